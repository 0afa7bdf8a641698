"""The problems against the output of Regularization Tools and IR Tools."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import svds

from explorer import problems
from explorer.problems.tables import FactoredMatrix

FIGURES = json.loads((Path(__file__).parents[2] / "data" / "reference.json").read_text())
WHOLE_FILES = Path(__file__).parents[3] / "shared" / "reference"
LINES = ["gravity", "baart", "phillips", "shaw", "deriv2", "foxgood", "heat", "wing"]


@cache
def build(key):
    name, size = key.split("_")
    return problems.REGISTRY[name].build(int(size))


def whole_file(key):
    path = WHOLE_FILES / f"{key}.npz"
    if not path.exists():
        pytest.skip("the toolboxes' full output is not part of the repository")
    with np.load(path) as arrays:
        return {name: array.squeeze() for name, array in arrays.items()}


def same_singular_values(A):
    """A itself, or for thin factors a much smaller matrix."""
    if not isinstance(A, FactoredMatrix):
        return A.toarray()
    left, right = (np.linalg.qr(factor, mode="r") for factor in A.tables)
    return left @ right.T


def assert_agrees(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("key", FIGURES["problems"])
def test_stored_figures(key):
    p, expected = build(key), FIGURES["problems"][key]
    assert_agrees(p.A.entries(expected["i"], expected["j"]), expected["entries"])
    assert_agrees(p.x_true[expected["x_index"]], expected["x"])
    assert_agrees(np.linalg.norm(p.x_true), expected["x_norm"])
    if "g_norm" in expected:
        assert_agrees(np.linalg.norm(p.g_exact), expected["g_norm"])
    A = same_singular_values(p.A)
    assert_agrees(np.linalg.norm(A), expected["frobenius_norm"])
    largest = svds(A, k=4, return_singular_vectors=False, rng=0)
    assert_agrees(np.sort(largest)[::-1], expected["singular_values"])


@pytest.mark.parametrize("key", [*(f"{name}_32" for name in LINES), "diffusion_8", "diffusion_16"])
def test_whole_matrices(key):
    expected, p = whole_file(key), build(key)
    assert_agrees(p.A.toarray(), expected["A"])
    assert_agrees(p.x_true, expected["x"])
    assert_agrees(p.g_exact, expected["A"] @ expected["x"])


@pytest.mark.parametrize("key", ["gravity_1024", "baart_1024", "phillips_1024"])
def test_scattered_entries_at_the_papers_size(key):
    expected, p = whole_file(key), build(key)
    assert_agrees(p.A.entries(expected["i"], expected["j"]), expected["value"])
    assert_agrees(p.x_true, expected["x"])


def test_diffusion_at_the_papers_size():
    expected, p = whole_file("diffusion_64"), build("diffusion_64")
    assert_agrees([p.A.row(i) for i in expected["row_index"]], expected["rows"])
    assert_agrees([p.A.col(j) for j in expected["col_index"]], expected["cols"].T)
    assert_agrees(p.x_true, expected["x"])
    assert_agrees(p.g_exact, expected["b"])


def test_baart2d_at_the_papers_size():
    expected, p = whole_file("baart_40"), build("baart2d_40")
    assert_agrees(p.A.toarray(), np.kron(expected["A"], expected["A"]))
    assert_agrees(p.x_true, np.kron(expected["x"], expected["x"]))
