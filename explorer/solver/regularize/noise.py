"""Telling the noise in g from the signal.

The part of g that no x can fit, of norm p, is noise. If m is well above k, p gives σ. Otherwise σ
comes from the data's k coordinates β. As the generalized singular values γ fall, the signal in β
falls and the noise stays level. So β is modelled as Gaussian with the variance σ²(1 + (γ²/ν)^a),
where ν is the γ² at which signal and noise are equal. The slope a is fitted too, which keeps the
estimate from depending on how well L suits x.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from explorer.arrays import TINY, Floats, dot, spread
from explorer.solver.regularize.spectrum import Spectrum

_AMPLE_SPARE_POINTS = 16
_SLOPES = np.array([[0.35], [0.5], [0.7], [1.0], [1.4], [2.0], [3.0], [4.5]])
_SEARCH = [np.linspace(0, 1, points) for points in (24, 9, 9)]  # each round zooms in on the last


class NoiseFit(NamedTuple):
    """What the model of signal and noise makes of the data's coordinates."""

    variance: float  #: σ²
    deviance: float  #: −2 log of the likelihood
    signal_count: float  #: how many coordinates stand above the noise
    energy: float  #: the squared norm of the noise within the k coordinates, as expected given g
    shares: Floats  #: the part of each coordinate that is expected to be noise


def noise_variance(spectrum: Spectrum, delta: float | None = None) -> float:
    """Estimate σ². A stated δ is preferred to the fit, which rests on a model of the signal."""
    if not rests_on_a_model(spectrum):
        return spectrum.p**2 / spectrum.spare
    if delta:
        return delta**2 / spectrum.m
    # Correlated noise runs smoothly too, but it still shows in p.
    most = max(spectrum.most_variance, spectrum.p**2 / max(spectrum.m - spectrum.k, 1))
    return min(fit_noise(spectrum).variance, most)


def estimated_delta(spectrum: Spectrum) -> float:
    """Estimate the norm of the noise from the data alone."""
    return math.sqrt(noise_variance(spectrum) * spectrum.m)


def noise_points(spectrum: Spectrum) -> float:
    """Count the values that the estimate of σ rests on."""
    if not rests_on_a_model(spectrum):
        return spectrum.spare
    return max(spectrum.m - fit_noise(spectrum).signal_count, 0.0)


def signal_count(spectrum: Spectrum, variance: float) -> float:
    """Count the data's coordinates that stand above noise of this variance, as at least one."""
    return max(fit_noise(spectrum, max(variance, TINY)).signal_count, 1.0)


def rests_on_a_model(spectrum: Spectrum) -> bool:
    """Tell whether so little of g is out of reach of A that σ must be told from the signal."""
    return spectrum.spare < _AMPLE_SPARE_POINTS


def is_out_of_reach(delta: float, spectrum: Spectrum) -> bool:
    """Tell whether p is larger than noise of norm 1.1δ could make it, even by chance."""
    spare = spectrum.spare or spectrum.m
    return spectrum.p**2 > (1.1 * delta) ** 2 / spectrum.m * (spare + 3 * math.sqrt(2 * spare) + 4)


def is_implausible(delta: float, spectrum: Spectrum) -> bool:
    """Tell whether the fit, where it is needed, speaks strongly for more noise than δ."""
    if not rests_on_a_model(spectrum):
        return False
    free, stated = fit_noise(spectrum), fit_noise(spectrum, delta**2 / spectrum.m)
    return free.variance > stated.variance and stated.deviance - free.deviance > 16


def is_too_large(delta: float, spectrum: Spectrum, factor: float) -> bool:
    """Tell whether δ is over `factor` times the noise in the data, beyond chance."""
    chance = 3 / math.sqrt(2 * max(noise_points(spectrum), 1))
    return delta * (1 - chance) > factor * estimated_delta(spectrum)


@lru_cache(maxsize=8)
def fit_noise(spectrum: Spectrum, variance: float | None = None) -> NoiseFit:
    """Fit ν for each slope, and σ² unless it is given, and average over the slopes."""
    logs, squares = _finite_logs(spectrum.gamma2, spectrum.beta**2)
    nodes, counts = _finite_logs(*spectrum.counts)
    nullity = float(spectrum.counts[1].sum() - counts.sum())
    points, slope = max(spectrum.m - nullity, 1e-9), np.arange(len(_SLOPES))
    is_rounding = not spectrum.spare and spectrum.p < 1e-13 * spectrum.data_norm
    beyond = 0.0 if is_rounding else spectrum.p**2

    def noise_share(level: Floats, at: Floats) -> Floats:
        """1/(1 + (γ²/ν)^a), where level = a·log ν."""
        powers: Floats = np.exp(np.minimum(_SLOPES[..., None] * at - level[..., None], 300))
        return 1 / (1 + powers)

    low, high = _SLOPES * math.log(spectrum.mu_range[0]), _SLOPES * math.log(spectrum.mu_range[1])
    low, high = low - 60, high + 5  # from all signal to all noise
    for fractions in _SEARCH:
        levels = low + (high - low) * fractions
        shares = noise_share(levels, logs)
        node_shares = shares if spectrum.density is None else noise_share(levels, nodes)
        energies = np.maximum(shares @ squares + beyond, TINY * points)
        variances = np.full_like(energies, variance) if variance else energies / points
        deviances = energies / variances + points * np.log(variances) - np.log(node_shares) @ counts
        # Where the data cannot tell noise from signal, the small extra term favours signal.
        best = slope, (deviances + 1e-3 * levels).argmin(axis=1)
        step = (high - low) * fractions[1]
        low, high = levels[best][:, None] - step, levels[best][:, None] + step

    deviance = deviances[best]
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    signal = (1 - node_shares[best]) @ counts + nullity
    energy = shares[best] ** 2 @ squares + variances[best] * signal
    noise_shares = np.zeros(spectrum.k)
    noise_shares[spectrum.gamma2 < math.inf] = weights @ shares[best]
    averages = (float(weights @ one) for one in (variances[best], deviance, signal, energy))
    return NoiseFit._make([*averages, noise_shares])


def _finite_logs(gamma2: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return log γ² and the values, but not within null(L), where g says nothing of the noise."""
    finite = gamma2 < math.inf
    return np.log(np.maximum(gamma2[finite], TINY)), values[finite]


_SIGMA_PER_JUMP = math.sqrt(math.pi) / 2  # for white Gaussian noise
_FAR = 7.0  # standard deviations
_NEIGHBOURS = 20  # on each side
_PATCHES, _PATCH_POINTS = 24, 24


def point_noise(residual: Floats) -> float:
    """Estimate σ from the jumps between neighbours, where smooth signal hardly shows."""
    return _SIGMA_PER_JUMP * float(abs(np.diff(residual)).sum()) / max(len(residual) - 1, 1)


def most_variance(data: Floats) -> float:
    """Bound the σ² of white noise from above. Its third differences have the variance 20σ²."""
    if len(data) < 16:
        return math.inf
    differences, chance = np.diff(data, 3), 6 / math.sqrt(len(data))
    return (1 + chance) * dot(differences, differences) / (20 * len(differences))


def median_noise(data: Floats) -> float:
    """Return an upper bound on σ that a few sharp features of the data do not raise.

    The fifth differences of white noise have a median size of 10.7σ.
    """
    return float(np.median(abs(np.diff(data, 5)))) / 10.7 if len(data) >= 16 else math.inf


def neighbour_correlation(residual: Floats) -> float:
    return dot(residual[1:], residual[:-1]) / max(dot(residual, residual), TINY)


def farthest_samples(residual: Floats) -> list[int]:
    """Find the peaks of the residual that are far beyond its scatter, both overall and nearby.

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


def patch_scatter(g: Floats, points: Floats) -> float:
    """Estimate the norm of the noise from how g differs from parabolas in patches of its points.

    It needs no solve. Signal that is not smooth makes it too large.
    """
    count = min(_PATCH_POINTS, len(g))
    coordinates = np.ascontiguousarray(points.T)
    patches = np.array(
        [
            ((coordinates - centre[:, None]) ** 2)
            .sum(axis=0)
            .argpartition(count - 1)[:count]
            .copy()
            for centre in points[spread(len(g), _PATCHES)]
        ]
    )
    offsets = points[patches] - points[patches].mean(axis=1, keepdims=True)
    axes = np.linalg.svd(offsets, full_matrices=False).U[..., :3]
    linear = np.concatenate([np.ones((*patches.shape, 1)), axes], axis=2)
    first, second = np.triu_indices(linear.shape[2])
    Q, values = np.linalg.qr(linear[..., first] * linear[..., second]).Q, g[patches][..., None]
    squares = np.sort(((values - Q @ (Q.mT @ values)) ** 2).sum(axis=(1, 2)))
    calm = squares[: math.ceil(0.9 * len(squares))]  # a few patches may hold a kink or an outlier
    return math.sqrt(len(g) * calm.mean() / max(count - Q.shape[2], 1))
