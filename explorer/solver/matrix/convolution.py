"""A blur as a matrix whose products take one FFT each way."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from explorer.arrays import Floats, Indices, real_array, whole_number
from explorer.errors import InputError, require_choice
from explorer.memory import require_memory
from explorer.solver.matrix.entries import EntryMatrix

_BOUNDARIES = ("reflect", "zero", "periodic")
_BYTES_PER_POINT = 200  # the table of entries, the padding and the temporaries of a product


def convolution(
    psf: ArrayLike, shape: int | Sequence[int], boundary: str = "reflect"
) -> EntryMatrix:
    """Return the matrix that blurs a curve or a picture, as `scipy.ndimage.convolve` does.

    Parameters
    ----------
    psf : array with one or two axes
        The point spread function: what becomes of a single point. Its centre is at the index
        `size // 2` of each axis. It is not normalised.
    shape : int or (int, int)
        The shape of x, and of its blurred image. Both are flat in a product, so give `solve`
        this shape as its `grid`.
    boundary : {"reflect", "zero", "periodic"}
        What lies beyond the edges: the mirror image of x, nothing, or x again. SciPy calls these
        modes "reflect", "constant" and "wrap".

    Examples
    --------
    >>> (convolution([1, 2, 1], 4, "zero") @ [1, 0, 0, 2]).round(9)
    array([2., 1., 2., 4.])
    """
    require_choice("boundary", boundary, _BOUNDARIES)
    weights = real_array("psf", psf).astype(np.float64)
    listed = np.atleast_1d(np.array(shape, dtype=object))
    sides = tuple(whole_number("Each side in shape", side) for side in listed)
    if weights.ndim not in (1, 2) or weights.ndim != len(sides):
        raise InputError(
            f"psf has shape {weights.shape}, and shape is {sides}. Both need one axis for a curve, "
            "or two for a picture."
        )
    if not (np.isfinite(weights).all() and weights.any()):
        raise InputError("psf must hold finite numbers, and not only zeros.")
    require_memory(
        _BYTES_PER_POINT * math.prod(sides), f"A blur of shape {sides}", "Choose a smaller shape."
    )
    return Convolution(weights, sides, boundary)


class Convolution(EntryMatrix):
    """Extends x beyond its edges, convolves that in a circle, and keeps the part within them."""

    def __init__(self, psf: Floats, sides: tuple[int, ...], boundary: str) -> None:
        # A mirrored x repeats after twice its length, so all shifts fit in a table of that size.
        periods = np.array(sides) * (1 if boundary == "periodic" else 2)
        shifts, weights = np.argwhere(psf) - np.array(psf.shape) // 2, psf[psf != 0]
        if boundary == "zero":
            within = (abs(shifts) < sides).all(axis=1)
            shifts, weights = shifts[within], weights[within]
        shifts = (shifts + periods // 2) % periods - periods // 2
        table, n = _wrapped(shifts, weights, periods), math.prod(sides)
        points = np.indices(sides).reshape(len(sides), n).T
        entries = partial(_entries, table, sides, boundary == "reflect")
        super().__init__(entries, (n, n), (points, points))

        reaches = zip(sides, shifts.max(0, initial=0), -shifts.min(0, initial=0), strict=True)
        extensions = [_extension(*reach, boundary) for reach in reaches]
        self._extend = scipy.sparse.csr_array(reduce(scipy.sparse.kron, extensions))
        self._fold = self._extend.T.tocsr()
        self._sides, self._padded = sides, tuple(one.shape[0] for one in extensions)
        self._inside = slice(None), *map(slice, sides)
        self._spectrum = scipy.fft.rfftn(_wrapped(shifts, weights, np.array(self._padded)))

    def _times(self, vectors: Floats) -> Floats:
        extended = (self._extend @ vectors.T).T.reshape(-1, *self._padded)
        return self._filter(extended, self._spectrum)[self._inside].reshape(vectors.shape)

    def _transposed_times(self, vectors: Floats) -> Floats:
        spread = self._filter(vectors.reshape(-1, *self._sides), self._spectrum.conj())
        return np.asarray(self._fold @ spread.reshape(len(vectors), self._fold.shape[1]).T).T

    def _filter(self, images: Floats, spectrum: Floats) -> Floats:
        """Convolve each image in a circle, after padding it with zeros to the FFT's size."""
        spectra = scipy.fft.rfftn(images, self._padded)
        spectra *= spectrum
        return np.asarray(scipy.fft.irfftn(spectra, self._padded, overwrite_x=True))


def _wrapped(shifts: Indices, weights: Floats, periods: Indices) -> Floats:
    """Return the weights in a periodic array, with the shift 0 at the index 0."""
    table = np.zeros(periods)
    np.add.at(table, tuple((shifts % periods).T), weights)
    return table


def _extension(side: int, before: int, after: int, boundary: str) -> "scipy.sparse.csr_array":
    """Return the matrix that continues a line past its ends, to a length that suits the FFT.

    The line comes first, and what lies before its start wraps round to the end.
    """
    length = scipy.fft.next_fast_len(int(before + side + after), real=True)
    places = np.arange(side) if boundary == "zero" else np.arange(-before, side + after)
    mirrored = (boundary == "reflect") & (places // side % 2 == 1)
    sources = np.where(mirrored, -1 - places, places) % side
    ones = np.ones(len(places))
    return scipy.sparse.csr_array((ones, (places % length, sources)), shape=(length, side))


def _entries(
    table: Floats, sides: tuple[int, ...], mirrored: bool, i: Indices, j: Indices
) -> Floats:
    """Return A[i, j]: the weight of the shift to i from j, and from each mirror image of j."""
    axes = zip(np.unravel_index(i, sides), np.unravel_index(j, sides), strict=True)
    shifts = [(to - start, to + start + 1) if mirrored else (to - start,) for to, start in axes]
    return np.asarray(sum(table[shift] for shift in product(*shifts)))
