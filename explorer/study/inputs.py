"""What a user states, checked and put into one form."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from explorer.arrays import real_array, whole_number
from explorer.declare import option
from explorer.errors import InputError
from explorer.files.wording import counted, printable, quote
from explorer.solver import Matrix, Settings
from explorer.study.grids import parse_grid, parse_range
from explorer.study.kernel import KERNELS, Kernel, TabulatedKernel, check_parameter_names

_NAMES = ", ".join(f"{name}:{k.parameter.upper()}".rstrip(":") for name, k in KERNELS.items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inputs(Settings):
    """The fields of a `Study`, which explains them."""

    g: ArrayLike
    s: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None
    kernel: str | Kernel | tuple[Any, Any] | None = option(
        None, f'A formula such as "exp(-s/t)", or one of {_NAMES}.', label="Kernel K(s, t)"
    )
    grid: str | tuple[Any, ...] | ArrayLike | None = option(
        None,
        "The points t, as log:FIRST:LAST:POINTS or lin:FIRST:LAST:POINTS. "
        "With none, one is proposed from the data.",
        label="Grid of t",
    )
    matrix: Matrix | None = None
    s_range: str | tuple[Any, Any] | None = option(
        None,
        "Use only these s, ends included. Either end may be empty.",
        label="Range of s",
        flag="--range",
        metavar="LOW:HIGH",
    )
    leave_out: str | tuple[int, ...] = option(
        (), "Points not to use, counted from 0 in the file's order, such as 3,17.", metavar="POINTS"
    )
    terms: str | tuple[Any, ...] | ArrayLike = option(
        (),
        "A formula in s that is added to the model with a free factor, such as 1 for a baseline. "
        "Separate several with a semicolon.",
        flag="--term",
        metavar="FORMULA",
    )
    parameters: str | Mapping[str, Any] | None = option(
        None,
        "A name in the kernel or the terms that is fitted, with its range as in a=1:2, or with a "
        "first guess as in a=1.8. Separate several with a semicolon.",
        label="Fitted parameters",
        flag="--fit",
        metavar="NAME=LOW:HIGH",
    )
    x0: str | ArrayLike | None = option(
        None,
        "A first guess of x, as a formula in t. The penalty is then on x − x0.",
        label="First guess",
        metavar="FORMULA",
    )
    phase: bool = option(False, "Turn complex data so that the signal is real and positive.")
    response: ArrayLike | None = None
    response_s: ArrayLike | None = None
    shift: float | None = option(
        None,
        "By how much of s the response is moved later. With none, it is fitted if there is a "
        "kernel.",
    )
    t_label: str = option("t", "What t is called in plots.", label="Name of t", metavar="TEXT")
    name: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    labels: tuple[str, str] = ("s", "g")

    @property
    def two_axes(self) -> bool:
        """Whether g is a map, and `s`, `kernel`, `grid` and `s_range` are pairs."""
        return isinstance(self.kernel, tuple | list)

    @property
    def is_deconvolution(self) -> bool:
        """Whether the response itself is the kernel."""
        return self.kernel is None and self.response is not None

    @property
    def has_saved_kernel(self) -> bool:
        """Whether a kernel is known only by the values that a study file kept."""
        return any(isinstance(one, TabulatedKernel) for one in self.per_axis("kernel"))

    @property
    def given_terms(self) -> tuple[Any, ...]:
        """`terms` in its checked form: a formula or an array for each."""
        return cast(tuple[Any, ...], self.terms)

    @property
    def given_parameters(self) -> dict[str, Any]:
        """`parameters` in its checked form: a range or a first guess for each name."""
        return cast(dict[str, Any], self.parameters)

    def per_axis(self, name: str) -> tuple[Any, ...]:
        """Return the values of `s`, `kernel`, `grid` or `s_range`, one for each axis."""
        value = getattr(self, name)
        if not self.two_axes:
            return (value,)
        if value is not None and not (isinstance(value, tuple | list) and len(value) == 2):
            raise InputError(f"Data with two axes need {name} as a pair.", option=name)
        return tuple(value or (None, None))

    def __post_init__(self) -> None:
        self._require_one_model()
        g = self._data()
        lengths = iter(g.shape)
        vars(self).update(
            g=g,
            s=self._tidied("s", lambda s: _shaped("s", s, (next(lengths),))),
            kernel=self._tidied("kernel", lambda kernel: kernel),
            grid=self._tidied("grid", self._grid),
            s_range=self._tidied("s_range", parse_range),
            leave_out=parse_points(self.leave_out, len(g)),
            terms=_terms(self.terms, g.shape),
            parameters=_parameters(self.parameters),
            name=printable(str(self.name)),
            t_label=printable(str(self.t_label)),
            **{name: _texts(name, getattr(self, name)) for name in ("notes", "cautions", "labels")},
        )
        if self.sigma is not None and real_array("sigma", self.sigma).ndim:
            vars(self)["sigma"] = _shaped("sigma", self.sigma, g.shape)
        if not isinstance(self.x0, str | None):
            vars(self)["x0"] = frozen(real_array("x0", self.x0).astype(np.float64).reshape(-1))
        if self.response is not None:
            self._tidy_response(len(g))
        super().__post_init__()

    def _tidied(self, name: str, tidy: Callable[[Any], Any]) -> Any:
        values = tuple(None if value is None else tidy(value) for value in self.per_axis(name))
        return values if self.two_axes and getattr(self, name) is not None else values[0]

    def _grid(self, grid: Any) -> str | NDArray[Any]:
        """Return the grid as text, or the uneven points that label the columns of a matrix."""
        try:
            return str(parse_grid(grid))
        except InputError:
            if self.matrix is None or isinstance(grid, str) or isinstance(np.ravel(grid)[0], str):
                raise
        t = _shaped("grid", grid, (np.size(grid),))
        if not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
            raise InputError("The points of the grid must be finite and increasing.", option="grid")
        return t

    def _tidy_response(self, count: int) -> None:
        response = _numbers("response", self.response)
        if self.response_s is not None or self.is_deconvolution:
            count = response.size
        cure = " Measure both at the same points s, or give the response's own as response_s."
        vars(self)["response"] = response = _shaped("response", response, (count,), cure)
        size = abs(response).sum() if self.is_deconvolution else response.sum()  # a wavelet will do
        if not (np.isfinite(response).all() and size > 0 and count > 1):
            raise InputError(
                "The response must hold two or more finite numbers, not all zero, and with a "
                "kernel it needs a positive sum. Check its column.",
                option="response",
            )
        if self.response_s is not None:
            vars(self)["response_s"] = s = _numbers("response_s", self.response_s)
            if s.shape != (count,) or len(np.unique(s[np.isfinite(s)])) < count:
                raise InputError(
                    f"The response has {count:,} values, so response_s needs as many finite "
                    "numbers, all different.",
                    option="response",
                )

    def _data(self) -> NDArray[Any]:
        g = _numbers("g", self.g)
        if not self.two_axes:
            g = _shaped("g", g, (g.size,), " For two axes, give s, kernel and grid as pairs.")
        elif g.ndim != 2:
            raise InputError(f"With two kernels, g must be a matrix, and it has shape {g.shape}.")
        if min(g.shape) < 2:
            raise InputError(
                f"The data have {counted(min(g.shape), 'point')}. At least 2 are needed."
            )
        return g

    def _require_one_model(self) -> None:
        for name in ("shift", "response_s"):
            if self.response is None and getattr(self, name) is not None:
                raise InputError(f"{name} needs a response. Give both, or neither.", option=name)
        if self.response is not None and (self.two_axes or self.matrix is not None):
            raise InputError(
                "A response needs a kernel with one axis, or none, and no matrix.",
                option="response",
            )
        if self.matrix is not None:
            if self.kernel is not None:
                raise InputError("Give a kernel or a matrix, not both.", option="kernel")
            if isinstance(self.matrix, str | bytes | os.PathLike):
                raise InputError("matrix must be an array. Read a file with read_matrix(path).")
        elif self.response is None and any(kernel is None for kernel in self.per_axis("kernel")):
            raise InputError(
                f'Give a kernel, as a formula such as "exp(-s/t)" or as one of {_NAMES}. '
                "Or give a recipe, a response to deconvolve by, or the matrix itself.",
                option="kernel",
            )
        elif any(s is None for s in self.per_axis("s")):
            raise InputError("A kernel or a response needs s, the points where g was measured.")


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array


def parse_points(points: Any, count: int) -> tuple[int, ...]:
    """Return the points to leave out, from "3,17" or from numbers, of `count` in all."""
    words = points.replace(",", " ").split() if isinstance(points, str) else points
    try:
        given = np.ravel(np.array(() if words is None else words, dtype=object))
        found = {whole_number("", int(w) if isinstance(w, str) else w, minimum=0) for w in given}
    except ValueError:
        found = {count}
    if found and max(found) >= count:
        raise InputError(
            f"Cannot leave out {quote(points)}. Give numbers of points from 0 to {count - 1}, "
            "such as 3,17.",
            option="leave_out",
        )
    return tuple(sorted(found))


def _terms(given: Any, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Return each term as a formula, or as its values at the points of g."""
    if isinstance(given, np.ndarray):  # one term, or one a column as `solve` takes them
        given = [given] if given.ndim <= len(shape) else list(np.moveaxis(given, -1, 0))
    terms: list[Any] = []
    for term in given if isinstance(given, tuple | list) else [given]:
        if isinstance(term, str | Real):
            terms += [part.strip() for part in str(term).split(";") if part.strip()]
        elif term is not None:
            terms.append(_shaped("terms", term, shape))
    return tuple(terms)


def _parameters(given: Any) -> dict[str, Any]:
    """Return each name's range or first guess, from a mapping or from "a=1:2; b=1.8"."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        text = ";".join(map(str, given)) if isinstance(given, tuple | list) else str(given or "")
        parts = (part.partition("=") for part in text.split(";") if part.strip())
        pairs = [(name.strip(), value) for name, _, value in parts]
    found: dict[str, Any] = {}
    for name, value in pairs:
        words = value.replace("−", "-").split(":") if isinstance(value, str) else value
        try:
            ends = [float(word) for word in np.ravel(words).tolist()]
        except (TypeError, ValueError):
            ends = []
        is_range = len(ends) == 2 and ends[0] < ends[1]
        if not ((is_range or len(ends) == 1) and all(map(math.isfinite, ends))) or name in found:
            raise InputError(
                f"Cannot fit {quote(name)}. Give each name once, with a finite range from low to "
                'high or with a first guess: a=1:2 or a=1.8, and in Python {"a": (1, 2)}.',
                option="parameters",
            )
        found[name] = tuple(ends) if is_range else ends[0]
    check_parameter_names(found)
    return found


def _texts(name: str, value: Any) -> tuple[str, ...]:
    is_texts = isinstance(value, tuple | list) and all(isinstance(item, str) for item in value)
    if not is_texts or (name == "labels" and len(value) != 2):
        raise InputError(f"{name} must be a {'pair' if name == 'labels' else 'tuple'} of texts.")
    return tuple(map(printable, value))


def _numbers(name: str, value: Any) -> NDArray[Any]:
    """Return a copy that the caller cannot change. Only g and the terms may be complex."""
    try:
        is_complex = name in ("g", "terms") and np.iscomplexobj(value)
    except ValueError:  # rows of different lengths, which `real_array` explains
        is_complex = False
    if is_complex and not np.ma.is_masked(value):
        return frozen(np.array(value, dtype=np.complex128))
    return frozen(np.array(real_array(name, value), dtype=np.float64))


def _shaped(name: str, value: Any, shape: tuple[int, ...], cure: str = "") -> NDArray[Any]:
    array = _numbers(name, value)
    if len(shape) == 2 and array.shape != shape:
        problem = f"shape {array.shape}, but g has {shape}."
    elif len(shape) == 1 and array.size and array.size != max(array.shape, default=0):
        problem = f"shape {array.shape}. Give a flat array, one value a point."
    elif len(shape) == 1 and array.size != shape[0]:
        problem = f"{counted(array.size, 'value')}, but g has {shape[0]:,}."
    else:
        return array.reshape(shape)
    raise InputError(f"{name} has {problem}{cure}", option=name)
