"""The *judge* of a comparison: the result by which gains and outcomes are measured. By default it is the sum rate."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError, unknown
from airysweep.store.description import sweep_record
from airysweep.store.metrics import checksum_of, metrics_in
from airysweep.store.result_list import listed_results
from airysweep.store.schema import CHECKSUMS, RESULTS

from ..arrays import Reals

RATE_UNIT = RESULTS["sum_rate"].units
THROUGHPUT_UNIT = RESULTS["user_throughput"].units
MEGABIT = 1e6  # [bit]
# This column is the sum of a scene's `user_throughput`. A label or a metric of the same name hides it.
TOTAL_THROUGHPUT = "total_throughput"
SAME_RATE_BAND = 0.05  # [bit/s/Hz]; by default, rates that differ by no more are equivalent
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
        if self.unit == THROUGHPUT_UNIT:
            return throughput_text(value)
        number = f"{value:.2f}" if self.unit == RATE_UNIT else f"{value:.3g}"
        return f"{number} {self.unit}".strip()


SUM_RATE = Judge("sum_rate", RESULTS["sum_rate"].long_name, RATE_UNIT)
BY_TOTAL_THROUGHPUT = Judge(TOTAL_THROUGHPUT, "total throughput", THROUGHPUT_UNIT)


def throughput_text(throughput: float) -> str:
    """Return a throughput [bit/s] as people read it, such as "120 Mbit/s"."""
    megabits = throughput / MEGABIT
    return f"{megabits:,.0f} Mbit/s" if abs(megabits) >= 100 else f"{megabits:.3g} Mbit/s"


def _bandwidths(dataset: xr.Dataset) -> Reals:
    """Return the bandwidths [Hz] that the scenes' link budgets have. Without a link budget there are none."""
    path = "link_budget.bandwidth"
    given = dataset[path].values if path in dataset else sweep_record(dataset).constants.get(path, np.nan)
    bandwidths = np.atleast_1d(np.asarray(given, float))
    return bandwidths[np.isfinite(bandwidths)]


def has_total_throughput(dataset: xr.Dataset) -> bool:
    """Return whether the name `TOTAL_THROUGHPUT` stands for the sum of the users' throughputs in this dataset."""
    return "user_throughput" in dataset and TOTAL_THROUGHPUT not in dataset and len(_bandwidths(dataset)) > 0


def throughput_band(dataset: xr.Dataset) -> float:
    """Return the difference [bit/s] within which two throughputs are the same by default.

    That is 1 Mbit/s, as tables show whole Mbit/s. In a band of under 20 MHz it is what the default band of rates gives.
    """
    return float(np.min(SAME_RATE_BAND * _bandwidths(dataset), initial=MEGABIT))


def judge_named(dataset: xr.Dataset, name: str) -> Judge:
    """Return the judge of this name. Raise an `InputError` unless it is a number that the dataset has by scheme."""
    results = listed_results(dataset.attrs)
    checksums = {*CHECKSUMS, *map(checksum_of, metrics_in(results))}
    usable = [
        result
        for result, variable in results.items()
        if variable.is_by_scheme and isinstance(variable.fill, float) and result in dataset and result not in checksums
    ]
    if has_total_throughput(dataset):
        if name == TOTAL_THROUGHPUT:
            return BY_TOTAL_THROUGHPUT
    elif name == TOTAL_THROUGHPUT and name not in usable:
        raise InputError(f"to judge by {TOTAL_THROUGHPUT}, the scenes need a link_budget")
    result, dot, user = str(name).partition(".")
    if result not in usable or (dot and not user.isdecimal()):
        raise InputError("in this store: " + unknown("result by scheme", str(name), [*usable, TOTAL_THROUGHPUT]))
    variable = results[result]
    long_name = f"{variable.long_name} of user {user}" if dot else variable.long_name
    unit = "" if variable.units == "1" else variable.units
    return Judge(name, long_name, unit, variable.less_is_better or result in _LESS_IS_BETTER)
