"""Values as JSON with their arrays beside it, and back by the annotations of a dataclass."""

import dataclasses
import math
from enum import Enum
from types import UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices, real_array
from explorer.errors import InputError, require_choice
from explorer.files.sources import Archive
from explorer.files.wording import printable, quote


def encode(path: str, value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """`value` as JSON. An array goes into `arrays`, and its name there stands for it."""
    if dataclasses.is_dataclass(value):
        value = {key: getattr(value, field.name) for key, field in _saved(value).items()}
    if isinstance(value, dict):
        return {key: encode(f"{path}/{key}", item, arrays) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(f"{path}/{at}", item, arrays) for at, item in enumerate(value)]
    if isinstance(value, np.ndarray) and value.ndim:
        arrays[f"{path}.npy"] = value
        return f"{path}.npy"
    if isinstance(value, Enum):
        return value.name
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def decode(kind: Any, stored: Any, name: str, archive: Archive) -> Any:
    """The value of this type that `encode` stored. A field that is absent keeps its default."""
    parts = get_args(kind)
    if get_origin(kind) in (Union, UnionType):  # a type, or None
        return None if stored is None else decode(parts[0], stored, name, archive)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(
            **{
                field.name: decode(field.type, stored[key], key, archive)
                for key, field in _saved(kind).items()
                if key in stored
            }
        )
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind[require_choice(name, stored, kind.__members__)]
    if kind in (Floats, Indices):
        array = real_array(quote(stored), archive.array(stored))
        return array.astype(np.float64 if kind == Floats else np.int64, casting="same_kind")
    if get_origin(kind) is tuple and isinstance(stored, list):
        kinds = parts[:1] * len(stored) if parts[-1] is ... else parts
        return tuple(decode(*pair, name, archive) for pair in zip(kinds, stored, strict=True))
    if kind is float and type(stored) in (int, float) and abs(stored) < 1e308:
        return float(stored)
    if type(stored) is kind and (kind is not int or 0 <= stored < 2**63) and kind is not float:
        return printable(stored) if kind is str else stored
    raise InputError(f"{name} cannot be {quote(stored)}.")


def _saved(record: Any) -> dict[str, Any]:
    fields = dataclasses.fields(record)
    return {field.name.lstrip("_"): field for field in fields if field.metadata.get("saved", True)}
