"""Writing finished batches: the one writer, on the client."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .builder import open_array, rows_of
from .files import writing
from .schema import BLOCK, DONE, FAILED, RESULTS, Values


class Writer:
    """Holds the blocks that results are arriving for, and writes whole chunks of them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._sources = {name: open_array(path, name) for name in RESULTS}
        self._targets = {name: open_array(path, name, write=True) for name in RESULTS}
        self._scenes = self._sources["status"].shape[0]
        self._chunks: dict[tuple[int, str], NDArray[Any]] = {}
        self._changed: set[tuple[int, str]] = set()

    def _set(self, name: str, rows: NDArray[np.int64], schemes: Sequence[int], values: NDArray[Any]) -> None:
        for block in np.unique(rows // BLOCK).tolist():
            if (block, name) not in self._chunks:
                chunk = np.asarray(self._sources[name][rows_of(block, self._scenes)])
                self._chunks[block, name] = chunk.astype(object) if chunk.dtype.kind == "T" else chunk.copy()
            chunk, inside = self._chunks[block, name], rows // BLOCK == block
            cells = rows[inside] % BLOCK if chunk.ndim == 1 else np.ix_(rows[inside] % BLOCK, schemes)
            if chunk.dtype != object or (chunk[cells] != values[inside]).any():  # most texts stay empty
                self._changed.add((block, name))
                chunk[cells] = values[inside]

    def add(self, rows: NDArray[np.int64], schemes: Sequence[int], values: Values) -> None:
        """Results for some scenes and schemes; a text variable that is all empty may be left out."""
        failed = values["error"] != "" if "error" in values else np.zeros(len(rows), bool)
        if failed.any():
            self.fail(rows[failed], values["error"][failed])
            rows, values = rows[~failed], {name: array[~failed] for name, array in values.items()}
        given = {
            "error": np.full(len(rows), "", object),
            **values,
            "status": np.full(len(rows), DONE, object),
        }
        for name in RESULTS:  # markers last, in case an interrupt falls in between
            if name in given:
                self._set(name, rows, schemes, given[name])

    def fail(self, rows: NDArray[np.int64], reasons: NDArray[Any]) -> None:
        self._set("error", rows, (), reasons)
        self._set("status", rows, (), np.full(len(rows), FAILED, object))

    def commit(self) -> None:
        """After this, all that was added survives a crash."""
        blocks = {block for block, _ in self._changed}
        with writing(self.path):
            for name, array in self._targets.items():
                for block in sorted(blocks):
                    if (block, name) in self._changed:
                        array[rows_of(block, self._scenes)] = self._chunks[block, name]
                        self._changed.remove((block, name))
        if blocks:
            self._chunks = {key: chunk for key, chunk in self._chunks.items() if key[0] in blocks}
