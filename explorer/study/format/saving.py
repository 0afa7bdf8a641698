"""Writing the study file."""

import json
import zipfile
from dataclasses import fields
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import blocks
from explorer.errors import TooLargeError
from explorer.memory import format_bytes
from explorer.solver import EntryMatrix
from explorer.study.format import DOCUMENT, FORMAT, MAX_DOCUMENT_BYTES, MAX_STUDY_BYTES, VERSION
from explorer.study.format.records import encode
from explorer.study.inputs import Inputs
from explorer.study.kernel import kernel_values
from explorer.study.outcome.findings import Findings
from explorer.study.system import Axis, System, lags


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
    study, system = answer.study, answer.system
    require_savable(study, system)
    given = {field.name: getattr(study, field.name) for field in fields(study)}
    kernels = [*map(partial(_kernel, study), study.per_axis("kernel"), system.axes)]
    grids = [axis.grid and str(axis.grid) for axis in system.axes]  # also where it was proposed
    given["kernel"], given["grid"] = (kernels, grids) if study.two_axes else (*kernels, *grids)
    given.update(matrix=_matrix(study.matrix), L=_matrix(study.L))
    if study.bounds is not None:
        given["bounds"] = [None if end is None else np.asarray(end, float) for end in study.bounds]
    shown = {"shift": system.shift, "intervals": answer.intervals, "x_interval": answer.x_interval}
    arrays: dict[str, NDArray[Any]] = {}
    parts = {"study": given, "result": answer.result, "answer": shown}
    stored = {name: encode(name, part, arrays) for name, part in parts.items()}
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


def _kernel(study: Inputs, kernel: Any, axis: Axis) -> Any:
    """A function cannot be stored, so its values are, wherever the study needs them."""
    if not callable(kernel):
        return kernel
    s, t = np.unique(axis.s), axis.t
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
