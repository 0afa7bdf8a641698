"""Tikhonov's problem in standard form: min ‖Ky − b‖² + μ‖y‖², where y stands for Lx.

The part of x in null(L) has no penalty, so it fits some directions of the data exactly. These are
the free directions. K is W M L⁺ with them projected out, where M stands in for A and W whitens the
noise. Vectors are rows throughout.
"""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, norm, require_magnitude
from explorer.solver.check.whitening import Whitening
from explorer.solver.penalties.differences import Penalty


class Operator(Protocol):
    """A matrix M that can multiply several vectors at once."""

    @property
    def precision(self) -> float:
        """The error of a product, relative to ‖M‖."""

    def times(self, vectors: Floats) -> Floats: ...

    def transposed_times(self, vectors: Floats) -> Floats: ...


class StandardForm:
    def __init__(self, M: Operator, whitening: Whitening, penalty: Penalty) -> None:
        self.M, self.whitening, self.penalty = M, whitening, penalty
        random = np.random.default_rng(0).standard_normal((1, penalty.n))
        images = whitening(M.times(np.vstack([random, penalty.null])))
        self.size = norm(images[0])  #: about ‖W M‖_F
        require_magnitude("A", self.size)
        rotation, gains, directions = np.linalg.svd(images[1:], full_matrices=False)
        seen = gains > M.precision * self.size
        #: The directions of the data that null(L) reaches, and the vectors that reach them.
        self.free: Floats = directions[seen]
        self.free_modes = (rotation[:, seen] / gains[seen]).T @ penalty.null
        is_unique = len(self.free) == len(penalty.null)
        self.null_gain = float(gains.min(initial=np.inf)) if is_unique else 0.0

    def split(self, data: Floats) -> tuple[Floats, Floats]:
        """The coordinates along the free directions, and the rest."""
        if not len(self.free):
            return np.empty((len(data), 0)), data
        coordinates = data @ self.free.T
        return coordinates, data - coordinates @ self.free

    def times(self, y: Floats) -> tuple[Floats, Floats]:
        """What L⁺y adds to the free directions, and K y."""
        return self.split(self.whitening(self.M.times(self.penalty.lift(y))))

    def transposed_times(self, data: Floats) -> Floats:
        return self.penalty.pull(self.data_gradient(self.split(data)[1]))

    def data_gradient(self, data: Floats) -> Floats:
        """(W M)ᵀ times each row."""
        return self.M.transposed_times(self.whitening.transposed(data))

    def bend(self, x: Floats) -> Floats:
        """LᵀL x."""
        return np.array([self._roughness @ one for one in x])

    def normal(self, x: Floats, mu: float) -> Floats:
        """((W M)ᵀW M + μLᵀL) x."""
        return self.data_gradient(self.whitening(self.M.times(x))) + mu * self.bend(x)

    @cached_property
    def _roughness(self) -> sparse.csr_array:
        return sparse.csr_array(self.penalty.matrix.T @ self.penalty.matrix)

    def x(self, free: Floats, y: Floats) -> Floats:
        """L⁺y, plus the part in null(L) that adds `free` to the free directions."""
        return np.asarray(free @ self.free_modes + self.penalty.lift(y))
