"""How likely a prior makes the data: its evidence.

Let b = Bx + noise with x = F z, where the noise has variance σ² and z has σ²/μ. Along the singular
vectors of B F, with singular values c, the coordinates β of b are then independent, with variances
σ²(1 + c²/μ).
"""

from typing import NamedTuple

import numpy as np

from explorer.arrays import TINY, Floats, Indices

_SEARCH = [np.linspace(0, 1, points) for points in (20, 7, 7, 7)]  # each zooms in on the last
_FINEST = 1e-13  # the least eigenvalue of a Gram matrix that is accurate, over the largest


class Observed(NamedTuple):
    """b = Bx + white noise. The other m − k directions hold only noise, of norm p."""

    B: Floats
    b: Floats
    p: float
    m: int
    sigma: float | None  #: None to take the likeliest

    def only(self, rows: Indices) -> "Observed":
        return self._replace(B=self.B[rows], b=self.b[rows], m=self.m - len(self.b) + len(rows))


class Likeliest(NamedTuple):
    """One entry for each prior."""

    log_evidence: Floats
    mu: Floats
    sigma: Floats


def likeliest(c2: Floats, beta2: Floats, data: Observed, finest: float = 1e-28) -> Likeliest:
    """The best μ for each row of c² and β², between `finest` and 1 times the largest c²."""
    high = np.log(np.maximum(c2.max(axis=1, keepdims=True), TINY / finest))
    least = low = high + np.log(finest)
    most, rows = high, np.arange(len(c2))
    for fractions in _SEARCH:
        logs = low + (high - low) * fractions
        mu = np.exp(logs)[..., None]
        damping = mu / (c2[:, None] + mu)
        energy = np.maximum((damping @ beta2[..., None])[..., 0] + data.p**2, TINY * data.m)
        variance = np.full_like(energy, data.sigma**2) if data.sigma else energy / data.m
        deviance = energy / variance + data.m * np.log(variance) - np.log(damping).sum(axis=-1)
        best = rows, deviance.argmin(axis=1)
        centre, step = logs[best][:, None], (high - low) * fractions[1]
        low, high = np.maximum(centre - step, least), np.minimum(centre + step, most)
    return Likeliest(-deviance[best] / 2, np.exp(logs[best]), np.sqrt(variance[best]))


def screen(grams: Floats, data: Observed) -> Floats:
    """The log evidence for each B F Fᵀ Bᵀ. It is quick, but blind to the faintest detail."""
    c2, vectors = np.linalg.eigh(grams)
    floor = 30 * _FINEST * float(data.b @ data.b)  # cleaner data pass for this noisy
    if data.sigma:
        data = data._replace(sigma=max(data.sigma, floor**0.5))
    else:
        data = data._replace(p=max(data.p, (floor * data.m) ** 0.5))
    return likeliest(np.maximum(c2, 0), (data.b @ vectors) ** 2, data, _FINEST / 10).log_evidence
