"""Reading a study file, which may come from anyone."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import Floats, real_array, whole_number
from explorer.errors import InputError, TooLargeError, require_choice
from explorer.files.archives import Archive, open_archive
from explorer.files.sources import ZIP, Source, open_source, parsing, source_name
from explorer.files.wording import quote
from explorer.memory import MIB
from explorer.solver.regularize.rules import RULES
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.study import saving
from explorer.study.answer import Answer
from explorer.study.grids import parse_grid
from explorer.study.kernel import TabulatedKernel
from explorer.study.report import printable
from explorer.study.study import Study


def is_study(source: Source) -> bool:
    """Whether this is a study file, even a damaged one. It is told from the content."""
    with open_source(source, source_name(source, None), None) as stream:
        start = stream.read(64)
    if not start.startswith(ZIP):
        return False
    if start[30:].startswith(saving.DOCUMENT.encode()):  # the name of the first member
        return True
    try:
        with open_archive(source) as archive:
            return saving.DOCUMENT in archive.members
    except InputError:
        return False


def open_study(source: Source, *, name: str | None = None) -> Answer:
    """The answer that `Answer.save` wrote, with its study. Nothing is solved or unpickled.

    `source` is a path or the file's bytes, and `name` is what messages call it.
    """
    name = source_name(source, name)
    if not is_study(source):
        raise InputError(f"{name} is not a study file. Read data with Study.from_file.")
    size = len(source) if isinstance(source, bytes) else Path(source).stat().st_size
    # We do not compress, so a small file that unpacks to a huge one is not ours.
    limit = min(saving.MAX_STUDY_BYTES, max(64 * MIB, 20 * size))
    with (
        open_archive(source, name=name, unpacked_limit=limit) as archive,
        parsing(name, "a study file"),
    ):
        document = json.loads(archive.read(saving.DOCUMENT, saving.MAX_DOCUMENT_BYTES))
        _require_version(document, name)
        try:
            study = _study(archive, document["study"], archive.shape(document["result"]["x"])[0])
            return Answer(study, _result(archive, document["result"], *study.system.A.shape))
        except TooLargeError:
            raise
        except InputError as error:
            raise InputError(f"{name} is damaged, or was edited: {error}") from None


def _require_version(document: Any, name: str) -> None:
    if document["format"] != saving.FORMAT:
        raise InputError(f"{name} is not a study file of aca-explorer.")
    if whole_number(f"The version of {name}", document["version"]) > saving.VERSION:
        raise InputError(
            f"{name} is a study file of version {quote(document['version'])[1:-1]}, and this "
            f"release reads up to version {saving.VERSION}. Upgrade aca-explorer to open it."
        )


def _study(archive: Archive, stored: dict[str, Any], n: int) -> Study:
    """A grid or a sparse matrix can claim any size, so `n`, the length of x, bounds them."""
    if unknown := stored.keys() - saving.STUDY_FIELDS:
        raise InputError(f"it has the unknown setting {quote(min(unknown))}.")
    fields = {name: stored[name] for name in saving.STUDY_FIELDS}
    for name in ("s", "g", "sigma"):
        if isinstance(fields[name], str):
            fields[name] = archive.array(fields[name])
    if fields["grid"] is not None and parse_grid(fields["grid"]).points != n:
        raise InputError("its grid does not fit its result.")
    if isinstance(fields["kernel"], dict):
        fields["kernel"] = _kernel(archive, fields["kernel"])
    for name in ("matrix", "L"):
        if isinstance(fields[name], dict):
            fields[name] = _matrix(archive, fields[name], len(fields["g"]) + n)
    return Study(**fields)


def _kernel(archive: Archive, stored: dict[str, Any]) -> TabulatedKernel:
    values = archive.array(stored["values"])
    m, n = values.shape
    s, t = _floats(archive, stored["s"], m), _floats(archive, stored["t"], n)
    return TabulatedKernel(s, t, values)


def _matrix(
    archive: Archive, stored: dict[str, Any], sides: int
) -> NDArray[Any] | sparse.csr_array:
    values = real_array("The matrix", archive.array(stored["values"]))
    if "shape" not in stored:
        return values
    shape = tuple(stored["shape"])
    if max(shape) > 100 * sides + values.size:
        raise InputError("a sparse matrix in it is far larger than its data and its result.")
    at = archive.array(stored["rows"]), archive.array(stored["cols"])
    return sparse.coo_array((values, at), shape=shape).tocsr()  # COO checks its indices


def _result(archive: Archive, stored: dict[str, Any], m: int, n: int) -> Result:
    def optional(name: str, length: int) -> Floats | None:
        return None if stored[name] is None else _floats(archive, stored[name], length)

    def count(name: str) -> int:
        if (value := whole_number(name, stored[name], minimum=0)) >= 2**63:
            raise InputError(f"{name} is too large.")
        return value

    weights, spectrum = optional("weights", m), stored["spectrum"]
    if weights is not None and weights.min() <= 0:
        raise InputError("the weights of its rows are not all positive.")
    size = math.prod(archive.shape(spectrum["c"]))
    if size > min(m, n) or not isinstance(stored["messages"], list):
        raise InputError("its result does not fit its data.")
    c, s, beta = (_floats(archive, spectrum[name], size) for name in ("c", "s", "beta"))
    return Result(
        x=_floats(archive, stored["x"], n),
        mu=_size(stored, "mu"),
        k=count("k"),
        k_star=None if stored["k_star"] is None else count("k_star"),
        status=Status[require_choice("status", stored["status"], Status.__members__)],
        messages=tuple(map(printable, stored["messages"])),
        rule=require_choice("rule", stored["rule"], [*RULES, "fixed"]),
        fit=_floats(archive, stored["fit"], m),
        residual=_size(stored, "residual"),
        delta=_size(stored, "delta"),
        noise_estimate=_size(stored, "noise_estimate"),
        estimate=_size(stored, "estimate"),
        entries_read=count("entries_read"),
        nbytes=count("nbytes"),
        weights=weights,
        band=optional("band", n),
        _spectrum=Spectrum(c, s, beta, _size(spectrum, "p"), m),
    )


def _floats(archive: Archive, member: str, length: int) -> Floats:
    if archive.shape(member) == (length,):
        array = real_array(quote(member), archive.array(member)).astype(np.float64)
        if np.isfinite(array).all():
            return array
    raise InputError(f"{quote(member)} must hold {length:,} finite numbers.")


def _size(stored: dict[str, Any], name: str) -> float:
    value = stored[name]
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a finite number that is not negative.")
    return float(value)
