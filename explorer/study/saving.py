"""Writing the study file: a zip of one JSON document and NumPy arrays, with no pickle."""

import json
import zipfile
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import CHUNK, chunks
from explorer.errors import TooLargeError
from explorer.memory import MIB, format_bytes
from explorer.solver.matrix import EntryMatrix
from explorer.solver.report.result import Result
from explorer.study.kernel import kernel_values
from explorer.study.system import NOISE, SETTINGS

if TYPE_CHECKING:
    from explorer.study.study import Study

FORMAT = "aca-explorer study"
VERSION = 1
DOCUMENT = "study.json"
MAX_DOCUMENT_BYTES = 4 * MIB
#: The arrays of a study, unpacked.
MAX_STUDY_BYTES = 1000 * MIB

STUDY_FIELDS = (
    *("name", "notes", "labels", "s", "g", "s_range", "kernel", "grid", "matrix", "L"),
    *NOISE,
    *SETTINGS,
)
RESULT_FIELDS = (
    *("x", "mu", "k", "k_star", "status", "messages", "rule", "fit", "residual", "delta"),
    *("noise_estimate", "estimate", "entries_read", "nbytes", "weights", "band"),
)
SPECTRUM_FIELDS = ("c", "s", "beta", "p")


def require_savable(study: "Study") -> None:
    """Refuse, before any work, a study whose file could not be opened again."""
    m, n = study.system.A.shape
    size = 8 * (5 * np.size(study.g) + 3 * n) + _stored_size(study.matrix) + _stored_size(study.L)
    if callable(study.kernel):
        size += 8 * m * n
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


def study_bytes(study: "Study", result: Result) -> bytes:
    require_savable(study)
    arrays: dict[str, NDArray[Any]] = {}

    def stored(name: str, value: Any) -> Any:
        """`value` as JSON. An array becomes the name of its member."""
        if isinstance(value, dict):
            return {key: stored(f"{name}/{key}", item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.ndim:
            arrays[f"{name}.npy"] = value
            return f"{name}.npy"
        return value.item() if isinstance(value, np.ndarray | np.generic) else value

    fields = {name: getattr(study, name) for name in STUDY_FIELDS}
    fields.update(kernel=_kernel(study), matrix=_matrix(study.matrix), L=_matrix(study.L))
    outcome = {name: getattr(result, name) for name in RESULT_FIELDS}
    spectrum = {name: getattr(result._spectrum, name) for name in SPECTRUM_FIELDS}
    outcome.update(status=result.status.name, spectrum=spectrum)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "study": stored("study", fields),
        "result": stored("result", outcome),
    }
    text = json.dumps(document, indent=1, default=float).encode()
    if len(text) > MAX_DOCUMENT_BYTES:
        raise TooLargeError(
            "The study's name, notes and labels are too long to save. Shorten them."
        )
    return _pack(text, arrays)


def _kernel(study: "Study") -> Any:
    if not callable(study.kernel):
        return study.kernel
    s, t = np.unique(study.system.s), study.system.t
    values = np.concatenate(
        [
            kernel_values(study.kernel, s[part, None], t[None, :])
            for part in chunks(len(s), max(1, CHUNK // len(t)))
        ]
    )
    return {"s": s, "t": t, "values": values}


def _matrix(matrix: Any) -> Any:
    if matrix is None or isinstance(matrix, str):
        return matrix
    if not sparse.issparse(matrix):
        dense = matrix.toarray() if isinstance(matrix, EntryMatrix) else np.asarray(matrix)
        return {"values": dense}
    entries = sparse.csr_array(matrix).tocoo()
    return {
        "shape": entries.shape,
        "rows": entries.row,
        "cols": entries.col,
        "values": entries.data,
    }


def _pack(document: bytes, arrays: dict[str, NDArray[Any]]) -> bytes:
    """The members carry no date, so equal studies give equal bytes."""
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        packed.writestr(zipfile.ZipInfo(DOCUMENT), document)
        for name, array in arrays.items():
            with packed.open(zipfile.ZipInfo(name), "w") as member:
                npy.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()
