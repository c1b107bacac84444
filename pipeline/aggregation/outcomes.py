"""Advantage, equivalent, outage or failure: the rule, and what it compares."""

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

OUTCOMES = ("advantage", "equivalent", "outage", "failure")
UNSCORED = ("failed", "pending", "not_applicable")
OUTAGE_CAUSES = ("beam", "channel")
BOUND = "digital_zf"
BAND = FLOOR = 0.05  # [bit/s/Hz]


class Floor(NamedTuple):
    """A user below this is in outage."""

    value: float  # [bit/s/Hz], or [bit/s] for a throughput
    is_throughput: bool = False

    def __str__(self) -> str:
        return f"{self.value / 1e6:g} Mbit/s" if self.is_throughput else f"{self.value:g} bit/s/Hz"


@dataclass(frozen=True)
class Comparison:
    scheme: str
    baseline: str
    band: float
    floor: Floor
    against: str = ""  # COLUMN=VALUE: in place of a baseline scheme, the same scheme in the scene with that value

    def __str__(self) -> str:
        return f"{self.scheme} against {self.against or self.baseline}, band ±{self.band:g}, floor {self.floor}"


def _floor(given: float | str) -> Floor:
    with contextlib.suppress(ValueError):
        is_throughput = isinstance(given, str) and split_number(given)[1] in THROUGHPUT.units
        if (value := parse_amount(given, THROUGHPUT if is_throughput else EFFICIENCY).absolute) >= 0:
            return Floor(value, is_throughput)
    raise InputError(f"the floor is a rate of 0 or more in bit/s/Hz, or a throughput as in '100 Mbit/s', not {given!r}")


def comparison_for(
    dataset: xr.Dataset, scheme: str | None, baseline: str | None, band: float, floor: float | str
) -> Comparison:
    """Defaults come from the sweep's `summary`; else `airy` against `focusing`; else its first two schemes.

    Selecting schemes from a dataset never changes the baseline, which may therefore be absent.
    """
    record = sweep_record(dataset)
    stored = np.atleast_1d(dataset["scheme"].values).tolist()
    plan = record.summary
    for name in (scheme, baseline):
        if name is not None and name not in stored:
            raise InputError("in this store: " + unknown("scheme", name, stored))
    if not isinstance(band, numbers.Real) or not 0 <= float(band) < math.inf:
        raise InputError(f"the band is a rate of 0 or more in bit/s/Hz, not {band!r}")
    baseline = baseline or plan.baseline_for(record.schemes)
    others = [name for name in stored if name != baseline] or [baseline]
    preferred = [plan.scheme, "airy"] if plan.scheme else ["airy"]
    scheme = scheme or next(name for name in (*preferred, *others) if name in others)
    return Comparison(scheme, baseline, band, _floor(floor))


def classify(gain: Reals, both_below: NDArray[np.bool_], comparison: Comparison) -> NDArray[Any]:
    """Positions in OUTCOMES, from the sum-rate gain and whether both sides leave a user below the floor."""
    return np.select(
        [both_below, gain > comparison.band, gain < -comparison.band],
        [np.int8(OUTCOMES.index(name)) for name in ("outage", "advantage", "failure")],
        np.int8(OUTCOMES.index("equivalent")),
    )
