"""The *judge* of a comparison: the result by which gains and outcomes are measured. By default it is the sum rate."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError, unknown
from airysweep.store.metrics import checksum_of, metrics_in
from airysweep.store.result_list import listed_results
from airysweep.store.schema import CHECKSUMS, RESULTS

from ..arrays import Reals

RATE_UNIT = RESULTS["sum_rate"].units
# A lower value of these built-in results is the better one. A user's metric says that itself.
_LESS_IS_BETTER = (
    "condition_number",
    "raw_condition_number",
    "zf_cost",
    "beam_correlation",
    "raw_leakage",
    "stream_leakage",
    "evaluations",
    "probes",
    "outage_share",
    "longest_outage",
    "user_interference_db",
)


class Judge(NamedTuple):
    """This record describes a result that can rank schemes."""

    name: str  # of a result, or of one user's part of it, as in `user_rate.0`
    long_name: str
    unit: str  # empty for a pure number
    less_is_better: bool = False

    @property
    def result(self) -> str:
        """This is the name of the stored variable."""
        return self.name.partition(".")[0]

    def gain(self, values: Reals, reference: Reals | float) -> Reals:
        """Return by how much the values are better than the reference. Two equal infinities give 0."""
        with np.errstate(invalid="ignore"):
            difference = reference - values if self.less_is_better else values - reference
        return np.where(values == reference, 0.0, difference)

    def amount(self, value: float) -> str:
        """Return a value with its unit, for a sentence."""
        number = f"{value:.2f}" if self.unit == RATE_UNIT else f"{value:.3g}"
        return f"{number} {self.unit}".strip()


SUM_RATE = Judge("sum_rate", RESULTS["sum_rate"].long_name, RATE_UNIT)


def judge_named(dataset: xr.Dataset, name: str) -> Judge:
    """Return the judge of this name. Raise an `InputError` unless it is a number that the dataset has by scheme."""
    results = listed_results(dataset.attrs)
    checksums = {*CHECKSUMS, *map(checksum_of, metrics_in(results))}
    usable = [
        result
        for result, variable in results.items()
        if variable.is_by_scheme and isinstance(variable.fill, float) and result in dataset and result not in checksums
    ]
    result, dot, user = str(name).partition(".")
    if result not in usable or (dot and not user.isdecimal()):
        raise InputError("in this store: " + unknown("result by scheme", str(name), usable))
    variable = results[result]
    long_name = f"{variable.long_name} of user {user}" if dot else variable.long_name
    unit = "" if variable.units == "1" else variable.units
    return Judge(name, long_name, unit, variable.less_is_better or result in _LESS_IS_BETTER)
