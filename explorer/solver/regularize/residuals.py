"""What a residual g − Mx says about the noise: its size, its correlation, and stray samples."""

import math

import numpy as np

from explorer.arrays import TINY, Floats, dot

_SIGMA_PER_JUMP = math.sqrt(math.pi) / 2  # for white Gaussian noise
_FAR = 7.0  # standard deviations
_NEIGHBOURS = 20  # on each side


def point_noise(residual: Floats) -> float:
    """σ from the jumps between neighbours, where smooth signal hardly shows."""
    return _SIGMA_PER_JUMP * float(abs(np.diff(residual)).sum()) / max(len(residual) - 1, 1)


def most_variance(data: Floats) -> float:
    """An upper bound on the σ² of white noise, whose third differences have the variance 20σ²."""
    if len(data) < 16:
        return math.inf
    differences, chance = np.diff(data, 3), 6 / math.sqrt(len(data))
    return (1 + chance) * dot(differences, differences) / (20 * len(differences))


def neighbour_correlation(residual: Floats) -> float:
    return dot(residual[1:], residual[:-1]) / max(dot(residual, residual), TINY)


def farthest_samples(residual: Floats) -> list[int]:
    """Peaks of the residual far beyond its scatter, both overall and nearby.

    The nearby scatter keeps noise that only varies in size from being taken for stray samples. A
    peak of under half the highest is not counted, since that one may have pulled the fit aside.
    """
    sizes, sigma = abs(residual), point_noise(residual)
    far = _FAR * sigma / (1 + 2 * _FAR / len(sizes))  # σ holds the sample's own two jumps
    far = max(far, 4 * sizes.mean())  # rounded data leave a sawtooth, with jumps but no peaks
    if sizes.max() <= far:
        return []
    # A stray sample is reached by a jump, unlike the crest of a slow wave.
    jumps = np.pad(abs(np.diff(residual)), 1)
    sizes = np.minimum(sizes, np.maximum(jumps[1:], jumps[:-1]))
    found = np.flatnonzero(sizes > far)
    strays: list[int] = []
    for i in found[np.argsort(-sizes[found])][:100]:
        if strays and sizes[i] < sizes[strays[0]] / 2:
            break
        first = max(i - _NEIGHBOURS, 0)
        others = np.delete(residual[first : i + _NEIGHBOURS + 1], i - first)
        is_peak = sizes[i] == sizes[max(i - 1, 0) : i + 2].max()
        if is_peak and len(others) >= 8 and sizes[i] > _FAR * point_noise(others):
            strays.append(int(i))
    return strays
