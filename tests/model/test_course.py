"""Each step's claims, checked against that step's own run by the function named after its key."""

import re

import numpy as np
import pytest

from explorer import Status
from explorer.model import Explorer, game
from explorer.model.lessons import LESSONS


class Step:
    """A step as the student has it, which keeps track of the words that have been checked."""

    def __init__(self, key):
        self.key, self.lesson = key, LESSONS[key]
        one = self.lesson
        self.words = " ".join([one.text, one.question, one.answer, one.explanation, one.task])
        self.quoted = []

    def says(self, phrase, is_true):
        assert phrase in self.words
        assert is_true, phrase
        self.quoted.append(phrase)

    def model(self, *outputs, **controls):
        """Only what the step's own controls offer may be changed."""
        for name, value in controls.items():
            assert value in (self.lesson.controls[name] or [value])
        model = Explorer(lesson=self.key, **controls)
        model.want(self, outputs)
        return model

    def run(self, **controls):
        return self.model(**controls).run

    def runs(self):
        """By the value of the main control."""
        name, values = next(iter(self.lesson.controls.items()))
        return {value: self.run(**{name: value}) for value in values}

    def errors(self):
        return {value: run.final.error for value, run in self.runs().items()}


@pytest.mark.slow
@pytest.mark.parametrize("key", LESSONS)
def test_each_claim_holds(key):
    step = Step(key)
    globals()[f"check_{key.replace('-', '_')}"](step)
    unchecked = step.words
    for phrase in sorted(step.quoted, key=len, reverse=True):
        unchecked = unchecked.replace(phrase, "")
    assert step.quoted
    assert re.findall(r".{0,20}(?<!L)\d.{0,20}", unchecked) == []


def test_no_check_has_lost_its_step():
    checks = {name.removeprefix("check_") for name in globals() if name.startswith("check_")}
    assert checks == {key.replace("-", "_") for key in LESSONS}


def test_the_papers_experiments_come_in_order_under_its_title_and_authors():
    keys = [key for key, lesson in LESSONS.items() if lesson.published]
    assert keys == [f"experiment{number}" for number in range(1, 7)]
    title = "Adaptive cross approximation for Tikhonov regularization in general form"
    assert all(name in LESSONS[keys[0]].text for name in (title, "Mach", "Reichel", "Van Barel"))


def matrix(run):
    return run.case.A.block(*map(np.arange, run.case.A.shape))


def waves(run):
    """By a dense SVD: the singular values and vectors, and the amounts that the data ask for."""
    U, values, vectors = np.linalg.svd(matrix(run))
    return values, vectors, run.case.g @ U / values


def sign_changes(values):
    return np.count_nonzero(np.diff(np.sign(values)))


def size(vector):
    return np.linalg.norm(vector)


def grain(run):
    """The typical step from pixel to pixel, where the true picture is even."""
    is_even = abs(np.diff(run.truth)) < 1e-3
    return np.median(abs(np.diff(run.final.x))[is_even])


def check_blur(step):
    runs = step.runs()
    A = matrix(runs[None])
    step.says("mass at 32 places", A.shape[1] == 32)
    step.says("gravity at 32 places", A.shape[0] == 32)
    tops = [sign_changes(np.diff(run.data)) for run in runs.values()]
    step.says("g is one smooth hill", tops == [1, 1, 1])


def check_weights(step):
    run = step.run()
    A = matrix(run)
    step.says("all the rock, and the nearest most", A.min() > 0 and (A.diagonal() == A.max()).all())
    step.says("g = Ax", A @ run.truth == pytest.approx(run.data, rel=1e-6))
    step.says("the same hill moved a little", A[1:, 1:] == pytest.approx(A[:-1, :-1]))
    step.says("Almost nothing new", np.corrcoef(A).diagonal(1).min() > 0.97)


def check_naive(step):
    run, runs = step.run(), step.runs()
    problem, x = run.case.problem, np.linalg.solve(matrix(run), run.case.g)
    noise = size(run.case.g - problem.g_exact) / size(problem.g_exact)
    step.says("5%", noise == pytest.approx(0.05))
    step.says("32 equations in 32 unknowns", run.case.A.shape == (32, 32))
    step.says("Millions of times its own size", 2e6 < problem.error(x) < 1e8)
    step.says("fits the data perfectly", size(matrix(run) @ x - run.case.g) < 1e-6 * size(run.data))
    step.says("still useless", all(problem.error(r.trace.picard.naive) > 1 for r in runs.values()))


def check_waves(step):
    values, vectors, _ = waves(step.run())
    step.says("32 waves", len(values) == 32)
    step.says("The faster a wave wiggles", [*map(sign_changes, vectors[:20])] == [*range(20)])
    step.says("From the 10th on, A passes less than 1%", values[9] < 0.01 * values[0])


def check_build_up(step):
    run = step.run()
    _, vectors, amounts = waves(run)
    errors = [*map(run.case.problem.error, np.cumsum(amounts[:, None] * vectors, axis=0))]
    true = vectors @ run.truth
    step.says("all 32 waves", len(errors) == 32)
    step.says("About 5", np.argmin(errors) + 1 == 5)
    step.says(
        "The first few amounts come out right", amounts[:4] == pytest.approx(true[:4], rel=0.25)
    )
    step.says("After that we get noise", (abs(amounts[9:]) > 10 * abs(true[9:])).all())
    step.says("comes close to the truth", min(errors) < 0.1)
    step.says("by the 10th wave it is lost", min(errors[9:]) > 1)


def check_filter(step):
    model = step.model("sweep")
    values, vectors, amounts = waves(model.run)
    x = (values**2 / (values**2 + model.mu) * amounts) @ vectors
    step.says("a share σ²/(σ² + μ)", model.sweep.x(model.mu) == pytest.approx(x))
    wiggles = [size(np.diff(model.sweep.x(mu))) for mu in np.geomspace(1e-5, 100)]
    step.says("x calms down", (np.diff(wiggles) < 0).all())


def check_choosing_mu(step):
    sweep = step.model("sweep").sweep
    shown = (sweep.mu > 1e-5) & (sweep.mu < 100)
    noise, smoothing = sweep.causes["noise"][shown], sweep.causes["smoothing"][shown]
    errors, mu = sweep.error(sweep.mu[shown]), sweep.mu[shown]
    step.says("This μ is too large", step.lesson.settings["mu"] > 5 * mu[errors.argmin()])
    step.says("two causes", (errors <= noise + smoothing + 1e-5).all())
    step.says("less noise", (np.diff(noise) < 0).all())
    step.says("smooths more", (np.diff(smoothing) > 0).all())
    step.says("No μ removes both", np.maximum(noise, smoothing).min() > 0.03)
    crossing = mu[abs(np.log(noise / smoothing)).argmin()]
    step.says("near the place where the two causes cross", 0.3 < mu[errors.argmin()] / crossing < 3)


def check_discrepancy(step):
    model = step.model("sweep")
    run, sweep = model.run, model.sweep
    misfits = [size(matrix(run) @ x - run.data) for x in (run.truth, sweep.x(sweep.rule_mu))]
    step.says("the true x misses the data by δ", misfits == pytest.approx([run.noise] * 2))
    step.says(
        "nearly the least error", sweep.error(sweep.rule_mu) < 1.1 * sweep.error(sweep.mu).min()
    )


def check_cross(step):
    step.says("a million unknowns, A has 10¹² entries", (10**6) ** 2 == 10**12)
    left = {pivot: game.Position().after(*pivot) for pivot in np.ndindex(game.MATRIX.shape)}
    zeros = [not (at.remainder[i].any() or at.remainder[:, j].any()) for (i, j), at in left.items()]
    step.says("zeros are left there", all(zeros))
    corners = [left[i, j].share_left for i in (0, 4) for j in (0, 4)]
    step.says("the centre, then a corner", min(corners) > 1.5 * left[2, 2].share_left)


def check_game(step):
    left, row, pivots = game.MATRIX, 0, []
    for _ in range(game.TURNS):
        col = abs(left[row]).argmax()
        pivots.append((row, col))
        following = np.where(np.arange(5) == row, 0, abs(left[:, col])).argmax()
        left, row = left - np.outer(left[:, col], left[row]) / left[row, col], following
    taken = game.Position(*(tuple(sorted(part)) for part in zip(*pivots, strict=True)))
    step.says("names the next row", taken == game.method_positions()[-1])
    step.says("three pivots", game.TURNS == 3)
    step.says("less of A than the method", game.least_share() < size(left) / size(game.MATRIX))
    smallest = np.unravel_index(game.MATRIX.argmin(), game.MATRIX.shape)
    step.says("A small pivot is risky", game.Position().after(*smallest).share_left > 1)


def check_large(step):
    run = step.run()
    k = 1 + np.argmax(run.trace.frobenius_norm < 1e-3 * size(matrix(run)))
    step.says("1,024 unknowns. A has a million entries", run.case.A.shape == (1024, 1024))
    step.says("17 rows and 17 columns", k == 17)
    step.says("About 3%", round(100 * (1 - (1 - k / 1024) ** 2)) == 3)
    first, A = abs(run.trace.remainder(1)), run.trace.remainder(0)
    step.says("its own row", first[0].max() < 1e-12)
    step.says("much of their neighbours", size(first[3]) < 0.2 * size(A[3]))


def check_probes(step):
    run = step.run()
    trace, probes = run.trace, run.result.entries_read - 2 * 1024 * run.result.k
    step.says("51,200 probes, 5% of A", probes == 51_200 and round(100 * probes / 1024**2) == 5)
    step.says("within 5%", abs(trace.estimate / trace.frobenius_norm - 1).max() < 0.05)
    step.says("a millionfold", trace.frobenius_norm[0] > 1e6 * trace.frobenius_norm[-1])


def meeting_step(run):
    return 1 + np.argmax(run.trace.estimate * [size(one.x) for one in run.frames] <= run.noise)


def check_stop(step):
    run = step.run()
    changes = [size(matrix(run) @ one.x - one.fit) / size(one.x) for one in run.frames]
    step.says("of length δ = 0.01", run.noise == pytest.approx(0.01))
    step.says("at most about Sₖ‖x‖", (changes < 1.05 * run.trace.estimate).all())
    step.says("meet, at k* = 21", meeting_step(run) == run.result.k_star == 21)
    moves = [size(one.x - run.final.x) / size(run.final.x) for one in run.frames[21:]]
    step.says("less than 1%", max(moves) < 0.01)


def check_cleaner(step):
    runs = step.runs()
    before, after = runs[1e-2], runs[1e-4]
    step.says("δ = 0.01, the two sides meet at k* = 21", meeting_step(before) == 21)
    step.says("five more crosses", after.result.k_star == before.result.k_star + 5)
    step.says("a better x", after.final.error < before.final.error / 2)
    stops = [run.result.k_star for run in runs.values()]
    meetings = [*map(meeting_step, runs.values())]
    step.says("Lower δ to 0.0001", meetings == stops == sorted(set(stops), reverse=True))


def check_penalties(step):
    runs, errors = step.runs(), step.errors()
    truth, A = runs["L0"].truth, abs(matrix(runs["L0"]))
    step.says("say little about the load there", A[:, [0, -1]].max() < 0.05 * A.max())
    step.says("a straight ramp", abs(np.diff(truth, 2)).max() < 1e-12)
    step.says(
        "Which L will find it best?", 9 * errors["L2"] < 3 * errors["L1"] < 1.3 * errors["L0"]
    )
    step.says("L0 pulls x to zero", runs["L0"].final.x[-1] < 0.05 * truth[-1])
    step.says("L1 levels it off", np.diff(runs["L1"].final.x)[-1] < 0.05 * np.diff(truth)[-1])
    misfits = [run.final.residual / run.noise for run in runs.values()]
    step.says("fit the data equally well", misfits == pytest.approx([1, 1, 1], abs=0.02))


def check_edges(step):
    runs, errors = step.runs(), step.errors()
    smooth = [errors[L] for L in ("L0", "L1", "L2")]
    step.says("about equally badly", 0.1 < max(smooth) < 1.1 * min(smooth))
    step.says("about half their error", 0.4 < errors["TV"] / min(smooth) < 0.6)
    step.says("ripple beside them", all(runs[L].final.x.min() < -0.03 for L in ("L0", "L1", "L2")))


def check_lighthouse(step):
    run = step.run()
    step.says("1% of noise", run.noise == pytest.approx(0.01 * size(run.case.problem.g_exact)))
    smooth, sharp = step.runs().values()
    step.says("The grain in the sky goes", grain(sharp) < grain(smooth) / 2)
    step.says("the error falls", sharp.final.error < 0.9 * smooth.final.error)


def check_auto(step):
    found = {truth: run.result.features for truth, run in step.runs().items()}
    step.says("the block's two edges", [one.kind for one in found["box"]] == ["jump"] * 2)
    places = [one.position / 127 for one in found["spikes"] if one.kind == "spike"]
    step.says("all four spikes", places == pytest.approx([0.2, 0.45, 0.55, 0.8], abs=0.01))
    step.says("no edge at all", not found[None])


def check_tomography(step):
    run = step.run()
    step.says("30 angles", run.case.problem.data_grid[0] == 30)
    step.says("fewer measurements than pixels", len(run.case.g) < len(run.result.x))
    smooth, sharp = step.runs().values()
    step.says("The streaks go", grain(sharp) < grain(smooth) / 3)
    step.says("less than half", sharp.final.error < smooth.final.error / 2)


def check_other_noise(step):
    run = step.run()
    A, exact = matrix(run), run.case.problem.g_exact
    step.says("5% of noise", run.noise == pytest.approx(0.05 * size(exact)))
    inverses = [np.linalg.solve(A.T @ A + mu * np.eye(32), A.T) for mu in np.geomspace(1e-4, 100)]
    biases = [run.case.problem.error(one @ exact) for one in inverses]
    step.says("an error would stay", min(biases) > 0.1)
    step.says("their average gets worse", (np.diff(biases) > 0).all())
    step.says("they agree better", (np.diff([*map(size, inverses)]) < 0).all())


def check_error_bars(step):
    def cover(L):
        model = step.model("samples", L=L)
        return np.mean((model.samples.low <= truth) & (truth <= model.samples.high))

    model = step.model("samples")
    truth = model.run.truth
    outside = abs(model.run.final.x - truth) > model.samples.band
    step.says("outside it at most points", outside.mean() > 0.5)
    step.says("95% interval adds", cover("L1") > 0.5)
    step.says("still misses a part", cover("L1") < 0.9)
    step.says("over 90% of the truth", cover("auto") > 0.9)


def check_experiment1(step):
    traces = [run.trace for run in step.runs().values()]
    ratios = np.concatenate([(one.estimate / one.frobenius_norm)[:30] for one in traces])
    step.says("follows the Frobenius norm at every size", abs(ratios - 1).max() < 0.1)
    step.says(
        "The 2-norm", all((t.spectral_norm <= 1.001 * t.frobenius_norm).all() for t in traces)
    )


def check_experiment2(step):
    runs, errors = step.runs(), step.errors()
    step.says(
        "1,024 unknowns and δ = 0.01", (len(runs["L0"].truth), runs["L0"].noise) == (1024, 0.01)
    )
    levels = [one[17:] / one[20] for one in runs["L0"].errors.values()]
    step.says("levels off before k*", abs(np.array(levels) - 1).max() < 0.25)
    step.says("k* = 20", step.lesson.published["k_star"] == 20)
    step.says("we stop at 21", {run.result.k_star for run in runs.values()} == {21})
    step.says("less than a third", errors["L2"] < errors["L0"] / 3)


def check_experiment3(step):
    run = step.run()
    errors = {L: frame.error for L, frame in run.by_penalty.items()}
    step.says("after 4 crosses", run.result.k_star == 4)
    step.says("a few numbers' worth", np.sum(run.trace.picard.singular_values > run.noise) <= 4)
    step.says("L1 and L2 do better than L0", max(errors["L1"], errors["L2"]) < errors["L0"])
    step.says("stays near 10%", abs(run.errors["L2"][4:] - 0.1).max() < 0.01)


def check_experiment4(step):
    run, errors = step.run(), step.errors().values()
    values = run.trace.picard.singular_values
    step.says("fall slowly", values[30] > 1e-4 * values[0])
    step.says("over 100 crosses", run.result.k_star > 100)
    step.says("about equally well", max(errors) < 1.3 * min(errors))


def check_experiment5(step):
    model, published = step.model(k=76), step.lesson.published
    step.says("64 × 64", model.run.case.problem.grid == (64, 64))
    step.says("19.1% at k = 76", (published["error"], published["k"]) == (0.191, 76))
    step.says("18.75%", published["ir_tools_error"] == 0.1875)
    step.says("At k = 76 our error is within one", abs(model.frame.error - 0.191) < 0.01)


def check_experiment6(step):
    run, errors = step.run(), step.errors()
    step.says("40 × 40", run.case.problem.grid == (40, 40))
    step.says("About two dozen crosses", abs(run.result.k_star - 24) <= 2)
    step.says("2.56 million entries", np.prod(run.case.A.shape) == 2_560_000)
    step.says("L2 does best, by a small margin", errors["L2"] < errors["L1"] < errors["L0"] < 0.14)


def check_summary(step):
    results = [run.result for run in step.runs().values()]
    step.says("About as many", results[-1].k_star < 1.25 * results[-2].k_star)
    step.says("k* hardly changes", np.ptp([result.k_star for result in results]) <= 5)
    step.says("ever smaller share", (np.diff([result.share_read for result in results]) < 0).all())


def check_smoothness(step):
    errors = step.errors()
    step.says("those are only 4", step.run(method="paper").result.k == 4)
    step.says("less than a third", errors["refined"] < errors["paper"] / 3)


def check_stalling(step):
    paper, refined = step.runs().values()
    step.says("almost flat for dozens", paper.trace.estimate[100] > 0.5 * paper.trace.estimate[70])
    step.says("less than half as many", refined.result.k_star < paper.result.k_star / 2)


def check_wrong_delta(step):
    paper, refined = step.runs().values()
    step.says("3% too small", paper.case.options["delta"] == pytest.approx(0.97 * paper.noise))
    step.says("never finds a k*", paper.result.k_star is None)
    step.says("Its x happens to be good", paper.final.error < 0.01)
    step.says("stops in time", refined.result.status is Status.CONVERGED)
    step.says("within 0.2%", refined.final.error < 0.002)


def check_correlated(step):
    misled, cured = step.runs().values()
    noise = misled.case.g - misled.case.problem.g_exact
    step.says("share most of their noise", np.corrcoef(noise[1:], noise[:-1])[0, 1] > 0.7)
    step.says("not told δ, fits it", misled.final.residual < 0.9 * misled.noise)
    step.says("less than a fifth", cured.final.error < misled.final.error / 5)


def check_full_rank(step):
    near, far = step.run(), step.run(radius=3.0)
    step.says("sphere of radius 1", size(near.case.problem.grid.points[0]) == pytest.approx(1))
    step.says("no few crosses", near.result.status is Status.NOT_LOW_RANK)
    step.says("At R = 3", far.result.status is Status.CONVERGED)


def check_singular(step):
    run = step.run()
    step.says("zero above it", not np.triu(matrix(run), 1).any())
    estimate = run.trace.estimate
    step.says("Even sixty crosses", len(estimate) == 60 and estimate[-1] > 0.9 * estimate[0])
    x = run.final.x
    step.says("shoots off the plot", x.max() > 2 * run.truth.max())
    step.says("then stays at zero", abs(x[100:]).max() < 1e-6)
    step.says("x is useless", run.errors[run.request.L].min() > 0.5)


def check_blocks(step):
    runs, shares = step.runs(), []
    for n, run in runs.items():
        top, bottom, left, right, rank = run.result.blocks.T
        shares.append(((bottom - top) * (right - left))[rank < 0].sum() / n**2)
        step.says("a few crosses do", rank.max() < 30)
    step.says("within 1%", max(step.errors().values()) < 0.01)
    step.says("an ever smaller share", (np.diff(shares) < 0).all())
