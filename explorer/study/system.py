"""A study as the solver takes it: A, g and the options, at given values of its parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import TINY, Floats, Indices, spread
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files.wording import counted, option, quote
from explorer.solver import EntryMatrix, Settings
from explorer.solver.matrix import as_entry_matrix
from explorer.study.grids import (
    Grid,
    Proposal,
    at_rest,
    in_range,
    parse_grid,
    propose_grid,
    scaling,
)
from explorer.study.inputs import Inputs, frozen
from explorer.study.kernel import KernelMatrix, kernel_function, kernel_parameters, parse_formula
from explorer.study.response import ConvolvedKernel, Response, ResponseMatrix, lags

Values = Mapping[str, float]

_MOST_FOR_CROSSES = 1500  # points and unknowns of a deconvolution. With more, the FFT is quicker.


@dataclass(frozen=True, eq=False)
class StudyAxis:
    """The points s that are used, the grid of t, and the matrix between them."""

    rows: Indices  #: where the used points are in the study's g, in order of s
    s: Floats
    grid: Grid | None  #: None for a matrix whose columns are only numbered, or unevenly labelled
    t: Floats
    weight: Floats
    A: EntryMatrix
    proposal: Proposal | None = None  #: also where the grid was given
    matrix_at: Callable[[Values], EntryMatrix] | None = None  #: None if no parameter changes A

    @property
    def log(self) -> bool:
        """Whether the grid is logarithmic."""
        return bool(self.grid and self.grid.log)

    @property
    def determined(self) -> tuple[float, float]:
        """The lowest and the highest t of the part of the grid that the data determine."""
        ends = self.proposal.determined if self.proposal else self.t[[0, -1]]
        return tuple(np.clip(ends, self.t[0], self.t[-1]).tolist())


class Span(NamedTuple):
    """The values of a parameter, or of a term's factor, at which some x still fits the data."""

    low: float
    high: float
    verdict: str  #: "determined", "undetermined" or "at limit"
    limits: tuple[float, float]  #: of the values that it may take
    slope: Any = None  #: of a parameter, the derivative of the fit by it


def _of_axes(name: str) -> Any:
    def value(system: "System") -> Any:
        values = tuple(getattr(axis, name) for axis in system.axes)
        return values if len(values) > 1 else values[0]

    return property(value)


@dataclass(frozen=True, eq=False)
class System:
    """`solve(A, g, **options)` solves the study. The rows are in order of s.

    With a complex kernel, A and g hold the real parts and below them the imaginary parts. With two
    axes, g and x are flattened row by row, and `s`, `t` and the rest of `StudyAxis` are pairs.
    """

    g: Floats
    options: dict[str, Any]
    axes: tuple[StudyAxis, ...]
    data: NDArray[Any]  #: g in its own form: complex, or with two axes
    phase: float | None  #: by which the data were turned back, in degrees
    x0: Any  #: the first guess, as it was given or as it is proposed with the grid
    values: dict[str, float]  #: of the parameters and the response's shift, in A and the terms
    spans: dict[str, Span]  #: of those that were fitted

    rows, s, grid, t, weight, log = map(_of_axes, ("rows", "s", "grid", "t", "weight", "log"))
    shift = property(lambda self: self.values.get("shift"))

    @cached_property
    def A(self) -> EntryMatrix:
        """K(s, t) · weight."""
        return Kronecker(*(axis.A for axis in self.axes)) if self.axes[1:] else self.axes[0].A

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of x on its grid."""
        return tuple(len(axis.t) for axis in self.axes)

    @property
    def cell(self) -> float:
        """The weight of one cell of the grid."""
        return float(math.prod(axis.weight[0] for axis in self.axes))

    @property
    def is_nonnegative(self) -> bool:
        """Whether x ≥ 0 is asked for, or implied by counts."""
        return bool(self.options["nonnegative"] or self.options["counts"])

    @property
    def terms(self) -> Floats:
        """A column for each term, and then the slope of each parameter that the solve refines."""
        terms: Floats = self.options.get("terms", np.empty((len(self.g), 0)))
        return terms

    @property
    def refined(self) -> list[str]:
        """The parameters whose slopes are terms. With counts, those would pass for backgrounds."""
        names = [name for name, span in self.spans.items() if span.verdict == "determined"]
        return [] if self.options["counts"] else names

    def like_data(self, values: Floats) -> NDArray[Any]:
        """Return one value for each row of A in the form of `data`."""
        if np.iscomplexobj(self.data):
            return values[: len(self.data)] + 1j * values[len(self.data) :]
        return values.reshape(self.data.shape)


def build_system(study: Inputs, values: Values) -> System:
    """Return the system with the parameters at these values. Its grids are those of the start."""
    first = first_values(study)
    axes = tuple(_axis(study, number, first) for number in range(1 + study.two_axes))
    used, g = np.ix_(*(axis.rows for axis in axes)), np.asarray(study.g)
    unused = np.ones(g.shape, dtype=bool)
    unused[used] = False
    _require(np.isfinite(g) | unused, "g", g)
    if study.counts:
        cure = "If a background was subtracted, give the raw counts and the background as a term"
        _require((g.real >= 0) | unused, "g", g, "a count, which cannot be negative", cure)
    data, phase = _suited(study, g[used], axes)
    options = {name: getattr(study, name) for name in declared(Settings)}
    if np.ndim(sigma := options["sigma"]):
        _require(
            (np.isfinite(sigma) & (sigma > 0)) | unused, "sigma", sigma, "a positive, finite number"
        )
        options["sigma"] = frozen(np.tile(sigma[used].ravel(), 1 + np.iscomplexobj(data)))
    x0 = _level_beyond_the_ends(study, axes[0], data) if study.x0 is None else study.x0
    if x0 is not None:
        options["x0"] = np.ravel(_on_points(x0, "t", axes, "x0") if isinstance(x0, str) else x0)
    if study.two_axes:
        options["grid"] = tuple(len(axis.t) for axis in axes)
    is_large = (
        study.is_deconvolution and min(axes[0].A.shape) > _MOST_FOR_CROSSES and not study.max_steps
    )
    if is_large and study.approximation == "auto" and study.method != "paper":
        options["approximation"] = "products"
    system = System(_flat(data, data), options, axes, frozen(data), phase, x0, first, {})
    return varied(study, system, {**first, **values})


def _level_beyond_the_ends(study: Inputs, axis: StudyAxis, g: NDArray[Any]) -> str | None:
    """Propose a first guess that goes on past each end of the data, at the level that they show.

    Without it, L0 pulls x to zero where a proposed grid passes the data, and x rings inside them.
    """
    is_l0 = str(study.L) == "L0" and study.method != "paper" and study.mu is None
    has_level = g.ndim == 1 and np.isrealobj(g) and not (study.terms or study.counts)
    if not (is_l0 and has_level and study.grid is None) or axis.log:
        return None
    parts, (low, high) = [], axis.determined
    for edge, overhang, inward in ((low, low - axis.t[0], 1), (high, axis.t[-1] - high, -1)):
        if overhang > axis.weight[0] and not at_rest(g[::inward]):
            row = axis.A.row(range(len(g))[::inward][0])
            if abs(row.sum()) > abs(row).sum() / 2:  # a wavelet shows no level
                level, fade = g[::inward][0] / row.sum(), inward * min(5 * overhang, high - low)
                parts.append(f"{level:.4g}*cos(pi/2*max(0, min(1, (t{-edge:+.10g})/{fade:.4g})))^2")
    return " + ".join(parts) or None


def varied(study: Inputs, system: System, values: dict[str, float]) -> System:
    """Return the system with A and the terms at other values of the parameters."""
    axes = tuple(
        replace(axis, A=axis.matrix_at(values))
        if axis.matrix_at and values != system.values
        else axis
        for axis in system.axes
    )
    used, options = np.ix_(*(axis.rows for axis in axes)), dict(system.options)
    if terms := [
        _on_points(term, "s", axes, "terms", values) if isinstance(term, str) else term[used]
        for term in study.given_terms
    ]:
        if not np.iscomplexobj(system.data) and any(map(np.iscomplexobj, terms)):
            raise InputError("A complex term needs a complex kernel.", option="terms")
        options["terms"] = np.column_stack([_flat(term, system.data) for term in terms])
    return replace(system, axes=axes, options=options, values=values)


def first_values(study: Inputs) -> dict[str, float]:
    """Return each parameter's first guess or the middle of its range, and the response's shift."""
    given = study.given_parameters.items()
    values = {name: between(one, 0.5) if np.ndim(one) else one for name, one in given}
    return values if study.response is None else {"shift": study.shift or 0.0} | values


def between(limits: tuple[float, float], share: float) -> float:
    """Return the value this far through a range, by equal ratios if the range spans decades."""
    low, high = limits
    return float(low * (high / low) ** share if _is_wide(*limits) else low + (high - low) * share)


def share_of(limits: tuple[float, float], value: float) -> float:
    """Return how far through a range a value lies. This is the inverse of `between`."""
    low, high, value = np.log(np.abs([*limits, value])) if _is_wide(*limits) else (*limits, value)
    return float(np.clip((value - low) / (high - low), 0, 1))


def _is_wide(low: float, high: float) -> bool:
    return low * high > 0 and not 1 / 20 < high / low < 20


def _flat(values: NDArray[Any], data: NDArray[Any]) -> Floats:
    return frozen(np.r_[values.real, values.imag] if np.iscomplexobj(data) else values.flatten())


def _axis(study: Inputs, number: int, values: Values) -> StudyAxis:
    g = np.asarray(study.g)
    s, kernel, grid, s_range = (
        study.per_axis(n)[number] for n in ("s", "kernel", "grid", "s_range")
    )
    s = np.arange(float(len(g))) if s is None else s
    ties = [one for one in (np.asarray(study.sigma), g.imag, g.real) if one.ndim == 1]
    rows = _used_rows(s, s_range, () if number else tuple(map(int, study.leave_out)), ties)
    s, curve = frozen(s[rows]), np.nan_to_num(g, posinf=0, neginf=0)
    if study.matrix is not None:
        return _matrix_axis(rows, s, grid, study.matrix, len(g))
    curve = (curve.sum(axis=1 - number) if study.two_axes else curve)[rows]
    response = None if study.response is None else Response(study)
    try:
        proposal = _proposal(study, kernel, values, s, curve, response)
    except InputError as error:
        error.option = error.option or "kernel"
        if not grid:
            raise
        proposal = Proposal(parse_grid(grid))
    grid = parse_grid(grid) if grid else proposal.grid
    varies = kernel is not None and bool(kernel_parameters(kernel, values))
    matrix_at: Callable[[Values], EntryMatrix]
    if response is None:
        matrix_at = partial(KernelMatrix, kernel, s, grid.t, grid.log)
    elif kernel is None:
        matrix_at = partial(ResponseMatrix, response, s, grid)
    else:
        decays = KernelMatrix(kernel, lags(response.data_s), grid.t, grid.log, values)
        matrix_at = ConvolvedKernel(response, s, decays, varies)
    t, weight = frozen(grid.t), frozen(np.full(grid.points, grid.step))
    again = matrix_at if varies or response else None
    return StudyAxis(rows, s, grid, t, weight, matrix_at(values), proposal, again)


def _proposal(
    study: Inputs, kernel: object, values: Values, s: Floats, g: Floats, response: Response | None
) -> Proposal:
    if response and kernel is None:
        return response.propose_grid(s, g.real, bool(study.terms))
    function = kernel_function(kernel, values)
    if response:  # a faster decay looks like a shift, and a slower one like a background
        s = np.ptp(s) * np.sort([5 / len(s), 0.2001]) if scaling(function) else lags(s)
    return propose_grid(function, s, 0 * s if response else g, study.two_axes)


def _matrix_axis(rows: Indices, s: Floats, given: Any, matrix: object, count: int) -> StudyAxis:
    """Return the axis of a matrix that has a row for each of the `count` points, used or not."""
    A = as_entry_matrix(matrix)
    m, n = A.shape
    if m != count:
        turn = f"Transpose it with {option('transpose', True)}."
        raise InputError(
            f"The matrix is {m:,} × {n:,}, but the data have {count:,} points. It needs one row "
            f"for each point. {turn if n == count else 'Check that the two belong together.'}",
            option="transpose" if n == count else None,
        )
    grid = parse_grid(given) if isinstance(given, str) else None
    t = grid.t if grid else np.arange(float(n)) if given is None else given
    if len(t) != n:
        raise InputError(
            f"The grid has {len(t):,} points, but the matrix has {n:,} columns. "
            "Make them equal, or leave the grid out.",
            option="grid",
        )
    used = A if np.array_equal(rows, np.arange(m)) else _Rows(A, rows)
    return StudyAxis(rows, s, grid, frozen(t), frozen(np.ones(n)), used)


def _used_rows(s: Floats, s_range: object, left_out: tuple[int, ...], ties: list[Any]) -> Indices:
    """Return the used points in order of s. `ties` order equal s, whatever the file's order."""
    _require(np.isfinite(s), "s", s)
    used = in_range(s, s_range)
    if (count := int(used.sum())) < 2:
        raise InputError(
            f"The range of s keeps {counted(count, 'point')}: the data run from {s.min():.6g} to "
            f"{s.max():.6g}. Widen the range.",
            option="s_range",
        )
    used[list(left_out)] = False
    if used.sum() < 2:
        raise InputError("At least 2 points must stay. Leave fewer out.", option="leave_out")
    order: Indices = np.lexsort([*ties, s])
    return order[used[order]]


def _require(
    good: NDArray[np.bool_], name: str, values: Any, kind: str = "a finite number", cure: str = ""
) -> None:
    if not good.all():
        at = np.unravel_index(np.argmin(good), good.shape)
        raise InputError(
            f"{name}[{', '.join(map(str, at))}] is {values[at]}, not {kind}. "
            f"{cure or 'Correct that point, or leave it out'}."
        )


def _suited(
    study: Inputs, g: NDArray[Any], axes: tuple[StudyAxis, ...]
) -> tuple[Any, float | None]:
    """Return the data, complex if and only if the kernel is, and their phase if asked for."""
    both = f"{option('columns', 'S,RE,IM')} or {option('g_formula', 'c1 + i*c2')}"
    if any(axis.A.shape[0] > len(axis.s) for axis in axes):
        if study.two_axes or study.phase:
            raise InputError("Two axes, and the phase, need a real kernel.", option="kernel")
        if not np.iscomplexobj(g):
            raise InputError(
                f"The kernel is complex, and g is real. Give both parts of g, with {both}.",
                option="columns",
            )
    elif study.phase:
        if not np.iscomplexobj(g):
            raise InputError(f"The phase needs complex data. Give {both}.", option="phase")
        angle = _phase(g, axes)
        return (g * np.exp(-1j * angle)).real.copy(), math.degrees(angle)
    elif np.iscomplexobj(g):
        raise InputError(
            f"g is complex, and the kernel is real. Turn g with {option('phase', True)}, or give "
            f"only its real part. If a third column is σ, use {option('sigma_column', 2)}.",
            option="phase",
        )
    return g, None


def _phase(g: NDArray[Any], axes: tuple[StudyAxis, ...]) -> float:
    """Return the angle φ, in radians, for which g·exp(−iφ) is most nearly real.

    That leaves the sign open. It is chosen so that the column of the kernel that is most like the
    data has a positive factor. So a decay comes out positive, and an inversion recovery starts
    with the sign of its kernel.
    """
    angle = float(np.angle(np.sum((g / (abs(g).max() or 1)) ** 2))) / 2
    likeness = (g * np.exp(-1j * angle)).real
    for axis in axes:
        columns = axis.A.block(np.arange(len(axis.s)), spread(len(axis.t), 32))
        likeness = likeness.T @ (columns / (np.linalg.norm(columns, axis=0) + TINY))
    if likeness.max() >= -likeness.min():
        return angle
    return angle - np.pi if angle > 0 else angle + np.pi


def variables(letter: str, two_axes: bool) -> list[str]:
    """Return the names that a formula has for s or for t: with two axes, s1 and s2."""
    return [f"{letter}1", f"{letter}2"] if two_axes else [letter]


def _on_points(
    text: str, letter: str, axes: tuple[StudyAxis, ...], field: str, values: Values | None = None
) -> NDArray[Any]:
    """Return the values of a formula in s or in t."""
    names = variables(letter, len(axes) > 1)
    points = np.meshgrid(*(getattr(axis, letter) for axis in axes), indexing="ij")
    try:
        found = parse_formula(text, names, values)(*points)
    except InputError as error:
        raise InputError(f"Cannot work out {field}. {error}", option=field) from None
    if (bad := ~np.isfinite(found)).any():
        raise InputError(
            f"Cannot work out {field}: {quote(text)} is {found[bad][0]} at {names[0]} = "
            f"{points[0][bad][0]:.6g}. Change the formula, or keep away from that point.",
            option=field,
        )
    return found


class _Rows(EntryMatrix):
    """Some rows of a matrix, in a new order. Errors name the entry as the user's matrix has it."""

    def __init__(self, whole: EntryMatrix, rows: Indices) -> None:
        self._whole, self._rows = whole, rows
        points = whole.points and (whole.points[0][rows], whole.points[1])
        super().__init__(self._look_up, (len(rows), whole.shape[1]), points)

    def _look_up(self, i: Indices, j: Indices) -> Floats:
        values = self._whole.entries(self._rows[i], j)
        self.precision = self._whole.precision
        return values


class Kronecker(EntryMatrix):
    """A1 ⊗ A2, which takes X to A1 X A2ᵀ when both are flattened by rows."""

    def __init__(self, A1: EntryMatrix, A2: EntryMatrix) -> None:
        super().__init__(self._formula, (A1.shape[0] * A2.shape[0], A1.shape[1] * A2.shape[1]))
        self._given, (self._m2, self._n2) = (A1, A2), A2.shape

    @cached_property
    def _factors(self) -> list[Floats]:
        return [A.toarray() for A in self._given]

    def _formula(self, i: Indices, j: Indices) -> Floats:
        A1, A2 = self._factors
        return A1[i // self._m2, j // self._n2] * A2[i % self._m2, j % self._n2]

    def _row(self, i: int) -> Floats:
        A1, A2 = self._factors
        return np.outer(A1[i // self._m2], A2[i % self._m2]).ravel()

    def _col(self, j: int) -> Floats:
        A1, A2 = self._factors
        return np.outer(A1[:, j // self._n2], A2[:, j % self._n2]).ravel()

    def _times(self, vectors: Floats) -> Floats:
        A1, A2 = self._factors
        return (A1 @ vectors.reshape(len(vectors), -1, self._n2) @ A2.T).reshape(len(vectors), -1)

    def _transposed_times(self, vectors: Floats) -> Floats:
        A1, A2 = self._factors
        return (A1.T @ vectors.reshape(len(vectors), -1, self._m2) @ A2).reshape(len(vectors), -1)
