"""Reading a study file, which may come from anyone."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, real_array, whole_number
from explorer.errors import InputError, TooLargeError, require_choice
from explorer.files.archives import Archive, open_archive
from explorer.files.sources import ZIP, Source, open_source, parsing, source_name
from explorer.files.wording import printable, quote
from explorer.memory import MIB
from explorer.solver import Result, Status
from explorer.solver.regularize.rules import RULES
from explorer.solver.regularize.spectrum import Spectrum
from explorer.study.format import DOCUMENT, FORMAT, MAX_DOCUMENT_BYTES, MAX_STUDY_BYTES, VERSION
from explorer.study.grids import parse_grid
from explorer.study.inputs import Inputs
from explorer.study.kernel import TabulatedKernel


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
    archive: Archive
    document: dict[str, Any]

    def fields(self) -> dict[str, Any]:
        """The study's. A grid or a sparse matrix can claim any size, so x bounds them."""
        given, n = dict(self.document["study"]), self.archive.shape(self.document["result"]["x"])[0]
        if unknown := given.keys() - {field.name for field in fields(Inputs)}:
            raise InputError(f"it has the unknown setting {quote(min(unknown))}.")
        for name in ("s", "g", "sigma"):
            if isinstance(given[name], str):
                given[name] = self.archive.array(given[name])
        if given["grid"] is not None and parse_grid(given["grid"]).points != n:
            raise InputError("its grid does not fit its result.")
        if isinstance(kernel := given["kernel"], dict):
            values = self.archive.array(kernel["values"])
            s, t = map(self._floats, (kernel["s"], kernel["t"]), values.shape)
            given["kernel"] = TabulatedKernel(s, t, values)
        for name in ("matrix", "L"):
            if isinstance(given[name], dict):
                given[name] = self._matrix(given[name], len(given["g"]) + n)
        return given

    def result(self, m: int, n: int) -> Result:
        stored, spectrum = self.document["result"], self.document["result"]["spectrum"]
        size = math.prod(self.archive.shape(spectrum["c"]))
        if size > min(m, n) or not isinstance(stored["messages"], list):
            raise InputError("its result does not fit its data.")
        parts: dict[str, Any] = {"k_star": None}
        for name, length in {"x": n, "fit": m, "weights": m, "band": n}.items():
            if stored[name] is not None or name in ("x", "fit"):
                parts[name] = self._floats(stored[name], length)
        if np.min(parts.get("weights", 1)) <= 0:
            raise InputError("the weights of its rows are not all positive.")
        for name in ("mu", "residual", "delta", "noise_estimate", "estimate"):
            parts[name] = float(_size(stored, name))
        for name in ("k", "entries_read", "nbytes", *["k_star"] * (stored["k_star"] is not None)):
            parts[name] = whole_number(name, _size(stored, name), minimum=0)
        c, s, beta = (self._floats(spectrum[name], size) for name in ("c", "s", "beta"))
        return Result(
            status=Status[require_choice("status", stored["status"], Status.__members__)],
            messages=tuple(map(printable, stored["messages"])),
            rule=require_choice("rule", stored["rule"], [*RULES, "fixed"]),
            _spectrum=Spectrum(c, s, beta, _size(spectrum, "p"), m),
            **parts,
        )

    def _matrix(self, stored: dict[str, Any], sides: int) -> Any:
        values = real_array("The matrix", self.archive.array(stored["values"]))
        if "shape" not in stored:
            return values
        if max(stored["shape"]) > 100 * sides + values.size:
            raise InputError("a sparse matrix in it is far larger than its data and its result.")
        at = self.archive.array(stored["rows"]), self.archive.array(stored["cols"])
        return sparse.coo_array((values, at), tuple(stored["shape"])).tocsr()  # COO checks indices

    def _floats(self, member: str, length: int) -> Floats:
        if self.archive.shape(member) == (length,):
            array = real_array(quote(member), self.archive.array(member)).astype(np.float64)
            if np.isfinite(array).all():
                return array
        raise InputError(f"{quote(member)} must hold {length:,} finite numbers.")


def _size(stored: dict[str, Any], name: str) -> Any:
    if type(stored[name]) not in (int, float) or not 0 <= stored[name] < 1e308:
        raise InputError(f"{name} must be a finite number that is not negative.")
    return stored[name]
