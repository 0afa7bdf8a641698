"""The intervals of a study's figures, by simulation."""

import numpy as np
import pytest

from benchmarks.bounds import decay_trial


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("L", ["L0", "auto"])
def test_they_hold_the_truth_and_are_narrow(L):
    trials = [decay_trial(seed, L) for seed in range(8)]
    for name in trials[0]:
        true, low, high = np.transpose([trial[name] for trial in trials])
        assert np.count_nonzero((low <= true) & (true <= high)) >= 6, name
        assert np.median((high - low) / true) < (0.05 if "peak" not in name else 1), name
