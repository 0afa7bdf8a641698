"""An option is declared once, and reaches every place that needs it."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest

from explorer import InputError, solve
from explorer.declare import check_declared, declared, option
from explorer.solver import Options


@dataclass(frozen=True)
class Example:
    count: int = option(3, "How many.", bounds=(1, 9))
    share: float | str | None = option(None, "How much.", bounds=(0, 1), choices=["auto"])
    is_on: bool = option(False, "Whether.")
    span: tuple[float | None, float | None] | None = option(None, "Where.")

    def __post_init__(self):
        check_declared(self)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("count", " 9", 9),
        ("share", "1e-1", 0.1),
        ("share", "auto", "auto"),
        ("share", "None", None),
        ("is_on", "True", True),
        ("span", "-1:", (-1.0, None)),
    ],
)
def test_text_and_values_go_both_ways(name, text, value):
    one = declared(Example)[name]
    assert one.parse(text) == one.parse(one.text(value)) == value


@pytest.mark.parametrize(
    ("name", "text", "wanted"),
    [
        ("count", "2.5", "a whole number from 1 to 9"),
        ("count", "10", "a whole number from 1 to 9"),
        ("share", "1", 'between 0 and 1 or "auto"'),
        ("share", "nan", "between 0 and 1"),
        ("is_on", "perhaps", "True or False"),
        ("span", "1", "LOW:HIGH"),
    ],
)
def test_an_error_says_what_would_do_and_carries_its_option(name, text, wanted):
    with pytest.raises(InputError, match=wanted) as caught:
        declared(Example)[name].parse(text)
    assert caught.value.option == name


def test_numpy_values_become_plain_ones():
    example = Example(np.int32(2), np.array(0.5), np.True_)
    assert [type(value) for value in vars(example).values()] == [int, float, bool, type(None)]


def test_solve_shows_every_option():
    assert set(inspect.signature(solve).parameters) == {"A", "g", *declared(Options)}
    assert all(f"\n{name} : " in solve.__doc__ for name in declared(Options))
