"""Writing the results of batches into a store that has metrics.

A batch scores each of its schemes in full, because a metric needs the channel and the beams. But only what the store
lacks is written. The needs of work.py say what that is.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .builder import apply_plan
from .checksums import checksums_of, metric_checksums
from .metrics import (
    METRIC_DONE,
    METRIC_ON_OTHER_BEAMS,
    METRIC_PENDING,
    MetricValues,
    as_outdated,
    checksum_of,
    is_current,
    marker_of,
    metrics_in,
)
from .plan import StorePlan, with_metric_shapes
from .schema import CELL, CELL_PENDING, USER, Values
from .work import NEEDS_RESULTS, needed_metrics
from .writer import Writer

_Rows = NDArray[np.int64]  # numbers of scenes in the store, in rising order

# Another processor changes a sum rate by far less than this, and other beams change it by more [bit/s/Hz].
_SAME_RATE = 1e-4
_SHAPE_WORDS = {len(CELL): "one number", len(USER): "a number for each user"}


class MetricWriter(Writer):
    """This writer also stores metrics. It builds the store anew if a metric's first value has another shape."""

    def __init__(self, path: Path, plan: StorePlan) -> None:
        """Prepare to write into the store at `path`, which `apply_plan` must have made from this plan."""
        super().__init__(path, plan)
        self._metrics = metrics_in(plan.header.results)
        self._open_shapes = set(self._metrics)
        for block in plan.kept.values():
            self._open_shapes -= {name for name, marks in block.markers.metrics.items() if is_current(marks).any()}

    def add_needed(
        self,
        rows: _Rows,
        schemes: Sequence[int],
        needs: Sequence[int],
        values: Values,
        metrics: Mapping[str, MetricValues],
    ) -> NDArray[Any]:
        """Take what the store needs of a batch, and return each scene's error, which is empty if nothing failed.

        `needs` has an entry for each of the `schemes`. The other arguments are as for `add`.
        """
        self._settle_shapes(metrics)
        values = self._with_shape_errors(self._completed(len(rows), len(schemes), values), metrics)

        # The metrics come first, so that an interrupt leaves no old metric beside new rates without its mark.
        for column, (scheme, need) in enumerate(zip(schemes, needs, strict=True)):
            cells = {name: values[name][:, [column]] for name in ("scheme_status", "sum_rate", "cell_checksum")}
            returned = {
                name: MetricValues(metrics[name].values[:, [column]], metrics[name].dimensions[:, [column]])
                for name in needed_metrics(need, self._metrics)
            }
            self._add_metrics(rows, scheme, cells, returned, is_renewed=bool(need & NEEDS_RESULTS))

        renewed = [column for column, need in enumerate(needs) if need & NEEDS_RESULTS]
        if len(renewed) == len(schemes):
            self.add(rows, schemes, values)
        elif renewed:
            self.add(rows, [schemes[column] for column in renewed], self._of_columns(values, renewed))
        else:
            self._end_scenes(rows, values)
        return values["error"]

    def _settle_shapes(self, metrics: Mapping[str, MetricValues]) -> None:
        """Give each metric whose shape is open the shape of its first value, if this batch has one."""
        reshaped = {}
        for name in self._open_shapes.intersection(metrics):
            dimensions = metrics[name].dimensions
            if dimensions.any():
                self._open_shapes.remove(name)
                dims = USER[: dimensions[dimensions > 0][0]]
                if dims != self._results[name].dims:
                    reshaped[name] = dims
        if reshaped:
            self.commit()
            plan = with_metric_shapes(self.path, self._plan, reshaped)
            apply_plan(self.path, plan)
            self._start(plan)

    def _with_shape_errors(self, values: Values, metrics: Mapping[str, MetricValues]) -> Values:
        """Return the values with an error for each scene in which a metric has another shape than in the store."""
        errors = values["error"].copy()
        has_more_errors = False
        for name, (_, dimensions) in metrics.items():
            stored = len(self._results[name].dims)
            is_misshapen = (dimensions > 0) & (dimensions != stored)
            for row in np.flatnonzero(is_misshapen.any(axis=1)):
                returned = _SHAPE_WORDS[dimensions[row][is_misshapen[row]][0]]
                error = f"metric {name}: it returned {returned} here, but {_SHAPE_WORDS[stored]} before"
                errors[row] = f"{errors[row]}; {error}" if errors[row] else error
                has_more_errors = True
        if not has_more_errors:
            return values
        values = values | {"error": errors}
        return values | checksums_of(values)

    def _add_metrics(
        self, rows: _Rows, scheme: int, cells: Values, returned: Mapping[str, MetricValues], is_renewed: bool
    ) -> None:
        """Take the metrics that were `returned` for one scheme. All arrays have the shape (rows, 1) or (rows, 1, user).

        `cells` has the batch's marker, sum rate and checksum of that scheme. `is_renewed` says whether they are
        stored too. Then any earlier value of a metric belongs to earlier beams, and is marked as outdated.
        """
        is_scored = cells["scheme_status"] != CELL_PENDING
        new_marks = np.full(is_scored.shape, METRIC_DONE, np.int8)
        cell_checksums = cells["cell_checksum"]
        if not is_renewed:
            cell_checksums = self._stored(rows, "cell_checksum")[:, [scheme]]
            stored_rates = self._stored(rows, "sum_rate")[:, [scheme]]
            new_marks[np.abs(cells["sum_rate"] - stored_rates) > _SAME_RATE] = METRIC_ON_OTHER_BEAMS

        for name in self._metrics if is_renewed else returned:
            marks = self._stored(rows, marker_of(name))[:, [scheme]]
            numbers = self._stored(rows, name)[:, [scheme]]
            if is_renewed:
                marks = as_outdated(marks)
                marks[np.isnan(cells["sum_rate"])] = METRIC_PENDING  # The scheme no longer applies.
            if name in returned:
                values, dimensions = returned[name]
                has_value = dimensions == numbers.ndim
                numbers[has_value] = (values if numbers.ndim == len(USER) else values[..., 0])[has_value]
                marks[has_value] = new_marks[has_value]
            numbers[marks == METRIC_PENDING] = np.nan
            checksums = metric_checksums(name, numbers, marks, cell_checksums)
            # A scheme that failed keeps its earlier cell, and so also that cell's metrics.
            taken = is_scored[:, 0]
            arrays = {name: numbers[taken], checksum_of(name): checksums[taken], marker_of(name): marks[taken]}
            self._set(rows[taken], [scheme], arrays)
