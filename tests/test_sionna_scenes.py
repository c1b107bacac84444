"""What the meshes and the materials of a Sionna scene become, and what our export gives Sionna RT."""

import cmath
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh
from drawings import imported, summary_of
from floor_plans import channel_of, distances
from helpers import write_sweep
from meshes import copies, cuboid, extruded, itu, level, quad, upright, write_scene

import airysweep
from airysweep.scenes.model.materials import fit_for
from airysweep.scenes.plans import mesh_pieces
from airysweep.scenes.plans.reading import read_plan

BRICK = "mat-itu_brick"
CONCRETE = "mat-itu_concrete"
METAL = "mat-itu_metal"
WOOD = "mat-itu_wood"


def plan_of(file, **keys):
    return read_plan(Path(file), airysweep.FloorPlan(file=file, **keys), None, ["metal"])


def link(frequency, array, user, **more):
    """Return a scene with one isotropic antenna at each of two points (x, y, z)."""
    return {
        "frequency": frequency,
        "link_budget": {"power_dbm": 0, "bandwidth": "20 MHz"},
        "array": dict(zip("xyz", array, strict=True), elements=1, pattern="isotropic"),
        "users": [dict(zip("xyz", user, strict=True))],
    } | more


def slab_db(material, thickness, frequency, cosine=1.0, is_tm=False):
    """Return the transmission of one slab by ITU-R P.2040, equation 43, which Sionna RT applies at each face."""
    permittivity = fit_for(material, frequency).at(frequency)
    root = cmath.sqrt(permittivity - 1 + cosine**2)
    outside = permittivity * cosine if is_tm else cosine
    reflection = (outside - root) / (outside + root)
    delay = cmath.exp(-2j * math.pi * thickness * frequency / 299_792_458 * root)
    return 20 * math.log10(abs((1 - reflection**2) * delay / (1 - (reflection * delay) ** 2)))


def straight_loss_db(scene, interactions):
    """Return the power of the one path with these interactions, over that in empty space."""
    scene = scene | {"tracing": {"reflections": 0, "diffractions": 0}}
    found = airysweep.paths(scene, length_unit="m")
    free = airysweep.paths(scene | {"floor_plan": None}, length_unit="m")
    return found.power_db[found.interactions == interactions].item() - free.power_db.item()


@pytest.mark.parametrize("width, board", [(0.12, 0.0125), (0.12, 0.1), (0.6, 0.02)])
def test_a_cuboid_is_two_slabs_of_its_material(width, board):
    file = write_scene({"wall": (cuboid((2, -5, 0), (2 + width, 5, 3)), "plasterboard")}, itu("plasterboard", board))
    scene = link(28e9, (0, 1.5, 0), (0, 1.5, 4), floor_plan={"file": file})
    assert straight_loss_db(scene, "TT") == pytest.approx(2 * slab_db("plasterboard", board, 28e9), abs=0.01)


def test_a_light_ceiling_lets_a_wave_through():
    shapes = {"floor": (level(0), CONCRETE), "roof": (level(3.4), CONCRETE), "tiles": (level(2.7), "ceiling_board")}
    scene = link(5.2e9, (2.2, 3, 2), (2.2, 1, 4), floor_plan={"file": write_scene(shapes, itu("ceiling_board", 0.015))})
    expected = slab_db("ceiling_board", 0.015, 5.2e9, math.sqrt(0.5), is_tm=True)
    assert straight_loss_db(scene, "T") == pytest.approx(expected, abs=0.01)


def test_the_boards_of_a_cuboid_lie_inside_it():
    objects = plan_of(write_scene({"desk": (cuboid((0, 0, 0.5), (2, 1, 0.8)), "wood")}, itu("wood", 0.02))).objects
    slabs = sorted((each.bottom, each.top) for each in objects if isinstance(each, airysweep.Box) and each.transmits)
    assert np.allclose(slabs, [(0.5, 0.52), (0.78, 0.8)])
    walls = summary_of(each for each in objects if isinstance(each, airysweep.Partition))
    assert walls == [
        (0, 0.01, 1, 0.01, 0.02),
        (0, 1.99, 1, 1.99, 0.02),
        (0.01, 0, 0.01, 2, 0.02),
        (0.99, 0, 0.99, 2, 0.02),
    ]


def test_a_body_that_is_thinner_than_its_material_is_solid_and_is_named():
    file = write_scene({"door": (cuboid((0, 0, 0), (0.04, 1, 2)), WOOD)})
    plan = plan_of(file)
    assert summary_of(plan.objects) == [(0, 0.02, 1, 0.02, 0.04)]
    assert "thinner than their material: 'mat-itu_wood' (100 mm)" in plan.warnings[0]
    hollow = plan_of(file, layers={"mat_itu_wood": airysweep.PlanLayer(thickness=0.004)})
    assert (0, 0.002, 1, 0.002, 0.004) in summary_of(hollow.objects)
    assert not hollow.warnings


def test_the_caps_of_a_solid_mesh_are_merged_into_its_walls():
    outline = shapely.box(0, 0, 0.08, 5) | shapely.box(0, 2, 4, 2.08)
    plan = plan_of(write_scene({"walls": (extruded(outline, 3), BRICK)}))
    assert summary_of(plan.objects) == [(0, 0.04, 5, 0.04, 0.08), (2.04, 0.08, 2.04, 4, 0.08)]
    assert plan.usage.used == pytest.approx(outline.length * 3 + outline.area)


def test_a_doorway_in_a_closed_mesh_stays_open():
    front = shapely.box(0, 0, 4, 3) - shapely.box(1, 0, 2, 2)
    lying = extruded(front, 0.2) + extruded(front, 0.0)
    wall = trimesh.Trimesh(lying.vertices[:, [2, 0, 1]] + (2, 0, 0), lying.faces, process=False)
    plan = {"file": write_scene({"wall": (wall, BRICK)})}
    assert straight_loss_db(link(3.5e9, (1.5, 1, 0), (1.5, 1, 4), floor_plan=plan), "") == pytest.approx(0, abs=1e-6)
    over_the_door = link(3.5e9, (1.5, 2.5, 0), (1.5, 2.5, 4), floor_plan=plan)
    assert straight_loss_db(over_the_door, "TT") == pytest.approx(2 * slab_db("brick", 0.1, 3.5e9), abs=0.01)


@pytest.mark.slow
def test_the_caps_of_a_solid_mesh_change_the_power_behind_a_wall_little(cli):
    outline = (shapely.box(-0.3, -0.3, 9.3, 14.3) - shapely.box(0, 0, 9, 14)) | shapely.box(4.3, 6, 4.6, 14.2)
    file = write_scene({"walls": (extruded(outline, 3), CONCRETE)})
    scene = link(28e9, (11.1, 1.5, 1.2), (12.3, 1.2, 7.4), floor_plan={"file": file}, tracing={"tolerance": 0.3})
    assert cli("plan", write_sweep("s.yaml", {"length_unit": "m", "scene": scene}), "--out", "walls.csv").code == 0
    pd.read_csv("walls.csv").round(4).query("kind == 'wall'").to_csv("no_caps.csv", index=False)
    with_caps = abs(channel_of(scene).item())
    without = abs(channel_of(scene | {"floor_plan": {"file": "no_caps.csv"}}).item())
    assert abs(20 * math.log10(with_caps / without)) < 2


def test_faces_that_nearly_coincide_are_one_and_a_lining_is_kept():
    askew = quad((2.001, -3, 0.001), (2.003, 3, 0), (2.003, 3, 2.998), (2.001, -3, 3.002))
    shapes = {"wall": (upright(2), BRICK), "copy": (askew, BRICK), "board": (upright(1.99, 0, 1, 2), "glass")}
    plan = plan_of(write_scene(shapes, itu("glass", 0.01)))
    assert summary_of(plan.objects) == [(-5, 2, 5, 2, 0.1), (0, 1.945, 1, 1.945, 0.01)]
    assert not plan.warnings


@pytest.mark.parametrize("seed", range(8))
def test_bodies_that_overlap_at_random_can_be_traced(seed):
    rng = np.random.default_rng(seed)
    shapes = {}
    for index in range(14):
        low = rng.integers(0, 8, 3) / 10 + rng.choice([0, 3e-4, 2e-3, 7e-3], 3)
        body = cuboid(low, low + rng.permutation([rng.choice([0.02, 0.1, 0.25]), 1.5, rng.uniform(0.1, 2)]))
        body.apply_transform(trimesh.transformations.rotation_matrix(rng.choice([0, 0, 1e-3, 0.03]), (0, 0, 1)))
        shapes[f"body{index}"] = body, rng.choice([BRICK, METAL, "wood", "wood"]).item()
    plan = {"file": write_scene(shapes, itu("wood", 0.018))}
    scene = link((3.5e9, 28e9)[seed % 2], (-2, 1, -2), (-2, 1, 5), floor_plan=plan)
    direct = airysweep.paths(scene | {"tracing": {"reflections": 0, "diffractions": 0}}, length_unit="m")
    assert list(direct.interactions) == [""]


def test_a_rule_makes_a_pane_an_opening_in_its_wall():
    file = write_scene({"wall": (upright(2), BRICK), "pane": (upright(2, 0, 1), "glass")}, itu("glass", 0.01))
    plan = plan_of(file, layers={"glass": airysweep.PlanLayer(kind="opening")})
    assert summary_of(plan.objects) == [(-5, 2, 0, 2, 0.1), (0, 2, 1, 2, 0.01), (1, 2, 5, 2, 0.1)]


@pytest.mark.parametrize("seed", range(6))
def test_a_wall_is_the_same_however_it_is_meshed(seed):
    rng = np.random.default_rng(seed)
    wall = cuboid((0, 0, 0), (rng.uniform(3, 9), rng.choice([0.05, 0.15, 0.4]), 3))
    wall.apply_transform(trimesh.transformations.rotation_matrix(rng.uniform(0, math.tau), (0, 0, 1), (9, 4, 0)))
    triangles = rng.permutation(wall.subdivide().subdivide().triangles)
    triangles[::3] = triangles[::3, ::-1]  # Some windings are wrong, and some triangles are there twice.
    vertices = np.concatenate([triangles, triangles[:20]]).reshape(-1, 3)
    loose = trimesh.Trimesh(vertices, np.arange(len(vertices)).reshape(-1, 3), process=False)
    expected, found = (summary_of(plan_of(write_scene({"wall": (mesh, BRICK)})).objects, 2) for mesh in (wall, loose))
    assert list(map(len, found)) == list(map(len, expected))
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), abs=0.011)


def test_a_scene_with_nothing_to_use_says_so(cli):
    printed = cli("plan", write_scene({}, '<shape type="sphere" id="ball"/>'))
    assert "cannot use 'ball' (a sphere)" in (printed.out + printed.err).lower()
    assert "Traceback" not in printed.err


def test_a_floor_and_a_ceiling_that_are_cuboids_become_the_room_at_their_inner_faces():
    shapes = {
        "floor": (cuboid((0, 0, -0.3), (6, 4, 0)), CONCRETE),
        "ceiling": (cuboid((0, 0, 3), (6, 4, 3.05)), WOOD),
        "wall": (quad((2, 0, -0.2), (2, 4, -0.2), (2, 4, 3.1), (2, 0, 3.1)), BRICK),
    }
    plan = plan_of(write_scene(shapes))
    sides = [plan.fields[f"room.{side}.{key}"] for side in ("floor", "ceiling") for key in ("at", "thickness")]
    assert sides == [0, 0.1, 3, 0.05]
    assert [(each.bottom, each.top) for each in plan.objects] == [(0, 3)]


def test_round_tables_and_columns_are_simplified():
    tables = copies(trimesh.creation.cylinder(0.5, 0.04, sections=128), [(2 * i, 0, 0.73) for i in range(6)])
    column = trimesh.creation.cylinder(0.3, 3, sections=48).apply_translation((0, 3, 1.5))
    plan = plan_of(write_scene({"tables": (tables, METAL), "column": (column, METAL)}))
    areas = sorted(each.width * each.depth for each in plan.objects)
    assert areas == pytest.approx([math.pi * 0.3**2] + 6 * [math.pi * 0.5**2], rel=0.01)
    assert "simplified 7 rounded shapes to cuboids and rectangles, in 'tables', 'column'" in plan.warnings


def test_what_is_left_out_has_its_area_and_its_place():
    ramp = quad((0, 0, 0), (3, 0, 4), (3, 2, 4), (0, 2, 0))
    screws = copies(cuboid((0, 0, 0), (0.02, 0.02, 0.02)), [(8, 7, 1 + i / 10) for i in range(30)])
    plan = plan_of(write_scene({"wall": (upright(5), BRICK), "ramp": (ramp, WOOD), "screws": (screws, METAL)}))
    assert (plan.usage.drawn, plan.usage.used, plan.usage.unit) == (pytest.approx(40.072), pytest.approx(30), "m²")
    largest, *others = plan.usage.omissions
    assert "'ramp'" in largest.what and 0 < largest.position.real < 2 and 0 < largest.position.imag < 3
    assert [each.position for each in others] == pytest.approx(30 * [7.01 + 8.01j])
    assert "10.0 m² of 'ramp', 0.1 m² of 'screws'" in plan.warnings[0]


def test_a_lost_terrain_counts_in_the_share_of_a_crop():
    slope = quad((-8, -8, -4), (16, -8, -1), (16, 16, -1), (-8, 16, -4)).subdivide().subdivide().subdivide().subdivide()
    file = write_scene({"wall": (upright(2, 0, 4), BRICK), "terrain": (slope, CONCRETE)})
    usage = plan_of(file, crop=airysweep.PlanRegion(x=(0, 4), z=(0, 4))).usage
    assert usage.used == pytest.approx(12) and usage.drawn > 12 + 16


def test_too_much_furniture_is_left_out_and_too_many_walls_are_refused(monkeypatch):
    monkeypatch.setattr(mesh_pieces, "_MOST_WITH_PLAIN_FURNITURE", 10)
    monkeypatch.setattr(mesh_pieces, "_MOST_FACES", 20)
    places = [(6 + i, 0, 0) for i in range(30)]
    crates = copies(cuboid((0, 0, 0), (0.5, 0.5, 0.5)), places)
    plan = plan_of(write_scene({"wall": (upright(5), BRICK), "crates": (crates, METAL)}))
    assert len(plan.objects) == 10 and "31.5 m² of 'crates'" in plan.warnings[0]

    file = write_scene({"wall": (upright(5), BRICK), "fins": (copies(upright(0), places), BRICK)})
    with pytest.raises(airysweep.AirysweepError, match=r"the most come from 'fins'.*floor_plan\.crop"):
        plan_of(file)
    assert len(plan_of(file, crop=airysweep.PlanRegion(z=(0, 7.5))).objects) == 3
    assert len(plan_of(file, layers={"fins": airysweep.PlanLayer(kind="ignore")}).objects) == 1


@pytest.mark.parametrize("unit, scale", [("mm", 1000), ("cm", 100)])
def test_another_unit_is_questioned_and_can_be_given(unit, scale):
    wall = cuboid((0, 0, 0), (9, 0.3, 3))
    expected = summary_of(plan_of(write_scene({"wall": (wall, BRICK)})).objects)
    file = write_scene({"wall": (wall.apply_scale(scale), BRICK)})
    assert f"set floor_plan.unit: {unit}" in plan_of(file).warnings[0]
    plan = plan_of(file, unit=unit)
    assert summary_of(plan.objects) == expected and not plan.warnings


def test_materials_with_like_ids_stay_apart():
    ids = ["painted_partition_of_the_second_floor_a", "painted_partition_of_the_second_floor_b", "A-1", "a_1"]
    own = "".join(
        f'<bsdf type="radio-material" id="{each}"><float name="relative_permittivity" value="{2 + index}"/></bsdf>'
        for index, each in enumerate(ids)
    )
    plan = plan_of(write_scene({f"wall{index}": (upright(index), each) for index, each in enumerate(ids)}, own))
    found = {each.start[1]: plan.fields[f"materials.{each.material}.permittivity"] for each in plan.objects}
    assert found == {0: 2, 1: 3, 2: 4, 3: 5}
    assert len(imported("scene.xml")) == 4


def test_an_alias_and_a_parameter_before_letters():
    upright(2).export("north_wall.ply")
    more = (
        f'{itu("glass", 0.01)}<alias id="glass" as="pane"/>'
        '<default name="s" value="x"/><default name="side" value="north"/>'
        '<shape type="ply"><string name="filename" value="$side_wall.ply"/><ref id="pane"/></shape>'
    )
    assert summary_of(plan_of(write_scene({}, more)).objects) == [(-5, 2, 5, 2, 0.01)]


def test_a_ground_alone_is_listed_and_runs(cli):
    file = write_scene({"yard": (level(0), "mat-itu_medium_dry_ground")})
    printed = cli("plan", file)
    assert printed.code == 0 and "'yard' is the floor" in printed.out
    scene = link(3.5e9, (1, 2, 1), (3, 1, 2), floor_plan={"file": file})
    assert sorted(airysweep.paths(scene, length_unit="m").interactions) == ["", "R"]


def test_a_floor_of_an_unknown_material_gets_a_rule(cli):
    file = write_scene({"yard": (level(0), "lawn")}, '<bsdf type="diffuse" id="lawn"/>')
    assert "lawn: {material: concrete}" in cli("plan", file).out
    assert (
        imported({"file": file, "layers": {"lawn": "concrete"}}, array={"y": 1}, users=[{"x": 0, "y": 1, "z": 2}]) == ()
    )


def exported(cli, frequency, **more):
    """Export a scene, and return it with the type and the parameters of each material."""
    scene = link(frequency, (0, 1.2, 0), (0.4, 0.9, 7), **more)
    assert cli("plan", write_sweep("s.yaml", {"length_unit": "m", "scene": scene}), "--out", "s.xml").code == 0
    materials = ElementTree.parse("s.xml").getroot().iterfind("bsdf")
    return scene, [{each.get("name"): each.get("value") for each in material} for material in materials]


BOX = {"kind": "box", "x": 0, "z": 3, "width": 1, "depth": 1, "bottom": 0, "top": 2}


def test_an_exported_box_with_no_conductivity_is_opaque_and_reflects_as_before(cli):
    _, (found,) = exported(cli, 1e9, objects=[BOX | {"material": "foam"}], materials={"foam": {"permittivity": 4}})
    index = cmath.sqrt(4 - 1j * float(found["conductivity"]) / (math.tau * 1e9 * 8.854e-12))
    assert -index.imag * math.tau / 0.2998 * float(found["thickness"]) > math.log(1e4)
    assert abs((1 - index) / (1 + index) + 1 / 3) < 0.002


@pytest.mark.parametrize("material, frequency", [("metal", 0.9e9), ("metal", 140e9), ("brick", 60e9)])
def test_a_material_outside_the_band_that_sionna_has_is_exported_by_its_constants(cli, material, frequency):
    _, (found,) = exported(cli, frequency, objects=[BOX | {"material": material}])
    assert "type" not in found
    assert float(found["conductivity"]) == pytest.approx(1e7 if material == "metal" else 0.0238 * 60**0.16)


def test_an_exported_room_reflects_where_it_did(cli):
    places = {"left": -2, "right": 3, "floor": 0, "ceiling": 2.8}
    room = {side: {"at": at, "material": "concrete"} for side, at in places.items()}
    scene, _ = exported(cli, 28e9, room=room, channel="traced", tracing={"reflections": 2, "diffractions": 0})
    again = scene | {"room": None, "floor_plan": {"file": "s.xml"}}
    assert distances(channel_of(again), channel_of(scene)).max() < 0.01


def test_exported_boxes_and_slabs_read_back_as_they_were(cli):
    objects = [
        BOX | {"material": "wood", "depth": 0.2},
        BOX | {"material": "concrete", "x": 4, "width": 3, "depth": 3, "top": 2.5},
        BOX | {"material": "metal", "x": -2, "bottom": 0.7, "top": 0.75},
        BOX | {"material": "plywood", "width": 20, "depth": 20, "bottom": 2.6, "top": 2.62, "transmits": True},
    ]
    exported(cli, 28e9, objects=objects)
    plan = plan_of("s.xml")

    def described(box):
        sizes = box.x, box.z, *sorted([box.width, box.depth]), box.bottom, box.top
        return box.material, bool(box.transmits), *np.round(sizes, 4)

    given = [airysweep.Box(**{key: value for key, value in each.items() if key != "kind"}) for each in objects]
    assert sorted(map(described, plan.objects)) == sorted(map(described, given))
    assert not plan.fields and not plan.warnings
