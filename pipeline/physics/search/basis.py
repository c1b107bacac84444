"""The phases that the searches combine: a1 u + a2 u^2 + a3 u^3 [rad], with u from -1 to 1 across the aperture.

In these coordinates the width of a peak does not depend on the array, the frequency or the range.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...arrays import Reals

Phase = tuple[float, float, float]  # a1, a2 and a3


@dataclass(frozen=True, eq=False)  # compared by identity, so that it can be the key of a cache
class PhaseBasis:
    """All that a search knows of the array."""

    powers: Reals  # (7, N): u^0 to u^6 at each element

    @classmethod
    def of(cls, u: Reals) -> "PhaseBasis":
        return cls(u ** np.arange(7)[:, None])

    @functools.cached_property
    def u(self) -> Reals:
        return self.powers[1]

    @functools.cached_property
    def cubic(self) -> Reals:
        """(3, N): u, u^2 and u^3."""
        return self.powers[1:4]


@functools.lru_cache(maxsize=32)
def line_basis(n_elements: int) -> PhaseBasis:
    return PhaseBasis.of(np.linspace(-1, 1, n_elements))
