"""Choosing the fewest stored sites that meet a demand, as `airysweep place STORE --demand` does.

Each stored scene gives the throughput of one desk alone at one site. A desk needs its demand over that throughput as a
share of its site's time, which is its *airtime*. A site's *load* is the sum of its desks' airtimes, and may be 100 % at
most. pipeline/placement/solver.py chooses the sites. A store holds no beams, so interference is left out.
places.py defines sites, desks and cells.
"""

import math
import numbers
from typing import NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError, Place, counted
from airysweep.scenes.files.overrides import Reading
from airysweep.scenes.model.resolve import check_option

from ..arrays import Indices, Reals
from ..placement.solver import UNSERVED, Cover, balanced_assignment, fewest_sites, needed_airtimes
from .columns import Columns
from .desks import desk_notes, shown_rates
from .judges import MEGABIT
from .missing_results import named
from .placement import Candidates, Placement, candidates_of, left_out, matrix_of, surface_notes
from .places import Places, Sites, rate_column
from .summary import Table, out_of

_NO_INTERFERENCE = (
    "Interference between the sites is left out. To check with it, run airysweep place SWEEP.yaml --demand."
)
# The solver has a variable for each pair of a site and a desk. With more pairs, it finds nothing within its time limit.
_MOST_PAIRS = 500_000
_ROUNDING_ERROR = 1e-6  # [%]; a share that is this little over a shown value is not rounded up


class _Needs(NamedTuple):
    """This record holds the desks that count, and what each needs of the sites that have results."""

    desks: Indices  # (desk,): positions among the places
    names: list[str]  # (desk,)
    noun: str  # "desk", or "place" if the cells of a map stand for the desks
    site_names: list[str]  # (site,)
    demands: Reals  # (desk,) [Mbit/s]
    rates: Reals  # (site, desk) [Mbit/s], of a desk alone, after the margin; 0 where there is no result

    @property
    def airtimes(self) -> Reals:
        """These are the airtimes (site, desk). They are infinite where all of a site's time is too little."""
        return needed_airtimes(self.rates, self.demands)


def _demand_of(given: float | str) -> float:
    """Return a demand [Mbit/s] that is given as a user's `demand` is in a sweep file."""
    place = Place("the demand")
    demand = Reading().amount("users.0.demand", given, place).absolute
    if math.isnan(demand):
        raise place.error("expected a throughput, as in '100 Mbit/s'")
    check_option("users.0.demand", demand)
    return demand / MEGABIT


def _rates_alone(columns: Columns, user: int, margin_db: float) -> Reals:
    """Return the throughput (scene,) [Mbit/s] of a user with all the time, if its power falls by `margin_db`."""
    rates = columns.of(f"user_throughput.{user}") / MEGABIT
    if f"user_airtime.{user}" in columns:  # A user with a demand of its own was given only a part of the time.
        airtimes = columns.of(f"user_airtime.{user}")
        rates = rates / np.where(airtimes > 0, airtimes, 1)
    if not margin_db:
        return rates

    # A stored rate may be a mean over tones and places, so it is scaled and not computed again.
    sinr_db = columns.of(f"user_sinr_db.{user}")
    cap = columns.of("link_budget.max_efficiency")
    full, faded = (np.fmin(np.log2(1 + 10 ** ((sinr_db - loss) / 10)), cap) for loss in (0, margin_db))
    return np.asarray(rates * faded / np.where(full > 0, full, 1))


def _needs(
    columns: Columns, places: Places, sites: Sites, candidates: Candidates, demand: float, margin_db: float
) -> _Needs:
    """Collect the demand and the rates of each desk. A desk with a `demand` of its own keeps that one."""
    desks = np.flatnonzero(candidates.deciding)
    if len(desks) * len(candidates.usable) > _MOST_PAIRS:
        raise InputError(
            f"{len(candidates.usable):,} sites times {counted(len(desks), candidates.deciding_noun)} are over the "
            f"limit of {_MOST_PAIRS:,}; leave some out with --where"
        )
    demands = np.full(len(places.names), demand)
    if f"users.{places.user}.demand" in columns:
        own = columns.of(f"users.{places.user}.demand")[places.rows] / MEGABIT
        demands[places.place[own > 0]] = own[own > 0]
    rates = matrix_of(places, sites, _rates_alone(columns, places.user, margin_db))
    return _Needs(
        desks,
        names=[places.names[desk] or f"({places.x[desk]:.9g}, {places.z[desk]:.9g})" for desk in desks],
        noun="desk" if candidates.desks.any() else "place",
        site_names=[sites.names[site] or "the only site" for site in candidates.usable],
        demands=demands[desks],
        rates=np.nan_to_num(rates[np.ix_(candidates.usable, desks)]),
    )


def _needed_loads(needs: _Needs, cover: Cover) -> Reals:
    """Return the load that each chosen site would need, if the sites also took the desks for which they lack time."""
    airtimes = needs.airtimes[cover.sites]
    in_reach = np.isfinite(airtimes).any(axis=0)
    if not (in_reach & (cover.site_of == UNSERVED)).any():
        return cover.loads
    airtimes = airtimes[:, in_reach]
    site_of = balanced_assignment(airtimes)
    if site_of is None:
        site_of = airtimes.argmin(axis=0)
    return np.bincount(site_of, airtimes[site_of, np.arange(len(site_of))], len(cover.sites)).astype(float)


def _percent_text(share: float, decimals: int = 0) -> str:
    """Return a share in percent, rounded up so that an overload never reads as 100."""
    if math.isnan(share):
        return ""
    scale = 10**decimals
    return f"{math.ceil(100 * share * scale - _ROUNDING_ERROR) / scale:.{decimals}f}"


def _verdict(needs: _Needs, cover: Cover, needed_loads: Reals) -> list[str]:
    """Return the sentences that say whether the sites are enough, and else what is lacking."""
    total = len(needs.desks)
    served = int((cover.site_of != UNSERVED).sum())
    count = len(cover.sites)
    subject = "One site is" if count == 1 else f"{count:,} sites are"
    getting = f"{out_of(served, total)} {needs.noun}s get their demand."
    if served == total:
        return [f"{subject} enough: {getting}"]
    sentences = [f"{subject} not enough: {getting}" if count else f"No site is enough: {getting}"]

    in_reach = int(np.isfinite(needs.airtimes[cover.sites]).any(axis=0).sum())
    if in_reach > served:
        which = "it" if count == 1 else "the busiest"
        desks = f"all {total:,}" if in_reach == total else f"the {in_reach:,} in reach"
        sentences.append(f"To serve {desks}, {which} would need {_percent_text(needed_loads.max())} % of its time.")
    out_of_reach = np.flatnonzero(np.isinf(needs.airtimes).all(axis=0))
    if len(out_of_reach):
        names = named([needs.names[desk] for desk in out_of_reach])
        sentences.append(f"No site can serve {counted(len(out_of_reach), needs.noun)}, even alone: {names}.")
    return sentences


def _site_table(needs: _Needs, cover: Cover, needed_loads: Reals) -> Table:
    """Return a row for each chosen site, with the number of desks that it serves and its load."""
    frame = pd.DataFrame(
        {
            "site": np.array([needs.site_names[site] for site in cover.sites], object),
            f"{needs.noun}s": np.array([(cover.site_of == site).sum() for site in cover.sites], int),
            "load": 100 * cover.loads,
            "needed_load": 100 * needed_loads,
        }
    )
    texts = {name: [_percent_text(share / 100) for share in frame[name]] for name in ("load", "needed_load")}
    legend = (
        f"load is the share of its time that a site's {needs.noun}s take. "
        "needed_load includes those for which no site has time."
    )
    return Table("", frame, [legend], units=dict.fromkeys(texts, "%"), texts=texts)


def _desk_table(columns: Columns, places: Places, sites: Sites, usable: Indices, needs: _Needs, cover: Cover) -> Table:
    """Return a row for each desk, with its site and its airtime. One that is not served shows its best chosen site."""
    is_served = cover.site_of != UNSERVED
    shown_sites = cover.sites if len(cover.sites) else np.arange(len(usable))
    site_of = np.where(is_served, cover.site_of, shown_sites[needs.rates[shown_sites].argmax(axis=0)])
    desks = np.arange(len(needs.desks))
    reasons = {
        "": is_served,
        "no site has time for it": np.isfinite(needs.airtimes[site_of, desks]),
        "only another site can serve it": np.isfinite(needs.airtimes).any(axis=0),
    }
    reason_of = np.select(list(reasons.values()), list(reasons), "its rate alone is less than its demand")
    rows = matrix_of(places, sites, np.arange(columns.shape[0], dtype=float))[usable[site_of], needs.desks].astype(int)
    notes = desk_notes(columns, rows, reason_of.astype(object))
    airtimes = np.where(is_served, cover.airtimes, np.nan)
    frame = pd.DataFrame(
        {
            "desk": needs.names,
            "x": places.x[needs.desks],
            "z": places.z[needs.desks],
            "site": np.where(is_served, np.array(needs.site_names, object)[site_of], ""),
            "demand": needs.demands,
            "rate_alone": shown_rates(needs.rates[site_of, desks], "Mbit/s"),
            "airtime": 100 * airtimes,
            "served": np.where(is_served, "yes", "no").astype(object),
        }
    )
    if any(notes):
        frame["note"] = np.array(notes, object)
    return Table(
        "Desks",
        frame,
        ["rate_alone is what a desk would get with all the time of its site, and airtime is the share that it needs."],
        units={"x": "m", "z": "m", "demand": "Mbit/s", "rate_alone": "Mbit/s", "airtime": "%"},
        texts={"airtime": [_percent_text(share, 1) for share in airtimes]},
    )


def _search_notes(needs: _Needs, cover: Cover, most: int | None) -> list[str]:
    """Return the notes on what limited the choice: the solver's time, the count, or the store's sites."""
    notes = []
    if not cover.is_proven:
        notes.append(
            "The search ended at its time limit, so this set may not be the best. "
            f"Serving this many {needs.noun}s needs at least {counted(cover.lower_bound, 'site')}."
        )
    if (np.isfinite(needs.airtimes).any(axis=0) & (cover.site_of == UNSERVED)).any():
        if most is not None and len(cover.sites) == most < len(needs.site_names):
            notes.append(f"--count allows only {most:,} of the {len(needs.site_names):,} sites.")
        else:
            notes.append(f"These scenes have only {counted(len(needs.site_names), 'site')}; sweep more of them.")
    return notes


def shared_placement(
    columns: Columns, places: Places, sites: Sites, demand: float | str, margin_db: float, most: int | None
) -> Placement:
    """Choose the fewest sites, and no more than `most`, that give as many desks as possible their demand.

    Each desk must still get it if its received power falls by `margin_db`.
    """
    megabits = _demand_of(demand)
    if not isinstance(margin_db, numbers.Real) or not 0 <= margin_db < math.inf:
        raise InputError(f"the margin is a number of dB, 0 or more, not {margin_db!r}")
    if most is not None and most < 1:
        raise InputError(f"--count is 1 or more, not {most}")
    if rate_column(columns, places)[1] != "Mbit/s" or np.isnan(columns.of("link_budget.bandwidth")[places.rows]).any():
        raise InputError("a demand is a throughput, so each scene needs a link_budget; or use --floor in bit/s/Hz")

    candidates = candidates_of(columns, places, sites)
    if not len(candidates.usable):
        raise InputError(f"{columns.comparison.scheme} has no result at any site")
    needs = _needs(columns, places, sites, candidates, megabits, margin_db)
    cover = fewest_sites(needs.rates, needs.demands, most=most)
    needed_loads = _needed_loads(needs, cover)

    margin = f" and a margin of {margin_db:g} dB" if margin_db else ""
    title = f"{columns.record.name}: the fewest sites for {megabits:g} Mbit/s{margin}, with {columns.comparison.scheme}"
    table = _site_table(needs, cover, needed_loads)
    notes = [*table.notes, *_search_notes(needs, cover, most)]
    if own_demands := int((needs.demands != megabits).sum()):
        notes.append(f"The sweep gives another demand to {counted(own_demands, needs.noun)}, and that one counts.")
    if not candidates.desks.any():
        notes.append("The sweep has no desks, so each place on its grid counts as one user with this demand.")
    notes += [*surface_notes(columns, places), *left_out(columns, places, sites, candidates)]
    opening = [" ".join(_verdict(needs, cover, needed_loads)), _NO_INTERFERENCE]

    # On the map, a desk that is served shows its own site, and any other place the best of the chosen sites.
    own_site = np.full(len(places.names), UNSERVED)
    own_site[needs.desks] = np.where(cover.site_of == UNSERVED, UNSERVED, candidates.usable[cover.site_of])
    shown_sites = candidates.usable[cover.sites] if len(cover.sites) else candidates.usable
    of_row = own_site[places.place]
    is_shown = np.where(of_row == UNSERVED, np.isin(sites.site, shown_sites), sites.site == of_row)
    desks = _desk_table(columns, places, sites, candidates.usable, needs, cover) if candidates.desks.any() else None
    return Placement(table._replace(title=title, notes=notes, opening=opening), desks, is_shown)
