"""The outcome of a scheme against a baseline in one scene. docs/theory.md states the rule under "Outcomes".

Two thresholds decide it. The *floor* is the least rate that counts as service for a user; it has nothing to do with a
floor plan. The *band* is the difference in sum rate within which two schemes count as equivalent.
Both can also be about another result than the rates, such as a user's metric; see judges.py.
"""

import contextlib
import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.units import EFFICIENCY, THROUGHPUT, parse_amount, split_number
from airysweep.store.description import sweep_record

from ..arrays import Reals
from .judges import (
    RATE_UNIT,
    SAME_RATE_BAND,
    SUM_RATE,
    THROUGHPUT_UNIT,
    TOTAL_THROUGHPUT,
    Judge,
    has_total_throughput,
    judge_named,
    throughput_band,
    throughput_text,
)

OUTCOMES = ("advantage", "equivalent", "outage", "failure")
UNSCORED = ("failed", "pending", "not_applicable")  # stand in place of an outcome where a result is missing
OUTAGE_CAUSES = ("beam", "channel")
BOUND = "digital_zf"  # the scheme that shows what the channel allows: fully digital zero forcing


class _DefaultBand(float):
    """This type tells a band that the caller has left out from the same number that a user has given."""


# These are the defaults [bit/s/Hz].
BAND = _DefaultBand(SAME_RATE_BAND)
FLOOR = 0.05


class RateFloor(NamedTuple):
    """A rate floor is the least rate that a user needs. A user below it is in outage."""

    value: float  # [bit/s/Hz], or [bit/s] for a throughput, or in the unit of the result that it is `on`
    is_throughput: bool = False
    on: Judge | None = None  # a result in place of the rate; if less of it is better, the value is a ceiling

    def __str__(self) -> str:
        if self.on:
            bound = "at most" if self.on.less_is_better else "at least"
            return f"{self.on.name} {bound} {self.value:g} {self.on.unit}".strip()
        return f"{self.value / 1e6:g} Mbit/s" if self.is_throughput else f"{self.value:g} bit/s/Hz"


@dataclass(frozen=True)
class Comparison:
    """This record says which scheme is compared with what, and by which thresholds."""

    scheme: str
    baseline: str  # a scheme
    band: float  # in the unit of the judge
    floor: RateFloor
    against: str = ""  # COLUMN=VALUE: in place of the baseline, the same scheme in the scene with that value
    judge: Judge = SUM_RATE

    @property
    def results_read(self) -> set[str]:
        """These are the stored variables of the judge, and of the floor if that is not on the rate."""
        return {judge.result for judge in (self.judge, self.floor.on) if judge}

    def __str__(self) -> str:
        sides = f"{self.scheme} against {self.against or self.baseline}"
        if self.judge == SUM_RATE:
            return f"{sides}, band ±{self.band:g}, floor {self.floor}"
        direction = " (less is better)" if self.judge.less_is_better else ""
        band = f"±{self.band:g} {self.judge.unit}".strip()
        if self.judge.unit == THROUGHPUT_UNIT:
            band = f"±{throughput_text(self.band)}"
        floor = f"floor {self.floor}" if self.floor.on else f"rate floor {self.floor}"
        return f"{sides}, judged by {self.judge.name}{direction}, band {band}, {floor}"


def default_band(dataset: xr.Dataset, judge: Judge) -> float:
    """Return the band that the sweep's `summary` gives for this judge.

    Without one, a rate has `BAND`, and a throughput has its `throughput_band`. Any other result has 0, because nothing
    is known of its scale.
    """
    summary = sweep_record(dataset).summary
    if summary.band is not None and judge.name == (summary.judge or SUM_RATE.name):
        return summary.band
    if judge.unit == THROUGHPUT_UNIT:
        return throughput_band(dataset)
    return float(BAND) if judge.unit == RATE_UNIT else 0.0


def _floor_on_result(dataset: xr.Dataset, given: str) -> RateFloor:
    """Read a floor of the form RESULT=VALUE. The value may be followed by the result's own unit."""
    name, _, text = (part.strip() for part in given.partition("="))
    judge = judge_named(dataset, name)
    with contextlib.suppress(ValueError):
        value = float(text.removesuffix(judge.unit))
        if math.isfinite(value):
            return RateFloor(value, on=judge)
    unit = f" in {judge.unit}" if judge.unit else ""
    raise InputError(f"the floor on {name} is a number{unit}, as in {name}=1, not {text!r}")


def _parse_floor(given: float | str) -> RateFloor:
    """Read a floor that is a rate in bit/s/Hz, or a text with a unit of throughput."""
    with contextlib.suppress(ValueError):
        unit = split_number(given)[1] if isinstance(given, str) else ""
        is_throughput = unit in THROUGHPUT.units
        value = parse_amount(given, THROUGHPUT if is_throughput else EFFICIENCY).absolute
        if value >= 0:
            return RateFloor(value, is_throughput)
    raise InputError(
        f"the floor is a rate of 0 or more in bit/s/Hz, or a throughput as in '100 Mbit/s', not {given!r}; "
        "for another result, write RESULT=VALUE"
    )


def comparison_for(
    dataset: xr.Dataset,
    scheme: str | None,
    baseline: str | None,
    band: float,
    floor: float | str,
    judge: str | None = None,
) -> Comparison:
    """Check a user's choices against a dataset, and fill in a scheme, a baseline or a judge that is None.

    The defaults come from the sweep's `summary`. Without one, `airy` is compared against `focusing`, or else the
    sweep's second scheme against its first. Selecting schemes from a dataset never changes the baseline, which may
    therefore be absent.
    """
    record = sweep_record(dataset)
    stored = np.atleast_1d(dataset["scheme"].values).tolist()
    for name in (scheme, baseline):
        if name is not None and name not in stored:
            raise InputError("in this store: " + unknown("scheme", name, stored))
    declared = record.summary.judge
    is_derived = declared == TOTAL_THROUGHPUT and has_total_throughput(dataset)
    if judge is None and declared and (is_derived or declared.partition(".")[0] in dataset):
        judge = declared
    chosen_judge = SUM_RATE if judge is None else judge_named(dataset, judge)
    if isinstance(band, _DefaultBand):
        band = default_band(dataset, chosen_judge)
    if not isinstance(band, numbers.Real) or not 0 <= float(band) < math.inf:
        kind = "a rate of 0 or more in bit/s/Hz" if chosen_judge.unit == RATE_UNIT else "a number of 0 or more"
        raise InputError(f"the band is {kind}, not {band!r}")
    baseline = baseline or record.summary.baseline_for(record.schemes)
    if not scheme:
        candidates = [name for name in stored if name != baseline] or [baseline]
        preferred = [name for name in (record.summary.scheme, "airy") if name is not None and name in candidates]
        scheme = (preferred or candidates)[0]
    rate_floor = _floor_on_result(dataset, floor) if isinstance(floor, str) and "=" in floor else _parse_floor(floor)
    return Comparison(scheme, baseline, band, rate_floor, judge=chosen_judge)


def classify(gain: Reals, both_below: NDArray[np.bool_], comparison: Comparison) -> NDArray[Any]:
    """Return the position in `OUTCOMES` of each cell's outcome.

    `gain` is in the unit of the judge. `both_below` says where both sides leave a user below the floor,
    which is an outage whatever the gain.
    """
    return np.select(
        [both_below, gain > comparison.band, gain < -comparison.band],
        [np.int8(OUTCOMES.index(name)) for name in ("outage", "advantage", "failure")],
        np.int8(OUTCOMES.index("equivalent")),
    )
