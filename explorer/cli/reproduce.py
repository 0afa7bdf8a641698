"""Run the paper's six experiments, print our figures beside its own, and save the plots."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from explorer.files.writing import write_atomically
from explorer.model import Explorer
from explorer.model.lessons import LESSONS, Lesson
from explorer.model.runs import Run
from explorer.solver.penalties import PENALTIES

Row = tuple[str, str, str]  # what, ours, the paper's


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", default="reproduction", metavar="FOLDER", help="the default is %(default)s")
    add("--format", default="png", choices=("png", "svg"), help="of the plots")
    add("--seed", type=int, default=0, help="of the noise")


def run(args: argparse.Namespace) -> int:
    from explorer.plots.catalog import draw  # HoloViews and Matplotlib are slow to import
    from explorer.plots.printing import figure_bytes

    models = {
        key: Explorer(lesson=key, seed=args.seed, start=False)
        for key, lesson in sorted(LESSONS.items())
        if lesson.published
    }
    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    for key, model in models.items():
        lesson, runs = LESSONS[key], _runs(model)
        print(f"{lesson.title}\n  The paper finds: {lesson.published['finding']}")
        for what, ours, paper in (("", "ours", "paper"), *_figures(lesson, runs)):
            print(f"  {what:42}{ours:26}{paper}".rstrip())
        drawings = [*filter(None, (draw(model, name) for name in ("convergence", "errors")))]
        path = folder / f"{key}.{args.format}"
        write_atomically(path, figure_bytes(drawings, args.format, title=lesson.title))
        print(f"  Saved {path}\n", flush=True)
    return 0


def _runs(model: Explorer) -> dict[str, Run]:
    runs = {}
    model.start()
    for model.L in PENALTIES:
        assert model.run is not None
        runs[model.L] = model.run
    return runs


def _figures(lesson: Lesson, runs: dict[str, Run]) -> Iterator[Row]:
    published, run, names = lesson.published, runs["L2"], " / ".join(runs)
    assert run.trace.frobenius_norm is not None
    above_rounding = run.trace.frobenius_norm > 1e-12 * run.trace.frobenius_norm[0]
    ratios = (run.trace.estimate / run.trace.frobenius_norm)[above_rounding]
    yield "S_k over the true Frobenius norm", f"{ratios.min():.3f} to {ratios.max():.3f}", "-"
    stops = " / ".join(str(one.result.k_star or "not met") for one in runs.values())
    yield f"k* for {names}", stops, str(published.get("k_star", "-"))
    errors = " / ".join(f"{one.final.error:.4f}" for one in runs.values())
    yield f"error there for {names}", errors, "-"
    if k := published.get("k"):
        paper = f"{published['error']:.4f} (IR Tools: {published['ir_tools_error']:.4f})"
        yield f"error at k = {k} for L2", f"{run.errors['L2'][k - 1]:.4f}", paper
