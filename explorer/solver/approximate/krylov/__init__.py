"""Solving with products alone, for any M that can multiply.

standard     take L and the whitening into M, so that the penalty is ‖y‖²
bidiagonal   Golub–Kahan steps, from the data and from random vectors
projected    the small problem that k steps leave
iteration    take steps until x, μ and the noise estimate settle
"""
