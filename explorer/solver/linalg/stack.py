"""Vectors kept as the contiguous rows of one growing array."""

import numpy as np

from explorer.arrays import Floats
from explorer.memory import MIB, require_memory

_FIRST_ROWS = 40  # rows that are reserved but not written cost no memory


class Stack:
    """Rows are only ever added, so a view of the first k stays right."""

    def __init__(self, length: int) -> None:
        self._array = np.empty((0, length))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Floats:
        return self._array[: self._count]

    def spare(self, count: int = 1) -> Floats:
        """The next `count` rows, to be filled in place. `keep` adds them."""
        capacity, length = self._array.shape
        needed = self._count + count
        if needed > capacity:
            growth = 2 if self._array.nbytes < 64 * MIB else 1.25
            capacity = max(needed, int(growth * capacity), _FIRST_ROWS)
            require_memory(
                8 * capacity * length,
                f"Room for {capacity} vectors of length {length:,}",
                "Use a coarser grid or a smaller max_steps.",
            )
            grown = np.empty((capacity, length))
            grown[: self._count] = self.rows
            self._array = grown
        return self._array[self._count : needed]

    def keep(self, count: int = 1) -> None:
        self._count += count
