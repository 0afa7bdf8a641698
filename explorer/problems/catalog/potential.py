"""Electrostatics: the charge on a sphere, from its potential on that sphere or a larger one."""

import math
from functools import partial

import numpy as np
import scipy

from explorer.arrays import Floats, Indices, chunks, positive_number
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.problems.problem import Problem
from explorer.problems.sizes import valid_size
from explorer.problems.sphere import VERTEX_COUNTS, subdivided_octahedron, unit_vectors
from explorer.problems.tables import TabulatedMatrix

MAX_RADIUS = 1e6
#: The point charge whose field the true density reproduces outside the sphere.
CHARGE = 0.4 * unit_vectors(longitude=40, latitude=20)
_CAP_SPACINGS = 20  # the error of the cap's rule falls as the square of this


def potential(n: int = 1026, radius: float = 3.0) -> Problem:
    """Build the problem with K = 1/(4π‖s − t‖), ‖t‖ = 1 and ‖s‖ = radius, on 4·4^r + 2 vertices.

    `g_exact` is the potential of the continuous density, so A x differs from it by the error of
    the quadrature. The nearer the radius is to 1, the higher the rank of A. At 1 the kernel is
    singular, as in the paper's Example 1.1.

    Examples
    --------
    >>> potential(66, radius=1.5).A.shape
    (66, 66)
    """
    n = valid_size("potential", "n", n, VERTEX_COUNTS, "of the form 4·4^r + 2")
    radius = positive_number("radius", radius)
    if not 1 <= radius <= MAX_RADIUS:
        raise InputError(
            f"radius must be from 1 (the charged sphere) to {MAX_RADIUS:,.0f}, not {radius}.",
            option="radius",
        )
    require_memory(600 * n, f"potential({n})", "Choose a smaller n.")
    gap, spacing = radius - 1, math.sqrt(4 * math.pi / n)
    singular = gap < spacing / 2
    # The areas scale the columns of A, so their jumps would show in a sharp solution with L0.
    mesh, areas = subdivided_octahedron(VERTEX_COUNTS.index(n), even=singular)
    points = mesh.points
    if singular:
        diagonal = _singular_diagonal(points, areas, radius, _CAP_SPACINGS * spacing)
        self_distances = areas / (4 * math.pi * diagonal)
    else:
        # A disc of radius a acts on its centre as a point at distance a/2 would. This fades with
        # the gap as the error of the plain sum does, so that no diagonal term spoils a low rank.
        half_radius = np.sqrt(areas / math.pi) / 2
        self_distances = gap + half_radius * np.exp(-gap / half_radius)
    A = _CoulombMatrix(points, areas, radius, self_distances)
    x = (1 - CHARGE @ CHARGE) / (4 * math.pi * np.linalg.norm(points - CHARGE, axis=1) ** 3)
    g = 1 / (4 * math.pi * np.linalg.norm(radius * points - CHARGE, axis=1))
    description = "Find the charge on a sphere from the potential measured around it."
    return Problem("potential", description, A, x, g, mesh)


def _singular_diagonal(points: Floats, areas: Floats, radius: float, cap: float) -> Floats:
    """Return the diagonal that makes each row exact for a smooth cap of charge at its vertex.

    This is singularity subtraction. What is left of a density, once the cap of its height at the
    vertex is taken off, vanishes at the singularity, and the plain sum integrates that well.
    """

    def density(chord_squares: Floats) -> Floats:
        return np.square(np.square(np.maximum(1 - chord_squares / cap**2, 0)))

    # The ring at distance d from the sensor has the area 2π d dd / radius, which cancels the 1/d.
    gap, (nodes, weights) = radius - 1, np.polynomial.legendre.leggauss(5)
    half = (math.sqrt(gap**2 + radius * min(cap, 2) ** 2) - gap) / 2
    distances = gap + half * (nodes + 1)
    exact = half * weights @ density((distances**2 - gap**2) / radius) / (2 * radius)

    # The mesh has the octahedron's 48 symmetries, so one vertex of each kind will do.
    mirrored = np.sort(np.abs(points), axis=1)
    kinds = np.flatnonzero((mirrored == points).all(axis=1))
    everyone, sums = scipy.spatial.KDTree(points, balanced_tree=False), np.empty(len(kinds))
    for part in chunks(len(kinds), 512):
        near = scipy.spatial.KDTree(points[kinds[part]])
        pairs = near.sparse_distance_matrix(everyone, cap, output_type="ndarray")
        pairs = pairs[pairs["v"] > 0]
        squares = pairs["v"] ** 2
        terms = areas[pairs["j"]] * density(squares) / np.sqrt(gap**2 + radius * squares)
        sums[part] = np.bincount(pairs["i"], terms) / (4 * math.pi)
    return np.asarray(exact - sums[scipy.spatial.KDTree(points[kinds]).query(mirrored)[1]])


class _CoulombMatrix(TabulatedMatrix):
    """The matrix areas[j] / (4π d), where d is the distance from sensor i to vertex j.

    The law of cosines gives d², and `self_distances` take its place on the diagonal.
    """

    def __init__(
        self, points: Floats, areas: Floats, radius: float, self_distances: Floats
    ) -> None:
        # Scattered entries want a vertex's four numbers together, and whole rows want them apart.
        vertices = np.column_stack([points, areas / (4 * math.pi)])
        self._radius, self_squares = radius, self_distances**2
        formula = partial(self._formula, vertices, self_squares, radius)
        super().__init__(formula, len(points), vertices.T.copy(), self_squares, vertices)
        self.points = (points if radius == 1 else radius * points, points)

    @staticmethod
    def _formula(
        vertices: Floats, self_squares: Floats, radius: float, i: Indices, j: Indices
    ) -> Floats:
        sensor, charge = vertices.take(i, axis=0), vertices.take(j, axis=0)
        squares = np.asarray(sensor[..., 0] * charge[..., 0])
        squares += sensor[..., 1] * charge[..., 1]
        squares += sensor[..., 2] * charge[..., 2]
        squares *= -2 * radius
        squares += radius**2 + 1
        if (diagonal := i == j).any():
            np.copyto(squares, self_squares[j], where=diagonal)
        return np.divide(charge[..., 3], np.sqrt(squares, out=squares), out=squares)

    def _row(self, i: int) -> Floats:
        distances = self._distances(i)
        return np.divide(self.tables[0][3, :], distances, out=distances)

    def _col(self, j: int) -> Floats:
        distances = self._distances(j)
        return np.divide(float(self.tables[0][3, j]), distances, out=distances)

    def _distances(self, vertex: int) -> Floats:
        axes, self_squares = self.tables[0][:3], self.tables[1]
        squares: Floats = (-2 * self._radius * axes[:, vertex]) @ axes
        squares += self._radius**2 + 1
        squares[vertex] = self_squares[vertex]
        return np.sqrt(squares, out=squares)
