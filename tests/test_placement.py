"""These tests check that `place` finds the fewest stations, and that its designs meet the demand when they are run."""

import itertools

import numpy as np
import pytest

from airysweep.pipeline.placement.solver import UNSERVED, fewest_sites


def best_by_trying_all(airtimes, fixed, most):
    """Return the fewest unserved desks and then the fewest sites, over every assignment of desks to sites."""
    sites, desks = airtimes.shape
    assignments = np.array(list(itertools.product(range(-1, sites), repeat=desks)))
    belongs = assignments[:, None, :] == np.arange(sites)[:, None]
    is_open = belongs.any(axis=2) | np.isin(np.arange(sites), fixed)
    fits = (np.where(belongs, airtimes, 0).sum(axis=2) <= 1).all(axis=1) & (is_open.sum(axis=1) <= most)
    return min(zip((assignments[fits] < 0).sum(axis=1), is_open[fits].sum(axis=1), strict=True))


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_finds_as_few_sites_as_trying_every_assignment(seed):
    rng = np.random.default_rng(seed)
    efficiencies = rng.uniform(0.5, 7, (5, 6)) * (rng.random((5, 6)) < 0.7)
    demands = rng.uniform(0.3, 1.5 + seed % 4, 6)
    fixed = [3] if seed % 3 == 0 else []
    most = 2 if seed % 5 == 0 else 5
    cover = fewest_sites(efficiencies, demands, fixed=fixed, most=most)

    with np.errstate(divide="ignore"):
        airtimes = demands / efficiencies
    assert ((cover.site_of == UNSERVED).sum(), len(cover.sites)) == best_by_trying_all(airtimes, fixed, most)
    assert cover.is_proven and cover.gap == 0 and set(fixed) <= set(cover.sites)
    loads = [airtimes[site, cover.site_of == site].sum() for site in cover.sites]
    assert cover.loads == pytest.approx(loads) and max(loads) <= 1


@pytest.mark.parametrize(("demand", "sites"), [(0.1, 1), (0.1000001, 2)])
def test_a_site_may_be_exactly_full_but_no_more(demand, sites):
    assert len(fewest_sites(np.ones((3, 10)), np.full(10, demand)).sites) == sites


def test_a_solver_with_no_time_gives_a_valid_set_and_states_its_gap():
    rng = np.random.default_rng(0)
    efficiencies = rng.uniform(0.5, 7, (40, 60)) * (rng.random((40, 60)) < 0.2)
    cover = fewest_sites(efficiencies, np.full(60, 0.25), time_limit=0)
    assert (cover.site_of != UNSERVED).all() and cover.loads.max() <= 1
    assert cover.gap > 0 and not cover.is_proven
