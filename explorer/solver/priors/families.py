"""The priors that L="auto" weighs: a table with a row for each family, a column for each length."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, norm
from explorer.memory import require_memory
from explorer.solver.penalties.differences import Penalty
from explorer.solver.priors.fixed import PenaltyForm
from explorer.solver.priors.likelihood import Observed, screen
from explorer.solver.priors.stationary import Stationary, WaveForm, power
from explorer.solver.priors.waves import Waves

_SMOOTHNESSES = (1, 2, 3, 4, math.inf)
_LENGTHS = np.geomspace(0.01, 3, 10)
_WIDE = 10.0  # the variance of x along null(L), over that of all the rest

Form = WaveForm | PenaltyForm


class Table(NamedTuple):
    families: tuple[str, ...]
    lengths: Floats
    priors: Sequence[Penalty]  #: row by row
    log_evidence: Floats  #: in the same order

    @property
    def is_proper(self) -> bool:
        """Whether the priors limit x in every direction, as an L with a null space does not."""
        return isinstance(self.priors[0], Stationary)


def stationary_table(sides: tuple[int, ...], data: Observed) -> Table:
    lengths = np.append(min(0.5 / max(sides), 0.004), _LENGTHS)  # the first is nearly white
    families, priors, evidence = [], [], []
    for free_ends in (False, True):
        waves = Waves(sides, free_ends)
        require_memory(8 * len(data.B) * waves.count, 'L="auto"', 'Use "L1", or a coarser grid.')
        frequencies, grams = waves.banded_grams(waves.analyse(data.B))
        powers = np.vstack([power(d, np.outer(lengths, frequencies)) for d in _SMOOTHNESSES])
        evidence.append(screen(np.tensordot(powers, grams, 1), data))
        for smoothness in _SMOOTHNESSES:
            ends = "free" if free_ends else "zero"
            families.append(f"smoothness {smoothness}, {ends} ends".replace("inf", "∞"))
            priors += [Stationary(waves, smoothness, length) for length in lengths]
    return Table(tuple(families), lengths, priors, np.concatenate(evidence))


def penalty_table(penalties: dict[str, Penalty], data: Observed) -> Table:
    """L leaves x free along null(L). Here it gets a wide prior, so that the Ls can be compared."""
    grams = []
    for penalty in penalties.values():
        pulled, free = penalty.pull(data.B), data.B @ penalty.null.T
        drawn = penalty.lift(np.random.default_rng(0).standard_normal((4, pulled.shape[1])))
        grams.append(pulled @ pulled.T + _WIDE * norm(drawn.ravel()) ** 2 / 4 * free @ free.T)
    evidence = screen(np.array(grams), data)
    return Table(tuple(penalties), np.array([math.inf]), list(penalties.values()), evidence)


def decompose(priors: Sequence[Penalty], B: Floats) -> Iterator[Form]:
    analysed: dict[Waves, Floats] = {}
    for prior in priors:
        if isinstance(prior, Stationary):
            if prior.waves not in analysed:
                analysed[prior.waves] = prior.waves.analyse(B)
            yield WaveForm(B, analysed[prior.waves], prior)
        else:
            yield PenaltyForm(B, prior)
