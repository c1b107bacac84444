"""The section on episodes: each scheme's outages, and the rate over time in a few scenes.

An episode is a scene with `tracking`, which is followed over time while its beams are renewed.
"""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._figures.scene import View, draw_stored_scene
from .._figures.style import drawn
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.summary import Table
from ..pipeline.plugins import registry as plugins
from ..scenes.errors import InputError
from ..scenes.flags import percent
from .examples import Example, warning_sentence
from .page import Picture, Section, picture

_log = logging.getLogger("airysweep")


def episode_mask(columns: Columns) -> NDArray[np.bool_]:
    """Return which scenes (scene,) are episodes."""
    return np.asarray(np.isfinite(columns.of("tracking.duration")))


def outage_finding(columns: Columns, rows: NDArray[np.bool_], is_compared: bool) -> str:
    """Return the sentences about outages for the head of the report. They are empty if `rows` has no episode."""
    if not episode_mask(columns).any():
        return ""
    comparison = columns.comparison
    schemes = [comparison.scheme, comparison.baseline] if is_compared else [comparison.scheme]
    shares = np.array([columns.of("outage_share", scheme)[rows] for scheme in schemes])
    shares = shares[:, np.isfinite(shares).all(axis=0)]
    if not shares.size:
        return ""
    means = [f"{percent(own.mean())} of the time with {scheme}" for scheme, own in zip(schemes, shares, strict=True)]
    return f"An episode's rates are means over time. On average, some user is in outage for {', and '.join(means)}."


def _outage_table(columns: Columns) -> Table:
    """Return a row for each scheme, with how often and how long it leaves a user in outage."""
    records = []
    for scheme in columns.schemes:
        shares = columns.of("outage_share", scheme)
        has_result = np.isfinite(shares)
        if has_result.any():
            records.append(
                {
                    "scheme": scheme,
                    "episodes": int(has_result.sum()),
                    "with_an_outage": int((shares > 0).sum()),
                    "mean_outage_share": shares[has_result].mean(),
                    "largest_outage_share": shares[has_result].max(),
                    "longest_outage/ms": columns.of("longest_outage/ms", scheme)[has_result].max(),
                }
            )
    floors = np.unique(columns.of("tracking.floor")[episode_mask(columns)])
    floor = f"{floors[0]:g} bit/s/Hz" if len(floors) == 1 else "its scene's tracking.floor"
    note = f"An outage is a time in which a user is below {floor}. The shares are of an episode's duration."
    return Table("Outages", pd.DataFrame(records), [note])


def _rate_over_time(columns: Columns, example: Example) -> Picture:
    """Draw every scheme that has a result in this scene, except a plug-in that is neither loaded nor compared."""
    wanted = {*plugins.available(), columns.comparison.scheme}
    shares = {scheme: columns.of("outage_share", scheme)[example.row] for scheme in columns.schemes}
    schemes = [scheme for scheme, share in shares.items() if np.isfinite(share) and scheme in wanted]
    outages = [f"{percent(shares[scheme])} of the time with {scheme}" for scheme in schemes if shares[scheme] > 0]
    sentences = [
        f"{example.name}: the sum rate over time.",
        f"The means over the episode give {example.result}.",
        f"The bars mark outages: {', '.join(outages)}." if outages else "None of these schemes has an outage.",
        warning_sentence(columns, example),
    ]
    figure = drawn(partial(draw_stored_scene, columns=columns, key=example.number, schemes=schemes, view=View("time")))
    return picture(" ".join(filter(None, sentences)), figure)


def episode_sections(columns: Columns, examples: Sequence[Example]) -> list[Section]:
    """Return the section if an episode has a result, and else nothing."""
    is_episode = episode_mask(columns)
    if not is_episode.any() or not np.isfinite(columns["outage_share"]).any():
        return []
    _log.info("computing up to three episodes again for their rates over time")
    paragraphs = [
        "Everywhere else on this page, an episode's rates are means over time, and its outcome is based on those means."
    ]
    pictures = []
    for example in examples:
        if not is_episode[example.row]:
            continue
        try:
            pictures.append(_rate_over_time(columns, example))
        except InputError as reason:
            paragraphs.append(f"{example.name} is not drawn: {reason}.")
    return [Section("Episodes", paragraphs, [_outage_table(columns)], pictures)]
