"""`solve` and `trace`: the library's two entry points."""

import inspect
import warnings
from collections.abc import Generator, Sequence
from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from scipy import sparse

from explorer.numerics.arrays import Floats, finite_vector, norm, peak
from explorer.numerics.choose_penalty import choose_penalty
from explorer.numerics.errors import InputError, SolveWarning, require_choice
from explorer.numerics.matrix import EntryMatrix, as_entry_matrix
from explorer.numerics.noise import stated_noise
from explorer.numerics.options import Options
from explorer.numerics.probes import require_magnitude
from explorer.numerics.reduced import ReducedProblem
from explorer.numerics.result import Result, Trace
from explorer.numerics.run import run
from explorer.numerics.spaces import SPACES
from explorer.numerics.tracing import run_trace
from explorer.numerics.work import T, Work, finish

Matrix: TypeAlias = EntryMatrix | ArrayLike | sparse.sparray | sparse.spmatrix


def solve(
    A: Matrix,
    g: ArrayLike,
    delta: float | None = None,
    *,
    L: str | ArrayLike | sparse.sparray | sparse.spmatrix = "L0",
    grid: Sequence[int] | None = None,
    sigma: ArrayLike | None = None,
    relative_noise: float | None = None,
    mu: float | None = None,
    nonnegative: bool = False,
    max_steps: int | None = None,
    method: str = "refined",
    pivoting: str | None = None,
    space: str | None = None,
    rule: str | None = None,
    stop: str | None = None,
    symmetric: bool = False,
    eta: float = 1.0,
    eta1: float = 1.0,
    eta2: float = 1.0,
    probes: int | None = None,
    seed: int = 0,
    band: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ‖Ax − g‖² + μ‖Lx‖², reading only a few rows and columns of A.

    Parameters
    ----------
    A : EntryMatrix, array or sparse matrix, shape (m, n)
    g : array, shape (m,)
        The data.
    delta, sigma, relative_noise : optional
        The noise, as its norm, as its standard deviation (one number, or one for each point), or
        as its norm over ‖g‖. Give one, or none to have it estimated. Where `sigma` varies, each
        row of A and g is divided by its own.
    L : "L0", "L1", "L2" or a matrix with n columns
        The identity, first or second differences along each axis of `grid`, or your own.
    grid : tuple of int, optional
        The shape of the unknown. The default is (n,).
    mu : float, optional
        Fixes μ. Otherwise `rule` chooses it.
    nonnegative : bool
        Require x ≥ 0.
    max_steps : int, optional
        The most crosses to take. The default is 500, or fewer if those would pass 2 GiB.
    method : "refined" or "paper"
        Sets the defaults of the next four, which are listed in that order.
    pivoting : "guarded" or "partial"
    space : "full" or "cross"
    rule : "floored", "discrepancy", "projected", "gcv", "lcurve" or "quasi"
    stop : "refined" or "paper"
    symmetric : bool
        Promise that A = Aᵀ. One factor is stored, and about half as many entries are read.
    eta, eta1, eta2 : float
        The residual is matched to η·δ. The run stops when S_k‖x‖ ≤ η₁δ and p_k ≤ η₂δ, so a
        smaller `eta1` takes more steps.
    probes, seed : int
        The number of random entries that estimate ‖A − M_k‖, and their seed.
    band : bool
        Also compute `Result.band`. It shows the noise carried into x, not the smoothing bias.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Result
        With `x` (flat, shape (n,)), `mu`, `k`, `k_star` and `status`.

    Warns
    -----
    SolveWarning
        If the stopping rule was not met, or the data contradict the noise level.

    Examples
    --------
    >>> from explorer import problems, solve
    >>> p = problems.gravity(1024)
    >>> r = solve(p.A, p.noisy(1e-2), delta=1e-2, L="L2")
    >>> p.error(r.x) < 0.003
    True
    """
    problem, weights = set_up(
        A,
        g,
        delta=delta,
        L=L,
        grid=grid,
        sigma=sigma,
        relative_noise=relative_noise,
        mu=mu,
        nonnegative=nonnegative,
        max_steps=max_steps,
        method=method,
        pivoting=pivoting,
        space=space,
        rule=rule,
        stop=stop,
        symmetric=symmetric,
        eta=eta,
        eta1=eta1,
        eta2=eta2,
        probes=probes,
        seed=seed,
        band=band,
    )
    result = _finish(run(problem, weights, band), progress)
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
    """Solve at every step up to `max_steps`, also past k*. Other arguments are those of `solve`.

    With `true_norms`, also compute ‖A − M_k‖₂ and ‖A − M_k‖_F. That reads all of A, and is not
    counted in `entries_read`.
    """
    for name in options:
        require_choice("option", name, list(inspect.signature(solve).parameters)[3:])
    progress = options.pop("progress", False)
    problem, weights = set_up(A, g, delta=delta, max_steps=max_steps, **options)
    traced = _finish(run_trace(problem, weights, options.get("band", False), true_norms), progress)
    _warn(traced.result)
    return traced


def set_up(
    A: Matrix,
    g: ArrayLike,
    *,
    delta: float | None = None,
    sigma: ArrayLike | None = None,
    relative_noise: float | None = None,
    L: object = "L0",
    grid: Sequence[int] | None = None,
    band: bool = False,
    **settings: Any,
) -> tuple[ReducedProblem, Floats | None]:
    """Check the arguments of `solve`. Returns the problem to `run`, and the weights of its rows."""
    matrix = as_entry_matrix(A)
    data = finite_vector("g", g, matrix.shape[0])
    require_magnitude("g", abs(data[peak(data)]))
    noise = stated_noise(data, delta, sigma, relative_noise)
    options = Options.resolve(matrix.shape, **settings)
    if band and options.nonnegative:
        raise InputError("The noise band holds only without the bound. Drop band or nonnegative.")
    penalty = choose_penalty(L, grid, matrix.shape[1])
    space = SPACES[options.space](options.crosses(matrix, noise.weights), penalty)
    scaled = data if noise.weights is None else data * noise.weights
    if size := space.crosses.steps[0].estimate:
        require_magnitude("x", norm(scaled) / size)
    return ReducedProblem(space, scaled, noise.delta, options), noise.weights


def _finish(work: Work[T], progress: bool) -> T:
    return finish(_with_bar(work) if progress else work)


def _with_bar(work: Work[T]) -> Generator[None, None, T]:
    from tqdm import tqdm

    with tqdm(desc="Cross approximation", unit=" steps") as bar:
        while True:
            try:
                stage, done, total = next(work)
            except StopIteration as end:
                result: T = end.value
                return result
            if stage != bar.desc:
                bar.desc = stage
                bar.reset()
            bar.total = total or None
            bar.update(done - bar.n if total else 1)
            yield


def _warn(result: Result) -> None:
    if result.messages:
        warnings.warn(result.message, SolveWarning, stacklevel=3)
