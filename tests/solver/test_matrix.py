"""`EntryMatrix` as an operator."""

import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator, lsqr

from explorer import EntryMatrix
from explorer.errors import InputError


def lopsided(i, j):
    return 1 / (1 + (i - 2 * j) ** 2)


@pytest.mark.parametrize("shape", [(7, 5), (3, 20_000), (400, 300)])
def test_products_equal_those_of_the_array(shape):
    A, rng = EntryMatrix(lopsided, shape), np.random.default_rng(0)
    dense = lopsided(*np.indices(shape))
    x, y = rng.normal(size=(shape[1], 3)), rng.normal(size=(shape[0], 3))
    for got, wanted in [
        (A @ x, dense @ x),
        (A @ x[:, 0], dense @ x[:, 0]),
        (A.T @ y, dense.T @ y),
        (y.T @ A, y.T @ dense),
        (x[:, 0] @ A.T, dense @ x[:, 0]),
        (A.T.toarray(), dense.T),
        (aslinearoperator(A).H @ y, dense.T @ y),
    ]:
        np.testing.assert_allclose(got, wanted, atol=1e-12, strict=True)


def test_scipy_solves_with_it():
    A = EntryMatrix(lopsided, (12, 5))
    np.testing.assert_allclose(lsqr(A, A @ np.arange(5), atol=1e-12)[0], np.arange(5), atol=1e-8)


def test_it_pickles_with_its_points():
    A = pickle.loads(pickle.dumps(EntryMatrix(lopsided, (3, 2), points=([0, 1, 2], [0, 2])).T))
    assert A.entries(1, 2) == 1
    assert [one.shape for one in A.points] == [(2, 1), (3, 1)]


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.zeros(3), "pair"),
        ((np.zeros(2), np.zeros(3)), r"need \(3, d\)"),
        ((np.zeros((3, 2)), np.zeros(2)), "one space"),
        ((np.zeros(3), [0, np.nan]), "finite"),
    ],
)
def test_bad_points_are_refused(points, words):
    with pytest.raises(InputError, match=words):
        EntryMatrix(lopsided, (3, 2), points=points)


def test_a_vector_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="length 2"):
        EntryMatrix(lopsided, (3, 2)) @ np.ones(3)
