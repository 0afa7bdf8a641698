"""The test problems as the first release documented them."""

import numpy as np
import pytest

from explorer import EntryMatrix, InputError, TooLargeError, problems
from explorer.problems import REGISTRY, Family, Problem
from explorer.problems.sphere import map_index

# The size's keyword and value, then ‖A‖, A[5, 2], ‖x_true‖ and ‖g_exact‖.
VALUES = {
    "gravity": ("n", 32, 8.2125398167, 0.41044566688, 4.472135955, 26.459356391),
    "baart": ("n", 32, 3.2899068071, 0.090202423574, 1.252810873, 2.897654924),
    "phillips": ("n", 32, 10.049603611, 0.51667153497, 2.99360059, 15.23837097),
    "shaw": ("n", 32, 3.6928676495, 0.00045280248608, 5.6467360226, 13.18735763),
    "deriv2": ("n", 32, 0.10528451031, -0.0020217895508, 0.57727978756, 0.045984730433),
    "foxgood": ("n", 32, 0.81639690485, 0.0058999247918, 3.2655876194, 2.5305393218),
    "heat": ("n", 32, 0.44448680888, 0.024785340473, 1.3774600067, 0.26311562998),
    "wing": ("n", 32, 0.44822430861, 0.0024388464558, 0.55901699437, 0.13724633707),
    "diffusion": ("side", 8, 2.50068102, 0.0044512189811, 1.2278330643, 0.65068630141),
    "baart2d": ("side", 8, 10.754497955, 0.1551085773, 1.5507134299, 8.4555798175),
    "potential": ("n", 66, 0.34591448855, 0.0020979540732, 0.8166632763, 0.21613816866),
}
LINES = list(VALUES)[:8]


@pytest.mark.parametrize("name", VALUES)
def test_values(name):
    keyword, size, *expected = VALUES[name]
    p = getattr(problems, name)(**{keyword: size})
    A = p.A.toarray()
    norms = [np.linalg.norm(values) for values in (A, p.x_true, p.g_exact)]
    assert [norms[0], A[5, 2], *norms[1:]] == pytest.approx(expected, rel=1e-9)
    assert isinstance(p, Problem)
    assert isinstance(p.A, EntryMatrix)
    assert (p.name, p.description[-1]) == (name, ".")
    assert tuple(p.grid) == (size,) * (2 if keyword == "side" else 1)
    assert p.nbytes > p.x_true.nbytes
    assert not p.x_true.flags.writeable
    assert not p.g_exact.flags.writeable
    for axis in (p.s, p.t):
        assert axis.shape == (size,) if name in LINES else axis is None
    if name != "potential":
        assert p.g_exact == pytest.approx(A @ p.x_true, abs=1e-13 * norms[2])


@pytest.mark.parametrize("name", VALUES)
def test_registry(name):
    family = REGISTRY[name]
    default = {"diffusion": 64, "baart2d": 40, "potential": 1026}.get(name, 1024)
    assert family.default_size == default
    assert {default, VALUES[name][1]} <= set(family.sizes)
    assert family.build(VALUES[name][1]).name == name
    assert family.dimensions == (2 if VALUES[name][0] == "side" else 1)
    assert family.has_radius == (name == "potential")
    assert family.symmetric == (name in ("gravity", "phillips", "shaw", "deriv2", "foxgood"))
    assert family.steps >= 30
    assert getattr(problems, name)().grid[0] == default


def test_noise_and_error():
    p = problems.gravity(32)
    draw = np.random.default_rng(3).standard_normal(32)
    size = 0.01 * np.linalg.norm(p.g_exact)
    assert p.noise_norm(0.01) == 0.01
    assert p.noise_norm(delta=0.01, relative=True) == pytest.approx(size)
    noise = p.noisy(delta=0.01, relative=True, seed=3) - p.g_exact
    assert noise == pytest.approx(size * draw / np.linalg.norm(draw))
    assert np.array_equal(p.noisy(0.01), p.noisy(0.01, relative=False, seed=0))
    assert p.error(1.25 * p.x_true) == pytest.approx(0.25)


def test_sizes_are_checked():
    with pytest.raises(InputError, match="1020 and 1024"):
        problems.phillips(1023)
    with pytest.raises(TooLargeError):
        problems.gravity(2**24 + 1)
    with pytest.raises(TooLargeError):
        problems.diffusion(97)
    assert problems.potential(6).grid == (6,)


@pytest.mark.parametrize(
    ("radius", "most"), [(3, 4.1e-4), (1.5, 6.9e-4), (1.1, 3.1e-3), (1, 8.2e-3)]
)
def test_the_sphere_meets_its_closed_form(radius, most):
    p = problems.potential(258, radius=radius)
    assert np.linalg.norm(p.A.toarray() @ p.x_true - p.g_exact) < most * np.linalg.norm(p.g_exact)


def test_the_map_of_the_sphere():
    p = problems.potential(1026, radius=3)
    image = p.x_true[map_index(p.grid)]
    assert image.shape == (120, 240)
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert (1.5 * row - 90, 1.5 * column - 180) == pytest.approx((20, 40), abs=8)


def test_a_problem_of_ones_own():
    def laplace(n=64):
        t = (np.arange(n) + 0.5) / n
        A = EntryMatrix(lambda i, j: np.exp(-t[i] * t[j]) / n, (n, n))
        x = t * (1 - t)
        return Problem("laplace", "Invert a Laplace transform.", A, x, A.toarray() @ x, (n,), t, t)

    family = Family(
        laplace,
        sizes=(32, 64),
        default_size=64,
        dimensions=1,
        has_radius=False,
        symmetric=True,
        steps=20,
    )
    p = family.build(32)
    assert np.linalg.norm(p.noisy(0.1) - p.g_exact) == pytest.approx(0.1)
    assert Family(laplace, symmetric=True).sizes == tuple(2**power for power in range(5, 21))
