"""A user's problem: the data, the kernel and the settings."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, real_array
from explorer.errors import InputError, SolveWarning
from explorer.files.sources import Source
from explorer.files.table import Key, Table, read_table
from explorer.files.wording import counted, option
from explorer.solver import Matrix, Options, solving
from explorer.solver.check.task import make_task
from explorer.study.answer import Answer
from explorer.study.columns import table_fields
from explorer.study.grids import parse_grid, parse_range
from explorer.study.kernel import KERNELS, Kernel
from explorer.study.report import as_html, as_text, printable, study_rows
from explorer.study.system import System, build_system
from explorer.work import finish

READER_OPTIONS = ("table", "decimal", "delimiter", "encoding", "skip_bad_rows")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """Find x in g(s) = ∫ K(s, t) x(t) dt. Vary a study with `dataclasses.replace`.

    Parameters
    ----------
    g, s : arrays of one length
        The data, and where they were measured, in any order. With `matrix`, s is optional.
    kernel : str or function
        A formula such as "exp(-s/t)", a name such as "gaussian:0.02", or a vectorised K(s, t).
    grid : str, tuple or array
        The points t: "log:0.01:1e4:121", ("lin", 0, 1, 200), or what `numpy.linspace` or
        `numpy.geomspace` returns. On a log grid x is a density per decade.
    matrix : array, sparse matrix or EntryMatrix
        A itself, in place of a kernel, with a row for each value of g. It is not copied.
    s_range : (low, high)
        Use only the points in this range, ends included. None leaves an end open.
        Outside it, g may be NaN.
    delta, sigma, relative_noise, L, nonnegative, method, pivoting, space, rule, mu, max_steps, seed
        As in `explorer.solve`. `delta` and `relative_noise` refer to the points that are used.
    name, notes, labels
        The source of the data, what was read and skipped there, and what s and g are called.

    Examples
    --------
    >>> s = np.geomspace(0.1, 100, 60)
    >>> g = np.exp(-s / 5) + 1e-3 * np.random.default_rng(0).standard_normal(60)
    >>> study = Study(s=s, g=g, kernel="exp(-s/t)", grid="log:0.1:100:91", nonnegative=True)
    >>> round(study.solve().log_mean)
    5
    """

    g: ArrayLike
    s: ArrayLike | None = None
    kernel: str | Kernel | None = None
    grid: str | tuple[str, float, float, int] | ArrayLike | None = None
    matrix: Matrix | None = None
    s_range: str | tuple[float | None, float | None] | None = None
    delta: float | None = None
    sigma: ArrayLike | None = None
    relative_noise: float | None = None
    L: Matrix = "L0"
    nonnegative: bool = False
    method: str = "refined"
    pivoting: str | None = None
    space: str | None = None
    rule: str | None = None
    mu: float | None = None
    max_steps: int | None = None
    seed: int = 0
    name: str = ""
    notes: tuple[str, ...] = ()
    labels: tuple[str, str] = ("s", "g")

    def __post_init__(self) -> None:
        self._require_one_model()
        for name, value in self._plain_fields().items():
            object.__setattr__(self, name, value)
        make_task(self.system.A, self.system.g, Options(**self.system.options))

    @cached_property
    def system(self) -> System:
        """A, g and the options, as the solver takes them."""
        return build_system(self)

    @classmethod
    def from_table(
        cls,
        table: Table,
        columns: Sequence[Key] | None = None,
        sigma_column: Key | None = None,
        **fields: Any,
    ) -> Self:
        """Take s and g from two `columns`, given by name or number. The default is the first two.

        With `matrix`, one column is enough, and is g.
        """
        return cls(**table_fields(table, columns, sigma_column, fields))

    @classmethod
    def from_file(
        cls,
        source: Source,
        columns: Sequence[Key] | None = None,
        sigma_column: Key | None = None,
        **fields: Any,
    ) -> Self:
        """`read_table` and then `from_table`, with the keywords of both."""
        reading = {name: fields.pop(name) for name in ("name", *READER_OPTIONS) if name in fields}
        return cls.from_table(read_table(source, **reading), columns, sigma_column, **fields)

    def solve(self) -> Answer:
        """Solve, and warn with `SolveWarning` if the answer needs a second look."""
        system = self.system
        answer = Answer(self, finish(solving(system.A, system.g, Options(**system.options))))
        if answer.messages:
            warnings.warn(" ".join(answer.messages), SolveWarning, stacklevel=2)
        return answer

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the system, whose closures cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "system"}

    def __repr__(self) -> str:
        return f"Study\n{as_text(study_rows(self), indent='  ')}"

    def _repr_html_(self) -> str:
        return as_html(study_rows(self))

    def _require_one_model(self) -> None:
        if self.kernel is not None and self.matrix is not None:
            raise InputError("Give a kernel or a matrix, not both.")
        if self.matrix is not None:
            if isinstance(self.matrix, str | bytes) or hasattr(self.matrix, "__fspath__"):
                raise InputError("matrix must be an array. Read a file with read_matrix(path).")
            return
        if self.kernel is None:
            raise InputError(
                'Give a kernel, as a formula such as "exp(-s/t)" or as one of the names '
                f"{', '.join(KERNELS)}. Or give the matrix itself."
            )
        if self.grid is None:
            raise InputError(
                f"A kernel needs a grid for t, such as {option('grid', 'log:0.01:1e4:121')}."
            )
        if self.s is None:
            raise InputError("A kernel needs s, the points where g was measured.")

    def _plain_fields(self) -> dict[str, object]:
        """One form for each field, and copies that the caller cannot change."""
        g = _vector("g", self.g)
        if len(g) < 2:
            raise InputError(f"The data have {counted(len(g), 'point')}. At least 2 are needed.")
        if not (_is_texts(self.notes) and _is_texts(self.labels) and len(self.labels) == 2):
            raise InputError("notes must be a tuple of texts, and labels a pair of texts.")
        plain: dict[str, object] = {
            "g": g,
            "name": printable(str(self.name)),
            "notes": tuple(map(printable, self.notes)),
            "labels": tuple(map(printable, self.labels)),
        }
        if self.s is not None:
            plain["s"] = _vector("s", self.s, len(g))
        if self.sigma is not None and real_array("sigma", self.sigma).ndim:
            plain["sigma"] = _vector("sigma", self.sigma, len(g))
        if self.grid is not None:
            plain["grid"] = str(parse_grid(self.grid))
        if self.s_range is not None:
            plain["s_range"] = parse_range(self.s_range)
        return plain


def _is_texts(value: object) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, str) for item in value)


def _vector(name: str, value: object, length: int | None = None) -> Floats:
    array = real_array(name, value)
    if array.size and array.size != max(array.shape, default=0):
        raise InputError(f"{name} has shape {array.shape}. Give a flat array, one value a point.")
    if length is not None and array.size != length:
        raise InputError(f"{name} has {counted(array.size, 'value')}, but g has {length:,}.")
    vector = array.astype(np.float64).reshape(-1)
    vector.flags.writeable = False
    return vector
