"""Choose the fewest sites whose time is enough for all desks. These are plain functions on arrays.

A desk needs the share demand / efficiency of a site's time, which is its airtime there. It belongs to one site, and the
airtimes of a site's desks may sum to 1 at most. This is the capacitated facility location problem with single sources.
A greedy choice gives a first answer. Unless a simple bound proves that answer, SciPy's `milp` then solves

    minimise     Σ_s open_s + penalty Σ_d unserved_d
    subject to   Σ_s assigned_sd + unserved_d = 1,    Σ_d airtime_sd assigned_sd ≤ open_s,    assigned_sd ≤ open_s.

The penalty is larger than the number of sites, so serving one more desk always comes first. Nothing here knows of
interference: the caller puts it into the efficiencies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..arrays import Indices, Reals

TIME_LIMIT = 20.0  # [s]
UNSERVED = -1
FULL_LOAD = 1 + 1e-9  # Airtimes that fill a site exactly may sum to a little over 1, by rounding.
# HiGHS accepts a row that is over its bound by 1e-6. Loads are scaled by this factor, so that it accepts no overload.
_LOAD_SCALE = 1e4
_BOUND_TOLERANCE = 1e-4  # A bound that is this close above a whole number counts as that number.
_BALANCE_GAP = 0.03  # The balancing of loads stops when the highest load is within this share of the best possible.
_BALANCE_TIME_LIMIT = 2.0  # [s]
_AIRTIME_WEIGHT = 0.1  # In that balancing, the mean load counts this much beside the highest load.


class Cover(NamedTuple):
    """This record holds the chosen sites, the desks of each, and what is proven about their number."""

    sites: Indices  # The chosen sites, in rising order.
    site_of: Indices  # (desk,): the site of each desk, or UNSERVED
    airtimes: Reals  # (desk,): the share of its site's time that each desk needs, or 0 if it is not served
    lower_bound: int  # No set of fewer sites serves as many desks.
    is_proven: bool  # whether no set serves more desks, and no smaller set serves as many

    @property
    def gap(self) -> int:
        """This is the number of chosen sites minus the lower bound. A better set could save at most so many."""
        return len(self.sites) - self.lower_bound

    @property
    def loads(self) -> Reals:
        """These are the shares of time that the chosen sites need, in the order of `sites`."""
        return np.array([self.airtimes[self.site_of == site].sum() for site in self.sites])


def needed_airtimes(efficiencies: Reals, demands: Reals) -> Reals:
    """Return the airtime (site, desk) of each desk at each site. It is infinite where all of the time is too little."""
    with np.errstate(divide="ignore", invalid="ignore"):
        airtimes = demands / efficiencies
    return np.where((efficiencies > 0) & (airtimes <= FULL_LOAD), airtimes, np.inf)


def _greedy_assignment(airtimes: Reals, fixed: Sequence[int], most: int) -> Indices:
    """Open the fixed sites, and then always the site that has time for the most desks. Return each desk's site."""
    site_of = np.full(airtimes.shape[1], UNSERVED)
    opened: list[int] = []
    while len(opened) < most and (waiting := np.flatnonzero(site_of == UNSERVED)).size:
        cheapest_first = np.argsort(airtimes[:, waiting], axis=1, kind="stable")
        loads = np.take_along_axis(airtimes[:, waiting], cheapest_first, axis=1).cumsum(axis=1)
        taken = (loads <= FULL_LOAD).sum(axis=1)
        taken[opened] = 0
        if len(opened) < len(fixed):
            site = fixed[len(opened)]
        elif taken.any():
            site = int(taken.argmax())
        else:
            break
        opened.append(site)
        site_of[waiting[cheapest_first[site, : taken[site]]]] = site
    return site_of


class _Pairs(NamedTuple):
    """This record lists the pairs of a site and a desk that it can serve. Each pair is a variable of a programme."""

    sites: Indices
    desks: Indices
    by_desk: sparse.coo_array  # (desk, pair): it sums the pairs of each desk
    by_load: sparse.coo_array  # (site, pair): it sums the airtimes of each site

    @classmethod
    def of(cls, airtimes: Reals) -> "_Pairs":
        """Return the pairs whose airtime (site, desk) is finite."""
        sites, desks = np.nonzero(np.isfinite(airtimes))
        pairs = np.arange(len(sites))
        by_desk = sparse.coo_array((np.ones(len(pairs)), (desks, pairs)), shape=(airtimes.shape[1], len(pairs)))
        by_load = sparse.coo_array((airtimes[sites, desks], (sites, pairs)), shape=(len(airtimes), len(pairs)))
        return cls(sites, desks, by_desk, by_load)

    def assignment(self, solution: Reals) -> Indices:
        """Return the site of each desk, from a solution whose first variables are the pairs."""
        is_chosen = solution[: len(self.sites)] > 0.5
        site_of = np.full(self.by_desk.shape[0], UNSERVED)
        site_of[self.desks[is_chosen]] = self.sites[is_chosen]
        return site_of


def _exact_assignment(
    airtimes: Reals, fixed: Sequence[int], most: int, time_limit: float
) -> tuple[Indices | None, float]:
    """Solve the programme at the top of this module. Return each desk's site, if found, and the cost's bound."""
    site_count, desk_count = airtimes.shape
    pairs = _Pairs.of(airtimes)
    pair_count = len(pairs.sites)
    site_of_pair = sparse.coo_array(
        (np.ones(pair_count), (np.arange(pair_count), pairs.sites)), (pair_count, site_count)
    )
    # The variables are the pairs, then the open sites, and then the unserved desks.
    rows = sparse.bmat(
        [
            [pairs.by_desk, None, sparse.identity(desk_count)],
            [_LOAD_SCALE * pairs.by_load, -_LOAD_SCALE * sparse.identity(site_count), None],
            [sparse.identity(pair_count), -site_of_pair, None],
            [None, sparse.coo_array(np.ones((1, site_count))), None],
        ]
    )
    highest = np.concatenate([np.ones(desk_count), np.zeros(site_count + pair_count), [most]])
    lowest = np.concatenate([np.ones(desk_count), np.full(site_count + pair_count + 1, -np.inf)])
    costs = np.concatenate([np.zeros(pair_count), np.ones(site_count), np.full(desk_count, most + 1)])
    least_values = np.zeros(len(costs))
    least_values[pair_count + np.array(fixed, int)] = 1
    result = milp(
        costs,
        constraints=LinearConstraint(rows, lowest, highest),
        integrality=np.ones(len(costs)),
        bounds=Bounds(least_values, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 0},
    )
    if result.x is None:
        return None, 0.0
    return pairs.assignment(result.x), max(result.mip_dual_bound, 0.0)


def balanced_assignment(airtimes: Reals) -> Indices | None:
    """Return the site of each desk that keeps the highest load low, or None if none was found in time.

    Each desk must have a finite airtime (site, desk) at some site. The highest load may be over 1.
    """
    site_count, desk_count = airtimes.shape
    pairs = _Pairs.of(airtimes)
    # The variables are the pairs, and then the highest load.
    rows = sparse.bmat([[pairs.by_desk, None], [pairs.by_load, sparse.coo_array(-np.ones((site_count, 1)))]])
    highest = np.concatenate([np.ones(desk_count), np.zeros(site_count)])
    lowest = np.concatenate([np.ones(desk_count), np.full(site_count, -np.inf)])
    is_pair = np.append(np.ones(len(pairs.sites)), 0)
    result = milp(
        np.append(_AIRTIME_WEIGHT / site_count * airtimes[pairs.sites, pairs.desks], 1),
        constraints=LinearConstraint(rows, lowest, highest),
        integrality=is_pair,
        bounds=Bounds(0, np.where(is_pair, 1, np.inf)),
        options={"time_limit": _BALANCE_TIME_LIMIT, "mip_rel_gap": _BALANCE_GAP},
    )
    return None if result.x is None else pairs.assignment(result.x)


def _cover(airtimes: Reals, site_of: Indices, fixed: Sequence[int]) -> Cover:
    """Return the record of an assignment, with nothing proven yet."""
    is_served = site_of != UNSERVED
    own_airtimes = np.zeros(len(site_of))
    own_airtimes[is_served] = airtimes[site_of[is_served], is_served]
    return Cover(np.union1d(site_of[is_served], np.array(fixed, int)), site_of, own_airtimes, 0, False)


def _balanced(airtimes: Reals, cover: Cover) -> Cover:
    """Move desks among the sites of a cover, if that lowers the highest load."""
    served = np.flatnonzero(cover.site_of != UNSERVED)
    if len(cover.sites) < 2 or not served.size:
        return cover
    positions = balanced_assignment(airtimes[np.ix_(cover.sites, served)])
    if positions is None:
        return cover
    site_of = cover.site_of.copy()
    site_of[served] = cover.sites[positions]
    moved = _cover(airtimes, site_of, cover.sites.tolist())
    return moved if moved.loads.max() < cover.loads.max() else cover


def fewest_sites(
    efficiencies: Reals,
    demands: Reals,
    *,
    fixed: Sequence[int] = (),
    most: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cover:
    """Return the fewest sites that serve as many desks as can be served.

    `efficiencies` (site, desk) is the rate of each desk if it had all of a site's time. `demands` (desk,) has the same
    unit. The `fixed` sites are always chosen, and they count among the `most` sites that may be chosen.
    After `time_limit` [s], the best set so far is returned, and its `gap` says how far it may be from the fewest.
    """
    airtimes = needed_airtimes(np.asarray(efficiencies, float), np.asarray(demands, float))
    most = len(airtimes) if most is None else min(most, len(airtimes))
    least_airtimes = airtimes.min(axis=0, initial=np.inf)
    out_of_reach = int(np.isinf(least_airtimes).sum())

    def unserved(cover: Cover) -> int:
        return int((cover.site_of == UNSERVED).sum())

    def cost(cover: Cover) -> int:
        return len(cover.sites) + (most + 1) * unserved(cover)

    def simple_bound(cover: Cover) -> int:
        """Return the sites that so many desks would fill, if they were the cheapest and each had its best site."""
        total = np.sort(least_airtimes)[: len(least_airtimes) - unserved(cover)].sum()
        return max(len(fixed), math.ceil(total / FULL_LOAD))

    best = _cover(airtimes, _greedy_assignment(airtimes, fixed, most), fixed)
    least_cost = 0
    if unserved(best) > out_of_reach or len(best.sites) > simple_bound(best):
        site_of, bound = _exact_assignment(airtimes, fixed, most, time_limit)
        least_cost = math.ceil(bound - _BOUND_TOLERANCE)
        if site_of is not None:
            best = min(_cover(airtimes, site_of, fixed), best, key=cost)
    lower_bound = max(simple_bound(best), least_cost - (most + 1) * unserved(best))
    serves_most = unserved(best) == out_of_reach or least_cost >= cost(best)
    is_proven = serves_most and lower_bound == len(best.sites)
    return _balanced(airtimes, best)._replace(lower_bound=lower_bound, is_proven=is_proven)
