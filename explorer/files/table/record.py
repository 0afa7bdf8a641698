"""A table as it was read, and the choice of its columns."""

from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError
from explorer.files.table.names import split_unit
from explorer.files.wording import counted, line_ranges, listing, option, quote

#: A name, or a number counted from 0.
Key = int | str


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers of a file. A bad cell is NaN in `values`, and an error in `columns`."""

    name: str
    #: "0", "1", … for columns that the file does not name.
    names: tuple[str, ...]
    #: "" for columns that have none.
    units: tuple[str, ...]
    values: Floats = field(repr=False)
    #: The line of the file that each row comes from, counted from 1.
    lines: Indices = field(repr=False)
    #: What was understood, and all that was skipped.
    notes: tuple[str, ...]
    skip_bad_rows: bool = False
    #: By column, what is wrong with its first bad cell.
    faults: dict[int, str] = field(default_factory=dict, repr=False)
    #: By column, its cells in the other lines of a header of several lines.
    aliases: tuple[tuple[str, ...], ...] = field(default=(), repr=False)

    def index(self, key: Key) -> int:
        """The position of a column. A name may differ in case, and leave out its unit."""
        found = [index for index, name in enumerate(self.names) if name == key]
        if len(found) != 1 and (number := position(key, len(self.names))) is not None:
            return number
        for spellings in ([(name,) for name in self.names], self.aliases):
            found = found or [at for at, names in enumerate(spellings) if _is_among(key, names)]
        if len(found) == 1:
            return found[0]
        valid = listing([f"{index} {quote(name)}" for index, name in enumerate(self.names)])
        problem = "several columns named" if found else "no column"
        raise InputError(
            f"{self.name} has {problem} {quote(key)}. Choose by name or number from: {valid}."
        )

    def column(self, key: Key) -> Floats:
        """One column. Use `columns` for several, so that they keep the same rows."""
        return self.columns(key)[0]

    def columns(self, *keys: Key) -> tuple[Floats, ...]:
        """These columns, of finite numbers and of one length."""
        good = self.good_rows(*keys)
        indices = [self.index(key) for key in keys]
        if good.all() or (self.skip_bad_rows and good.any()):
            return tuple(self.values[good, index] for index in indices)
        row, bad = int(np.argmin(good)), self.lines[~good].tolist()
        fault = self.fault(row, next(at for at in indices if np.isnan(self.values[row, at])))
        if not good.any():
            raise InputError(f"{fault} No row has numbers in all of them. Choose other columns.")
        raise InputError(
            f"{fault} Correct {line_ranges(bad)}, or leave {'it' if len(bad) == 1 else 'them'} "
            f"out with {option('skip_bad_rows', True)}.",
            option="skip_bad_rows",
        )

    def good_rows(self, *keys: Key) -> NDArray[np.bool_]:
        """Which rows have a number in each of these columns."""
        chosen = self.values[:, [self.index(key) for key in keys]]
        return np.asarray(np.isfinite(chosen).all(axis=1))

    def dropped(self, *keys: Key) -> str | None:
        """The sentence on the rows that `columns(*keys)` leaves out, or None if it keeps all."""
        bad = self.lines[~self.good_rows(*keys)].tolist()
        if not bad or not self.skip_bad_rows:
            return None
        return f"Dropped {counted(len(bad), 'row')} with a missing or bad cell: {line_ranges(bad)}."

    def fault(self, row: int, column: int) -> str:
        """The sentence on a column's first bad cell, which is in this row."""
        place = f"{self.name}, line {self.lines[row]}, column {quote(self.names[column])}"
        return f"{place}: {self.faults.get(column, 'the cell is not a number.')}"


def position(key: object, count: int) -> int | None:
    """`key` as an index below `count`, if it is a number or the text of one."""
    if isinstance(key, str) and key.strip().isdecimal() and len(key) < 10:
        key = int(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < count:
        return int(key)
    return None


def _is_among(key: Key, names: tuple[str, ...]) -> bool:
    spellings = (part.casefold() for name in names for part in (name, split_unit(name)[0]))
    return isinstance(key, str) and key.strip().casefold() in spellings
