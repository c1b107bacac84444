"""The outcome of a scheme against a baseline in one scene. docs/theory.md states the rule under "Outcomes".

Two thresholds decide it. The *floor* is the least rate that counts as service for a user; it has nothing to do with a
floor plan. The *band* is the difference in sum rate within which two schemes count as equivalent.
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

OUTCOMES = ("advantage", "equivalent", "outage", "failure")
UNSCORED = ("failed", "pending", "not_applicable")  # stand in place of an outcome where a result is missing
OUTAGE_CAUSES = ("beam", "channel")
BOUND = "digital_zf"  # the scheme that shows what the channel allows: fully digital zero forcing
# These are the defaults [bit/s/Hz].
BAND = 0.05
FLOOR = 0.05


class RateFloor(NamedTuple):
    """A rate floor is the least rate that a user needs. A user below it is in outage."""

    value: float  # [bit/s/Hz], or [bit/s] for a throughput
    is_throughput: bool = False

    def __str__(self) -> str:
        return f"{self.value / 1e6:g} Mbit/s" if self.is_throughput else f"{self.value:g} bit/s/Hz"


@dataclass(frozen=True)
class Comparison:
    """This record says which scheme is compared with what, and by which thresholds."""

    scheme: str
    baseline: str  # a scheme
    band: float  # [bit/s/Hz]
    floor: RateFloor
    against: str = ""  # COLUMN=VALUE: in place of the baseline, the same scheme in the scene with that value

    def __str__(self) -> str:
        return f"{self.scheme} against {self.against or self.baseline}, band ±{self.band:g}, floor {self.floor}"


def _parse_floor(given: float | str) -> RateFloor:
    """Read a floor that is a rate in bit/s/Hz, or a text with a unit of throughput."""
    with contextlib.suppress(ValueError):
        unit = split_number(given)[1] if isinstance(given, str) else ""
        is_throughput = unit in THROUGHPUT.units
        value = parse_amount(given, THROUGHPUT if is_throughput else EFFICIENCY).absolute
        if value >= 0:
            return RateFloor(value, is_throughput)
    raise InputError(f"the floor is a rate of 0 or more in bit/s/Hz, or a throughput as in '100 Mbit/s', not {given!r}")


def comparison_for(
    dataset: xr.Dataset, scheme: str | None, baseline: str | None, band: float, floor: float | str
) -> Comparison:
    """Check a user's choices against a dataset, and fill in a scheme or a baseline that is None.

    The defaults come from the sweep's `summary`. Without one, `airy` is compared against `focusing`, or else the
    sweep's second scheme against its first. Selecting schemes from a dataset never changes the baseline, which may
    therefore be absent.
    """
    record = sweep_record(dataset)
    stored = np.atleast_1d(dataset["scheme"].values).tolist()
    for name in (scheme, baseline):
        if name is not None and name not in stored:
            raise InputError("in this store: " + unknown("scheme", name, stored))
    if not isinstance(band, numbers.Real) or not 0 <= float(band) < math.inf:
        raise InputError(f"the band is a rate of 0 or more in bit/s/Hz, not {band!r}")
    baseline = baseline or record.summary.baseline_for(record.schemes)
    if not scheme:
        candidates = [name for name in stored if name != baseline] or [baseline]
        preferred = [name for name in (record.summary.scheme, "airy") if name is not None and name in candidates]
        scheme = (preferred or candidates)[0]
    return Comparison(scheme, baseline, band, _parse_floor(floor))


def classify(gain: Reals, both_below: NDArray[np.bool_], comparison: Comparison) -> NDArray[Any]:
    """Return the position in `OUTCOMES` of each cell's outcome.

    `gain` is the difference in sum rate [bit/s/Hz]. `both_below` says where both sides leave a user below the floor,
    which is an outage whatever the gain.
    """
    return np.select(
        [both_below, gain > comparison.band, gain < -comparison.band],
        [np.int8(OUTCOMES.index(name)) for name in ("outage", "advantage", "failure")],
        np.int8(OUTCOMES.index("equivalent")),
    )
