"""The verdict, the mounts, the loads and the margins of a design, in memory and from the command line."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from designs import CROWDS, DEMANDS, NO_DEMAND, OFFICE, office

import airysweep
from airysweep.pipeline.aggregation.formats import column_texts
from airysweep.pipeline.aggregation.mounts import facing, mount_table
from airysweep.pipeline.aggregation.network import desk_table, network_of, station_table, verdict

BUDGET = {"power_dbm": -20, "bandwidth": "100 MHz"}


def resolved(scene):
    return next(iter(airysweep.Sweep(scene=scene, length_unit="m")))


def evaluated(scene):
    results = airysweep.evaluate(scene, ["focusing"], length_unit="m")
    return network_of(resolved(scene), results.sel(scheme="focusing"))


def given(demands, link_rates, cap=None):
    """Return the network of one station that shares its time as the manual says. All rates are in Mbit/s."""
    users = [{"x": number, "z": 3, "demand": f"{demand} Mbit/s"} for number, demand in enumerate(demands)]
    budget = BUDGET | ({"max_efficiency": cap} if cap else {})
    scene = resolved({"link_budget": budget, "power_allocation": "time_sharing", "users": users})
    needs = np.divide(demands, link_rates)
    airtimes = needs / max(needs.sum(), 1)
    zeros = np.zeros(len(demands))
    results = dict.fromkeys(("user_station", "user_interference_db", "gain_error_db"), zeros) | {
        "user_throughput": 1e6 * airtimes * link_rates,
        "user_airtime": airtimes,
        "user_station_load": zeros + needs.sum(),
        "user_sinr_db": 10 * np.log10(2 ** (np.array(link_rates) / 100) - 1),
    }
    return network_of(scene, results)


@pytest.mark.parametrize("demand", ["30 Mbit/s", "300 Mbit/s", "900 Mbit/s"])
def test_a_demand_fails_when_the_power_falls_by_the_margin(demand):
    scene = {"link_budget": BUDGET, "array": {"elements": 8}, "users": [{"x": 0.5, "z": 6, "demand": demand}]}
    margin = evaluated(scene).margin_db.item()
    assert (margin < 0) == (demand != "30 Mbit/s")
    for beyond, is_met in ((-0.01, True), (0.01, False)):
        weaker = scene | {"link_budget": BUDGET | {"power_dbm": BUDGET["power_dbm"] - margin - beyond}}
        assert evaluated(weaker).is_met.item() == is_met


def test_a_station_is_full_when_the_power_at_all_its_desks_falls_by_its_margin():
    users = [{"x": x, "z": z, "demand": "20 Mbit/s"} for x, z in ((0, 3), (1, 5), (-2, 4))]
    scene = {"link_budget": BUDGET, "users": users, "power_allocation": "time_sharing"}
    network = evaluated(scene)
    margin = network.station_margin_db.item()
    assert network.least_margin_db == margin < network.margin_db.min()
    weaker = evaluated(scene | {"link_budget": BUDGET | {"power_dbm": BUDGET["power_dbm"] - margin}})
    assert weaker.needed_load.item() == pytest.approx(1)


def test_a_margin_counts_the_spare_time_but_not_that_of_the_others():
    # The desks need 25 % and 50 %. So the first may fall to 2 bit/s/Hz, and the second to 4/3.
    network = given([100, 100], [400, 200])
    assert network.margin_db[0] == pytest.approx(10 * np.log10([15 / 3, 3 / (2 ** (4 / 3) - 1)]))


def test_an_overloaded_station_shows_the_load_that_it_would_need():
    network = given([320, 320], [400, 400], cap=4)
    stations = station_table(network)
    assert [column_texts(stations, name) for name in ("met", "load", "needed_load")] == [["0 of 2"], ["100"], ["160"]]
    assert verdict(network) == "0 of 2 desks get their demand."
    assert network.reasons == ["station overloaded"] * 2 and np.isneginf(network.margin_db).all()
    assert given([320, 320], [400, 400]).margin_db[0] == pytest.approx(10 * math.log10(15 / (2**6.4 - 1)))


@pytest.mark.parametrize("demand", [100, 62.5, 0.512, 100.05])
def test_no_rounding_hides_a_missed_demand_or_a_met_one(demand):
    for link_rate, met in ((demand * 0.99999, "no"), (demand * 1.00001, "yes")):
        network = given([demand], [link_rate])
        shown = {name: column_texts(desk_table(network), name)[0] for name in ("demand", "rate", "met", "margin_db")}
        assert float(shown["demand"]) == demand and shown["met"] == met
        assert (float(shown["rate"]) >= demand) == (float(shown["margin_db"]) >= 0) == (met == "yes")
        assert (int(column_texts(station_table(network), "needed_load")[0]) <= 100) == (met == "yes")


def test_a_listener_is_no_desk_and_a_desk_with_no_demand_takes_the_rest():
    users = [{"x": 0, "z": 3, "served": False}, {"x": 1, "z": 3, "demand": "50 Mbit/s"}, {"x": -1, "z": 3}]
    network = evaluated({"link_budget": BUDGET, "power_allocation": "time_sharing", "users": users})
    assert verdict(network) == "1 of 1 desk gets its demand. 1 more desk has no demand."
    assert network.desk_names == ["user 1", "user 2"] and column_texts(desk_table(network), "met") == ["yes", ""]
    assert network.load.item() == 1 and network.needed_load.item() == pytest.approx(network.airtime[0, 0])


def test_desks_that_are_served_at_once_load_their_station_once():
    users = [{"x": x, "z": 3, "demand": "50 Mbit/s"} for x in (-1, 1)]
    network = evaluated({"link_budget": BUDGET, "users": users})
    assert network.is_met.all() and network.load.item() == pytest.approx(network.airtime.max())


def test_the_mounts_are_told_in_an_installers_words():
    stations = [
        {"name": "by the wall", "x": 1000.125, "z": 2, "bearing": "-90 deg", "radio_channel": 3},
        {"name": "in a corner", "x": 1000.2, "z": 1, "y": 3.7, "downtilt": "90 deg"},
        {"name": "on a pole", "x": 995, "z": 2, "y": 2.5, "bearing": "140 deg", "power_dbm": 3},
    ]
    scene = {
        "link_budget": BUDGET,
        "array": {"elements": 2, "y": 3.5},
        "room": {"floor": {"at": 1, "material": "concrete"}, "ceiling": {"at": 3.8, "material": "concrete"}},
        "objects": [{"kind": "wall", "start": [1000.4, 0], "end": [1000.4, 5], "material": "brick", "thickness": 0.1}],
        "stations": stations,
        "users": [{"x": 997, "z": 3, "y": 2}],
    }
    table = mount_table(resolved(scene))
    assert {name: column_texts(table, name) for name in table.frame if name not in ("station", "z")} == {
        "mount": ["wall", "ceiling", "free-standing"],
        "x": ["1000.12", "1000.20", "995.00"],
        "height": ["2.50", "2.70", "1.50"],
        "faces": ["left of the plan", "floor", "bottom right of the plan"],
        "bearing": ["270", "0", "140"],
        "downtilt": ["0", "90", "0"],
        "radio_channel": ["3", "common", "common"],
        "power": ["-20", "-20", "3"],
    }
    # Behind the pole stands a box, and a wall is near it too.
    for fields, mount in (({}, "column"), ({"top": 2.8}, "furniture"), ({"depth": 3}, "wall")):
        box = {"kind": "box", "x": 994.7, "z": 2, "width": 0.4, "depth": 0.4, "material": "concrete"} | fields
        near_wall = scene["objects"][0] | {"start": [995.4, 0], "end": [995.4, 5]}
        assert mount_table(resolved(scene | {"objects": [near_wall, box]})).frame["mount"][2] == mount
    assert facing(math.radians(350), 0) == facing(math.radians(-730), 0) == "top of the plan"


def test_the_summary_of_a_design_is_its_verdict_and_its_tables(shared_results, output):
    store, results = shared_results(OFFICE)
    lines = output("summary", store).splitlines()
    assert lines[0] == "office: 2 of 5 desks get their demand."
    assert [line for line in lines if line.startswith(("Mounts", "Stations", "Desks", "office: "))][1:] == [
        "Mounts",
        "Stations, with focusing",
        "Desks, with focusing",
    ]
    desks = pd.read_csv(io.StringIO(output("summary", store, "--format", "csv")))
    assert desks.rate.tolist() == pytest.approx((results.user_throughput.values[0, 0] / 1e6).tolist())
    assert desks.reason.fillna("").tolist() == ["station overloaded"] * 2 + ["", "", "no signal"]
    assert airysweep.summarize(results).margin_db.tolist() == pytest.approx(desks.margin_db.tolist())
    left, _ = json.loads(output("summary", store, "--format", "json", "--table", "stations"))
    assert left["load"] == 100 and left["needed_load"] == pytest.approx(100 * (1500 / desks.link_rate[:2]).sum())
    assert "median" in output("summary", store, "--table", "schemes")


def test_a_sweep_over_crowds_counts_how_often_each_desk_is_served(shared_results, output):
    store, results = shared_results(CROWDS)
    throughputs = results.user_throughput.values[:, 0]
    is_met = throughputs > 650e6 - 1
    assert 0 < is_met.mean() < 1
    text = output("summary", store)
    assert f"Every demand is met in {is_met.all(axis=1).sum()} of 6 trials" in text
    for name, count, least in zip(("Ana", "Abe", "Bo", "Cy"), is_met.sum(axis=0), throughputs.min(axis=0), strict=True):
        [line] = [line for line in text.splitlines() if line.startswith(f"{name} ")]
        assert line.split()[3:7] == [str(int(least / 1e6 + 1e-6)), str(count), "of", "6"]


def test_several_designs_get_a_row_each(shared_results, output, refused):
    store, _ = shared_results(DEMANDS)
    rows = [" ".join(line.split()) for line in output("summary", store).splitlines()[3:7]]
    assert rows[1].startswith("demand: 50 Mbit/s airy 2 4 of 4") and rows[2].startswith(
        "demand: 2000 Mbit/s focusing 2 0 of 4"
    )
    assert output("summary", store, "--where", "users.0.demand > 1 Gbit/s").startswith("office: 0 of 4 desks get")
    desks = pd.read_csv(io.StringIO(output("summary", store, "--format", "csv")))
    assert desks.groupby("design").met.sum().to_dict() == {"demand: 50 Mbit/s": 4, "demand: 2000 Mbit/s": 0}
    assert "advantage" in output("summary", store, "--baseline", "focusing")
    assert "takes no --by" in refused("summary", store, "--table", "desks", "--by", "scheme")


def test_a_moved_station_is_named_and_no_demand_is_no_verdict(shared_results, output):
    assert output("summary", shared_results(NO_DEMAND)[0]).startswith("office: No demand is set. The 4 desks get ")
    store, _ = shared_results(office(grid={"stations.middle.x": [4.6, 7.4]}))
    assert airysweep.summarize(airysweep.open_results(store), table="designs").design.tolist() == [
        "x of middle: 4.6 m",
        "x of middle: 7.4 m",
    ]


def test_a_store_with_no_design_has_no_table_of_desks(study, refused):
    assert "this needs a design" in refused("summary", study("range"), "--table", "desks")
