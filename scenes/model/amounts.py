"""Arrays of values that may be given in SI units or relative to the scene's frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..units import SPEED_OF_LIGHT, Amount
from .fields import is_length


@dataclass(frozen=True, slots=True)
class Amounts:
    """This record holds an `Amount` for each step of an axis, or for each scene, as two arrays of the same shape."""

    absolute: NDArray[np.float64]  # in SI units; NaN where no value is set
    relative: NDArray[np.float64]  # in wavelengths for a length, in carrier frequencies for a bandwidth

    @classmethod
    def of(cls, amounts: Sequence[Amount]) -> "Amounts":
        """Return a list of single amounts as arrays."""
        return cls(np.array([a.absolute for a in amounts], float), np.array([a.relative for a in amounts], float))

    @classmethod
    def plain(cls, numbers: Sequence[float] | NDArray[np.float64]) -> "Amounts":
        """Return the amounts for numbers in SI units, which do not depend on the frequency."""
        return cls(np.asarray(numbers, float), np.zeros(len(numbers)))

    @classmethod
    def unset(cls, size: int) -> "Amounts":
        """Return `size` amounts of which none is set."""
        return cls.plain(np.full(size, math.nan))

    def __len__(self) -> int:
        return len(self.absolute)

    def is_set(self) -> NDArray[np.bool_]:
        """Return which of the amounts have a value."""
        return ~np.isnan(self.absolute)

    def put(self, index: int, amount: Amount) -> None:
        """Write one amount into the arrays at `index`."""
        self.absolute[index], self.relative[index] = amount

    def take(self, indices: NDArray[np.int64]) -> "Amounts":
        """Return the amounts at these indices."""
        if not self.relative.any():  # the usual case, and faster
            return Amounts.plain(self.absolute[indices])
        return Amounts(self.absolute[indices], self.relative[indices])

    def where(self, kept: NDArray[np.bool_], other: "Amounts") -> "Amounts":
        """Return these amounts where `kept` is true, and those of `other` elsewhere. The shapes broadcast."""
        return Amounts(np.where(kept, self.absolute, other.absolute), np.where(kept, self.relative, other.relative))

    def in_si_units(self, path: str, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the values in SI units, given the path of their field and the carrier `frequency` [Hz]."""
        if not self.relative.any():
            return self.absolute + self.relative  # This makes a copy, in which -0.0 has become 0.0.
        scale = SPEED_OF_LIGHT / frequency if is_length(path) else frequency
        return self.absolute + self.relative * scale
