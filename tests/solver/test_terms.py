"""Unpenalised terms and a first guess, against dense solves."""

import numpy as np
import pytest

from explorer import InputError, SolveWarning, Status, solve
from tests.solver.dense import PENALTIES, arch, distance, gravity_matrix, noisy, penalty, tikhonov

WAYS = [{"approximation": "cross"}, {"approximation": "dense"}]


def system(m, n):
    A, s = gravity_matrix(m, n), np.linspace(0, 1, m)
    B = np.column_stack([np.cos(25 * s), s**8])
    return A, B, noisy(A @ arch(n) + B @ [3, -2e3], 1e-2)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
@pytest.mark.parametrize("L", PENALTIES)
def test_terms_and_a_guess_equal_the_dense_solve(L, shape, way):
    (A, B, g), (m, n) = system(*shape), shape
    x0, sigma = np.cos(np.arange(n) / 9), 1e-2 / m**0.5 * np.linspace(0.9, 1.1, m)
    r = solve(A, g, sigma=sigma, L=L, terms=B, x0=x0, eta1=1e-5, **way)
    wide = np.pad(penalty(L, (n,)), ((0, 0), (0, 2)))
    both = tikhonov(np.hstack([A, B]) / sigma[:, None], (g - A @ x0) / sigma, r.mu, wide)
    assert distance(r.x, x0 + both[:n]) < 1e-5
    assert r.terms == pytest.approx(both[n:], rel=1e-5)
    assert distance(r.fit, A @ r.x + B @ r.terms) < 1e-8


def test_a_true_guess_is_kept():
    A = gravity_matrix(80, 80)
    assert distance(solve(A, noisy(A @ arch(80), 1e-2), x0=arch(80)).x, arch(80)) < 1e-3


def test_one_term_may_be_flat_and_explain_everything():
    r = solve(gravity_matrix(50, 50), noisy(np.full(50, 7.0), 1e-6), 1e-6, terms=np.ones(50))
    assert r.terms == pytest.approx([7], rel=1e-5)


@pytest.mark.parametrize("way", WAYS)
def test_a_term_that_the_kernel_gives_for_free(way):
    A = gravity_matrix(60, 60)
    with pytest.warns(SolveWarning, match="Remove that term"):
        r = solve(A, noisy(A @ arch(60), 1e-2), L="L1", terms=A.sum(axis=1), **way)
    assert r.status is Status.TERM_MIMICKED


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": np.ones((2, 30))}, r"shape \(2, 30\)"),
        ({"terms": np.ones((30, 2))}, "Term 1 .* combination"),
        ({"terms": np.zeros(30)}, "Term 0 .* is zero"),
        ({"terms": np.full(30, np.inf)}, r"terms\[0, 0\]"),
        ({"x0": np.ones(7)}, "It has 7"),
    ],
)
def test_bad_terms_and_guesses(options, message):
    with pytest.raises(InputError, match=message) as caught:
        solve(gravity_matrix(30, 20), np.ones(30), **options)
    assert caught.value.option in options
