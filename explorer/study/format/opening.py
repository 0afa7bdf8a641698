"""Reading a study file, which may come from anyone."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, real_array, whole_number
from explorer.errors import InputError, TooLargeError, require_choice
from explorer.files.sources import (
    ZIP,
    Archive,
    Source,
    open_archive,
    open_source,
    parsing,
    source_name,
)
from explorer.files.wording import quote
from explorer.memory import MIB
from explorer.solver import Result
from explorer.solver.regularize.rules import RULES
from explorer.study.format import DOCUMENT, FORMAT, MAX_DOCUMENT_BYTES, MAX_STUDY_BYTES, VERSION
from explorer.study.format.records import decode
from explorer.study.grids import parse_grid
from explorer.study.inputs import Inputs
from explorer.study.kernel import TabulatedKernel
from explorer.study.outcome.findings import Findings


def is_study(source: Source) -> bool:
    """Whether this is a study file, even a damaged one. It is told from the content."""
    with open_source(source, source_name(source, None), None) as stream:
        start = stream.read(64)
    if not start.startswith(ZIP):
        return False
    with suppress(InputError), open_archive(source) as archive:
        return DOCUMENT in archive.members
    return start[30:].startswith(DOCUMENT.encode())  # the name of the first member


@contextmanager
def opened(source: Source, name: str | None) -> Iterator["Saved"]:
    """The parts of a study file. Within the block, bad input is reported as damage to the file."""
    name = source_name(source, name)
    if not is_study(source):
        raise InputError(f"{name} is not a study file. Read data with Study.from_file.")
    size = len(source) if isinstance(source, bytes) else Path(source).stat().st_size
    # We do not compress, so a small file that unpacks to a huge one is not ours.
    limit = min(MAX_STUDY_BYTES, max(64 * MIB, 20 * size))
    with (
        open_archive(source, name=name, unpacked_limit=limit) as archive,
        parsing(name, "a study file"),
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
        """The fields of the study. A file can claim any size for a grid, so x's length limits it.

        The same goes for a sparse matrix.
        """
        stored, n = self.document["study"], self.archive.shape(self.document["result"]["x"])[0]
        if unknown := stored.keys() - {field.name for field in fields(Inputs)}:
            raise InputError(f"it has the unknown setting {quote(min(unknown))}.")
        given = {name: self._arrays(f"study/{name}", value) for name, value in stored.items()}
        two_axes = isinstance(stored["kernel"], list)
        grids = stored["grid"] if two_axes else [stored["grid"]]
        if (stored["kernel"] or any(grids)) and math.prod(
            parse_grid(grid).points for grid in grids
        ) != n:
            raise InputError("its grid does not fit its result.")
        kernel = stored["kernel"]
        given["kernel"] = tuple(map(self._kernel, kernel)) if two_axes else self._kernel(kernel)
        for name in ("matrix", "L"):
            if isinstance(stored[name], dict):
                given[name] = self._matrix(stored[name], len(given["g"]) + n)
        return given

    def shift(self) -> float:
        return float(decode(float, self.document["answer"]["shift"], "shift", self.archive))

    def result(self, m: int, n: int) -> Result:
        stored = self.document["result"]
        stored = {**stored, "spectrum": {"m": m, **stored["spectrum"]}}
        result: Result = decode(Result, stored, "result", self.archive)
        spectrum, k = result._spectrum, result._spectrum.c.size
        sizes = [(result, n, "x band"), (result, m, "fit weights"), (spectrum, k, "c s beta")]
        for record, length, names in [*sizes, (result, result.terms.size, "terms")]:
            for name in names.split():
                if (values := getattr(record, name)) is not None:
                    _require_finite(name, values, (length,))
        require_choice("rule", result.rule, [*RULES, "fixed", "evidence"])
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

    def intervals(self, answer: Findings) -> dict[str, Any]:
        """The `intervals` and the `x_interval` of the answer."""
        stored = self.document.get("answer", {"intervals": {}, "x_interval": None})
        pair = tuple[float, float]
        kinds = {"area": pair, "log_mean": pair, "position": pair, "established": bool}
        kinds.update(mean=pair, width=pair)
        if answer.study.two_axes:
            kinds.update(log_mean=tuple[pair | None, pair | None], position=tuple[pair, pair])

        def read(part: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
            return {name: decode(kinds[name], part[name], name, self.archive) for name in names}

        found = read(stored["intervals"], sorted(stored["intervals"].keys() - {"peaks"}))
        # Peaks are found again from x. If a later release finds others, they have no intervals.
        if len(peaks := stored["intervals"].get("peaks", [None])) == len(answer.peaks) and all(
            peaks
        ):
            found["peaks"] = [read(peak, ("position", "area", "established")) for peak in peaks]
        band = decode(
            tuple[Floats, Floats] | None, stored["x_interval"], "x_interval", self.archive
        )
        for end in band or ():
            _require_finite("x_interval", end, answer.x.shape)
        return {"intervals": found, "x_interval": band}

    def _arrays(self, path: str, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(self._arrays(f"{path}/{at}", item) for at, item in enumerate(value))
        is_member = value == f"{path}.npy" and value in self.archive.members
        return self.archive.array(value) if is_member else value

    def _kernel(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        values = self.archive.array(stored["values"])
        s, t = (decode(Floats, stored[name], name, self.archive) for name in "st")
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
