"""Every option of `solve`, declared once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from explorer.declare import check_declared, option
from explorer.errors import InputError
from explorer.solver.penalties import PENALTIES
from explorer.solver.priors import COUNTS, PRIORS, TIKHONOV, PriorKind
from explorer.solver.regularize.rules import RULES

#: A method is a set of defaults for these four options.
METHODS = {
    "refined": {"pivoting": "guarded", "space": "full", "rule": "floored", "stop": "refined"},
    "paper": {"pivoting": "partial", "space": "cross", "rule": "discrepancy", "stop": "paper"},
}
_POSITIVE, _COUNT = (0, math.inf), (1, math.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """The options that a study, the command and the page share with `solve`."""

    delta: float | None = option(
        None,
        "The norm δ of the noise in g. With no noise level given, it is estimated.",
        label="δ",
        bounds=_POSITIVE,
    )
    sigma: float | ArrayLike | None = option(
        None,
        "The noise as a standard deviation: one number, or in Python one for each point.",
        label="σ",
        bounds=_POSITIVE,
    )
    relative_noise: float | None = option(
        None, "The noise as its norm over the norm of g, so 0.01 is 1%.", bounds=_POSITIVE
    )
    counts: bool = option(
        False,
        "g are counts, with Poisson's noise. x is then ≥ 0, and so is the factor of a background.",
        label="Counts",
    )
    correlation: float | str | None = option(
        None,
        'The correlation ρ of the noise at neighbouring points, or "auto" to estimate it.',
        label="Noise correlation",
        bounds=(-1, 1),
        choices=["auto"],
    )
    L: str | ArrayLike | sparse.sparray | sparse.spmatrix = option(
        "L0",
        "What is penalised: the size of x (L0), its slope (L1) or its curvature (L2). "
        'With "auto" the data choose among smooth and sharp answers, and with "smooth" among the '
        'smooth ones. "sparse" is for a few spikes, and "TV" is total variation, for edges. In '
        "Python, also any matrix with n columns.",
        choices=[*PENALTIES, *PRIORS],
    )
    mu: float | None = option(
        None, "A fixed μ. Otherwise the rule chooses it.", label="Fixed μ", bounds=_POSITIVE
    )
    rule: str | None = option(
        None,
        'How μ is chosen. The default is "floored", or "discrepancy" for the paper\'s method.',
        label="Rule for μ",
        choices=RULES,
    )
    nonnegative: bool = option(False, "Require x ≥ 0.", label="x ≥ 0")
    bounds: tuple[Any, Any] | None = option(
        None,
        "The least and the largest value that x may take. Either may be left open.",
        metavar="LOW:HIGH",
    )
    approximation: str = option(
        "auto",
        "How A is handled: by crosses, as a dense matrix, by hierarchical blocks with crosses in "
        'each, or by products with A alone. "auto" takes crosses unless they cannot converge.',
        choices=["auto", "cross", "dense", "hierarchical", "products"],
    )
    max_steps: int | None = option(
        None,
        "The most steps to take. The default is 500, or fewer if those would pass 2 GiB. "
        'Giving it keeps "auto" to crosses.',
        label="Maximum steps",
        bounds=_COUNT,
    )
    method: str = option(
        "refined",
        "The paper's method, or ours. It sets the defaults of rule, pivoting, space and stop.",
        choices=METHODS,
    )
    pivoting: str | None = option(
        None,
        'How the next row is chosen: from the last column alone ("partial", the paper), or also '
        'from random entries of A ("guarded").',
        choices=["guarded", "partial"],
    )
    space: str | None = option(
        None,
        'Where x is sought: among the rows of A that were read ("cross", the paper), or among '
        'all vectors ("full").',
        choices=["full", "cross"],
    )
    stop: str | None = option(
        None, "The test that ends the steps: the paper's, or ours.", choices=["refined", "paper"]
    )
    seed: int = option(0, "The seed of the solver's random choices.", bounds=(0, math.inf))

    def __post_init__(self) -> None:
        if isinstance(self.rule, str) and self.rule == "fixed":  # as `Result.rule` calls it
            if self.mu is None:
                raise InputError('rule="fixed" needs mu=.', option="mu")
            object.__setattr__(self, "rule", None)
        if np.ndim(cast(Any, self.correlation)):
            raise InputError(
                "correlation is one number, that of neighbouring points. For a whole covariance "
                "matrix C, whiten first: with R = np.linalg.cholesky(C), solve with "
                "np.linalg.solve(R, A), np.linalg.solve(R, g) and sigma=1.",
                option="correlation",
            )
        check_declared(self)
        if self.counts:
            self._check_counts()
        for name in TIKHONOV.takes:
            if getattr(self, name, None) and name not in self.prior_kind.takes:
                why = "is not linear in g" if name == "band" else "chooses μ from the data"
                raise InputError(
                    f'L="{self.L}" {why}, so it takes no {name}. Leave {name} out, or choose L0, '
                    "L1 or L2.",
                    option=name,
                )
        if self.mu is not None and self.rule is not None:
            raise InputError("Give either mu= or a rule that chooses it.", option="rule")
        if sum(level is not None for level in (self.delta, self.sigma, self.relative_noise)) > 1:
            raise InputError(
                "Give the noise in one way only: delta (its norm), sigma (its standard deviation "
                "at each point) or relative_noise (its norm over ‖g‖).",
                option="relative_noise" if self.relative_noise else "sigma",
            )

    def _check_counts(self) -> None:
        """Refuse the options that have no meaning under Poisson's likelihood."""
        for name in ("delta", "sigma", "relative_noise", "correlation", "rule", "band"):
            if (given := getattr(self, name, None)) is not None and np.any(given != 0):
                why = "" if name == "band" else " They show their own noise, and choose μ by it."
                raise InputError(
                    f"Counts take no {name}.{why} Leave out {name} or counts.", option=name
                )
        if self.is_auto and self.L not in ("auto", "smooth"):
            raise InputError(
                f'Counts do not work with L="{self.L}". Use L="auto", which keeps peaks sharp, or '
                "give sigma in place of counts.",
                option="L",
            )

    @property
    def prior_kind(self) -> PriorKind:
        """The line of `PRIORS` that L names, or Tikhonov's for a plain L."""
        if self.counts:
            return COUNTS._replace(takes=() if self.is_auto else ("mu",))
        return PRIORS.get(self.L, TIKHONOV) if isinstance(self.L, str) else TIKHONOV

    @property
    def is_auto(self) -> bool:
        """Whether L names a prior that the data shape, and not a matrix."""
        return isinstance(self.L, str) and self.L in PRIORS

    def chosen(self, name: str) -> str:
        """Return the pivoting, space, rule or stop: as given, or else that of the method."""
        return str(getattr(self, name) or METHODS[self.method][name])


@dataclass(frozen=True, eq=False, kw_only=True)
class Options(Settings):
    """All options of `solve`: the settings, and those that only Python offers."""

    grid: Sequence[int] | None = option(
        None, "The shape of x, along whose axes L takes differences. The default is (n,)."
    )
    terms: object = option(
        None,
        "An m × p matrix B. The model becomes g = Ax + Bc, with no penalty and no bound on c.",
    )
    x0: object = option(None, "A first guess, n values. The penalty becomes μ‖L(x − x0)‖².")
    symmetric: bool = option(False, "A promise that A = Aᵀ, which halves the entries and memory.")
    eta: float = option(1.0, "The rule matches the residual to η·δ.", bounds=_POSITIVE)
    eta1: float = option(
        1.0, "The stop's tolerance for the error of A. Lower it for more steps.", bounds=_POSITIVE
    )
    eta2: float = option(
        1.0, "The stop lets the crosses leave η₂·δ of g unexplained.", bounds=_POSITIVE
    )
    probes: int | None = option(
        None, "How many random entries estimate the error of the crosses.", bounds=_COUNT
    )
    band: bool = option(
        False, "Also compute `Result.band`: the noise carried into x, without the smoothing bias."
    )
    progress: bool = option(False, "Show a progress bar.")
