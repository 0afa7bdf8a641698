"""What a user states, checked and put into one form."""

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, real_array
from explorer.declare import option
from explorer.errors import InputError
from explorer.files.wording import counted, printable
from explorer.solver import Matrix, Settings
from explorer.study.grids import parse_grid, parse_range
from explorer.study.kernel import KERNELS, Kernel

_NAMES = ", ".join(f"{name}:{k.parameter.upper()}".rstrip(":") for name, k in KERNELS.items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inputs(Settings):
    """The fields of a `Study`, which explains them."""

    g: ArrayLike
    s: ArrayLike | None = None
    kernel: str | Kernel | None = option(None, f'A formula such as "exp(-s/t)", or {_NAMES}.')
    grid: str | tuple[str, float, float, int] | ArrayLike | None = option(
        None, "The points t, as log:FIRST:LAST:POINTS or lin:FIRST:LAST:POINTS."
    )
    matrix: Matrix | None = None
    s_range: str | tuple[float | None, float | None] | None = option(
        None, "Use only these s. An end may be empty.", flag="--range", metavar="LOW:HIGH"
    )
    name: str = ""
    notes: tuple[str, ...] = ()
    labels: tuple[str, str] = ("s", "g")

    def __post_init__(self) -> None:
        self._require_one_model()
        g = _vector("g", self.g)
        if len(g) < 2:
            raise InputError(f"The data have {counted(len(g), 'point')}. At least 2 are needed.")
        if not (_is_texts(self.notes) and _is_texts(self.labels) and len(self.labels) == 2):
            raise InputError("notes must be a tuple of texts, and labels a pair of texts.")
        has_sigmas = self.sigma is not None and real_array("sigma", self.sigma).ndim
        vars(self).update(
            g=g,
            s=None if self.s is None else _vector("s", self.s, len(g)),
            sigma=_vector("sigma", self.sigma, len(g)) if has_sigmas else self.sigma,
            grid=None if self.grid is None else str(parse_grid(self.grid)),
            s_range=None if self.s_range is None else parse_range(self.s_range),
            name=printable(str(self.name)),
            notes=tuple(map(printable, self.notes)),
            labels=tuple(map(printable, self.labels)),
        )
        super().__post_init__()

    def _require_one_model(self) -> None:
        if self.matrix is None:
            if self.kernel is None:
                raise InputError(
                    f'Give a kernel, as a formula such as "exp(-s/t)" or as one of {_NAMES}. '
                    "Or give the matrix itself.",
                    option="kernel",
                )
            if self.grid is None:
                raise InputError("A kernel needs a grid, such as --grid log:0.01:1e4:121.")
            if self.s is None:
                raise InputError("A kernel needs s, the points where g was measured.")
        elif self.kernel is not None:
            raise InputError("Give a kernel or a matrix, not both.", option="kernel")
        elif isinstance(self.matrix, str | bytes | os.PathLike):
            raise InputError("matrix must be an array. Read a file with read_matrix(path).")


def _is_texts(value: object) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, str) for item in value)


def _vector(name: str, value: object, length: int | None = None) -> Floats:
    """A copy that the caller cannot change."""
    array = real_array(name, value)
    if array.size and array.size != max(array.shape, default=0):
        raise InputError(f"{name} has shape {array.shape}. Give a flat array, one value a point.")
    if length is not None and array.size != length:
        raise InputError(f"{name} has {counted(array.size, 'value')}, but g has {length:,}.")
    return frozen(array.astype(np.float64).reshape(-1))


def frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
