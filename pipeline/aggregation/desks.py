"""The table of what each desk gets from its best site."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.flags import flag_names

from ..arrays import Reals
from .columns import Columns
from .missing_results import missing_at_places
from .places import Places, Sites, best_rows, rate_column
from .state import warning_flags
from .summary import Table


def shown_rates(rates: Reals, unit: str) -> Reals:
    """Round throughputs down to whole Mbit/s, so that a desk under the floor is not shown on it."""
    return np.floor(rates + 1e-9) if unit == "Mbit/s" else rates


def desk_table(columns: Columns, places: Places, sites: Sites, is_used: NDArray[np.bool_]) -> Table:
    """Return a row for each desk, at its best site for the compared scheme.

    `is_used` (rows,) marks the scenes of the sites that may serve a desk. Each scheme's rate comes from that scheme's
    own best site. A desk's note also names any site, used or not, whose result is missing there.
    """
    rate, unit = rate_column(columns, places)
    scheme = columns.comparison.scheme
    is_used_desk = is_used & places.is_desk[places.place]
    used = places.of(is_used_desk)
    best = {each: best_rows(used, columns.of(rate, each)[used.rows]) for each in columns.schemes}
    rates = {each: columns.of(rate, each)[used.rows[chosen]] for each, chosen in best.items()}
    rows = used.rows[best[scheme]]
    desks = used.place[best[scheme]]

    frame: dict[str, Any] = {"desk": places.names[desks], "x": places.x[desks], "z": places.z[desks]}
    if len(sites.names) > 1:
        site_names = np.array(sites.names, object)[sites.site[is_used_desk][best[scheme]]]
        frame["site"] = np.where(rates[scheme] > 0, site_names, "")
    frame |= {each: shown_rates(values, unit) for each, values in rates.items()}
    if (sinr := f"user_sinr_db.{places.user}") in columns:
        frame["sinr_db"] = columns.of(sinr)[rows]

    # A result that is still missing might serve the desk, so "no" would not be known to be true.
    lacks_result = np.isin(desks, places.place[~columns.finished_for(scheme)[places.rows]])
    is_served = columns.margin_of()[rows] >= 0
    frame["served"] = np.select([is_served, lacks_result], ["yes", "unknown"], "no").astype(object)

    missing = missing_at_places(columns, places, sites)[desks]
    notes = []
    for flags, reason, lacking in zip(warning_flags(columns)[rows], columns.of("note")[rows], missing, strict=True):
        own_note = f"warning: {flag_names(int(flags))}" if flags else reason
        notes.append("; ".join(filter(None, [lacking, own_note])))
    if any(notes):
        frame["note"] = np.array(notes, object)

    floor = columns.comparison.floor
    legend = f"Rates are in {unit}. The site, the SINR and 'served' (at least {floor}) are for {scheme}."
    return Table("Desks", pd.DataFrame(frame), [legend], units=dict.fromkeys(rates, unit) | {"x": "m", "z": "m"})
