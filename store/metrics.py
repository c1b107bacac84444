"""The variables in which a store keeps a user's metric. docs/store-format.md specifies them under "Metrics".

A metric NAME has three results: its values NAME, their checksum NAME_checksum, and the marker NAME_status. The marker
says in which cells the metric is finished. None of the three counts in `cell_checksum`. So a metric can be added, can
fail and can be computed again, while every other result of its cell stays finished.

Only a metric's first value shows whether it is one number or one for each user. Until then its *shape is open*, and
the store lists it with the dimensions (scene, scheme).
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .schema import CELL, Results, Variable

METRIC = "metric "  # Among the hashes of a store's plug-ins, that of a metric has this prefix before its name.

# These are the values of a metric's marker.
METRIC_PENDING = 0  # It has no value: it is still to compute, has failed, was left out, or its scheme does not apply.
METRIC_DONE = 1
METRIC_OUTDATED = 2  # Its code has changed since, or its cell was computed again without it.
METRIC_ON_OTHER_BEAMS = 3  # It is done, but the beams that were worked out for it do not give the stored rates.


class MetricValues(NamedTuple):
    """This record holds what one metric has returned in the cells of a batch."""

    values: NDArray[np.float64]  # (scene, scheme, user); a single number stands in the place of user 0
    dimensions: NDArray[np.int8]  # (scene, scheme): how many the store needs for this value, or 0 if there is none


def marker_of(metric: str) -> str:
    """Return the name of the variable that says in which cells a metric is finished."""
    return f"{metric}_status"


def checksum_of(metric: str) -> str:
    """Return the name of the variable that holds a metric's checksums."""
    return f"{metric}_checksum"


def variables_of(metric: str) -> tuple[str, str, str]:
    """Return the names of a metric's three variables, in the order of writing."""
    return metric, checksum_of(metric), marker_of(metric)


def metrics_in(results: Collection[str]) -> list[str]:
    """Return the metrics among the names of some results, in their order."""
    return [name for name in results if marker_of(name) in results and checksum_of(name) in results]


def metric_variables(results: Collection[str]) -> set[str]:
    """Return those among the names of some results that belong to a metric."""
    return {name for metric in metrics_in(results) for name in variables_of(metric)}


def metric_results(metric: str, variable: Variable) -> Results:
    """Return the three entries that a metric has in a store's list of results. `variable` defines its values."""
    meanings = "0 no value, 1 done, 2 outdated, 3 done on other beams"
    return {
        metric: variable,
        checksum_of(metric): Variable(CELL, f"checksum of {metric}"),
        marker_of(metric): Variable(CELL, meanings, fill=np.int8(METRIC_PENDING)),
    }


def is_current(marks: NDArray[Any]) -> NDArray[np.bool_]:
    """Return where a metric with these marks has a value that no run needs to compute again."""
    return np.asarray((marks == METRIC_DONE) | (marks == METRIC_ON_OTHER_BEAMS))


def as_outdated(marks: NDArray[np.int8]) -> NDArray[np.int8]:
    """Return a metric's marks with each cell that has a value marked as outdated."""
    return np.where(marks == METRIC_PENDING, METRIC_PENDING, METRIC_OUTDATED).astype(np.int8)
