"""An answer for other programs: its figures as plain values, and x as columns."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from explorer.arrays import Floats
from explorer.study.kernel import describe_kernel
from explorer.study.outcome.estimates import Estimate
from explorer.study.outcome.findings import Findings

_OF_X = ("area", "log_mean", "mean", "width")
_OF_THE_FIT = ("shift", "shift_error", "phase", "rms_residual", "weighted_rms")


def figures(answer: Findings, messages: tuple[str, ...]) -> dict[str, Any]:
    """Return what the summary says, as values that JSON can hold."""
    study, system, result = answer.study, answer.system, answer.result
    kernels = [one and describe_kernel(one) for one in study.per_axis("kernel")]
    grids = [axis.grid and str(axis.grid) for axis in system.axes]
    peaks = [peak._asdict() for peak in answer.peaks]
    for peak, found in zip(peaks, answer.intervals.get("peaks", ()), strict=False):
        intervals = {name: found[name] for name in ("position", "area")}
        peak.update(established=found["established"], intervals=intervals)
    found = {
        "file": study.name,
        **{name: getattr(answer, name) for name in (*_OF_X, "determined")},
        "intervals": {name: answer.intervals.get(name) for name in _OF_X},
        "peaks": peaks,
        "features": [*map(asdict, answer.features)],
        "terms": [
            term._asdict() | _estimate(one)
            for term, one in zip(answer.terms, answer.estimates, strict=False)
        ],
        "parameters": {name: _estimate(one) for name, one in answer.parameters.items()},
        **{name: getattr(answer, name) for name in _OF_THE_FIT},
        "sigma": result.delta / math.sqrt(len(system.g)) if result.weights is None else None,
        "correlation": result.correlation,
        "points": answer.g.size,
        "kernel": kernels if study.two_axes else kernels[0],
        "grid": grids if study.two_axes else grids[0],
        "L": study.L if isinstance(study.L, str) else None,
        "prior": result.prior.description,
        **{name: getattr(result, name) for name in ("mu", "rule", "k", "approximation")},
        "status": result.status.name,
        "warnings": messages,
        "notes": study.notes,
    }
    return {name: _plain(value) for name, value in found.items()}


def _estimate(one: Estimate) -> dict[str, Any]:
    return {name: value for name, value in asdict(one).items() if name != "name"}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [*map(_plain, value)]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def solution_columns(answer: Findings) -> dict[str, Floats]:
    """Return the columns of the CSV, such that g(s) ≈ Σ K(s, t) · x · weight over the rows."""
    if not answer.study.two_axes:
        return {"t": answer.t, "x": answer.x, "weight": answer.weight}
    t1, t2 = np.meshgrid(*answer.t, indexing="ij")
    weight = np.outer(*answer.weight)
    return {"t1": t1.ravel(), "t2": t2.ravel(), "x": answer.result.x, "weight": weight.ravel()}
