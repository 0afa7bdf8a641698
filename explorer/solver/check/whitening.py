"""The whitening W: a matrix that makes the noise in g independent and of one size ("white").

The solver minimises ‖W(Ax − g)‖² + μ‖Lx‖². W takes three steps, each of which may be absent: divide
each row by its σ; subtract ρ times the row before, if the noise has the correlation ρ; and project
out the unpenalised terms. A sample is ignored by giving it a term of its own. Vectors are rows
throughout.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.arrays import Floats


@dataclass(frozen=True, eq=False)
class Whitening:
    """The matrix W. Calling it multiplies a vector, or each row of an array."""

    weights: Floats | None  #: 1/σ, where σ varies
    correlation: float
    terms: Floats  #: p × m, where p may be 0
    ignored: tuple[int, ...] = ()

    def __call__(self, vectors: Floats) -> Floats:
        return self.after_weights(self.weigh(vectors))

    @property
    def rank(self) -> int:
        """The number of independent noise values that are left."""
        return int(self.terms.shape[1] - len(self.terms) - len(self.ignored))

    @property
    def only_weighs(self) -> bool:
        return not (self.correlation or len(self.terms) or self.ignored)

    @property
    def log_volume(self) -> float:
        """W's share of −2 log likelihood, which makes that comparable between correlations."""
        own_sizes = abs(self._term_factors[1].diagonal())
        decorrelation = (self.terms.shape[1] - 1) * math.log(1 - self.correlation**2)
        return float(decorrelation + 2 * np.log(own_sizes).sum())

    def weigh(self, vectors: Floats) -> Floats:
        """Take the first step only: divide each row of the problem by its σ."""
        return vectors if self.weights is None else vectors * self.weights

    def after_weights(self, vectors: Floats) -> Floats:
        """Take the other two steps."""
        return self._without_terms(self._decorrelate(vectors))

    def transposed(self, vectors: Floats) -> Floats:
        """Multiply by Wᵀ."""
        return self._transposed_start(self._without_terms(vectors))

    @cached_property
    def term_estimators(self) -> Floats:
        """The p × m matrix that takes g − Ax to the best coefficients of the terms."""
        Q, R = self._term_factors
        readers = np.asarray(np.linalg.solve(R, Q), dtype=np.float64)
        return self._transposed_start(readers[: len(self.terms)])

    @property
    def term_variances(self) -> Floats:
        """The variances of the terms' coefficients, for a known x and white noise of variance 1."""
        return np.asarray(
            (np.linalg.inv(self._term_factors[1]) ** 2).sum(axis=1)[: len(self.terms)]
        )

    @cached_property
    def _term_factors(self) -> tuple[Floats, Floats]:
        terms = np.pad(self.terms, ((0, len(self.ignored)), (0, 0)))
        terms[range(len(self.terms), len(terms)), self.ignored] = 1
        Q, R = np.linalg.qr(self._decorrelate(self.weigh(terms)).T)
        return np.ascontiguousarray(Q.T), R

    def _without_terms(self, vectors: Floats) -> Floats:
        if len(self.terms) or self.ignored:
            Q = self._term_factors[0]
            for _ in range(2):  # one pass leaves rounding of the size of a large baseline
                vectors = vectors - (vectors @ Q.T) @ Q
        return vectors

    def _decorrelate(self, vectors: Floats) -> Floats:
        if not (rho := self.correlation):
            return vectors
        white = vectors.copy()
        white[..., 1:] = (vectors[..., 1:] - rho * vectors[..., :-1]) / math.sqrt(1 - rho**2)
        return white

    def _transposed_start(self, vectors: Floats) -> Floats:
        """Apply the transpose of the first two steps."""
        if rho := self.correlation:
            vectors = vectors.copy()
            vectors[..., 1:] /= math.sqrt(1 - rho**2)
            vectors[..., :-1] -= rho * vectors[..., 1:]
        return self.weigh(vectors)
