"""One study of each kind that the second release could save. Never change this file.

That release solved these studies, and wrote the files in studies/version-2.
"""

import numpy as np
from scipy import sparse

from explorer import EntryMatrix


def noise(shape, size=1e-3):
    return size * np.random.default_rng(0).standard_normal(shape)


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


def decay(s, t):
    return np.exp(-s / t)


S, T, GRID = np.geomspace(0.1, 20_000, 60), np.geomspace(1, 1000, 16), "log:1:1000:16"
A = 0.2 * decay(S[:, None], T)
X = np.exp(-0.5 * (np.log10(T / 30) / 0.4) ** 2)
G = A @ X + noise(60)
AREA = 0.2 * X.sum()
DECAY = {"s": S, "g": G, "kernel": "exp(-s/t)", "grid": GRID}

# A resistance of 2 in series with relaxations whose times are spread as X is.
OMEGA = 1 / S[::-1]
Z = 2 + 0.2 / (1 + 1j * OMEGA[:, None] * T) @ X + noise((60, 2)) @ [1, 1j]

# A lifetime of 2 over a background of 20, seen through a pulse that acts 0.05 late.
TIME = 0.1 * np.arange(150)
PULSE, _LATE = (np.exp(-0.5 * ((TIME - centre) / 0.3) ** 2) for centre in (2, 2.05))
GLOW = 1e4 * np.convolve(_LATE / _LATE.sum(), decay(TIME, 2))[:150] + 20 + noise(150, 10)

S1, S2 = np.geomspace(1, 3000, 10), np.linspace(0.5, 200, 24)
MAP = np.outer(1 - 2 * decay(S1, 100), decay(S2, 20)) + noise((10, 24))

LINE = np.linspace(0.025, 0.975, 20)

KINDS = {
    "formula": {
        **DECAY,
        "nonnegative": True,
        "s_range": (0.2, None),
        "leave_out": (17, 30),
        "name": "données.csv",
        "notes": ("A note.",),
        "labels": ("time (ms)", "signal"),
        "t_label": "T2",
        "seed": 3,
    },
    "named": {**DECAY, "kernel": "exponential", "sigma": np.linspace(1e-3, 1.2e-3, 60), "L": "L1"},
    "proposed": {"s": S[::3], "g": G[::3], "kernel": "exp(-s/t)", "nonnegative": True},
    "function": {**DECAY, "kernel": decay, "L": "L2", "delta": 0.008, "max_steps": 16},
    "singular": {
        "s": LINE,
        "g": 0.3 * np.sqrt(np.pi) * np.exp(-((LINE / 0.3) ** 2)) + noise(20),
        "kernel": "abel",
        "grid": "lin:0.025:0.975:20",
        "sigma": 1e-3,
        "L": "L2",
    },
    "dense": {"g": G, "matrix": A, "grid": GRID, "mu": 1e-4, "L": np.diff(np.eye(16), axis=0)},
    "sparse": {
        "g": G,
        "matrix": sparse.csr_array(A * (A > 1e-9)),
        "L": sparse.eye_array(16),
        "relative_noise": 0.002,
        "method": "paper",
        "pivoting": "guarded",
        "space": "full",
        "rule": "discrepancy",
        "stop": "refined",
    },
    "entries": {"g": G, "matrix": EntryMatrix(lambda i, j: A[i, j], A.shape), "rule": "gcv"},
    "blocks": {**DECAY, "approximation": "hierarchical"},
    "products": {**DECAY, "approximation": "products", "L": "L1"},
    "terms": {**DECAY, "g": G + 0.5 + 1e-5 * S, "terms": ("1", S), "x0": "1/t", "L": "L2"},
    "response": {
        "s": TIME,
        "g": GLOW,
        "kernel": "exp(-s/t)",
        "grid": "log:0.5:8:13",
        "response": PULSE,
        "terms": ("1",),
        "nonnegative": True,
    },
    "shifted": {
        "s": TIME,
        "g": GLOW - 20,
        "kernel": "exp(-s/t)",
        "grid": "log:0.5:8:13",
        "response": PULSE,
        "shift": 0.05,
        "nonnegative": True,
    },
    "complex": {"s": OMEGA, "g": Z, "kernel": "1/(1 + i*s*t)", "grid": GRID, "terms": ("1",)},
    "phase": {**DECAY, "g": G * np.exp(0.7j), "phase": True, "nonnegative": True},
    "two-axes": {
        "s": (S1, S2),
        "g": MAP,
        "kernel": ("1 - 2*exp(-s/t)", decay),
        "grid": ("log:10:1000:9", "log:2:200:9"),
        "s_range": ((2.0, None), None),
        "nonnegative": True,
    },
    "auto": {**DECAY, "L": "auto", "approximation": "dense"},
    "auto-nonnegative": {**DECAY, "L": "auto", "nonnegative": True},
    "bounds": {**DECAY, "bounds": (np.zeros(16), 0.98), "x0": np.full(16, 0.1), "L": "L2"},
    "correlated": {**DECAY, "correlation": 0.2, "L": "L2"},
    "outlier": {**DECAY, "g": G + 0.1 * (np.arange(60) == 25), "L": "L2"},
}

#: A file with one run a row. The study "run" is its second row, with the recipe "t2".
RUNS = "".join(
    ",".join(map(str, row)) + "\n"
    for row in (
        ["Sample", *(f"{name}[{k}]" for name in ("Lag", "Corr") for k in range(1, 61))],
        ["first", *S, *G],
        ["second", *S, *(2 * G)],
    )
)
