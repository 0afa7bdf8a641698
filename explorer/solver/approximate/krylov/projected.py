"""The small problem that a basis of k vectors leaves.

The basis was found by looking at g, so its directions hold more than their share of the noise.
The rules for μ and the noise estimate must therefore be told how many singular values each
direction stands for. The same steps from random vectors, the probes, count them. That is known as
stochastic Lanczos quadrature.
"""

import numpy as np

from explorer.arrays import Floats, chunks
from explorer.solver.approximate.krylov.bidiagonal import Bidiagonal
from explorer.solver.approximate.krylov.gradients import conjugate_gradients
from explorer.solver.approximate.krylov.snapshots import Snapshots
from explorer.solver.approximate.krylov.standard import StandardForm
from explorer.solver.check.task import Task
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced
from explorer.solver.regularize.spectrum import Spectrum
from explorer.work import finish

_BAND_DRAWS, _BAND_STEPS = 32, 2000
_FACTOR_ROWS = 64


def starting_vectors(task: Task, form: StandardForm) -> tuple[Floats, Floats]:
    """The data's coordinates in the free directions, and the vectors that start the runs.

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
    """Each probe adds as much random error as the noise does, which matters less at large m."""
    return min(1 + 8192 // len(task.g), 5)


class KrylovProblem(Reduced):
    complete = False
    resolution = 1e-6  # data with less noise would need nearly as many steps as unknowns

    def __init__(
        self, task: Task, form: StandardForm, free: Floats, space: Bidiagonal | Snapshots, k: int
    ) -> None:
        self._task, self.form, self._free, self._space = task, form, free, space
        self.penalty, self.x0, self.null_gain = task.penalty, task.x0, form.null_gain
        self.operator, self.has_snapshots = form.M, isinstance(space, Snapshots)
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
        """Values of γ², and about how often each occurs."""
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
        return self.operator.times(np.atleast_2d(x)).reshape(*x.shape[:-1], -1)

    def transposed_times(self, y: Floats) -> Floats:
        return self.operator.transposed_times(np.atleast_2d(y)).reshape(*y.shape[:-1], -1)

    def factors(self) -> tuple[Floats, Floats]:
        """For the directions of the data that the leading modes reach."""
        task, k = self._task, min(self.spectrum.k, _FACTOR_ROWS)
        modes = np.eye(k, self.spectrum.k)
        images = [task.whitening(self.times(self.combine(modes[part]))) for part in chunks(k, 8)]
        Q = np.linalg.qr(np.vstack(images).T).Q.T
        return self.transposed_times(task.whitening.transposed(Q)), Q @ task.data

    def band(self, mu: float, sigma: float) -> Floats:
        """The noise band, from solving with random noise as data.

        With Golub–Kahan steps, the part within the basis is exact, and only the rest is sampled.
        """
        form, space, spectrum = self.form, self._space, self.spectrum
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (_BAND_DRAWS, len(self._task.g)))
        tolerance = 0.05 * max(spectrum.m - float(spectrum.freedom(mu)), 1.0) ** 0.5
        if isinstance(space, Snapshots):
            exact, right = np.zeros(self.penalty.n), form.data_gradient(noise)
            work = conjugate_gradients(lambda x: form.normal(x, mu), right, tolerance, _BAND_STEPS)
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

            work = conjugate_gradients(
                lambda y: beside(form.times(y)[1]) + mu * y, beside(noise), tolerance, _BAND_STEPS
            )
            y = finish(work).x
            drawn = form.x(-form.times(y)[0], y)
        return np.asarray(np.hypot(exact, BAND_WIDTH * sigma * np.sqrt((drawn**2).mean(axis=0))))
