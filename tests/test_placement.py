"""These tests check that `place` finds the fewest stations, and that its designs meet the demand when they are run."""

import dataclasses
import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import ROOT
from sizes import only_in_full

import airysweep
from airysweep.pipeline.physics.propagation.traced import engine
from airysweep.pipeline.physics.scoring.sharing import shared_time
from airysweep.pipeline.placement import tracing
from airysweep.pipeline.placement.capacity import fewest_stations
from airysweep.pipeline.placement.estimates import coupled_interference
from airysweep.pipeline.placement.poses import MOST_POSES, proposed_poses
from airysweep.pipeline.placement.question import question_of
from airysweep.pipeline.placement.solver import UNSERVED, fewest_sites
from airysweep.scenes.sweep import definition_of

BUDGET = {"power_dbm": 10, "bandwidth": "400 MHz", "noise_figure_db": 7, "max_efficiency": 7.4}
FULL_RATE = 7.4 * 400e6  # [bit/s]
PANEL = {"elements": 4, "rows": 4, "y": 2.5, "pattern": "tr38901"}
DESKS = [{"name": f"D{number}", "x": x, "z": z, "y": 1.1} for number, (x, z) in enumerate([(-2, 4), (2, 4), (0, 7)])]
SCENE = {"link_budget": BUDGET, "array": PANEL, "users": DESKS}


def best_by_trying_all(airtimes, fixed, most):
    """Return the fewest unserved desks and then the fewest sites, over every assignment of desks to sites."""
    sites, desks = airtimes.shape
    assignments = np.array(list(itertools.product(range(-1, sites), repeat=desks)))
    belongs = assignments[:, None, :] == np.arange(sites)[:, None]
    is_open = belongs.any(axis=2) | np.isin(np.arange(sites), fixed)
    fits = (np.where(belongs, airtimes, 0).sum(axis=2) <= 1).all(axis=1) & (is_open.sum(axis=1) <= most)
    return min(zip((assignments[fits] < 0).sum(axis=1), is_open[fits].sum(axis=1), strict=True))


@pytest.mark.parametrize("seed", range(16))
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
    assert 1 <= fewest_stations(airtimes.min(axis=0)[cover.site_of != UNSERVED]) <= len(cover.sites)


@pytest.mark.parametrize(("demand", "sites"), [(0.1, 1), (0.1000001, 2)])
def test_a_site_may_be_exactly_full_but_no_more(demand, sites):
    assert len(fewest_sites(np.ones((3, 10)), np.full(10, demand)).sites) == sites


def test_a_solver_with_no_time_gives_a_valid_set_and_states_its_gap():
    rng = np.random.default_rng(0)
    efficiencies = rng.uniform(0.5, 7, (40, 60)) * (rng.random((40, 60)) < 0.2)
    cover = fewest_sites(efficiencies, np.full(60, 0.25), time_limit=0)
    assert (cover.site_of != UNSERVED).all() and cover.loads.max() <= 1
    assert cover.gap > 0 and not cover.is_proven


@pytest.mark.parametrize("seed", range(4))
def test_the_search_expects_the_interference_that_a_run_gives(seed):
    rng = np.random.default_rng(seed)
    stations = rng.integers(0, 3, 12)
    coupling = rng.uniform(0, 40, (12, 12)) * (stations[:, None] != stations)
    network = rng.uniform(100, 900, 12), coupling, stations, rng.uniform(0.2, 1.2, 12), 7.4
    assert coupled_interference(*network) == pytest.approx(shared_time(*network).interference, rel=1e-3)


def sweep_file(name="floor.yaml", scene=(), **keys):
    """Write a sweep of three desks in free space, with these changes. None removes a key of its scene."""
    scene = {key: value for key, value in (SCENE | dict(scene)).items() if value is not None}
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(yaml.safe_dump({"length_unit": "m", "scene": scene} | keys, sort_keys=False))
    return name


def design_in(file="design.yaml"):
    [scene] = airysweep.Sweep.load(file)
    return scene


def results_of(scene):
    return airysweep.evaluate(scene, ["best_path"]).sel(scheme="best_path")


def met(scene):
    """Return the names or the numbers of the desks that get their demand when the scene is scored anew."""
    rates = results_of(scene).user_throughput.values
    asking = [(user.name or number, user.demand) for number, user in enumerate(scene.users)]
    return [name for (name, demand), rate in zip(asking, rates, strict=True) if demand and rate >= demand * (1 - 1e-9)]


def wall(start, end, material="concrete", thickness=0.2, **fields):
    return {
        "kind": "wall",
        "start": list(start),
        "end": list(end),
        "material": material,
        "thickness": thickness,
    } | fields


def ring(x0, z0, x1, z1, **fields):
    corners = [(x0, z0), (x1, z0), (x1, z1), (x0, z1), (x0, z0)]
    return [wall(start, end, **fields) for start, end in itertools.pairwise(corners)]


def test_thirty_desks_need_two_stations_and_their_design_runs(cli):
    grid = {"users.0.x": [-3, -2, -1, 1, 2, 3], "users.0.z": [4, 5, 6, 7, 8]}
    sweep_file(scene={"users": [{"y": 1.1}], "array": PANEL | {"elements": 8}}, grid=grid)
    code, out, _ = cli("place", "floor.yaml", "--demand", "100 Mbit/s", "--out", "design.yaml")
    assert code == 0 and out.startswith("30 of 30 desks get 100 Mbit/s, from 2 stations on 1 radio channel.")
    assert "The lower bound is 2 stations" in out
    scene = design_in()
    assert len(met(scene)) == 30 and not any(user.station for user in scene.users)

    # With the interference as it is, the stations have the time for all desks at the margin that is stated.
    results = results_of(scene)
    margin = float(out.partition("fall by ")[2].split()[0])

    def highest_load(fall):
        efficiencies = np.minimum(np.log2(1 + 10 ** ((results.user_sinr_db.values - fall) / 10)), 7.4)
        return np.bincount(results.user_station.values.astype(int), 0.25 / efficiencies).max()

    assert margin >= 3 and highest_load(margin) <= 1 < highest_load(margin + 0.2)


@pytest.mark.parametrize(("seed", "channels"), [(0, 1), (1, 1), (2, 2), only_in_full(3, 1)])
def test_it_finds_as_few_stations_as_trying_every_set_on_the_full_channel(seed, channels):
    rng = np.random.default_rng(seed)
    places = rng.uniform([-5, 2], [5, 6], (4, 2)).round(1).tolist()
    desks = [{"x": x, "z": z, "y": 1.1, "demand": round(rng.uniform(5e8, 11e8))} for x, z in places]
    sites = [{"x": x, "z": z, "bearing": f"{180 * (z > 0)} deg"} for x in (-3, 3) for z in (0, 8)]
    scene = {
        "users": desks,
        "link_budget": BUDGET | {"power_dbm": -4},
        "objects": [wall((0.03, 1), (0.03, 5), "metal", 0.01)],
    }
    sweep_file(scene=scene, cases=[{"array": site} for site in sites])
    found = airysweep.place("floor.yaml", margin=0, channels=channels, out="design.yaml", progress=False)
    design = design_in()
    assert found.attrs["is_met"] and len(met(design)) == 4 and len(design.stations) == len(found) > 1

    # No smaller set meets the demand, with any radio channels and any assignment of the desks.
    for chosen in itertools.combinations(sites, len(found) - 1):
        stations = [
            airysweep.Station(name=str(number), x=site["x"], z=site["z"], bearing=math.pi * (site["z"] > 0))
            for number, site in enumerate(chosen)
        ]
        assert channels == 1 or len(stations) <= channels  # Then it is best that each has its own.
        stations = [dataclasses.replace(each, radio_channel=int(each.name) % channels) for each in stations]
        for names in itertools.product([each.name for each in stations], repeat=4):
            if np.bincount(list(map(int, names)), [desk["demand"] for desk in desks]).max() > FULL_RATE:
                continue
            users = [dataclasses.replace(user, station=name) for user, name in zip(design.users, names, strict=True)]
            assert len(met(dataclasses.replace(design, stations=stations, users=users))) < 4


def test_a_desk_is_pinned_only_to_balance_the_loads():
    Path("sites.csv").write_text("Site;X;Y;Bearing (deg)\nnear;0;0;0\nfar;0,5;-3;0\n")
    sweep_file()
    found = airysweep.place("floor.yaml", demand=0.4 * FULL_RATE, channels=2, candidates="sites.csv", out="design.yaml")
    design = design_in()
    assert found.attrs["is_met"] and len(met(design)) == 3
    assert [(each.name, each.x) for each in design.stations] == [("near", 0), ("far", 0.5)]
    assert [user.station for user in design.users if user.station] == ["far"]
    assert {each.radio_channel for each in design.stations} == {1, 2}


def test_fixed_stations_stay_and_none_is_added_in_an_excluded_area():
    fixed = {"name": "S1", "x": 0, "z": 0, "power_dbm": 7, "radio_channel": 36}
    sweep_file(scene={"stations": [fixed], "users": [DESKS[0] | {"station": "S1"}, *DESKS[1:]]})
    area = 9, 20, -9, 3
    found = airysweep.place("floor.yaml", demand=0.4 * FULL_RATE, channels=2, exclude=[area], out="design.yaml")
    old, new = design_in().stations
    assert {key: getattr(old, key) for key in fixed} == fixed
    assert (new.name, new.radio_channel) == ("S2", 1) and new.z < 3
    assert found.attrs["is_met"] and len(met(design_in())) == 3 and design_in().users[0].station == "S1"


SHUT_IN = {
    "objects": ring(-1, 6, 1, 8, material="metal", thickness=0.01),
    "tracing": {"reflections": 1, "diffractions": 0},
}
SITES = "X,Y,Bearing (deg)\n0,0,0\n0.1,0,0\n0.2,0,0\n"


@pytest.mark.parametrize(
    ("scene", "options", "served", "reason"),
    [
        (
            {"users": [*DESKS[:2], DESKS[2] | {"demand": "3 Gbit/s"}]},
            [],
            2,
            "D2 (the band carries at most 2960 Mbit/s)",
        ),
        (SHUT_IN, ["--candidates", "sites.csv"], 2, "D2 (no signal from any candidate)"),
        (SHUT_IN, ["--exclude", -1, 6, 1, 8], 2, "D2 (only candidates in the excluded areas reach it)"),
        ({}, ["--demand", "1.2 Gbit/s", "--count", 1], 2, "(the limit of 1 station is reached)"),
        (
            {"users.*.x": 0},
            ["--demand", "2 Gbit/s", "--candidates", "sites.csv"],
            1,
            "(interference on 1 radio channel",
        ),
        (
            {"users": [*DESKS, DESKS[0] | {"name": "D3", "x": 1}]},
            ["--demand", "2 Gbit/s", "--candidates", "sites.csv", "--channels", 3],
            3,
            "have no time left",
        ),
    ],
)
def test_without_a_design_it_names_the_desks_and_the_reason_and_serves_the_others(cli, scene, options, served, reason):
    Path("sites.csv").write_text(SITES)
    code, out, err = cli("place", sweep_file(scene=scene), "--demand", "100 Mbit/s", *options)
    assert ("the desks need at least" in err) == ("limit" in reason or "no time" in reason)
    design = design_in()
    names = met(design)
    assert code == 1 and out.startswith(f"{served} of {len(design.users)} desks") and len(names) == served
    [line] = [line for line in out.splitlines() if line.startswith("Not served")]
    assert reason in line and all((user.name in line) != (user.name in names) for user in design.users)


def test_a_demand_past_the_limit_of_stations_ends_with_the_screening_unless_a_count_is_given(cli, refused):
    Path("sites.csv").write_text(SITES)
    sweep_file(scene=ONE_USER | {"link_budget": BUDGET | {"power_dbm": -10}}, grid=MANY_DESKS)
    command = "place", "floor.yaml", "--candidates", "sites.csv", "--demand", "1.2 Gbit/s"
    err = refused(*command)
    assert "at least 33 stations, according to the screening" in err and "tracing" not in err
    code, out, _ = cli(*command, "--count", 1)
    assert code == 1 and out.startswith("1 of 33 desks")


def test_a_desk_loses_its_margin_before_it_is_given_up(cli):
    code, out, _ = cli("place", sweep_file(), "--demand", "100 Mbit/s", "--margin", 50, "--count", 1)
    assert code == 1 and "and not by 50 dB" in out and len(met(design_in())) == 3


def test_a_check_that_fails_corrects_the_links(monkeypatch):
    real = tracing.traced

    def traced(scene, scheme):
        arrays = real(scene, scheme)
        return arrays | {"snrs": 100 * arrays["snrs"]}

    monkeypatch.setattr(tracing, "traced", traced)
    Path("sites.csv").write_text(SITES)
    sweep_file(scene={"link_budget": BUDGET | {"power_dbm": -10}})
    found = airysweep.place(
        "floor.yaml", demand="700 Mbit/s", margin=0, channels=3, candidates="sites.csv", out="design.yaml"
    )
    assert found.attrs["lower_bound"] == 1 < len(found) and len(met(design_in())) == 3


def test_the_design_keeps_its_files_and_its_values_from_another_folder(cli):
    Path("in").mkdir()
    Path("in/desks.csv").write_text("Desk,X,Y,Demand (Mbit/s)\n#1: 'no',-2,4,50\n007,2,4,\n")
    sweep_file("in/base.yaml", {"users": {"file": "desks.csv", "y": 1.1}})
    Path("top.yaml").write_text("include: in/base.yaml\nlength_unit: cm\ngrid: {frequency: [26 GHz]}\n")
    assert cli("place", "top.yaml", "--demand", "80 Mbit/s", "--out", "out/design.yaml").code == 0
    design = design_in("out/design.yaml")
    assert [(user.name, user.x, user.y, user.demand) for user in design.users] == [
        ("#1: 'no'", -2, 1.1, 50e6),
        ("007", 2, 1.1, 80e6),
    ]
    assert design.frequency == 26e9 and design.array.y == 2.5 and len(met(design)) == 2


def test_an_interrupted_screening_continues_and_an_edited_design_is_kept(cli, monkeypatch):
    real = tracing.screened
    calls = []

    def screened(scene):
        calls.append(scene.stations[0])
        if len(calls) == 5:
            raise KeyboardInterrupt
        return real(scene)

    monkeypatch.setattr(tracing, "screened", screened)
    Path("design.yaml").write_text("# mine")
    command = "place", sweep_file(), "--demand", "100 Mbit/s"
    code, _, err = cli(*command)
    assert code == 130 and "run the same command again" in err and Path("design.yaml").read_text() == "# mine"
    assert cli(*command).code == 0 and len(calls) == len(set(calls)) + 1
    assert Path("design.old1.yaml").read_text() == "# mine"

    next(Path("design.screening").glob("screened*")).write_bytes(b"PK\3\4 cut short")
    assert cli(*command).code == 0 and len(calls) == len(set(calls)) + 2 and not Path("design.old2.yaml").exists()
    sweep_file(scene={"frequency": "26 GHz"})
    assert cli(*command).code == 0 and len(calls) > 2 * len(set(calls))


@pytest.mark.parametrize("lacking", [None, engine.fill_cover, engine.evaluate_paths], ids=["none", "maps", "tracer"])
def test_it_says_that_it_compiles_before_the_screening_starts(cli, monkeypatch, lacking):
    def screened(scene):
        raise KeyboardInterrupt

    monkeypatch.setattr(tracing, "screened", screened)
    monkeypatch.setattr(engine, "needs_compiling", lambda kernel: kernel is lacking)
    code, _, err = cli("place", sweep_file(), "--demand", "100 Mbit/s")
    assert code == 130 and ("compiling the code" in err) == (lacking is not None)


def poses_for(**scene):
    table = definition_of(airysweep.Sweep(scene=SCENE | scene, length_unit="m")).table
    return proposed_poses(next(iter(table)), table)


LEVELS = {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 2.8, "material": "concrete"}}


def test_poses_are_on_solid_walls_and_the_ceiling_and_look_into_the_room():
    south, east, north, west = ring(-5, 1, 5, 10)
    south["openings"] = [{"from": 1, "to": 9, "bottom": 0.9, "top": 2.1, "material": "glass", "thickness": 0.01}]
    door = wall((3, 5), (4, 5), "wood", 0.04)
    poses = poses_for(objects=[south, east, north | {"material": "glass"}, west, door], room=LEVELS)
    on_walls = {(pose.x, pose.z, round(math.degrees(pose.bearing))) for pose in poses if pose.y == 2.5}
    expected = {(x, z, bearing) for x, bearing in ((-4.8, 90), (4.8, 270)) for z in (2.5, 5.5, 8.5)}
    assert on_walls == expected | {(-4.5, 1.2, 0), (4.5, 1.2, 0)}
    overhead = [pose for pose in poses if pose.y != 2.5]
    assert len(overhead) >= 8
    assert all(
        pose.y == 2.7 and pose.downtilt == math.pi / 2 and abs(pose.x) < 5 and 1 < pose.z < 10 for pose in overhead
    )


def test_a_large_floor_has_a_bounded_number_of_poses_and_a_small_room_keeps_some():
    desks = [{"x": x, "z": z, "y": 1.1} for x in range(3, 90, 6) for z in range(3, 60, 6)] + [
        {"x": 96, "z": 66, "y": 1.1}
    ]
    walls = ring(-1, -1, 100, 70) + ring(95, 65, 97, 67)
    poses = poses_for(objects=walls, room=LEVELS, users=desks, power_allocation="time_sharing")
    assert len(poses) == MOST_POSES and any(95 < pose.x < 97 and 65 < pose.z < 67 for pose in poses)


@pytest.mark.parametrize(
    "scene",
    [
        {"array": {"elements": 16}, "users": [{"x": 1, "z": 2}, {"x": 3, "z": 5}]},
        {"array": {"elements": 4, "rows": 4}, "room": LEVELS | {"left": {"at": -3, "material": "brick"}}},
        {"objects": ring(-4, 0, 4, 9), "tracing": {"reflections": 1, "diffractions": 0}, "crowd": {"people": 2}},
    ],
    ids=["two dimensions", "a room that the array is not in", "an array in a wall, and a crowd"],
)
def test_other_scenes_get_a_design_too(scene):
    found = airysweep.place(sweep_file(scene=scene), demand="100 Mbit/s", out="design.yaml")
    assert len(found) == 1 and len(met(design_in())) == len(design_in().users)


def test_a_sweep_from_python_gives_its_tables_and_writes_nothing():
    sweep = airysweep.Sweep(scene=SCENE | {"users": [airysweep.User(x=0, z=3, y=1, demand=5e7)]}, length_unit="m")
    desks = airysweep.place(sweep, table="desks")
    assert desks.rate.tolist() == [50] and desks.attrs["is_met"] and not list(Path().iterdir())
    with pytest.raises(airysweep.AirysweepError, match="where is for stored results"):
        airysweep.place(sweep, where="x > 0")


ONE_USER = {"users": [{"x": 0, "z": 3, "y": 1.1}]}
MANY_DESKS = {"users.0.x": {"from": -0.8, "to": 0.8, "step": 0.05}}


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"grid": {"frequency": ["28 GHz", "60 GHz"]}}, [], "frequency varies in this sweep"),
        ({"grid": {"array.x": [0, 1], "array.elements": [4, 8]}}, [], "array.elements varies"),
        ({"scene": ONE_USER, "grid": {"users.0.x": [0, 1], "users.0.y": [1, 2]}}, [], "users.0.y varies"),
        ({"grid": {"users.1.x": [0, 1]}}, [], "users.1 moves in this sweep beside other users"),
        ({"scene": {"link_budget": None, "snr_db": 20}}, [], "needs a link_budget"),
        ({"scene": {"power_allocation": "equal_power"}}, [], "but the sweep has equal_power"),
        ({"scene": {"objects": [wall((-3, 7), (3, 7))]}}, [], "the desk 'D2' at x = 0 m, z = 7 m is inside objects.0"),
        (
            {"scene": {"objects": [wall((-3, 0), (3, 0))]}},
            ["--candidates", "sites.csv"],
            "site at x = 0 m, z = 0 m is inside",
        ),
        ({}, ["--demand", "100"], "error: the demand is 100 bit/s, below the least value"),
        ({"grid": {"misspelt": [1]}}, ["--candidates", "none.csv"], "there is no file none.csv"),
        ({}, ["--demand", "3 Gbit/s"], "at most 2960 Mbit/s, which is less than any desk asks for"),
        ({"scene": ONE_USER, "grid": MANY_DESKS}, ["--demand", "2 Gbit/s"], "at least 33 stations, because"),
        ({}, ["--demand", "10 MB/s"], "counts bytes"),
        ({}, ["--margin", "nan"], "the margin is a number"),
        ({}, ["--channels", "0"], "channels is a whole number"),
        ({}, ["--scheme", "best_pat"], "best_path"),
        ({}, ["--out", "floor.yaml"], "one of the files that are read"),
        ({}, ["--out", "map.png"], ".yaml"),
        ({}, ["--out", "sites.csv/design.yaml"], "cannot write"),
        ({}, ["--where", "x > 0"], "--where is for the sites of a store"),
        ({}, ["--candidates", "floor.yaml"], "needs the columns X, Y and Bearing"),
        ({}, ["--exclude", -99, -99, 99, 99], "every candidate is in an excluded area"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_work(cli, keys, options, message):
    Path("sites.csv").write_text(SITES)
    code, _, err = cli("place", sweep_file(**keys), "--demand", "100 Mbit/s", *options)
    assert code == 2 and message in err
    assert {file.name for file in Path().iterdir()} == {"floor.yaml", "sites.csv"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("X,Y,Z,Bearing (deg)\n0,2.5,0,0", "the columns 'Y' and 'Z' both give array.z"),
        ("X,Y\n0,0", "needs the columns X, Y and Bearing"),
        ("X,Y,Bearing (deg)\n0,,0", "line 2, column 'Y': every candidate needs its place"),
        ("X,Y,Downtilt (deg)\n0,0,120", "downtilt"),
        (f"Site,X,Y,Bearing (deg)\n{'a' * 81},0,0,0", "over the limit of 80"),
    ],
)
def test_a_bad_table_of_candidates_is_refused(cli, table, message):
    Path("sites.csv").write_text(table)
    code, _, err = cli("place", sweep_file(), "--demand", "100 Mbit/s", "--candidates", "sites.csv")
    assert code == 2 and message in err and "sites.csv" in err


def test_each_desk_needs_a_demand(cli):
    code, _, err = cli("place", sweep_file(scene={"users": [DESKS[0] | {"demand": "1 Mbit/s"}, DESKS[1]]}))
    assert code == 2 and "there is no demand for D1" in err


def test_the_example_has_its_desks_and_sites_but_not_its_map():
    question = question_of(definition_of(airysweep.Sweep.load(ROOT / "examples/floor.yaml")), 1e8)
    assert [site.name for site in question.sites] == ["west", "south", "east", "north"]
    assert len(question.desks) == 12 and (question.desks[-1].name, question.desks[-1].x) == ("Lab", 17.8)


def test_plan_writes_a_sweep_file_for_a_drawing_and_its_desks(cli, refused):
    shutil.copy(ROOT / "examples/floor.dxf", "1st floor.dxf")
    command = "plan", "1st floor.dxf", "--out", "out/floor.yaml"
    assert "give both options" in cli(*command).err
    # A refusal prints no table of layers, because the drawing is not read.
    assert "there is no file none.csv" in refused(*command, "--users", "none.csv") and not Path("out").exists()
    users = "--users", ROOT / "examples/forty_desks.csv"
    assert "cannot write" in refused(*command, *users, "--out", "1st floor.dxf/floor.yaml")
    assert cli(*command, *users).code == 0
    scene = design_in("out/floor.yaml")
    assert len(scene.users) == 40 and {(user.y, user.polarization) for user in scene.users} == {(1.1, "dual")}
    assert scene.local_mean and scene.power_allocation == "time_sharing" and scene.floor_plan and scene.room.ceiling
