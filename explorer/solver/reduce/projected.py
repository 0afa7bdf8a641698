"""The small problem that a basis of k vectors leaves.

The basis was found by looking at g, so its directions hold more than their share of the noise.
The rules for μ and the noise estimate must therefore be told how many singular values each
direction stands for. The same steps from random vectors, the probes, count them. That is known as
stochastic Lanczos quadrature.
"""

import math
from collections.abc import Callable
from functools import partial
from types import NoneType
from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats, blocks, chunks, norm
from explorer.errors import InputError
from explorer.solver.check.task import Task
from explorer.solver.linalg import Descent, RowMap, conjugate_gradients, solve_definite
from explorer.solver.penalties.differences import Identity
from explorer.solver.posterior import NOT_UNIQUE, Gaussian
from explorer.solver.reduce.krylov import Bidiagonal, Snapshots
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.regularize.standard_form import OperatorForm
from explorer.work import Progress, Work, finish

_BAND_DRAWS, _BAND_STEPS = 32, 2000
_FACTOR_ROWS = 64
_MULTIPLIED_COLUMNS, _MULTIPLIED_ENTRIES = 1024, 1 << 24  # up to here, bounds get a stored B


def starting_vectors(task: Task, form: OperatorForm) -> tuple[Floats, Floats]:
    """Return the data's coordinates in the free directions, and the vectors that start the runs.

    Those are the rest of the data, and then the probes.
    """
    data, m = task.data[None], len(task.g)
    if task.x0 is not None:
        data = data - task.whitening(form.M.times(task.x0[None]))
    shape = _probe_count(task), m
    signs = np.random.default_rng(task.options.seed).choice([-1.0, 1.0], shape)
    free, rest = form.split(np.vstack([data, signs]))
    return free[0], rest


def _probe_count(task: Task) -> int:
    """Choose the number of probes. Each adds as much random error as the noise, less at large m."""
    return min(1 + 8192 // len(task.g), 5)


class KrylovProblem(Reduced):
    """The problem within a basis of k vectors, which suits only the μ that it was built for."""

    settled_mu = 0.0
    resolution = 1e-6  # data with less noise would need nearly as many steps as unknowns

    def __init__(
        self, task: Task, form: OperatorForm, free: Floats, space: Bidiagonal | Snapshots, k: int
    ) -> None:
        self._task, self.form, self._free, self._space = task, form, free, space
        self.penalty, self.x0, self.null_gain = task.penalty, task.x0, form.null_gain
        self.precision = form.M.precision
        values, parts, rest, self._vectors = space.quadrature(0, k)
        self._k = len(values)
        self.spectrum = Spectrum(
            c=np.concatenate([np.ones(len(free)), values]),
            s=np.concatenate([np.zeros(len(free)), np.ones(self._k)]),
            beta=np.concatenate([free, parts]),
            p=rest,
            m=task.whitening.rank,
            density=self._density(k),
            most_variance=task.most_variance,
        )

    def _density(self, k: int) -> tuple[Floats, Floats]:
        """Return values of γ², and about how often each occurs."""
        runs = [self._space.quadrature(1 + run, k) for run in range(_probe_count(self._task))]
        nodes = np.concatenate([run.values**2 for run in runs])
        counts = np.concatenate([run.parts**2 for run in runs]) / len(runs)
        free = len(self._free)
        counts *= min(1.0, (self._task.whitening.rank - free) / (counts.sum() or 1))
        return np.append(nodes, np.full(free, np.inf)), np.append(counts, np.ones(free))

    def combine(self, weights: Floats) -> Floats:
        free, penalised = np.hsplit(weights, [len(self._free)])
        along, space, k = penalised @ self._vectors, self._space, self._k
        return self.form.x(free - along @ space.free_parts(k), along @ space.basis(k))

    def times(self, x: Floats) -> Floats:
        return self.form.M.times(np.atleast_2d(x)).reshape(*x.shape[:-1], -1)

    def transposed_times(self, y: Floats) -> Floats:
        return self.form.M.transposed_times(np.atleast_2d(y)).reshape(*y.shape[:-1], -1)

    def factors(self) -> tuple[Floats, Floats]:
        """Return B and b for only those directions of the data that the leading modes reach."""
        task, k = self._task, min(self.spectrum.k, _FACTOR_ROWS)
        modes = np.eye(k, self.spectrum.k)
        images = [task.whitening(self.times(self.combine(modes[part]))) for part in chunks(k, 8)]
        Q = np.linalg.qr(np.vstack(images).T).Q.T
        return self.transposed_times(task.whitening.transposed(Q)), Q @ task.data

    def least_squares(self) -> tuple[Any, Floats, float]:
        (m, n), whitening, data = self._task.A.shape, self._task.whitening, self._task.data
        if n <= _MULTIPLIED_COLUMNS and m * n <= _MULTIPLIED_ENTRIES:
            columns = [whitening(self.times(np.eye(n)[part])) for part in blocks(n, m)]
            R = np.asarray(np.linalg.qr(np.vstack([*columns, data]).T, mode="r"))
            return R[:, :n], R[:, n], 0.0
        operator = sparse.linalg.LinearOperator(
            (m, n),
            matvec=lambda x: whitening(self.times(x)),
            rmatvec=lambda y: self.transposed_times(whitening.transposed(y)),
            dtype=np.float64,
        )
        return operator, data, 0.0

    def observations(self, trials: Callable[[], Floats]) -> Work[tuple[Floats, Floats, float, int]]:
        task, vectors = self._task, trials()
        images = np.empty((len(vectors), len(task.g)))
        for part in blocks(len(vectors), max(task.A.shape)):
            images[part] = task.whitening(self.times(vectors[part]))
            yield Progress("Weighing priors", part.stop, 2 * len(vectors))
        _, sizes, directions = np.linalg.svd(images, full_matrices=False)
        directions = directions[sizes > 1e-12 * sizes[0]]
        B = vectors[: len(directions)]
        for part in blocks(len(B), max(task.A.shape)):
            B[part] = self.form.data_gradient(directions[part])
            yield Progress("Weighing priors", len(vectors) + part.stop, 2 * len(vectors))
        return B, directions @ task.data, 0.0, len(B)

    def posterior(self, x: Floats, mu: float, sigma: float) -> Gaussian:
        # With L0 the two forms are alike, and only the preconditioner could tell them apart.
        seen = self.spectrum.seen_count(mu)
        is_plain = isinstance(self.penalty, Identity) and seen > _MOST_SKETCHED
        is_normal = is_plain or isinstance(self._space, Snapshots)
        return (NormalPosterior if is_normal else IterativePosterior)(x, self.form, mu, sigma, seen)

    def is_exact_at(self, mu: float) -> bool:
        return mu == self.settled_mu

    def band(self, mu: float, sigma: float) -> Floats:
        """Estimate the noise band by solving with random noise as data.

        With Golub–Kahan steps, the part within the basis is exact, and only the rest is sampled.
        """
        form, space, spectrum = self.form, self._space, self.spectrum
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (_BAND_DRAWS, len(self._task.g)))
        tolerance = 0.05 * math.sqrt(spectrum.seen_count(mu))
        if isinstance(space, Snapshots):
            exact, right = np.zeros(self.penalty.n), form.data_gradient(noise)
            work = solve_definite(lambda x: form.normal(x, mu), right, tolerance, _BAND_STEPS)
            drawn = finish(work).x
        else:
            basis = space.basis(min(self._k, space.orthogonal))
            first = KrylovProblem(self._task, form, self._free, space, len(basis))
            exact = Reduced.band(first, mu, sigma)

            def beside(data: Floats) -> Floats:
                image = form.transposed_times(data)
                for _ in range(2):
                    image = image - (image @ basis.T) @ basis
                return image

            work = solve_definite(
                lambda y: beside(form.times(y)[1]) + mu * y, beside(noise), tolerance, _BAND_STEPS
            )
            y = finish(work).x
            drawn = form.x(-form.times(y)[0], y)
        return np.asarray(np.hypot(exact, BAND_WIDTH * sigma * np.sqrt((drawn**2).mean(axis=0))))


_DRAWN_ENTRIES, _DRAWS = 1 << 19, (24, 100)
_SKETCHED_ENTRIES, _MOST_SKETCHED = 1 << 24, 512
_DRAW_TOLERANCE = 3e-3  # of the noise
_VARIANCE_TOLERANCE = 0.05  # a variance is too large by at most the square of this
_MOST_STEPS = 1000  # stopping early leaves more of z, so it errs on the wide side


class IterativePosterior(Gaussian):
    """The posterior where M gives only products. `seen` directions of x are determined by the data.

    Draw z from the prior, make up the data K z plus noise, and solve for them by conjugate
    gradients. z minus that solution is a draw of the error of x.
    """

    def __init__(
        self, mean: Floats, form: OperatorForm, mu: float, sigma: float, seen: float
    ) -> None:
        self.mean, self._form, self._mu, self._sigma, self._seen = mean, form, mu, sigma, seen
        self._m = form.free.shape[1]
        self._preconditioners: dict[str, tuple[Floats, Floats]] = {}
        self.draws = int(np.clip(_DRAWN_ENTRIES // len(mean), *_DRAWS))

    def __reduce__(self) -> tuple[Any, ...]:
        """Turn a copy or a pickle into None, since M is huge or is A itself."""
        return NoneType, ()

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form = self._form
        if not form.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        width = form.penalty.pseudo_inverse_transposed(self.mean[None]).shape[1]
        z = rng.standard_normal((count, width)) / math.sqrt(self._mu)
        free, noise = form.split(rng.standard_normal((count, self._m)))
        data = form.times(z)[1] + noise
        z -= form.transposed_times(self._solve(self._data_gram_times, data, _DRAW_TOLERANCE).x)
        return self._sigma * form.x(free - form.times(z)[0], z)

    def variances(self, functionals: Floats) -> Floats:
        form = self._form
        if not form.null_gain:
            return np.full(len(functionals), math.inf)
        free = functionals @ form.penalty.null.T @ form.to_null.T
        reached = form.M.transposed_times(form.whitening.transposed(free @ form.free))
        y = form.penalty.pseudo_inverse_transposed(functionals - reached)
        # yᵀ(KᵀK + μ)⁻¹y is the energy, plus at most the squared residual over μ.
        _, left, energies, _ = self._solve(self._gram_times, y, _VARIANCE_TOLERANCE)
        total = np.vecdot(free, free) + energies + np.vecdot(left, left) / self._mu
        return np.asarray(self._sigma**2 * total)

    def _solve(self, gram_times: RowMap, rows: Floats, tolerance: float) -> Descent:
        """Multiply each row by (G + μ)⁻¹, where `gram_times` applies G, which is KKᵀ or KᵀK."""
        if (name := gram_times.__name__) not in self._preconditioners:
            self._preconditioners[name] = self._preconditioner(gram_times, rows.shape[1])
        (vectors, shrinkage), mu = self._preconditioners[name], self._mu
        for now in conjugate_gradients(
            lambda rows: gram_times(rows) + mu * rows,
            rows,
            lambda rows: rows - (rows @ vectors.T * shrinkage) @ vectors,
        ):
            is_close = np.vecdot(now.residual, now.residual) <= tolerance**2 * mu * now.energies
            if now.steps == _MOST_STEPS or is_close.all():
                break
        return now

    def _preconditioner(self, gram_times: RowMap, size: int) -> tuple[Floats, Floats]:
        """Return G's leading eigenvectors, by Nyström's method, and the share to take off each."""
        affordable = max(32, _SKETCHED_ENTRIES // max(self._m, size))
        rank = min(int(3 * self._seen) + 16, affordable, _MOST_SKETCHED, size // 3 + 1)
        drawn = np.random.default_rng(0).standard_normal((rank, size)) / math.sqrt(size)
        images = np.empty_like(drawn)
        for part in blocks(rank, max(self._m, len(self.mean))):
            images[part] = gram_times(drawn[part])
        # The shift keeps the small matrix definite, although the products are inexact.
        shift = max(self._form.M.precision**2, 100 * EPS) * norm(images.ravel()) + self._mu
        images += shift * drawn
        values, rotation = np.linalg.eigh(drawn @ images.T)
        factor = (rotation / np.sqrt(np.maximum(abs(values), shift / 10))).T @ images
        _, roots, vectors = np.linalg.svd(factor, full_matrices=False)
        return vectors, 1 - (roots[-1] / roots) ** 2

    def _gram_times(self, y: Floats) -> Floats:
        return self._form.transposed_times(self._form.times(y)[1])

    def _data_gram_times(self, data: Floats) -> Floats:
        return self._form.times(self._form.transposed_times(data))[1]


class NormalPosterior(IterativePosterior):
    """For where H = (WM)ᵀWM + μLᵀL is better conditioned than the standard form, as in a picture.

    The covariance of x is σ²H⁻¹.
    """

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form, L = self._form, self._form.penalty.matrix
        if not form.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        force = form.data_gradient(rng.standard_normal((count, self._m)))
        force += math.sqrt(self._mu) * (rng.standard_normal((count, L.shape[0])) @ L)
        normal, tolerance = partial(form.normal, mu=self._mu), 0.3 * math.sqrt(self._seen)
        return self._sigma * finish(solve_definite(normal, force, tolerance, _MOST_STEPS)).x

    def variances(self, functionals: Floats) -> Floats:
        if not self._form.null_gain:
            return np.full(len(functionals), math.inf)
        return Gaussian.variances(self, functionals)
