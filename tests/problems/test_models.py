"""The problems against their equations, by quadrature and by time stepping."""

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.integrate import dblquad
from scipy.sparse.linalg import splu

from explorer import InputError, problems


def bump(u):
    return (1 + np.cos(np.pi * u / 3)) * (abs(u) < 3)


@pytest.mark.parametrize(
    ("name", "kernel", "cells"),
    [
        ("baart", lambda s, t: np.exp(s * np.cos(t)), [(0, 0), (700, 512), (1023, 1023)]),
        ("phillips", lambda s, t: bump(s - t), [(5, 5), (300, 100), (255, 0), (900, 3)]),
        ("deriv2", lambda s, t: -min(s, t) * (1 - max(s, t)), [(0, 1), (800, 17), (3, 1023)]),
    ],
)
def test_galerkin_entries_are_integrals_over_cells(name, kernel, cells):
    p = problems.REGISTRY[name].build(1024)
    ds, dt = p.s[1] - p.s[0], p.t[1] - p.t[0]
    for i, j in cells:
        limits = p.t[j] - dt / 2, p.t[j] + dt / 2, p.s[i] - ds / 2, p.s[i] + ds / 2
        integral, _ = dblquad(kernel, *limits)
        assert p.A.entries(i, j) == pytest.approx(integral / np.sqrt(ds * dt), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "data", "tolerance"),
    [
        ("baart", lambda s, h: np.sqrt(h) * 2 * np.sinh(s) / s, 1e-8),
        ("foxgood", lambda s, h: ((1 + s**2) ** 1.5 - s**3) / 3, 1e-8),
        ("wing", lambda s, h: np.sqrt(h) * (np.exp(-s / 9) - np.exp(-4 * s / 9)) / (2 * s), 1e-4),
    ],
)
def test_data_approach_the_continuous_right_hand_side(name, data, tolerance):
    p = problems.REGISTRY[name].build(2**16)
    np.testing.assert_allclose(p.g_exact, data(p.s, p.s[1] - p.s[0]), rtol=tolerance)


def test_phillips_keeps_its_digits_at_the_edge_of_the_band():
    n = 2**20
    h = 12 / n
    # Near its edge φ is (π u / 3)² / 2, and the last cell holds half of a hat of width 2h.
    expected = h * (np.pi * h / 3) ** 2 / 24
    assert problems.phillips(n).A.entries(0, n // 4) == pytest.approx(expected, rel=1e-9, abs=0)


def test_baart2d_is_the_kronecker_square():
    line, square = problems.baart(6), problems.baart2d(6)
    A = np.kron(line.A.toarray(), line.A.toarray())
    np.testing.assert_allclose(square.A.toarray(), A, rtol=1e-14)
    np.testing.assert_allclose(square.x_true, np.kron(line.x_true, line.x_true), rtol=1e-14)
    np.testing.assert_allclose(square.g_exact, A @ square.x_true, rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "data"), [("abel", lambda s: 4 / 3 * s**1.5), ("differentiation", lambda s: s**2 / 2)]
)
def test_causal_problems_integrate_a_ramp(name, data):
    p = problems.REGISTRY[name].build(4096)
    np.testing.assert_allclose(p.with_truth(p.t).g_exact, data(p.s), atol=2e-6)


def test_deblurring_is_a_gaussian_filter_with_mirrored_edges():
    p = problems.deblurring()
    picture = p.x_true.reshape(256, 256)
    assert 0 <= picture.min() < 0.05 < 0.95 < picture.max() <= 1
    width = np.hypot(2.56, 12**-0.5)  # a pixel's own width adds to the blur's
    expected = ndimage.gaussian_filter(picture, width, mode="reflect", truncate=8)
    np.testing.assert_allclose(p.g_exact.reshape(256, 256), expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("side", "angles"), [(4, 4), (7, 6), (10, 7)])
def test_tomography_holds_the_length_of_each_ray_in_each_pixel(side, angles):
    p, step = problems.tomography(side, angles=angles), 1e-3
    lengths, along = np.zeros((*p.data_grid, side, side)), np.arange(-side + step / 2, side, step)
    for view, ray in np.ndindex(p.data_grid):
        offset = ray - (p.data_grid[1] - 1) / 2
        z = (offset + 1j * along) * np.exp(1j * np.pi * view / angles)
        edges = np.arange(side + 1) - side / 2
        lengths[view, ray] = np.histogram2d(z.imag, z.real, (edges, edges))[0] * step / side
    np.testing.assert_allclose(p.A.toarray(), lengths.reshape(p.A.shape), atol=2 * step / side)
    assert lengths.any(axis=1).all()  # each angle sees every pixel


@pytest.mark.parametrize("angles", [0, 2.5, [0, 90]])
def test_tomography_takes_a_number_of_angles(angles):
    with pytest.raises(InputError, match="angles must be a whole number"):
        problems.tomography(8, angles)


def step_in_time(side, start):
    """Crank–Nicolson, with matrices assembled from the triangles, right angle first."""
    node = np.arange(side**2).reshape(side, side)
    low, high = node[:-1, :-1], node[1:, 1:]
    halves = [np.stack([corner, low, high], axis=-1) for corner in (node[1:, :-1], node[:-1, 1:])]
    triangles = np.reshape(halves, (-1, 3))
    positions = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()

    def assemble(element):
        return sparse.csc_array((np.tile(element.ravel(), len(triangles)), positions))

    K = assemble(np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]) / 2)
    M = assemble((1 + np.eye(3)) / (24 * (side - 1) ** 2))
    implicit, explicit, u = splu(M + 5e-5 * K), M - 5e-5 * K, start
    for _ in range(100):
        u = implicit.solve(explicit @ u)
    return u


@pytest.mark.parametrize("side", [4, 5, 9, 12])
def test_diffusion_is_a_hundred_time_steps(side):
    p, A = problems.diffusion(side), step_in_time(side, np.eye(side**2))
    np.testing.assert_allclose(p.A.toarray(), A, rtol=0, atol=1e-12)
    np.testing.assert_allclose(p.g_exact, A @ p.x_true, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_diffusion_keeps_the_fast_modes_that_survive_on_a_fine_mesh():
    side = 71
    corner = np.eye(1, side**2, side - 1).ravel()
    column = step_in_time(side, corner)
    actual = problems.diffusion(side).A.col(side - 1)
    np.testing.assert_allclose(actual, column, rtol=0, atol=5e-12 * column.max())
