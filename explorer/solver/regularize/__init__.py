"""Step 3: solve the small problem that is left, and choose μ."""
