"""The three kinds of A: known by its entries, stored, or known by its products."""

from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from scipy import sparse

from explorer.arrays import real_array
from explorer.errors import InputError
from explorer.solver.matrix.entries import EntryMatrix
from explorer.solver.matrix.operators import LinearOperator, OperatorMatrix
from explorer.solver.matrix.stored import StoredMatrix

__all__ = ["EntryMatrix", "Matrix", "OperatorMatrix", "StoredMatrix", "as_entry_matrix"]

Matrix: TypeAlias = EntryMatrix | ArrayLike | sparse.sparray | sparse.spmatrix | LinearOperator


def as_entry_matrix(A: object) -> EntryMatrix:
    """Wrap an array, nested lists, a sparse matrix or an operator, without copying it."""
    if isinstance(A, EntryMatrix):
        return A
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        return OperatorMatrix(A)
    if callable(A):
        raise InputError(
            "A must give its entries or its products. Wrap f(i, j) as EntryMatrix(f, (m, n)), or "
            "x ↦ Ax and its transpose as SciPy's LinearOperator."
        )
    stored: Any = sparse.csr_array(A) if sparse.issparse(A) else real_array("A", A)
    if stored.ndim != 2:
        raise InputError(f"A must be a matrix or an EntryMatrix, but it has shape {stored.shape}.")
    if sparse.issparse(stored):
        real_array("A", stored.data)
    return StoredMatrix(stored)
