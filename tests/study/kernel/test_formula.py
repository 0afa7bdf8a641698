import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from explorer import InputError, Study, problems
from explorer.study.kernel import FUNCTIONS, KERNELS, kernel_function, parse_formula

S, T = 0.3, 2.0
FUZZ = settings(derandomize=True, database=None, deadline=None, max_examples=300)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*exp(-s/t)-1", 2 * math.exp(-0.15) - 1),
        ("-t^2", -4),
        ("t^3^2", 512),
        ("t**-1", 0.5),
        ("2^-t^2", 1 / 16),
        ("1 + t^2*3", 13),
        ("8/t/t", 2),
        ("8 - t - t", 4),
        ("--t + +t", 4),
        ("1e-3*t + .5 + 1.", 1.502),
        ("−s × t² · π", -1.2 * math.pi),
        ("e^t", math.exp(2)),
        ("(s < t) + (s <= t) + (s > t) + (t >= 2)", 3),
        ("-(s < t)", -1),
        ("1 + s < t", 1),
        ("max(s - t, 0) + min(s, t)", 0.3),
        ("\tabs(s-t)\n", 1.7),
        ("ln(t) - log(t) + sign(-s)", -1),
        ("sinc(s)", math.sin(0.3 * math.pi) / (0.3 * math.pi)),
        ("j0(2.404825557695773 + 0*s) + j1(3.8317059702075125) + 1", 1),
        ("+".join("t" * 999), 1998),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, expected):
    assert parse_formula(text)(S, T) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if hasattr(math, name)])
def test_functions_agree_with_the_standard_library(name):
    assert parse_formula(f"{name}(s)")(S, T) == pytest.approx(getattr(math, name)(S), rel=1e-12)


@pytest.mark.parametrize("text", ["s*t", "s", "3"])
def test_result_has_the_broadcast_shape(text):
    assert parse_formula(text)(np.ones((4, 1), dtype=int), np.ones(3)).shape == (4, 3)


@pytest.mark.parametrize(
    "text", ["(s>t)/sqrt(s-t)", "log(s-t)*2*(s>t)", "-(s>t)*s/(t-2)", "(s<t)*(s>t)*exp(1e4*t)"]
)
def test_a_false_comparison_makes_its_product_zero(text):
    assert parse_formula(text)(S, T) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/(1 + i*s*t)", 1 / (1 + 0.6j)),
        ("(i*t)^0.5", 1 + 1j),
        ("real(s + i*t) + re(i) + imag(s + i*t) + im(i*i)", 2.3),
        ("conj(s + i*t)", 0.3 - 2j),
        ("abs(t + 1.5*i) + angle(i*t) + arg(-t)", 2.5 + 1.5 * math.pi),
    ],
)
def test_complex_values(text, expected):
    value = parse_formula(text)(S, T)
    assert value == pytest.approx(expected)
    assert np.iscomplexobj(value) == isinstance(expected, complex)


def test_any_names_can_be_variables():
    formula = parse_formula("real + i*real(g)*e", ["real", "g", "i", "e", "Time (s)", "c0"])
    assert formula.used == {"real", "g"}
    assert formula(real=[1, 2], g=3 + 4j) == pytest.approx([1 + 3j * math.e, 2 + 3j * math.e])
    with pytest.raises(InputError, match="known ones are c0, pi"):
        parse_formula("s", ["c0", "Time (s)"])


def test_the_manual_lists_every_function_and_kernel():
    pages = (Path(__file__).parents[3] / "docs").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert [name for name in (*FUNCTIONS, *KERNELS) if f"`{name}" not in manual] == []


def test_the_manuals_example_of_a_named_kernel():
    manual, names = (Path(__file__).parents[3] / "docs" / "reference.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    assert names["answer"].x[0] == pytest.approx(1, abs=0.08)


def test_a_comparison_does_not_hide_an_undefined_value():
    assert np.isnan(parse_formula("sqrt(s - t) > 0")(S, T))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exp(-x/t)", r'character 6: "x" is an unknown name.* s, t, pi, e, i .* exp, .* sqrt'),
        ("__import__('os').system('true')", "unknown name"),
        ("s.__class__", "cannot come here"),
        ("[s for s in t]", "must come here"),
        ("lambda: 1", "unknown name"),
        ("9**9**9**9", "too large"),
        ("s^9^9^9", "too large"),
        ("1e999*s", "too large"),
        ("s + 1/0", "infinite"),
        ("s*log(-1)", "undefined"),
        ("(" * 500 + "s" + ")" * 500, "nested more than"),
        ("-" * 1000 + "s", "nested more than"),
        ("s^" * 900 + "t", "nested more than"),
        ("exp(" * 300 + "s" + ")" * 300, "nested more than"),
        ("s+" * 10**6, "longer than"),
        (" ", "empty"),
        ("2s", r"Multiply with \*"),
        ("s(t)", r"Multiply with \*"),
        ("0,5*s", "decimals with a point"),
        ("exp(0,5*s)", "decimals with a point"),
        ("exp s", "1 argument"),
        ("max(s)", "2 arguments"),
        ("exp(s", "closing bracket"),
        ("s)", "closes no bracket"),
        ("s*", "formula ends"),
        ("0 < s < t", r"\(a < b\)"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


WORDS = [*FUNCTIONS, *"st()()+-*/^,<>. e9²π−", "**", "1e308", "0", "pi", "__", "'", "\0"]


@pytest.mark.slow
@FUZZ
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_gives_a_kernel_or_our_error(text):
    try:
        outcome = kernel_function(text)(np.array([[-1.0], [0.0]]), np.array([0.0, 1e300, 2])).shape
    except InputError as error:
        outcome = str(error).isprintable()
    assert outcome in ((2, 3), True)


EXPRESSIONS = st.recursive(
    st.sampled_from(["s", "t", "1.5", "2.0", "0.7"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "^", "**"]), inner).map("".join)
        | st.tuples(st.sampled_from(["-{}", "({})", "cos({})"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        )
    ),
    max_leaves=8,
)


@pytest.mark.slow
@FUZZ
@given(EXPRESSIONS)
def test_precedence_is_that_of_python(text):
    try:
        expected = eval(text.replace("^", "**"), {"s": S, "t": T, "cos": math.cos})
    except (ArithmeticError, TypeError):
        expected = None
    if isinstance(expected, float) and math.isfinite(expected):
        assert parse_formula(text)(S, T) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_named_kernels():
    t = np.linspace(0.5, 3, 7)
    assert kernel_function("Exponential decay")(S, t) == pytest.approx(np.exp(-S / t))
    assert kernel_function("inversion_recovery")(t * math.log(2), t) == pytest.approx(0)
    assert kernel_function("inversion-recovery")(0, t) == pytest.approx(-1)
    assert kernel_function("gaussian:0.7")(S, t) == pytest.approx(stats.norm.pdf(t, S, 0.7))
    assert kernel_function("gravity:2")(t, t) == pytest.approx(1 / 4)
    assert integrate.quad(lambda t: kernel_function("gaussian")(0, t), -1, 1)[0] == pytest.approx(1)


@pytest.mark.parametrize("name", KERNELS)
def test_a_name_and_its_formula_are_one_kernel(name):
    assert kernel_function(name)(S, 0.4) == parse_formula(KERNELS[name].formula)(S, 0.4)


def test_gravity_on_midpoints_is_the_test_problem():
    points = (np.arange(32) + 0.5) / 32
    study = Study(s=points, g=points, kernel="gravity", grid=points)
    assert study.system.A.toarray() == pytest.approx(problems.gravity(32).A.toarray())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("laplace", "exponential, inversion-recovery, gaussian, gravity.* sqrt"),
        ("gaussian:-1", "width .* positive"),
        ("gravity:s", "depth .* positive"),
        ("gaussian(0.1)", "after a colon"),
        ("exponential:2", "takes no value"),
        ("exp(-s)", "does not depend on t"),
        ("2", "does not depend on s or t"),
    ],
)
def test_bad_kernels(text, message):
    with pytest.raises(InputError, match=message):
        kernel_function(text)


def exact(text, s, t):
    """Evaluate a formula in decimal arithmetic, which does not overflow."""
    names = {"exp": Decimal.exp, "log": Decimal.ln, "sqrt": Decimal.sqrt, "abs": abs}
    names |= {"cosh": lambda u: (u.exp() + (-u).exp()) / 2, "expm1": lambda u: u.exp() - 1}
    names |= {"sinh": lambda u: (u.exp() - (-u).exp()) / 2, "log1p": lambda u: (1 + u).ln()}
    return float(eval(text.replace("^", "**"), {**names, "s": Decimal(s), "t": Decimal(t)}))


@pytest.mark.parametrize(
    "text",
    [
        "exp(-s*t)/(1 + exp(-100*t))",
        "t*exp(-s*t)/(1 - exp(-100*t))",
        "-exp(-s*t)/expm1(-100*t)",
        "cosh(t*(s - 50))/sinh(50*t*3)*cosh(100*t)",
        "exp(s*t)*exp(-100*t)",
        "exp(-s*abs(t))/(exp(-100*abs(t)) + exp(-s*abs(t)))",
        "log(1 + exp(s*t)) - log1p(exp(100*t))/2",
        "sqrt(abs(1 - exp(2*s*t)))/(1 + exp(100*t))",
        "(s*t)^301/(1 + (100*t)^300)",
    ],
)
def test_a_finite_value_is_found_though_a_part_overflows(text):
    s, t = np.array([[1], [99.5], [100]]), np.array([-300, -10, -7.45, -7.1, 0.01, 7.1, 7.45, 40])
    expected = np.array([[exact(text, u, v) for v in t] for u in s.ravel()])
    np.testing.assert_allclose(parse_formula(text)(s, t), expected, rtol=1e-9, atol=1e-15)


def test_overflow_beside_erfc_comparisons_and_complex_values():
    u = np.array([1.0, 27, 300])
    for text, expected in {
        "exp(s^2)*erfc(s)": special.erfcx(u),
        "erfc(s)/erfc(s)": 1,
        "(s > 30)*exp(9*s)/cosh(9*s)": [0, 0, 2],
        "exp(9*s + i)/(1 + exp(9*s))": special.expit(9 * u) * np.exp(1j),
    }.items():
        assert parse_formula(text)(u) == pytest.approx(expected, rel=1e-9)
    assert np.isnan(parse_formula("sqrt(-exp(9*s))/exp(9*s)")(u)).all()
    assert parse_formula("exp(9*s)/exp(s)")(300) == np.inf


def test_a_fermionic_kernel_at_low_temperature():
    s, kernel = np.linspace(0, 100, 51), "exp(-s*t)/(1+exp(-100*t))"
    A = Study(s=s, g=s, kernel=kernel, grid="lin:-10:10:201").system.A.toarray()
    assert A[-1, 0] == pytest.approx(0.1)
    assert pytest.approx(A[::-1, ::-1]) == A


@pytest.mark.parametrize("s", [-0.3, 0, 1e-9, 0.1, 2])
def test_the_dipolar_kernel_and_fresnel_integrals_against_quadrature(s):
    z = (np.arange(20_000) + 0.5) / 20_000
    expected = np.cos((1 - 3 * z**2) * 2 * math.pi * 52.04 * s / 3.5**3).mean()
    assert kernel_function("dipolar")(s, 3.5) == pytest.approx(expected, abs=1e-7)
    spiral = s * np.exp(0.5j * math.pi * (s * z) ** 2).mean()
    assert parse_formula("fresnelc(s) + i*fresnels(s)")(s) == pytest.approx(spiral, abs=1e-7)
