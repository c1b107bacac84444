"""Radio maps against Friis's formula, the method of images, the knife edge, and the stored `mean_gain_db`."""

import logging
import math
from dataclasses import replace

import numpy as np
import pytest
from floor_plans import moved, random_scene, wall
from helpers import ROOT
from scipy.special import fresnel

import airysweep
from airysweep._cli import main
from airysweep.pipeline.physics.propagation.traced.maps import mapping

WAVELENGTH = 299_792_458 / 28e9
BUDGET = {"power_dbm": 80, "bandwidth": "400 MHz"}  # so much that no trace stops under the noise
ONE = {"elements": 1, "pattern": "isotropic"}
SLABS = {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 2.8, "material": "concrete"}}
ROOM = {
    "link_budget": BUDGET,
    "array": {"elements": 4, "rows": 2, "y": 2.2, "pattern": "tr38901", "bearing": "10 deg", "downtilt": "15 deg"},
    "users": [{"x": 0, "y": 1.1, "z": 1}],
    "room": SLABS,
    "objects": [wall((-3, 3), (1, 3), "brick", 0.1), wall((2.5, 0), (2.5, 6), "glass", 0.01)],
}
XS = [-2.1, -0.4, 1.7]
ZS = [1.6, 4.3]


def mapped(scene, x=XS, z=ZS):
    return airysweep.radio_map({"link_budget": BUDGET} | scene, x=x, z=z, length_unit="m")


def stored(scene, gains):
    """What a scene with user 0 in each cell gives, and NaN where the map has that."""
    expected = np.full(gains.shape, np.nan)
    for row, column in np.argwhere(gains.notnull().values):
        user = scene.get("users", [{}])[0] | {"x": gains.x.item(column), "z": gains.z.item(row)}
        own = {"link_budget": BUDGET} | scene | {"users": [user]}
        expected[row, column] = airysweep.evaluate(own, ["digital_zf"], length_unit="m").mean_gain_db.item()
    return expected


def friis(distance):
    return (WAVELENGTH / (4 * math.pi * distance)) ** 2


@pytest.mark.parametrize("height", [{}, {"y": 1.0}], ids=["2d", "3d"])
def test_free_space_follows_friis_with_both_antennas_gains(height):
    budget = BUDGET | {"element_gain_dbi": 5, "user_gain_dbi": 2}
    users = {"users": [height]} if height else {}
    gains = mapped({"link_budget": budget, "array": ONE | height} | users, x=[-30, 0, 4], z=[-2, 500])
    distances = np.hypot(*np.meshgrid(gains.x, gains.z))
    assert gains.values == pytest.approx(10 * np.log10(friis(distances)) + 7, abs=0.01)
    assert gains.dims == ("z", "x") and gains.name == "mean_gain_db" and gains.units == "dB" and gains.long_name
    assert gains.x.units == "m" and gains.warning == "" and gains.floor_db < -150
    assert gains.left_out == f"paths weaker than {gains.floor_db:.0f} dB"


def test_a_metal_corner_adds_the_powers_of_three_images_also_on_its_wall():
    room = {"right": {"at": 1, "material": "metal"}, "back": {"at": 6, "material": "metal"}}
    gains = mapped({"array": ONE | {"y": 0}, "users": [{"y": 0}], "room": room}, x=[-2, 0.3, 1, 1.5], z=[2, 4.5])
    x, z = np.meshgrid(gains.x[:2], gains.z)
    expected = sum(friis(np.hypot(x - image_x, z - image_z)) for image_x in (0, 2) for image_z in (0, 12))
    assert gains.values[:, :2] == pytest.approx(10 * np.log10(expected), abs=0.02)
    assert np.isnan(gains.sel(x=1.5)).all()
    # On the wall, the two waves from the back are nearly one, and cancel.
    assert gains.sel(x=1, z=2) == pytest.approx(10 * math.log10(2 * friis(math.hypot(1, 2))), abs=0.1)


def test_a_knife_edge_gives_the_fresnel_integral_near_its_shadow_and_within_it():
    x = np.array([-1, -0.3, -0.05, -1e-4, 1e-4, 0.05])
    scene = {"array": ONE, "objects": [wall((-50, 5), (0, 5), "metal", 0.001)]}
    # The scalar theory lies between the two polarisations.
    gains = sum(mapped(scene | {"polarization": name}, x=x, z=[10]) for name in ("vertical", "horizontal")) / 2
    sine, cosine = fresnel(-x / 2 * math.sqrt(2 / (WAVELENGTH * 2.5)))
    expected = friis(np.hypot(x, 10)) * ((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2
    assert gains.values[0] == pytest.approx(10 * np.log10(expected), abs=0.15)


def test_the_shadow_of_a_box_has_its_paths_over_two_edges():
    box = {"kind": "box", "x": 0, "z": 3, "width": 1, "depth": 1, "material": "metal"}
    scene = {"array": ONE, "objects": [box]}
    gains = mapped(scene, x=[0.1], z=[3, 5])
    assert np.isnan(gains[0, 0]) and gains[1, 0] == pytest.approx(stored(scene, gains)[1, 0], abs=0.3)
    assert mapped(scene | {"tracing": {"diffractions": 1}}, x=[0.1], z=[5]).item() == -math.inf


@pytest.mark.parametrize("in_3d", [False, True], ids=["2d", "3d"])
def test_random_scenes_are_within_a_decibel_of_the_full_trace(in_3d):
    errors = []
    for seed in range(20, 24):
        scene = random_scene(seed, in_3d, users=1) | {"link_budget": BUDGET}
        gains = mapped(scene, x=[-2.6, -0.9, 0.8, 2.5], z=[1.3, 3.9, 6.5])
        errors += (gains.values - stored(scene, gains))[np.isfinite(gains.values)].tolist()
    assert len(errors) > 40 and np.mean(np.abs(errors) < 1) >= 0.95 and abs(np.median(errors)) < 0.1


STUD = {"layers": [{"material": name, "thickness": size} for name, size in (("plasterboard", 0.0125), ("air", 0.072))]}
STUD["layers"].append(STUD["layers"][0])
DESK = {"kind": "box", "x": -0.5, "z": 1.2, "width": 1.6, "depth": 0.8, "top": 0.75, "material": "metal"}
TILES = {"kind": "box", "x": 0, "z": 3, "width": 9, "depth": 9, "bottom": 2.4, "top": 2.415, "material": "plasterboard"}
WALKER = {"kind": "person", "x": -2, "z": 0.8, "vx": "1 m/s"}
FLAT = {"array": {"elements": 16}, "users": None, "room": None, "objects": []}
FIELDS = {
    "a panel": {},
    "a large panel": {"array": ROOM["array"] | {"elements": 128}},
    "furniture": {"objects": [*ROOM["objects"], DESK]},
    "a level slab": {"objects": [ROOM["objects"][0] | {"top": 2.4}, TILES | {"transmits": True}]},
    "time": {"objects": [*ROOM["objects"], WALKER], "time": "1.8 s"},
    "a blocker": {"blockers": [{"kind": "strip", "center": 0, "width": 1, "z": 0.8}]},
    "horizontal": {"polarization": "horizontal"},
    "scatter": {"scatter": {"kind": "point", "x": 1, "z": 0.5, "level_db": -3}},
    "one reflection": {"tracing": {"reflections": 1, "diffractions": 0}},
    "loss_db": {"materials": {"own": {"loss_db": 12}}, "objects": [wall((-3, 3), (1, 3), "own", 0.1)]},
    "dual": {
        "array": ROOM["array"] | {"z": 2, "y": 2.7, "downtilt": "90 deg"},
        "users": [{"y": 1.1, "polarization": "dual"}],
    },
    "local_mean": {
        "materials": {"stud": STUD},
        "objects": [{"kind": "wall", "start": [-9, 3], "end": [9, 3], "material": "stud"}],
        "local_mean": True,
    },
    "exact": FLAT | {"blockers": [{"kind": "knife_edge", "z": 1, "edge": 0}]},
    "an exact room": FLAT | {"room": {"right": {"at": 2, "material": "concrete"}}},
}


@pytest.mark.parametrize("name", FIELDS)
def test_each_field_gives_what_a_store_would_hold(name):
    scene = {key: value for key, value in (ROOM | FIELDS[name]).items() if value}
    gains = mapped(scene)
    assert gains.values == pytest.approx(stored(scene, gains), abs=0.5)


def test_the_example_is_within_a_decibel_at_a_site_that_no_constant_was_chosen_on():
    scene = next(scene for scene in airysweep.Sweep.load(ROOT / "examples/floor.yaml") if scene.array.x == 10)
    gains = airysweep.radio_map(scene, x=[2, 7.5, 17.3], z=[2.2, 5.5, 10.1])
    assert gains.sel(x=7.5, z=5.5) == -math.inf  # The core is sealed.
    assert gains.left_out == "paths weaker than -154 dB, and paths that bend at two edges"
    for x, z in ((2, 2.2), (2, 10.1), (7.5, 10.1), (17.3, 5.5)):
        own = replace(scene, users=[replace(scene.users[0], x=x, z=z)])
        assert gains.sel(x=x, z=z) == pytest.approx(airysweep.evaluate(own, ["focusing"]).mean_gain_db.item(), abs=1)


def test_a_cell_depends_neither_on_the_other_cells_nor_on_the_frame():
    many = mapped(ROOM, x=[*np.linspace(-3, 2, 40), *XS], z=[*np.linspace(0.5, 6, 10), *ZS])
    assert (many.values[-2:, -3:] == mapped(ROOM).values).all()
    # A quarter turn takes (x, z) to (z, -x).
    turned = mapped(
        moved(ROOM | {"array": ROOM["array"] | {"x": 0, "z": 0, "bearing": "0.2 rad"}}, math.pi / 2, 0, 0),
        ZS,
        -np.array(XS),
    )
    assert (
        pytest.approx(mapped(ROOM | {"array": ROOM["array"] | {"bearing": "0.2 rad"}}).values, abs=0.05)
        == turned.values.T
    )


def test_cells_on_the_lines_of_edges_and_of_shadows_are_like_their_neighbours():
    desk = DESK | {"x": 1, "z": 2, "width": 2, "depth": 2}
    scene = {"array": ONE | {"y": 2}, "users": [{"y": 1.1}], "room": SLABS, "objects": [desk, wall((-3, 3), (-1, 3))]}
    x = np.arange(-2.0, 3)
    z = np.array([0.0, 1, 2, 4, 6])
    assert mapped(scene, x, z).values == pytest.approx(mapped(scene, x + 1e-4, z + 2e-4).values, abs=0.3)


def test_a_cell_under_the_array_has_a_gain_and_one_on_it_has_none():
    scene = {"array": ONE | {"y": 2, "downtilt": "90 deg"}}
    under = mapped(scene | {"users": [{"y": 1, "polarization": "dual"}]}, x=[0], z=[0])
    assert under.item() == pytest.approx(10 * math.log10(friis(1)), abs=0.01)
    assert np.isnan(mapped(scene | {"users": [{"y": 2}]}, x=[0], z=[0]).item())


def test_lengths_are_in_the_length_unit():
    scene = {"link_budget": BUDGET, "array": ONE}
    for unit, metres in (("cm", 0.01), ("lambda", WAVELENGTH), (None, 1)):
        gains = airysweep.radio_map(scene, x=0, z=range(300, 301), length_unit=unit)
        assert gains.sel(x=0, z=300) == pytest.approx(10 * math.log10(friis(300 * metres)), abs=0.01)


def test_full_tables_give_a_warning_and_keep_the_strong_paths(monkeypatch, caplog):
    z = [-2, *ZS]  # Only the first row, behind the array, is so dark that weak paths may matter.
    whole = mapped(ROOM, z=z)
    monkeypatch.setattr(mapping, "_ROOM", 60)
    with caplog.at_level(logging.WARNING, "airysweep"):
        gains = mapped(ROOM, z=z)
    assert "missing in 3 cells" in gains.warning and gains.warning in caplog.text and whole.warning == ""
    assert gains.values[1:] == pytest.approx(whole.values[1:], abs=1)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "x must be a flat list"),
        ([[0, 1]], "x must be a flat list"),
        ([[0, 1], [2]], "x must be a list of numbers"),
        (["1 m"], "x must be a list of numbers"),
        (None, "x must be a list of numbers"),
        ([1j], "x must be a list of numbers"),
        ([0, math.nan], r"x\[1\] is nan"),
        (np.arange(500_001), "1,000,002 cells, which is over the limit"),
        (range(10**12), "over the limit"),
    ],
)
def test_bad_coordinates_are_refused(x, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        mapped(ROOM, x=x)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (ROOM | {"surfaces": [{"x": 2, "y": 1.5, "z": 2, "columns": 4, "rows": 4, "bearing": "-90 deg"}]}, "surfaces"),
        ({"users": [{"x": 0, "z": 3}], "channel": "periodic_fft"}, "periodic_fft"),
    ],
)
def test_a_field_with_no_map_is_refused_by_name(fields, message):
    with pytest.raises(airysweep.AirysweepError, match=f"radio map.*{message}|{message}.*radio map"):
        mapped(fields)


def test_plot_draws_the_best_site_of_a_sweep_file(tmp_path, capsys):
    (sweep := tmp_path / "open.yaml").write_text(
        """
        length_unit: m
        scene:
          link_budget: {power_dbm: 0, bandwidth: 400 MHz}
          array: {elements: 1, pattern: isotropic}
          users: [{x: 0, z: 2}]
          objects: [{kind: wall, start: [-1, 1], end: [1, 1], material: glass, thickness: 0.01}]
        cases: [{labels.site: left, array.x: -2}, {labels.site: right, array.x: 2}]
        """
    )
    picture = tmp_path / "map.svg"
    command = ["plot", str(sweep), "--out", str(picture), "--metric"]
    assert not main([*command, "mean_gain_db"])
    assert "mean gain, from left + right" in picture.read_text() and "it lacks paths weaker than" in picture.read_text()
    assert not main([*command, "mean_gain_db", "--where", "site == 'left'", "--clim", "-90", "-50"])
    assert "right" not in picture.read_text().replace("copyright", "")
    assert main([*command, "sum_rate"]) and "or use --metric mean_gain_db" in capsys.readouterr().err
