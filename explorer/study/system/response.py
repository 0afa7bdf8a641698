"""An instrument's response: the kernel is convolved with it along s, and its shift is fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files.wording import option
from explorer.memory import require_memory
from explorer.solver import EntryMatrix
from explorer.study.system.small_fits import small_fit, without

_SHIFT_COLUMNS = 48  # of the grid; this many fit the data well enough to place the response
_SHIFT_TRIALS = 21


@dataclass(frozen=True, eq=False)
class Convolution:
    """Row k of `columns` is Σ response[j] · K(s[k] − s[j], t) · weight, over j ≤ k."""

    s: Floats  #: every point of the data, in order and evenly spaced
    response: Floats  #: scaled to a sum of 1, so that areas keep the units of g
    columns: Floats

    @classmethod
    def of(cls, decays: EntryMatrix, s: Floats, response: Floats) -> Self:
        """`decays` is the kernel's matrix at `lags(s)`."""
        _require_usable(s, response)
        m, size = len(s), scipy.fft.next_fast_len(2 * len(s), real=True)
        require_memory(64 * m * decays.shape[1], "The convolution", "Use a coarser grid.")
        if decays.shape[0] > m:
            raise InputError("A response needs a real kernel. Drop one of them.", option="response")
        response = response / response.sum()
        product = (
            scipy.fft.rfft(decays.toarray(), size, axis=0) * scipy.fft.rfft(response, size)[:, None]
        )
        return cls(s, response, scipy.fft.irfft(product, size, axis=0)[:m])

    def at(self, s: Floats, shift: float, every: int = 1) -> Floats:
        """The rows of A at `s`, with the response moved later by `shift`."""
        columns = self.columns.T[::every]
        return np.transpose([np.interp(s - shift, self.s, one, left=0) for one in columns])


@dataclass(frozen=True, eq=False)
class ShiftFit:
    """Dense fits of the data on part of the grid, with the response at any shift."""

    convolution: Convolution
    s: Floats
    g: Floats
    weights: Floats
    terms: Floats
    nonnegative: bool

    def best(self) -> float:
        """The shift with the least weighted residual."""
        s, size, response = self.s, abs(self.g), self.convolution.response
        peak = self.convolution.s[np.argmax(response)]
        if s[0] > peak and size[0] > size.min() + np.ptp(size) / 2:
            raise InputError(
                "Only the rise of the signal shows the shift, and the points that are used start "
                f"after it. Let the range of s start well before the response's top at {peak:.6g}, "
                f"or give the shift, such as {option('shift', 0)}.",
                option="s_range",
            )
        width = self._step * np.count_nonzero(response >= response.max() / 2)
        reach = 2 * width + abs(s[np.argmax(size)] - peak)
        return _minimum(lambda shift: self._fit(shift)[1], reach, self._step / 100)

    def slope(self, shift: float) -> Floats:
        """How the fit changes with the shift. As a term, its factor corrects the shift."""
        later, earlier = (self._columns(shift + sign * self._step / 2) for sign in (1, -1))
        return (later - earlier) @ self._fit(shift)[0] / self._step

    @property
    def _step(self) -> float:
        return float(lags(self.convolution.s)[1])

    def _columns(self, shift: float) -> Floats:
        every = -(-self.convolution.columns.shape[1] // _SHIFT_COLUMNS)
        return self.convolution.at(self.s, shift, every)

    def _fit(self, shift: float) -> tuple[Floats, float]:
        weights = self.weights[:, None]
        whole = without(self.terms * weights, np.c_[self._columns(shift), self.g] * weights)
        return small_fit(whole[:, :-1], whole[:, -1], self.nonnegative)


def lags(s: Floats) -> Floats:
    """The values of s at which the kernel itself is needed: 0, one step, two steps, …"""
    return np.linspace(0, s[-1] - s[0], len(s))


def _require_usable(s: Floats, response: Floats) -> None:
    even = lags(s)
    if not even[1] or abs(s - s[0] - even).max() > 0.1 * even[1]:
        raise InputError(
            "A response needs evenly spaced s, and these have gaps or repeats. Give every point, "
            "and then narrow the range of s or leave points out.",
            option="response",
        )
    if not (np.isfinite(response).all() and response.sum() > 0):
        raise InputError(
            "The response must hold finite numbers with a positive sum. Check its column.",
            option="response",
        )


def _minimum(function: Callable[[float], float], reach: float, tolerance: float) -> float:
    """Scan from −reach to reach, and then refine beside the best trial."""
    trials, step = np.linspace(-reach, reach, _SHIFT_TRIALS, retstep=True)
    best = min(trials, key=function)
    options = {"xatol": tolerance}
    found = scipy.optimize.minimize_scalar(
        function, bounds=(best - step, best + step), options=options
    )
    return float(found.x)
