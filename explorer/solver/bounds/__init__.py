"""The small problem with bounds on x. The x with low ≤ x ≤ high form "the box"."""
