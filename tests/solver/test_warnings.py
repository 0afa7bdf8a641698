"""Answers that would be wrong in silence get a warning that names the cause."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import sparse

from explorer import EntryMatrix, InputError, SolveWarning, Status, convolution, solve
from tests.solver.dense import DATA, G, arch, distance, noisy


def blur(n, width=0.03):
    t = (np.arange(n) + 0.5) / n
    return np.exp(-0.5 * ((t[:, None] - t) / width) ** 2) / (n * width * np.sqrt(2 * np.pi))


def warned(*arguments, **options):
    with pytest.warns(SolveWarning):
        return solve(*arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("fill", [1e28, 9.97e36, -1e15, 1e8, -9999.0])
@pytest.mark.parametrize("places", [[(17, 40)], [(17, 40), (3, 5), (50, 40)]], ids=len)
def test_a_fill_value_in_a_is_named(store, fill, places):
    A = blur(60)
    g = noisy(A @ arch(60), 1e-2)
    A[tuple(zip(*places, strict=True))] = fill
    r = warned(store(A), g)
    assert Status.SUSPECT_ENTRY in r.statuses
    assert any(f"A[{i}, {j}] is {fill:.6g}" in r.message for i, j in places)


@pytest.mark.parametrize("by_entries", [False, True])
def test_a_fit_that_explains_none_of_g_says_so_first(by_entries):
    A = blur(60)
    g = noisy(A @ arch(60), 1e-2)
    A[17, 40] = 1e28
    r = warned(EntryMatrix(lambda i, j: A[i, j], A.shape) if by_entries else A, g)
    assert r.statuses[:2] == (Status.POOR_FIT, Status.SUSPECT_ENTRY)


@pytest.mark.parametrize("told", [{}, {"delta": 1e-2}, {"L": "auto"}], ids=str)
def test_data_that_the_kernel_cannot_make_are_not_blamed_on_the_noise(told):
    s = np.linspace(0, 1, 300)
    r = warned(np.exp(-np.outer(s, s[:40])), noisy(np.sin(70 * s), 1e-2), **told)
    assert r.status is Status.POOR_FIT


def test_a_weak_signal_in_known_noise_is_no_fault():
    A = blur(200, 0.1)
    exact = A @ arch(200)
    delta = 2 * np.linalg.norm(exact)
    assert not solve(A, noisy(exact, delta), delta).statuses


@pytest.mark.parametrize("A", [np.diag(10.0 ** -np.arange(12)), np.eye(30), blur(40, 0.004)])
def test_a_wide_range_of_entries_is_no_fill_value(A):
    assert not solve(A, A @ np.ones(len(A)), mu=1e-30).statuses


@pytest.mark.parametrize("n", [40, 54, 72, 90])
@pytest.mark.parametrize("width", [0.12, 0.2, 0.28])
def test_edges_of_x_are_not_silently_taken_for_noise(n, width):
    t = (np.arange(n) + 0.5) / n
    start, end = np.sqrt(np.maximum([t[:, None] - t + 0.5 / n, t[:, None] - t - 0.5 / n], 0))
    A, x = 2 * (start - end), 1.0 * (abs(t - 0.52) < width)
    r = warned(A, noisy(A @ x, 8e-5 * np.linalg.norm(A @ x)))
    assert distance(r.x, x) > 0.01
    assert r.status is Status.NOISE_UNCERTAIN


def test_a_covariance_matrix_is_refused_with_the_way_to_whiten():
    with pytest.raises(InputError, match="cholesky") as caught:
        solve(G, DATA, correlation=np.eye(len(DATA)))
    assert caught.value.option == "correlation"


LIMITED = """
import resource
import numpy as np
from explorer import EntryMatrix, TooLargeError, solve
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
try:
    solve(EntryMatrix(lambda i, j: 1 / 0, (12_000, 12_000)), np.ones(12_000), approximation="dense")
except TooLargeError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the limit from /proc")
def test_a_limit_on_the_process_refuses_a_dense_solve_before_a_is_read():
    assert "would take" in subprocess.check_output([sys.executable, "-c", LIMITED], text=True)


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L1", "L2", "TV", "L0", "sparse"])
def test_a_level_that_only_noise_sets_is_warned_of(L):
    lag = np.arange(-20, 21) / 3
    A, x = convolution((1 - lag**2) * np.exp(-(lag**2) / 2), 200), np.zeros(200)
    x[[40, 90, 150]] = 1
    g = A @ x + 0.003 * np.random.default_rng(0).standard_normal(200)
    with warnings.catch_warnings(action="ignore", category=SolveWarning):
        r = solve(A, g, L=L)
    is_wild = abs(r.x.mean()) > 10
    assert is_wild == (L in ("L1", "L2", "TV"))
    assert (Status.NEARLY_NOT_UNIQUE in r.statuses) == is_wild
