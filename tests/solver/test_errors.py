"""Bad input is refused with its cause, and what cannot fit is refused before any work."""

import numpy as np
import pytest

from explorer import EntryMatrix, InputError, Status, TooLargeError, solve, trace
from tests.solver.dense import DATA, G


def spoiled(array, at, value):
    copy = array.astype(type(value))
    copy[at] = value
    return copy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": DATA[:-1]}, r"shape \(63,\), but A has 64 rows"),
        ({"g": DATA.reshape(8, 8)}, "flat array"),
        ({"g": spoiled(DATA, 5, np.nan)}, r"g\[5\] is nan"),
        ({"g": DATA + 1j}, "complex"),
        ({"g": ["a"] * 64}, "real numbers"),
        ({"g": DATA * 1e200}, "Change the units"),
        ({"g": DATA * 1e90, "A": G * 1e-90}, "Change the units"),
        ({"A": G + 1j}, "complex"),
        ({"A": spoiled(G, (3, 7), np.inf)}, r"A\[3, 7\] is inf"),
        ({"A": DATA}, "must be a matrix"),
        ({"A": lambda i, j: i + j}, "Wrap f"),
        ({"A": EntryMatrix(lambda i, j: 1 / abs(i - j), (64, 64))}, r"A\[0, 0\] is inf"),
        ({"A": EntryMatrix(lambda i, j: np.ones(3), (64, 64))}, "entry by entry"),
        ({"A": G[:, :2], "L": "L2"}, "at least 3 points"),
        ({"A": G[:, :9], "symmetric": True}, "square"),
        ({"A": np.triu(G), "symmetric": True}, r"symmetric=True, but A\["),
        ({"delta": 0}, "delta must be a positive"),
        ({"delta": -1}, "delta must be a positive"),
        ({"delta": np.nan}, "delta must be a positive"),
        ({"delta": 1, "sigma": 1}, "one way only"),
        ({"sigma": 0}, "sigma must be a positive"),
        ({"sigma": spoiled(np.ones(64), 9, 0.0)}, r"sigma\[9\]"),
        ({"mu": -1}, "mu must be a positive"),
        ({"mu": 1, "rule": "gcv"}, "either mu="),
        ({"max_steps": 0}, "max_steps must be a whole number"),
        ({"L": "L3"}, "'L0', 'L1', 'L2'"),
        ({"L": np.eye(5)}, "64 columns"),
        ({"L": np.zeros((3, 64))}, "L is zero"),
        ({"L": spoiled(np.eye(64), (1, 2), np.nan)}, r"L\[1, 2\]"),
        ({"grid": (5, 5)}, "25 points"),
        ({"method": "best"}, "'refined', 'paper'"),
        ({"pivoting": "full"}, "'guarded', 'partial'"),
        ({"space": "all"}, "'full', 'cross'"),
        ({"rule": "upre"}, "'gcv'"),
        ({"nonnegative": "yes"}, "True or False"),
        ({"nonnegative": True, "band": True}, "only without the bound"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"A": G, "g": DATA, **arguments})


def test_trace_lists_the_options():
    with pytest.raises(InputError, match="'nonnegative'"):
        trace(G, DATA, positive=True)


def test_what_cannot_fit_is_refused_without_reading_a():
    n, calls = 2**20, []
    A = EntryMatrix(lambda i, j: calls.append(1) or 1.0, (n, n))
    with pytest.raises(TooLargeError, match=r"GiB.*refined"):
        solve(A, np.ones(n), 1.0, method="paper")
    with pytest.raises(TooLargeError, match=r"TiB.*EntryMatrix"):
        A.toarray()
    assert not calls
    with pytest.raises(TooLargeError, match=r"TiB.*S_k"):
        trace(A, np.ones(n), 1.0, true_norms=True)
    assert len(calls) < 200  # the probes and one row


def test_every_status_has_its_own_explanation():
    assert len(Status) == len(Status.__members__)  # equal texts would make aliases
    assert all(status.explanation in str(status) for status in Status)
