"""Inverse diffusion on the unit square: the finite-element model of IR Tools."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import linalg, sparse

from explorer.arrays import Floats
from explorer.memory import require_memory
from explorer.problems.problem import Problem
from explorer.problems.sizes import valid_size
from explorer.problems.tables import FactoredMatrix

MAX_SIDE = 96  # the set-up grows as side⁶
_STEPS = 100
_TIME_STEP = 1e-4
_NEGLIGIBLE_GAIN = 1e-17


def diffusion(side: int = 64) -> Problem:
    """Build the problem of undoing u_t = Δu from time 0.01, with insulated edges, on side² nodes.

    A is 100 Crank–Nicolson steps with linear elements, whose stiffness and mass matrices are K
    and M. The steps only scale each eigenvector of K v = λ M v, by a gain γ. So
    A = V diag(γ) (M V)ᵀ, over the eigenvectors whose gain is not negligible.

    Examples
    --------
    >>> p = diffusion(8)
    >>> p.grid, p.A.shape
    ((8, 8), (64, 64))
    """
    side = valid_size("diffusion", "side", side, range(4, MAX_SIDE + 1), "a whole number")
    require_memory(16 * side**4, f"diffusion({side})", "Choose a smaller side.")
    stiffness, mass = _finite_elements(side)
    blocks = [_surviving_modes(stiffness, mass, basis) for basis in _symmetry_bases(side)]
    gains, modes = (np.hstack(parts) for parts in zip(*blocks, strict=True))
    del blocks
    duals = mass @ modes
    modes *= gains
    A = FactoredMatrix(modes, duals)

    X, Y = np.indices((side, side)).reshape(2, -1) / (side - 1)
    x = 0.7 * np.exp(-(((X - 0.4) / 0.12) ** 2) - ((Y - 0.5) / 0.15) ** 2)
    x += np.exp(-(((X - 0.7) / 0.1) ** 2) - ((Y - 0.4) / 0.08) ** 2)
    description = "Find two hot spots on a plate from its temperature after they have spread."
    return Problem("diffusion", description, A, x, A @ x, (side, side))


def _finite_elements(side: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the stiffness and mass matrices. Each square is cut from (p, q) to (p + 1, q + 1)."""
    share = sparse.diags_array(np.r_[0.5, np.ones(side - 2), 0.5])
    shift = sparse.eye_array(side, k=1)
    second_difference = 2 * share - shift - shift.T
    stiffness = sparse.kron(second_difference, share) + sparse.kron(share, second_difference)
    forward = sparse.kron(shift, share) + sparse.kron(share, shift) + sparse.kron(shift, shift)
    coupling = (forward + forward.T) / (12 * (side - 1) ** 2)
    mass = coupling + sparse.diags_array(coupling.sum(axis=1))
    return sparse.csr_array(stiffness), sparse.csr_array(mass)


def _symmetry_bases(side: int) -> Iterator[sparse.csc_array]:
    """Yield bases of the images that are even or odd under transposing and under a half turn.

    The mesh has both symmetries, so the eigenproblem splits into four of a quarter the size.
    """
    node = np.arange(side**2).reshape(side, side)
    images = np.reshape([node, node.T, np.flip(node), np.flip(node.T)], (4, -1))
    orbits = images[:, images[0] == images.min(axis=0)]
    count = orbits.shape[1]
    positions = orbits.ravel(), np.tile(np.arange(count), 4)
    for transposed, turned in product((1.0, -1.0), repeat=2):
        signs = np.repeat([1.0, transposed, turned, transposed * turned], count)
        basis = sparse.csc_array((signs, positions), shape=(side**2, count))
        # On an axis of symmetry, an odd combination cancels to nothing.
        yield basis[:, np.flatnonzero(abs(basis).sum(axis=0))]


def _surviving_modes(
    stiffness: sparse.csr_array, mass: sparse.csr_array, basis: sparse.csc_array
) -> tuple[Floats, Floats]:
    """Return the gains and the M-orthonormal modes within one basis."""
    rates, vectors = linalg.eigh(*((basis.T @ X @ basis).toarray() for X in (stiffness, mass)))
    half_step = rates * _TIME_STEP / 2
    gains = ((1 - half_step) / (1 + half_step)) ** _STEPS
    # Not simply the slowest modes: on a fine mesh the scheme lets the fastest through as well.
    kept = np.abs(gains) >= _NEGLIGIBLE_GAIN
    return gains[kept], basis @ vectors[:, kept]
