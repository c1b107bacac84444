"""Finding the scenes whose results disagree between the stores of a merge.

Only the results that say how well the users are served are compared, with the noise and the user's metrics. Other
results, such as a beam's parameters on a flat optimum or the leakage in a null, magnify the rounding errors in which
two machines differ. A merged cell takes all of those from one store.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted_subject

COMPARED_RATES = ("scheme_status", "sum_rate", "min_rate", "worst_tone_rate", "user_rate", "outage_share")
# Two values agree if they differ by less than this share. Rounding changes a result by about 1e-13, and more where
# it ends a search one step earlier. A summary's smallest difference of interest is 0.05 bit/s/Hz.
_RELATIVE_TOLERANCE = 1e-6
RATE_TOLERANCE = 1e-6  # [bit/s/Hz]; rates near 0 agree if they differ by less than this
_NEGLIGIBLE_SHARE = 1e-9  # A metric's value counts as 0 if it is under this share of the largest value beside it.
_MOST_LISTED = 5  # The message describes so many scenes.


def metric_tolerance(values: NDArray[Any]) -> float:
    """Return the absolute tolerance for these values of a metric, whose scale only they can show."""
    return _NEGLIGIBLE_SHARE * float(np.abs(values[np.isfinite(values)]).max(initial=0))


def differ(first: NDArray[Any], second: NDArray[Any], tolerance: float) -> NDArray[np.bool_]:
    """Return which values differ by more than rounding, and by more than the absolute `tolerance`."""
    return ~np.isclose(first, second, rtol=_RELATIVE_TOLERANCE, atol=tolerance, equal_nan=True)


@dataclass
class Conflicts:
    """This record collects the scenes that disagree, by their rows in the merged store."""

    rows: set[int] = field(default_factory=set)
    lines: dict[int, str] = field(default_factory=dict)  # These describe the first few.

    @property
    def has_room(self) -> bool:
        """This says whether the message can describe one more scene."""
        return len(self.lines) < _MOST_LISTED

    def refuse(self) -> None:
        """Raise an `InputError` that lists the scenes, if there are any."""
        if not self.rows:
            return
        lines = [f"  {self.lines[row]}" for row in sorted(self.lines)]
        if len(self.rows) > len(lines):
            lines.append(f"  and {len(self.rows) - len(lines):,} more")
        start = (
            f"{counted_subject(len(self.rows), 'scene', 'has', 'have')} results that disagree, so nothing was merged:"
        )
        advice = "A plug-in that draws random numbers must take them from its argument `rng`. Run one store again."
        raise InputError("\n".join([start, *lines, advice]))
