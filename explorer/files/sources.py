"""Opening a file, a zip archive or a NumPy array under the limits, with nothing unpickled."""

import math
import os
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, Any, BinaryIO

from numpy.lib import format as npy
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.wording import printable, quote
from explorer.memory import require_memory

Source = str | os.PathLike[str] | bytes

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
NPY = b"\x93NUMPY"
MAT = tuple(b"MATLAB %s MAT" % version for version in (b"5.0", b"7.0", b"7.3"))
HDF5 = b"\x89HDF"

_EXPORT = "Export the data as CSV or .xlsx."
NOT_TABLES: dict[bytes | tuple[bytes, ...], str] = {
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
    b"%%MatrixMarket matrix coordinate": "a Matrix Market file. Give it as the matrix.",
    NPY: "a NumPy array, not a table. Give it as the matrix, or save it with numpy.savetxt.",
    MAT: "a MATLAB file, not a table. Give it as the matrix, or save it with writematrix.",
}


def source_name(source: Source, name: str | None) -> str:
    """Return what messages call the file."""
    if not isinstance(source, str | os.PathLike | bytes):
        raise InputError(f"Give the file as a path or as bytes, not as {type(source).__name__}.")
    name = name or ("" if isinstance(source, bytes) else Path(source).name) or "The file"
    return printable(name[:255])


def open_source(source: Source, name: str, limit: int | None = None) -> BinaryIO:
    """Open the file as a seekable stream, unless it has more than `limit` bytes."""
    if isinstance(source, bytes):
        limits.require_size(name, len(source), limit)
        return BytesIO(source)
    path = Path(source)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is a folder or a device. Give the path of a file.")
        limits.require_size(name, status.st_size, limit)
        return path.open("rb")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {name}: {reason}. Check the path {quote(path)}.") from None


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


def read_npy_header(stream: IO[bytes], size: int, name: str) -> tuple[tuple[int, ...], int]:
    """Return the shape and the bytes of data of an .npy stream, checked against its `size`."""
    with parsing(name, "a NumPy array"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds Python objects, which could run code and are never unpickled. "
            "Save it as a plain array of numbers."
        )
    claimed = math.prod(shape) * max(dtype.itemsize, 1)
    if min(shape, default=0) < 0 or claimed > size - stream.tell():
        raise InputError(
            f"{name} is cut short or damaged: it is too small for the shape {quote(shape)} that "
            "it claims. Save or copy it again."
        )
    return shape, claimed


def read_npy(stream: IO[bytes], size: int, name: str) -> NDArray[Any]:
    """Read the array in a seekable .npy stream of `size` bytes."""
    _, needed = read_npy_header(stream, size, name)
    require_memory(needed, name, "Save it as .npy and give its path, so that it is memory-mapped.")
    with parsing(name, "a NumPy array"):
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


class Archive:
    """An open zip archive. Members are read into memory, never written to disk."""

    def __init__(self, packed: zipfile.ZipFile, name: str) -> None:
        self._packed, self.name, self.members = packed, name, dict.fromkeys(packed.namelist())

    def read(self, member: str, limit: int | None = None) -> bytes:
        """Return the bytes of a member, unless there are more than `limit`."""
        with self._open(member) as (stream, size, name):
            limits.require_size(name, size, limit)
            return stream.read(size)

    def shape(self, member: str) -> tuple[int, ...]:
        """Return the shape of an .npy member, from its header alone."""
        with self._open(member) as opened:
            return read_npy_header(*opened)[0]

    def array(self, member: str) -> NDArray[Any]:
        """Return the array in an .npy member, such as "x.npy"."""
        with self._open(member) as opened:
            return read_npy(*opened)

    @contextmanager
    def _open(self, member: str) -> Iterator[tuple[IO[bytes], int, str]]:
        if member not in self.members:
            raise InputError(f"{self.name} has no part named {quote(member)}.")
        info = self._packed.getinfo(member)
        with parsing(self.name, "a zip archive"), self._packed.open(info) as stream:
            yield stream, info.file_size, f"{quote(member)} in {self.name}"


@contextmanager
def open_archive(
    source: Source, *, name: str | None = None, unpacked_limit: int | None = None
) -> Iterator[Archive]:
    """Open a zip or .npz file, after checking its packed and unpacked sizes."""
    name = source_name(source, name)
    with open_source(source, name, limits.MAX_PACKED_BYTES) as stream:
        with parsing(name, "a zip archive"):
            packed = zipfile.ZipFile(stream)
        members = packed.infolist()
        limits.require_count(name, len(members), limits.MAX_ARCHIVE_MEMBERS, "parts")
        # zipfile stops at the declared size, except inside a block of bzip2 or LZMA.
        if {info.compress_type for info in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError(f"{name} is packed by an unusual method. Pack it as an ordinary zip.")
        unpacked = sum(info.file_size for info in members)
        limit = unpacked_limit or limits.MAX_UNPACKED_BYTES
        limits.require_size(f"{name}, unpacked,", unpacked, limit)
        with packed:
            yield Archive(packed, name)
