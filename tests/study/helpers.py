"""Simulated decays and dense solutions, written without the package."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special
from scipy.optimize import nnls

ROOT = Path(__file__).parents[2]


def measured(name):
    path = ROOT.parent / "shared" / "measured" / name
    if not path.exists():
        pytest.skip(f"the measured file {name} is not distributed with the repository")
    return path


def decay(s, t):
    return np.exp(-s / t)


def two_peaks(m=60, noise=1e-3, seed=0, kernel=decay):
    """s and g for areas of 0.4 at t = 10 and 0.6 at t = 200, each 0.15 decades wide."""
    s, z = np.geomspace(0.1, 5000, m), np.linspace(-1, 4, 1001)
    areas = sum(
        area * np.exp(-(((z - np.log10(centre)) / 0.15) ** 2) / 2)
        for centre, area in ((10, 0.4), (200, 0.6))
    )
    g = kernel(s[:, None], 10**z) @ areas / areas.sum()
    return s, g + noise * np.random.default_rng(seed).standard_normal(m)


TWO_PEAKS_LOG_MEAN = 10**0.4 * 200**0.6


def lifetime(shift):
    """A Gaussian pulse at s = 3 convolved with exp(-s/2), in closed form, with counting noise."""
    s, width = 0.02 * np.arange(800), 0.15
    response = np.exp(-0.5 * ((s - 3) / width) ** 2)
    lag = s - 3 - shift + 0.01  # a sum over the steps leads the integral by half a step
    exact = special.ndtr(lag / width - width / 2) * np.exp(width**2 / 8 - lag / 2)
    g = np.random.default_rng(0).poisson(1e4 * exact + 50)
    fields = {"s": s, "g": g, "sigma": np.sqrt(g), "response": response, "terms": "1"}
    return {**fields, "kernel": "exp(-s/t)", "s_range": (2, None), "nonnegative": True}


def relaxation_map(noise=1e-3):
    """Areas of 0.3 at (T1, T2) = (20, 4) and 0.7 at (300, 60)."""
    s1, s2 = np.geomspace(1, 3000, 12), np.linspace(1, 300, 150)
    g = sum(
        area * np.outer(1 - 2 * decay(s1, first), decay(s2, second))
        for area, first, second in ((0.3, 20, 4), (0.7, 300, 60))
    )
    return {
        "s": (s1, s2),
        "g": g + noise * np.random.default_rng(0).standard_normal(g.shape),
        "kernel": ("1 - 2*exp(-s/t)", "exp(-s/t)"),
        "grid": ("log:2:3000:24", "log:1:600:20"),
        "nonnegative": True,
    }


def dense(A, g, mu, order=0, nonnegative=False):
    L = np.diff(np.eye(A.shape[1]), order, axis=0) / 2**order
    size = np.linalg.norm(g)
    stacked, data = np.vstack([A, np.sqrt(mu) * L]), np.r_[g / size, np.zeros(len(L))]
    if nonnegative:
        return size * nnls(stacked, data, maxiter=100_000)[0]
    return size * np.linalg.lstsq(stacked, data)[0]


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


def table_text(header, *columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows, ""])
