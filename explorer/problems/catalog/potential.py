"""Electrostatics: the charge on a sphere, from its potential on a larger one."""

import math
from functools import partial

import numpy as np

from explorer.arrays import Floats, Indices, positive_number
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.problems.problem import Problem
from explorer.problems.sizes import valid_size
from explorer.problems.sphere import VERTEX_COUNTS, subdivided_octahedron, unit_vectors
from explorer.problems.tables import TabulatedMatrix

MAX_RADIUS = 1e6
#: The point charge whose field the true density reproduces outside the sphere.
CHARGE = 0.4 * unit_vectors(longitude=40, latitude=20)


def potential(n: int = 1026, radius: float = 3.0) -> Problem:
    """K(x, y) = 1/(4π‖x − y‖) for ‖y‖ = 1 and ‖x‖ = radius ≥ 1, on n = 4·4^r + 2 vertices.

    `g_exact` is the potential of the continuous density, so A x differs from it by the error of
    the quadrature. The nearer the radius is to 1, the higher the rank of A.
    """
    n = valid_size("potential", "n", n, VERTEX_COUNTS, "of the form 4·4^r + 2")
    radius = positive_number("radius", radius)
    if not 1 <= radius <= MAX_RADIUS:
        raise InputError(
            f"radius must be from 1 (the charged sphere itself) to {MAX_RADIUS:,.0f}, not {radius}."
        )
    require_memory(600 * n, f"potential({n})", "Choose a smaller n.")
    mesh, areas = subdivided_octahedron(VERTEX_COUNTS.index(n))
    x = (1 - CHARGE @ CHARGE) / (4 * math.pi * np.linalg.norm(mesh.points - CHARGE, axis=1) ** 3)
    g = 1 / (4 * math.pi * np.linalg.norm(radius * mesh.points - CHARGE, axis=1))
    description = "Find the charge on a sphere from the potential measured around it."
    return Problem("potential", description, _CoulombMatrix(mesh.points, areas, radius), x, g, mesh)


def _self_distances(areas: Floats, gap: float) -> Floats:
    """The distance at which each vertex's charge acts on the sensor straight above it.

    With no gap, a disc of radius a acts like a point at distance a/2. That correction fades
    exponentially as the gap grows, as the error of the point rule does. Integrating over the
    disc at every gap would leave a diagonal term that spoils the low rank of A.
    """
    half_radius = np.sqrt(areas / math.pi) / 2
    return gap + half_radius * np.exp(-gap / half_radius)


class _CoulombMatrix(TabulatedMatrix):
    """A[i, j] = areas[j] / (4π‖radius · points[i] − points[j]‖) off the diagonal."""

    def __init__(self, points: Floats, areas: Floats, radius: float) -> None:
        axes, weights = np.ascontiguousarray(points.T), areas / (4 * math.pi)
        self_squares = _self_distances(areas, radius - 1) ** 2
        formula = partial(self._formula, axes, weights, self_squares, radius)
        super().__init__(formula, len(points), axes, weights, self_squares)
        self._axes, self._weights, self._self_squares = self.tables
        self._radius = radius

    @staticmethod
    def _formula(
        axes: Floats, weights: Floats, self_squares: Floats, radius: float, i: Indices, j: Indices
    ) -> Floats:
        chord_squares = sum((axis[i] - axis[j]) ** 2 for axis in axes)
        squares = np.where(i == j, self_squares[j], (radius - 1) ** 2 + radius * chord_squares)
        return np.asarray(weights[j] / np.sqrt(squares))

    def _row(self, i: int) -> Floats:
        distances = self._distances(i)
        return np.divide(self._weights, distances, out=distances)

    def _col(self, j: int) -> Floats:
        distances = self._distances(j)
        return np.divide(float(self._weights[j]), distances, out=distances)

    def _distances(self, vertex: int) -> Floats:
        """By the law of cosines, so the same from a sensor to the charges as the other way."""
        squares = (-2 * self._radius * self._axes[:, vertex]) @ self._axes
        squares += self._radius**2 + 1
        squares[vertex] = self._self_squares[vertex]
        return np.sqrt(squares, out=squares)
