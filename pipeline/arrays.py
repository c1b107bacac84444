"""Short names for the types of NumPy arrays, and the row type of tables that compiled code reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Singles = NDArray[np.float32]
Records = NDArray[Any]  # a table whose rows are of a `record_type`


def record_type(whole: str, real: str) -> np.dtype[Any]:
    """Return the dtype of a table's rows, from the names of its integer fields and of its float fields.

    The names are separated by spaces, as in `record_type("first stop", "x z")`. A row's fields are attributes, in
    compiled and in plain code. A row is a view, so writing to it changes the table.
    """
    integer_fields = [(name, "i8") for name in whole.split()]
    float_fields = [(name, "f8") for name in real.split()]
    return np.dtype((np.record, integer_fields + float_fields))
