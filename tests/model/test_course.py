"""Each lesson shows what its text promises. tests/cli checks the paper's own figures."""

import numpy as np

from explorer import Status
from explorer.model import Explorer


def with_rival(lesson):
    model = Explorer(lesson=lesson)
    model.want("test", ["rival"])
    return model.run, model.rival


def errors(model):
    return {L: frame.error for L, frame in model.run.by_penalty.items()}


def test_the_naive_solution_is_useless_even_with_little_noise():
    run = Explorer(lesson="naive", delta=1e-6).run
    assert np.linalg.norm(run.trace.picard.naive) > 10 * np.linalg.norm(run.truth)


def test_gravity_takes_about_twenty_steps_and_more_for_cleaner_data():
    model = Explorer(lesson="experiment2")
    first, found = model.run.result.k_star, errors(model)
    model.delta = 1e-4
    assert 18 <= first <= 22 < model.run.result.k_star
    assert found["L2"] < found["L0"] / 3


def test_mu_can_be_too_small_and_too_large():
    model = Explorer(lesson="choosing-mu")
    model.want("test", ["sweep"])
    curve = model.sweep.error(model.sweep.mu)
    assert min(curve[0], curve[-1]) > 10 * model.run.final.error


def test_the_estimate_follows_the_true_norm():
    trace = Explorer(lesson="experiment1").run.trace
    assert abs(np.log10(trace.estimate / trace.frobenius_norm)[:30]).max() < 0.15


def test_more_steps_do_not_help_baart_and_the_refined_method_does():
    run = Explorer(lesson="experiment3").run
    assert run.result.k_star <= 6
    assert run.errors["L2"][-1] > 0.2 * run.final.error
    refined, paper = with_rival("smoothness")
    assert refined.final.error < paper.final.error / 3
    assert refined.by_penalty["L0"].error > 3 * refined.final.error


def test_no_l_suits_a_box_and_l0_does_best_with_the_bound():
    model = Explorer(lesson="edges")
    free = errors(model)
    assert 0.1 < max(free.values()) < 1.1 * min(free.values())
    model.nonnegative = True
    bounded = errors(model)
    assert min(bounded, key=bounded.get) == "L0"
    assert bounded["L0"] < 0.8 * free["L0"]


def test_the_noise_band_misses_the_truth_and_the_interval_holds_it():
    model = Explorer(lesson="error-bars")
    model.want("test", ["samples"])
    truth, cover = model.run.truth, {}
    band = np.mean(abs(model.run.final.x - truth) <= model.samples.band)
    for model.L in ("L1", "auto"):
        cover[model.L] = np.mean((model.samples.low <= truth) & (truth <= model.samples.high))
    assert band < 0.5 < cover["L1"] < 0.9 < cover["auto"]
    assert np.array_equal(model.run.interval, (model.samples.low, model.samples.high))


def test_only_the_paper_stumbles_on_a_wrong_delta():
    paper, refined = with_rival("wrong-delta")
    assert (paper.result.k_star, paper.result.status) == (None, Status.DELTA_TOO_SMALL)
    assert refined.final.error < 0.002


def test_correlated_noise_is_warned_of_and_cured():
    model = Explorer(lesson="correlated")
    misled = model.run
    model.correlation = "auto"
    assert Status.CORRELATED_NOISE in misled.result.statuses
    assert model.run.final.error < misled.final.error / 5


def test_phillips_suits_every_l_and_stalls_the_papers_pivots():
    found = errors(Explorer(lesson="experiment4")).values()
    assert max(found) < 1.3 * min(found)
    paper, refined = with_rival("stalling")
    assert paper.trace.estimate[100] > 0.5 * paper.trace.estimate[70]
    assert refined.result.k_star < paper.result.k_star / 2


def test_the_low_rank_returns_away_from_the_sphere():
    model = Explorer(lesson="full-rank")
    assert model.run.result.status is Status.NOT_LOW_RANK
    model.radius = 3.0
    assert model.run.result.status is Status.CONVERGED


def test_plain_crosses_fail_on_abel_and_blocks_succeed():
    plain, model = Explorer(lesson="singular").run, Explorer(lesson="blocks")
    blocks = model.run
    assert (plain.result.status, plain.last) == (Status.NOT_LOW_RANK, 60)
    assert plain.trace.estimate[-1] > 0.9 * plain.trace.estimate[0]
    assert blocks.final.error < 0.01 < 0.5 < plain.final.error
    assert blocks.result.blocks[:, 4].max() < 30
    model.n = 2048
    assert model.run.result.share_read < blocks.result.share_read
