"""Telling that the model does not fit the data, and which common slip would explain it."""

import math

import numpy as np

from explorer.arrays import Floats, norm, spread
from explorer.files.wording import option
from explorer.solver import Status
from explorer.study.outcome.findings import Findings
from explorer.study.system.small_fits import least_residual, without

#: The solver's warnings that `misfit_warning` replaces.
REPLACED = (Status.CORRELATED_NOISE, Status.NONNEGATIVE_MISFIT)


def misfit_warning(answer: Findings) -> str:
    """A warning if the residuals show a pattern.

    Their size tells nothing, since an estimated noise level includes what the kernel cannot fit.
    """
    result, correlation = answer.result, _correlation(answer)
    said = dict(zip(result.statuses, result.messages, strict=False))
    is_plain = correlation > max(0.5, 3.5 / math.sqrt(len(result.fit)))
    pattern = f"The residuals are not random: neighbours have a correlation of {correlation:.2f}."
    if bounded := said.get(Status.NONNEGATIVE_MISFIT):
        return f"{bounded} {pattern}" if is_plain else bounded
    if Status.CORRELATED_NOISE in said or (is_plain and answer.study.s is not None):
        return (
            f"{pattern} Either the model does not suit the data: check the kernel, the grid, the "
            f"terms and μ. Or the noise is correlated: then use {option('correlation', 'auto')}."
        )
    return ""


def _correlation(answer: Findings) -> float:
    """Of neighbouring residuals, beyond what the solver has allowed for."""
    result, g = answer.result, answer.system.g
    scale = 1.0 if result.weights is None else result.weights
    residuals = np.delete((g - result.fit) * scale, list(result.outliers))
    if norm(residuals) <= 1e-5 * norm(g * scale):  # simulated data with no noise
        return 0.0
    residuals = residuals[1:] - result.correlation * residuals[:-1]
    unit = residuals / (norm(residuals) or 1)
    return float(unit[1:] @ unit[:-1])


def likely_slip(answer: Findings) -> str:
    """A warning that names the one change after which a dense fit reaches the noise, if any."""
    if (dense := answer.weighted_dense) is None:
        return ""
    A, g, terms = dense
    A, is_complex = A[:, spread(A.shape[1], 120)], np.iscomplexobj(answer.g)
    real = np.arange(len(g)) < answer.g.size  # the rows of the real parts
    constant = np.column_stack([terms, answer.row_weights * real])

    def residual(g: Floats, terms: Floats) -> float:
        return least_residual(without(terms, A), without(terms, g), answer.study.nonnegative)

    slips = [
        (-g, terms, f"the opposite sign. Negate the kernel, or use {option('g_formula', '-g')}"),
        (g, constant, f"a baseline. Add {option('terms', '1', '--term')}"),
    ]
    if is_complex:
        cure = f"the opposite sign of the imaginary part. Use {option('g_formula', 'conj(g)')}"
        slips.append((np.where(real, g, -g), terms, cure))
    enough = min(residual(g, terms) / 2, 1.5 * answer.noise * math.sqrt(len(g)))
    cures = (cure for data, columns, cure in slips if residual(data, columns) < enough)
    lead = "The residuals are not random noise: the data fit far better with"
    return next((f"{lead} {cure}." for cure in cures), "")
