"""Reading and writing files.

A table is read in two steps: `sheets` turns a file's bytes into rows of cells, and `table` finds
the numbers, names and units among them. `matrices` reads A.
"""

from explorer.files.matrices import read_matrix
from explorer.files.read_options import ReadOptions
from explorer.files.sources import Source
from explorer.files.table import Key, Table, read_table

__all__ = ["Key", "ReadOptions", "Source", "Table", "read_matrix", "read_table"]
