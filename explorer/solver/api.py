"""`solve` and `trace`: the library's two entry points."""

import inspect
import sys
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from explorer.declare import declared
from explorer.errors import SolveWarning, require_choice
from explorer.solver.check.options import Options
from explorer.solver.matrix import Matrix
from explorer.solver.pipeline import run_pipeline
from explorer.solver.result import Result
from explorer.solver.tracing import Trace, tracing
from explorer.terminal import readable
from explorer.work import Progress, T, Work, finish

F = TypeVar("F", bound=Callable[..., Any])


def _with_options(function: F) -> F:
    """Spell out `**options` in the signature and the docstring, for `help` and completion."""
    signature = inspect.signature(function)
    *given, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=one.default)
        for one in fields(Options)
        if one.name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=given + keywords)  # type: ignore[attr-defined]
    lines = []
    for name, one in declared(Options).items():
        words = f"{{{', '.join(map(repr, one.choices))}}}, " if one.kind is str else ""
        lines.append(f"{name} : {words}default {one.default!r}")
        lines += textwrap.wrap(one.help, 92, initial_indent="    ", subsequent_indent="    ")
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("OPTIONS", "\n".join(lines))
    return function


def solving(A: Matrix, g: ArrayLike, options: Options) -> Work[Result]:
    """Run `solve` as a generator that yields its progress. It issues no warnings."""
    return (yield from run_pipeline(A, g, options)).result


@_with_options
def solve(A: Matrix, g: ArrayLike, delta: float | None = None, **options: Any) -> Result:
    """Minimise ‖Ax − g‖² + μ‖Lx‖², reading as little of A as will do.

    Parameters
    ----------
    A : EntryMatrix, array, sparse matrix or LinearOperator, shape (m, n)
    g : array, shape (m,)
        The data.
    OPTIONS

    Returns
    -------
    Result
        With the solution `x` of shape (n,), its `mu`, the number of steps `k`, and a `status`.

    Warns
    -----
    SolveWarning
        If the answer needs a second look, as when the data contradict the noise level.

    Notes
    -----
    By default, A is approximated by a sum of crosses: matrices of rank one, each made from one
    row and one column. A step adds one cross. "The rule" chooses μ, and "the stop" is the test
    that ends the steps. "The paper" is that of Mach, Reichel and Van Barel; see docs/method.md.

    Examples
    --------
    >>> from explorer import problems, solve
    >>> p = problems.gravity(1024)
    >>> r = solve(p.A, p.noisy(1e-2), delta=1e-2, L="L2")
    >>> p.error(r.x) < 0.003
    True
    """
    checked = Options(delta=delta, **options)
    result = _finish(solving(A, g, checked), checked.progress)
    _warn(result)
    return result


def trace(
    A: Matrix,
    g: ArrayLike,
    delta: float | None = None,
    *,
    max_steps: int = 30,
    true_norms: bool = False,
    **options: Any,
) -> Trace:
    """Solve after each cross, up to `max_steps`, also past the step where `solve` stops.

    Parameters
    ----------
    A, g, delta, **options
        As in `solve`.
    max_steps : int
        The last step.
    true_norms : bool
        Also compute ‖A − M_k‖₂ and ‖A − M_k‖_F, where M_k is the approximation after k crosses.
        That reads all of A, and is not counted in `entries_read`.

    Returns
    -------
    Trace
        With one entry for each step in `k`, `estimate`, `mu`, `residual` and `x`.

    Examples
    --------
    >>> from explorer import problems, trace
    >>> p = problems.gravity(256)
    >>> steps = trace(p.A, p.noisy(1e-2), 1e-2, L="L2")
    >>> p.error(steps.x[-1]) < p.error(steps.x[2])
    True
    """
    for name in options:
        require_choice("option", name, declared(Options))
    checked = Options(delta=delta, max_steps=max_steps, **options)
    traced = _finish(tracing(A, g, checked, true_norms), checked.progress)
    _warn(traced.result)
    return traced


def _finish(work: Work[T], progress: bool) -> T:
    """Run the work to its end, with a progress bar if one is asked for."""
    if not progress:
        return finish(work)
    from tqdm import tqdm

    with tqdm(desc="Cross approximation", unit=" steps") as bar:

        def show(now: Progress) -> None:
            if now.stage != bar.desc:
                bar.desc = now.stage
                bar.reset()
            bar.total = now.total or None
            bar.update(now.done - bar.n if now.total else 1)

        return finish(work, show)


def _warn(result: Result) -> None:
    if result.messages:
        warnings.warn(readable(result.message, sys.stderr), SolveWarning, stacklevel=3)
