"""Refusing, before any work, what cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from explorer.errors import TooLargeError

MIB = 1 << 20
GIB = 1 << 30
_ASSUMED = 8 * GIB  # where the system does not tell
_ALWAYS_FITS = 64 * MIB  # not worth asking the system about
#: As set by `ulimit -v` and `ulimit -d`, each with what counts against it.
_PROCESS_LIMITS = (("Max address space", "VmSize:"), ("Max data size", "VmData:"))


def format_bytes(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} PiB"


def available_bytes() -> int:
    """Return how much more memory this process can take, as far as the system tells."""
    available = _ASSUMED
    with suppress(AttributeError, ValueError, OSError):
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError, ValueError):
        available = 1024 * _number_after("MemAvailable:", "/proc/meminfo")
    for limit, used in _PROCESS_LIMITS:
        with suppress(OSError, IndexError, ValueError):  # the limit may be "unlimited"
            taken = 1024 * _number_after(used, "/proc/self/status")
            available = min(available, max(_number_after(limit, "/proc/self/limits") - taken, 0))
    with suppress(OSError, ValueError):  # a container's limit
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def _number_after(label: str, path: str) -> int:
    return int(Path(path).read_text().split(label)[1].split()[0])


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= available_bytes()


def require_memory(needed: float, what: str, alternative: str) -> None:
    """Refuse `what` if it needs more bytes than are free, and suggest the `alternative`."""
    if not fits(needed):
        raise TooLargeError(
            f"{what} would take {format_bytes(needed)} of memory, and "
            f"{format_bytes(available_bytes())} is free. {alternative}"
        )
