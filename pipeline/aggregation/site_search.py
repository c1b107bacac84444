"""The search for the best set of sites. It tries every set, so it has a limit and a progress bar."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from tqdm import tqdm

from airysweep.scenes.errors import InputError, counted

from ..arrays import Indices, Reals
from ..watching import is_watched

# The work is the number of sets of one size times the number of places. At this limit, a search takes minutes.
_MOST_WORK = 2_000_000_000
# A search with more sets or more work than this takes about a second or longer, so it shows its progress.
_MOST_SILENT_SETS = 200_000
_MOST_SILENT_WORK = 100_000_000
# The bar is drawn again after so many seconds. A log file needs far fewer lines than a terminal.
_TERMINAL_PAUSE = 0.2
_LOG_PAUSE = 10


def refuse_too_many_sets(sites: int, places: int, count: int) -> None:
    """Raise an `InputError` if the sets of any size from 1 to `count` are too many to try."""
    for size in range(1, count + 1):
        if math.comb(sites, size) * places > _MOST_WORK:
            smaller_count = f"use --count {size - 1} or less, or " if size > 1 else ""
            raise InputError(
                f"there are too many sets of up to {count} among {sites:,} sites to try at {counted(places, 'place')}; "
                f"{smaller_count}leave some sites out with --where"
            )


def search_progress(sites: int, places: int, count: int, schemes: int) -> tqdm:
    """Return the bar for a search of all sets of 1 to `count` sites. The bar of a short search shows nothing."""
    sets = schemes * sum(math.comb(sites, size) for size in range(1, count + 1))
    is_short = sets <= _MOST_SILENT_SETS and sets * places <= _MOST_SILENT_WORK
    return tqdm(
        desc="trying every set of sites",
        total=sets,
        unit=" sets",
        unit_scale=True,
        mininterval=_TERMINAL_PAUSE if is_watched() else _LOG_PAUSE,
        disable=is_short,
    )


def best_set(margins: Reals, deciding: Indices, size: int, advance: Callable[[int], object]) -> list[int]:
    """Return the positions of the `size` sites that together serve the most of the `deciding` places.

    `margins` (site, place) say how far each rate is above the least rate that a user needs. So a place is served if its
    best margin is at least 0. `deciding` holds positions along `place`.

    A tie goes to the set whose worst deciding place is best, then to the set that serves the most of all places, and
    then to the best mean. The function calls `advance` with the number of sets that it has tried since the last call.
    """
    best_score: tuple[float, ...] = ()
    best_sites: list[int] = []
    # The loop chooses all sites but the last one. NumPy then tries every last site at once.
    for first_sites in itertools.combinations(range(len(margins) - 1), size - 1):
        first_free = max(first_sites, default=-1) + 1
        from_first_sites = margins[list(first_sites)].max(axis=0, initial=-np.inf)
        reached = np.maximum(from_first_sites, margins[first_free:])  # (last site, place)
        at_deciding = reached[:, deciding]
        criteria = (
            (at_deciding >= 0).sum(axis=1),
            at_deciding.min(axis=1),
            (reached >= 0).sum(axis=1),
            at_deciding.mean(axis=1),
        )
        ranking = np.lexsort([-criterion for criterion in reversed(criteria)])  # Its last key counts most.
        last = int(ranking[0])
        score = tuple(float(criterion[last]) for criterion in criteria)
        if score > best_score:
            best_score = score
            best_sites = [*first_sites, first_free + last]
        advance(len(reached))
    return best_sites
