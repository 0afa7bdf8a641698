"""The product of a smooth kernel's matrix with a vector, in time linear in its size."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebval, chebvander

from explorer.arrays import CHUNK, Floats, chunks
from explorer.problems.sizes import midpoints


def smooth_product(
    kernel: Callable[[Floats, Floats], Floats], s: Floats, t: Floats, x: Floats, terms: int
) -> Floats:
    """Return Σ_j kernel(s_i, t_j) x_j for each row of x. s and t each rise or fall throughout.

    The kernel is replaced by its Chebyshev interpolant with `terms` terms in each variable, which
    must be enough to reach rounding. The sum over j is then needed once a term, not once a row.
    """
    nodes = np.cos(midpoints(terms, 0, np.pi))
    samples = kernel(_from_unit(nodes, s)[:, None], _from_unit(nodes, t)[None, :])
    coefficients = scipy.fft.dctn(samples, type=2) / terms**2
    coefficients[0] /= 2
    coefficients[:, 0] /= 2

    u, v = _to_unit(s), _to_unit(t)
    moments = sum(
        x[..., part] @ chebvander(v[part], terms - 1) for part in chunks(len(t), CHUNK // 4)
    )
    series = coefficients @ np.transpose(moments)
    return np.hstack([chebval(u[part], series) for part in chunks(len(s), CHUNK // 2)])


def _to_unit(points: Floats) -> Floats:
    return (points - float(points[0])) * (2 / float(points[-1] - points[0])) - 1


def _from_unit(nodes: Floats, points: Floats) -> Floats:
    return float(points[0]) + (nodes + 1) * (float(points[-1] - points[0]) / 2)
