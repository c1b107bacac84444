"""A stored scene can be rebuilt and scored again, and a dataset never reports another store's scenes."""

import dataclasses
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import PRINCIPAL, ROOT, SLOW_STUDIES, small_sweep
from sizes import sizes

import airysweep
from airysweep.scenes import limits
from airysweep.scenes.files.sources import study_files
from airysweep.scenes.model.fields import GROUPS, MEMBERS, TRACED_FIELDS, holder_at
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.sweep import definition_of
from airysweep.store.description import table_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [name for name in study_files() if name not in SLOW_STUDIES])
@sizes("most", 30, limits.SCENES)
def test_the_scenes_of_a_study_give_their_stored_values(study_results, run, name, most):
    """Up to `most` scenes go round as the cases of one sweep, which is much quicker, and a few also one at a time."""
    whole = study_results(name)
    stored = whole.isel(scene=slice(None, None, whole.sizes["scene"] // most + 1))
    scenes = list(table_of(stored))
    schemes = stored.scheme.values.tolist()
    rates = stored.user_rate.values
    together = run({"cases": scenes, "schemes": schemes}).user_rate.values
    np.testing.assert_array_equal(together, rates[:, :, : together.shape[2]])
    for number in range(0, len(scenes), len(scenes) // min(most // 6, 15) + 1):
        scene = airysweep.scene_at(stored, stored.scene[number].item())
        assert scene == scenes[number]
        again = airysweep.evaluate(scene, schemes).user_rate.values
        np.testing.assert_array_equal(again, rates[number, :, : again.shape[1]])


def _typed(spec, rng):
    """A random value that the field allows, with its unit."""
    if spec.choices:
        return spec.choices[rng.integers(len(spec.choices))]
    low, high = max(spec.low, 0.01), min(spec.high, max(2 * spec.low, 0.2))
    if spec.integer:
        return int(max(spec.low, 0) + rng.integers(2))
    symbol = spec.dimension.symbol
    if symbol == "Hz":
        return f"{rng.uniform(10, 14)} GHz"
    return f"{rng.uniform(low, high)} {symbol}".removesuffix(" 1")


def _random_scene(rng):
    """It may be invalid, as some fields exclude others."""

    def some(group, cls):
        required = {field.name for field in dataclasses.fields(cls) if field.default is dataclasses.MISSING}
        names = [field.name for field in dataclasses.fields(cls) if field.name in MEMBERS[group]]
        return {name: _typed(MEMBERS[group][name], rng) for name in names if name in required or rng.random() < 0.4}

    kind = (airysweep.KnifeEdge, airysweep.Strip, airysweep.Plane, airysweep.Opening)[rng.integers(4)]
    groups = {name: some(name, cls) for name, cls in GROUPS.items() if rng.random() < (0.15 if "." in name else 0.4)}
    groups = {name: values for name, values in groups.items() if not name.startswith(("drop", "floor_plan", "crowd"))}
    for name, (_, outward) in WALLS.items():
        if f"room.{name}" in groups:
            groups[f"room.{name}"]["at"] = f"{outward} m"
    lists = {
        "users": [some("users", airysweep.User) | {"demand": None, "station": None} for _ in range(2)],
        "blockers": [some("blockers", kind) | {"kind": kind.kind}],
    }
    if rng.random() < 0.2:
        ranges = {"x": ["-0.3 m", "0.5 m"], "z": ["0.4 m", "0.9 m"], "y": ["0 m", "0.2 m"]}
        lists |= {"users": None, "drop": some("drop", airysweep.Drop) | ranges}
    if rng.random() < 0.2:
        opening = some("objects.openings", airysweep.Cutout) | {"from": "0.1 m", "to": "0.3 m"}
        wall = {"kind": "wall", "start": ["0.6 m", "0 m"], "end": ["0.6 m", "1 m"], "openings": [opening]}
        body = some("objects", airysweep.Box) | {"kind": "box", "z": "2 m", "material": "tile"}
        layer = some("materials.layers", airysweep.Layer)
        lists["objects"] = [some("objects", airysweep.Partition) | wall, body]
        lists["materials"] = {"tile": {"permittivity": 4, "conductivity": "0.1 S/m"}, "board": {"layers": [layer]}}
    else:  # these would leave few valid scenes for the other channels
        groups |= dict.fromkeys(TRACED_FIELDS)
    return some("", airysweep.Scene) | groups | lists | {"predictor": None}


@sizes("draws", 500, 3500)
def test_every_field_goes_round(draws):
    rng, seen = np.random.default_rng(0), set()
    Path("walls.csv").write_text("x1,y1,x2,y2\n100,0,100,300")
    layer = {"material": "wood", "thickness": "4 cm", "bottom": "-1 m", "top": "1 m", "kind": "wall"}
    region = {"x": ["0.5 m", "2 m"], "z": ["-1 m", "2.5 m"]}
    layer["parts"] = [region | {"drawn": ["0 m", "1 m"], "material": "glass", "thickness": "1 cm"}]
    floor_plan = {"file": "walls.csv", "unit": "cm", "layers": {"*": layer}, "crop": region, "doors": "open"}
    plan = {"floor_plan": floor_plan, "snr_db": 10}
    way = {"z": "1 m", "waypoints": [{"time": "1 s", "x": "0.1 m", "z": "1.5 m"}]}
    moving = {"users": [way | {"x": "1 m"}], "blockers": [way | {"kind": "knife_edge", "edge": "-1 m"}]}
    walker = {"kind": "person", "x": "5 m", "z": "1 m", "vx": "1 m/s", "vz": "1 m/s"}
    moving |= {"objects": [way | {"kind": "person", "x": "3 m"}, walker], "snr_db": 10, "predictor": "model.npz"}
    with tarfile.open(ROOT / "tests/data/store-v4.tar.gz") as archive:
        Path("model.npz").write_bytes(archive.extractfile("model.npz").read())
    surface = {name: _typed(spec, rng) for name, spec in MEMBERS["surfaces"].items()}
    surface |= {"spacing": "4 mm", "control": "fixed", "target": ["0 m", "1 m", "2 m"]}
    seldom_valid = {"channel": "periodic_fft"}, {"tracing": {"reflections": 3, "diffractions": 1}}, plan, moving
    window = {"from": "0.1 m", "to": "0.3 m", "material": "glass", "thickness": "6 mm"}
    wall = {"kind": "wall", "start": ["1 m", "0 m"], "end": ["1 m", "1 m"], "openings": [window]}
    wall |= {"material": "brick", "thickness": "0.1 m"}
    seldom_valid += {"surfaces": [surface], "snr_db": 10}, {"objects": [wall]}
    seldom_valid += ({"tracing": {"tolerance": 0.2}},)
    with_door = wall | {"material": "light", "openings": [{"from": "0.1 m", "to": "0.9 m", "top": "2 m"}]}
    seldom_valid += ({"objects": [with_door], "materials": {"light": {"loss_db": 6}}, "snr_db": 10},)
    station = {name: _typed(spec, rng) for name, spec in MEMBERS["stations"].items()}
    station |= {"name": "Süd 1.10", "elements": 8, "rows": 2, "rf_chains": 2, "delays": 2, "spacing": "5 mm"}
    desk = {"x": 0, "z": "2 m", "demand": "5 Mbit/s", "station": "Süd 1.10", "name": "<b>A1</b>"}
    room = {side: {"at": f"{3 * WALLS[side][1]} m", "material": "brick"} for side in ("left", "right", "back")}
    network = {"users": [desk], "stations": [{"x": "1 m"}, station], "room": room, "crowd": {"people": 3, "seed": 2}}
    seldom_valid += (network | {"link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"}},)
    board = {"material": "wood", "thickness": "4 cm", "roughness": "0.1 mm"}
    boarded = {side: board | {"at": f"{3 * outward} m"} for side, (_, outward) in WALLS.items()}
    drop = {"users": 2, "x": ["-1 m", "1 m"], "z": ["1 m", "2 m"], "antennas": 2, "min_separation": "0.1 m", "seed": 1}
    scatter = {"kind": "point", "x": "1 m", "y": "0.1 m", "z": "1 m", "level_db": -10}
    seldom_valid += ({"room": boarded, "users": None, "drop": drop, "scatter": scatter, "snr_db": 10},)
    fixed = [{"users": [{"x": 0, "z": "2 m"}]} | fields for fields in seldom_valid]
    for keys in (*fixed, *(_random_scene(rng) for _ in range(draws))):
        try:
            sweep = airysweep.Sweep(scene=keys)
        except airysweep.AirysweepError:
            assert keys not in fixed
            continue
        table, [scene] = definition_of(sweep).table, sweep
        again = airysweep.Sweep(scene=scene, length_unit="cm")
        assert list(again) == [scene] and definition_of(again).table.identities() == table.identities()
        seen |= {holder_at(path)[0] for path in table.columns}
    assert {f"{group}.{name}".lstrip(".") for group, names in MEMBERS.items() for name in names} - seen == set()


@pytest.fixture(scope="module")
def stores(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    sweeps = {
        "first": small_sweep(),
        "more": small_sweep([-3, -2]),
        "constant": small_sweep(scene=PRINCIPAL | {"frequency": "30 GHz"}),
        "axis": small_sweep(grid={"users.0.x": [-5], "frequency": ["28 GHz"]}),
    }
    return {name: run(keys, folder / name) for name, keys in sweeps.items()}


@pytest.mark.parametrize("other", ["constant", "axis"])
@pytest.mark.parametrize(
    "use",
    [airysweep.query, airysweep.summarize, airysweep.unfold, airysweep.plot_sweep, airysweep.Codebook.from_results],
)
def test_stores_with_other_constants_cannot_be_joined(stores, other, use):
    joined = xr.concat([stores["first"], stores[other]], "scene")
    with pytest.raises(airysweep.AirysweepError, match=r"xarray\.concat"):
        use(joined.assign_coords(scene=np.arange(joined.sizes["scene"])))


def test_a_scene_of_joined_stores_is_right_or_refused(stores):
    joined = xr.concat([stores["first"], stores["constant"]], "scene")
    with pytest.raises(airysweep.AirysweepError, match="give a scene_id"):
        airysweep.scene_at(joined, 0)
    with pytest.raises(airysweep.AirysweepError, match=r"xarray\.concat"):
        airysweep.scene_at(joined, joined.scene_id[-1])
    with pytest.raises(airysweep.AirysweepError, match=r"xarray\.concat"):
        airysweep.query(joined.drop_vars("scene_id"))
    side_by_side = [stores["first"].sel(scheme=["airy"]), stores["constant"].sel(scheme=["focusing"])]
    with pytest.raises(airysweep.AirysweepError, match=r"xarray\.concat"):
        airysweep.query(xr.concat(side_by_side, "scheme", data_vars="all"))


def test_selections_and_stores_with_the_same_constants_are_accepted(stores):
    def xs(dataset):
        return airysweep.query(dataset, "scheme == airy", "users.0.x/lambda").iloc[:, 0].tolist()

    first = stores["first"]
    assert xs(xr.concat([first, stores["more"]], "scene")) == [-6, -5, -4, -3, -2]
    assert xs(first.isel(scene=[2, 0, 0])) == [-4, -6, -6]
    assert xs(first.isel(scene=1, user=0).sel(scheme="airy")) == [-5]
    assert xs(first.isel(scene=[])) == []
    assert xs(first.drop_vars("scene_id")) == xs(first.sortby("users.0.x")) == [-6, -5, -4]
