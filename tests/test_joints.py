"""Walls that touch let nothing through, and a sealed room needs no search. Lengths are in metres."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
import shapely
from floor_plans import channel_of, distances, solved, wall
from sizes import sizes

import airysweep
from airysweep.pipeline.physics.propagation.traced import tracer
from airysweep.scenes.flags import Flag

CORNERS = np.array([(-1, 2), (2, 2), (2.3, 5), (-1, 4.6)])
ROOM = {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 2.8, "material": "concrete"}}


def scene_with(objects, user=(0.3, 3.5), **more):
    array = {"elements": 4, "pattern": "isotropic"}
    return {"snr_db": 0, "array": array, "users": [dict(zip("xz", user, strict=True))], "objects": objects} | more


def in_3d(scene):
    return scene | {"array": scene["array"] | {"y": 2}, "users": [scene["users"][0] | {"y": 1.1}], "room": ROOM}


def shaken_room(rng, thickness):
    """Return four metal walls whose ends are less than their thickness apart. The first has a joint in its middle."""

    def moved(corner, share):
        angle = rng.uniform(0, math.tau)
        return corner + share * thickness * np.array([math.cos(angle), math.sin(angle)])

    walls = []
    for start, end in itertools.pairwise([*CORNERS, CORNERS[0]]):
        size = 10 ** rng.uniform(-5, 0) if rng.random() < 0.5 else rng.random()
        walls.append([moved(start, 0.499 * size), moved(end, 0.499 * size)])
    middle = (walls[0][0] + walls[0][1]) / 2
    step = thickness * rng.choice([-1, 1]) * rng.choice([rng.uniform(0, 0.9), 10 ** rng.uniform(-5, -1)])
    overlap = thickness * rng.choice([0.01, 0.5])
    walls += [[middle + np.array([-overlap, step]), walls[0][1]]]
    walls[0][1] = middle
    return [wall(start.tolist(), end.tolist(), "metal", thickness) for start, end in walls]


@pytest.mark.parametrize("thickness", [0.001, 0.01, 0.05, 0.2])
def test_a_metal_room_stays_sealed_when_its_corners_move_by_less_than_its_thickness(thickness):
    for seed in range(25):
        found = solved(scene_with(shaken_room(np.random.default_rng(seed), thickness)))
        assert not found.matrix.any() and found.flags == Flag.NO_PATH and found.errors.channel == 0, seed


def test_a_room_of_thin_and_thick_walls_that_all_cover_its_corners_is_sealed():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        count = rng.integers(3, 8)
        angles = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) * math.tau / count
        corners = 4j + rng.uniform(0.8, 2.2, count) * np.exp(1j * (angles + rng.uniform(0, math.tau)))
        walls = []
        for start, end in itertools.pairwise([*corners, corners[0]]):
            thickness = float(rng.choice([0.002, 0.01, 0.03, 0.2]))
            along = thickness * (end - start) / abs(end - start)
            shifts = along * (rng.uniform(0, 0.5, 2) * [-1, 1] + 1j * rng.uniform(-0.45, 0.45, 2))
            walls.append(
                wall(*([at.real, at.imag] for at in np.add(shifts, [start, end]).tolist()), "metal", thickness)
            )
        assert solved(scene_with(walls, (0.01, 4))).flags == Flag.NO_PATH, seed


@pytest.mark.parametrize(("gap", "aside"), [(0, 0), (1e-5, 0), (1e-4, 0), (0, 0.203)])
def test_a_thin_wall_that_ends_on_a_column_is_joined_to_it(gap, aside):
    column = {"kind": "box", "x": 0.2, "z": 2, "width": 0.4, "depth": 0.4, "material": "metal"}
    corners = [(0.4 + gap, 2), (2, 2), (2, 5), (-1, 5), (-1, 2 - aside), (-gap, 2 - aside)]
    walls = [wall(a, b, "metal", 0.01) for a, b in itertools.pairwise(corners)]
    assert solved(scene_with([column, *walls])).flags == Flag.NO_PATH


@pytest.mark.parametrize("thickness", [0.01, 0.05])
def test_no_ray_gets_through_its_joints_either(thickness, monkeypatch):
    monkeypatch.setattr(tracer, "is_sealed_off", lambda *_: False)
    for seed in range(6):
        walls = shaken_room(np.random.default_rng(seed), thickness)
        assert not channel_of(scene_with(walls, tracing={"reflections": 2, "diffractions": 2})).any(), seed


@pytest.mark.parametrize(("material", "thickness"), [("metal", 0.01), ("concrete", 0.1), ("concrete", 0.3)])
@pytest.mark.parametrize("share", [1e-4, 0.01, 0.1, 0.3, 0.9])
def test_two_pieces_that_are_not_quite_in_line_shade_as_one_wall_does(material, thickness, share):
    def power(step, user):
        pieces = [
            wall((-3, 3), (0.18, 3), material, thickness),
            wall((0.18, 3 + step), (3, 3 + step), material, thickness),
        ]
        return np.mean(np.abs(channel_of(scene_with(pieces, user))) ** 2)

    for user in ((-1, 5), (0.3, 5), (1.5, 5)):
        assert 10 * math.log10(power(share * thickness, user) / power(0, user)) < 6


@pytest.mark.parametrize("share", [0.1, 0.9])
@sizes("rows", 5_000, tracer._ROOM)
def test_a_wall_that_stands_off_centre_on_another_lets_nothing_through(share, rows, room_for):
    room_for(rows)  # A search that finds no path goes on until its tables are full.
    step = share * 0.01
    lower = wall((-9, 3), (9, 3), "metal", 0.01, top=1.5)
    upper = wall((-9, 3 + step), (9, 3 + step), "metal", 0.01, bottom=1.5)
    user = {"x": 0, "y": 2 - 0.5 * 5 / (3 + step / 2), "z": 5}  # its straight line passes between the two centre lines
    room = ROOM | {"left": {"at": -8, "material": "metal"}, "right": {"at": 8, "material": "metal"}}
    scene = {"snr_db": 0, "array": {"elements": 1, "y": 2}, "users": [user], "room": room, "objects": [lower, upper]}
    assert not channel_of(scene | {"tracing": {"reflections": 0, "diffractions": 1}}).any()


@pytest.mark.parametrize("thickness", [0.01, 0.2])
def test_a_slit_between_two_walls_in_line_stays_open(thickness):
    pieces = [
        wall((-30, 3), (-0.4 * thickness, 3), "metal", thickness),
        wall((0.4 * thickness, 3), (30, 3), "metal", thickness),
    ]
    found = airysweep.paths(scene_with(pieces, (0, 5)) | {"array": {"elements": 1}}, length_unit="m")
    assert "" in set(found.interactions)


def test_two_layers_that_are_very_thin_for_the_wavelength_stay_two():
    layers = [wall((-9, z), (9, z), material, 0.002) for z, material in ((3, "glass"), (3.002, "wood"))]
    scene = scene_with(layers, (0, 5), frequency="1 GHz", tracing={"reflections": 0, "diffractions": 1})
    strongest = airysweep.paths(scene, length_unit="m").iloc[0]
    assert strongest.interactions == "TT" and strongest.objects == ("objects.0", "objects.1")


def cabin(door):
    walls = [wall(a.tolist(), b.tolist(), "metal", 0.01) for a, b in itertools.pairwise([*CORNERS, CORNERS[0]])]
    return [walls[0] | {"openings": [{"from": 1, "to": 1.9, "top": 2.05} | door]}, *walls[1:]]


def test_a_user_in_a_closed_cabin_takes_one_search(monkeypatch):
    searches, search = [], tracer.Tracer._search
    monkeypatch.setattr(tracer.Tracer, "_search", lambda *args: searches.append(args) or search(*args))
    found = solved(in_3d(scene_with(cabin({"material": "metal", "thickness": 0.002}))))
    assert len(searches) == 1 and not found.matrix.any() and found.flags == Flag.NO_PATH


def test_a_cabin_with_the_array_in_it_is_sealed_too_and_one_with_a_door_of_wood_is_not():
    inside = in_3d(scene_with(cabin({"material": "metal", "thickness": 0.002}), (0, 0)))
    assert solved(inside | {"array": inside["array"] | {"x": 0.3, "z": 3.5}}).flags == Flag.NO_PATH
    for door in ({}, {"material": "wood", "thickness": 0.04}):
        assert channel_of(in_3d(scene_with(cabin(door), tracing={"tolerance": 1}))).any()


def write_solid_mesh(folder):
    """Write a Sionna scene whose walls are one mesh with a top face, from which the importer makes plates."""
    outline = (shapely.box(-0.3, -0.3, 9.3, 14.3) - shapely.box(0, 0, 9, 14)) | shapely.box(4.3, 6, 4.6, 14.2)
    tops = shapely.constrained_delaunay_triangles(outline).geoms
    triangles = [[(x, y, 3) for x, y in top.exterior.coords[:3]] for top in tops]
    for ring in (outline.exterior, *outline.interiors):
        for a, b in itertools.pairwise(ring.coords):
            triangles += [[(*a, 0), (*b, 0), (*b, 3)], [(*a, 0), (*b, 3), (*a, 3)]]
    lines = [f"v {x:g} {y:g} {z:g}" for triangle in triangles for x, y, z in triangle]
    lines += [f"f {3 * i + 1} {3 * i + 2} {3 * i + 3}" for i in range(len(triangles))]
    (folder / "walls.obj").write_text("\n".join(lines))
    (folder / "room.xml").write_text(
        '<scene version="2.1.0"><bsdf type="diffuse" id="mat-itu_concrete"/><shape type="obj" id="walls">'
        '<string name="filename" value="walls.obj"/><ref id="mat-itu_concrete"/></shape></scene>'
    )


@pytest.mark.slow
def test_plates_that_lie_micrometres_askew_on_walls_remove_no_reflection(tmp_path, cli):
    write_solid_mesh(tmp_path)
    scene = {
        "snr_db": 20,
        "array": {"elements": 1, "pattern": "isotropic", "x": 11.1, "y": 1.5, "z": 1.2},
        "users": [{"x": 12.3, "y": 1.2, "z": 7.4}],
    }
    mesh = scene | {"floor_plan": {"file": str(tmp_path / "room.xml")}}
    (tmp_path / "room.yaml").write_text(json.dumps({"length_unit": "m", "scene": mesh}))
    assert cli("plan", tmp_path / "room.yaml", "--out", tmp_path / "walls.csv").code == 0
    pd.read_csv(tmp_path / "walls.csv").round(4).to_csv(tmp_path / "rounded.csv", index=False)
    found = solved(mesh)
    assert distances(found.matrix, channel_of(scene | {"floor_plan": {"file": str(tmp_path / "rounded.csv")}})) < 0.1
    assert found.errors.channel <= 0.1
