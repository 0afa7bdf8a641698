"""`Study` and `Answer`: a user's problem, and its solution."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from explorer.declare import declared
from explorer.errors import SolveWarning
from explorer.files import Key, ReadOptions, Source, Table, read_table, writing
from explorer.solver import Options, Result, solving
from explorer.solver.check.task import make_task
from explorer.study.checks import doubts
from explorer.study.columns import table_fields
from explorer.study.findings import Findings
from explorer.study.format.opening import opened
from explorer.study.format.saving import study_bytes
from explorer.study.inputs import Inputs
from explorer.study.report import answer_rows, as_html, as_text, study_rows
from explorer.study.system import System, build_system
from explorer.terminal import readable
from explorer.work import finish


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Inputs):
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
    sigma, delta, L, nonnegative, mu, and the other fields of `explorer.solver.Settings`
        As in `explorer.solve`. `delta` and `relative_noise` refer to the points that are used.
    name, notes, labels
        The source of the data, what was read and skipped there, and what s and g are called.

    Examples
    --------
    >>> import numpy as np
    >>> s = np.geomspace(0.1, 100, 60)
    >>> g = np.exp(-s / 5) + 1e-3 * np.random.default_rng(0).standard_normal(60)
    >>> study = Study(s=s, g=g, kernel="exp(-s/t)", grid="log:0.1:100:91", nonnegative=True)
    >>> round(study.solve().log_mean)
    5
    """

    def __post_init__(self) -> None:
        super().__post_init__()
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
    def from_file(cls, source: Source, *choices: Any, **fields: Any) -> Self:
        """`read_table` and then `from_table`, with the arguments of both."""
        reading = {
            key: fields.pop(key) for key in ("name", *declared(ReadOptions)) if key in fields
        }
        return cls.from_table(read_table(source, **reading), *choices, **fields)

    def solve(self) -> "Answer":
        """Solve, and warn with `SolveWarning` if the answer needs a second look."""
        system = self.system
        answer = Answer(self, finish(solving(system.A, system.g, Options(**system.options))))
        if answer.messages:
            text = readable(" ".join(answer.messages), sys.stderr)
            warnings.warn(text, SolveWarning, stacklevel=2)
        return answer

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the system, whose closures cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "system"}

    def __repr__(self) -> str:
        return readable(f"Study\n{as_text(study_rows(self, self.system), indent='  ')}")

    def _repr_html_(self) -> str:
        return as_html(study_rows(self, self.system))


class Answer(Findings):
    """x on the grid t, such that g(s) ≈ Σ K(s, t) · x · weight.

    Attributes
    ----------
    s, g, fit, residuals
        The points that were used, in order of s. `residuals` is g − fit.
    peaks
        The (position, area, share) of each peak with at least 0.5% of the area, in order of t.
    log_mean
        The geometric mean of t under x. None on a linear grid, or if much of x is negative.
    study, result
        The problem, and the solver's `Result` with μ, k and the status.
    """

    study: Study

    def __init__(self, study: Study, result: Result) -> None:
        super().__init__(study, result, study.system)

    def __reduce__(self) -> tuple[Any, ...]:
        return Answer, (self.study, self.result)

    @cached_property
    def messages(self) -> tuple[str, ...]:
        """Everything that needs a second look: the solver's messages, then those on the model."""
        return (*self.result.messages, *doubts(self))

    def summary(self) -> str:
        """What `aca-explorer solve` prints."""
        return as_text(answer_rows(self, self.messages))

    def csv_text(self) -> str:
        """The columns t, x and weight."""
        return writing.csv_text({"t": self.t, "x": self.x, "weight": self.weight})

    def to_csv(self, path: writing.PathLike) -> None:
        writing.write_atomically(path, self.csv_text().encode())

    def to_bytes(self) -> bytes:
        """The study file: data, kernel, settings and result. `open_study` reads it."""
        return study_bytes(self)

    def save(self, path: writing.PathLike) -> None:
        writing.write_atomically(path, self.to_bytes())

    def __repr__(self) -> str:
        return readable(f"Answer\n{as_text(answer_rows(self, self.messages), indent='  ')}")

    def _repr_html_(self) -> str:
        return as_html(answer_rows(self, self.messages))


def open_study(source: Source, *, name: str | None = None) -> Answer:
    """The answer that `Answer.save` wrote, with its study. Nothing is solved or unpickled.

    `source` is a path or the file's bytes, and `name` is what messages call it.
    """
    with opened(source, name) as saved:
        study = Study(**saved.fields())
        return Answer(study, saved.result(*study.system.A.shape))
