"""Write sample_decay.csv: a simulated relaxation decay whose true distribution is known."""

from pathlib import Path

import numpy as np

# Each peak is a Gaussian in log₁₀ t: its centre in ms, its width in decades, and its area in mV.
PEAKS = ((12.0, 0.15, 350.0), (180.0, 0.15, 650.0))
NOISE = 1.0  # mV


def sample_text() -> str:
    s = np.round(np.geomspace(0.2, 3000, 200), 4)
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    g = NOISE * np.random.default_rng(0).standard_normal(len(s))
    for centre, width, area in PEAKS:
        g += area * np.exp(-s[:, None] / (centre * 10 ** (width * z))) @ weights / weights.sum()
    header = ["Simulated relaxation decay with two peaks", "time,signal", "ms,mV"]
    return "\n".join([*header, *(f"{a:.4f},{b:.2f}" for a, b in zip(s, g, strict=True)), ""])


if __name__ == "__main__":
    Path(__file__).with_name("sample_decay.csv").write_text(sample_text(), newline="\n")
