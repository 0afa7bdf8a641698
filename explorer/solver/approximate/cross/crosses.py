"""A cross approximation that grows on demand and remembers every step."""

import copy
import threading

import numpy as np

from explorer.arrays import Floats
from explorer.errors import TooLargeError
from explorer.solver.approximate.cross.factors import Factors
from explorer.solver.approximate.cross.pivoting import (
    Step,
    guarded_steps,
    partial_steps,
    symmetric_steps,
)
from explorer.solver.approximate.cross.probes import (
    GuardProbes,
    PaperProbes,
    capped_probe_count,
    paper_probe_count,
)
from explorer.solver.check.options import Options
from explorer.solver.linalg.strips import combine, products
from explorer.solver.matrix import EntryMatrix, StoredMatrix


class Crosses:
    """M_1, M_2, … of A with row i multiplied by weights[i].

    Steps are only ever added, and none depends on g, so many solves and threads can share them.
    If a solve's residual reveals a row that the probes missed, it goes on with its own `branch`.
    """

    def __init__(self, A: EntryMatrix, options: Options, weights: Floats | None = None) -> None:
        self.A, self.shape, self._options, self._weights = A, A.shape, options, weights
        self.guarded = options.symmetric or options.chosen("pivoting") == "guarded"
        # Weights would spoil the symmetry, so there they are applied to the finished factor.
        self._late_weights = weights if options.symmetric else None
        self.is_branch = False
        #: Indexed by k, from 0.
        self.steps: list[Step] = []
        self.entries_read: list[int] = []
        self._start(Factors(A, None if options.symmetric else weights, options.symmetric), [])

    def _start(self, factors: Factors, wanted: list[int]) -> None:
        options = self._options
        if options.method == "paper":
            count = options.probes or paper_probe_count(self.shape[1])
        else:  # each probe of a symmetric matrix stands for two
            count = options.probes or capped_probe_count(self.shape) // (1 + options.symmetric)
        if self.guarded:
            probes = GuardProbes(factors, count, options.seed)
            pivoting = symmetric_steps if options.symmetric else guarded_steps
            self._generator = pivoting(factors, probes, wanted)
        else:
            if isinstance(self.A, StoredMatrix):  # names an entry that is not finite
                self.A.times(np.ones((self.shape[1], 1)))
            self._generator = partial_steps(factors, PaperProbes(factors, count, options.seed), [])
        self._factors, self._lock = factors, threading.Lock()
        self._failure: BaseException | None = None
        self.ended = self.out_of_memory = False
        self._step()

    def branch(self, k: int, rows: list[int]) -> "Crosses":
        """New crosses that share the first k of these, and go through `rows` next."""
        branch, factors = copy.copy(self), self._factors.first(k)
        branch.steps, branch.entries_read = self.steps[:k], self.entries_read[:k]
        branch.is_branch, factors.entries_read = True, self.entries_read[k]
        branch._start(factors, list(rows))
        branch.steps[k] = branch.steps[k]._replace(row=self.steps[k].row, col=self.steps[k].col)
        return branch

    @property
    def precision(self) -> float:
        return self._factors.precision

    def inspect(self, k: int, i: int) -> tuple[Floats, Floats]:
        """Row i of A, and of A − M_k. The second is zero if it is only rounding."""
        row = self.A.row(i) if self._weights is None else self.A.row(i) * self._weights[i]
        scale = 1.0 if self._late_weights is None else self._late_weights[i]
        crossing = scale * self._factors.left.rows[:k, i] * self.scales(k)
        rest = row - combine(crossing, self.right(0, k))
        return row, rest * (abs(rest).max() > scale * self._factors.rounding_level(k))

    def __len__(self) -> int:
        return len(self.steps) - 1

    def reach(self, k: int) -> bool:
        """Take the steps up to k that are still missing. False if the run ends before."""
        while len(self.steps) <= k:
            with self._lock:
                if self._failure:
                    raise self._failure
                if self.ended:
                    return len(self.steps) > k
                if len(self.steps) <= k:
                    self._step()
        return True

    def _step(self) -> None:
        try:
            step = next(self._generator)
        except StopIteration:
            self.ended = True
            return
        except BaseException as error:
            if isinstance(error, TooLargeError) and len(self.steps) > 1:
                self.ended = self.out_of_memory = True
                return
            self._failure = error  # the generator is dead, and must not pass for finished
            raise
        if self._late_weights is not None:
            step = step._replace(estimate=step.estimate * float(self._late_weights.max()))
        self.entries_read.append(self._factors.entries_read)
        self.steps.append(step)

    def is_exact(self, k: int) -> bool:
        """Whether M_k is A to rounding, so that no further step can help."""
        return self.steps[k].exact

    def left(self, start: int, stop: int) -> Floats:
        """The vectors u_l as rows."""
        rows = self._factors.left.rows[start:stop]
        return rows if self._late_weights is None else rows * self._late_weights

    def right(self, start: int, stop: int) -> Floats:
        """The vectors v_l as rows."""
        return self._factors.right.rows[start:stop]

    def scales(self, k: int) -> Floats:
        return self._factors.scales[:k]

    def apply(self, k: int, x: Floats) -> Floats:
        """M_k x."""
        return combine(self.scales(k) * products(self.right(0, k), x[None])[:, 0], self.left(0, k))

    def nbytes(self, k: int) -> int:
        """The memory that the first k crosses take."""
        m, n = self.shape
        return 8 * k * (n if self._factors.left is self._factors.right else m + n)
