"""From an approximation of A, with g and the noise, to a small problem. Start at `ways.reduce`."""
