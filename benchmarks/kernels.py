"""Kernels that are not of low rank: accuracy, time, memory, growth, and other solvers.

Run as `python -m benchmarks.kernels [PART ...]`, on Linux or macOS. Times are CPU seconds, so set
OPENBLAS_NUM_THREADS=1. The sphere takes minutes and 3 GiB, and runs only when it is named.
"""

import argparse
import math
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from benchmarks.baselines import dense_tikhonov
from benchmarks.scale import peak_mib
from benchmarks.solving import T, print_header, print_row
from benchmarks.stress import FAULTS, judge
from explorer import EntryMatrix, problems, solve
from explorer.arrays import CHUNK, Floats, Indices, chunks
from explorer.solver.penalties.differences import LineDifferences, difference_matrix

NOISE = 1e-3
LARGE = 65_536
STRESS_COUNT = 300
PATIENCE = 3.0  # seconds, after which LSQR gets no more steps

#: The entry for the distance d = s − t, in cells of width h.
KERNELS: dict[str, Callable[[Floats, float], Floats]] = {
    "Abel": lambda d, h: (
        2 * (np.sqrt(np.maximum(d + h / 2, 0)) - np.sqrt(np.maximum(d - h / 2, 0)))
    ),
    "integration": lambda d, h: np.clip(d + h / 2, 0, h),
    "Lorentzian": lambda d, h: h / (1 + (d / 0.002) ** 2),
}
PENALTIES_ON_SPHERE = {"sphere, L0": "L0", "sphere, L1": "L1"}


class Case:
    """A kernel times smooth factors of its rows and columns, with 0.1% noise."""

    def __init__(self, name: str, n: int, seed: int = 0) -> None:
        self.n, self._kernel = n, KERNELS[name]
        self._t = t = (np.arange(n) + 0.5) / n
        self._rows, self._cols = 1 + 0.5 * np.sin(3 * t), 1 / (1 + t**2)
        self.A = EntryMatrix(self._entries, (n, n))
        self.x = 0.2 + np.exp(-(((t - 0.3) / 0.1) ** 2)) + 0.6 * np.exp(-(((t - 0.7) / 0.05) ** 2))
        exact, noise = self.by_fft() @ self.x, np.random.default_rng(seed).standard_normal(n)
        self.delta = NOISE * float(np.linalg.norm(exact))
        self.g = exact + noise * self.delta / np.linalg.norm(noise)

    def _entries(self, i: Indices, j: Indices) -> Floats:
        values = self._kernel(self._t[i] - self._t[j], 1 / self.n)
        return np.asarray(self._rows[i] * values * self._cols[j])

    def by_fft(self) -> Any:
        """The quickest product, for a user who sees the convolution between the factors."""
        n, size = self.n, fft.next_fast_len(2 * self.n, real=True)
        wave = fft.rfft(self._kernel(fft.fftfreq(size, 1 / size) / n, 1 / n))

        def product(left: Floats, middle: Any, right: Floats) -> Callable[[Floats], Floats]:
            return lambda x: left * fft.irfft(middle * fft.rfft(right * x.ravel(), size), size)[:n]

        there = product(self._rows, wave, self._cols)
        back = product(self._cols, wave.conj(), self._rows)
        return LinearOperator((n, n), there, back, dtype=float)

    def solve(self, A: Any = None, **options: Any) -> Any:
        return solve(self.A if A is None else A, self.g, self.delta, L="L1", **options)

    def error(self, x: Floats) -> float:
        return float(np.linalg.norm(x - self.x) / np.linalg.norm(self.x))


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def one_pass(A: EntryMatrix) -> float:
    """The time to evaluate all of A, from some of its rows, by the quicker of two routes."""
    m, n = A.shape
    rows = np.linspace(0, m - 1, max(64, (1 << 24) // n)).astype(np.int64)
    whole = timed(lambda: [A.row(i)[0] for i in rows.tolist()])[0]
    strips = [rows[part] for part in chunks(len(rows), max(1, CHUNK // n))]
    blocked = timed(lambda: [A.block(strip, np.arange(n))[0, 0] for strip in strips])[0]
    return min(whole, blocked) * m / len(rows)


def apart(work: Callable[..., T], *arguments: object) -> T:
    """In a process of its own, so that the peak of memory is this work's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def accuracy() -> None:
    print_header("Kernel", "Way", "Time (s)", "Dense (s)", "Error", "Gap to dense, over its error")
    for name in KERNELS:
        case = Case(name, 1500)
        seconds, r = timed(case.solve)
        dense_seconds, dense = timed(lambda case=case: case.solve(approximation="dense"))  # type: ignore[misc]
        L, A = difference_matrix(case.n, 1), case.A.toarray()
        exact = np.linalg.solve(A.T @ A + r.mu * (L.T @ L), case.g @ A)
        gaps = (np.linalg.norm(r.x - x) / np.linalg.norm(x - case.x) for x in (exact, dense.x))
        times = f"{seconds:.2f}", f"{dense_seconds:.2f}"
        print_row([name, r.approximation, *times, f"{case.error(r.x):.2%}", f"{max(gaps):.3f}"])


def _large(name: str, n: int) -> list[object]:
    error: Callable[[Floats], float]
    if name in PENALTIES_ON_SPHERE:
        p = problems.potential(n, radius=1)
        delta, A, error = p.noise_norm(NOISE, relative=True), p.A, p.error
        seconds, r = timed(
            lambda: solve(A, p.noisy(delta), delta, L=PENALTIES_ON_SPHERE[name], grid=p.grid)
        )
    else:
        case = Case(name, n)
        (seconds, r), A, error = timed(case.solve), case.A, case.error
    assert (r.approximation, r.messages) == ("hierarchical", ()), r
    peak, units = peak_mib(), n * math.log2(n)
    times = f"{seconds:.2f}", f"{one_pass(A):.1f}"
    growth = f"{1e6 * seconds / units:.1f}", f"{r.nbytes / units:.0f}"
    return [name, f"{n:,}", r.k, f"{error(r.x):.2%}", *times, peak, *growth]


def _table(cases: list[tuple[str, int]]) -> None:
    growth = "µs / n log₂ n", "Bytes / n log₂ n"
    print_header("Kernel", "n", "k", "Error", "Time (s)", "A once (s)", "Peak (MiB)", *growth)
    for name, n in cases:
        print_row(apart(_large, name, n))


def large() -> None:
    _table([(name, n) for name in KERNELS for n in (16_384, LARGE, 163_840)])


def sphere() -> None:
    _table([(name, n) for name in PENALTIES_ON_SPHERE for n in (16_386, 65_538, 262_146)])


def _scipy_lsqr(case: Case, A: Any, mu: float, steps: int) -> Floats:
    """With x = L⁺y + a constant, since LSQR needs far more steps on x itself."""
    L = LineDifferences(case.n, 1)
    q = A @ L.null[0]
    size = np.linalg.norm(q)
    q /= size

    def beside(data: Floats) -> Floats:
        return np.asarray(data - q * (q @ data))

    K: Any = LinearOperator(
        (case.n, case.n - 1),
        lambda y: beside(A @ L.pseudo_inverse(y[None])[0]),
        lambda data: L.pseudo_inverse_transposed((A.T @ beside(data))[None])[0],
        dtype=float,
    )
    y = lsqr(K, beside(case.g), math.sqrt(mu), 0, 0, 0, steps)[0]
    x = L.pseudo_inverse(y[None])[0]
    return np.asarray(x + q @ (case.g - A @ x) / size * L.null[0])


def _pylops(case: Case, A: Any, mu: float, steps: int) -> Floats:
    from pylops import aslinearoperator
    from pylops.optimization.leastsquares import regularized_inversion

    operators: Any = A, sparse.csr_array(difference_matrix(case.n, 1))
    A, L = (aslinearoperator(sparse.linalg.aslinearoperator(one)) for one in operators)
    limits: dict[str, Any] = {"iter_lim": steps, "atol": 0, "btol": 0, "conlim": 0}
    return np.asarray(regularized_inversion(A, case.g, [L], epsRs=[math.sqrt(mu)], **limits)[0])


def _race(solver: Callable[..., Floats], case: Case, A: Any, ours: Any) -> tuple[float, str]:
    """The time of the first run to come within a tenth of our error, and a mark if none did."""
    steps = 8
    while True:
        seconds, x = timed(lambda steps=steps: solver(case, A, ours.mu, steps))  # type: ignore[misc]
        if case.error(x) <= 1.1 * case.error(ours.x):
            return seconds, ""
        if seconds > PATIENCE:
            return seconds, "over "
        steps = steps * 3 // 2


def rivals() -> None:
    print_header("Kernel", "n", "A as", "solve (s)", "SVD (s)", "SciPy's LSQR (s)", "PyLops (s)")
    for name in KERNELS:
        for n, form in ((2048, "entries"), (8192, "entries"), (LARGE, "FFT")):
            case, svd = Case(name, n), ""
            # From entries, the best product for the others is that of the stored matrix.
            setup, A = timed(case.by_fft if form == "FFT" else case.A.toarray)
            seconds, ours = timed(lambda: case.solve(A if form == "FFT" else None))  # noqa: B023
            if n <= 2048:
                work = timed(lambda: dense_tikhonov(A, LineDifferences(n, 1))(case.g, case.delta))  # noqa: B023
                svd = f"{setup + work[0]:.2f}"
            races = [_race(solver, case, A, ours) for solver in (_scipy_lsqr, _pylops)]
            others = [f"{mark}{setup + taken:.2f}" for taken, mark in races]
            print_row([name, f"{n:,}", form, f"{seconds:.2f}", svd, *others])


def _smooth(n: int, way: str) -> tuple[float, str, int]:
    p = problems.gravity(n)
    g = p.noisy(1e-2)
    runs = [timed(lambda: solve(p.A, g, 1e-2, L="L2", approximation=way).x) for _ in range(3)]
    return min(seconds for seconds, _ in runs), peak_mib(), hash(runs[0][1].sum())


def choice() -> None:
    """What "auto" adds where crosses converge."""
    print_header("Gravity, n", "auto (s)", "cross (s)", "auto (MiB)", "cross (MiB)", "Same x")
    for n in (2**14, 2**18, 2**20):
        auto, cross = (apart(_smooth, n, way) for way in ("auto", "cross"))
        times = f"{auto[0]:.3f}", f"{cross[0]:.3f}"
        print_row([f"{n:,}", *times, auto[1], cross[1], "yes" if auto[2] == cross[2] else "no"])


def stress() -> None:
    """The problems are small, so only `max_steps` keeps the Krylov steps from a dense finish."""
    ways: dict[str, dict[str, Any]] = {
        "dense": {"approximation": "dense"},
        "hierarchical": {"approximation": "hierarchical", "max_steps": 2000},
        "products": {"approximation": "products", "max_steps": 2000},
    }
    seeds = range(2_000_000, 2_000_000 + STRESS_COUNT)
    verdicts = [[judge(seed, **options) for seed in seeds] for options in ways.values()]
    print_header(f"Fault, of {STRESS_COUNT:,}", *ways)
    for fault in FAULTS:
        print_row([fault, *(sum(fault in one.faults for one in way) for way in verdicts)])
    means = (np.exp(np.nanmean(np.log([one.ratio for one in way]))) for way in verdicts)
    print_row(["Error over the best μ's, geometric mean", *(f"{mean:.2f}" for mean in means)])


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, large, rivals, choice, stress, sphere)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or list(parts)[:-1]:
        if name not in parts:
            parser.error(f"choose among {', '.join(parts)}")
        parts[name]()
        print()


if __name__ == "__main__":
    main()
