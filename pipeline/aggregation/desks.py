"""The table of what each desk gets from its best site. places.py defines desks and sites."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.flags import flag_names

from ..arrays import Indices, Reals
from .columns import Columns
from .missing_results import missing_at_places
from .places import Places, Sites, best_rows, rate_column
from .state import warning_flags
from .summary import Table

_ROUNDING_ERROR = 1e-9  # [Mbit/s]; a rate that is this little under a whole number is not rounded down


def shown_rates(rates: Reals, unit: str) -> Reals:
    """Round throughputs down to whole Mbit/s, so that a desk below the rate floor does not seem to reach it."""
    return np.floor(rates + _ROUNDING_ERROR) if unit == "Mbit/s" else rates


def desk_table(columns: Columns, places: Places, sites: Sites, is_used: NDArray[np.bool_]) -> Table:
    """Return a row for each desk, at its best site for the compared scheme.

    `is_used` (rows,) marks the scenes of the sites that may serve a desk. Each scheme's rate comes from that scheme's
    own best site. A desk's note also names any site, used or not, whose result is missing there.
    """
    rate, unit = rate_column(columns, places)
    compared = columns.comparison.scheme

    # Find each scheme's best scene for each desk, among those of the sites in use.
    is_candidate = is_used & places.is_desk[places.place]
    candidates = places.of(is_candidate)
    best = {}
    rates = {}
    for scheme in columns.schemes:
        candidate_rates = columns.of(rate, scheme)[candidates.rows]
        best[scheme] = best_rows(candidates, candidate_rates)
        rates[scheme] = candidate_rates[best[scheme]]
    rows = candidates.rows[best[compared]]
    desks = candidates.place[best[compared]]

    frame: dict[str, Any] = {"desk": places.names[desks], "x": places.x[desks], "z": places.z[desks]}
    if len(sites.names) > 1:
        best_sites = sites.site[is_candidate][best[compared]]
        frame["site"] = np.where(rates[compared] > 0, np.array(sites.names, object)[best_sites], "")
    frame |= {scheme: shown_rates(values, unit) for scheme, values in rates.items()}
    sinr = f"user_sinr_db.{places.user}"
    if sinr in columns:
        frame["sinr_db"] = columns.of(sinr)[rows]

    # A result that is still missing might serve the desk, so "no" would not be known to be true.
    is_unfinished = ~columns.finished_for(compared)[places.rows]
    lacks_result = np.isin(desks, places.place[is_unfinished])
    is_served = columns.margin_of()[rows] >= 0
    frame["served"] = np.select([is_served, lacks_result], ["yes", "unknown"], "no").astype(object)

    notes = desk_notes(columns, rows, missing_at_places(columns, places, sites)[desks])
    if any(notes):
        frame["note"] = np.array(notes, object)

    floor = columns.comparison.floor
    legend = f"Rates are in {unit}. The site, the SINR and 'served' (at least {floor}) are for {compared}."
    return Table("Desks", pd.DataFrame(frame), [legend], units=dict.fromkeys(rates, unit) | {"x": "m", "z": "m"})


def desk_notes(columns: Columns, rows: Indices, missing: NDArray[np.object_]) -> list[str]:
    """Return each desk's note: its text in `missing`, and the warnings or else the note of its best scene in `rows`."""
    notes = []
    for flags, stored_note, lacking in zip(
        warning_flags(columns)[rows], columns.of("note")[rows], missing, strict=True
    ):
        of_scene = f"warning: {flag_names(int(flags))}" if flags else stored_note
        notes.append("; ".join(text for text in (lacking, of_scene) if text))
    return notes
