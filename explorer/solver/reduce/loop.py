"""The method of the paper: add a cross, solve with M_k, and stop once A − M_k no longer matters.

A cross is a matrix of rank one, made from one row and one column of what is left of A. M_k is the
sum of the first k crosses. S_k estimates ‖A − M_k‖_F from random entries, the probes.
docs/method.md defines the other symbols.
"""

from explorer.solver.reduce.steps import Steps
from explorer.solver.reduce.stopping import choose_stop, inspect
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.status import Status
from explorer.work import Progress, Work


def by_crosses(steps: Steps) -> Work[Reduction]:
    """Add crosses until the stopping test holds, or no more can be added."""
    stop, max_steps, inspected = choose_stop(steps), steps.task.max_steps, 0

    def ending(k: int, status: Status) -> Reduction:
        crosses = steps.crosses
        estimate, read = steps.columns.estimate(k), crosses.entries_read[k] + inspected
        figures = f"After {k} steps S_k is {estimate:.3g}, from {steps.columns.estimate(0):.3g}."
        return Reduction(
            steps.solve(k), status, "cross", estimate, read, crosses.nbytes(k), figures
        )

    if steps.task.has_zero_solution:
        return ending(0, Status.ZERO_DATA)
    for k in range(max_steps + 1):
        if not steps.crosses.reach(k):  # read one more row and column of A
            full = steps.crosses.out_of_memory
            return ending(k - 1, Status.OUT_OF_MEMORY if full else Status.ZERO_PIVOT)
        exact = steps.crosses.is_exact(k)  # M_k is A, as far as the probes can see
        if exact or (k and stop.may_hold(k)):
            solution = steps.solve(k)
            inspection = inspect(steps, k, solution)
            inspected += inspection.entries_read
            if steps.steer(k, inspection.missed_rows):  # the probes missed these rows
                continue
            if exact and not k:
                return ending(k, Status.ZERO_MATRIX)
            if (exact and stop.met_when_exact) or stop.holds(k, solution, inspection):
                return ending(k, Status.CONVERGED)
            if exact:
                return ending(k, Status.EXHAUSTED)
        yield Progress("Cross approximation", k, max_steps)
    return ending(k, Status.MAX_STEPS if _is_falling(steps, k) else Status.NOT_LOW_RANK)


def _is_falling(steps: Steps, k: int) -> bool:
    """Tell whether S_k falls fast enough that more steps may help."""
    first, halfway, last = (steps.crosses.steps[at].estimate for at in (0, k // 2, k))
    if not steps.crosses.guarded and last <= 0.2 * first:
        return True  # partial pivoting can stall on a matrix of low rank
    return k == 1 or last <= 0.4 * halfway or last <= (2e-3 if k >= 5 else 0.5) * first
