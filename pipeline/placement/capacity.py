"""Find a demand that no set of stations has the time for, before a long search tries it.

The bound is that of bin packing. It gives each desk the least airtime that it could need, and it ignores interference.
"""

import logging
import math

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, counted

from ..arrays import Reals
from .design_file import throughput_text
from .question import Question
from .solver import FULL_LOAD

_log = logging.getLogger("airysweep")


def fewest_stations(airtimes: Reals) -> int:
    """Return a lower bound for the stations that serve desks with these airtimes (D,). One over 1 is left out."""
    largest_first = np.sort(airtimes[(airtimes > 0) & (airtimes <= FULL_LOAD)])[::-1]
    # Of the n most costly desks, a station holds at most as many as it could hold of the cheapest among them.
    desks_per_station = np.floor(FULL_LOAD / largest_first)
    by_count = (np.arange(1, len(largest_first) + 1) / desks_per_station).max(initial=0)
    return math.ceil(max(by_count, largest_first.sum() / FULL_LOAD))


def _refuse_over_the_limit(needed: int, basis: str) -> None:
    """Refuse desks that need more stations than a scene can have. The words of the `basis` say how that is known."""
    if needed > limits.STATIONS:
        raise InputError(
            f"the desks need at least {needed} stations, {basis}, but a design has at most {limits.STATIONS}. "
            "Lower the demand or widen the band. Or give --count N, to serve as many desks as N stations can"
        )


def check_band(question: Question, has_count: bool) -> None:
    """Refuse demands that the band cannot carry, however good the links are.

    A user who `has_count`, which is a limit on the stations, gets the best design for some of the desks.
    """
    budget = next(iter(question.table)).link_budget
    demands = np.array([desk.demand for desk in question.desks if desk.demand])
    if not (budget and budget.max_efficiency and demands.size):
        return
    capacity = budget.max_efficiency * budget.bandwidth
    carries = f"a station carries at most {throughput_text(capacity)}"
    if demands.min() > capacity * FULL_LOAD:
        raise InputError(f"{carries}, which is less than any desk asks for. Lower the demand or widen the band")
    if not has_count:
        _refuse_over_the_limit(fewest_stations(demands / capacity), f"because {carries}")


def check_screening(airtimes: Reals, available: int, has_count: bool) -> None:
    """Say if the best `airtimes` (D,) of the screening need more than the `available` stations.

    Past the limit of a scene, that is an error, unless the user `has_count`.
    """
    needed = fewest_stations(airtimes)
    if not has_count:
        _refuse_over_the_limit(needed, "according to the screening")
    if needed > available:
        _log.info(
            "according to the screening, the desks need at least %s stations; searching for the most desks that %s "
            "can serve",
            needed,
            counted(available, "station"),
        )
