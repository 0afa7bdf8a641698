"""The options of `read_table`, declared for the command's flags and the page's widgets."""

from dataclasses import dataclass

from explorer.declare import option


@dataclass(frozen=True)
class ReadOptions:
    table: str | int | None = option(
        None, "Which of several to read: its number from 0, or its title", label="Table or sheet"
    )
    decimal: str | None = option(
        None, "The decimal mark, where no cell shows it", choices=".,", label="Decimal mark"
    )
    delimiter: str | None = option(None, "What separates the cells: a character, tab or space")
    encoding: str | None = option(None, "The encoding of a text file, such as cp1252")
    skip_bad_rows: bool = option(False, "Leave out rows with a missing or bad cell")
