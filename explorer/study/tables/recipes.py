"""The settings of common experiments, which data/recipes.toml holds."""

import tomllib
from typing import Any, NamedTuple

from explorer.errors import require_choice
from explorer.resources import data_path

#: Options that state one thing in different ways. If the user gives one, a recipe sets none.
ALTERNATIVES = (
    ("delta", "sigma", "relative_noise", "sigma_column", "sigma_formula"),
    ("rule", "mu"),
    ("kernel", "matrix"),
)


class Recipe(NamedTuple):
    title: str
    description: str
    fields: dict[str, Any]  #: keywords of `Study.from_table`


RECIPES = {
    name: Recipe(entry.pop("title"), entry.pop("description"), entry)
    for name, entry in tomllib.loads(data_path("recipes.toml").read_text(encoding="utf-8")).items()
}


def with_recipe(name: str, given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """`given`, with the recipe's values where it has none, and a note on those."""
    recipe = RECIPES[require_choice("recipe", name, RECIPES)]
    given = {key: value for key, value in given.items() if value is not None}
    settled = set(given).union(*(group for group in ALTERNATIVES if given.keys() & group))
    filled = {key: value for key, value in recipe.fields.items() if key not in settled}
    shown = ", ".join(f"{key}={value!r}" for key, value in filled.items()) or "nothing"
    return filled | given, f'The recipe "{name}" filled in {shown}.'
