"""A measured response R: the kernel is convolved with it along s, or it is the kernel itself."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy

from explorer.arrays import Floats, Indices, blocks
from explorer.errors import InputError
from explorer.files.wording import option
from explorer.memory import require_memory
from explorer.solver import EntryMatrix
from explorer.solver.matrix import as_entry_matrix
from explorer.study.grids import Grid, Proposal, at_rest, noise_level, reach_of, stepped_grid
from explorer.study.inputs import Inputs
from explorer.study.kernel import KernelMatrix


def lags(s: Floats) -> Floats:
    """Return the values of s at which a convolved kernel is needed: 0, one step, two steps, …"""
    return np.linspace(0, s[-1] - s[0], len(s))


class Response:
    """The `values` of R at its own points `s`, which are one `step` of the data apart.

    With no points given, R has those of the data. If its length differs, it is centred on 0 where
    its top is in its middle, and otherwise starts at 0.
    """

    def __init__(self, study: Inputs) -> None:
        given, values = np.asarray(study.s), np.asarray(study.response)
        self.data_s = np.sort(given)
        self.step = step = float(lags(self.data_s)[1])
        if not step or abs(self.data_s - given.min() - lags(self.data_s)).max() > 0.1 * step:
            raise InputError(
                "A response needs evenly spaced s, and these have gaps or repeats. Give every "
                "point, and then narrow the range of s or leave points out.",
                option="response",
            )
        if study.response_s is not None:
            own = np.asarray(study.response_s)
        elif len(values) == len(given):
            own = given.min() + step * np.rint((given - given.min()) / step)
        else:
            middle = (len(values) - 1) / 2
            top = np.flatnonzero(values >= 0.9 * values.max()).mean()
            is_centred = abs(top - middle) <= 0.5 + 0.02 * len(values)
            own = step * (np.arange(len(values)) - middle * is_centred)
        own, values = np.sort(own), values[np.argsort(own)]
        self.s = stepped_grid(own[0], max(own[-1], own[0] + step), own[0], step).t
        # Differences of the running integral keep the area of a response with finer steps.
        edges = np.r_[1.5 * own[0] - own[1] / 2, (own[1:] + own[:-1]) / 2, own[-1]]
        edges[-1] += (own[-1] - own[-2]) / 2
        self._running = edges, np.r_[0, np.cumsum(values * np.diff(edges))]
        is_alike = len(own) == len(self.s) and abs(own - self.s).max() <= 0.1 * step
        self.values = values if is_alike else self.at(self.s)

    def at(self, s: Floats) -> Floats:
        """Return the mean of R over one step around each s."""
        low, high = (np.interp(s + side * self.step / 2, *self._running) for side in (-1, 1))
        return np.asarray((high - low) / self.step)

    def propose_grid(self, s: Floats, g: Floats, has_terms: bool) -> Proposal:
        """Propose all t that R carries into the data, and none below 0 if g only follows R."""
        reach = reach_of(self.s, abs(self.values), noise_level(self.values))
        first = s[0] - (reach.top if at_rest(g) else reach.last)
        last = s[-1] - (reach.top if at_rest(g[::-1]) else reach.first)
        rise = g - g[0] * has_terms
        early = abs(rise[s < reach.first]).max(initial=0)
        is_quiet = early <= 7 * noise_level(g) + 0.01 * abs(rise).max()
        is_causal = reach.first >= max(s[0], 0) - self.step / 2 and is_quiet and at_rest(rise)
        # Steps far finer than R's own detail would only cost time.
        step = self.step * max(1, min(reach.detail / 8, (last - first) / 1000) // self.step)
        grid = stepped_grid(0 if is_causal else first, last, 0 if is_causal else s[0], step)
        return Proposal(grid, (s[0] - reach.top, s[-1] - reach.top))

    def shift_limit(self, s: Floats, g: Floats) -> float:
        """Return how far to search for the shift, or refuse data that do not show it."""
        size, top = abs(g), self.s[np.argmax(self.values)]
        if s[0] > top and size[0] > size.min() + np.ptp(size) / 2:
            raise InputError(
                "Only the rise of the signal shows the shift, and the points that are used start "
                f"after it. Let the range of s start well before the response's top at {top:.6g}, "
                f"or give the shift, such as {option('shift', 0)}.",
                option="s_range",
            )
        width = self.step * np.count_nonzero(self.values >= self.values.max() / 2)
        return float(2 * width + abs(s[np.argmax(size)] - top))


class ConvolvedKernel:
    """Makes the A whose row k is Σ R(s[j] − shift) · K(s[k] − s[j], t) · weight, over j ≤ k.

    R is scaled to a sum of 1, so that areas keep the units of g. `kernel` is at `lags(s)`.
    """

    def __init__(self, response: Response, s: Floats, kernel: KernelMatrix, varies: bool) -> None:
        require_memory(
            64 * kernel.shape[0] * kernel.shape[1], "The convolution", "Use a coarser grid."
        )
        if kernel.is_complex:
            raise InputError("A response needs a real kernel. Drop one of them.", option="response")
        self._every, self._s, self._kernel = response.data_s, s, kernel
        self._shares = response.at(self._every[0] + lags(self._every))
        if self._shares.sum() <= 0:
            raise InputError("The response lies outside the data's s.", option="response")
        self._fixed = None if varies else self._convolved(kernel)

    def __call__(self, values: Mapping[str, float]) -> EntryMatrix:
        columns, s = self._fixed, self._s - values["shift"]
        if columns is None:
            columns = self._convolved(self._kernel.with_parameters(values))
        return as_entry_matrix(np.array([np.interp(s, self._every, one, 0) for one in columns]).T)

    def _convolved(self, kernel: KernelMatrix) -> Floats:
        shares = self._shares / self._shares.sum()
        return _convolve(kernel.toarray().T, shares)[:, : len(shares)]


class ResponseMatrix(EntryMatrix):
    """The matrix of g(s) = ∫ R(s − shift − t) x(t) dt, with products by FFT.

    R is constant over each of its steps, and x over each cell of the grid.
    """

    def __init__(self, R: Response, s: Floats, grid: Grid, values: Mapping[str, float]) -> None:
        self._R, self._rows = R, np.rint((s - s[0]) / R.step).astype(np.int64)
        self._s = s[0] - values["shift"] + R.step * self._rows
        t, half = grid.t, np.array([-0.5, 0.5]) * grid.step
        ends = t[:, None] * 10**half if grid.log else t[:, None] + half
        self._edges = np.append(ends[:, 0], ends[-1, 1])
        self._scales = grid.step / np.diff(self._edges)  # on a log grid, x is per decade
        self._running = np.append(R.s, R.s[-1] + R.step) - R.step / 2, np.r_[0, R.values.cumsum()]
        points = self._s - R.s[np.argmax(R.values)], t
        super().__init__(self._integrals, (len(s), len(t)), points)

    def _integrals(self, i: Indices, j: Indices) -> Floats:
        high, low = (np.interp(self._s[i] - self._edges[at], *self._running) for at in (j, j + 1))
        return np.asarray((high - low) * self._scales[j] * self._R.step)

    @cached_property
    def _overlaps(self) -> scipy.sparse.csr_array:
        """The sparse matrix from x to its integrals over the steps that R is convolved with."""
        R, count = self._R, self._rows[-1] + len(self._R.s)
        steps = self._s[0] - R.s[-1] + R.step * (np.arange(count + 1) - 0.5)
        cuts = np.union1d(steps, self._edges)
        cuts = cuts[(cuts >= max(steps[0], self._edges[0])) & (cuts <= self._edges[-1])]
        cuts = cuts[cuts <= steps[-1]]
        i, j = (edges.searchsorted(cuts[:-1], "right") - 1 for edges in (steps, self._edges))
        shape = count, self.shape[1]
        return scipy.sparse.csr_array((np.diff(cuts) * self._scales[j], (i, j)), shape)

    def _times(self, vectors: Floats) -> Floats:
        rows = self._rows + len(self._R.s) - 1
        return _convolve(vectors @ self._overlaps.T, self._R.values)[:, rows]

    def _transposed_times(self, vectors: Floats) -> Floats:
        whole = np.zeros((len(vectors), self._rows[-1] + 1))
        whole[:, self._rows] = vectors
        return np.asarray(_convolve(whole, self._R.values[::-1]) @ self._overlaps)


def _convolve(rows: Floats, curve: Floats) -> Floats:
    """Return the full convolution of each row with the curve."""
    length = rows.shape[1] + len(curve) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    spectrum, full = scipy.fft.rfft(curve, size), np.empty((len(rows), length))
    for part in blocks(len(rows), size):
        full[part] = scipy.fft.irfft(scipy.fft.rfft(rows[part], size) * spectrum, size)[:, :length]
    return full
