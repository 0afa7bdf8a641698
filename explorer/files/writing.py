"""Writing files whole or not at all, and tables that are safe in a spreadsheet."""

import csv
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from io import StringIO
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from explorer.errors import InputError
from explorer.files.wording import printable, quote

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def same_file(first: PathLike, second: PathLike) -> bool:
    """Return whether two paths name one file, also through links and before it exists."""
    try:
        return Path(first).samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def require_writable(path: PathLike, *, keep: Iterable[PathLike] = ()) -> Path:
    """Return the file that writing to `path` would replace, or refuse. Call it before work."""
    text = os.fspath(path)
    if not text or "\0" in text:
        raise InputError(f"Cannot write to {quote(text)}. Give the name of a file.")
    target = Path(os.path.realpath(text))
    problem = None
    if any(same_file(target, kept) for kept in keep):
        problem = "it is an input, and would be overwritten. Choose another name."
    elif text.endswith(("/", os.sep)) or (Path(text).exists() and not Path(text).is_file()):
        problem = "it is a folder or a device. Give the name of a file."
    elif _is_console(target):
        problem = "this program's own output goes there. Choose another name."
    elif not target.parent.is_dir():
        problem = "its folder does not exist. Create that first."
    elif not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
        problem = "it is read-only, or its folder is. Choose another place."
    if problem:
        raise InputError(f"Cannot write to {text!r}: {problem}")
    return target


def _is_console(path: Path) -> bool:
    """Return whether this program's output goes to the file, as /dev/stdout may."""
    with suppress(OSError):
        return any(os.path.samestat(path.stat(), os.fstat(stream)) for stream in (1, 2))
    return False


def write_atomically(path: PathLike, content: bytes, *, keep: Iterable[PathLike] = ()) -> None:
    """Write all of `content` or leave `path` as it was. A file in `keep` is never replaced."""
    target = require_writable(path, keep=keep)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            with suppress(OSError):  # a file that is replaced keeps its permissions
                shutil.copymode(target, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def csv_text(columns: Mapping[str, ArrayLike]) -> str:
    """Return columns as CSV. Numbers keep every digit, and no text can run as a formula."""
    cells = [[_cell(name), *_column(values)] for name, values in columns.items()]
    if len(set(map(len, cells))) > 1:
        raise InputError("The columns of a table must all have the same length.")
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
    return text.getvalue()


def _column(values: ArrayLike) -> list[object]:
    # A list that mixes text and numbers must not turn its numbers into text.
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if array.ndim != 1:
        raise InputError(f"A column must be a flat array, not one of shape {array.shape}.")
    cells: list[object] = array.tolist()
    return cells if array.dtype.kind in "biuf" else [_cell(cell) for cell in cells]


def _cell(value: object) -> object:
    if value is None or isinstance(value, int | float | np.number):
        return value
    # Where the list separator is the semicolon, a spreadsheet starts a new cell after each.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in printable(str(value)).split(";")
    )
