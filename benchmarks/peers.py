"""Other libraries beside `L="auto"`: the relative error and the CPU time of each.

    python -m benchmarks.peers [signals] [pictures] [tomography] [large] [deer]

We are told nothing. Each peer but ARD is tuned with the truth, and only its best run is timed.
The pictures ship with scikit-image. None of these problems was used to tune our method.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pylops
from scipy.sparse.linalg import LinearOperator
from skimage import color, data, restoration, transform
from sklearn.linear_model import ARDRegression

from benchmarks import deer
from benchmarks.solving import print_header, print_row
from explorer import EntryMatrix, convolution, problems, solve
from explorer.arrays import Floats, norm

# mypy: allow-untyped-calls

SIDE, NOISE = 128, 0.01


class Run(NamedTuple):
    error: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.error:.3f} / {self.seconds:.2f}"


class Case:
    """A true x, and its data with noise."""

    def __init__(self, A: EntryMatrix, x: Floats, seed: int = 11) -> None:
        exact = A @ x.ravel()
        noise = np.random.default_rng(seed).standard_normal(len(exact))
        self.A, self.x, self.g = A, x, exact + noise * (NOISE * norm(exact) / norm(noise))

    def run(self, method: Callable[..., Any], *arguments: Any) -> Run:
        start = time.process_time()
        error = norm(np.ravel(method(*arguments)) - self.x.ravel()) / norm(self.x.ravel())
        return Run(error, time.process_time() - start)

    def tuned(self, method: Callable[[Any], Any], settings: Iterable[Any]) -> Run:
        """Try the settings in order until the error rises, and return the best run."""
        runs: list[Run] = []
        for setting in settings:
            runs.append(self.run(method, setting))
            if len(runs) > 1 and runs[-1].error > runs[-2].error:
                break
        return min(runs)

    def ours(self, L: str = "auto", mu: float | None = None) -> Floats:
        self.result = solve(self.A, self.g, L=L, mu=mu, grid=self.x.shape)
        return self.result.x

    def products(self) -> int:
        """Count the products with A and Aᵀ that `auto` takes, when A gives nothing else."""
        count = 0

        def times(A: EntryMatrix, vector: Floats) -> Floats:
            nonlocal count
            count += 1
            return A @ vector

        forward, back = partial(times, self.A), partial(times, self.A.T)
        solve(LinearOperator(self.A.shape, forward, back), self.g, L="auto", grid=self.x.shape)
        return count

    def pylops_tv(self) -> Run:
        """Tune split Bregman, at 20 outer, 3 inner and 5 LSQR iterations."""
        gain = norm(self.A @ np.ones(self.x.size)) ** 2 / self.x.size
        operator = pylops.FunctionOperator(self.A.matvec, self.A.rmatvec, *self.A.shape)
        slopes = [
            pylops.FirstDerivative(self.x.shape, axis=axis, kind="backward")
            for axis in range(self.x.ndim)
        ]

        def run(weight: float) -> Any:
            return pylops.optimization.sparsity.splitbregman(
                operator,
                self.g,
                slopes,
                niter_outer=20,
                niter_inner=3,
                mu=weight / gain,
                epsRL1s=[0.1] * len(slopes),
                tol=1e-6,
                iter_lim=5,
                damp=0.0,
            )[0]

        return self.tuned(run, 2.0 ** np.arange(-1, 13))


def picture(name: str, side: int = SIDE) -> Floats:
    image = getattr(data, name)()
    grey = color.rgb2gray(image) if image.ndim == 3 else image / image.max()
    return np.asarray(transform.resize(grey, (side, side), anti_aliasing=True))


def blur(name: str) -> Floats:
    i, j = np.mgrid[-6:7, -6:7]
    psf = {
        "Gaussian": np.exp(-(i**2 + j**2) / 4.5),
        "disc": i**2 + j**2 <= 6.25,
        "motion": (j == 0) & (abs(i) <= 3),
        "streak": (i == -j) & (abs(i) <= 3),
    }[name]
    return np.asarray(psf / psf.sum())


def signals() -> None:
    print_header("signal", "auto", "TV", "ARD", "PyLops TV")
    n, lag, rng = 200, np.arange(-20, 21) / 3, np.random.default_rng(11)
    t, bell, spikes = np.linspace(0, 1, n), np.exp(-(lag**2) / 2), np.zeros(n)
    spikes[rng.choice(np.arange(10, n - 10), 5, replace=False)] = rng.normal(0, 1, 5)
    for name, psf, x in [
        ("spikes, Ricker wavelet", (1 - lag**2) * bell, spikes),
        ("steps, Gaussian", bell, np.cumsum(spikes)),
        ("wave and jump, Gaussian", bell, np.sin(7 * t) + (t > 0.63)),
        ("chirp, Gaussian", bell, np.sin(20 * t**2)),
    ]:
        case = Case(convolution(psf, n), x)
        fit = partial(ARDRegression(fit_intercept=False).fit, case.A.toarray(), case.g)
        ard = case.run(lambda fit: fit().coef_, fit)
        print_row([name, case.run(case.ours), case.run(case.ours, "TV"), ard, case.pylops_tv()])


def deblurring(case: Case, psf: Floats) -> list[Run]:
    """Tune Wiener's filter and Richardson–Lucy. The mirrored margin spares them false edges."""
    margin = 32
    padded, inside = (
        np.pad(case.g.reshape(case.x.shape), margin, "symmetric"),
        slice(margin, -margin),
    )

    def wiener(balance: float) -> Any:
        return restoration.wiener(padded, psf, balance, clip=False)[inside, inside]

    def lucy(steps: int) -> Any:
        return restoration.richardson_lucy(padded.clip(1e-9), psf, steps, clip=False)[
            inside, inside
        ]

    return [case.tuned(wiener, 0.5 ** np.arange(20)), case.tuned(lucy, 2 ** np.arange(1, 10))]


def our_columns(case: Case) -> list[object]:
    """Return `auto`, its choice and its products, and our total variation tuned with the truth."""
    auto, choice = case.run(case.ours), case.result.prior.description.split(",")[0]
    case.ours("TV")
    best = case.tuned(partial(case.ours, "TV"), case.result.mu * 0.6 ** np.arange(-1, 6))
    return [auto, choice, case.products(), f"{best.error:.3f}"]


OUR_HEADINGS = "auto", "choice", "products", "our TV, tuned"


def pictures() -> None:
    print_header("picture", *OUR_HEADINGS, "PyLops TV", "Wiener", "Richardson–Lucy")
    for name, kind in [
        ("astronaut", "Gaussian"),
        ("chelsea", "disc"),
        ("text", "motion"),
        ("horse", "Gaussian"),
        ("coffee", "streak"),
        ("grass", "disc"),
    ]:
        case = Case(convolution(blur(kind), (SIDE, SIDE)), picture(name))
        peers = case.pylops_tv(), *deblurring(case, blur(kind))
        print_row([f"{name}, {kind}", *our_columns(case), *peers])


def sart(case: Case, angles: int) -> Run:
    """Tune SART on a sinogram from scikit-image's own projector, with as much noise."""
    theta = np.arange(angles) * 180 / angles
    sinogram = transform.radon(case.x, theta)
    noise = np.random.default_rng(11).standard_normal(sinogram.shape)
    sinogram += noise * (NOISE * np.linalg.norm(sinogram) / np.linalg.norm(noise))

    def sweep(count: int) -> Any:
        image = None
        for _ in range(count):
            image = transform.iradon_sart(sinogram, theta, image=image)
        return image

    return case.tuned(sweep, [1, 2, 4, 8, 16])


def tomography() -> None:
    print_header("slice", *OUR_HEADINGS, "L1", "PyLops TV", "SART")
    i, j = np.indices((SIDE, SIDE)) - SIDE // 2
    for name, angles in [("horse", 30), ("rocket", 60)]:
        x = picture(name) * (np.hypot(i, j) < SIDE / 2 - 2)  # SART sees only this disc
        case = Case(problems.tomography(SIDE, angles).A, x)
        peers = case.run(case.ours, "L1"), case.pylops_tv(), sart(case, angles)
        print_row([f"{name}, {angles} angles", *our_columns(case), *peers])


def large() -> None:
    print_header("picture", "auto", "peak MiB of the process")
    for name, kind in [("astronaut", "Gaussian"), ("horse", "streak")]:
        case = Case(convolution(blur(kind), (512, 512)), picture(name, 512))
        run, peak = case.run(case.ours), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print_row([f"{name}, {kind}, 512²", run, peak // 1024])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="pylops")
    PARTS: dict[str, Callable[[], None]] = {
        **{part.__name__: part for part in (large, signals, pictures, tomography)},
        "deer": deer.compare,
    }
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
        print()
