"""Every kind of L, against the dense solve."""

import numpy as np
import pytest
from scipy import sparse

from explorer import InputError, SolveWarning, Status, problems, solve
from explorer.solver.linalg import RunningSums, combine, products, strips
from explorer.solver.penalties import choose_penalty
from tests.solver.dense import (
    PENALTIES,
    arch,
    distance,
    gravity_matrix,
    noisy,
    penalty,
    tikhonov,
)


def differences(n, order):
    L = sparse.eye_array(n, format="csr")
    for _ in range(order):
        L = (L[1:] - L[:-1]) / 2
    return L


OWN = {
    "third differences": lambda n: differences(n, 3),
    "dense": lambda n: differences(n, 2).toarray(),
    "tall": lambda n: sparse.vstack([differences(n, 1), differences(n, 2)]),
    "no null space": lambda n: sparse.vstack([differences(n, 2), 1e-3 * sparse.eye_array(n)]),
    "repeated rows": lambda n: sparse.vstack([differences(n, 1)] * 2),
    "wide": lambda n: sparse.block_diag([differences(n // 4, 2)] * 4),
    "square and singular": lambda n: differences(n, 1).T @ differences(n, 1),
    "tiny": lambda n: 1e-20 * differences(n, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("n", [64, 400])
@pytest.mark.parametrize("kind", OWN)
def test_a_users_own_l(kind, n):
    p, L = problems.gravity(n), OWN[kind](n)
    g = p.noisy(1e-2)
    r = solve(p.A, g, 1e-2, L=L, eta1=1e-5)
    assert distance(r.x, tikhonov(p.A.toarray(), g, r.mu, L)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_large_sparse_l_equals_the_named_one(order):
    p = problems.gravity(2**15)
    own, named = (
        solve(p.A, p.noisy(1e-2), 1e-2, L=L) for L in (differences(2**15, order), f"L{order}")
    )
    assert distance(own.x, named.x) < 1e-6
    assert own.mu == pytest.approx(named.mu, rel=1e-4)


def test_an_l_that_cannot_be_factorised_is_refused():
    p = problems.gravity(5000)
    with pytest.raises(InputError, match="null vectors"):
        solve(p.A, p.noisy(1e-2), 1e-2, L=sparse.eye_array(100, 5000))


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize("grid", [(9,), (7, 12), (12, 7)])
def test_named_penalties_have_the_papers_scaling(grid, L):
    n = np.prod(grid)
    ours, dense = choose_penalty(L, grid, n).matrix.toarray(), penalty(L, grid)
    assert ours.T @ ours == pytest.approx(dense.T @ dense)


@pytest.mark.parametrize("L", PENALTIES)
def test_an_oblong_grid(L):
    A = np.kron(gravity_matrix(10, 7), gravity_matrix(9, 12))
    g = noisy(A @ np.kron(arch(7), arch(12) ** 2), 1e-2)
    r = solve(A, g, mu=1e-2, L=L, grid=(7, 12))
    assert distance(r.x, tikhonov(A, g, 1e-2, L, (7, 12))) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L1", "L2"])
@pytest.mark.parametrize("n", [66, 1026])
def test_a_mesh(n, L):
    p = problems.potential(n)
    edges = np.zeros((len(p.grid.edges), n))
    np.put_along_axis(edges, p.grid.edges, [[0.5, -0.5]], axis=1)
    g = p.noisy(1e-3, relative=True)
    r = solve(p.A, g, mu=1e-5, L=L, grid=p.grid)
    dense = tikhonov(p.A.toarray(), g, 1e-5, edges if L == "L1" else edges.T @ edges)
    assert distance(r.x, dense) < 1e-3


@pytest.mark.parametrize("radius", [1.1, 1.0])
def test_a_close_sphere_is_not_of_low_rank(radius):
    p = problems.potential(1026, radius)
    with pytest.warns(SolveWarning, match="not of low rank"):
        r = solve(p.A, p.noisy(1e-3, relative=True), relative_noise=1e-3, max_steps=200)
    assert r.status is Status.NOT_LOW_RANK


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(1, 1), (3, 17), (40, 5003), (7, 70_000)])
def test_kernels_equal_numpys(shape, order):
    vectors = np.random.default_rng(0).standard_normal(shape)
    running, expected = RunningSums(shape[0], order), vectors
    for _ in range(order):
        expected = expected.cumsum(axis=1)
    sums = np.hstack([running(vectors[:, part]) for part in strips(*shape)])
    assert distance(sums, expected) < 1e-12
    assert distance(products(vectors, vectors), vectors @ vectors.T) < 1e-13
    assert distance(combine(vectors[:, 0], vectors), vectors[:, 0] @ vectors) < 1e-13
