"""The small problem that k Golub–Kahan steps leave.

The steps from g choose their directions by looking at g, so these hold more than their share of
the noise. The rules for μ and the noise estimate must therefore be told how many singular values
each direction stands for. The same steps from random vectors count them (stochastic Lanczos
quadrature).
"""

import math

import numpy as np

from explorer.arrays import Floats, chunks, norm
from explorer.solver.approximate.krylov.bidiagonal import Bidiagonal
from explorer.solver.approximate.krylov.standard import StandardForm
from explorer.solver.check.task import Task
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced
from explorer.solver.regularize.spectrum import Spectrum

_BAND_DRAWS = 32
_FACTOR_ROWS = 64


class Krylov:
    """A task in standard form, with its steps."""

    def __init__(self, task: Task, form: StandardForm) -> None:
        self.task, self.form, m = task, form, len(task.g)
        data = task.data[None]
        if task.x0 is not None:
            data = data - task.whitening(form.M.times(task.x0[None]))
        (self.free_data,), rest = form.split(data)
        # Each probe errs as much as one more draw of the noise, which matters less at large m.
        self.probes = min(max(1, (1 << 16) // m), 5)
        signs = np.random.default_rng(task.options.seed).choice([-1.0, 1.0], (self.probes, m))
        self.steps = Bidiagonal(form, np.vstack([rest, form.split(signs)[1]]))

    def density(self, k: int) -> tuple[Floats, Floats]:
        """Values of γ², and about how often each occurs."""
        runs = [self.steps.quadrature(1 + run, k) for run in range(self.probes)]
        nodes = np.concatenate([run.values**2 for run in runs])
        counts = np.concatenate([run.parts**2 for run in runs]) / self.probes
        free = len(self.form.free)
        counts *= min(1.0, (self.task.whitening.rank - free) / (counts.sum() or 1))
        return np.append(nodes, np.full(free, np.inf)), np.append(counts, np.ones(free))


class KrylovProblem(Reduced):
    complete = False

    def __init__(self, krylov: Krylov, k: int) -> None:
        task, form, free = krylov.task, krylov.form, len(krylov.form.free)
        self._krylov, self.form, self.operator = krylov, form, form.M
        self.penalty, self.x0, self.null_gain = task.penalty, task.x0, form.null_gain
        values, parts, p, self._vectors = krylov.steps.quadrature(0, k)
        self._k = len(values)
        self.spectrum = Spectrum(
            c=np.concatenate([np.ones(free), values]),
            s=np.concatenate([np.zeros(free), np.ones(self._k)]),
            beta=np.concatenate([krylov.free_data, parts]),
            p=p,
            m=task.whitening.rank,
            density=krylov.density(k),
        )

    def combine(self, weights: Floats) -> Floats:
        steps, form = self._krylov.steps, self._krylov.form
        free, penalised = np.hsplit(weights, [len(form.free)])
        along = penalised @ self._vectors
        return form.x(free - along @ steps.free_parts(self._k), along @ steps.basis(self._k))

    def times(self, x: Floats) -> Floats:
        return self.operator.times(np.atleast_2d(x)).reshape(*x.shape[:-1], -1)

    def transposed_times(self, y: Floats) -> Floats:
        return self.operator.transposed_times(np.atleast_2d(y)).reshape(*y.shape[:-1], -1)

    def factors(self) -> tuple[Floats, Floats]:
        """For the directions of the data that the leading modes reach."""
        task, k = self._krylov.task, min(self.spectrum.k, _FACTOR_ROWS)
        modes = np.eye(k, self.spectrum.k)
        images = [task.whitening(self.times(self.combine(modes[part]))) for part in chunks(k, 8)]
        Q = np.linalg.qr(np.vstack(images).T).Q.T
        return self.transposed_times(task.whitening.transposed(Q)), Q @ task.data

    def distance(self, mu: float) -> float:
        """A bound on √(‖W M e‖² + μ‖L e‖²), where e is what more steps would add to x."""
        if not self._k:
            return 0.0
        weights = (self.spectrum.gains(mu) * self.spectrum.beta)[-self._k :]
        last = abs(float(weights @ self._vectors[:, -1]))
        return self._krylov.steps.coupling(self._k) * last / math.sqrt(mu)

    def band(self, mu: float, sigma: float) -> Floats:
        """The modes carry part of the noise. What passes beside them is drawn at random."""
        krylov, form = self._krylov, self._krylov.form
        first = KrylovProblem(krylov, min(self._k, krylov.steps.orthogonal))
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (_BAND_DRAWS, len(krylov.task.g)))
        y = _solve_beside(form, krylov.steps.basis(first._k), noise, mu, 2 * self._k + 10)
        drawn = np.sqrt((form.x(-form.times(y)[0], y) ** 2).mean(axis=0))
        return np.hypot(Reduced.band(first, mu, sigma), BAND_WIDTH * sigma * drawn)


def _solve_beside(form: StandardForm, basis: Floats, data: Floats, mu: float, steps: int) -> Floats:
    """Tikhonov's y for each row of `data`, orthogonal to `basis`, by conjugate gradients."""

    def pulled(vectors: Floats) -> Floats:
        image = form.transposed_times(vectors)
        for _ in range(2):
            image = image - (image @ basis.T) @ basis
        return image

    direction = residual = pulled(data)
    y, squares = np.zeros_like(residual), np.vecdot(residual, residual)
    for _ in range(steps):
        if norm(residual.ravel()) <= 0.1 * mu * norm(y.ravel()):
            break
        image = pulled(form.times(direction)[1]) + mu * direction
        lengths = (squares / np.vecdot(direction, image))[:, None]
        y, residual = y + lengths * direction, residual - lengths * image
        earlier, squares = squares, np.vecdot(residual, residual)
        direction = residual + (squares / earlier)[:, None] * direction
    return y
