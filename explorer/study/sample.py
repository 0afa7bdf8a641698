"""The sample: a simulated decay with two peaks, which data/make_sample.py writes."""

from pathlib import Path

from explorer.resources import data_path
from explorer.study.study import Study


def sample_path() -> Path:
    """Return the path of the sample's CSV file, which has the columns time and signal."""
    return data_path("sample_decay.csv")


def sample_study() -> Study:
    """Return the sample as a `Study` that is ready to solve."""
    return Study.from_file(
        sample_path(), kernel="exp(-s/t)", grid="log:0.5:5000:121", nonnegative=True, L="auto"
    )
