"""Reading and writing files.

A table is read in two steps: `text` or `workbooks` turns a file's bytes into rows of cells, and
`table` finds the numbers, names and units among them. `matrices` reads A.
"""

from explorer.files.matrices import MatrixFile, load_matrix, read_matrix
from explorer.files.sources import Source
from explorer.files.table import ReadOptions, read_table
from explorer.files.table.record import Key, Table

__all__ = ["Key", "MatrixFile", "ReadOptions", "Source", "Table"]
__all__ += ["load_matrix", "read_matrix", "read_table"]
