"""Writing the study file."""

import json
import zipfile
from dataclasses import fields
from io import BytesIO
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import blocks
from explorer.errors import InputError, TooLargeError
from explorer.memory import format_bytes
from explorer.solver import EntryMatrix
from explorer.study.findings import Findings
from explorer.study.format import DOCUMENT, FORMAT, MAX_DOCUMENT_BYTES, MAX_STUDY_BYTES, VERSION
from explorer.study.inputs import Inputs
from explorer.study.kernel import kernel_values
from explorer.study.system import System

_NOT_IN_VERSION_1 = ("correlation", "bounds", "approximation", "stop")
_RESULT_FIELDS = (
    *("x", "mu", "k", "k_star", "messages", "rule", "fit", "residual", "delta"),
    *("noise_estimate", "estimate", "entries_read", "nbytes", "weights", "band"),
)


def require_savable(study: Inputs, system: System) -> None:
    """Refuse, before any work, a study whose file could not be opened again."""
    for name in _NOT_IN_VERSION_1:
        if getattr(study, name) != getattr(Inputs, name):
            raise InputError(f"A study file cannot hold the setting {name}.", option=name)
    m, n = system.A.shape
    size = 8 * (5 * np.size(study.g) + 3 * n + m * n * callable(study.kernel))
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
    study, result = answer.study, answer.result
    require_savable(study, answer.system)
    arrays: dict[str, NDArray[Any]] = {}

    def stored(name: str, value: Any) -> Any:
        """`value` as JSON. An array becomes the name of its member."""
        if isinstance(value, dict):
            return {key: stored(f"{name}/{key}", item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.ndim:
            arrays[f"{name}.npy"] = value
            return f"{name}.npy"
        return value.item() if isinstance(value, np.ndarray | np.generic) else value

    given = {f.name: getattr(study, f.name) for f in fields(study)}
    given = {name: value for name, value in given.items() if name not in _NOT_IN_VERSION_1}
    given.update(kernel=_kernel(answer), matrix=_matrix(study.matrix), L=_matrix(study.L))
    outcome = {name: getattr(result, name) for name in _RESULT_FIELDS}
    spectrum = {name: getattr(result._spectrum, name) for name in ("c", "s", "beta", "p")}
    outcome.update(status=result.status.name, spectrum=spectrum)
    parts = {"study": stored("study", given), "result": stored("result", outcome)}
    document = json.dumps({"format": FORMAT, "version": VERSION, **parts}, indent=1, default=float)
    if len(document) > MAX_DOCUMENT_BYTES:
        raise TooLargeError("The study's name, notes and labels are too long. Shorten them.")
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:  # with no dates, equal studies give equal bytes
        packed.writestr(zipfile.ZipInfo(DOCUMENT), document)
        for name, array in arrays.items():
            with packed.open(zipfile.ZipInfo(name), "w") as member:
                npy.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def _kernel(answer: Findings) -> Any:
    kernel, s, t = answer.study.kernel, np.unique(answer.s), answer.t
    if not callable(kernel):
        return kernel
    values = [kernel_values(kernel, s[part, None], t[None, :]) for part in blocks(len(s), len(t))]
    return {"s": s, "t": t, "values": np.concatenate(values)}


def _matrix(matrix: Any) -> Any:
    if matrix is None or isinstance(matrix, str):
        return matrix
    if sparse.issparse(matrix):
        A = sparse.csr_array(matrix).tocoo()
        return {"shape": A.shape, "rows": A.row, "cols": A.col, "values": A.data}
    return {"values": matrix.toarray() if isinstance(matrix, EntryMatrix) else np.asarray(matrix)}
