"""A kernel's values on a grid: limits where it gives 0/0, and clear errors where it has none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from explorer.arrays import Floats, real_array
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.study.kernel.formula import Formula
from explorer.study.kernel.named import Kernel

# The polynomial through values at 1, 2, …, 5 has this value at 0, and this fourth difference.
_AT_ZERO = np.array([5.0, -10.0, 10.0, -5.0, 1.0])
_ROUGHNESS = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells around the evenly spaced points `t`: one step wide, in t or in log₁₀ t."""

    t: Floats
    log: bool

    @cached_property
    def step(self) -> float:
        """Return the width of a cell, in decades on a log grid."""
        first, last = np.log10(self.t[[0, -1]]) if self.log else self.t[[0, -1]]
        return float(last - first) / (len(self.t) - 1)

    def shifted(self, t: ArrayLike, steps: ArrayLike) -> Floats:
        """Return the point that lies so many steps above t."""
        distance = np.multiply(steps, self.step)
        return np.asarray(np.multiply(t, 10**distance) if self.log else np.add(t, distance))

    def position(self, t: Floats) -> Floats:
        """Return where t lies, in steps above the first point."""
        return np.asarray((np.log10(t / self.t[0]) if self.log else t - self.t[0]) / self.step)

    def width(self, t: Floats) -> Floats:
        """Return the distance from t to the point one step below it."""
        return t - self.shifted(t, -1)


def kernel_values(kernel: Kernel, s: Floats, t: Floats) -> NDArray[Any]:
    """Return K(s, t), real or complex, or raise an error that speaks of s and t."""
    shape = np.broadcast(s, t).shape
    try:
        with np.errstate(all="ignore"):
            values = kernel(s, t)
            if not np.iscomplexobj(values):
                values = real_array("The kernel", values)
            values = np.broadcast_to(values, shape)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The kernel failed on arrays: {quote(error)}. K(s, t) must work entry by entry on "
            "arrays that broadcast. Use NumPy's functions, or wrap it in numpy.vectorize.",
            option="kernel",
        ) from error
    finite = np.isfinite(values)
    if finite.all():
        return values
    at = np.unravel_index(np.argmin(finite), shape)
    bad_s, bad_t = (np.broadcast_to(axis, shape)[at] for axis in (s, t))
    if not isinstance(kernel, WithLimits):
        hint = "A singular kernel is integrated over each cell only if it is given as a formula."
    elif np.isnan(values[at]):
        hint = "If it should be zero there, multiply it by a comparison, as in (s > t)/sqrt(s - t)."
    else:
        hint = "It overflows, or has a singularity whose integral is infinite."
    raise InputError(
        f"The kernel is {values[at]} at s = {bad_s:.6g}, t = {bad_t:.6g}. {hint} Check the "
        "formula and its signs, or move the grid or the range of s away from that point.",
        option="kernel",
    )


@dataclass(frozen=True, eq=False)
class WithLimits:
    """A formula that takes its limit where it has no value, as sin(st)/(st) does at t = 0."""

    formula: Formula
    cells: Cells
    s: Floats  # the points of the data

    def __call__(self, s: Floats, t: Floats) -> NDArray[Any]:
        values = self.formula(s, t)
        missing = ~np.isfinite(values)
        if missing.any():
            s, t = np.broadcast_arrays(s, t)
            values[missing] = self._limits(s[missing], t[missing])
        return values

    @np.errstate(all="ignore")
    def _limits(self, s: Floats, t: Floats) -> NDArray[Any]:
        """Extrapolate from five values nearby, if they lie on a smooth curve."""
        limits = self.formula(s, t)
        gaps = np.diff(self.s)
        s_gap = max(abs(gaps[gaps != 0]).min(), 1e-9 * abs(self.s).max())
        inward_s = np.where(s < self.s.max(), 1, -1)
        inward_t = np.where(t < self.cells.t[-1], 1, -1)
        # The integral runs over t, so s moves only if all of its row is undefined. Long steps come
        # first, since a formula such as (1 - cos(t))/t^2 loses its digits near the gap.
        for s_step, step in ((0, 1 / 32), (0, 1 / 4096), (s_gap, 1 / 32), (s_gap, 1 / 4096)):
            away = step * np.arange(1, 6)[:, None]
            near = self.formula(
                s + away * inward_s * s_step, self.cells.shifted(t, away * inward_t)
            )
            # A logarithm is as rough as it is steep, however large. The last term allows rounding.
            allowed = 1e-2 * abs(near - near[0]).max(axis=0) + 1e-4 * abs(near[0])
            smooth = abs(_ROUGHNESS @ near) <= allowed
            found = smooth & np.isfinite(near).all(axis=0) & ~np.isfinite(limits)
            limits[found] = _AT_ZERO @ near[:, found]
        return limits
