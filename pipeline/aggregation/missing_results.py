"""Which sites of a floor lack results because their scenes failed or are pending, and at which places.

places.py defines sites and places.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.errors import counted

from .columns import Columns
from .places import Places, Sites
from .state import unfinished

_MOST_NAMED = 4  # A note names so many sites, and counts the others.


def named(names: Sequence[str]) -> str:
    """Join the first few names with commas, and count the rest."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def _lacking_schemes(columns: Columns, is_finished: NDArray[np.bool_]) -> str:
    """Return words such as " for airy", or nothing if no scheme is finished. `is_finished` is (scheme,)."""
    names = [name for name, finished in zip(columns.schemes, is_finished, strict=True) if not finished]
    return f" for {', '.join(names)}" if is_finished.any() else ""


def missing_at_places(columns: Columns, places: Places, sites: Sites) -> NDArray[np.object_]:
    """Return a note (places,) such as "no result from east (failed)". It is empty where nothing is missing."""
    finished = columns.finished[places.rows]
    status = columns.of("status")[places.rows]
    # By place, and then by the schemes that lack a result and the scene's status, these are the names of the sites.
    causes: dict[int, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for index in np.flatnonzero(~finished.all(axis=1)):
        cause = _lacking_schemes(columns, finished[index]), status[index]
        causes[places.place[index]][cause].append(sites.names[sites.site[index]])
    notes = np.full(len(places.names), "", object)
    for place, sites_by_cause in causes.items():
        parts = []
        for (schemes, state), names in sites_by_cause.items():
            source = f" from {named(names)}" if len(sites.names) > 1 else ""
            parts.append(f"no result{schemes}{source} ({state})")
        notes[place] = "; ".join(parts)
    return notes


def missing_at_sites(columns: Columns, places: Places, sites: Sites) -> list[str]:
    """Return a sentence for each site that lacks results, and one that says how they are counted."""
    finished = columns.finished[places.rows]
    status = columns.of("status")[places.rows]
    is_missing = ~finished.all(axis=1)
    incomplete = np.unique(sites.site[is_missing])
    sentences = []
    for site in incomplete[:_MOST_NAMED]:
        is_own = sites.site == site
        subject = f"The site {sites.names[site]}" if len(sites.names) > 1 else "The floor"
        schemes = _lacking_schemes(columns, finished[is_own].all(axis=0))
        counts = unfinished(status[is_own & is_missing])
        sentences.append(f"{subject} lacks results{schemes}: {counts}, of {counted(int(is_own.sum()), 'scene')}.")
    if len(incomplete) > _MOST_NAMED:
        sentences.append(f"Results are also missing at {counted(len(incomplete) - _MOST_NAMED, 'other site')}.")
    if sentences:
        sentences.append(
            "A missing result counts as not served, so these figures may change when you run the sweep again."
        )
    return sentences
