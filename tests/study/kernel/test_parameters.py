"""Named parameters, in formulas and in Python functions."""

import numpy as np
import pytest

from explorer import InputError
from explorer.study.kernel import (
    KernelMatrix,
    check_parameter_names,
    kernel_function,
    kernel_parameters,
    parse_formula,
)

S, T = np.linspace(0.1, 1, 7), (np.arange(20) + 0.5) / 20


@pytest.mark.parametrize(
    "kernel",
    [
        "1 - a*exp(-s/t)",
        lambda s, t, a: 1 - a * np.exp(-s / t),
        lambda s, t, *, a=2: 1 - a * np.exp(-s / t),
        lambda s, t, **given: 1 - given["a"] * np.exp(-s / t),
        np.vectorize(lambda s, t, a: 1 - a * np.exp(-s / t)),
    ],
)
def test_a_kernel_takes_the_parameters_that_it_uses(kernel):
    A = KernelMatrix(kernel, S, T, False, {"a": 1.5, "other": 9})
    decay = np.exp(-S[:, None] / T)
    assert A.with_parameters({"a": 1.8}).toarray() == pytest.approx((1 - 1.8 * decay) / 20)
    assert A.toarray() == pytest.approx((1 - 1.5 * decay) / 20)
    assert kernel_parameters(kernel, ["a"]) == {"a"}


def test_which_parameters_are_used():
    assert kernel_parameters("k²*s/t + 1e3*ab", ["k", "e3", "a", "ab"]) == {"k", "ab"}
    assert kernel_parameters(np.hypot, ["a"]) == kernel_parameters(None, ["a"]) == set()
    assert parse_formula("exp(-k*s)", "s", {"k": 2, "a": 1}).parameters == {"k"}


def test_the_breaks_move_with_a_parameter():
    A = KernelMatrix("abs(s - t) < w", S[2:4], T, False, {"w": 0.1})
    assert A.with_parameters({"w": 0.1234}).toarray().sum(axis=1) == pytest.approx(0.2468)


def test_the_width_of_a_named_kernel_can_be_a_parameter():
    expected = kernel_function("gaussian:0.3")(S, 0.5)
    assert kernel_function("gaussian:w", {"w": 0.3})(S, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize("kernel", ["1 - a*exp(-s/t)", "gaussian:a", lambda s, t, a: a * s * t])
def test_a_name_that_is_not_fitted_is_told_how_to_be(kernel):
    with pytest.raises(InputError, match=r'--fit a=1:2 \(parameters={"a": \(1, 2\)}'):
        KernelMatrix(kernel, S, T, False)


@pytest.mark.parametrize("names", ["abcdfgh", ["s"], ["t2"], ["e"], ["exp"], ["a b"], [""], [1]])
def test_bad_names_are_refused(names):
    check_parameter_names(["a", "rate", "λ", "k_1", "s0", "T"])
    with pytest.raises(InputError) as caught:
        check_parameter_names(names)
    assert caught.value.option == "parameters"
