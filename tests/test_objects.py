"""Objects, materials and arrays that turn, with the rest of the product. Lengths are in metres."""

import dataclasses
import logging
import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from floor_plans import channel_of, distances, random_scene, wall
from helpers import WAVELENGTH, write_sweep
from matplotlib import pyplot

import airysweep
from airysweep import Array, Box, Cutout, Layer, Material, Partition, Person, Scene, Tracing, User
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes import limits
from airysweep.scenes.sweep import definition_of

PANE = wall((-1, 2), (1, 2), "glass", 0.01)
BOX = {"kind": "box", "x": 0, "z": 2, "width": 0.4, "depth": 0.3, "material": "metal"}
STUD = {"layers": [{"material": name, "thickness": 0.02} for name in ("plasterboard", "air", "wood")]}
BASE = {"snr_db": 20, "array": {"elements": 16}, "users": [{"x": 0, "z": 4}]}
TYPED = Scene(
    users=[User(x=3, y=1, z=-1)],
    snr_db=20,
    array=Array(elements=8, rows=2, x=0.2, y=2, z=0.1, bearing=math.pi / 2, downtilt=0.25, pattern="tr38901"),
    materials={
        "Stud wall": Material(layers=[Layer(material="tile", thickness=0.01)]),
        "tile": Material(permittivity=6),
    },
    objects=[
        Partition(start=(2, -3), end=[2, 3], material="stud wall", openings=[Cutout(from_=1, to=2, top=2)], vx=0.5),
        Box(x=1, z=1, width=0.3, depth=0.2, bearing=0.5, material="tile"),
        Person(x=1, z=-1.5),
    ],
    tracing=Tracing(tolerance=0.2),
)


def evaluate(scene, schemes=("focusing",)):
    return airysweep.evaluate(BASE | scene, schemes, length_unit="m")


def resolved(scene):
    return next(iter(airysweep.Sweep(scene=scene, length_unit="m")))


def pattern_file(path, gain, heading="azimuth (deg),elevation (deg),gain (dBi)"):
    rows = [f"{a},{e},{gain(a, e):g}" for e in range(-90, 91, 15) for a in range(0, 360, 15)]
    Path(path).write_text("\n".join([heading, *rows]))
    return str(path)


@pytest.mark.parametrize(
    "field",
    [
        {"array": {"x": 0}},
        {"array": {"z": 0}},
        {"array": {"bearing": 0}},
        {"array": {"downtilt": 0}},
        {"array": {"pattern": "cosine"}},
        {"objects": [PANE]},
        {"materials": {"tile": {"permittivity": 6}}},
        {"tracing": {"tolerance": 0.1}},
    ],
)
def test_a_field_that_only_the_traced_channel_knows_chooses_it_or_is_refused(field):
    assert resolved(BASE).channel == "exact" and resolved(BASE | field).channel == "traced"
    for name in ("exact", "periodic_fft", "green"):
        with pytest.raises(airysweep.AirysweepError, match=f"only the traced channel can solve .* {next(iter(field))}"):
            resolved(BASE | field | {"channel": name})


def test_the_classes_give_the_scene_of_the_mapping():
    scene = resolved(TYPED)
    assert scene.channel == "traced" and resolved(scene) == scene and hash(scene) == hash(resolved(TYPED))
    assert scene.objects[0].material == "stud_wall" and scene.objects[0].end == (2, 3)
    assert (scene.objects[2].bottom, scene.objects[2].top, scene.objects[2].width) == (0, 1.75, 0.45)
    assert Scene().channel == "exact" and resolved(pickle.loads(pickle.dumps(TYPED))) == scene
    with pytest.raises(airysweep.AirysweepError, match="only the traced channel"):
        resolved(dataclasses.replace(TYPED, channel="exact"))


def test_a_sweep_that_mixes_the_two_channels_says_so(caplog):
    with caplog.at_level(logging.WARNING):
        airysweep.Sweep(scene=BASE | {"channel": "traced"}, length_unit="m", grid={"objects": [[], [PANE]]})
        assert not caplog.text
        airysweep.Sweep(scene=BASE, length_unit="m", grid={"objects": [[], [PANE]]})
    assert "would also compare the two. Set channel: traced" in caplog.text


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"room": {"left": {"at": -1, "material": "metal"}, "reflections": 5}}, "set tracing.reflections"),
        ({"objects": [PANE | {"thickness": 1.5}]}, "object 0 thickness is 1.5 m. Check its unit"),
        ({"objects": [wall((0, 1), (3, 1), openings=[{"from": 1, "to": 2, "material": "glass"}])]}, "gets it too"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(scene, words, caplog):
    resolved(BASE | {"channel": "traced"} | scene)
    assert words in caplog.text


def opening(**fields):
    return {"objects": [PANE | {"openings": [{"from": 0.5, "to": 1} | fields]}]}


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"objects": [PANE | {"thickness": None}]}, "objects.0 needs a thickness"),
        ({"objects": [PANE | {"end": None}]}, "objects.0.end is missing"),
        ({"objects": [PANE | {"end": [1, 2, 3]}]}, "objects.0.end: expected the x and the z"),
        ({"objects": [PANE | {"width": 1}]}, "a wall has no 'width'"),
        ({"objects": [BOX | {"start": [0, 1]}]}, "a box has no 'start'"),
        ({"objects": [BOX | {"y": 1}]}, "give its 'bottom' and its 'top'"),
        ({"objects": [BOX | {"bottom": 2, "top": 1}]}, "objects.0.top: the top is at 1 m"),
        ({"objects": [BOX | {"depth": 0}]}, "object 0 depth is 0 m"),
        ({"objects": [BOX | {"material": "tyle"}], "materials": {"tile": {"permittivity": 6}}}, "did you mean 'tile'"),
        ({"objects": [BOX | {"material": "air"}]}, "only a layer can be of air"),
        ({"objects": [BOX | {"material": "stud"}], "materials": {"stud": STUD}}, "only a wall, its openings"),
        ({"objects": [PANE | {"material": "stud"}], "materials": {"stud": STUD}}, "which give the thickness"),
        ({"objects": [PANE | {"material": "wet_ground"}], "frequency": 60e9}, "define your own under materials"),
        (opening(to=2.5), "from the start of objects.0, which is beyond its end"),
        (opening(to=0.2), "before it starts"),
        (opening(thickness=0.01), "no material has no thickness"),
        (
            {"objects": [PANE | {"openings": [{"from": 0, "to": 1}, {"from": 0.5, "to": 2, "material": "wood"}]}]},
            "it overlaps objects.0.openings.0",
        ),
        ({"materials": {"glass": {"permittivity": 6}}}, "glass is a built-in name"),
        ({"materials": {"a/b": {"permittivity": 6}}}, "must be 1 to 40 letters"),
        ({"materials": {"tile": {"conductivity": 1}}}, "materials.tile needs a permittivity"),
        ({"materials": {"tile": STUD | {"permittivity": 2}}}, "or layers, not both"),
        ({"materials": {"a": {"layers": [{"material": "a", "thickness": 0.1}]}}}, "can have a material with layers"),
        ({"array": {"pattern": "isotropc"}}, "did you mean 'isotropic'"),
        ({"array": {"pattern": "horn.csv"}}, "there is no file horn.csv"),
        ({"array": {"downtilt": "100 deg"}}, "array downtilt is 1.74533 rad, over the limit"),
        ({"array": {"x": 2}, "room": {"right": {"at": 2.1, "material": "metal"}}}, "does not hold the array"),
        ({"objects": [BOX] * (limits.OBJECTS + 1)}, "5,001 objects are over the limit of 5,000"),
        ({"objects": [BOX, wall((-1, 4), (1, 4.1))]}, "users.0, at z = 4 m, is inside objects.1"),
        ({"objects": [BOX, wall((0.03, -1), (0.03, 1), "glass", 0.002)]}, "array, at z = 0 m, is inside objects.1"),
        ({"array": {"z": 2.1}, "blockers": [{"kind": "plane", "z": 2, "thickness": 0.2}]}, "is inside blockers.0"),
        ({"users": [{"x": 0.23, "z": 2, "antennas": 16}], "objects": [BOX]}, "is inside objects.0"),
        ({"objects": [PANE, BOX | {"z": 3}, PANE | {"material": "wood"}]}, "objects.2 lies within objects.0"),
        ({"objects": [PANE, wall((-3, 2), (3, 2))]}, "or give that wall an opening"),
        ({"objects": [wall((-3, 2), (3, 2), "metal"), wall((-3, 2), (3, 2))]}, "objects.1 lies within objects.0"),
        ({"array": {"elements": 9, "x": 0}, "users": [{"x": 0, "z": 0}]}, "a user stands on the array"),
        ({"array": {"x": 0}, "users": [{"x": 3, "z": 0}]}, "users.0 is in a null"),
    ],
)
def test_what_is_wrong_is_named(scene, words):
    with pytest.raises(airysweep.AirysweepError) as error:
        evaluate(scene)
    assert words in str(error.value)


def test_a_user_may_stand_in_a_doorway_over_a_box_or_on_a_side_of_the_room():
    door = wall((-2, 4), (2, 4), openings=[{"from": 1.5, "to": 2.5, "top": 2}])
    users = [{"x": 0, "y": 1, "z": 4}, {"x": 0, "y": 1, "z": 2}, {"x": 1, "y": 1, "z": 3}]
    room = {"right": {"at": 1, "material": "concrete"}}
    found = evaluate({"array": {"y": 1}, "users": users, "objects": [door, BOX | {"top": 0.7}], "room": room})
    assert (np.linalg.norm(found.channel, axis=1) > 1e-4).all()


def test_ones_own_constants_are_those_of_a_built_in_material():
    own = {"permittivity": 6.31, "conductivity": 0.0036 * 28**1.3394}
    layered = {"layers": [{"material": name, "thickness": 0.005} for name in ("own", "glass")]}
    scene = BASE | {"materials": {"own": own, "two": layered}, "users": [{"x": 0.5, "z": 4}, {"x": 0.5, "z": 1}]}

    def world(**made_of):
        return channel_of(
            scene | {"objects": [PANE | made_of], "room": {"left": {"at": -2, "thickness": 0.01} | made_of}}
        )

    for made_of in ({"material": "own"}, {"material": "two", "thickness": None}):
        assert distances(world(**made_of), world(material="glass")).max() < 1e-6


def test_a_user_behind_the_array_is_served_by_a_reflection():
    scene = {"array": {"elements": 32}, "users": [{"x": 1, "z": -1}], "objects": [wall((-3, 2), (3, 2), "metal")]}
    found = evaluate(scene, ["focusing", "best_path", "airy", "digital_zf"]).sum_rate.values
    assert found[0] < 2 and found[1:] == pytest.approx([found[3]] * 3, abs=0.02) and found[3] > 4


@pytest.mark.slow
@pytest.mark.parametrize("in_3d", [False, True])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"wideband": {"bandwidth": 4e8, "tones": 3}, "phase_bits": 3},
        {"uncertainty": {"user": 0.05, "edge": 0.02}, "power_allocation": "water_filling"},
        {"scatter": {"kind": "point", "x": 1, "z": -2, "level_db": -10}, "link_budget": None, "snr_db": 30},
        {"time": "0.1 s", "beam_age": "20 ms", "objects.3.vx": "1 m/s", "users.0.vz": "-1 m/s", "users.1.antennas": 3},
    ],
)
def test_every_scheme_works_with_the_other_fields(fields, in_3d):
    names = [name for name in BUILT_IN if name != "airy_grid"]
    found = airysweep.evaluate(random_scene(1002, in_3d, elements=16) | fields, names, length_unit="m")
    rates = found.sum_rate.to_series()
    assert (np.isfinite(rates) | (found.note != "").values).all() and found.channel_error <= 0.1
    assert (rates.drop(["wmmse", "unblocked"]).dropna() <= rates["digital_zf"] + 1e-6).all()
    assert fields or rates["focusing"] <= rates["best_path"] <= rates["airy_joint"] + 1e-9


@pytest.mark.parametrize("side", [1, -1])
def test_beams_from_geometry_bend_round_the_same_edge_as_with_the_exact_channel(side):
    edge = {"kind": "knife_edge", "z": 1.6, "edge": 0, "blocks": "left" if side > 0 else "right"}
    scene, names = (
        {"array": {}, "users": [{"x": -0.05 * side, "z": 2.7}], "blockers": [edge]},
        ["caustic", "airy_closed_form", "best_path", "airy"],
    )
    np.testing.assert_allclose(
        evaluate(scene | {"channel": "traced"}, names).sum_rate, evaluate(scene, names).sum_rate, atol=0.05
    )


def test_a_tone_is_the_channel_at_its_frequency(run, shared_cluster):
    band = {"bandwidth": 4e9, "tones": 2}
    fixed = {
        "array": {"elements": 8, "spacing": WAVELENGTH / 2},
        "objects": [PANE, BOX | {"x": 0.4, "z": 3}],
        "tracing": {"tolerance": 0.01},
    }
    tones = airysweep.channels(run({"length_unit": "m", "scene": BASE | fixed | {"wideband": band}})).values[0]
    for index, frequency in enumerate((26e9, 30e9)):
        assert distances(tones[..., index], channel_of(BASE | fixed | {"frequency": frequency})) < 0.01


def test_objects_move():
    moving = [PANE | {"vx": "2 m/s", "vz": "1 m/s"}, BOX | {"x": -1, "vx": "2 m/s"}]
    there = [PANE | {"start": [0, 2.5], "end": [2, 2.5]}, BOX]
    np.testing.assert_allclose(
        evaluate({"objects": moving, "time": "0.5 s"}).channel, channel_of(BASE | {"objects": there})
    )
    with pytest.raises(airysweep.AirysweepError, match=r"is inside objects\.0"):
        resolved(BASE | {"objects": [PANE | {"vz": "2 m/s"}], "time": "1 s"})


def test_position_errors_move_objects():
    scene = {"array": {}, "objects": [BOX | {"x": 0.15}]}
    known, unsure = (
        evaluate(scene | {"uncertainty": {"edge": size}}, ["best_path"]).sum_rate.item() for size in (0, 0.3)
    )
    assert unsure < known - 0.2


def test_position_errors_do_not_depend_on_how_a_wall_is_cut():
    pieces = [PANE | {"end": [0.5, 2]}, PANE | {"start": [0, 2]}]
    whole, cut = (
        evaluate({"objects": [*walls, BOX | {"z": 3}], "uncertainty": {"edge": 0.05}}, ["airy"])
        for walls in ([PANE], pieces)
    )
    assert cut.sum_rate.item() == pytest.approx(whole.sum_rate.item())


def test_a_drop_avoids_the_objects_and_may_lie_behind_the_array():
    drop = {"users": 40, "x": [-1, 1], "z": [-1.5, 1.5]}
    users = resolved({"snr_db": 0, "drop": drop, "objects": [BOX | {"z": 1, "width": 3, "depth": 1}]}).users
    assert min(user.z for user in users) < -1 and 0.3 < max(user.z for user in users) < 0.5


def test_a_pattern_from_a_table():
    file = pattern_file("horn.csv", lambda a, e: 10 - ((a + 180) % 360 - 180) / 15 + e / 30)
    for azimuth, elevation in ((20, 0), (-50, 25), (140, -70)):
        a, e = math.radians(azimuth), math.radians(elevation)
        scene = BASE | {"users": [{"x": math.sin(a) * math.cos(e), "y": math.sin(e), "z": math.cos(a) * math.cos(e)}]}
        ours, plain = (
            channel_of(scene | {"array": {"elements": 1, "pattern": name}}).item() for name in (file, "isotropic")
        )
        assert ours / plain == pytest.approx(10 ** ((10 - azimuth / 15 + elevation / 30) / 20))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("angle,gain\n0,1", "no header row"),
        ("azimuth,gain,phase\n0,1,0", "line 1: the column 'phase' cannot be used"),
        ("azimuth,gain (W)\n0,1", "line 1: unknown unit"),
        ("azimuth,gain\n0,1\n45,x", "line 3: expected a finite number"),
        ("azimuth,gain\n0,1\n360,4", "line 3: an earlier row"),
        ("azimuth,gain\n0,1\n45,1,5", "line 3: 3 cells, but the header has 2"),
        ("azimuth,gain\n0,1\n45,1", "must cover all azimuths"),
        ("azimuth,gain", "must cover all azimuths"),
        ("azimuth,elevation,gain\n0,180,1", "line 2: an elevation is from"),
    ],
)
def test_a_bad_table_of_gains_is_named(text, words):
    Path("horn.csv").write_text(text)
    with pytest.raises(airysweep.AirysweepError, match=words):
        resolved(BASE | {"array": {"pattern": "horn.csv"}})


def test_a_table_of_gains_is_known_by_its_content():
    def identity(file):
        return definition_of(
            airysweep.Sweep(scene=BASE | {"array": {"pattern": file}}, length_unit="m")
        ).table.identities()

    first = identity(pattern_file("a.csv", lambda a, e: 1))
    assert identity(pattern_file("b.csv", lambda a, e: 1, "Azimuth_deg,Elevation,Gain [dBi]")) == first
    assert identity(pattern_file("a.csv", lambda a, e: 2)) != first


@pytest.fixture
def swept(run):
    grid = {
        "array.pattern": ["tr38901", pattern_file("horn.csv", lambda a, e: 3)],
        "materials.tile.permittivity": [3, 6],
        "objects.0.openings.0.to": [1.5, 2.5],
    }
    keys = {"length_unit": "m", "scene": TYPED, "schemes": ["focusing", "best_path"], "grid": grid}
    return keys, run(keys)


@pytest.mark.slow
def test_a_store_holds_all_of_its_scenes(swept, run):
    keys, results = swept
    assert (results.status == "done").all() and len(np.unique(results.sum_rate.sel(scheme="best_path"))) == 8
    assert len(airysweep.query(results, "materials.tile.permittivity > 4 and objects.1.material == tile")) == 8
    assert len(airysweep.summarize(results, against="array.pattern=tr38901")) == 1
    wider = run(keys | {"grid": keys["grid"] | {"objects.1.material": ["tile", "metal"]}})
    assert wider.sizes["scene"] == 16 and wider.sum_rate[:8].equals(results.sum_rate)
    assert airysweep.combine({"a": results, "b": wider}).sizes["scene"] == 24
    Path("horn.csv").unlink()
    shutil.move("x.zarr", "moved.zarr")
    script = (
        "import airysweep; scene = airysweep.scene_at(airysweep.open_results('moved.zarr'), 7);"
        "print(airysweep.evaluate(scene, ['best_path']).sum_rate.item())"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert float(printed) == pytest.approx(results.sum_rate[7, 1].item())


@pytest.mark.slow
def test_exports_codebooks_pictures_and_the_report(swept, cli, shared_cluster):
    _, results = swept
    scene = airysweep.scene_at(results, 5)
    expected = airysweep.evaluate(scene, ["best_path"])
    cli("channels", "x.zarr", "--out", "h.npz")
    np.testing.assert_allclose(np.load("h.npz")["channel"][5], expected.channel)
    cli("codebook", "x.zarr", "--scheme", "best_path", "--out", "book.npz")
    np.testing.assert_allclose(airysweep.Codebook.load("book.npz").lookup(scene).weights, expected.beams[0])
    script = "from airysweep import Codebook as C; C.load('book.npz').save('b.csv'); C.load('b.csv').save('again.npz')"
    subprocess.run([sys.executable, "-c", script], check=True)  # it knows neither the materials nor the pattern
    np.testing.assert_allclose(airysweep.Codebook.load("again.npz").lookup(scene).weights, expected.beams[0])
    figure = airysweep.plot_field(results, 5, show="paths")
    strongest = airysweep.paths(scene).points[0][:, ::2]
    np.testing.assert_allclose(figure.axes[0].collections[0].get_segments()[-1], strongest)
    pyplot.close(figure)
    cli("report", "x.zarr", "--out", "x.html")
    assert "Not drawn" not in Path("x.html").read_text()


@pytest.mark.slow
@pytest.mark.fine_pictures
@pytest.mark.full
def test_a_picture_has_the_field_of_the_channel_and_a_map_has_the_plan(run):
    scene = BASE | {"array": {"elements": 16, "bearing": "30 deg"}, "users": [{"x": 2, "z": 3}], "objects": [PANE]}
    results = run(
        {
            "length_unit": "m",
            "scene": scene,
            "grid": {"users.0.z": [3, 3.2, 3.4, 3.6, 3.8, 4], "users.0.x": [2, 2.2, 2.4, 2.6, 2.8, 3]},
        }
    )
    figure = airysweep.plot_field(results, 0, "focusing", show="beams")
    image, found = figure.axes[0].images[0], evaluate(scene)
    (left, right, low, high), (rows, columns) = image.get_extent(), image.get_array().shape
    level = image.get_array()[int((3 - low) / (high - low) * rows), int((2 - left) / (right - left) * columns)]
    assert level == pytest.approx(20 * np.log10(abs(found.channel.values @ found.beams.values[0]).item()), abs=0.5)
    plan = airysweep.plot_sweep(results, "sum_rate")
    assert plan.axes[0].get_xlim()[0] < -1 and plan.axes[0].get_aspect() == 1
    pyplot.close("all")


def test_walls_in_one_place_make_one_scene_of_a_sweep_not_applicable(cli, shared_cluster):
    keys = {
        "length_unit": "m",
        "scene": BASE | {"objects": [PANE, PANE]},
        "grid": {"objects.1.material": ["glass", "wood"]},
    }
    cli("run", write_sweep("s.yaml", keys), "--out", "x.zarr")
    notes = airysweep.open_results("x.zarr").note.values[:, 0]
    assert notes[0] == "" and "objects.1 lies within objects.0" in notes[1]
