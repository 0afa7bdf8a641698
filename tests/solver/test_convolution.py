"""A blur by FFT, against SciPy's direct sums."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from explorer import InputError, TooLargeError, convolution, solve

MODES = {"reflect": "reflect", "zero": "constant", "periodic": "wrap"}
# The side of x and of the point spread function, which may be the longer, along each axis.
AXES = st.lists(st.tuples(st.integers(3, 8), st.integers(1, 13)), min_size=1, max_size=2)


@pytest.mark.parametrize("boundary", MODES)
@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(axes=AXES, seed=st.integers(0, 99))
def test_products_and_entries_equal_scipys_convolution(boundary, axes, seed):
    (shape, size), rng = zip(*axes, strict=True), np.random.default_rng(seed)
    psf = rng.standard_normal(size) * (rng.random(size) < 0.7)
    psf.flat[rng.integers(psf.size)] = 1
    A, units = convolution(psf, shape, boundary), np.eye(np.prod(shape))
    columns = [ndimage.convolve(unit.reshape(shape), psf, mode=MODES[boundary]) for unit in units]
    expected = np.reshape(columns, units.shape).T
    for found in (A @ units, (A.T @ units).T, A.toarray()):
        np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_blur_pickles_and_is_solved_like_its_dense_matrix():
    A = pickle.loads(pickle.dumps(convolution(np.hanning(15), 80)))
    g = A @ np.sin(np.arange(80) / 9) + 0.01 * np.random.default_rng(0).standard_normal(80)
    M = A.toarray()
    expected = np.linalg.solve(M.T @ M + 0.1 * np.eye(80), M.T @ g)
    assert solve(A, g, mu=0.1, approximation="products").x == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 2], (8, 8)), "one axis for a curve"),
        ((np.ones((2, 2, 2)), (8, 8, 8)), "two for a picture"),
        (([1, np.nan], 8), "finite"),
        (([], 8), "not only zeros"),
        (([1j], 8), "complex"),
        (([1], 8.5), "whole number"),
        (([1], np.ones((4, 4))), "whole number"),
        (([1], 8, "wrap"), "periodic"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        convolution(*arguments)


def test_a_shape_past_the_memory_is_refused():
    with pytest.raises(TooLargeError, match="smaller shape"):
        convolution([[1]], (10**6, 10**6))
