"""What every test problem is: a matrix, a true solution and its data."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from explorer.arrays import Floats, norm, positive_number, real_array, whole_number
from explorer.errors import InputError
from explorer.problems.tables import TabulatedMatrix, freeze, held_bytes
from explorer.solver.matrix import EntryMatrix
from explorer.solver.penalties.differences import Mesh


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A problem A x = g with a known x. Its arrays are read-only, so threads can share it.

    Attributes
    ----------
    A : EntryMatrix
    x_true, g_exact
        The true solution and the data without noise, as vectors. `noisy` adds noise.
    grid
        The shape of x, to pass to `solve`.
    t, s
        Where x and g are sampled, in one dimension. Otherwise None.
    data_grid
        The shape of g. It is `grid`, except for a sinogram, which has a row for each angle.

    Examples
    --------
    >>> from explorer import problems
    >>> p = problems.gravity(64)
    >>> round(float(np.linalg.norm(p.noisy(0.01) - p.g_exact)), 6)
    0.01
    >>> p.with_truth(p.t > 0.5).error(np.zeros(64))
    1.0
    """

    name: str
    description: str
    A: EntryMatrix
    x_true: Floats
    g_exact: Floats
    grid: tuple[int, ...]
    t: Floats | None = None
    s: Floats | None = None
    data_grid: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.data_grid:
            is_square = self.A.shape[0] == self.A.shape[1]
            object.__setattr__(self, "data_grid", self.grid if is_square else self.A.shape[:1])
        if isinstance(self.A, TabulatedMatrix) and self.A.points is None:
            if self.s is not None and self.t is not None:
                self.A.points = (self.s[:, None], self.t[:, None])
            else:
                pixels = np.indices(self.grid, dtype=np.float64).reshape(len(self.grid), -1).T
                self.A.points = (pixels, pixels)
        freeze(*self._vectors)

    def __repr__(self) -> str:
        return f"<Problem {self.name}, {' × '.join(map(str, self.grid))} unknowns>"

    def noise_norm(self, delta: float, *, relative: bool = False) -> float:
        """Return the norm of the noise that `noisy` adds: δ, or δ‖g_exact‖ if `relative`."""
        delta = positive_number("delta", delta)
        return positive_number("The noise norm", delta * norm(self.g_exact)) if relative else delta

    def noisy(
        self, delta: float, *, relative: bool = False, seed: int = 0, correlation: float = 0.0
    ) -> Floats:
        """Return a new array: `g_exact` plus Gaussian noise whose norm is exactly `noise_norm`.

        The noise is white, unless its neighbouring values are given a `correlation`.
        """
        if not (isinstance(correlation, Real) and -1 < correlation < 1):
            raise InputError(
                f"correlation must be a number between -1 and 1, not {correlation!r:.60}.",
                option="correlation",
            )
        size = self.noise_norm(delta, relative=relative)
        rng = np.random.default_rng(whole_number("seed", seed, minimum=0))
        noise = rng.standard_normal(self.g_exact.size)
        if correlation:  # each value is `correlation` times the one before, plus a fresh draw
            noise[0] /= np.sqrt(1 - correlation**2)
            noise = solve_banded((1, 0), np.outer([1, -correlation], np.ones(len(noise))), noise)
        return self.g_exact + noise * (size / norm(noise))

    def error(self, x: ArrayLike) -> float:
        """Return ‖x − x_true‖ / ‖x_true‖, for an x that is flat or shaped like the grid."""
        return norm(self._flat(x) - self.x_true) / norm(self.x_true)

    def with_truth(self, x: ArrayLike) -> Self:
        """Return the same problem with the true solution x, and A x as its exact data."""
        truth = self._flat(x).copy()
        if not (np.isfinite(truth).all() and norm(truth)):
            raise InputError("A true solution must be finite, and not zero everywhere.")
        return replace(self, x_true=truth, g_exact=self.A @ truth)

    def _flat(self, x: ArrayLike) -> Floats:
        values = real_array("x", x)
        if values.shape not in (self.x_true.shape, self.grid):
            raise InputError(
                f"x has shape {values.shape}, but {self.name} has {self.x_true.size} unknowns. "
                "Give a flat array of that length."
            )
        return np.asarray(values, dtype=np.float64).ravel()

    @property
    def nbytes(self) -> int:
        """Return the memory that the problem holds, with its matrix's tables and its mesh."""
        tables = getattr(self.A, "tables", ())
        mesh = (self.grid.points, self.grid.edges) if isinstance(self.grid, Mesh) else ()
        index_range = 8 * max(self.A.shape)  # an EntryMatrix keeps one once it is read
        return held_bytes(*self._vectors, *tables, *mesh, *(self.A.points or ())) + index_range

    @property
    def _vectors(self) -> list[Floats]:
        return [v for v in (self.x_true, self.g_exact, self.t, self.s) if v is not None]
