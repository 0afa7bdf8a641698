"""The sphere's mesh, its map, and the potential problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lpmv

from explorer import problems
from explorer.errors import InputError, TooLargeError
from explorer.problems.sphere import map_index, subdivided_octahedron
from explorer.solver.penalties.differences import Mesh


def mismatch(p):
    return np.linalg.norm(p.A.toarray() @ p.x_true - p.g_exact) / np.linalg.norm(p.g_exact)


@pytest.mark.parametrize("levels", [0, 1, 4])
@pytest.mark.parametrize("even", [False, True])
def test_mesh_is_a_closed_triangulation(levels, even):
    mesh, areas = subdivided_octahedron(levels, even)
    n = 4 * 4**levels + 2
    assert len(np.unique(mesh.points.round(9), axis=0)) == n
    np.testing.assert_allclose(np.linalg.norm(mesh.points, axis=1), 1)
    assert sorted(np.bincount(mesh.edges.ravel())) == [4] * 6 + [6] * (n - 6)
    lengths = np.linalg.norm(2 * mesh.differences() @ mesh.points, axis=1)
    assert lengths.max() < 1.6 * lengths.min()
    assert areas.sum() == pytest.approx(4 * np.pi, rel=1e-13)


def test_closed_form_is_met_to_second_order():
    coarse, fine = mismatch(problems.potential(258)), mismatch(problems.potential())
    assert fine < 2e-4
    assert coarse / fine == pytest.approx(4, rel=0.1)


def test_the_papers_size():
    p = problems.potential(262146)
    assert isinstance(p.grid, Mesh)
    assert p.grid == (262146,)
    assert p.grid.points.nbytes + p.grid.edges.nbytes < p.nbytes < 250 * 262146
    for i in (0, 1000, 262145):
        assert p.A.row(i) @ p.x_true == pytest.approx(p.g_exact[i], rel=2e-6)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(log_gap=st.floats(-17, 5))
def test_entries_stay_sensible_at_every_radius(log_gap):
    p = problems.potential(258, radius=1 + 10**log_gap)
    A = p.A.toarray()
    assert A.min() > 0
    assert mismatch(p) < 0.01
    np.testing.assert_allclose([p.A.row(7), p.A.col(7)], [A[7], A[:, 7]], rtol=1e-12)


@pytest.mark.parametrize("radius", [1, 1.001, 1.02])
@pytest.mark.parametrize(("degree", "order"), [(0, 0), (1, 1), (2, 0), (3, 2)])
def test_spherical_harmonics_are_only_scaled(radius, degree, order):
    p = problems.potential(4098, radius)
    x, y, z = p.grid.points.T
    harmonic = lpmv(order, degree, z) * np.cos(order * np.arctan2(y, x))
    expected = harmonic / ((2 * degree + 1) * radius ** (degree + 1))
    rows = np.arange(0, 4098, 41)
    error = p.A.block(rows, np.arange(4098)) @ harmonic - expected[rows]
    assert np.linalg.norm(error) < 1e-4 * (degree + 1) ** 2 * np.linalg.norm(expected[rows])


def test_on_the_sphere_the_closed_form_is_met_to_second_order():
    coarse, fine = (mismatch(problems.potential(n, radius=1)) for n in (66, 1026))
    assert fine < min(3e-4, coarse / 9)


def test_the_even_mesh_has_no_jumps_in_its_areas():
    mesh, areas = subdivided_octahedron(5, even=True)
    ordinary = mesh.edges[(mesh.edges >= 6).all(axis=1)]  # the corners have only four triangles
    assert abs(np.diff(np.log(areas[ordinary]))).max() < 0.1


def test_far_from_the_sphere_the_diagonal_is_the_plain_kernel():
    mesh, areas = subdivided_octahedron(3)
    distances = np.linalg.norm(3 * mesh.points[:, None] - mesh.points, axis=-1)
    A = problems.potential(258).A.toarray()
    np.testing.assert_allclose(A, areas / (4 * np.pi * distances), rtol=1e-12)


def test_rank_grows_as_the_radius_nears_one():
    far, near, on = (
        np.linalg.matrix_rank(problems.potential(258, radius).A.toarray(), rtol=1e-3)
        for radius in (3, 1.5, 1)
    )
    assert far < near < on == 258


@pytest.mark.parametrize("radius", [0.99, 0, -3, np.nan, np.inf, 1e200, "3"])
def test_bad_radii(radius):
    with pytest.raises(InputError, match="radius must be"):
        problems.potential(66, radius)


def test_map_runs_from_the_south_west():
    mesh = problems.potential(4098).grid
    x, y, z = np.moveaxis(mesh.points[map_index(mesh, 36)], -1, 0)
    longitude, latitude = np.meshgrid(np.arange(-175, 180, 10), np.arange(-85, 90, 10))
    np.testing.assert_allclose(np.degrees(np.arcsin(z)), latitude, atol=3)
    np.testing.assert_allclose(np.degrees(np.arctan2(y, x))[5:-5], longitude[5:-5], atol=4)


def test_the_peak_is_well_inside_the_map():
    p = problems.potential()
    image = p.x_true[map_index(p.grid)]
    assert image.shape == (120, 240)
    assert image[30:90, 60:180].max() == p.x_true.max()


def test_bad_maps():
    mesh = problems.potential(66).grid
    with pytest.raises(InputError, match="needs a mesh"):
        map_index((66,))
    with pytest.raises(InputError, match="width"):
        map_index(mesh, 1)
    with pytest.raises(TooLargeError, match="width"):
        map_index(mesh, 10**6)
