"""The study file: a zip of one JSON document and NumPy arrays, which may come from anyone."""

import json
import math
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import partial
from io import BytesIO
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import Floats, Indices, blocks, real_array, whole_number
from explorer.errors import InputError, TooLargeError, require_choice
from explorer.files import sources
from explorer.files.sources import Archive, Source
from explorer.files.wording import printable, quote
from explorer.memory import MIB, format_bytes
from explorer.solver import EntryMatrix, Result
from explorer.solver.regularize.rules import RULES
from explorer.study.grids import parse_grid
from explorer.study.inputs import Inputs
from explorer.study.kernel import TabulatedKernel, kernel_function, kernel_values
from explorer.study.outcome.estimates import Estimate
from explorer.study.outcome.findings import Findings
from explorer.study.response import lags
from explorer.study.system import StudyAxis, System

FORMAT = "aca-explorer study"
VERSION = 3
DOCUMENT = "study.json"
MAX_DOCUMENT_BYTES = 4 * MIB
MAX_STUDY_BYTES = 1000 * MIB  # unpacked
_FINDINGS = ("estimates", "determined")  # which version 3 added to the answer


def require_savable(study: Inputs, system: System) -> None:
    """Refuse, before any work, a study whose file could not be opened again."""
    n, copies = system.A.shape[1], 6 + 2 * len(system.terms.T)
    size = 8 * (copies * np.size(study.g) + 8 * n)
    for kernel, axis in zip(study.per_axis("kernel"), system.axes, strict=True):
        rows = axis.A.shape[0] if study.response is None else np.size(study.g)
        size += 8 * rows * len(axis.t) * callable(kernel)
    size += _stored_size(study.matrix) + _stored_size(study.L)
    if size > MAX_STUDY_BYTES - 2 * MAX_DOCUMENT_BYTES:
        raise TooLargeError(
            f"This study would take {format_bytes(size)}, and a study file holds up to "
            f"{format_bytes(MAX_STUDY_BYTES)}. A matrix or a Python function is stored entry by "
            "entry. Write the kernel as a formula, or save only x, as CSV."
        )


def _stored_size(matrix: Any) -> int:
    if isinstance(matrix, EntryMatrix):
        return 8 * matrix.shape[0] * matrix.shape[1]
    return 24 * int(matrix.nnz) if sparse.issparse(matrix) else np.asarray(matrix).nbytes


def study_bytes(answer: Findings) -> bytes:
    """Return the study file of an answer."""
    study, system = answer.study, answer.system
    require_savable(study, system)
    given = {field.name: getattr(study, field.name) for field in fields(study)}
    kernels = [*map(partial(_kernel, answer), study.per_axis("kernel"), system.axes)]
    grids = [str(axis.grid) if axis.grid else study.grid for axis in system.axes]  # as proposed
    given["kernel"], given["grid"] = (kernels, grids) if study.two_axes else (*kernels, *grids)
    given.update(matrix=_matrix(study.matrix), L=_matrix(study.L), x0=system.x0)
    if study.bounds is not None:
        given["bounds"] = [None if end is None else np.asarray(end, float) for end in study.bounds]
    shown = {name: getattr(answer, name) for name in ("intervals", "x_interval", *_FINDINGS)}
    arrays: dict[str, NDArray[Any]] = {}
    parts = {"study": given, "result": answer.result, "answer": {"values": system.values, **shown}}
    stored = {name: _encode(name, part, arrays) for name, part in parts.items()}
    document = json.dumps({"format": FORMAT, "version": VERSION, **stored}, indent=1)
    if len(document) > MAX_DOCUMENT_BYTES:
        raise TooLargeError("The study's name, notes and labels are too long. Shorten them.")
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:  # with no dates, equal studies give equal bytes
        packed.writestr(zipfile.ZipInfo(DOCUMENT), document)
        for name, array in arrays.items():
            with packed.open(zipfile.ZipInfo(name), "w") as member:
                npy.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def _kernel(answer: Findings, kernel: Any, axis: StudyAxis) -> Any:
    """Return a kernel as it is stored: a function by its values, wherever the study needs them."""
    if not callable(kernel):
        return kernel
    study, s, t = answer.study, np.unique(axis.s), axis.t
    kernel = kernel_function(kernel, answer.system.values)
    if study.response is not None:
        s = lags(np.sort(np.asarray(study.s)))
    values = [kernel_values(kernel, s[part, None], t[None, :]) for part in blocks(len(s), len(t))]
    return {"s": s, "t": t, "values": np.concatenate(values)}


def _matrix(matrix: Any) -> Any:
    if matrix is None or isinstance(matrix, str):
        return matrix
    if sparse.issparse(matrix):
        A = sparse.csr_array(matrix).tocoo()
        return {"shape": A.shape, "rows": A.row, "cols": A.col, "values": A.data}
    return {"values": matrix.toarray() if isinstance(matrix, EntryMatrix) else np.asarray(matrix)}


def is_study(source: Source) -> bool:
    """Return whether this is a study file, even a damaged one, as told from its content."""
    with sources.open_source(source, sources.source_name(source, None), None) as stream:
        start = stream.read(64)
    if not start.startswith(sources.ZIP):
        return False
    with suppress(InputError), sources.open_archive(source) as archive:
        return DOCUMENT in archive.members
    return start[30:].startswith(DOCUMENT.encode())  # the name of the first member


@contextmanager
def opened(source: Source, name: str | None) -> Iterator["Saved"]:
    """Open a study file. Within the block, bad input is reported as damage to the file."""
    name = sources.source_name(source, name)
    if not is_study(source):
        raise InputError(f"{name} is not a study file. Read data with Study.from_file.")
    size = len(source) if isinstance(source, bytes) else Path(source).stat().st_size
    # We do not compress, so a small file that unpacks to a huge one is not ours.
    limit = min(MAX_STUDY_BYTES, max(64 * MIB, 20 * size))
    with (
        sources.open_archive(source, name=name, unpacked_limit=limit) as archive,
        sources.parsing(name, "a study file"),
    ):
        document = json.loads(archive.read(DOCUMENT, MAX_DOCUMENT_BYTES))
        if document["format"] != FORMAT:
            raise InputError(f"{name} is not a study file of aca-explorer.")
        if whole_number(f"The version of {name}", document["version"]) > VERSION:
            raise InputError(
                f"{name} is a study file of version {quote(document['version'])[1:-1]}, and this "
                f"release reads up to version {VERSION}. Upgrade aca-explorer to open it."
            )
        try:
            yield Saved(archive, document)
        except TooLargeError:
            raise
        except InputError as error:
            raise InputError(f"{name} is damaged, or was edited: {error}") from None


@dataclass(frozen=True)
class Saved:
    """The parts of a file of any version. What an older one lacks keeps its default."""

    archive: Archive
    document: dict[str, Any]

    def fields(self) -> dict[str, Any]:
        """Return the study's fields. x's length limits the size of a grid or a sparse matrix."""
        stored, n = self.document["study"], self.archive.shape(self.document["result"]["x"])[0]
        if unknown := stored.keys() - {field.name for field in fields(Inputs)}:
            raise InputError(f"it has the unknown setting {quote(min(unknown))}.")
        given = {name: self._arrays(f"study/{name}", value) for name, value in stored.items()}
        kernel, two_axes = stored["kernel"], isinstance(stored["kernel"], list)
        grids = stored["grid"] if two_axes else [stored["grid"]]
        # A matrix needs no grid, and may have uneven labels in its place.
        has_grid = not stored["matrix"] or isinstance(given["grid"], str | tuple)
        if has_grid and math.prod(parse_grid(grid).points for grid in grids) != n:
            raise InputError("its grid does not fit its result.")
        given["kernel"] = tuple(map(self._kernel, kernel)) if two_axes else self._kernel(kernel)
        for name in ("matrix", "L"):
            if isinstance(stored[name], dict):
                given[name] = self._matrix(stored[name], len(given["g"]) + n)
        return given

    def values(self) -> dict[str, float]:
        """Return the parameters, and the response's shift, at which A was formed."""
        stored = self.document.get("answer", {})
        values = stored.get("values", {"shift": stored.get("shift")})
        return {
            name: _decode(float, value, name, self.archive)
            for name, value in values.items()
            if value is not None
        }

    def result(self, m: int, n: int) -> Result:
        """Return the solver's result, checked against the size of A."""
        stored = self.document["result"]
        stored = {**stored, "spectrum": {"m": m, **stored["spectrum"]}}
        result: Result = _decode(Result, stored, "result", self.archive)
        spectrum, k = result._spectrum, result._spectrum.c.size
        sizes = [(result, n, "x band"), (result, m, "fit weights"), (spectrum, k, "c s beta")]
        for record, length, names in [*sizes, (result, result.terms.size, "terms")]:
            for name in names.split():
                if (values := getattr(record, name)) is not None:
                    _require_finite(name, values, (length,))
        require_choice("rule", result.rule, [*RULES, "fixed", "evidence", "risk"])
        prior, table = result.prior, (len(result.prior.families), result.prior.lengths.size)
        if not (
            min(result.mu, result.residual, result.delta, result.noise_estimate, spectrum.p) >= 0
            and (result.weights is None or result.weights.min() > 0)
            and len(result.statuses) in (0, len(result.messages))
            and result.term_errors.shape == result.terms.shape
            and prior.log_evidence.shape == prior.weights.shape == table
            and max(result.outliers, default=0) < m
            and abs(result.correlation) < 1
            and (result.blocks is None or result.blocks.shape[1:] == (5,))
        ):
            raise InputError("its result does not fit its data.")
        return result

    def findings(self, answer: Findings) -> dict[str, Any]:
        """Return the figures of the answer that would take work to find again, by name."""
        stored = self.document.get("answer", {"intervals": {}, "x_interval": None})
        pair: Any = tuple[float, float]
        each = tuple[pair, pair] if answer.study.two_axes else pair
        kinds = dict.fromkeys(("area", "mean", "width"), pair) | {
            "log_mean": tuple[pair | None, pair | None] if answer.study.two_axes else pair,
            "position": each,
            "determined": each,
            "established": bool,
            "estimates": tuple[Estimate, ...],
            "x_interval": tuple[Floats, Floats] | None,
        }

        def read(part: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
            return {name: _decode(kinds[name], part[name], name, self.archive) for name in names}

        found = read(stored, stored.keys() & {"x_interval", *_FINDINGS})
        intervals = read(
            stored["intervals"], [key for key in stored["intervals"] if key != "peaks"]
        )
        # Peaks are found again from x. If a later release finds others, they have no intervals.
        peaks = stored["intervals"].get("peaks", [None])
        if len(peaks) == len(answer.peaks) and all(peaks):
            intervals["peaks"] = [read(peak, ("position", "area", "established")) for peak in peaks]
        for end in found["x_interval"] or ():
            _require_finite("x_interval", end, answer.x.shape)
        if "estimates" in found and len(found["estimates"]) < len(self.document["study"]["terms"]):
            raise InputError("its estimates do not fit its terms.")
        return {**found, "intervals": intervals}

    def _arrays(self, path: str, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(self._arrays(f"{path}/{at}", item) for at, item in enumerate(value))
        is_member = value == f"{path}.npy" and value in self.archive.members
        return self.archive.array(value) if is_member else value

    def _kernel(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        values = self.archive.array(stored["values"])
        s, t = (_decode(Floats, stored[name], name, self.archive) for name in "st")
        for points, length in zip((s, t), values.shape, strict=True):
            _require_finite("An axis of the kernel", points, (length,))
        return TabulatedKernel(s, t, values)

    def _matrix(self, stored: dict[str, Any], sides: int) -> Any:
        values = real_array("The matrix", self.archive.array(stored["values"]))
        if "shape" not in stored:
            return values
        if max(stored["shape"]) > 100 * sides + values.size:
            raise InputError("a sparse matrix in it is far larger than its data and its result.")
        at = self.archive.array(stored["rows"]), self.archive.array(stored["cols"])
        return sparse.coo_array((values, at), tuple(stored["shape"])).tocsr()  # COO checks indices


def _require_finite(name: str, values: Floats, shape: tuple[int, ...]) -> None:
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{name} must hold {math.prod(shape):,} finite numbers.")


def _encode(path: str, value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """Return `value` as JSON. An array goes into `arrays`, and its name there stands for it."""
    if is_dataclass(value):
        value = {key: getattr(value, field.name) for key, field in _saved(value).items()}
    if isinstance(value, dict):
        return {key: _encode(f"{path}/{key}", item, arrays) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(f"{path}/{at}", item, arrays) for at, item in enumerate(value)]
    if isinstance(value, np.ndarray) and value.ndim:
        arrays[f"{path}.npy"] = value
        return f"{path}.npy"
    if isinstance(value, Enum):
        return value.name
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _decode(kind: Any, stored: Any, name: str, archive: Archive) -> Any:
    """Return the value of this type that `_encode` stored. An absent field keeps its default."""
    parts = get_args(kind)
    if get_origin(kind) in (Union, UnionType):  # a type, or None
        return None if stored is None else _decode(parts[0], stored, name, archive)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(
            **{
                field.name: _decode(field.type, stored[key], key, archive)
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
        return tuple(_decode(*pair, name, archive) for pair in zip(kinds, stored, strict=True))
    if kind is float and stored is None and name.endswith("error"):
        return math.inf
    if kind is float and type(stored) in (int, float) and abs(stored) < 1e308:
        return float(stored)
    if type(stored) is kind and (kind is not int or 0 <= stored < 2**63) and kind is not float:
        return printable(stored) if kind is str else stored
    raise InputError(f"{name} cannot be {quote(stored)}.")


def _saved(record: Any) -> dict[str, Any]:
    return {one.name.lstrip("_"): one for one in fields(record) if one.metadata.get("saved", True)}
