"""What every test problem is: a matrix, a true solution and its data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, norm, positive_number, real_array, whole_number
from explorer.errors import InputError
from explorer.problems.tables import TabulatedMatrix, freeze, held_bytes
from explorer.solver.matrix import EntryMatrix
from explorer.solver.penalties.mesh import Mesh


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A x = g with a known x. Its arrays are read-only, so threads can share it."""

    name: str
    description: str
    A: EntryMatrix
    x_true: Floats  # flat
    g_exact: Floats  # flat
    grid: tuple[int, ...]  # the shape of the unknown
    t: Floats | None = None  # where x is sampled, in one dimension
    s: Floats | None = None  # where g is sampled, in one dimension

    def __post_init__(self) -> None:
        freeze(*self._vectors)

    def __repr__(self) -> str:
        return f"<Problem {self.name}, {' × '.join(map(str, self.grid))} unknowns>"

    def noise_norm(self, delta: float, *, relative: bool = False) -> float:
        """The norm of the noise that `noisy` adds: δ, or δ‖g_exact‖ if `relative`."""
        delta = positive_number("delta", delta)
        return positive_number("The noise norm", delta * norm(self.g_exact)) if relative else delta

    def noisy(self, delta: float, *, relative: bool = False, seed: int = 0) -> Floats:
        """A new array: `g_exact` plus white Gaussian noise whose norm is exactly `noise_norm`."""
        size = self.noise_norm(delta, relative=relative)
        rng = np.random.default_rng(whole_number("seed", seed, minimum=0))
        noise = rng.standard_normal(self.g_exact.size)
        return self.g_exact + noise * (size / norm(noise))

    def error(self, x: ArrayLike) -> float:
        """‖x − x_true‖ / ‖x_true‖, for an x that is flat or shaped like the grid."""
        values = real_array("x", x)
        if values.shape not in (self.x_true.shape, self.grid):
            raise InputError(
                f"x has shape {values.shape}, but {self.name} has {self.x_true.size} unknowns. "
                "Give a flat array of that length."
            )
        return norm(values.ravel() - self.x_true) / norm(self.x_true)

    @property
    def nbytes(self) -> int:
        """The memory that the problem holds, with its matrix's tables and its mesh."""
        tables = self.A.tables if isinstance(self.A, TabulatedMatrix) else ()
        mesh = (self.grid.points, self.grid.edges) if isinstance(self.grid, Mesh) else ()
        index_range = 8 * max(self.A.shape)  # an EntryMatrix keeps one once it is read
        return held_bytes(*self._vectors, *tables, *mesh) + index_range

    @property
    def _vectors(self) -> list[Floats]:
        return [v for v in (self.x_true, self.g_exact, self.t, self.s) if v is not None]
