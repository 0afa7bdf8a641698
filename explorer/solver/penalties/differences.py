"""The regularization matrices L0, L1 and L2 on a line or a grid.

The standard form substitutes y = Sx, which turns the penalty into ‖y‖². S is any matrix with
SᵀS = LᵀL, such as L itself. So each penalty gives null(L), and applies the pseudo-inverse S⁺ and
its transpose. Vectors are rows throughout.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, Indices, norm
from explorer.errors import TooLargeError
from explorer.solver.linalg import RunningSums, products, strips

MAX_GRID_SIDE = 4096  # each side takes one dense SVD


class Penalty(ABC):
    """A regularization matrix L with n columns."""

    #: If L takes differences along the axes of a grid: its shape, and their order.
    sides: tuple[int, ...] = ()
    order = 0
    #: False for a prior that is known only by its pseudo-inverse.
    has_matrix = True

    def __init__(self, n: int) -> None:
        self.n = n

    @property
    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """L itself."""

    @property
    @abstractmethod
    def null(self) -> Floats:
        """An orthonormal basis of null(L)."""

    @abstractmethod
    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        """Multiply each row, which is as long as x, by S⁺ᵀ."""

    @abstractmethod
    def pseudo_inverse(self, vectors: Floats) -> Floats:
        """Multiply each row by S⁺, which gives an x with no part in null(L)."""

    def standard_gram(self, vectors: Floats, null_parts: Floats) -> Floats | None:
        """Return Y Yᵀ for the rows Y = S⁺ᵀ vectors, or None if that would need Y stored."""
        return None

    @property
    def size(self) -> float:
        """‖L‖₂, roughly."""
        return 1.0

    def compose(self, null_parts: Floats, y: Floats) -> Floats:
        """Return the x that has these coordinates in null(L), and Sx = y."""
        x = self.pseudo_inverse(y)
        if len(self.null):  # only L0 hands y back, and it has no null vector
            for part in strips(*x.shape):
                x[:, part] += null_parts @ self.null[:, part]
        return x

    def without_null(self, vectors: Floats) -> Floats:
        part = products(vectors, self.null) @ self.null
        return np.subtract(vectors, part, out=part)


def difference_matrix(n: int, order: int) -> sparse.csr_array:
    """Return the paper's L1 or L2 for n points on a line."""
    stencil = {1: [0.5, -0.5], 2: [-0.25, 0.5, -0.25]}[order]
    return sparse.diags_array(stencil, offsets=range(order + 1), shape=(n - order, n)).tocsr()


class Mesh(tuple[int]):
    """The grid `(n,)` of a mesh. Passed as `grid=`, it makes "L1" and "L2" follow the edges."""

    points: Floats  # (n, 3)
    edges: Indices  # (number of edges, 2)

    def __new__(cls, points: Floats, edges: Indices) -> Self:
        mesh = super().__new__(cls, (len(points),))
        mesh.points, mesh.edges = points, edges
        return mesh

    def __getnewargs__(self) -> tuple[Floats, Indices]:
        return self.points, self.edges

    def differences(self) -> sparse.csr_array:
        """Return L1: half the difference along each edge, as it is scaled on a line."""
        count = len(self.edges)
        values = np.tile([0.5, -0.5], count)
        rows = np.repeat(np.arange(count), 2)
        return sparse.csr_array((values, (rows, self.edges.ravel())), shape=(count, self[0]))


class Identity(Penalty):
    """L0, which penalises the size of x."""

    def __init__(self, n: int, sides: tuple[int, ...] = ()) -> None:
        super().__init__(n)
        self.sides = sides

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.eye_array(self.n, format="csr")

    @property
    def null(self) -> Floats:
        return np.empty((0, self.n))

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        return vectors

    def pseudo_inverse(self, vectors: Floats) -> Floats:
        return vectors

    def standard_gram(self, vectors: Floats, null_parts: Floats) -> Floats:
        return products(vectors, vectors)


class LineDifferences(Penalty):
    """L1 or L2 on a line. L⁺ is a cumulative sum, so the ill-conditioned LᵀL is never formed."""

    def __init__(self, n: int, order: int) -> None:
        super().__init__(n)
        self.sides, self.order = (n,), order

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return difference_matrix(self.n, self.order)

    @cached_property
    def null(self) -> Floats:
        basis = np.full((self.order, self.n), 1 / math.sqrt(self.n))
        if self.order == 2:
            line = np.arange((1 - self.n) / 2, self.n / 2, dtype=np.float64)
            basis[1] = line / norm(line)
        return basis

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        y = np.empty((len(vectors), self.n - self.order))
        for part, sums in self._summed_strips(vectors, products(vectors, self.null)):
            np.multiply(sums, 2**self.order, out=y[:, part])
        return y

    def pseudo_inverse(self, vectors: Floats) -> Floats:
        x, running = np.zeros((len(vectors), self.n)), RunningSums(len(vectors), self.order)
        tail = x[:, self.order :]
        for part in strips(*vectors.shape):
            np.multiply(running(vectors[:, part]), (-2) ** self.order, out=tail[:, part])
        null_parts = products(x, self.null)
        for part in strips(*x.shape):
            x[:, part] -= null_parts @ self.null[:, part]
        return x

    def standard_gram(self, vectors: Floats, null_parts: Floats) -> Floats:
        total = np.zeros((len(vectors), len(vectors)))
        for _, sums in self._summed_strips(vectors, null_parts):
            total += products(sums, sums)
        return total * 4.0**self.order

    def _summed_strips(self, vectors: Floats, null_parts: Floats) -> Iterator[tuple[slice, Floats]]:
        running = RunningSums(len(vectors), self.order)
        for part in strips(len(vectors), self.n - self.order):
            strip = null_parts @ self.null[:, part]
            yield part, running(np.subtract(vectors[:, part], strip, out=strip))


class GridDifferences(Penalty):
    """Differences along each axis. LᵀL is a Kronecker sum, which the 1D factors diagonalise."""

    def __init__(self, grid: tuple[int, ...], order: int) -> None:
        super().__init__(math.prod(grid))
        self.sides, self.order = grid, order

    @cached_property
    def matrix(self) -> sparse.csr_array:
        blocks = [
            sparse.kron(
                sparse.kron(
                    sparse.eye_array(math.prod(self.sides[:axis])),
                    difference_matrix(side, self.order),
                    format="csr",
                ),
                sparse.eye_array(math.prod(self.sides[axis + 1 :])),
                format="csr",
            )
            for axis, side in reversed(list(enumerate(self.sides)))
        ]
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def null(self) -> Floats:
        modes = np.flatnonzero(self._inverse_roots == 0)
        units = np.zeros((len(modes), self.n))
        units[np.arange(len(modes)), modes] = 1
        return self._transform(units, inverse=True)

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        return self._transform(vectors, inverse=False) * self._inverse_roots

    def pseudo_inverse(self, vectors: Floats) -> Floats:
        return self._transform(vectors * self._inverse_roots, inverse=True)

    @cached_property
    def _modes(self) -> dict[int, tuple[Floats, Floats]]:
        """For each side, the eigenvalues and eigenvectors of the 1D LᵀL, from the SVD of L."""
        if max(self.sides) > MAX_GRID_SIDE:
            raise TooLargeError(
                f"The full space takes grids of up to {MAX_GRID_SIDE} a side, not "
                f'{self.sides}. Use space="cross", or pass L as a sparse matrix.'
            )
        modes = {}
        for side in set(self.sides):
            _, values, vectors = np.linalg.svd(difference_matrix(side, self.order).toarray())
            modes[side] = np.concatenate([values**2, np.zeros(self.order)]), vectors
        return modes

    @cached_property
    def _inverse_roots(self) -> Floats:
        values = np.zeros(1)
        for side in self.sides:
            values = np.add.outer(values, self._modes[side][0]).ravel()
        roots: Floats = np.divide(1, np.sqrt(values), out=np.zeros(self.n), where=values > 0)
        return roots

    def _transform(self, vectors: Floats, inverse: bool) -> Floats:
        images = vectors.reshape(-1, *self.sides)
        for side in self.sides:  # each product moves its axis to the end
            basis = self._modes[side][1]
            images = np.tensordot(images, basis if inverse else basis.T, axes=(1, 0))
        return images.reshape(-1, self.n)
