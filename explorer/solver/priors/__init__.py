"""L and μ read as a prior on x: which prior the data favour, and how uncertain x then is.

A prior is a Gaussian distribution of x before the data are seen. Its evidence is the probability
that it gives to g, and the posterior is the distribution of x once g is known. See docs/priors.md.

auto        L="auto", from start to end. `observing` reduces the data, `families` lists the priors,
            `likelihood` weighs them, `averaged` solves with the best, and `prior` words the choice
stationary  the priors for a line or a grid, which are sums of `waves`; `projection` adds bounds
posterior   intervals and samples: for one L in `fixed`, and with products alone in `iterative`
"""
