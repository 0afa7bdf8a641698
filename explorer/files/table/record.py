"""A table as it was read, and the choice of its columns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError
from explorer.files.table.names import is_axis, is_counter, split_unit
from explorer.files.wording import counted, line_ranges, listing, option, quote

#: A name, or a number counted from 0.
Key = int | str


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` returns. A bad cell is NaN in `values`, and an error in `columns`.

    Attributes
    ----------
    names, units
        One for each column. A column without a name is called by its number.
    values, lines
        The numbers in the file's order, and each row's line in the file.
    notes
        Sentences on what was understood, and on all that was skipped.
    runs
        A table for each row, if each row holds a whole measurement.
    """

    name: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Floats = field(repr=False)
    lines: Indices = field(repr=False)
    notes: tuple[str, ...]
    skip_bad_rows: bool = False
    faults: dict[int, str] = field(default_factory=dict, repr=False)  #: each column's first
    aliases: tuple[tuple[str, ...], ...] = field(default=(), repr=False)  #: from other header lines
    runs: tuple["Table", ...] = field(default=(), repr=False)
    run: str = ""  #: the label of a table that is one of another's `runs`
    doubt: str = field(default="", repr=False)  #: why the header's names are not used
    row_numbers: Floats | None = field(default=None, repr=False)  #: an index that was skipped

    @cached_property
    def with_index(self) -> "Table":
        """Return the table with any skipped row numbers as a last column, called "index"."""
        if self.row_numbers is None:
            return self
        names = (*self.names, "index" + "_" * ("index" in map(str.casefold, self.names)))
        values = np.column_stack([self.values, self.row_numbers])
        return replace(self, names=names, units=(*self.units, ""), values=values, row_numbers=None)

    def index(self, key: Key) -> int:
        """Return the position of a column. A name may differ in case, and leave out its unit."""
        own = self.with_index.names
        found = [index for index, name in enumerate(own) if name == key]
        if len(found) != 1 and (number := position(key, len(self.names))) is not None:
            return number
        for spellings in ([(name,) for name in own], self.aliases):
            for spell in (str, lambda name: split_unit(name)[0]):
                plain = [[_plain(spell(name)) for name in names] for names in spellings]
                found = found or [at for at, names in enumerate(plain) if _plain(key) in names]
        if len(found) == 1:
            return found[0]
        numbered = [f"{index} {quote(name)}" for index, name in enumerate(self.names)]
        valid = listing([*numbered, *map(quote, own[len(numbered) :])])
        problem = "several columns named" if found else "no column"
        raise InputError(
            f"{self.name} has {problem} {quote(key)}. Choose by name or number from: {valid}. "
            f"{self.doubt}".strip()
        )

    def is_named(self, key: Key) -> bool:
        """Return whether the file gives a column a name."""
        index = key if isinstance(key, int) else self.index(key)
        return self.with_index.names[index] != str(index)

    @property
    def starts_with_counter(self) -> bool:
        """Return whether the first column only numbers the rows, and the second looks like s."""
        if len(self.names) < 3:
            return False
        counter, second = self.values[self.good_rows(0, 1), :2].T
        if not is_index(counter) or (np.diff(counter) <= 0).any():
            return False
        # A sweep of frequencies may fall, and so may a decay without noise.
        rises, falls = (np.diff(second) > 0).all(), (np.diff(second) < 0).all()
        return bool(rises or (falls and (is_counter(self.names[0]) or is_axis(self.names[1]))))

    def choose_run(self, key: Key | None = None) -> "Table":
        """Return one of `runs`, by its label or its number from 0. With none, return the table."""
        if key is None and len(self.runs) < 2:
            return self.runs[0] if self.runs else self
        found = [at for at, run in enumerate(self.runs) if _plain(key) == _plain(run.run)]
        if (at := found[0] if len(found) == 1 else position(key, len(self.runs))) is not None:
            return self.runs[at]
        if not self.runs:
            message = f"{self.name} has its measurements in columns. Choose no run."
            raise InputError(message, option="run")
        problem = "" if key is None else f", and {quote(key)} does not pick one"
        valid = listing([f"{at} {quote(run.run)}" for at, run in enumerate(self.runs)])
        raise InputError(
            f"{self.name} holds a run in each row{problem}: {valid}. Choose one by its number or "
            f"label, such as {option('run', 0)}.",
            option="run",
        )

    def column(self, key: Key) -> Floats:
        """Return one column. Use `columns` for several, so that they keep the same rows."""
        return self.columns(key)[0]

    def columns(self, *keys: Key) -> tuple[Floats, ...]:
        """Return these columns, of finite numbers and of one length."""
        good, indices = self.good_rows(*keys), [self.index(key) for key in keys]
        values = self.with_index.values
        if good.all() or (self.skip_bad_rows and good.any()):
            return tuple(values[good, index] for index in indices)
        row, bad = int(np.argmin(good)), self.lines[~good].tolist()
        fault = self.with_index.fault(row, next(at for at in indices if np.isnan(values[row, at])))
        if not good.any():
            raise InputError(f"{fault} No row has numbers in all of them. Choose other columns.")
        raise InputError(
            f"{fault} Correct {line_ranges(bad)}, or leave {'it' if len(bad) == 1 else 'them'} "
            f"out with {option('skip_bad_rows', True)}.",
            option="skip_bad_rows",
        )

    def good_rows(self, *keys: Key) -> NDArray[np.bool_]:
        """Return which rows have a number in each of these columns."""
        chosen = self.with_index.values[:, [self.index(key) for key in keys]]
        return np.asarray(np.isfinite(chosen).all(axis=1))

    def dropped(self, *keys: Key) -> str | None:
        """Return a sentence on the rows that `columns(*keys)` leaves out, or None."""
        bad = self.lines[~self.good_rows(*keys)].tolist()
        if not bad or not self.skip_bad_rows:
            return None
        count = counted(len(bad), "point" if self.run else "row")
        return f"Dropped {count} with a missing or bad cell: {line_ranges(bad)}."

    def fault(self, row: int, column: int) -> str:
        """Return the sentence on a column's first bad cell, which is in this row."""
        place = f"{self.name}, line {self.lines[row]}, column {quote(self.names[column])}"
        return f"{place}: {self.faults.get(column, 'the cell is not a number.')}"


def is_index(column: Floats) -> bool:
    """Return whether a column numbers the rows, as a data frame's does: perhaps with gaps."""
    ordered = np.sort(column)
    whole = ((ordered >= 0) & (ordered == np.floor(ordered))).all()
    return bool(whole and 2 * (np.diff(ordered) == 1).sum() >= max(len(column), 1))


def position(key: object, count: int) -> int | None:
    """Return `key` as an index below `count`, if it is a number or the text of one."""
    if isinstance(key, str) and key.strip().isdecimal() and len(key) < 10:
        key = int(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < count:
        return int(key)
    return None


def _plain(key: object) -> str | None:
    """Return a name without case and spaces, or None for a number."""
    return "".join(key.split()).casefold() if isinstance(key, str) else None
