"""Finding a table among rows of cells.

`reading` leads through the steps. `finding` and `edges` decide which rows are data, `headers`
finds the names and units, `values` reads the numbers, and `misfits` marks rows that look wrong.
"""

from explorer.files.table.reading import read_table
from explorer.files.table.record import Key, Table

__all__ = ["Key", "Table", "read_table"]
