"""Applying a rule for μ, and deciding whether to believe the stated noise."""

from dataclasses import dataclass

from explorer.arrays import norm
from explorer.solver.regularize.noise import is_implausible, is_out_of_reach
from explorer.solver.regularize.reduced import Reduced, Solution
from explorer.solver.regularize.rules import RULES, CriterionRule, ResidualRule

_NOTICEABLE = 0.02  # a change of x, as a share of x
_AMPLIFIED = 10.0


@dataclass(frozen=True)
class Chooser:
    """A rule, with what the user has said about the noise."""

    name: str  #: a key of `RULES`, or "fixed"
    mu: float | None = None
    delta: float | None = None
    eta: float = 1.0

    @property
    def rule(self) -> ResidualRule | CriterionRule | None:
        return RULES.get(self.name)

    def solve(self, reduced: Reduced) -> Solution:
        spectrum = reduced.spectrum
        believed = None if self._is_disproved(reduced) else self.delta
        if self.rule is None or not spectrum.k:
            return Solution(reduced, self.mu or 1.0, 0, believed)
        choice = self.rule.choose(spectrum, self.used_delta(believed), self.eta)
        return Solution(reduced, *choice, believed)

    def used_delta(self, believed: float | None) -> float | None:
        """The δ that the rule works with. The paper's rules take it as it is given."""
        return believed if self.name == "floored" else self.delta

    def _is_disproved(self, reduced: Reduced) -> bool:
        """A stated δ stands, unless no x fits g that well or only an x made of amplified noise.

        That the data look noisier than δ is not enough, since a spiky x looks like noise too. So
        take the part e that fitting down to δ adds to x. It is amplified noise if ‖Ae‖/‖e‖ is far
        below ‖Ax‖/‖x‖. For true spikes the two are about equal.
        """
        spectrum, delta = reduced.spectrum, self.delta
        if delta is None or not spectrum.k:
            return False
        if is_out_of_reach(delta, spectrum):
            return True
        if not is_implausible(delta, spectrum):
            return False
        close, calm = (RULES["floored"].choose(spectrum, one, 1.0).mu for one in (delta, None))
        x = reduced.x(calm)
        extra = norm(reduced.x(close) - x)
        gained = norm((spectrum.damping(calm) - spectrum.damping(close)) * spectrum.beta)
        share = gained / spectrum.data_norm
        # An x that leaves most of g unexplained is no measure of how strongly x comes through.
        return share < 0.5 and extra > norm(x) * max(_NOTICEABLE, _AMPLIFIED * share)
