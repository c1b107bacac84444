"""`place STORE --demand` chooses the fewest stored sites whose time is enough for all desks."""

import io
import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import airysweep

SITES = [0, 10, 20]
DESKS = {"A": 1, "B": 3, "C": 9, "D": 12, "E": 18, "F": 21}
HALL = {
    "length_unit": "m",
    "scene": {
        "link_budget": {"power_dbm": -5, "bandwidth": "400 MHz", "max_efficiency": 5},
        "array": {"elements": 16, "z": 0},
        "users": [{"z": 3}],
    },
    "cases": [{"labels.site": f"at{x}", "array.x": x} for x in SITES],
    "parts": [{"cases": [{"labels.desk": name, "users.0.x": x} for name, x in DESKS.items()]}],
    "schemes": ["focusing"],
}


def rates_of(results, margin=0):
    """The throughput (site, desk) in Mbit/s, from the stored SINRs."""
    scenes = airysweep.query(results, columns=["array.x", "users.0.x", "user_sinr_db.0"])
    sinr_db = scenes.pivot(index="array.x", columns="users.0.x", values="user_sinr_db.0").to_numpy()
    return 400 * np.minimum(np.log2(1 + 10 ** ((sinr_db - margin) / 10)), 5)


def fewest_by_trying_all(airtimes):
    counts = []
    for site_of in itertools.product(range(len(SITES)), repeat=len(DESKS)):
        if np.bincount(site_of, airtimes[site_of, range(len(DESKS))]).max() <= 1:
            counts.append(len(set(site_of)))
    return min(counts)


def test_the_fewest_sites_are_those_of_trying_every_assignment(shared_results):
    _, results = shared_results(HALL)
    counts = []
    for demand, margin in itertools.product((50, 250, 450), (0, 4)):
        airtimes = demand / rates_of(results, margin)
        options = {"demand": f"{demand} Mbit/s", "margin": margin}
        sites = airysweep.place(results, **options)
        desks = airysweep.place(results, table="desks", **options)
        counts.append(len(sites))
        assert len(sites) == fewest_by_trying_all(airtimes) and set(desks.served) == {"yes"}
        site_of = [SITES.index(int(name[2:])) for name in desks.site]
        np.testing.assert_allclose(desks.airtime, 100 * airtimes[site_of, range(len(DESKS))])
        np.testing.assert_allclose(sites.load, desks.groupby("site").airtime.sum()[sites.site])
    assert set(counts) == {1, 2, 3}


def test_one_site_that_lacks_time_says_how_much_it_would_need(shared_results, output):
    store, results = shared_results(HALL)
    airtimes = np.sort(250 / rates_of(results)[1])
    served = (airtimes.cumsum() <= 1).sum()
    text = output("place", store, "--demand", "250 Mbit/s", "--where", "site == at10", "--out", "map.png")
    assert text.startswith(
        f"One site is not enough: {served} of 6 desks get their demand. "
        f"To serve all 6, it would need {math.ceil(100 * airtimes.sum())} % of its time.\nInterference"
    )
    assert text.count("no site has time for it") == 6 - served and Path("map.png").is_file()
    assert "--count allows only 1 of the 3 sites" in output("place", store, "--demand", "250 Mbit/s", "--count", 1)


def test_desks_that_no_site_can_serve_are_named(shared_results, output):
    store, _ = shared_results(HALL)
    text = output("place", store, "--demand", "2.1 Gbit/s")
    assert "0 of 6 desks get their demand. No site can serve 6 desks, even alone: A, B, C, D and 2 more." in text


def test_programs_get_the_table_of_python(shared_results, cli):
    store, results = shared_results(HALL)
    _, out, err = cli("place", store, "--demand", "450 Mbit/s", "--by", "array.x", "--format", "csv")
    sites = airysweep.place(results, demand=450e6, by="array.x")
    pd.testing.assert_frame_equal(sites, pd.read_csv(io.StringIO(out)), check_dtype=False)
    assert "6 of 6 desks" in sites.attrs["notes"][0] and "6 of 6 desks" in err


def test_with_no_demand_the_first_words_say_that_each_desk_is_alone(shared_results, output):
    store, results = shared_results(HALL)
    served = (rates_of(results) >= 1000).sum(axis=1).max()
    text = output("place", store, "--floor", "1 Gbit/s")
    assert (
        text.startswith("Each rate assumes that the desk has all the time")
        and f" {served} of 6 " in text
        and 0 < served < 6
    )
    assert airysweep.place(results, floor="1 Gbit/s").desks_served.tolist() == [round(served / 6, 3)]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--demand", "100"], "a bare number is in bit/s"),
        (["--demand", "0 Mbit/s"], "error: the demand is 0 bit/s"),
        (["--demand", "100 MB/s"], "counts bytes"),
        (["--demand", "1 Mbit/s", "--margin", "nan"], "the margin is a number of dB"),
        (["--demand", "1 Mbit/s", "--count", 0], "--count is 1 or more"),
        (["--demand", "1 Mbit/s", "--floor", "1 Mbit/s"], "not both"),
        (["--demand", "1 Mbit/s", "--out", "design.yaml"], "place SWEEP.yaml writes a design"),
        (["--demand", "1 Mbit/s", "--metric", "served", "--out", "x.png"], "only one desk is in use"),
        (["--margin", 3], "a margin needs a demand"),
    ],
)
def test_bad_options_are_refused(shared_results, refused, options, said):
    assert said in refused("place", shared_results(HALL)[0], *options)


def test_a_demand_needs_a_link_budget(shared_results, refused):
    store, _ = shared_results(HALL | {"scene": {"users": [{"z": 3}], "snr_db": 20}})
    assert "needs a link_budget" in refused("place", store, "--demand", "1 Mbit/s")


def test_a_desk_keeps_its_own_demand_and_its_rate_alone(shared_results):
    desks = [case | {"users.0.demand": "30 Mbit/s"} for case in HALL["parts"][0]["cases"][:2]]
    _, results = shared_results(HALL | {"parts": [{"cases": desks + HALL["parts"][0]["cases"][2:]}]})
    table = airysweep.place(results, demand="100 Mbit/s", where="site == at10", table="desks")
    demands = np.array([30, 30, 100, 100, 100, 100])
    np.testing.assert_allclose(table.airtime, 100 * demands / rates_of(shared_results(HALL)[1])[1])
