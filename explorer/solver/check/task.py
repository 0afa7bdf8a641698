"""The arguments of `solve`, checked against each other and put into one record."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, finite_vector, norm, peak, real_array, require_magnitude
from explorer.errors import InputError
from explorer.memory import GIB
from explorer.solver.check.box import Box, checked_box
from explorer.solver.check.options import Options
from explorer.solver.check.whitening import Whitening
from explorer.solver.matrix import EntryMatrix, Matrix, as_entry_matrix
from explorer.solver.penalties import choose_penalty, grid_sides
from explorer.solver.penalties.differences import Mesh, Penalty
from explorer.solver.regularize.noise import most_variance, patch_scatter
from explorer.solver.regularize.rules import Chooser

_DEFAULT_STEPS = 500
_DEFAULT_STEP_BYTES = 2 * GIB  # lowers the default number of steps for a huge matrix


@dataclass(frozen=True, eq=False)
class Task:
    """Minimise ‖W(Ax − g)‖² + μ‖L(x − x0)‖² with x in the box, where W is the whitening."""

    A: EntryMatrix
    g: Floats
    options: Options
    whitening: Whitening
    sigma: float | None  #: the stated noise at one point, after whitening
    penalty: Penalty
    x0: Floats | None
    box: Box | None
    outliers: tuple[int, ...] = ()  #: the samples that a first solve found far from the fit
    cleared: tuple[int, ...] = ()  #: those taken back once, since a sharp x may explain them
    #: The noise's correlation if the whitening plainly falls short, or else 0. None until checked.
    missed_correlation: float | None = None
    #: Whether the prior needs only a rough pilot, where a full one would take many products.
    is_rough: bool = False
    prior_mu: float | None = None  #: a given μ that is meant for the prior, and not for the pilot

    @cached_property
    def data(self) -> Floats:
        """W g."""
        return self.whitening(self.g)

    @cached_property
    def most_variance(self) -> float:
        return most_variance(self.data)

    @property
    def points(self) -> tuple[Floats, Floats]:
        """Where the rows and the columns of A sit: as A says, on the grid of x, or along [0, 1]."""
        (m, n), grid = self.A.shape, self.options.grid
        if self.A.points:
            return self.A.points
        if m == n and isinstance(grid, Mesh):
            return grid.points, grid.points
        if m == n and len(sides := grid_sides(grid, n)) > 1:
            pixels = np.indices(sides).reshape(-1, n).T.astype(np.float64)
            return pixels, pixels
        return (np.arange(m)[:, None] + 0.5) / m, (np.arange(n)[:, None] + 0.5) / n

    @cached_property
    def scatter(self) -> float:
        """A first guess at the norm of the noise in the weighted g, which needs no solve."""
        return patch_scatter(self.whitening.weigh(self.g), self.points[0])

    @property
    def has_zero_solution(self) -> bool:
        """Whether x = 0, whatever A is."""
        allowed = self.box is None or self.box.holds(np.zeros(self.penalty.n))
        return allowed and self.x0 is None and not self.data.any()

    @property
    def delta(self) -> float | None:
        """The stated norm of the noise in `data`."""
        if self.options.delta and self.whitening.rank == len(self.g):
            return self.options.delta
        return self.sigma and self.sigma * math.sqrt(self.whitening.rank)

    @cached_property
    def chooser(self) -> Chooser:
        options = self.options
        rule = "fixed" if options.mu else options.chosen("rule")
        return Chooser(rule, options.mu, self.delta, options.eta)

    @cached_property
    def max_steps(self) -> int:
        affordable = max(32, _DEFAULT_STEP_BYTES // (8 * sum(self.A.shape)))
        return min(self.options.max_steps or min(_DEFAULT_STEPS, affordable), *self.A.shape)


def make_task(A: Matrix, g: ArrayLike, options: Options, penalty: Penalty | None = None) -> Task:
    """Check everything that can be checked without reading A. `penalty` is L, if it is at hand."""
    matrix = as_entry_matrix(A)
    m, n = matrix.shape
    data = finite_vector("g", g, m)
    require_magnitude("g", abs(data[peak(data)]))
    if options.symmetric and m != n:
        raise InputError(
            f"symmetric=True needs a square matrix, and A has shape {matrix.shape}.",
            option="symmetric",
        )
    box = checked_box(options.nonnegative, options.bounds, n)
    if options.band and box:
        raise InputError(
            "The noise band holds only without the bound. Drop band, and use result.interval().",
            option="band",
        )
    sigma, weights = _stated_noise(data, options)
    correlation = options.correlation if isinstance(options.correlation, float) else 0.0
    whitening = Whitening(weights, correlation, _terms(options.terms, m))
    penalty = penalty or choose_penalty(options.L, options.grid, n)
    return Task(matrix, data, options, whitening, sigma, penalty, _guess(options.x0, n), box)


def _stated_noise(g: Floats, options: Options) -> tuple[float | None, Floats | None]:
    """Return σ at one point once the rows have their weights, and those weights."""
    if options.sigma is None:
        delta = options.delta or (options.relative_noise or 0) * norm(g)
        return delta / math.sqrt(len(g)) or None, None
    if isinstance(options.sigma, float):
        return options.sigma, None
    deviations = finite_vector("sigma", options.sigma, len(g))
    least = float(deviations.min())
    if least <= 0:
        raise InputError(
            f"sigma[{deviations.argmin()}] must be a positive, finite number, not {least}.",
            option="sigma",
        )
    # One σ for all points needs no weights, and μ then keeps the units of the data.
    return (least, None) if least == deviations.max() else (1.0, 1 / deviations)


def _terms(given: object, m: int) -> Floats:
    if given is None:
        return np.empty((0, m))
    B = real_array("terms", given).astype(np.float64)
    terms = np.atleast_2d(B.T)
    if terms.shape[1:] != (m,) or len(terms) >= m:
        raise InputError(
            f"terms has shape {B.shape}. Give one column for each term, with a row for each of "
            f"the {m} data points, and fewer terms than points.",
            option="terms",
        )
    if not np.isfinite(terms).all():
        term, row = np.argwhere(~np.isfinite(terms))[0]
        raise InputError(f"terms[{row}, {term}] is not a finite number.", option="terms")
    if len(terms):
        own_parts = abs(np.linalg.qr(terms.T).R.diagonal())
        repeated = np.flatnonzero(own_parts <= 1e-10 * np.linalg.norm(terms, axis=1))
        if len(repeated):
            raise InputError(
                f"Term {repeated[0]} (counting from 0) is zero, or a combination of the terms "
                "before it, so its coefficient cannot be found. Remove it.",
                option="terms",
            )
    return terms


def _guess(given: object, n: int) -> Floats | None:
    if given is None:
        return None
    x0 = real_array("x0", given).astype(np.float64).ravel()
    if len(x0) not in (1, n) or not np.isfinite(x0).all():
        raise InputError(
            f"x0 must be one finite number, or {n} of them as A has columns. It has {len(x0)}.",
            option="x0",
        )
    return np.resize(x0, n)
