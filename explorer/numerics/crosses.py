"""A cross approximation that grows on demand and remembers every step."""

import threading

from explorer.numerics.arrays import Floats
from explorer.numerics.errors import InputError, TooLargeError
from explorer.numerics.factors import Factors
from explorer.numerics.kernels import combine, products
from explorer.numerics.matrix import EntryMatrix
from explorer.numerics.pivoting import (
    Step,
    guarded_steps,
    partial_steps,
    symmetric_steps,
)
from explorer.numerics.probes import GuardProbes, PaperProbes

PIVOTING = {"guarded": guarded_steps, "partial": partial_steps}


class Crosses:
    """M_1, M_2, … of one matrix. It never sees g, so many solves and threads can share it."""

    def __init__(
        self,
        A: EntryMatrix,
        *,
        pivoting: str,
        probes: int,
        seed: int = 0,
        symmetric: bool = False,
        weights: Floats | None = None,
    ) -> None:
        if symmetric and A.shape[0] != A.shape[1]:
            raise InputError(f"symmetric=True needs a square matrix, and A has shape {A.shape}.")
        self.A, self.shape = A, A.shape
        # Weights would spoil the symmetry, so there they are applied to the finished factor.
        self._late_weights = weights if symmetric else None
        self._factors = Factors(A, None if symmetric else weights, symmetric)
        guarded = symmetric or pivoting == "guarded"
        sample = (GuardProbes if guarded else PaperProbes)(self._factors, probes, seed)
        generator = symmetric_steps if symmetric else PIVOTING[pivoting]
        self._generator = generator(self._factors, sample)
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        self.ended = False
        self.out_of_memory = False
        #: Indexed by k, from 0.
        self.steps: list[Step] = []
        self.entries_read: list[int] = []
        self.reach(0)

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
