"""What an existing store holds that can be kept, block by block. Nothing here writes."""

import functools
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.table import SceneTable

from .corrections import outdated_cells
from .files import READ_FAULTS, open_array
from .header import Header
from .markers import Markers, Mask, trusted_markers
from .schema import CELL_PENDING, n_blocks, rows_of


class KeptBlock(NamedTuple):
    """This record describes one block of scenes of an existing store whose results can be kept."""

    rows: slice  # its scenes in the old store
    markers: Markers
    outdated: Mask  # (scene, scheme): the finished cells that should be computed again


def read_rows(path: Path, rows: slice, name: str) -> NDArray[Any]:
    """Read one result of the store at `path`, in a range of scenes."""
    return np.asarray(open_array(path, name)[rows])


def kept_blocks(path: Path, header: Header, table: SceneTable, damaged: Collection[int]) -> dict[int, KeptBlock]:
    """Return, by number, the store's blocks that are not `damaged` and can be decoded.

    `table` starts with the store's scenes.
    """
    kept = {}
    schemes = header.sweep.schemes
    for block in range(n_blocks(header.scenes)):
        if block in damaged:
            continue
        rows = rows_of(block, header.scenes)
        stored = functools.cache(functools.partial(read_rows, path, rows))
        try:
            markers = trusted_markers(path, header, block, schemes, stored)
        except READ_FAULTS:
            continue
        outdated = outdated_cells(table.take(np.arange(rows.start, rows.stop)), header, schemes, stored)
        kept[block] = KeptBlock(rows, markers, outdated & (markers.cells != CELL_PENDING))
    return kept
