"""A basis that grows by whole solutions, for problems that the standard form makes harder.

L⁺ stretches smooth vectors a great deal. Where x has thousands of degrees of freedom, as a picture
has, Golub–Kahan steps then crawl, while conjugate gradients on x itself are quick. Those serve one
μ at a time, but the solutions for a few μ span a space that is good for all μ between them.
Each such solution is called a snapshot.
"""

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.approximate.krylov.bidiagonal import Bidiagonal, Quadrature
from explorer.solver.approximate.krylov.gradients import conjugate_gradients
from explorer.solver.approximate.krylov.standard import StandardForm
from explorer.solver.linalg.basis import Basis
from explorer.work import Progress, Work


class Snapshots:
    """For each run, an orthonormal basis V and the factors of K V = Q R."""

    def __init__(self, form: StandardForm, starts: Floats) -> None:
        self._form, self._starts, self.steps = form, starts, 0
        self._least = 8  # a solve that starts near its end gains slowly, and would stop too soon
        self._bases: list[Basis] = []
        self._images = [Basis(starts.shape[1]) for _ in starts]
        self._free: list[Floats] = []

    def __len__(self) -> int:
        return len(self._free)

    def take_over(self, steps: Bidiagonal, count: int) -> Work[None]:
        """Begin with the first Golub–Kahan vectors, which serve the largest μ."""
        self.steps = len(steps)
        self._bases = [Basis(steps.basis(1).shape[1]) for _ in self._starts]
        for k in range(count):
            self._extend(np.array([steps.basis(k + 1, run)[k] for run in range(len(self._bases))]))
            yield Progress("Changing to conjugate gradients", k, count)

    def add(self, mu: float, tolerances: Floats, limit: int) -> Work[float]:
        """Add the solutions for μ. Returns how far the first was from the basis."""
        form, runs = self._form, range(len(self._bases))
        y = np.array([self._solution(run, mu) for run in runs])
        free, image = form.times(y)
        residual = form.data_gradient(self._starts - image) - mu * form.bend(form.x(-free, y))
        change, lengths, steps = yield from conjugate_gradients(
            lambda x: form.normal(x, mu), residual, tolerances, limit - self.steps, self._least
        )
        self.steps, self._least = self.steps + steps, max(8, steps // 2)
        self._extend(form.penalty.pull(form.bend(change)))
        return float(lengths[0])

    def basis(self, k: int) -> Floats:
        return self._bases[0].Q[:k]

    def free_parts(self, k: int) -> Floats:
        return np.array(self._free[:k])

    def quadrature(self, run: int, k: int) -> Quadrature:
        Q, start = self._images[run].Q[:k], self._starts[run]
        left, values, vectors = np.linalg.svd(self._images[run].R[:k, :k])
        overlaps = Q @ start
        return Quadrature(values, overlaps @ left, norm(start - overlaps @ Q), vectors)

    def _solution(self, run: int, mu: float) -> Floats:
        values, parts, _, vectors = self.quadrature(run, len(self))
        return (values * parts / (values**2 + mu)) @ vectors @ self._bases[run].Q

    def _extend(self, vectors: Floats) -> None:
        for basis, vector in zip(self._bases, vectors, strict=True):
            basis.extend(vector[None])
        free, images = self._form.times(np.array([basis.Q[-1] for basis in self._bases]))
        self._free.append(free[0])
        for basis, image in zip(self._images, images, strict=True):
            basis.extend(image[None])
