"""Spikes, jumps and kinks: the sharp parts of an x on a line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Feature:
    """A sharp part of x that the data establish.

    Attributes
    ----------
    kind
        "spike", "jump" or "kink".
    position
        Where it is, as a fractional index into x. A jump from x[4] to x[5] is at 4.5.
    size
        For a spike, the sum of what it adds to the entries of x. For a jump, how far x rises. For
        a kink, how far the slope x[i + 1] − x[i] rises.
    position_error, size_error
        Their standard errors.
    """

    kind: str
    position: float
    size: float
    position_error: float
    size_error: float
