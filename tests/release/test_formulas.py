"""The formula language and the named kernels as the first release documented them."""

import math

import numpy as np
import pytest
from scipy import special

from explorer import InputError, Study

S, T = np.array([[0.11], [0.23], [0.37]]), np.linspace(0.5, 0.9, 41)
U = S * T
FUNCTIONS = {
    **{
        name: getattr(np, name)
        for name in ("exp", "expm1", "sqrt", "log", "log10", "log2", "log1p", "abs", "sign")
    },
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sinc")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "j0", "j1")},
    **{"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
FORMULAS = {
    **{f"{name}(s*t)": function(U) for name, function in FUNCTIONS.items()},
    "min(s, t) + 2*max(s, t)": S + 2 * T,
    "pi*s + e*t + 2 + 0.5 + 1e-3": math.pi * S + math.e * T + 2.501,
    "-s^2 / t": -(S**2) / T,
    "s**t * 2^3^2": S**T * 512,
    "s - t - 1/t/2": S - T - 0.5 / T,
    "(s < t) + 2*(s <= t) + 4*(s > t) + 8*(s >= t)": 3 + 0 * U,
    "(t >= s)*exp(-abs(s - t))": np.exp(S - T),
    "exponential": np.exp(-S / T),
    "inversion-recovery": 1 - 2 * np.exp(-S / T),
    "gaussian": np.exp(-(((S - T) / 0.05) ** 2) / 2) / (0.05 * math.sqrt(2 * math.pi)),
    "gaussian:0.2": np.exp(-(((S - T) / 0.2) ** 2) / 2) / (0.2 * math.sqrt(2 * math.pi)),
    "gravity": 0.25 / (0.25**2 + (S - T) ** 2) ** 1.5,
    "gravity:2": 2 / (4 + (S - T) ** 2) ** 1.5,
}


def matrix(kernel, grid="lin:0.5:0.9:41"):
    return Study(s=S, g=[1, 2, 3], kernel=kernel, grid=grid).system.A.toarray()


@pytest.mark.parametrize("kernel", FORMULAS)
def test_an_entry_is_the_kernel_times_the_step(kernel):
    np.testing.assert_allclose(matrix(kernel), 0.01 * FORMULAS[kernel], rtol=1e-11)


def test_a_step_of_a_log_grid_is_in_decades():
    expected = np.exp(-S / np.geomspace(0.01, 100, 41)) / 10
    np.testing.assert_allclose(matrix("exp(-s/t)", "log:0.01:100:41"), expected, rtol=1e-11)


def test_a_python_function():
    np.testing.assert_allclose(matrix(lambda s, t: np.cos(s * t)), 0.01 * np.cos(U), rtol=1e-11)


@pytest.mark.parametrize(
    "kernel",
    [
        "exp(-s)",
        "2 s t",
        "s*t*__import__('os')",
        "s.real*t",
        "laplace",
        "gaussian:-1",
        "s*t" + "+1" * 1000,
        "(" * 41 + "s*t" + ")" * 41,
    ],
    ids=lambda kernel: kernel[:12],
)
def test_refusals(kernel):
    with pytest.raises(InputError):
        matrix(kernel)
