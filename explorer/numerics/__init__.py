"""The solver. It knows NumPy and SciPy only."""
