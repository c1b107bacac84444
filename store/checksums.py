"""Checksums that tie each "done" marker to its values.

A chunk's own checksum shows that the chunk is whole, but not that it is as new as the markers. In a
copy that was made during a run, some chunks are older. These checksums find the cells concerned.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.table import mixed_bits

from .schema import CHECKSUMS, RESULTS, SCENE, Values


def _bits(values: NDArray[Any]) -> NDArray[np.uint64]:
    """0 for NaN, for an empty text and for the integer 0. So padding and later variables change no checksum."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), 0, np.ascontiguousarray(values, float).view(np.uint64) + np.uint64(1))
    if values.dtype.kind in "iu":
        return values.astype(np.uint64)
    bits = np.zeros(values.shape, np.uint64)
    present = values != ""
    bits[present] = [zlib.crc32(text.encode(errors="replace")) + 1 for text in values[present].tolist()]
    return bits


def checksums_of(values: Mapping[str, NDArray[Any]]) -> Values:
    """The two checksum variables, as whole numbers below 2**32, from the other results of some scenes and schemes."""
    shape = values["scheme_status"].shape
    cells = np.zeros(shape, np.uint64)
    scenes = np.zeros(shape[0], np.uint64)
    for name, variable in RESULTS.items():
        if name in values and name not in (*CHECKSUMS, "status"):
            bits = _bits(values[name])
            total = scenes if variable.dims == SCENE else cells
            for user, part in enumerate(np.moveaxis(bits, 2, 0) if bits.ndim == 3 else [bits]):
                total += mixed_bits(part * np.uint64(2 * zlib.crc32(f"{name}.{user}".encode()) + 1))
    return {name: (total >> 32).astype(float) for name, total in zip(CHECKSUMS, (cells, scenes), strict=True)}
