"""Putting a study's axes, data and terms together."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files.wording import option, quote
from explorer.solver import EntryMatrix, Settings
from explorer.solver.matrix import as_entry_matrix
from explorer.study.grids import parse_grid
from explorer.study.inputs import Inputs, frozen
from explorer.study.kernel import KernelMatrix, parse_formula
from explorer.study.system.axes import Axis, kernel_axis, matrix_axis, require, used_rows
from explorer.study.system.kronecker import Kronecker
from explorer.study.system.phase import phase_of
from explorer.study.system.proposal import propose_grid
from explorer.study.system.response import Convolution, ShiftFit, lags


def _of_axes(name: str) -> Any:
    def value(system: "System") -> Any:
        values = tuple(getattr(axis, name) for axis in system.axes)
        return values if len(values) > 1 else values[0]

    return property(value)


@dataclass(frozen=True, eq=False)
class System:
    """`solve(A, g, **options)` solves the study. The rows are in order of s.

    With a complex kernel, A and g hold the real parts and below them the imaginary parts. With two
    axes, g and x are flattened row by row, and `s`, `t` and the rest of `Axis` are pairs.
    """

    A: EntryMatrix  #: K(s, t) · weight
    g: Floats
    options: dict[str, Any]
    axes: tuple[Axis, ...]
    data: NDArray[Any]  #: g in its own form: complex, or with two axes
    phase: float | None  #: by which the data were turned back, in degrees
    shift: float | None = None  #: of the response

    rows, s, grid, t, weight, log = map(_of_axes, ("rows", "s", "grid", "t", "weight", "log"))

    @property
    def terms(self) -> Floats:
        """A column for each term. A fitted shift adds one, whose factor is a correction to it."""
        terms: Floats = self.options.get("terms", np.empty((len(self.g), 0)))
        return terms

    def like_data(self, values: Floats) -> NDArray[Any]:
        """One value for each row of A, in the form of `data`."""
        if np.iscomplexobj(self.data):
            return values[: len(self.data)] + 1j * values[len(self.data) :]
        return values.reshape(self.data.shape)


def build_system(study: Inputs, shift: float | None) -> System:
    """The response is moved by `shift`. If that is None, the best one is searched for."""
    axes = tuple(_axis(study, number) for number in range(1 + study.two_axes))
    if study.response is None:
        return _assemble(study, axes)
    (axis,), order = axes, np.argsort(np.asarray(study.s))
    s, response = np.asarray(study.s)[order], np.asarray(study.response)[order]
    convolution = Convolution.of(axis.A, s, response)

    def shifted(shift: float) -> System:
        A = as_entry_matrix(convolution.at(axis.s, shift))
        return replace(_assemble(study, (replace(axis, A=A),)), shift=shift)

    system = shifted(shift or 0.0)
    if study.shift is not None:
        return system
    sigma = system.options["sigma"]
    weights = 1 / sigma if np.ndim(sigma) else np.ones(len(axis.s))
    is_bounded = study.nonnegative or study.bounds is not None
    fit = ShiftFit(convolution, axis.s, system.g, weights, system.terms, is_bounded)
    if shift is None:
        system = shifted(shift := fit.best())
    if (slope := fit.slope(shift)).any():  # so that the intervals allow for the shift's error
        system.options["terms"] = np.column_stack([system.terms, slope])
    return system


def _axis(study: Inputs, number: int) -> Axis:
    g = np.asarray(study.g)
    s, kernel, grid, s_range = (
        study.per_axis(n)[number] for n in ("s", "kernel", "grid", "s_range")
    )
    s = np.arange(float(len(g))) if s is None else s
    ties = [values for values in (np.asarray(study.sigma), g.imag, g.real) if values.ndim == 1]
    rows = used_rows(s, s_range, () if number else tuple(map(int, study.leave_out)), ties)
    grid, s = grid and parse_grid(grid), frozen(s[rows])
    if kernel is None:
        return matrix_axis(rows, s, grid, study.matrix, len(g))
    if study.response is None:
        grid = grid or propose_grid(kernel, s, 64 if study.two_axes else 201)
        return kernel_axis(rows, s, grid, KernelMatrix(kernel, s, grid.t, grid.log))
    # A faster decay looks like a shift of the response, and a slower one like a background.
    grid = grid or propose_grid(kernel, np.ptp(s) * np.array([5 / len(s), 0.2]))
    every = lags(np.sort(np.asarray(study.s)))
    return kernel_axis(rows, s, grid, KernelMatrix(kernel, every, grid.t, grid.log))


def _assemble(study: Inputs, axes: tuple[Axis, ...]) -> System:
    used, g = np.ix_(*(axis.rows for axis in axes)), np.asarray(study.g)
    unused = np.ones(g.shape, dtype=bool)
    unused[used] = False
    require(np.isfinite(g) | unused, "g", g, "finite")
    data, phase = _suited(study, g[used], axes)
    is_complex = np.iscomplexobj(data)

    def flat(values: NDArray[Any]) -> Floats:
        return frozen(np.r_[values.real, values.imag] if is_complex else values.flatten())

    options = {name: getattr(study, name) for name in declared(Settings)}
    if np.ndim(sigma := options["sigma"]):
        require((np.isfinite(sigma) & (sigma > 0)) | unused, "sigma", sigma, "positive, finite")
        options["sigma"] = frozen(np.tile(sigma[used].ravel(), 1 + is_complex))
    if terms := [
        _on_points(term, "s", axes, "terms") if isinstance(term, str) else term[used]
        for term in cast(Any, study.terms)
    ]:
        if not is_complex and any(map(np.iscomplexobj, terms)):
            raise InputError("A complex term needs a complex kernel.", option="terms")
        options["terms"] = np.column_stack([flat(term) for term in terms])
    if study.x0 is not None:
        x0 = _on_points(study.x0, "t", axes, "x0") if isinstance(study.x0, str) else study.x0
        options["x0"] = np.ravel(x0)
    if not study.two_axes:
        return System(axes[0].A, flat(data), options, axes, frozen(data), phase)
    options["grid"] = tuple(len(axis.t) for axis in axes)
    return System(Kronecker(axes[0].A, axes[1].A), flat(data), options, axes, frozen(data), phase)


def _suited(study: Inputs, g: NDArray[Any], axes: tuple[Axis, ...]) -> tuple[Any, float | None]:
    """The data, complex if and only if the kernel is, and their phase in degrees if asked for."""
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
        angle = phase_of(g, [axis.A for axis in axes])
        return (g * np.exp(-1j * angle)).real.copy(), float(np.degrees(angle))
    elif np.iscomplexobj(g):
        raise InputError(
            f"g is complex, and the kernel is real. Turn g with {option('phase', True)}, or give "
            f"only its real part. If a third column is σ, use {option('sigma_column', 2)}.",
            option="phase",
        )
    return g, None


def _on_points(text: str, letter: str, axes: tuple[Axis, ...], field: str) -> NDArray[Any]:
    """A formula in s or in t. With two axes these are s1 and s2, or t1 and t2."""
    names = [letter] if len(axes) == 1 else [f"{letter}1", f"{letter}2"]
    points = np.meshgrid(*(getattr(axis, letter) for axis in axes), indexing="ij")
    try:
        values = parse_formula(text, names)(*points)
    except InputError as error:
        raise InputError(f"Cannot work out {field}. {error}", option=field) from None
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"Cannot work out {field}: {quote(text)} is {values[bad][0]} at {names[0]} = "
            f"{points[0][bad][0]:.6g}. Change the formula, or keep away from that point.",
            option=field,
        )
    return values
