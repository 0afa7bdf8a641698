"""The cross approximation itself: what it reads, estimates, stores and shares."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from explorer import EntryMatrix, problems, solve
from explorer.solver import Options
from explorer.solver.check.task import make_task
from explorer.solver.fit import fit_prior
from explorer.solver.reduce.loop import by_crosses
from explorer.solver.reduce.steps import Steps
from explorer.solver.report import report
from explorer.work import finish
from tests.solver.dense import (
    PENALTIES,
    approximation,
    arch,
    crosses_of,
    distance,
    gravity_matrix,
    noisy,
    tikhonov,
)

KINDS = [{}, {"method": "paper"}, {"symmetric": True}]


@pytest.mark.parametrize("options", KINDS)
def test_every_entry_read_is_counted(options):
    A, counts = gravity_matrix(700, 700), []

    def f(i, j):
        counts.append(np.broadcast(i, j).size)
        return A[i, j]

    r = solve(EntryMatrix(f, A.shape), noisy(A @ arch(700), 1e-2), 1e-2, **options)
    assert r.entries_read == sum(counts) < 0.15 * A.size


@pytest.mark.parametrize("options", KINDS)
def test_the_estimate_follows_the_frobenius_norm(options):
    A = gravity_matrix(400, 400)
    crosses = crosses_of(A, **options)
    for k in range(25):
        assert crosses.reach(k)
        true = np.linalg.norm(A - approximation(crosses, k))
        assert crosses.steps[k].estimate == pytest.approx(true, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_pivots_do_not_wear_down_the_estimate(seed):
    A = problems.deriv2(1024).A.toarray()  # what is left lies in a narrow band
    crosses = crosses_of(A, seed=seed)
    for k in (60, 100, 150):
        crosses.reach(k)
        assert crosses.steps[k].estimate > 0.2 * np.linalg.norm(A - approximation(crosses, k))


def symmetric_matrices():
    t = np.linspace(0, 1, 600)
    zero, block = np.zeros((300, 300)), gravity_matrix(300, 300)
    return {
        "definite": gravity_matrix(600, 600),
        "negative": -gravity_matrix(600, 600),
        "indefinite": problems.shaw(600).A.toarray(),
        "zero diagonal": np.subtract.outer(t, t) ** 2 * gravity_matrix(600, 600),
        "zero blocks": np.block([[zero, block], [block, zero]]),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", symmetric_matrices())
def test_symmetric_reads_and_stores_half(kind):
    A = symmetric_matrices()[kind]
    g = noisy(A @ arch(600), 1e-3)
    plain, r = (solve(A, g, 1e-3, L="L2", symmetric=flag) for flag in (False, True))
    assert distance(r.x, tikhonov(A, g, r.mu, "L2")) < 1e-3
    assert r.entries_read < 0.6 * plain.entries_read
    assert r.nbytes == 8 * 600 * r.k


def solved_on(crosses, g, **options):
    task = make_task(crosses.A, g, Options(delta=1e-2, L="L2", **options))
    return report(task, finish(fit_prior(task, finish(by_crosses(Steps(task, crosses))))))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("max_steps", [3, 12, 100])
@pytest.mark.parametrize("settings", [*KINDS, {"rule": "gcv"}])
@pytest.mark.parametrize("name", ["gravity", "shaw"])
def test_extended_crosses_give_the_same_bits(name, settings, max_steps):
    p = getattr(problems, name)(600)
    g, crosses = p.noisy(1e-2), crosses_of(p.A, **settings)
    crosses.reach(600)
    shared = solved_on(crosses, g, max_steps=max_steps, **settings)
    alone = solve(p.A, g, 1e-2, L="L2", max_steps=max_steps, **settings)
    assert np.array_equal(shared.x, alone.x)
    assert repr(shared) == repr(alone)


def test_threads_can_share_crosses():
    p = problems.phillips(512)
    crosses, data = crosses_of(p.A), [p.noisy(1e-2, seed=s) for s in range(8)]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda g: solved_on(crosses, g), data))
    for g, r in zip(data, results, strict=True):
        assert np.array_equal(r.x, solve(p.A, g, 1e-2, L="L2").x)


@pytest.mark.parametrize("L", PENALTIES)
def test_earlier_steps_stay_right_when_the_space_grows(L):
    p = problems.gravity(600)
    steps = Steps(make_task(p.A, p.noisy(1e-2), Options(delta=1e-2, L=L)), crosses_of(p.A))
    steps.crosses.reach(40)
    before = steps.solve(18).x
    steps.solve(40)
    assert distance(steps.solve(18).x, before) < 1e-9


def test_a_failing_kernel_does_not_pass_for_a_finished_one():
    A, calls = gravity_matrix(200, 200), iter(range(9))
    crosses = crosses_of(EntryMatrix(lambda i, j: A[i, j] + 0 / (next(calls) - 8), A.shape))
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            crosses.reach(20)


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
def test_memory_follows_the_steps_taken(L):
    n = 2**17
    p = problems.gravity(n)
    g = p.noisy(1e-2)
    tracemalloc.start()
    r = solve(p.A, g, 1e-2, L=L, max_steps=n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert p.error(r.x) < 0.006
    assert peak < 8 * n * 96  # U and V with room for 40 steps, and no third factor
