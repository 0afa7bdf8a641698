"""One step for all μ at once: x is a weighted sum of k modes, so a new μ costs next to nothing."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from explorer.arrays import Floats
from explorer.solver.regularize.chooser import Chooser
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.rules import RULES, Choice
from explorer.solver.regularize.spectrum import Spectrum

_POINTS = 161
_DECADES = 5  # on each side of the rule's μ, at the least


@dataclass(frozen=True, eq=False)
class Sweep:
    """x for any μ at one step, without bounds."""

    spectrum: Spectrum  #: gives the residual and ‖Lx‖ for any μ
    rule_mu: float
    choices: dict[str, Choice]  #: of each rule
    mu: Floats  #: a grid over the range worth showing
    modes: Floats  #: k vectors as rows
    x0: Floats | float
    sigma: float  #: the noise at one point

    @property
    def k(self) -> int:
        return self.spectrum.k

    def weights(self, mu: Floats | float) -> Floats:
        """Of the modes in x."""
        return self.spectrum.gains(mu) * self.spectrum.beta

    def x(self, mu: float) -> Floats:
        return np.tensordot(self.weights(mu), self.modes, 1) + self.x0

    def band(self, mu: float) -> Floats:
        """The half-width of the pointwise 95% band for the noise carried into x."""
        variance = np.tensordot(self.spectrum.gains(mu) ** 2, self.modes**2, 1)
        return np.asarray(NormalDist().inv_cdf(0.975) * self.sigma * np.sqrt(variance))


def sweep_of(solution: Solution, chooser: Chooser, noise: float) -> Sweep:
    """`noise` is the norm of the noise that the band carries into x."""
    spectrum, reduced = solution.spectrum, solution.reduced
    choices = {
        name: rule.choose(spectrum, replace(chooser, name=name).used_delta(solution.delta), 1.0)
        for name, rule in RULES.items()
    }
    # Whole decades around the rules' choices, within the range where μ matters.
    least, most = np.log10(spectrum.mu_range)
    centre = min(max(math.log10(solution.mu), least), most)
    marks = [math.log10(choice.mu) for choice in choices.values() if not choice.edge]
    low = max(min([centre - _DECADES, *marks]) - 1, least - 3)
    high = min(max([centre + _DECADES, *marks]) + 1, most + 3)
    return Sweep(
        spectrum=spectrum,
        rule_mu=solution.mu,
        choices=choices,
        mu=np.logspace(math.floor(low), math.ceil(high), _POINTS),
        modes=reduced.combine(np.eye(spectrum.k)),
        x0=0.0 if reduced.x0 is None else reduced.x0,
        sigma=noise / math.sqrt(spectrum.m),
    )
