"""Say what a design achieves: the verdict, why any desk is not served, and what is proven of the number of stations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import counted
from airysweep.scenes.model.stations import Station

from ..aggregation.margins import airtimes_at
from ..aggregation.network import network_tables, rounded_down
from ..aggregation.summary import Table, out_of
from .design_file import throughput_text
from .designing import Checked, Designer, Terms
from .layouts import Judge
from .question import desk_name, names_text
from .search import cover_of
from .solver import FULL_LOAD, TIME_LIMIT, UNSERVED, Cover

_MOST_EXCLUDED_LOOKS = 12  # So many excluded poses are screened, to learn whether they would reach a desk.
_MARGIN_TOLERANCE = 1e-4  # [dB]; the margins come from a bisection
_REASON_TIME_LIMIT = 2.0  # [s] for the solver, when it is asked only for a reason


class Outcome(NamedTuple):
    """This record holds a design's tables, and the sentences about it."""

    sentences: list[str]  # The verdict comes first.
    mounts: Table
    loads: Table
    desks: Table
    unserved: Table | None
    lower_bound: int
    is_met: bool  # whether every desk gets its demand, with the margin


def _reached_from(designer: Designer, excluded: Sequence[Station], desks: Sequence[int]) -> set[int]:
    """Return those of these desks that one of the nearest `excluded` poses could serve."""
    if not excluded or not desks:
        return set()
    points = np.array([complex(pose.x or 0.0, pose.z or 0.0) for pose in excluded])
    users = [designer.scene.users[desk] for desk in desks]
    nearest_first = np.array([np.abs(points - complex(user.x, user.z)).argsort() for user in users]).T
    chosen = list(dict.fromkeys(nearest_first.ravel().tolist()))[:_MOST_EXCLUDED_LOOKS]
    snrs = designer.screened([excluded[pose] for pose in chosen], "screening the excluded candidates").screened_snrs
    airtimes = airtimes_at(designer.needs.demands, snrs.max(axis=0), designer.needs.highest_efficiency)
    return {desk for desk in desks if airtimes[desk] <= FULL_LOAD}


def _reasons(designer: Designer, checked: Checked, excluded: Sequence[Station]) -> dict[int, str]:
    """Return why each desk misses its demand, by the desk's number."""
    needs = designer.needs
    budget = designer.scene.link_budget
    assert budget is not None
    missing = np.flatnonzero((needs.demands > 0) & ~checked.is_met).tolist()
    if not missing:
        return {}
    links = designer.estimates.links(0.0)
    airtimes = designer.best_airtimes(links)
    in_excluded_reach = _reached_from(designer, excluded, [desk for desk in missing if airtimes[desk] > FULL_LOAD])
    undisturbed = cover_of(Judge(links, needs._replace(margins_db=0 * needs.margins_db)), _REASON_TIME_LIMIT)
    lacks_time = ((undisturbed.site_of == UNSERVED) & (needs.demands > 0) & (airtimes <= FULL_LOAD)).any()

    def reason(desk: int) -> str:
        if needs.demands[desk] > needs.highest_efficiency:
            return f"the band carries at most {throughput_text(needs.highest_efficiency * budget.bandwidth)}"
        if desk in in_excluded_reach:
            return "only candidates in the excluded areas reach it"
        if airtimes[desk] > FULL_LOAD:
            source = "any candidate" if needs.own_poses[desk] < 0 else "the station that it names"
            return f"{'too weak a' if links.snrs[:, desk].any() else 'no'} signal from {source}"
        if len(checked.stations) >= needs.most_stations:
            return f"the limit of {counted(needs.most_stations, 'station')} is reached"
        if lacks_time:
            return "the candidates that reach it have no time left" + (
                ", outside the excluded areas" if excluded else ""
            )
        return f"interference on {counted(len(needs.channels), 'radio channel')}; try more with --channels"

    return {desk: reason(desk) for desk in missing}


def _verdict(designer: Designer, checked: Checked) -> str:
    """Return a sentence such as "40 of 40 desks get 100 Mbit/s from 3 stations."."""
    demands = [user.demand for user in designer.scene.users if user.demand]
    what = throughput_text(demands[0]) if len(set(demands)) == 1 else "their demand"
    noun = "desk gets" if len(demands) == 1 else "desks get"
    stations = counted(len(checked.stations), "station")
    channels = counted(len({station.radio_channel for station in checked.stations}), "radio channel")
    return f"{out_of(int(checked.is_met.sum()), len(demands))} {noun} {what}, from {stations} on {channels}."


def _margin_sentence(checked: Checked, asked_db: float) -> tuple[str, bool]:
    """Return the sentence about the margin, and whether the design has the one that was asked for."""
    margin_db = float(checked.margin_db)
    margin = rounded_down(1)(max(margin_db, 0))
    if margin_db >= asked_db - _MARGIN_TOLERANCE:
        return f"Their signals may all fall by {margin} dB at once; {asked_db:g} dB were asked for.", True
    network = checked.network
    is_short = network.is_met[0] & (network.margin_db[0] < asked_db)
    names = [name for name, short in zip(network.desk_names, is_short, strict=True) if short]
    who = f" These desks have a smaller margin even if no other signal falls: {names_text(names)}." if names else ""
    return f"Their signals may all fall by only {margin} dB, and not by {asked_db:g} dB.{who}", False


def _bound_sentence(designer: Designer, checked: Checked, cover: Cover) -> str:
    """Return what is proven of the number of stations."""
    fixed = len(designer.needs.fixed_channels)
    candidates = counted(len(designer.poses) - fixed, "candidate")
    candidates += f" and {counted(fixed, 'fixed station')}" if fixed else ""
    served = int((cover.site_of != UNSERVED).sum())
    scope = "" if served == (designer.needs.demands > 0).sum() else f" for {counted(served, 'desk')}"
    bound = f"The lower bound{scope} is {counted(cover.lower_bound, 'station')}, among {candidates}"
    bound += ". It comes from the screening, which is a quick estimate with no interference."
    gap = len(checked.stations) - cover.lower_bound
    if gap > 0:
        bound += f" So the gap is {gap}: a design with fewer stations was not found, but is not ruled out."
    elif gap < 0 and checked.is_met.sum() >= served:
        bound += " The design has fewer stations, because the full channel is better than that estimate."
    if not cover.is_proven:
        bound += f" The solver stopped at its limit of {TIME_LIMIT:g} s, with {counted(len(cover.sites), 'station')}."
    return bound


def outcome_of(
    designer: Designer, checked: Checked, cover: Cover, terms: Terms, excluded: Sequence[Station]
) -> Outcome:
    """Return the tables and the sentences for a checked design. `excluded` are the poses that the user ruled out."""
    users = designer.scene.users
    reasons = _reasons(designer, checked, excluded)
    sentences = [_verdict(designer, checked)]
    for reason in dict.fromkeys(reasons.values()):
        names = [desk_name(users, desk) for desk, own in reasons.items() if own == reason]
        sentences.append(f"Not served: {names_text(names)} ({reason}).")
    has_margin = False
    if checked.is_met.any():
        sentence, has_margin = _margin_sentence(checked, terms.margin_db)
        sentences += [sentence, _bound_sentence(designer, checked, cover)]
    if pinned := int(checked.layout.is_pinned.sum()):
        sentences.append(f"To balance the loads, the file names the station of {counted(pinned, 'desk')}.")
    sentences.append(f"The design was checked with the full channel and interference, for the scheme {terms.scheme}.")

    rows = [
        {"desk": desk_name(users, desk), "x": users[desk].x, "z": users[desk].z, "reason": reason}
        for desk, reason in reasons.items()
    ]
    unserved = Table("Desks that are not served", pd.DataFrame(rows), units={"x": "m", "z": "m"}) if rows else None
    mounts, loads, desks = network_tables(checked.network)
    return Outcome(sentences, mounts, loads, desks, unserved, cover.lower_bound, has_margin and not reasons)
