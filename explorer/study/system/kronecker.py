"""The matrix of data on two axes with a kernel for each, such as a T1–T2 map: G = A1 X A2ᵀ."""

from functools import cached_property

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.solver import EntryMatrix


class Kronecker(EntryMatrix):
    """A1 ⊗ A2, which takes X to A1 X A2ᵀ when both are flattened by rows."""

    def __init__(self, A1: EntryMatrix, A2: EntryMatrix) -> None:
        super().__init__(self._formula, (A1.shape[0] * A2.shape[0], A1.shape[1] * A2.shape[1]))
        self._given, (self._m2, self._n2) = (A1, A2), A2.shape

    @cached_property
    def _factors(self) -> list[Floats]:
        return [A.toarray() for A in self._given]

    def _formula(self, i: Indices, j: Indices) -> Floats:
        A1, A2 = self._factors
        return A1[i // self._m2, j // self._n2] * A2[i % self._m2, j % self._n2]

    def _row(self, i: int) -> Floats:
        A1, A2 = self._factors
        return np.outer(A1[i // self._m2], A2[i % self._m2]).ravel()

    def _col(self, j: int) -> Floats:
        A1, A2 = self._factors
        return np.outer(A1[:, j // self._n2], A2[:, j % self._n2]).ravel()

    def _times(self, vectors: Floats) -> Floats:
        A1, A2 = self._factors
        return (A1 @ vectors.reshape(len(vectors), -1, self._n2) @ A2.T).reshape(len(vectors), -1)

    def _transposed_times(self, vectors: Floats) -> Floats:
        A1, A2 = self._factors
        return (A1.T @ vectors.reshape(len(vectors), -1, self._m2) @ A2).reshape(len(vectors), -1)
