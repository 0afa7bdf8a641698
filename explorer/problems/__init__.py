"""Test problems with known solutions. None of them forms a dense matrix.

Each function returns a `Problem` that discretises g(s) = ∫ K(s, t) x(t) dt. Its argument is the
number of unknowns n, or the side of a square picture. docs/library.md lists the valid sizes.
`catalog` defines the problems, and `registry` lists them for the app and the command line.
"""

from explorer.problems.catalog.convolutions import abel, differentiation, gravity, heat, phillips
from explorer.problems.catalog.diffusion import diffusion
from explorer.problems.catalog.exponential import baart, baart2d, wing
from explorer.problems.catalog.imaging import deblurring, tomography
from explorer.problems.catalog.potential import potential
from explorer.problems.catalog.symmetric import deriv2, foxgood, shaw
from explorer.problems.problem import Problem
from explorer.problems.registry import REGISTRY, Family

__all__ = [
    "REGISTRY",
    "Family",
    "Problem",
    "abel",
    "baart",
    "baart2d",
    "deblurring",
    "deriv2",
    "differentiation",
    "diffusion",
    "foxgood",
    "gravity",
    "heat",
    "phillips",
    "potential",
    "shaw",
    "tomography",
    "wing",
]
