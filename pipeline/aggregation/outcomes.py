"""Advantage, equivalent, outage or failure: the rule, and what it compares."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...scenes.errors import InputError, unknown
from ...store.description import sweep_record
from ..arrays import Reals

OUTCOMES = ("advantage", "equivalent", "outage", "failure")
UNSCORED = ("failed", "pending", "not_applicable")
OUTAGE_CAUSES = ("beam", "channel")
BOUND = "digital_zf"
BAND = FLOOR = 0.05  # [bit/s/Hz]
NO_FAILURES = (
    "airy has no failures by construction, since the focused beam is one of its candidates. Only what its search "
    "does not see can cause one: position errors, an old beam, unknown scatter, a wide band or regularisation."
)


@dataclass(frozen=True)
class Comparison:
    scheme: str
    baseline: str
    band: float
    floor: float

    def __str__(self) -> str:
        return f"{self.scheme} against {self.baseline}, band ±{self.band:g}, floor {self.floor:g} bit/s/Hz"


def comparison_for(
    dataset: xr.Dataset, scheme: str | None, baseline: str | None, band: float, floor: float
) -> Comparison:
    """Defaults come from the sweep's `summary`; else `airy` against `focusing`; else its first two schemes.

    Selecting schemes from a dataset never changes the baseline, which may therefore be absent.
    """
    record, stored = sweep_record(dataset), np.atleast_1d(dataset["scheme"].values).tolist()
    plan = record.summary
    for name in (scheme, baseline):
        if name is not None and name not in stored:
            raise InputError("in this store: " + unknown("scheme", name, stored))
    for name, value in (("band", band), ("floor", floor)):
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise InputError(f"the {name} is a rate of 0 or more in bit/s/Hz, not {value!r}")
    baseline = baseline or plan.baseline_for(record.schemes)
    others = [name for name in stored if name != baseline] or [baseline]
    preferred = [plan.scheme, "airy"] if plan.scheme else ["airy"]
    scheme = scheme or next(name for name in (*preferred, *others) if name in others)
    return Comparison(scheme, baseline, band, floor)


def classify(gain: Reals, best_min_rate: Reals, comparison: Comparison) -> NDArray[Any]:
    """Positions in OUTCOMES, from the sum-rate gain and the better of the two minimum user rates."""
    return np.select(
        [best_min_rate < comparison.floor, gain > comparison.band, gain < -comparison.band],
        [np.int8(OUTCOMES.index(name)) for name in ("outage", "advantage", "failure")],
        np.int8(OUTCOMES.index("equivalent")),
    )
