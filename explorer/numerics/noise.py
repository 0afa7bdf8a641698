"""The noise: as the user states it, and as the data show it."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from explorer.numerics.arrays import Floats, finite_vector, norm, positive_number, real_array
from explorer.numerics.criteria import likeliest_mu
from explorer.numerics.errors import InputError
from explorer.numerics.spectrum import Spectrum

MIN_SPARE_POINTS = 8  # with fewer than this beyond k, p_k says too little about the noise
_AMPLE_SPARE_POINTS = 16  # from here on, it says enough alone


@dataclass(frozen=True, eq=False)
class StatedNoise:
    """δ, if known, after row i has been multiplied by weights[i]."""

    delta: float | None = None
    weights: Floats | None = None


def stated_noise(
    g: Floats, delta: float | None, sigma: ArrayLike | None, relative_noise: float | None
) -> StatedNoise:
    if sum(value is not None for value in (delta, sigma, relative_noise)) > 1:
        raise InputError(
            "Give the noise in one way only: delta (its norm), sigma (its standard deviation "
            "at each point) or relative_noise (its norm over ‖g‖)."
        )
    if delta is not None:
        return StatedNoise(positive_number("delta", delta))
    if relative_noise is not None:
        return StatedNoise(positive_number("relative_noise", relative_noise) * norm(g) or None)
    if sigma is None:
        return StatedNoise()
    root = math.sqrt(len(g))
    if real_array("sigma", sigma).ndim == 0:
        return StatedNoise(positive_number("sigma", sigma) * root)
    deviations = finite_vector("sigma", sigma, len(g))
    row = int(deviations.argmin())
    positive_number(f"sigma[{row}]", float(deviations[row]))
    if deviations[row] == deviations.max():  # one number, so μ keeps the units of the data
        return StatedNoise(float(deviations[row]) * root)
    return StatedNoise(root, 1 / deviations)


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
