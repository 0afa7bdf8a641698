import asyncio
import threading

import numpy as np
import panel as pn
import pytest

from explorer import InputError, problems, solve
from explorer.app import session
from explorer.memory import GIB
from explorer.model import Explorer, computing
from explorer.model.cache import Cache, Workspace
from explorer.model.jobs import Jobs
from explorer.work import Progress, finish


def in_background(**settings):
    model = Explorer(**settings)
    model.jobs.background = True
    return model


def background_jobs(failures):
    jobs = Jobs(lambda name, message: failures.append(str(message)))
    jobs.background = True
    return jobs


def waiting_for(gate, value, started):
    started.append(value)
    while not gate.wait(0.01):
        yield Progress("Waiting at the gate")
    return value


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@pytest.mark.slow
def test_thirty_visitors_each_get_their_own_latest_result():
    async def lesson():
        models = [in_background(n=128, max_steps=24) for _ in range(30)]
        for delta in (1e-3, 1e-1):
            for seed, model in enumerate(models):
                model.param.update(seed=seed, delta=delta, L=f"L{seed % 3}")
            await asyncio.sleep(0.01)
        await asyncio.gather(*(model.jobs.idle() for model in models))
        return models

    p = problems.gravity(128)
    for seed, model in enumerate(asyncio.run(lesson())):
        expected = solve(p.A, p.noisy(0.1, seed=seed), 0.1, L=f"L{seed % 3}", method="paper")
        assert np.allclose(model.run.result.x, expected.x, rtol=0, atol=1e-8)


def test_heavy_jobs_queue_while_light_ones_pass():
    async def scene():
        gate, started, done = threading.Event(), [], []
        first, second, light = (background_jobs(done) for _ in range(3))
        first.start("run", waiting_for(gate, "first", started), done.append, GIB)
        second.start("run", waiting_for(gate, "second", started), done.append, GIB)
        light.start("run", waiting_for(_open_gate(), "light", started), done.append)
        await until(lambda: done and first.progress and second.progress)
        assert (sorted(started), done) == (["first", "light"], ["light"])
        assert "Waiting in line" in second.progress.stage
        gate.set()
        await second.idle()
        assert (done, second.progress) == (["light", "first", "second"], None)

    asyncio.run(scene())


def _open_gate():
    gate = threading.Event()
    gate.set()
    return gate


def test_a_newer_task_ends_the_running_one_and_an_error_is_reported():
    def failing():
        yield Progress("About to fail")
        raise InputError("No good.")

    async def scene():
        heard, started = [], []
        jobs = background_jobs(heard)
        jobs.start("run", waiting_for(threading.Event(), "old", started), heard.append)
        await until(lambda: jobs.progress)
        jobs.start("run", waiting_for(_open_gate(), "new", started), heard.append)
        await jobs.idle()
        jobs.start("run", failing(), heard.append)
        await jobs.idle()
        return heard

    assert asyncio.run(scene()) == ["new", "No good."]


def test_cancel_brings_back_the_settings_of_the_result():
    async def scene():
        model = in_background(lesson="experiment3")
        before = model.run
        model.param.update(problem="diffusion", max_steps=90)
        model.cancel()
        await model.jobs.idle()
        assert (model.run, model.request) == (before, before.request)
        assert "Cancelled" in model.notice
        model.seed = 1
        await model.jobs.idle()
        assert (model.run.request.seed, model.notice) == (1, "")

    asyncio.run(scene())


def test_a_page_with_a_huge_pinned_run_computes_nothing_on_the_loop(monkeypatch):
    threads, make_case = [], computing.make_case

    def spy(request, workspace):
        threads.append((request.n, threading.current_thread()))
        return make_case(request.but(n=32, max_steps=5), Workspace(transient=True))

    async def visit():
        session(cache=Cache())
        assert threads == []
        await until(lambda: len(threads) == 2)

    link = {"n": [b"64"], "pin": [b"method=refined&n=1048576"]}
    monkeypatch.setattr(type(pn.state), "session_args", link)
    monkeypatch.setattr(computing, "make_case", spy)
    asyncio.run(visit())
    assert {n for n, _ in threads} == {64, 2**20}
    assert threading.main_thread() not in {thread for _, thread in threads}


def test_the_model_is_stale_until_all_that_is_wanted_is_there():
    async def scene():
        model, heard = in_background(n=32, cache=Cache()), []
        model.want("test", ["sweep"])
        await model.jobs.idle()
        model.param.watch(lambda *events: heard.append((model.stale, bool(model.sweep))), "run")
        first = model.run
        assert not model.stale
        model.delta = 0.1
        assert (model.stale, model.run) == (True, first)
        await model.jobs.idle()
        assert (model.stale, heard) == (False, [(True, False)])
        model.k = 3
        model.cancel()
        assert (model.stale, model.sweep) == (False, None)
        model.want("test", [])
        model.delta = 0.01  # the cache still holds this run
        assert (model.stale, model.run) == (False, first)

    asyncio.run(scene())


def test_visitors_who_ask_for_the_same_thing_share_the_work():
    workspace, begun = Workspace(transient=False), []

    def compute(fail=False):
        begun.append(fail)
        yield from (Progress("Working", step) for step in range(3))
        if fail:
            raise InputError("No good.")
        return "done"

    first, second, third = (workspace.recall("key", compute) for _ in range(3))
    assert [next(one).done for one in (first, second, third)] == [0, 1, 2]
    first.close()
    assert (finish(second), finish(third), len(begun)) == ("done", "done", 1)

    both = [workspace.recall("bad", lambda: compute(fail=True)) for _ in range(2)]
    assert [next(one).done for one in both] == [0, 1]
    for one in both:
        with pytest.raises(InputError, match="No good"):
            finish(one)


def test_work_that_waits_for_a_busy_matrix_gives_its_thread_back():
    workspace, started = Workspace(transient=False), []
    work = Cache().work(workspace, waiting_for(_open_gate(), "done", started))
    next(work)
    with workspace.lock:
        assert (next(work).stage.startswith("Waiting"), started) == (True, [])
    assert finish(work) == "done"


def test_an_interval_under_bounds_can_be_cancelled_between_its_solves():
    request = Explorer(start=False, n=32, max_steps=6, nonnegative=True).request
    work = computing.compute_samples(request, Workspace(transient=True))
    counts = (one.done for one in work if one.stage == "Finding the interval")
    assert [next(counts) for _ in range(3)] == [0, 5, 10]
