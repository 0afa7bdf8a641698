"""L and μ read as a prior on x: which prior the data favour, and how uncertain x then is.

auto        L="auto", from start to end. `observing` reduces the data, `families` lists the priors,
            `likelihood` weighs them, `averaged` solves with the best, and `prior` words the choice
stationary  the priors for a line or a grid, which are sums of `waves`; `projection` adds bounds
posterior   intervals and samples: for one L in `fixed`, and with products alone in `iterative`
"""
