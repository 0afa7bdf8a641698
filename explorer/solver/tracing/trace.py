"""What `trace` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, Indices, positive_number
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.solver.check.options import Options
from explorer.solver.matrix import Matrix
from explorer.solver.result import Result
from explorer.solver.tracing.store import Store, require_true_norms
from explorer.solver.tracing.tracer import Iterate, Picard, Sample, Sweep, Tracer
from explorer.work import Progress, Work, finish


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Every step up to max_steps, also past k*. Each array has one entry for each step in `k`.

    M_k is the approximation of A after k crosses. A way other than crosses has one step only, and
    no pivots.

    Examples
    --------
    >>> from explorer import problems, trace
    >>> p = problems.gravity(256)
    >>> steps = trace(p.A, p.noisy(1e-2), 1e-2, L="L2")
    >>> steps.solution(12, mu=1e-3).x.shape, steps.remainder(12).shape
    ((256,), (128, 128))
    """

    result: Result  #: what `solve` returns for the same arguments
    k: Indices
    rows: Indices  #: the pivot of each step
    cols: Indices
    estimate: Floats  #: S_k
    mu: Floats
    residual: Floats  #: ‖M_k x − g‖
    x: Floats  #: one row a step
    spectral_norm: Floats | None  #: ‖A − M_k‖₂, with true_norms=True
    frobenius_norm: Floats | None  #: ‖A − M_k‖_F, with true_norms=True
    _tracer: Tracer | None = field(default=None, kw_only=True)

    @property
    def k_star(self) -> int | None:
        return self.result.k_star

    @property
    def shape(self) -> tuple[int, int]:
        """That of A."""
        return len(self.result.fit), len(self.result.x)

    @cached_property
    def picard(self) -> Picard:
        """The `singular_values` of the last M_k, the `coefficients` of g, and the `naive` x."""
        return self._live.picard()

    def remainder(self, k: int) -> Floats:
        """Return A − M_k on at most 128 × 128 evenly spaced entries. For k = 0, that is A."""
        A, left, right = self._sample
        if k not in range(len(left) + 1):
            raise InputError(f"k must be a number of crosses from 0 to {len(left)}, not {k!r:.60}.")
        return np.asarray(A - left[:k].T @ right[:k])

    def solution(self, k: int, mu: float | None = None) -> Iterate:
        """Return `x`, `mu`, `fit` and `residual` at step k, for this μ or else the rule's."""
        return finish(self._live.iterate(k, None if mu is None else positive_number("mu", mu)))

    def sweep(self, k: int) -> Sweep:
        """Return step k for every μ at once, without bounds: `x(mu)`, `band(mu)` and `choices`."""
        return finish(self._live.sweep(k))

    @cached_property
    def _sample(self) -> Sample:
        return self._live.sample()

    @property
    def _live(self) -> Tracer:
        if self._tracer is None:
            raise InputError("A copy of a trace does not hold A. Call trace again to solve more.")
        return self._tracer

    def __getstate__(self) -> dict[str, Any]:
        """Keep all that can be plotted in a copy or a pickle, and let go of A and the crosses."""
        if self._tracer is None or not self._tracer.last:
            return vars(self) | {"_tracer": None}
        return vars(self) | {"picard": self.picard, "_sample": self._sample, "_tracer": None}

    def __repr__(self) -> str:
        return f"Trace of {len(self.k)} step{'s' * (len(self.k) != 1)}. {self.result!r}"


def record(tracer: Tracer, iterates: Sequence[Iterate], x: Floats, true_norms: bool) -> Work[Trace]:
    """Make the trace of a solved `tracer`. A step with no iterate has NaN for μ and residual."""
    k = np.array(tracer.steps, dtype=np.int64)
    mu, residual = np.full((2, len(k)), np.nan)
    for one in iterates:
        mu[one.k - k[0]], residual[one.k - k[0]] = one.mu, one.residual
    norms = (yield from tracer.history.true_norms()) if true_norms else (None, None)
    pivots = tracer.history.pivots()
    return Trace(tracer.result, k, *pivots, mu, residual, x, *norms, _tracer=tracer)


def tracing(A: Matrix, g: ArrayLike, options: Options, true_norms: bool) -> Work[Trace]:
    """Run `trace` as a generator that yields its progress. It issues no warnings."""
    tracer = Tracer(A, g, options, Store())
    (m, n), max_steps = tracer.task.A.shape, tracer.task.max_steps
    if true_norms:
        require_true_norms((m, n))
    require_memory(
        8 * max_steps * (m + 4 * n),
        f"A trace of {max_steps} steps",
        "Lower max_steps, or use solve, which keeps only the last x.",
    )
    yield from tracer.solve(max_steps)
    steps = tracer.steps
    x, iterates = np.empty((len(steps), n)), []
    for at, k in enumerate(steps):
        one = yield from tracer.iterate(k)
        x[at] = one.x
        iterates.append(Iterate(k, one.mu, x[at], np.empty(0), one.residual))
        yield Progress("Solving each step", at + 1, len(steps))
    return (yield from record(tracer, iterates, x, true_norms))
