"""Bases for a solve by products alone: Golub–Kahan vectors, or whole solutions.

K is the matrix of the standard form. A run is the sequence of steps from one starting vector: the
first starts from the data, and the others from random vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from explorer.arrays import EPS, Floats, norm
from explorer.solver.linalg import Basis, Stack, solve_definite
from explorer.solver.regularize.standard_form import OperatorForm
from explorer.work import Progress, Work

_ORTHOGONAL_ENTRIES = 1 << 26
ALWAYS_ORTHOGONAL = 32


class Quadrature(NamedTuple):
    """A starting vector as k steps see it: its parts along singular values of K."""

    values: Floats
    parts: Floats
    rest: float  #: the norm of what these leave
    vectors: Floats  #: the right singular vectors of B, as rows


class Bidiagonal:
    """Independent runs that share each product with K. Only the first keeps all of its V.

    Rounding makes singular vectors that were found come back again and again, which wastes steps.
    So each new vector of V is made orthogonal to the first `orthogonal` ones, which hold the
    singular vectors that come back most. Beyond those the steps converge more slowly, but to the
    same answer.
    """

    def __init__(self, form: OperatorForm, starts: Floats) -> None:
        self._form, self._largest = form, 0.0
        self._betas = [np.linalg.norm(starts, axis=1)]
        self._alphas: list[Floats] = []
        self._u = starts / np.where(self._betas[0], self._betas[0], 1)[:, None]
        v = form.transposed_times(self._u)
        self._bases = [Stack(v.shape[1]) for _ in starts]
        self.orthogonal = max(ALWAYS_ORTHOGONAL, _ORTHOGONAL_ENTRIES // v.shape[1])
        for basis in self._bases:  # unwritten rows cost nothing, but growing makes a copy
            basis.spare(min(self.orthogonal, 128))
        self._free: list[Floats] = []
        self._add(v)

    def __len__(self) -> int:
        return len(self._free)

    @property
    def has_ended(self) -> bool:
        """Whether every run has found all that its starting vector holds."""
        return not self._alphas[-1].any()

    @property
    def remaining_norm(self) -> float:
        """About ‖K‖ without the singular values that the steps have found."""
        return float((self._alphas[-1] + self._betas[-1]).max())

    def basis(self, k: int, run: int = 0) -> Floats:
        """Return the first k vectors of a run's V, as rows."""
        return self._bases[run].rows[:k]

    def free_parts(self, k: int) -> Floats:
        """Return what each vector of the first run's V adds to the free directions."""
        return np.array(self._free[:k]).reshape(k, len(self._form.free))

    def distance(self, mu: float) -> float:
        """Bound √(‖K e‖² + μ‖e‖²), where e is what more steps would add to the first run's y.

        It is the gap between Gauss's and Radau's quadrature of the least value of the functional.
        """
        # With r = μ(BBᵀ + μ)⁻¹, `corner` is r's last diagonal entry, and `miss` the last of r·b.
        miss, corner = float(self._betas[0][0]), 1.0
        for alphas, betas in zip(self._alphas, self._betas[1:], strict=False):
            alpha, beta = float(alphas[0]), float(betas[0])
            kept = mu + alpha**2 * corner
            miss, corner = miss * alpha * beta / (kept + beta**2), kept / (kept + beta**2)
        alpha = float(self._alphas[-1][0])
        return alpha * miss / math.sqrt(mu + alpha**2 * corner)

    def relax(self) -> None:
        """Add no more to the orthogonal vectors, and drop them if no singular values stand out."""
        if self.orthogonal > len(self):
            stand_out = self.remaining_norm < self._largest / 2
            self.orthogonal = len(self) if stand_out else 0

    def step(self) -> None:
        free, image = self._form.times(self._v)
        self._free.append(free[0])
        self._largest = max(self._largest, float(abs(free).max(initial=0)))
        self._u = self._normalised(image - self._alphas[-1][:, None] * self._u, self._betas)
        self._add(self._form.transposed_times(self._u) - self._betas[-1][:, None] * self._v)

    def quadrature(self, run: int, k: int) -> Quadrature:
        """Return a run's quadrature after k steps, or after fewer if it ended before."""
        alphas, betas = (np.array(one[: k + 1])[:, run] for one in (self._alphas, self._betas))
        k = int(np.count_nonzero(alphas[:k]))
        B = np.eye(k + 1, k) * alphas[:k] + np.eye(k + 1, k, -1) * betas[1 : k + 1]
        left, values, vectors = np.linalg.svd(B)
        parts = betas[0] * left[0]
        return Quadrature(values, parts[:k], abs(float(parts[k])), vectors)

    def _add(self, vectors: Floats) -> None:
        for v, basis in zip(vectors, self._bases, strict=True):
            earlier = basis.rows[: self.orthogonal]
            for _ in range(2):
                overlaps = earlier @ v
                v -= overlaps @ earlier
                if overlaps @ overlaps <= v @ v:  # little cancelled, so once is enough
                    break
        self._v = self._normalised(vectors, self._alphas)
        for run, (v, basis) in enumerate(zip(self._v, self._bases, strict=True)):
            if not run or len(basis) < self.orthogonal:
                basis.spare()[0] = v
                basis.keep()

    def _normalised(self, vectors: Floats, record: list[Floats]) -> Floats:
        """Normalise the vectors. One that is only rounding becomes zero, which ends its run."""
        sizes = np.sqrt(np.vecdot(vectors, vectors))
        self._largest = max(self._largest, float(sizes.max()))
        sizes[sizes <= 4 * EPS * self._largest] = 0
        record.append(sizes)
        vectors /= np.where(sizes, sizes, np.inf)[:, None]
        return vectors


class Snapshots:
    """A basis that grows by whole solutions, for problems that the standard form makes harder.

    L⁺ stretches smooth vectors a great deal. Where x has thousands of degrees of freedom, as a
    picture has, Golub–Kahan steps then crawl, while conjugate gradients on x itself are quick.
    Those serve one μ at a time, but the solutions for a few μ, the snapshots, span a space that is
    good for all μ between them. Each run has an orthonormal basis V, and the factors of K V = Q R.
    """

    def __init__(self, form: OperatorForm, starts: Floats) -> None:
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
        residual = form.data_gradient(self._starts - image) - mu * form.penalty_gram_times(
            form.x(-free, y)
        )
        change, _, energies, steps = yield from solve_definite(
            lambda x: form.normal(x, mu), residual, tolerances, limit - self.steps, self._least
        )
        self.steps, self._least = self.steps + steps, max(8, steps // 2)
        self._extend(form.penalty.pseudo_inverse_transposed(form.penalty_gram_times(change)))
        return math.sqrt(energies[0])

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
