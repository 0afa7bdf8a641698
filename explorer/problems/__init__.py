"""Test problems with known solutions. None of them forms its matrix."""

from explorer.problems._baart import baart, baart2d
from explorer.problems._deriv2 import deriv2
from explorer.problems._diffusion import diffusion
from explorer.problems._foxgood import foxgood
from explorer.problems._gravity import gravity
from explorer.problems._heat import heat
from explorer.problems._phillips import phillips
from explorer.problems._potential import potential
from explorer.problems._shaw import shaw
from explorer.problems._wing import wing
from explorer.problems.problem import Problem
from explorer.problems.registry import REGISTRY, Family

__all__ = [
    "REGISTRY",
    "Family",
    "Problem",
    "baart",
    "baart2d",
    "deriv2",
    "diffusion",
    "foxgood",
    "gravity",
    "heat",
    "phillips",
    "potential",
    "shaw",
    "wing",
]
