"""Data with two axes from a table: a row for each s1, or else a row for each point."""

from typing import Any

import numpy as np

from explorer.arrays import Floats, real_array
from explorer.errors import InputError
from explorer.files import Table
from explorer.files.wording import counted, option, quote
from explorer.study.grids import parse_grid
from explorer.study.kernel import parse_formula
from explorer.study.tables.selection import Selection, read_note, title

#: The fields of a study that become pairs. The second axis has keywords such as `kernel2`.
PAIRED = ("kernel", "grid", "s_range")


def map_fields(table: Table, selection: Selection, given: dict[str, Any]) -> dict[str, Any]:
    """Return `given`, with the data, their axes and the notes on reading them."""
    for name in ("s_formula", "sigma_formula", "sigma_column", "response_column"):
        if getattr(selection, name) not in (None, ""):
            raise InputError(f"Data with two axes take no {name}. Leave it out.", option=name)
    indices = selection.indices(table)
    s, g, roles = _wide(table, selection) if indices is None else _long(table.with_index, indices)
    if selection.g_formula:
        g = parse_formula(selection.g_formula, ["g"])(g)
    dropped = table.with_index.dropped(*(indices or range(len(table.names))))
    notes = (read_note(table, roles), *table.notes, *filter(None, [dropped]))
    pairs = {name: (given.get(name), getattr(selection, f"{name}2")) for name in PAIRED}
    return {"notes": notes, **given, **pairs, "s": s, "g": g}


def _wide(table: Table, selection: Selection) -> tuple[tuple[Floats, Floats], Any, str]:
    """Read a table with a row for each s1. Return both s, g, and words on where they are from."""
    g = np.column_stack(table.columns(*range(len(table.names))))
    first = int(selection.s1 is None)
    if first:
        s1, g, steps = g[:, 0], g[:, 1:], np.diff(g[:, 0])
        if not ((steps > 0).all() or (steps < 0).all()) or (
            selection.complex_pairs and g.shape[1] % 2
        ):
            raise InputError(
                f"The first column of {table.name} does not look like the s of its rows. Give "
                f"those as a grid or a list, such as {option('s1', f'log:1:3000:{len(g)}')}.",
                option="s1",
            )
    else:
        s1 = _points("s1", selection.s1, len(table.lines), "row")[
            table.good_rows(*range(g.shape[1]))
        ]
    step = 1 + selection.complex_pairs
    if g.shape[1] % step:
        raise InputError(
            f"Each row has {g.shape[1]:,} values, so they are not pairs.", option="complex_pairs"
        )
    if selection.complex_pairs:
        g = g[:, ::2] + 1j * g[:, 1::2]
    s2 = selection.s2
    if s2 is None and not table.is_named(len(table.names) - 1):
        raise InputError(
            f"{table.name} has no heading with the s of its columns. Give those as a grid or a "
            f"list, such as {option('s2', f'lin:1:{g.shape[1]}:{g.shape[1]}')}. If each row is "
            f"one point, give {option('columns', 'S1,S2,G')}.",
            option="s2",
        )
    if s2 is None:
        s2 = " ".join(table.names[first::step]).replace(",", ".")
    roles = f"s1 is {title(table, 0) if first else 'given'}, s2 is "
    roles += "the heading" if selection.s2 is None else "given"
    return (s1, _points("s2", s2, g.shape[1], "column")), g, roles


def _points(name: str, given: Any, count: int, kind: str) -> Floats:
    """Return the `count` values of s that a grid, a list or an array gives."""
    try:
        if isinstance(given, str):
            given = parse_grid(given).t if ":" in given else given.replace(",", " ").split()
        points = real_array(name, np.asarray(given, dtype=np.float64)).reshape(-1)
    except ValueError as error:
        cause = (
            error if isinstance(error, InputError) else f"{quote(given[0])}, … are not all numbers."
        )
        raise InputError(
            f"Cannot read {name}, the s of the {kind}s. {cause}", option=name
        ) from None
    if len(points) != count:
        hint = "Give one for each."
        if kind == "column" and count == 2 * len(points):
            hint = f"If they are real and imaginary parts, add {option('complex_pairs', True)}."
        elif kind == "column" and count == len(points) + 1:
            hint = "If the first column is s1, do not give s1 as well."
        raise InputError(
            f"{name} has {counted(len(points), 'value')}, but the data have "
            f"{counted(count, kind)}. {hint}",
            option=name,
        )
    return points


def _long(table: Table, indices: list[int]) -> tuple[tuple[Floats, Floats], Any, str]:
    """Read a table with a row for each point, and return the same as `_wide`."""
    if len(indices) not in (3, 4):
        raise InputError(
            "With two axes, choose the columns S1,S2,G or S1,S2,RE,IM. Choose none if the table "
            "has a row for each s1.",
            option="columns",
        )
    first, second, real, *imaginary = table.columns(*indices)
    (s1, i), (s2, j) = (np.unique(s, return_inverse=True) for s in (first, second))
    if not len(real) == len(s1) * len(s2) == len(np.unique(i * len(s2) + j)):
        raise InputError(
            f"{table.name} has {len(s1):,} values of s1 and {len(s2):,} of s2 in {len(real):,} "
            "rows. Each pair must occur exactly once. Check the columns, and fill any gaps.",
            option="columns",
        )
    values = real + 1j * imaginary[0] if imaginary else real
    titles = [title(table, index) for index in indices]
    roles = f"s1 is {titles[0]}, s2 is {titles[1]}, g is {' + i·'.join(titles[2:])}"
    return (s1, s2), values[np.lexsort([j, i])].reshape(len(s1), -1), roles
