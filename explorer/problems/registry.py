"""The problems that the app and the command line offer, and at which sizes."""

from collections.abc import Callable
from dataclasses import dataclass

from explorer.problems.catalog.convolutions import gravity, heat, phillips
from explorer.problems.catalog.deriv2 import deriv2
from explorer.problems.catalog.diffusion import diffusion
from explorer.problems.catalog.exponential import baart, baart2d, wing
from explorer.problems.catalog.potential import potential
from explorer.problems.catalog.smooth import foxgood, shaw
from explorer.problems.problem import Problem
from explorer.problems.sphere import VERTEX_COUNTS

_POWERS_OF_TWO = tuple(2**power for power in range(5, 21))
_DIFFUSION_SIDES = (8, 16, 24, 32, 48, 64)
_BAART_SIDES = (8, 16, 24, 32, 40, 64, 128, 256, 512, 1024)
_SPHERE_SIZES = tuple(n for n in VERTEX_COUNTS if 66 <= n <= 262146)


@dataclass(frozen=True)
class Family:
    """One problem at all of its sizes."""

    build: Callable[..., Problem]  # takes the size, and `radius=` where has_radius
    sizes: tuple[int, ...] = _POWERS_OF_TWO  # the menu; `build` accepts others too
    default_size: int = 1024
    dimensions: int = 1  # 2 where the size is the side of a square
    has_radius: bool = False
    symmetric: bool = False
    steps: int = 30  # enough to show convergence at the default size

    def unknowns(self, size: int) -> int:
        return int(size**self.dimensions)


REGISTRY: dict[str, Family] = {
    "gravity": Family(gravity, symmetric=True),
    "baart": Family(baart),
    "phillips": Family(phillips, symmetric=True, steps=160),
    "diffusion": Family(diffusion, _DIFFUSION_SIDES, 64, dimensions=2, steps=100),
    "baart2d": Family(baart2d, _BAART_SIDES, 40, dimensions=2),
    "shaw": Family(shaw, symmetric=True),
    "deriv2": Family(deriv2, symmetric=True, steps=60),
    "foxgood": Family(foxgood, symmetric=True),
    "heat": Family(heat, steps=80),
    "wing": Family(wing),
    "potential": Family(potential, _SPHERE_SIZES, 1026, has_radius=True, steps=80),
}
