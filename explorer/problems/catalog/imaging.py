"""Problems whose x is a picture with edges: deblurring and tomography."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import hankel, toeplitz
from scipy.special import ndtr

from explorer.arrays import whole_number
from explorer.memory import require_memory
from explorer.problems.catalog.pictures import fruit, lighthouse
from explorer.problems.problem import Problem
from explorer.problems.sizes import valid_size
from explorer.problems.tables import KroneckerSquare, freeze
from explorer.solver.matrix import StoredMatrix

MAX_SIDE = 1024
_WIDTH = 0.01  # the blur's standard deviation, as a share of the side


def deblurring(side: int = 256) -> Problem:
    """Build the problem of undoing a Gaussian blur, 1% of the side wide, mirrored at the edges.

    x is a lighthouse at night, with values from 0 to 1. Its first row is the bottom one.

    Examples
    --------
    >>> p = deblurring(8)
    >>> p.grid, p.A.shape
    ((8, 8), (64, 64))
    """
    side = valid_size("deblurring", "side", side, range(4, MAX_SIDE + 1), "a whole number")
    require_memory(400 * side**2, f"deblurring({side})", "Choose a smaller side.")
    # The share of a pixel's light that lands 0, 1, 2, … pixels away.
    shares = np.diff(ndtr((np.arange(side + 2) - 0.5) / (_WIDTH * side)))
    mirrored = hankel(shares[1:])
    A = KroneckerSquare(toeplitz(shares[:-1]) + mirrored + np.flip(mirrored))
    x = lighthouse(side).ravel()
    description = "Sharpen a blurred picture of a lighthouse at night."
    return Problem("deblurring", description, A, x, A @ x, (side, side))


def tomography(side: int = 128, angles: int = 30) -> Problem:
    """Build the problem of finding a slice through a fruit from its shadows in parallel beams.

    A is sparse, and holds the length of each ray within each pixel of the unit square. The angles
    are spread evenly over half a turn, from upright rays. The rays are one pixel apart, and cover
    the diagonal. g is a sinogram of the shape `data_grid`, with a row for each angle.

    Examples
    --------
    >>> p = tomography(8, angles=5)
    >>> p.grid, p.data_grid, p.A.shape
    ((8, 8), (5, 12), (60, 64))
    """
    side = valid_size("tomography", "side", side, range(4, MAX_SIDE + 1), "a whole number")
    angles = whole_number("angles", angles)
    what = f"tomography({side}, angles={angles})"
    require_memory((400 + 48 * angles) * side**2, what, "Choose a smaller side or fewer angles.")
    rays = side + 2 * math.ceil(side * (math.sqrt(2) - 1) / 2)
    views = [_projection(side, rays, math.pi * view / angles) for view in range(angles)]
    A, x = _SparseMatrix(sparse.vstack(views, format="csr")), fruit(side).ravel()
    description = "Find a slice through a fruit from X-ray shadows taken at a few angles."
    return Problem("tomography", description, A, x, A @ x, (side, side), data_grid=(angles, rays))


def _projection(side: int, rays: int, angle: float) -> sparse.csr_array:
    """Return the rows of A for one angle. At most the two nearest rays meet a pixel."""
    cos, sin, centres = math.cos(angle), math.sin(angle), np.arange(side) - (side - 1) / 2
    places = np.add.outer(sin * centres, cos * centres).ravel() + (rays - 1) / 2
    nearest = np.floor(places).astype(np.int32) + np.arange(2, dtype=np.int32)[:, None]
    # Against a ray's distance from the centre of a square, its chord makes a trapezium.
    ramp, wide = sorted((abs(cos), abs(sin)))
    chords = np.minimum(((wide + ramp) / 2 - abs(nearest - places)) / max(ramp, 1e-9), 1) / wide
    hit = chords > 1e-12
    entries = chords[hit] / side, (nearest[hit], np.nonzero(hit)[1].astype(np.int32))
    return sparse.csr_array(entries, shape=(rays, side**2))


class _SparseMatrix(StoredMatrix):
    def __init__(self, values: sparse.csr_array) -> None:
        super().__init__(values)
        self.tables = values.data, values.indices, values.indptr
        freeze(*self.tables)
