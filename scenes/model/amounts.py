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
    """An `Amount` for each step of an axis, or for each scene. Both arrays have the same shape."""

    absolute: NDArray[np.float64]  # in SI units; NaN where no value is set
    relative: NDArray[np.float64]  # in wavelengths for a length, in carrier frequencies for a bandwidth

    @classmethod
    def of(cls, amounts: Sequence[Amount]) -> "Amounts":
        return cls(np.array([a.absolute for a in amounts], float), np.array([a.relative for a in amounts], float))

    @classmethod
    def plain(cls, numbers: Sequence[float] | NDArray[np.float64]) -> "Amounts":
        """Numbers that do not depend on the frequency."""
        return cls(np.asarray(numbers, float), np.zeros(len(numbers)))

    @classmethod
    def unset(cls, size: int) -> "Amounts":
        return cls.plain(np.full(size, math.nan))

    def __len__(self) -> int:
        return len(self.absolute)

    def is_set(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.absolute)

    def put(self, index: int, amount: Amount) -> None:
        self.absolute[index], self.relative[index] = amount

    def take(self, indices: NDArray[np.int64]) -> "Amounts":
        if not self.relative.any():  # the usual case, and faster
            return Amounts.plain(self.absolute[indices])
        return Amounts(self.absolute[indices], self.relative[indices])

    def where(self, kept: NDArray[np.bool_], other: "Amounts") -> "Amounts":
        """These values where `kept` is true, and `other` elsewhere. The shapes broadcast."""
        return Amounts(np.where(kept, self.absolute, other.absolute), np.where(kept, self.relative, other.relative))

    def in_si_units(self, path: str, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values of the field `path` at the carrier `frequency` [Hz]."""
        if not self.relative.any():
            return self.absolute + self.relative
        scale = SPEED_OF_LIGHT / frequency if is_length(path) else frequency
        return self.absolute + self.relative * scale
