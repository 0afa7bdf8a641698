"""Step 4: decide whether the approximation of A is good enough."""
