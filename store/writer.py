"""Writing the results of finished batches into a store.

Zarr writes whole chunks, so two writers on one chunk would lose data silently. A run therefore has one `Writer`, on
the client. It keeps the chunks that results are arriving for in memory, and writes those that changed at each commit.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import chunk_file
from .checksums import checksums_of
from .files import write_durably, writing
from .markers import record_commit
from .metrics import metric_variables
from .plan import StorePlan
from .schema import BLOCK, CELL_DONE, CELL_PENDING, DONE, FAILED, RESULTS, Values, blank, blank_view, rows_of
from .survey import read_rows

_Rows = NDArray[np.int64]  # numbers of scenes in the store, in rising order
_ChunkKey = tuple[int, str]  # a block, and the name of a result

# These variables of a scene describe the run, and not the scene's channel.
_ABOUT_THE_RUN = ("error", "scene_checksum", "status")


def _slice_if_consecutive(rising: NDArray[np.int64]) -> slice | NDArray[np.int64]:
    """Return the indices as a slice if they are consecutive, because a slice is several times faster."""
    is_consecutive = len(rising) > 0 and rising[-1] - rising[0] == len(rising) - 1
    return slice(rising[0], rising[-1] + 1) if is_consecutive else rising


def _all_nan(values: Any) -> bool:
    """Return whether this is an array of floats, or a single one, with nothing but NaN."""
    return np.asarray(values).dtype.kind == "f" and bool(np.isnan(values).all())


def _by_scene(takes_first: NDArray[np.bool_], first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Return `first` in the scenes that the mask (scene,) marks, and else `second`. Both may have a user dimension."""
    return np.where(takes_first[:, None] if first.ndim > 1 else takes_first, first, second)


class Writer:
    """A writer collects results with `add` and `fail`, and puts them on the disk with `commit`."""

    def __init__(self, path: Path, plan: StorePlan) -> None:
        """Prepare to write into the store at `path`, which `apply_plan` must have made from this plan."""
        self.path = path
        self._start(plan)

    def _start(self, plan: StorePlan) -> None:
        """Begin with no chunk in memory, on a store that has just been made from this plan."""
        self._plan = plan
        self._results = plan.header.results
        self._scenes = plan.table.size
        self._schemes = len(plan.schemes)
        self._users = plan.users
        # Only these chunks may hold values on the disk. All others are still blank, and need not be read.
        self._used: set[_ChunkKey] = {(block, name) for block in plan.kept for name in self._results}
        self._chunks: dict[_ChunkKey, NDArray[Any]] = {}  # those in memory
        self._changed: set[_ChunkKey] = set()  # since the last commit

    def add(self, rows: _Rows, schemes: Sequence[int], values: Values) -> None:
        """Take the results of some schemes in some scenes. A scene whose `error` is not empty is marked as failed.

        `schemes` are rising positions in the store. `values` have the dimensions of their variables, with the
        checksums and without `status`. A variable that is left out gets its fill value.
        """
        values = self._completed(len(rows), len(schemes), values)
        if len(rows) and len(schemes) < self._schemes:
            values = self._with_stored_scene_results(rows, schemes, values)
        has_failed = values["error"] != ""
        if has_failed.any():
            self._add_failed(rows[has_failed], schemes, {name: array[has_failed] for name, array in values.items()})
            rows = rows[~has_failed]
            values = {name: array[~has_failed] for name, array in values.items()}
        self._set(rows, schemes, values | {"status": np.full(len(rows), DONE, object)})

    def fail(self, rows: _Rows, reasons: NDArray[Any]) -> None:
        """Mark these scenes as failed, each with its text in `reasons`. Their cells stay as they are."""
        self._set(rows, (), {"error": reasons, "status": np.full(len(rows), FAILED, object)})

    def commit(self) -> None:
        """Write all added results to the disk, so that a crash cannot lose them. The markers are written last."""
        blocks = {block for block, _ in self._changed}
        with writing(self.path):
            for name in self._results:
                for block in sorted(blocks):
                    if (block, name) in self._changed:
                        self._write(block, name)
                        self._changed.remove((block, name))
            for block in blocks:
                record_commit(self.path, block, self._results)
        if blocks:
            # A block that got no results since the last commit is probably finished, so its memory is freed.
            self._chunks = {(block, name): chunk for (block, name), chunk in self._chunks.items() if block in blocks}

    def _write(self, block: int, name: str) -> None:
        """Write one block of one variable to the disk."""
        file, content = chunk_file(self.path / name, block, self._chunks[block, name], self._results[name].fill)
        write_durably(file, content)

    def _completed(self, scenes: int, schemes: int, values: Values) -> Values:
        """Return the values with each variable that they lack set to its fill value.

        A batch leaves out texts that are all empty. It also lacks any result that only another run could compute.
        An earlier value of such a result must not stay beside the new values. Metrics are left to `MetricWriter`.
        """
        lacking = self._results.keys() - values.keys() - {"status"} - metric_variables(self._results)
        values = values | {name: blank_view(self._results[name], scenes, schemes, self._users) for name in lacking}
        if lacking - RESULTS.keys():
            # A fill value such as -1 counts in the checksums, and the batch did not know of it.
            values |= checksums_of(values, self._results)
        return values

    def _add_failed(self, rows: _Rows, schemes: Sequence[int], values: Values) -> None:
        """Mark these scenes as failed, and take the schemes that did finish. The others keep any earlier values."""
        self.fail(rows, values["error"])
        for column, scheme in enumerate(schemes):
            is_finished = values["scheme_status"][:, column] != CELL_PENDING
            finished = {name: array[is_finished] for name, array in values.items()}
            self._set(rows[is_finished], [scheme], self._of_columns(finished, [column]))

    def _of_columns(self, values: Values, columns: list[int]) -> Values:
        """Return the values of only these columns of schemes. The results of whole scenes stay as they are."""
        by_scheme = {name for name, variable in self._results.items() if variable.is_by_scheme}
        return {name: array[:, columns] if name in by_scheme else array for name, array in values.items()}

    def _with_stored_scene_results(self, rows: _Rows, schemes: Sequence[int], values: Values) -> Values:
        """Return the values, but with the stored results of the whole scene for each scene that only gains schemes.

        Such a scene's channel is computed again, and another release or processor gives it other last digits.
        Adding a scheme must not change what is stored.
        """
        is_done = self._stored(rows, "scheme_status") == CELL_DONE
        only_gains = is_done.any(axis=1) & ~is_done[:, list(schemes)].any(axis=1)
        return self._with_scene_results_kept(rows, values, only_gains) if only_gains.any() else values

    def _end_scenes(self, rows: _Rows, values: Values) -> None:
        """Take only the errors from these `values`, and mark the scenes as done or failed. Their cells stay.

        The other results of a whole scene are filled in only if they fail their checksum.
        """
        names = [name for name, variable in self._results.items() if not variable.is_by_scheme and name != "status"]
        stored = {name: self._stored(rows, name) for name in (*names, "scheme_status")}
        is_whole = checksums_of(stored, self._results)["scene_checksum"] == stored["scene_checksum"]
        mended = self._with_scene_results_kept(rows, values, np.ones(len(rows), bool))
        ended = {name: _by_scene(is_whole, stored[name], mended[name]) for name in names} | {"error": values["error"]}
        ended["scene_checksum"] = checksums_of(stored | ended, self._results)["scene_checksum"]
        ended["status"] = np.where(values["error"] != "", FAILED, DONE).astype(object)
        self._set(rows, (), ended)

    def _with_scene_results_kept(self, rows: _Rows, values: Values, keeps: NDArray[np.bool_]) -> Values:
        """Return the values, but with each stored result of a whole scene in the scenes that `keeps` marks."""
        of_scenes = {"error": values["error"], "scheme_status": values["scheme_status"]}
        for name, variable in self._results.items():
            if not variable.is_by_scheme and name not in _ABOUT_THE_RUN:
                stored = self._stored(rows, name)
                is_present = ~np.isnan(stored) if _all_nan(variable.fill) else stored != variable.fill
                of_scenes[name] = _by_scene(keeps, np.where(is_present, stored, values[name]), values[name])
        return values | of_scenes | {"scene_checksum": checksums_of(of_scenes, self._results)["scene_checksum"]}

    def _set(self, rows: _Rows, schemes: Sequence[int], values: Values) -> None:
        """Copy the values into the chunks in memory. The markers come last, so an interrupt marks no missing value."""
        scheme_index: Any = _slice_if_consecutive(np.array(schemes, int))
        for block in np.unique(rows // BLOCK).tolist():
            start, stop = np.searchsorted(rows, [block * BLOCK, (block + 1) * BLOCK])
            scene_index: Any = _slice_if_consecutive(rows[start:stop] % BLOCK)
            has_slice = isinstance(scene_index, slice) or isinstance(scheme_index, slice)
            cell_index = (scene_index, scheme_index) if has_slice else np.ix_(scene_index, scheme_index)
            for name, variable in self._results.items():
                if name in values:
                    index = cell_index if variable.is_by_scheme else scene_index
                    self._set_in_chunk(block, name, index, values[name][start:stop])

    def _set_in_chunk(self, block: int, name: str, index: Any, new: NDArray[Any]) -> None:
        """Set ``chunk[index] = new``, and note the chunk as changed. Skip two common cases that change nothing."""
        # Many variables stay NaN in a whole sweep, as those of a planar array do for a linear one.
        if (block, name) not in self._used and _all_nan(new) and _all_nan(self._results[name].fill):
            return
        chunk = self._chunk(block, name)
        # Most texts stay empty.
        if chunk.dtype == object and (chunk[index] == new).all():
            return
        self._changed.add((block, name))
        chunk[index] = new

    def _stored(self, rows: _Rows, name: str) -> NDArray[Any]:
        """Return the present values of one result in these scenes, with those that are not yet committed."""
        blocks = rows // BLOCK
        pieces = [self._chunk(block, name)[rows[blocks == block] % BLOCK] for block in np.unique(blocks).tolist()]
        return np.concatenate(pieces)

    def _chunk(self, block: int, name: str) -> NDArray[Any]:
        """Return the chunk in memory, which the caller may change. Load it first if need be."""
        if (block, name) not in self._chunks:
            self._chunks[block, name] = self._load(block, name)
        return self._chunks[block, name]

    def _load(self, block: int, name: str) -> NDArray[Any]:
        """Return a new array with the values that a chunk has on the disk, and note the chunk as used."""
        rows = rows_of(block, self._scenes)
        if (block, name) not in self._used:
            self._used.add((block, name))
            return blank(self._results[name], rows.stop - rows.start, self._schemes, self._users)
        chunk = read_rows(self.path, rows, name)
        is_text = chunk.dtype.kind == "T"
        return chunk.astype(object) if is_text else chunk.copy()
