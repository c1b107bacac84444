"""Writing finished batches: the one writer, on the client."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import chunk_file
from .checksums import checksums_of
from .files import write_durably, writing
from .markers import record_commit
from .plan import Plan
from .schema import BLOCK, CELL_DONE, CELL_PENDING, DONE, FAILED, RESULTS, SCENE, Values, blank, rows_of
from .survey import read_rows

# What a scene has whichever schemes are scored on it.
_OF_THE_SCENE = [
    name for name, each in RESULTS.items() if each.dims == SCENE and name not in ("error", "scene_checksum", "status")
]


def _index(rising: NDArray[np.int64]) -> slice | NDArray[np.int64]:
    """A slice if the indices are consecutive, because a slice is several times faster."""
    unbroken = len(rising) and rising[-1] - rising[0] == len(rising) - 1
    return slice(rising[0], rising[-1] + 1) if unbroken else rising


def _all_unset(values: NDArray[Any]) -> bool:
    return values.dtype.kind == "f" and bool(np.isnan(values).all())


class Writer:
    """Holds the blocks that results are arriving for, and writes whole chunks of them."""

    def __init__(self, path: Path, plan: Plan) -> None:
        """`apply_plan` must have been called with `plan`."""
        self.path = path
        self._used = {(block, name) for block in plan.kept for name in RESULTS}
        self._sizes = plan.table.size, len(plan.schemes), plan.users
        self._chunks: dict[tuple[int, str], NDArray[Any]] = {}
        self._changed: set[tuple[int, str]] = set()

    def _load(self, block: int, name: str) -> NDArray[Any]:
        """The current values of a chunk. A chunk that has no results yet is not read from the disk."""
        rows = rows_of(block, self._sizes[0])
        if (block, name) not in self._used:
            self._used.add((block, name))
            return blank(RESULTS[name], rows.stop - rows.start, *self._sizes[1:])
        chunk = read_rows(self.path, rows, name)
        return chunk.astype(object) if chunk.dtype.kind == "T" else chunk.copy()

    def _chunk(self, block: int, name: str) -> NDArray[Any]:
        if (block, name) not in self._chunks:
            self._chunks[block, name] = self._load(block, name)
        return self._chunks[block, name]

    def _stored(self, rows: NDArray[np.int64], name: str) -> NDArray[Any]:
        """Return the present values of these rows, which are in rising order."""
        blocks = rows // BLOCK
        return np.concatenate([self._chunk(b, name)[rows[blocks == b] % BLOCK] for b in np.unique(blocks).tolist()])

    def _with_stored_scene_results(self, rows: NDArray[np.int64], schemes: Sequence[int], values: Values) -> Values:
        """Return the values with the stored results of each scene that only gains schemes.

        Such a scene's channel is computed again. Another release or processor gives it other last digits.
        """
        is_done = self._stored(rows, "scheme_status") == CELL_DONE
        only_gains = is_done.any(axis=1) & ~is_done[:, list(schemes)].any(axis=1)
        if not only_gains.any():
            return values
        of_scenes = {"error": values["error"], "scheme_status": values["scheme_status"]}
        for name in _OF_THE_SCENE:
            stored = self._stored(rows, name)
            is_present = ~np.isnan(stored) if stored.dtype.kind == "f" else stored != RESULTS[name].fill
            of_scenes[name] = np.where(only_gains & is_present, stored, values[name])
        return values | of_scenes | {"scene_checksum": checksums_of(of_scenes)["scene_checksum"]}

    def _set(self, rows: NDArray[np.int64], schemes: Sequence[int], values: Values) -> None:
        """`rows` are in rising order. Markers are set last, so that an interrupt leaves no value wrongly marked."""
        for block in np.unique(rows // BLOCK).tolist():
            inside = slice(*np.searchsorted(rows, [block * BLOCK, (block + 1) * BLOCK]))
            down = _index(rows[inside] % BLOCK)
            across = _index(np.array(schemes, int))
            cells = (down, across) if slice in (type(down), type(across)) else np.ix_(down, across)  # type: ignore[arg-type]
            for name in (name for name in RESULTS if name in values):
                if (block, name) not in self._used and _all_unset(values[name][inside]):
                    continue  # as for the panel's variables in a sweep of lines
                chunk = self._chunk(block, name)
                new = values[name][inside]
                where = down if chunk.ndim == 1 else cells
                if chunk.dtype != object or (chunk[where] != new).any():  # most texts stay empty
                    self._changed.add((block, name))
                    chunk[where] = new

    def add(self, rows: NDArray[np.int64], schemes: Sequence[int], values: Values) -> None:
        """Results for some scenes and schemes; a text variable that is all empty may be left out."""
        empty = np.full(len(rows), "", object)
        texts = {"error": empty, "warning": empty, "note": np.broadcast_to(empty[:, None], (len(rows), len(schemes)))}
        values = texts | values
        if len(rows) and len(schemes) < self._sizes[1]:
            values = self._with_stored_scene_results(rows, schemes, values)
        if (failed := values["error"] != "").any():
            self.fail(rows[failed], values["error"][failed])
            for column, scheme in enumerate(schemes):  # a scheme that failed keeps any earlier value
                own = failed & (values["scheme_status"][:, column] != CELL_PENDING)
                cells = {name: each[own][:, [column]] if each.ndim > 1 else each[own] for name, each in values.items()}
                self._set(rows[own], [scheme], cells)
            rows = rows[~failed]
            values = {name: array[~failed] for name, array in values.items()}
        self._set(rows, schemes, values | {"status": np.full(len(rows), DONE, object)})

    def fail(self, rows: NDArray[np.int64], reasons: NDArray[Any]) -> None:
        self._set(rows, (), {"error": reasons, "status": np.full(len(rows), FAILED, object)})

    def _write(self, block: int, name: str) -> None:
        write_durably(*chunk_file(self.path / name, block, self._chunks[block, name], RESULTS[name].fill))

    def commit(self) -> None:
        """Write all added results to the disk, so that a crash cannot lose them."""
        blocks = {block for block, _ in self._changed}
        with writing(self.path):
            for name in RESULTS:
                for block in sorted(blocks):
                    if (block, name) in self._changed:
                        self._write(block, name)
                        self._changed.remove((block, name))
            for block in blocks:
                record_commit(self.path, block)
        if blocks:
            self._chunks = {key: chunk for key, chunk in self._chunks.items() if key[0] in blocks}
