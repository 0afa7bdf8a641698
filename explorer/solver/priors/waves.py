"""Sines and cosines on a grid, by fast transforms. Vectors are rows throughout."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import scipy

from explorer.arrays import Floats, Indices, blocks, chunks

_BAND_RATIO = 1.07


@dataclass(frozen=True)
class Waves:
    """Sines that vanish just outside the grid, or cosines on a longer grid that has it inside."""

    sides: tuple[int, ...]
    free_ends: bool

    @property
    def shape(self) -> tuple[int, ...]:
        if not self.free_ends:
            return self.sides
        stretch = 4 if len(self.sides) == 1 else 2
        return tuple(scipy.fft.next_fast_len(stretch * side, real=True) for side in self.sides)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def frequencies(self) -> Floats:
        """Of each wave, in radians over the longest side, as a difference quotient sees it."""
        halves = [
            (np.arange(size) + 1 - self.free_ends) * (np.pi / 2 / size) for size in self.shape
        ]
        squares = reduce(np.add.outer, [np.sin(half) ** 2 for half in halves])
        return np.asarray(2 * max(self.sides) * np.sqrt(squares.ravel()))

    def analyse(self, vectors: Floats) -> Floats:
        """The product of each vector with each wave."""
        found = np.empty((len(vectors), self.count))
        transform = scipy.fft.dctn if self.free_ends else scipy.fft.dstn
        for part in blocks(*found.shape):
            padded = np.zeros((part.stop - part.start, *self.shape))
            padded[self._inside] = vectors[part].reshape(-1, *self.sides)
            padded = transform(padded, axes=self._axes, norm="ortho", overwrite_x=True)
            found[part] = padded.reshape(-1, self.count)
        return found

    def compose(self, amplitudes: Floats) -> Floats:
        """The transpose of `analyse`."""
        transform = scipy.fft.idctn if self.free_ends else scipy.fft.idstn
        padded = transform(amplitudes.reshape(-1, *self.shape), axes=self._axes, norm="ortho")
        return np.asarray(padded[self._inside].reshape(len(amplitudes), -1))

    def covariance_table(self, powers: Floats) -> Floats:
        """Σ power · cos(frequency · τ) for each whole τ, from which `covariances` looks up."""
        table = powers.reshape(self.shape)
        for size in reversed(self.shape):
            orders = np.arange(size) + 1 - self.free_ends
            terms = np.zeros((*table.shape[:-1], 2 * size))
            terms[..., orders] = table / np.where(orders % size, size, 2 * size)
            table = np.moveaxis(scipy.fft.rfft(terms).real, -1, 0)
        return table

    def covariances(self, table: Floats, first: Indices, second: Indices) -> Floats:
        """Σ power · wave[first] · wave[second]: each product is a sum of two cosines an axis."""
        halves = []
        points = np.unravel_index(first, self.sides), np.unravel_index(second, self.sides)
        for i, j, size, inside in zip(*points, self.shape, self._inside[1:], strict=True):
            mirrored = size - abs(size - (i + j + 1 + 2 * inside.start))
            halves.append([(1, abs(i - j)), (1 if self.free_ends else -1, mirrored)])
        terms = (zip(*one, strict=True) for one in product(*halves))
        return np.asarray(sum(math.prod(signs) * table[at] for signs, at in terms))

    def banded_grams(self, analysed: Floats) -> tuple[Floats, Floats]:
        """The waves in narrow bands of frequency: each band's frequency, and its Gram matrix."""
        order = np.argsort(self.frequencies, kind="stable")
        rising = self.frequencies[order]
        band = np.floor(np.log(np.maximum(rising, 1e-3)) / math.log(_BAND_RATIO))
        edges = [0, *(np.flatnonzero(np.diff(band)) + 1), len(band)]
        grams = np.zeros((len(edges) - 1, len(analysed), len(analysed)))
        for gram, start, stop in zip(grams, edges, edges[1:], strict=False):
            for part in chunks(stop - start):
                strip = analysed[:, order[start:stop][part]]
                gram += strip @ strip.T
        return np.add.reduceat(rising, edges[:-1]) / np.diff(edges), grams

    @property
    def _axes(self) -> range:
        return range(1, 1 + len(self.sides))

    @property
    def _inside(self) -> tuple[slice, ...]:
        starts = [(size - side) // 2 for size, side in zip(self.shape, self.sides, strict=True)]
        return slice(None), *(
            slice(a, a + side) for a, side in zip(starts, self.sides, strict=True)
        )
