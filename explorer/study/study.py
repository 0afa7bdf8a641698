"""`Study` and `Answer`: a user's problem, and its solution."""

import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from explorer.declare import declared
from explorer.errors import SolveWarning
from explorer.files import Key, ReadOptions, Source, Table, read_table, writing
from explorer.solver import Options, Result, make_task, solving
from explorer.study.format import opened, study_bytes
from explorer.study.inputs import Inputs
from explorer.study.outcome.checks import warnings_of
from explorer.study.outcome.estimates import Estimate
from explorer.study.outcome.exports import figures, solution_columns
from explorer.study.outcome.findings import Findings
from explorer.study.outcome.summary import answer_rows, as_html, as_text, study_rows
from explorer.study.parameters import fitting_parameters, require_used
from explorer.study.system import System, build_system
from explorer.study.tables import table_fields
from explorer.terminal import readable
from explorer.work import Progress, Work, finish


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Inputs):
    """Find x in g(s) = ∫ K(s, t) x(t) dt + terms. Vary a study with `dataclasses.replace`.

    Parameters
    ----------
    g, s : arrays of one length
        The data, and where they were measured, in any order. With `matrix`, s is optional.
        g may be complex if the kernel is, or with `phase`.
    kernel : str or function
        A formula such as "exp(-s/t)", a name such as "gaussian:0.02", or a vectorised K(s, t).
        For a g with two axes, give a pair. `s`, `grid` and `s_range` are then pairs too.
    grid : str, tuple or array, optional
        The points t: "log:0.01:1e4:121", ("lin", 0, 1, 200), or what `numpy.linspace` or
        `numpy.geomspace` returns. On a log grid x is a density per decade. With none, a grid is
        proposed from the data.
    matrix : array, sparse matrix or EntryMatrix
        A itself, in place of a kernel, with a row for each value of g. It is not copied.
    s_range : (low, high)
        Use only the points in this range, ends included. None leaves an end open.
    leave_out : indices into g
        Points not to use. There, and outside `s_range`, g may be NaN.
    terms : formulas in s, or arrays like g
        Each is added to the model with a factor that has no penalty and no bound.
    parameters : dict or str
        Up to six names in the kernel or the terms that are fitted, each with a range or a first
        guess: {"a": (1, 2)} or "a=1:2; k=0.1". A Python kernel takes them as keywords.
    x0 : formula in t, number or array
        A first guess. The penalty is then on x − x0.
    phase : bool
        Turn a complex g so that the signal is real, and drop the imaginary part.
    response, response_s, shift : arrays of one length, and number
        A curve R, its own points if they are not s, and by how much it is moved later. The kernel
        is convolved with it along s, and with no `shift` that is fitted. With no kernel,
        K(s, t) = R(s − t), and a shift is fitted only if `parameters` names it.
    sigma, delta, L, nonnegative, bounds, mu, and the other fields of `explorer.solver.Settings`
        As in `explorer.solve`. `delta` and `relative_noise` refer to the points that are used.
    name, notes, cautions, labels, t_label
        The source of the data, the notes and the warnings from reading it, and what s, g and t
        are called.

    Examples
    --------
    >>> import numpy as np
    >>> s = np.geomspace(0.1, 100, 60)
    >>> g = np.exp(-s / 5) + 0.2 + 1e-3 * np.random.default_rng(0).standard_normal(60)
    >>> study = Study(s=s, g=g, kernel="exp(-s/t)", terms="1", nonnegative=True)
    >>> answer = study.solve()
    >>> round(answer.log_mean), round(answer.terms[0].value, 2)
    (5, 0.2)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        start = self.start
        require_used(self, start.values)
        make_task(start.A, start.g, Options(**start.options))

    @cached_property
    def start(self) -> System:
        """The system at the first guess of each parameter. It has the final shapes and grids."""
        return build_system(self, {})

    @cached_property
    def system(self) -> System:
        """A, g and the options, as the solver takes them. Any parameters are fitted first."""
        return finish(fitting_parameters(self, self.start))

    @classmethod
    def from_table(
        cls,
        table: Table,
        columns: str | Sequence[Key] | None = None,
        sigma_column: Key | None = None,
        *,
        recipe: str | None = None,
        **fields: Any,
    ) -> Self:
        """Take the data from a table that `read_table` returned.

        Parameters
        ----------
        columns : names or numbers
            Those of s and g, or of s and the two parts of a complex g. The default is the first
            two. With `matrix`, one column is enough, and is g.
        recipe : str
            One of `explorer.study.RECIPES`. It fills in the keywords that are not given.
        sigma_column, s_formula, g_formula, sigma_formula, run, kernel2, and so on
            See `explorer.study.Selection`.
        **fields
            Those of `Study`. `response` may be a table, which is then read in the same way.

        Examples
        --------
        >>> table = read_table(b"time,counts\\n0,900\\n1,330\\n2,120\\n3,45\\n4,16")
        >>> study = Study.from_table(table, recipe="t2", sigma_formula="sqrt(counts)")
        >>> study.kernel, float(study.sigma[0])
        ('exp(-s/t)', 30.0)
        """
        given = {"columns": columns, "sigma_column": sigma_column, **fields}
        return cls(**table_fields(table, recipe, given))

    @classmethod
    def from_file(
        cls,
        source: Source,
        columns: str | Sequence[Key] | None = None,
        sigma_column: Key | None = None,
        **fields: Any,
    ) -> Self:
        """Call `read_table` and then `from_table`, with the keywords of both.

        `response` may be a file too.

        Examples
        --------
        >>> from explorer.study.sample import sample_path
        >>> study = Study.from_file(sample_path(), ("time", "signal"), recipe="t2")
        >>> study.kernel, study.nonnegative
        ('exp(-s/t)', True)
        """
        reading = {key: fields.pop(key) for key in declared(ReadOptions) if key in fields}
        table = read_table(source, name=fields.pop("name", None), **reading)
        if isinstance(fields.get("response"), str | bytes | os.PathLike):
            fields["response"] = read_table(fields["response"], **reading)
        return cls.from_table(table, columns, sigma_column, **fields)

    def solve(self) -> "Answer":
        """Solve, and warn with `SolveWarning` if the answer needs a second look."""
        answer = Answer(self, finish(self._solving()))
        if answer.messages:
            text = readable(" ".join(answer.messages), sys.stderr)
            warnings.warn(text, SolveWarning, stacklevel=2)
        return answer

    def solving(self) -> Work["Answer"]:
        """Solve and find the intervals, as a generator that yields its progress."""
        answer = Answer(self, (yield from self._solving()))
        vars(answer)["intervals"] = yield from answer.finding_intervals()
        return answer

    def setting_up(self) -> Work[System]:
        """Return `system`, as a generator that yields its progress while parameters are fitted."""
        yield Progress("Setting up")
        if "system" not in vars(self):
            vars(self)["system"] = yield from fitting_parameters(self, self.start)
        return self.system

    def _solving(self) -> Work[Result]:
        system = yield from self.setting_up()
        return (yield from solving(system.A, system.g, Options(**system.options)))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the systems, which are made again where they are needed."""
        return {name: value for name, value in vars(self).items() if not isinstance(value, System)}

    def __repr__(self) -> str:
        return readable(f"Study\n{as_text(study_rows(self, self.start), indent='  ')}")

    def _repr_html_(self) -> str:
        return as_html(study_rows(self, self.start))


class Answer(Findings):
    """x on the grid t, such that g(s) ≈ Σ K(s, t) · x · weight + terms.

    With two axes, x and g are matrices, and `s`, `t`, `weight` and `log_mean` are pairs.

    Attributes
    ----------
    t, x, weight
        The grid, the solution on it, and the width of each cell (in decades on a log grid).
    s, g, fit, residuals
        The points that were used, in order of s. `residuals` is g − fit.
    rms_residual, weighted_rms
        Their root mean square; and that of residuals / σ where σ varies, or else None.
    area, log_mean
        Σ x · weight, and the geometric mean of t weighted by x. The mean is None on a linear grid,
        or if much of x is negative.
    mean, width
        The mean and the standard deviation of t weighted by x, on one linear axis.
    determined
        The lowest and the highest t of the part of the grid that the data determine.
    features
        The spikes, jumps and kinks that the data establish, in units of t.
    peaks
        The (position, area, share) of each peak with at least 0.5% of the area, in order of t.
    terms
        The (formula, value, error) of each term. The error is a standard error.
    parameters, estimates
        An `Estimate` with a `value`, an `error` and a `verdict` for each fitted parameter, by
        name; and those of the terms and the parameters together.
    shift, shift_error, phase
        The shift of the response, with its standard error if it was fitted; and the angle by which
        complex data were turned, in degrees. Each is None where it does not apply.
    intervals, x_interval
        95% intervals as (low, high): of "area", "log_mean", "mean", "width" and "peaks", and
        of x at each point.
    study, result
        The problem, and the solver's `Result` with μ, k and the status.

    Examples
    --------
    >>> from explorer.study.sample import sample_study
    >>> answer = sample_study().solve()
    >>> answer.x.shape == answer.t.shape, round(answer.area, -2)
    (True, 1000.0)
    """

    study: Study

    def __init__(self, study: Study, result: Result, system: System | None = None) -> None:
        super().__init__(study, result, system or study.system)

    @cached_property
    def messages(self) -> tuple[str, ...]:
        """Everything that needs a second look: the solver's messages, then those on the model."""
        return warnings_of(self)

    def summary(self) -> str:
        """Return what `aca-explorer solve` prints."""
        return as_text(answer_rows(self, self.messages))

    def to_dict(self) -> dict[str, Any]:
        """Return what `aca-explorer solve --json` prints."""
        return figures(self, self.messages)

    def csv_text(self) -> str:
        """Return the columns t, x and weight, or t1, t2, x and weight."""
        return writing.csv_text(solution_columns(self))

    def to_csv(self, path: writing.PathLike) -> None:
        """Write `csv_text` to a file."""
        writing.write_atomically(path, self.csv_text().encode())

    def to_bytes(self) -> bytes:
        """Return the study file: data, kernel, settings and result. `open_study` reads it."""
        return study_bytes(self)

    def save(self, path: writing.PathLike) -> None:
        """Write the study file, which `open_study` reads."""
        writing.write_atomically(path, self.to_bytes())

    def __repr__(self) -> str:
        return readable(f"Answer\n{as_text(answer_rows(self, self.messages), indent='  ')}")

    def _repr_html_(self) -> str:
        return as_html(answer_rows(self, self.messages))


def open_study(source: Source, *, name: str | None = None) -> Answer:
    """Read a file that `Answer.save` wrote. Nothing is solved or unpickled.

    Parameters
    ----------
    source
        A path, or the file's bytes.
    name
        What messages call the file.

    Returns
    -------
    Answer
        With the problem as its `study`.

    Examples
    --------
    >>> from explorer.study.sample import sample_study
    >>> answer = sample_study().solve()
    >>> open_study(answer.to_bytes()).peaks == answer.peaks
    True
    """
    with opened(source, name) as saved:
        study = Study(**saved.fields())
        system = build_system(study, saved.values())
        if study.parameters and study.has_saved_kernel:
            vars(study)["system"] = system  # its parameters cannot be fitted again
        answer = Answer(study, saved.result(*system.A.shape), system)
        stored = saved.findings(answer)
        vars(answer).update({"estimates": stored.get("estimates") or _as_solved(answer), **stored})
        return answer


def _as_solved(answer: Answer) -> tuple[Estimate, ...]:
    """Return the estimates of a file that has only the solver's terms, with the shift's last."""
    errors, count = answer.result.term_errors.tolist(), len(answer.terms)
    found = [
        replace(one, error=error) for one, error in zip(answer.estimates, errors, strict=False)
    ]
    if answer.study.response is not None and (steps := answer.result.terms[count:].tolist()):
        shift, half = answer.system.shift + steps[0], 1.96 * errors[count]
        found.append(Estimate("shift", shift, errors[count], shift - half, shift + half))
    return tuple(found)
