"""The problems that the app and the command line offer, and at which sizes."""

from collections.abc import Callable
from dataclasses import dataclass

from explorer.problems.catalog.convolutions import abel, differentiation, gravity, heat, phillips
from explorer.problems.catalog.diffusion import diffusion
from explorer.problems.catalog.exponential import baart, baart2d, wing
from explorer.problems.catalog.imaging import deblurring, tomography
from explorer.problems.catalog.potential import potential
from explorer.problems.catalog.symmetric import deriv2, foxgood, shaw
from explorer.problems.problem import Problem
from explorer.problems.sphere import VERTEX_COUNTS

_POWERS_OF_TWO = tuple(2**power for power in range(5, 21))
_DIFFUSION_SIDES = (8, 16, 24, 32, 48, 64)
_BAART_SIDES = (8, 16, 24, 32, 40, 64, 128, 256, 512, 1024)
_PICTURE_SIDES = (32, 64, 128, 256)
_SPHERE_SIZES = tuple(n for n in VERTEX_COUNTS if 66 <= n <= 262146)


@dataclass(frozen=True)
class Family:
    """An entry of `REGISTRY`: the function that builds a problem, and how the app offers it."""

    build: Callable[..., Problem]  # takes the size, and `radius=` where has_radius
    sizes: tuple[int, ...] = _POWERS_OF_TWO  # the menu; `build` accepts others too
    default_size: int = 1024
    dimensions: int = 1  # 2 where the size is the side of a square
    has_radius: bool = False
    symmetric: bool = False
    steps: int = 30  # enough to show convergence at the default size
    low_rank: bool = True  # whether crosses of the whole matrix suit it
    equation: str = ""  # in LaTeX, short enough for a phone
    about: str = ""  # what x and g are

    def unknowns(self, size: int) -> int:
        """Return the number of unknowns at this size."""
        return int(size**self.dimensions)


REGISTRY: dict[str, Family] = {
    "gravity": Family(
        gravity,
        symmetric=True,
        equation=r"g(s) = \int_0^1 \frac{d}{(d^2 + (s-t)^2)^{3/2}}\,x(t)\,dt",
        about="x is a mass buried at the depth d = 0.25, and g the gravity measured above it.",
    ),
    "baart": Family(
        baart,
        equation=r"g(s) = \int_0^\pi e^{s \cos(t)}\,x(t)\,dt",
        about="x is an arch, and g its average under weights that tilt more as s grows.",
    ),
    "phillips": Family(
        phillips,
        symmetric=True,
        steps=160,
        equation=r"g(s) = \int_{s-3}^{s+3} (1 + \cos(\pi (s-t)/3))\,x(t)\,dt",
        about="x is a bump, and g the same bump after a wide blur.",
    ),
    "diffusion": Family(
        diffusion,
        _DIFFUSION_SIDES,
        64,
        dimensions=2,
        steps=100,
        equation=r"u_t = \Delta u,\quad u(0) = x,\quad u(0.01) = g",
        about="x is the temperature of a plate at the start, and g its temperature a little later.",
    ),
    "baart2d": Family(
        baart2d,
        _BAART_SIDES,
        40,
        dimensions=2,
        equation=r"g(s) = \iint e^{s_1 \cos(t_1) + s_2 \cos(t_2)}\,x(t)\,dt",
        about="x is a dome, and g what baart's kernel leaves of it along both axes.",
    ),
    "shaw": Family(
        shaw,
        symmetric=True,
        equation=r"g(s) = \int (\cos(s) + \cos(t))^2\,\frac{\sin^2(u)}{u^2}\,x(t)\,dt",
        about="x is the light that meets a slit, and g what leaves it; u = π(sin s + sin t).",
    ),
    "deriv2": Family(
        deriv2,
        symmetric=True,
        steps=60,
        equation=r"g(s) = \int_0^1 (st - \min(s,t))\,x(t)\,dt",
        about="x is the load on a string, and g its sag. So x is the second derivative of g.",
    ),
    "foxgood": Family(
        foxgood,
        symmetric=True,
        equation=r"g(s) = \int_0^1 (s^2 + t^2)^{1/2}\,x(t)\,dt",
        about="x is a weight along a line, and g its weighted distance from a point off the line.",
    ),
    "heat": Family(
        heat,
        steps=80,
        equation=r"g(s) = \int_0^s \frac{e^{-1/(4(s-t))}\,x(t)}{2 \pi^{1/2} (s-t)^{3/2}}\,dt",
        about="x is the temperature of a wall's surface over time, and g that inside the wall.",
    ),
    "wing": Family(
        wing,
        equation=r"g(s) = \int_0^1 t\,e^{-s t^2}\,x(t)\,dt",
        about="x is a box, and g a sum of slow decays that shows no trace of its edges.",
    ),
    "potential": Family(
        potential,
        _SPHERE_SIZES,
        1026,
        has_radius=True,
        steps=80,
        equation=r"g(s) = \int_{\|t\| = 1} \frac{x(t)}{4\pi\,\|s - t\|}\,dt",
        about="x is the charge on a sphere, and g its potential at the chosen radius.",
    ),
    "abel": Family(
        abel,
        steps=60,
        low_rank=False,
        equation=r"g(s) = \int_0^s \frac{x(t)}{(s-t)^{1/2}}\,dt",
        about="x is a slope's length per unit of height, and g the time to slide down from s.",
    ),
    "differentiation": Family(
        differentiation,
        steps=60,
        low_rank=False,
        equation=r"g(s) = \int_0^s x(t)\,dt",
        about="x is the speed of a train, and g the distance that it has covered.",
    ),
    "deblurring": Family(
        deblurring,
        _PICTURE_SIDES,
        256,
        dimensions=2,
        symmetric=True,
        steps=60,
        low_rank=False,
        equation=r"g(s) = \iint \frac{e^{-\|s-t\|^2/(2w^2)}}{2\pi w^2}\,x(t)\,dt",
        about="x is a picture, and g the picture blurred over w, a hundredth of its side.",
    ),
    "tomography": Family(
        tomography,
        _PICTURE_SIDES,
        128,
        dimensions=2,
        steps=60,
        low_rank=False,
        equation=r"g(\theta, s) = \int_{t_1 \cos(\theta) + t_2 \sin(\theta) = s} x(t)\,dt",
        about="x is a slice through a fruit, and g its X-ray shadows: a row for each of 30 angles.",
    ),
}
