"""Checksums that tie each "done" marker to its values.

A chunk's own CRC shows that the chunk is whole, but not that it is as new as the markers. In a copy that was made
during a run, some chunks are older than others. These checksums find the cells concerned.

A checksum is a sum of one hash for each value, modulo 2**64, of which the upper 32 bits are kept. So the order of
the variables does not matter. A missing value adds 0, so more users, or a new and empty variable, change no checksum.
Each of a user's metrics has a checksum of its own, and counts in no other; see metrics.py.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.table import mixed_bits

from .metrics import METRIC_PENDING, checksum_of, marker_of, metric_variables, metrics_in
from .schema import CHECKSUMS, RESULTS, SCENE_USER, Results, Values

# A scene's `status` changes when a scheme is added, though its values stay.
_NOT_COVERED = (*CHECKSUMS, "status")


def _bits(values: NDArray[Any]) -> NDArray[np.uint64]:
    """Return a 64-bit integer for each value. It is 0 for NaN, for an empty text and for the integer 0."""
    if values.dtype.kind == "f":
        bit_patterns = np.ascontiguousarray(values, float).view(np.uint64)
        return np.where(np.isnan(values), 0, bit_patterns + np.uint64(1))  # Adding 1 tells 0.0 from no value.
    if values.dtype.kind in "iu":
        return values.astype(np.uint64)
    bits = np.zeros(values.shape, np.uint64)
    has_text = values != ""
    bits[has_text] = [zlib.crc32(text.encode(errors="replace")) + 1 for text in values[has_text].tolist()]
    return bits


def _hashes(bits: NDArray[np.uint64], name: str, user: int) -> NDArray[np.uint64]:
    """Return a hash of each value that also depends on its variable and its user. The hash of 0 is 0."""
    factor = 2 * zlib.crc32(f"{name}.{user}".encode()) + 1  # An odd factor loses no bits modulo 2**64.
    return mixed_bits(bits * np.uint64(factor))


def _cell_hashes(bits: NDArray[np.uint64], name: str) -> NDArray[np.uint64]:
    """Return one hash (scene, scheme) for each cell of a variable, which may also have a user dimension."""
    if bits.ndim == 2:
        return _hashes(bits, name, 0)
    total = np.zeros(bits.shape[:2], np.uint64)
    for user in range(bits.shape[2]):
        total += _hashes(bits[:, :, user], name, user)
    return total


def metric_checksums(
    metric: str, values: NDArray[Any], marks: NDArray[Any], cell_checksums: NDArray[Any]
) -> NDArray[np.float64]:
    """Return the checksums (scene, scheme) of a metric's values and marks. They are NaN where it has no value.

    They also cover the `cell_checksums`, which ties each value to the rates that were stored beside it.
    """
    covered = {metric: values, marker_of(metric): marks, "cell_checksum": cell_checksums}
    total = np.zeros(marks.shape, np.uint64)
    for name, array in covered.items():
        total += _cell_hashes(_bits(array), name)
    return np.where(marks == METRIC_PENDING, np.nan, (total >> 32).astype(float))


def checksums_of(values: Mapping[str, NDArray[Any]], results: Results = RESULTS) -> Values:
    """Return `cell_checksum` (scene, scheme) and `scene_checksum` (scene,), as floats that hold 32-bit integers.

    `values` holds result variables only, among them `scheme_status`. Those with no scheme dimension go into the
    scene's checksum, and the others into the cell's. The checksum of each metric among them is returned too.
    `results` tells the variables by scene and user from those by scene and scheme.
    """
    shape = values["scheme_status"].shape
    of_cells = np.zeros(shape, np.uint64)
    of_scenes = np.zeros(shape[0], np.uint64)
    not_covered = metric_variables(values).union(_NOT_COVERED)
    for name, array in values.items():
        if name in not_covered:
            continue
        bits = _bits(array)
        if bits.ndim == 1:
            of_scenes += _hashes(bits, name, 0)
        elif name in results and results[name].dims == SCENE_USER:
            of_scenes += _cell_hashes(bits[:, None], name)[:, 0]
        else:
            of_cells += _cell_hashes(bits, name)
    cell_checksums = (of_cells >> 32).astype(float)
    checksums = {"cell_checksum": cell_checksums, "scene_checksum": (of_scenes >> 32).astype(float)}
    for name in metrics_in(values):
        checksums[checksum_of(name)] = metric_checksums(name, values[name], values[marker_of(name)], cell_checksums)
    return checksums
