"""The types of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Singles = NDArray[np.float32]
Records = NDArray[Any]  # of a `record_type`


def record_type(whole: str, real: str) -> np.dtype[Any]:
    """For a table whose rows have these named integers and floats as attributes, in compiled and in plain code."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype((np.record, fields))
