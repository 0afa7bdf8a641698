"""Solving with products alone, for any M that can multiply.

standard     take L and the whitening into M, so that the penalty is ‖y‖²
bidiagonal   Golub–Kahan steps, from the data and from random vectors
snapshots    whole solutions for a few μ, where those steps would be slow
gradients    the conjugate gradients that find them
projected    the small problem that either basis leaves
settling     go on until x, μ and the noise estimate settle
iteration    the entry point, `by_products`
"""
