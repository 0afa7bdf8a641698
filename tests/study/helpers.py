"""Simulated decays and dense solutions, written without the package."""

from pathlib import Path

import numpy as np
import pytest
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
