"""Zip archives and NumPy arrays, opened under the limits and with nothing unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.sources import Source, open_source, parsing, source_name
from explorer.files.wording import quote
from explorer.memory import require_memory


def read_npy_header(stream: IO[bytes], size: int, name: str) -> tuple[tuple[int, ...], int]:
    """The shape and the bytes of data of an .npy stream, checked against the stream's `size`."""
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
    """The array in a seekable .npy stream of `size` bytes."""
    _, needed = read_npy_header(stream, size, name)
    require_memory(needed, name, "Save it as .npy and give its path, so that it is memory-mapped.")
    with parsing(name, "a NumPy array"):
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


class Archive:
    """An open zip archive. Members are read into memory, never written to disk."""

    def __init__(self, packed: zipfile.ZipFile, name: str) -> None:
        self._packed, self.name, self.members = packed, name, tuple(packed.namelist())

    def read(self, member: str, limit: int | None = None) -> bytes:
        """The bytes of a member, refused if there are more than `limit`."""
        with self._open(member) as (stream, size, name):
            limits.require_size(name, size, limit)
            return stream.read(size)

    def shape(self, member: str) -> tuple[int, ...]:
        """The shape of an .npy member, from its header alone."""
        with self._open(member) as opened:
            return read_npy_header(*opened)[0]

    def array(self, member: str) -> NDArray[Any]:
        """The array in an .npy member, such as "x.npy"."""
        with self._open(member) as opened:
            return read_npy(*opened)

    @contextmanager
    def _open(self, member: str) -> Iterator[tuple[IO[bytes], int, str]]:
        try:
            info = self._packed.getinfo(member)
        except KeyError:
            raise InputError(f"{self.name} has no part named {quote(member)}.") from None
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
