"""The results of one block of a merged store.

Each cell takes all its built-in results from one store: the first of those that have the best `_Rank` for it.
A metric's value, and the results of a whole scene, are chosen in the same way. Results that two stores both have, and
that are outdated in neither, must agree.
"""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checksums import checksums_of
from .merge_conflicts import COMPARED_RATES, RATE_TOLERANCE, Conflicts, differ, metric_tolerance
from .merge_inputs import MergeInput
from .merge_scenes import Rows
from .metrics import METRIC_OUTDATED, METRIC_PENDING, is_current, marker_of, metric_variables, metrics_in
from .plan import StorePlan
from .schema import (
    BLOCK,
    CELL_DONE,
    CELL_NOT_APPLICABLE,
    CELL_PENDING,
    CHECKSUMS,
    DONE,
    FAILED,
    SCENE_USER,
    Values,
    blank_results,
    rows_of,
)

_Mask = NDArray[np.bool_]


class _Rank(enum.IntEnum):
    """A rank says how good a store's result is. A better one replaces a worse one."""

    ABSENT = 0
    STAND_IN = 1  # a plug-in's "not applicable", which a run without it writes; or a scene's unconfirmed results
    OUTDATED = 2
    CURRENT = 3


class _Piece(NamedTuple):
    """This record holds what one input has for one block, with the merged store's results, schemes and users."""

    source: MergeInput
    own_rows: Rows  # of its scenes in the input
    rows: Rows  # of the same scenes in the block
    values: Values


def _read(source: MergeInput, name: str, own_rows: Rows) -> NDArray[Any]:
    """Return one result of an input in some of its scenes, whose rows rise."""
    variable = source.dataset.variables[name].transpose(*source.results[name].dims)
    first = int(own_rows[0])
    stop = int(own_rows[-1]) + 1
    if stop - first > 2 * BLOCK:  # The scenes are scattered, so the whole range might not fit into memory.
        return variable[own_rows].values
    return variable[first:stop].values[own_rows - first]


def _padded_values(source: MergeInput, own_rows: Rows, plan: StorePlan) -> Values:
    """Return an input's results in some scenes. A scheme, a user or a result that it lacks has the fill value."""
    values = blank_results(len(own_rows), len(plan.schemes), plan.users, plan.header.results)
    columns = [plan.schemes.index(name) for name in source.schemes]
    for name in source.results:
        stored = _read(source, name, own_rows)
        if stored.ndim == 1:
            values[name][:] = stored
        elif source.results[name].dims == SCENE_USER:
            values[name][:, : stored.shape[1]] = stored[:, : plan.users]
        elif stored.ndim == 2:
            values[name][:, columns] = stored
        else:
            values[name][:, columns, : stored.shape[2]] = stored[:, :, : plan.users]
    return values


def _cell_ranks(piece: _Piece, schemes: list[str]) -> NDArray[Any]:
    """Return the rank of each cell (scene, scheme) of a piece."""
    marks = piece.values["scheme_status"]
    may_be_left_out = (marks == CELL_NOT_APPLICABLE) & np.isin(schemes, list(piece.source.record.plugins))
    conditions = [marks == CELL_PENDING, may_be_left_out, piece.values["outdated"] != 0]
    return np.select(conditions, [_Rank.ABSENT, _Rank.STAND_IN, _Rank.OUTDATED], _Rank.CURRENT)


def _metric_ranks(piece: _Piece, metric: str, cell_ranks: NDArray[Any]) -> NDArray[Any]:
    """Return the rank of a metric's value in each cell (scene, scheme). It is no better than the cell's own."""
    marks = piece.values[marker_of(metric)]
    ranks = np.select([marks == METRIC_PENDING, is_current(marks)], [_Rank.ABSENT, _Rank.CURRENT], _Rank.OUTDATED)
    return np.minimum(ranks, cell_ranks)


def _scene_ranks(piece: _Piece) -> NDArray[Any]:
    """Return the rank of the results that belong to each whole scene of a piece, such as its noise.

    In a scene that is not done, only its checksum confirms them.
    """
    values = piece.values
    is_confirmed = values["status"] == DONE
    if not is_confirmed.all():
        results = piece.source.results
        own = {name: values[name] for name, variable in results.items() if not variable.is_by_scheme}
        expected = checksums_of(own | {"scheme_status": values["scheme_status"]}, results)["scene_checksum"]
        is_confirmed |= values["scene_checksum"] == expected
    has_no_cell = (values["scheme_status"] == CELL_PENDING).all(axis=1)
    conditions = [has_no_cell, ~is_confirmed, (values["outdated"] != 0).any(axis=1)]
    return np.select(conditions, [_Rank.ABSENT, _Rank.STAND_IN, _Rank.OUTDATED], _Rank.CURRENT)


class _Choice:
    """A choice keeps, for some variables that belong together, the best values that it has been offered."""

    def __init__(self, values: Values, names: list[str]) -> None:
        """Choose the variables `names` among the block's `values`. The first has no user dimension."""
        self._values = values
        self._names = names
        self.ranks = np.zeros(values[names[0]].shape, np.int8)
        self.stores = np.full(self.ranks.shape, "", object)  # the name of the input that gave each value

    def offer(self, piece: _Piece, ranks: NDArray[Any]) -> None:
        """Take the piece's values wherever their `ranks` are better than those of the values so far."""
        offered = np.nonzero(ranks > self.ranks[piece.rows])
        places = (piece.rows[offered[0]], *offered[1:])
        for name in self._names:
            self._values[name][places] = piece.values[name][offered]
        self.ranks[places] = ranks[offered]
        self.stores[places] = piece.source.name

    def shared(self, piece: _Piece, ranks: NDArray[Any]) -> _Mask:
        """Return where both the piece, with these `ranks`, and an earlier one have a current value."""
        return np.asarray((ranks == _Rank.CURRENT) & (self.ranks[piece.rows] == _Rank.CURRENT))


class MergedBlock:
    """A merged block takes the results of one input after another with `add`, and then gives the `finished` values."""

    def __init__(self, plan: StorePlan, block: int, conflicts: Conflicts) -> None:
        """Start with all cells pending. The scenes that disagree are added to `conflicts`."""
        self._plan = plan
        self._conflicts = conflicts
        self._rows = rows_of(block, plan.table.size)
        results = plan.header.results
        size = self._rows.stop - self._rows.start
        self._values = blank_results(size, len(plan.schemes), plan.users, results)

        not_chosen = {*CHECKSUMS, *metric_variables(results), "scheme_status", "status", "error"}
        of_cells = [name for name in results if name not in not_chosen and results[name].is_by_scheme]
        of_scenes = [name for name in results if name not in not_chosen and not results[name].is_by_scheme]
        self._cells = _Choice(self._values, ["scheme_status", *of_cells])
        self._scenes = _Choice(self._values, sorted(of_scenes, key=lambda name: results[name].is_by_user))
        self._metrics = {name: _Choice(self._values, [marker_of(name), name]) for name in metrics_in(results)}
        # These masks (scene, scheme) say what an unfinished scene of any input was still to get.
        self._failed_cells = np.zeros((size, len(plan.schemes)), bool)
        self._awaited = {name: self._failed_cells.copy() for name in self._metrics}

    def add(self, source: MergeInput, merged_rows: Rows) -> None:
        """Add the results that an input has for this block. `merged_rows` is the new row of each of its scenes."""
        own_rows = np.flatnonzero((merged_rows >= self._rows.start) & (merged_rows < self._rows.stop))
        if not len(own_rows):
            return
        values = _padded_values(source, own_rows, self._plan)
        piece = _Piece(source, own_rows, merged_rows[own_rows] - self._rows.start, values)

        cell_ranks = _cell_ranks(piece, self._plan.schemes)
        for name in COMPARED_RATES:
            self._compare(piece, name, self._cells, cell_ranks, RATE_TOLERANCE)
        self._cells.offer(piece, cell_ranks)

        scene_ranks = _scene_ranks(piece)
        self._compare(piece, "noise", self._scenes, scene_ranks, 0)
        self._scenes.offer(piece, scene_ranks)

        for metric in metrics_in(source.results):
            ranks = _metric_ranks(piece, metric, cell_ranks)
            self._compare(piece, metric, self._metrics[metric], ranks, metric_tolerance(values[metric]))
            self._metrics[metric].offer(piece, ranks)
        self._note_unfinished(piece)

    def _compare(self, piece: _Piece, name: str, choice: _Choice, ranks: NDArray[Any], tolerance: float) -> None:
        """Note each scene in which the piece's current value of one result differs from an earlier input's."""
        is_shared = choice.shared(piece, ranks)
        if not is_shared.any():
            return
        earlier = self._values[name][piece.rows]
        offered = piece.values[name]
        is_different = differ(earlier, offered, tolerance)
        is_different[~is_shared] = False
        places = np.argwhere(is_different)  # Each has a scene, and may have a scheme and a user.
        for place in map(tuple, places):
            if not self._conflicts.has_room:
                break
            row = piece.rows[place[0]]
            scene_id = self._plan.variables["scene_id"][0][self._rows.start + row].decode()
            number = piece.source.dataset["scene"].values[piece.own_rows[place[0]]]
            earlier_store = choice.stores[(row, *place[1:2])]
            line = (
                f"scene {number} of {piece.source.name} (scene_id {scene_id}): {self._column_text(name, place)} is "
                f"{offered[place]:.9g}, but {earlier[place]:.9g} in {earlier_store}"
            )
            self._conflicts.lines.setdefault(self._rows.start + int(row), line)
        self._conflicts.rows.update((self._rows.start + piece.rows[places[:, 0]]).tolist())

    def _column_text(self, name: str, place: tuple[int, ...]) -> str:
        """Return the name that a query gives to a result at one place, such as `airy.user_rate.1`."""
        scheme = [self._plan.schemes[column] for column in place[1:2]]
        return ".".join([*scheme, name, *map(str, place[2:])])

    def _note_unfinished(self, piece: _Piece) -> None:
        """Note the cells and metrics that the piece's unfinished scenes still lack, and why a scene has failed."""
        status = piece.values["status"]
        is_own_scheme = np.isin(self._plan.schemes, piece.source.schemes)
        has_failed = status == FAILED
        self._failed_cells[piece.rows] |= has_failed[:, None] & is_own_scheme
        self._values["error"][piece.rows[has_failed]] = piece.values["error"][has_failed]
        for metric in metrics_in(piece.source.results):
            self._awaited[metric][piece.rows] |= (status != DONE)[:, None] & is_own_scheme

    def finished(self) -> Values:
        """Return the block's results, with their markers but without their checksums."""
        values = self._values
        is_lacking = values["scheme_status"] == CELL_PENDING
        for metric, choice in self._metrics.items():
            marks = values[marker_of(metric)]
            is_done = values["scheme_status"] == CELL_DONE
            # A value that was worked out beside outdated rates does not belong to the current ones.
            marks[(marks != METRIC_PENDING) & (choice.ranks < self._cells.ranks)] = METRIC_OUTDATED
            marks[~is_done] = METRIC_PENDING
            values[metric][~is_done] = np.nan
            is_lacking |= self._awaited[metric] & is_done & (marks == METRIC_PENDING)

        has_failed = (is_lacking & self._failed_cells).any(axis=1)
        values["status"][has_failed] = FAILED
        values["error"][~has_failed] = ""
        values["status"][~is_lacking.any(axis=1) & (self._scenes.ranks >= _Rank.OUTDATED)] = DONE
        return values
