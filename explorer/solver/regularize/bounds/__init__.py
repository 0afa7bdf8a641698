"""The small problem with bounds on x."""
