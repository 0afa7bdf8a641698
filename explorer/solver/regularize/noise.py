"""The noise: as the user states it, and as the data show it."""

import math

from explorer.solver.regularize.criteria import likeliest_mu
from explorer.solver.regularize.spectrum import Spectrum

MIN_SPARE_POINTS = 8  # with fewer than this beyond k, p_k says too little about the noise
_AMPLE_SPARE_POINTS = 16  # from here on, it says enough alone


def noise_variance(spectrum: Spectrum) -> float:
    return _estimate(spectrum)[0]


def estimated_delta(spectrum: Spectrum) -> float:
    return math.sqrt(noise_variance(spectrum) * spectrum.m)


def estimate_spread(spectrum: Spectrum) -> float:
    """The relative standard deviation of `estimated_delta`."""
    return 1 / math.sqrt(2 * max(_estimate(spectrum)[1], 1e-6))


def is_too_small(delta: float, spectrum: Spectrum) -> bool:
    """Whether the data hold more noise than δ, beyond chance."""
    if spectrum.p > 1.1 * delta:
        return True
    spread = estimate_spread(spectrum)
    trusted = spread <= 1 / math.sqrt(2 * MIN_SPARE_POINTS)
    return trusted and estimated_delta(spectrum) > (1.1 + 3 * spread) * delta


def is_too_large(delta: float, spectrum: Spectrum, factor: float) -> bool:
    """Whether δ is over `factor` times the noise in the data, beyond chance."""
    spread = estimate_spread(spectrum)
    trusted = spread <= 1 / math.sqrt(2 * MIN_SPARE_POINTS)
    return trusted and delta > factor * estimated_delta(spectrum) / (1 - 3 * spread)


def _estimate(spectrum: Spectrum) -> tuple[float, float]:
    """σ̂² = p_k²/(m − k), and its degrees of freedom.

    With few spare points, the residual at the likeliest μ takes the place of p_k.
    """
    spare = spectrum.m - spectrum.k
    if spare >= _AMPLE_SPARE_POINTS:
        return spectrum.p**2 / spare, spare
    mu = likeliest_mu(spectrum)
    freedom = float(spectrum.freedom(mu))
    return float(spectrum.residual(mu)) ** 2 / freedom if freedom else 0.0, freedom
