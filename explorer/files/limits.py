"""How large a file may be. The manual states the same figures."""

from explorer.errors import TooLargeError
from explorer.memory import GIB, MIB, format_bytes

MAX_TABLE_BYTES = 256 * MIB  #: a text file or a workbook, as stored
MAX_UNPACKED_WORKBOOK_BYTES = 512 * MIB
MAX_PACKED_BYTES = 1 * GIB  #: an .npz, .mat or other archive, as stored
MAX_UNPACKED_BYTES = 2 * GIB
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ROWS = 5_000_000  #: lines of a text file, or rows of all the sheets of a workbook
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_WORKBOOK_CELLS = 10_000_000  #: of all sheets, with the empty ones to the left of a filled one
MAX_LINE_LENGTH = 1_000_000
MAX_TABLES = 1_000
MAX_SPARSE_SIDE = 100_000_000  #: a sparse file can claim any shape at no cost
MEMORY_MAP_BYTES = 16 * MIB  #: from this size on, an .npy given by its path is mapped, unlimited

_CURE = "Keep only the part that you need, or load it yourself and pass the arrays in Python."


def require_size(what: str, size: int, limit: int | None) -> None:
    if limit is not None and size > limit:
        raise TooLargeError(f"{what} is larger than the limit of {format_bytes(limit)}. {_CURE}")


def require_count(what: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise TooLargeError(f"{what} has more than the limit of {limit:,} {things}. {_CURE}")
