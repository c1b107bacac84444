"""Sweeps that are valid but need a warning, and sweeps with scenes that are not applicable."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, small_sweep, write_sweep

import airysweep
from airysweep.scenes.files.sources import study_files

ONE, TWO = [{"x": 0, "z": 3}], [{"x": 0, "z": 3}, {"x": 1, "z": 3}]
SECOND = {"users.1.x": [0.5], "users.1.z": [4]}
WALL = {"kind": "plane", "z": 1}
PERSON = {"kind": "strip", "z": 2, "center": 0, "width": 0.4, "bottom": -1, "top": 0.7}
WALLS = {"left": -2, "right": 2, "back": 9, "floor": -1, "ceiling": 1.5}
ROOM = {"snr_db": 20, "blockers": [PERSON], "room": {n: {"at": at, "material": "wood"} for n, at in WALLS.items()}}


def sweep(scene=None, **keys):
    return airysweep.Sweep(length_unit="m", scene={"users": ONE} | (scene or {}), **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cases": [{"users": TWO}, {"users": ONE}], "grid": SECOND}, "adds a user, users.1, to case 1"),
        ({"cases": [{}, {"users.1": TWO[1]}], "zip": SECOND}, "adds a user, users.1, to case 0"),
        ({"scene": {"users": TWO}, "cases": [{"users.1": None}], "grid": SECOND}, "users.1, to case 0"),
        ({"grid": {"users": [ONE, TWO], "users.1": [TWO[1]]}}, "users.1, to step 0 of users"),
        ({"parts": [{"scene": {"users": TWO}}, {"name": "alone"}], "grid": SECOND}, "users.1, to parts.1"),
        ({"cases": [{"blockers": []}], "grid": {"blockers.0": [WALL]}}, "adds a blocker, blockers.0, to case 0"),
        ({"scene": {"frequency": "60 GHz"}}, "scene.frequency: the noise is the paper's default"),
        ({"grid": {"array.elements": [64, 128]}}, "(scene 1): the noise is the paper's default"),
        ({"scene": {"array.spacing": "0.5 lambda"}, "parts": [{}, {}]}, "the noise is the paper's default"),
        ({"scene": ROOM | {"room.left.thickness": 12.5}}, "left wall thickness is 12.5 m. Check its unit"),
        ({"scene": ROOM, "grid": {"room.floor.roughness": [0, 2]}}, "(scene 1): the floor roughness is 2 m"),
        ({"scene": ROOM | {"blockers.0.thickness": 6, "blockers.0.material": "glass", "users.0.x": 1}}, "is 6 m"),
        ({"scene": ROOM | {"blockers.0.top": 175}, "parts": [{}, {}]}, "top is 175 m. That is far above the ceiling"),
        ({"scene": ROOM, "grid": {"blockers.0.center": [-2.3, 2.3]}}, "blockers.0 lies wholly outside the room"),
        ({"scene": ROOM | {"blockers.0.z": 10}}, "wholly outside"),
        ({"scene": ROOM | {"blockers.0.bottom": 1.6, "blockers.0.top": 2}}, "wholly outside"),
        ({"scene": ROOM | {"blockers": [{"kind": "knife_edge", "z": 2, "edge": -3}]}}, "wholly outside"),
    ],
)
def test_one_warning(caplog, keys, words):
    sweep(**keys)
    [message] = caplog.messages
    assert words in message


@pytest.mark.parametrize(
    "keys",
    [
        {"grid": SECOND},
        {"cases": [{"users": TWO}, {"users": TWO[::-1]}], "grid": SECOND},
        {"cases": [{}, {"users.1": TWO[1]}], "grid": {"users.0.x": [1, 2]}},
        {"scene": {"frequency": "28 GHz", "array": {"elements": 64, "spacing": "5.246 mm"}}},
        {"scene": {"frequency": "60 GHz", "noise_power": 5.826e-4}},
        {"cases": [{}, {"frequency": "60 GHz", "snr_db": 20}]},
        {"scene": ROOM | {"room.left.thickness": 0.3, "blockers.0.top": 2, "blockers.0.center": 2.1}},
        {"scene": ROOM | {"blockers.0.thickness": 6, "users.0.x": 1}},
        {"scene": ROOM, "grid": {"blockers.0.center": [0, 3]}},
        {"scene": ROOM | {"blockers.0.center": 3, "blockers.0.vx": "-1 m/s", "time": "3 s"}},
        {"scene": ROOM | {"blockers.0.kind": "opening", "blockers.0.center": 3}},
    ],
)
def test_no_warning(caplog, keys):
    sweep(**keys)
    assert not caplog.messages


def test_shipped_sweeps_give_no_warning(caplog):
    for file in [*study_files().values(), *ROOT.glob("examples/*.yaml")]:
        airysweep.Sweep.load(file)
    assert not caplog.messages


PILLAR = {"snr_db": 20, "blockers": [{"kind": "strip", "z": 3, "center": 0, "width": 0.4, "thickness": 0.4}]}


def test_a_point_inside_a_pillar_is_not_applicable(cli, refused):
    grid = {"users.0.x": [0, 1], "users.0.z": [2, 3.2, 4.4]}
    write_sweep("s.yaml", {"length_unit": "m", "scene": PILLAR | {"users": ONE}, "grid": grid})
    code, _, err = cli("run", "s.yaml", "--out", "x.zarr")
    assert code == 0 and "1 scene is not applicable (scene 1): users.0 is inside blockers.0" in err
    stored = airysweep.open_results("x.zarr")
    assert (stored.status == "done").all() and (stored.note[1] == "users.0 is inside blockers.0").all()
    assert np.isnan(stored.sum_rate).sum("scheme").values.tolist() == [0, 3, 0, 0, 0, 0]
    assert ", 0 to compute" in cli("run", "s.yaml", "--out", "x.zarr").err
    for kind in ("outcomes", "schemes", "reliability", "service", "ranges", "improvement", "gaps", "wideband"):
        assert set(airysweep.summarize(stored, table=kind).not_applicable) == {1}
    assert "inside blockers.0" in refused("plot", "x.zarr", "--scene", 1, "--out", "f.png")
    assert cli("plot", "x.zarr", "--out", "map.svg").code == 0
    assert "1 not applicable" in Path("map.svg").read_text(encoding="utf-8")
    assert cli("report", "x.zarr", "--out", "r.html").code == 0
    assert "of 5 scenes (besides 1 not applicable)" in Path("r.html").read_text(encoding="utf-8")
    losses = cli("codebook", "x.zarr", "--where", "users.0.x == 0", "--out", "b.npz", "--format", "csv").out
    assert pd.read_csv(io.StringIO(losses)).loc[0, ["entries", "midpoints"]].tolist() == [2, 0]


def test_a_sweep_needs_one_valid_scene():
    assert len(sweep(PILLAR, parts=[{}, {"scene": {"users.0.z": 2}}])) == 2
    with pytest.raises(
        airysweep.AirysweepError, match=r"grid.users.0.z.0 \(scene 0\).*inside blockers.0, and no other"
    ):
        sweep(PILLAR, grid={"users.0.z": [3.1, 3.2]})
    with pytest.raises(airysweep.AirysweepError, match=r"users\.0\.z: .*inside blockers\.0"):
        airysweep.evaluate(PILLAR | {"users": ONE}, length_unit="m")


def test_the_outcomes_say_why_airy_has_no_failures(output, study):
    explained = output("summary", study("blockers"), "--explain")
    assert "one of airy's candidates" in explained and "A stratum is" in explained
    assert "candidates" not in output("summary", study("blockers"), "--explain", "--baseline", "digital_zf")


def test_one_scene_is_counted_in_the_singular(cli):
    sweep = write_sweep("s.yaml", small_sweep([-5], schemes=["airy"]))
    assert "1 scene, 1 to compute" in cli("run", sweep, "--out", "x.zarr").err
    assert "wrote 1 row to" in cli("query", "x.zarr", "--out", "rows.csv").err
