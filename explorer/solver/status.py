"""The ways in which a solve can end."""

from enum import Enum

from explorer.terminal import readable


class Status(Enum):
    """How a solve ended. `explanation` says what it means and what to change.

    Examples
    --------
    >>> Status.CONVERGED.ok, Status.CONVERGED.explanation
    (True, 'The stopping rule was met.')
    """

    CONVERGED = "The stopping rule was met."
    ZERO_DATA = "g is zero, so x is zero."
    ZERO_MATRIX = (
        "Every entry of A that was read is zero, so x is zero. Check the kernel, its units and "
        "its grids."
    )
    MAX_STEPS = (
        "The stopping rule was not met within the maximum number of steps. Raise max_steps; if "
        "that does not help crosses, A is not of low rank at this noise level."
    )
    NOT_LOW_RANK = (
        "A is not of low rank, as far as these steps show: its approximation error hardly "
        "falls, and x cannot be trusted. Raise max_steps; or leave out max_steps, method and "
        "approximation, so that the solver picks a way that suits A."
    )
    ZERO_PIVOT = (
        "Partial pivoting met a zero pivot while part of A was still unexplained. Use "
        'pivoting="guarded" or method="refined".'
    )
    EXHAUSTED = (
        "A is reproduced to rounding, yet the paper's stopping rule is not met, so δ is smaller "
        'than the noise. Raise δ, or use method="refined".'
    )
    BLOCKS_INEXACT = (
        "The blocks differ from exact rows of A by more than the noise allows, even after "
        'refining. Give EntryMatrix its points, or use approximation="dense" or "products".'
    )
    OUT_OF_MEMORY = "There is no memory for another step. Use a coarser grid."
    DELTA_TOO_SMALL = (
        "δ is too small: the data hold more noise than that, or the kernel does not fit them. "
        "Raise δ, or leave it out to have it estimated."
    )
    DELTA_TOO_LARGE = (
        "δ is too large: the data hold far less noise than that, and x is over-smoothed. "
        "Lower δ, or leave it out to have it estimated."
    )
    SUSPECT_ENTRY = (
        "An entry of A dwarfs all around it, as a fill value for a missing number would. Correct "
        "it, or set it to zero."
    )
    POOR_FIT = (
        "The fit explains little of g, so x says little. Check the kernel, the range of its grid, "
        "and the sign, units and order of the data."
    )
    NOT_SPARSE = (
        "A smooth curve explains the data far better than a few spikes do, so these spikes are "
        'probably false. Use L="auto".'
    )
    NOT_WHOLE = (
        "Counts are whole numbers, and g has others. If it was scaled, averaged or corrected, its "
        "variance is not its mean: give the raw counts, or sigma in place of counts."
    )
    COUNTS_MISFIT = (
        "The residuals are larger than the noise of counts. Check the kernel and its grid, add a "
        "background as a term, or divide out the detector's gain."
    )
    NOISE_UNCERTAIN = (
        "The noise estimate is rough: nearly all of g can be fitted, so little of it shows the "
        "noise. Give the noise level if you know it."
    )
    CORRELATED_NOISE = (
        "Neighbouring residuals are alike. Either the noise is correlated, and x may follow it: "
        'set correlation="auto". Or A cannot reproduce the data: check the kernel and its grid.'
    )
    OUTLIERS = (
        "Some samples lie far from the fit. They are bad readings, or show a detail that A and L "
        "cannot reproduce. Check them, and remove those that are bad."
    )
    LOW_PRECISION = (
        "A has float32 or float16 entries, and their rounding outweighs the noise. Store or "
        "compute A as float64."
    )
    TERM_MIMICKED = (
        "A can mimic a term with an x that L does not penalise, so the data cannot tell the two "
        'apart. Remove that term, or use L="L0".'
    )
    NO_CORNER = "No corner: the L-curve does not bend within the range of μ. Use another rule."
    MU_AT_EDGE = (
        "The rule's optimum is at the end of the range of μ, so it is no true optimum. Use "
        "another rule, or give the noise level."
    )
    NOT_UNIQUE = (
        "A and L share a null vector, so the solution is not unique; x has no part along it. "
        'Use L="L0" or another L.'
    )
    NEARLY_NOT_UNIQUE = (
        "A hardly sees a part of x that L does not penalise, such as its level, so noise has set "
        'that part. Use L="auto" or L="L0".'
    )
    NONNEGATIVE_MISFIT = (
        "No x within the bounds fits the data to within the noise. Check the sign of the data, the "
        "kernel and the range of the grid, or widen the bounds."
    )
    NONNEGATIVE_UNFINISHED = (
        "The solver for bounds stopped short of full accuracy. Use a coarser grid, a larger μ "
        'or L="L0".'
    )

    @property
    def explanation(self) -> str:
        return self.value

    @property
    def ok(self) -> bool:
        """False if the result needs a second look. `solve` then warns."""
        return self in (Status.CONVERGED, Status.ZERO_DATA)

    def __repr__(self) -> str:
        return readable(f"<Status.{self.name}: {self.explanation}>")

    def __str__(self) -> str:
        return readable(f"{self.name}: {self.explanation}")


#: Something that needs a second look. The text adds this run's figures to the explanation.
Finding = tuple[Status, str]
