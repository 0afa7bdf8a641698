"""What `solve` returns."""

import html
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, Indices, real_array, whole_number
from explorer.declare import Option
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.solver.posterior import Posterior
from explorer.solver.priors import Feature, Prior
from explorer.solver.regularize.rules import RULES, curvature, gcv, mu_grid, quasi_optimality
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.status import Status
from explorer.terminal import readable

_LEVEL = Option(0.95, "The probability of an interval.", name="level", kind=float, bounds=(0, 1))


@dataclass(frozen=True, eq=False)
class Curves:
    """The unconstrained problem at step k, over a grid of μ."""

    mu: Floats
    residual: Floats  # ‖M_k x − g‖
    penalty: Floats  # ‖Lx‖
    criterion: Floats  # of the rule that was used; the residual for a discrepancy or a fixed μ
    gcv: Floats
    curvature: Floats  # of the L-curve
    quasi: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` returns: the solution, and how it was found. It prints as a summary.

    M_k is the approximation of A after k steps. docs/library.md lists every attribute.

    Attributes
    ----------
    x, mu, k
        The solution, of shape (n,); its μ; and the number of steps.
    k_star
        Equal to k, or None if the stopping rule was not met.
    status, message
        How the solve ended, as a `Status` and in words.
    fit, residual
        M_k x plus any terms, and its distance from g.
    delta, noise_estimate
        The norm of the noise as given (or else as estimated), and as the data suggest it.
    terms, term_errors
        The coefficients of the `terms` given to `solve`, and their standard errors.
    weights
        1/σ, if σ varies from point to point. `delta`, `noise_estimate`, `residual` and `mu` are
        then those of the problem with row i multiplied by weights[i].

    Examples
    --------
    >>> from explorer import problems, solve
    >>> p = problems.gravity(256)
    >>> r = solve(p.A, p.noisy(1e-2), L="L2")
    >>> r.x.shape, r.status.name
    ((256,), 'CONVERGED')
    """

    x: Floats
    mu: float
    k: int
    k_star: int | None  #: None if the stopping rule was not met
    status: Status
    messages: tuple[str, ...]  #: everything that needs a second look, with this run's figures
    rule: str
    fit: Floats  #: M_k x, plus any terms
    residual: float  #: ‖M_k x − g‖
    delta: float  #: the norm of the noise: as given, or else the estimate
    noise_estimate: float  #: the norm of the noise that the data suggest
    estimate: float  #: S_k, which estimates ‖A − M_k‖_F
    entries_read: int
    nbytes: int  #: the memory that M_k takes
    weights: Floats | None = None
    band: Floats | None = None  #: with band=True, the half-width of the 95% noise band
    statuses: tuple[Status, ...] = ()  #: what each of the messages is about
    approximation: str = "cross"  #: the way in which A was handled
    reason: str = ""  #: why that way was taken, if it was not crosses and not asked for
    #: With hierarchical blocks, one row for each: its first and end row and its first and end
    #: column, with the points sorted into clusters, and its rank, or −1 if it is stored whole.
    blocks: Indices | None = None
    correlation: float = 0.0  #: of neighbouring noise values: as given, or else the estimate
    outliers: tuple[int, ...] = ()  #: the samples that lie far from the fit
    terms: Floats = field(default_factory=lambda: np.empty(0))  #: their coefficients
    term_errors: Floats = field(default_factory=lambda: np.empty(0))  #: and standard errors
    prior: Prior = field(default_factory=Prior)  #: what was assumed of x; it prints in words
    features: tuple[Feature, ...] = ()  #: the spikes, jumps and kinks that the data establish
    _spectrum: Spectrum = field(kw_only=True)
    _posterior: Posterior | None = field(default=None, kw_only=True, metadata={"saved": False})

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the range that holds the true x at each point, with this probability.

        Unlike `band`, it includes what the data cannot see, for which it relies on the prior. With
        `L="auto"` the data choose that prior. A fixed L and μ assume that the entries of Lx are
        independent and Gaussian with variance σ²/μ; if x is rougher, the interval is too narrow.

        Returns
        -------
        low, high : arrays, shape (n,)

        Examples
        --------
        >>> from explorer import problems, solve
        >>> p = problems.phillips(128)
        >>> r = solve(p.A, p.noisy(1e-2), L="L1")
        >>> low, high = r.interval(0.95)
        >>> bool((low < r.x).all() and (r.x < high).all())
        True
        """
        return self._live_posterior().interval(_LEVEL.check(level))

    def samples(self, count: int, seed: int = 0) -> Floats:
        """Draw random solutions that agree with both the data and the prior, as `interval` does.

        Returns
        -------
        array, shape (count, n)

        Examples
        --------
        >>> from explorer import problems, solve
        >>> p = problems.phillips(128)
        >>> solve(p.A, p.noisy(1e-2), L="L1").samples(20, seed=0).shape
        (20, 128)
        """
        count, seed = whole_number("count", count), whole_number("seed", seed, 0)
        require_memory(8 * count * len(self.x), f"{count:,} samples", "Ask for fewer.")
        return self._live_posterior().samples(count, seed)

    def variances(self, functionals: ArrayLike) -> Floats:
        """Return the posterior variance of f · x for each row f, such as the weights of an area.

        Returns
        -------
        array, shape (q,), for `functionals` of shape (q, n)
        """
        rows = np.atleast_2d(real_array("functionals", functionals)).astype(np.float64)
        if rows.shape[1:] != self.x.shape:
            raise InputError(f"Each functional needs {len(self.x)} weights, one for each of x.")
        return self._live_posterior().variances(rows)

    def _live_posterior(self) -> Posterior:
        if self._posterior is None:
            raise InputError(
                "Intervals and samples need A, and this result does not hold it. If it was opened "
                "from a file or copied, solve the study or the problem again."
                if self.k
                else f"There is no interval, since nothing was solved. {self.message}"
            )
        return self._posterior

    @property
    def message(self) -> str:
        """All `messages` as one text, or else the explanation of the status."""
        return " ".join(self.messages) or self.status.explanation

    @property
    def share_read(self) -> float:
        """Entries evaluated over entries of A. Repeats count, so a small A can exceed 1."""
        return self.entries_read / (len(self.fit) * len(self.x))

    @cached_property
    def curves(self) -> Curves:
        """The residual, ‖Lx‖ and each rule's criterion over a grid of μ, without bounds on x."""
        spectrum, rule = self._spectrum, RULES.get(self.rule)
        mu = mu_grid(spectrum)
        return Curves(
            mu=mu,
            residual=spectrum.residual(mu),
            penalty=spectrum.penalty(mu),
            criterion=rule.curve(spectrum, mu) if rule else spectrum.residual(mu),
            gcv=gcv(spectrum, mu),
            curvature=curvature(spectrum, mu),
            quasi=quasi_optimality(spectrum, mu),
        )

    def _summary(self) -> dict[str, str]:
        m, n = len(self.fit), len(self.x)
        rule = RULES[self.rule].label if self.rule in RULES else self.rule
        source = "estimated" if self.delta == self.noise_estimate else "given"
        other_way = self.approximation != "cross"
        is_chosen = self.prior.families or self.rule not in (*RULES, "fixed")
        return {
            "status": f"{self.status.name}. {self.message}",
            **({"way": f"{self.approximation}. {self.reason}".strip(" .")} if other_way else {}),
            "steps": f"k = {self.k}" + (" (no k*)" if self.k_star is None else " = k*"),
            "μ": f"{self.mu:.4g} ({rule})",
            **({"prior": self.prior.description} if is_chosen else {}),
            **({"features": "; ".join(map(_in_words, self.features))} if self.features else {}),
            "noise": f"δ = {self.delta:.4g} ({source}), {self.delta / math.sqrt(m):.3g} a point",
            "residual": f"{self.residual:.4g}",
            "read": f"{self.entries_read:,} entries, {100 * self.share_read:.3g}% of {m:,} × {n:,}",
            "x": f"{n:,} values from {np.min(self.x):.4g} to {np.max(self.x):.4g}",
        }

    def __repr__(self) -> str:
        lines = (f"  {readable(key):9}{text}" for key, text in self._summary().items())
        return readable("\n".join(["Result", *lines]))

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{key}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for key, text in self._summary().items()
        )
        return f"<table>{rows}</table>"


def _in_words(feature: Feature) -> str:
    size = f"{feature.size:.4g} ± {feature.size_error:.2g}"
    return (
        f"a {feature.kind} of {size} at index {feature.position:.2f} ± {feature.position_error:.2g}"
    )
