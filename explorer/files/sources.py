"""From a path or bytes to a file's content, and what kind of file that is."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from explorer.errors import InputError
from explorer.files.limits import require_size
from explorer.files.wording import printable, quote

Source = str | os.PathLike[str] | bytes

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
NPY = b"\x93NUMPY"
MAT = tuple(b"MATLAB %s MAT" % version for version in (b"5.0", b"7.0", b"7.3"))
HDF5 = b"\x89HDF"
MATRIX_MARKET = b"%%MatrixMarket"


_EXPORT = "Export the data as CSV or .xlsx."
_NOT_TABLES: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": (
        "an old .xls workbook, or one with a password. Save it as CSV, or as .xlsx without one."
    ),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "compressed. Unpack it first.",
    b"%PDF-": f"a PDF document. {_EXPORT}",
    b"{\\rtf": "a rich-text document. Save it as plain text.",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): f"an image. {_EXPORT}",
    HDF5: f"an HDF5 file. {_EXPORT}",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        f"a pickle, which could run code and is never opened. {_EXPORT}"
    ),
    MATRIX_MARKET + b" matrix coordinate": "a Matrix Market file. Give it as the matrix.",
    NPY: "a NumPy array, not a table. Give it as the matrix, or save it with numpy.savetxt.",
    MAT: "a MATLAB file, not a table. Give it as the matrix, or save it with writematrix.",
}


def source_name(source: Source, name: str | None) -> str:
    """What messages call the file."""
    if not isinstance(source, str | os.PathLike | bytes):
        raise InputError(f"Give the file as a path or as bytes, not as {type(source).__name__}.")
    name = name or ("" if isinstance(source, bytes) else Path(source).name) or "The file"
    return printable(name[:255])


def open_source(source: Source, name: str, limit: int | None = None) -> BinaryIO:
    """A seekable stream of the file, which is refused if it has more than `limit` bytes."""
    if isinstance(source, bytes):
        require_size(name, len(source), limit)
        return BytesIO(source)
    path = Path(source)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is a folder or a device. Give the path of a file.")
        require_size(name, status.st_size, limit)
        return path.open("rb")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {name}: {reason}. Check the path {quote(path)}.") from None


def refuse_other_formats(content: bytes, name: str) -> None:
    for signature, what in _NOT_TABLES.items():
        if content.startswith(signature):
            raise InputError(f"{name} is {what}")


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn the many errors that a library's parser raises on a damaged file into ours."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is not {kind}: {quote(error)}. Save or copy it again."
        ) from error
