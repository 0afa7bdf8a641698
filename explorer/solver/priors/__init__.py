"""L and μ read as a prior on x: which prior the data favour, and how uncertain x then is."""
