"""Array types, and the checks that turn users' input into them."""

import math
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from explorer.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

EPS = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
# A slice this long, with a kernel's temporaries, stays in the processor's cache.
CHUNK = 1 << 14
_UNTHREADED = 10_000
_BLOCK_ENTRIES = 1 << 19  # the size of temporaries
_MAGNITUDES = (1e-100, 1e100)  # μ scales as A², and the rules square it again


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Cut a range of this length into slices of at most `size`."""
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def blocks(count: int, length: int) -> Iterator[slice]:
    """Split `count` vectors of this length into groups that keep temporary arrays small."""
    return chunks(count, max(1, _BLOCK_ENTRIES // length))


def spread(length: int, count: int) -> Indices:
    """Return up to `count` indices, evenly from the first to the last."""
    return np.linspace(0, length - 1, min(length, count)).round().astype(np.int64)


def dot(a: Floats, b: Floats) -> float:
    """Return a · b, in pieces that BLAS does on one thread. Waking more can take milliseconds."""
    length = len(a)
    if length <= _UNTHREADED:
        return float(a.dot(b))
    whole, shape = length - length % _UNTHREADED, (-1, _UNTHREADED)
    total = float(a[whole:].dot(b[whole:]))
    if whole == _UNTHREADED:
        return total + float(a[:whole].dot(b[:whole]))
    return total + float(np.vecdot(a[:whole].reshape(shape), b[:whole].reshape(shape)).sum())


def norm(vector: Floats) -> float:
    return math.sqrt(dot(vector, vector))


def peak(vector: Floats) -> int:
    """Return where the largest magnitude first occurs, in one pass and with no temporary array."""
    return int(blas.idamax(vector))


def real_array(name: str, value: object) -> NDArray[Any]:
    """Return `value` as an array of real numbers, in its own dtype and without a copy."""
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise InputError(f"{name} has masked values. Remove or fill them first.")
    try:
        array = np.asarray(value)
        if array.dtype == object and hasattr(value, "to_numpy"):  # pandas's nullable types
            array = value.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a regular array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, and the solver is real. For a real unknown, stack the real "
            "parts of A and g on top of their imaginary parts."
        )
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    return array


def finite_vector(name: str, value: object, length: int) -> Floats:
    """Return one finite number for each row of A. A single row or column is flattened."""
    array = real_array(name, value)
    if array.size != length or max(array.shape, default=1) != length:
        raise InputError(
            f"{name} has shape {array.shape}, but A has {length} rows. "
            f"Give a flat array of {length} values.",
            option=name,
        )
    vector = np.ascontiguousarray(array, dtype=np.float64).reshape(length)
    if not np.isfinite(vector).all():
        row = int(np.argmin(np.isfinite(vector)))
        raise InputError(
            f"{name}[{row}] is {vector[row]}, not a finite number. "
            f"Correct row {row}, or remove it from both A and g.",
            option=name,
        )
    return vector


def require_magnitude(name: str, size: float) -> None:
    """Refuse values of a size whose square would overflow or vanish."""
    low, high = _MAGNITUDES
    if size and not low <= size <= high:
        raise InputError(
            f"The values of {name} are of size {size:.1e}, outside {low:g} to {high:g}. "
            "Change the units."
        )


def positive_number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(
            f"{name} must be a positive, finite number, not {value!r:.60}.", option=name
        )
    return float(value)


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(
            f"{name} must be a whole number of at least {minimum}, not {value!r:.60}.", option=name
        )
    return int(value)
