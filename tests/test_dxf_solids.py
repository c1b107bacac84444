"""What is solid in a drawing stays solid, and what is open stays open: columns, curves, shafts, doors and glazing."""

import itertools
import math
from pathlib import Path

import ezdxf.xref
import numpy as np
import pytest
import shapely
from drawings import add_lines, imported, new_drawing, solid_of, summary_of
from shapely import affinity, box
from sizes import seeds_up_to

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.scenes.model.fields import layer_key
from airysweep.scenes.plans.reading import read_plan

ON_WALL = {"layer": "WALL"}
SHELL = box(-0.2, -0.2, 10.2, 6.2) - box(0, 0, 10, 6)
PARTITION = box(4.9, 0, 5.1, 6)
WITH_GAP = PARTITION - box(4, 2, 6, 2.9)
CONCRETE = {"material": "concrete"}
CENTRE_LINES = {"material": "concrete", "thickness": 0.1}
WINDOWS = {"kind": "opening", "material": "glass", "thickness": 0.006, "bottom": 0.9, "top": 2.1}


def rings(shape):
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape.simplify(1e-9)))]


def drawn(*shapes):
    """A layout with the outline of each shape by itself."""
    layout = new_drawing()[1]
    for ring in (ring for shape in shapes for ring in rings(shape)):
        layout.add_lwpolyline(ring, dxfattribs=ON_WALL)
    return layout


def read(layout, doors=None, **layers):
    layout.doc.saveas("plan.dxf")
    rules = {layer_key(name): airysweep.PlanLayer(**rule) for name, rule in ({"WALL": CONCRETE} | layers).items()}
    keys = airysweep.FloorPlan(file="plan.dxf", unit="m", layers=rules, doors=doors)
    return read_plan(Path("plan.dxf"), keys, None, ["metal"])


def walls_of(plan):
    return [each for each in plan.objects if isinstance(each, airysweep.Partition)]


def wall_length(plan):
    return sum(math.dist(each.start, each.end) for each in walls_of(plan))


def assert_matches(plan, solid):
    built = solid_of(plan.objects)
    for stray in (solid - built.buffer(0.02), built - solid.buffer(0.02)):
        assert stray.area < 1e-5, [(part.area, part.bounds) for part in shapely.get_parts(stray)]

    # The tracer raises an error if it finds one wall within another.
    x, z = shapely.get_coordinates(solid).min(axis=0) - 1
    array = airysweep.Array(elements=1, x=x, z=z)
    scene = airysweep.Scene(array=array, users=[airysweep.User(x=x, z=z + 0.5)], objects=plan.objects)
    setup = Setup.of(next(iter(airysweep.Sweep(scene=scene))))
    setup.site.joined_world(setup.problem.receivers)


def disc(x, z, radius):
    return shapely.Point(x, z).buffer(radius, quad_segs=12)


def test_no_ray_crosses_a_column_in_a_wall():
    layout = drawn(SHELL | PARTITION | box(4.75, 2.8, 5.25, 3.2))
    plan = read(layout)
    assert len(walls_of(plan)) == 5 and summary_of(plan.objects).count((5, 3, 0.4, 0.5)) == 1
    found = imported({"file": "plan.dxf", "layers": {"WALL": "concrete"}})
    assert solid_of(found).contains(shapely.LineString([(4.76, 3), (5.24, 3)]))


SOLIDS = {
    "pilaster": [SHELL | box(3, 0, 3.5, 0.25)],
    "corner column": [SHELL | box(-0.35, -0.35, 0.15, 0.15)],
    "round column at the end of a wall": [SHELL, box(4.95, 0, 5.05, 3) | disc(5, 3, 0.3)],
    "half a round column": [SHELL | (disc(3, 0, 0.3) & box(0, 0, 9, 9))],
    "column drawn over a wall": [SHELL, PARTITION, box(4.6, 2.6, 5.4, 3.4)],
    "crossing outlines": [SHELL, box(4.75, -0.1, 5.25, 6.1), box(-0.1, 2.75, 10.1, 3.25)],
    "shaft": [SHELL | (box(2.9, 0, 3.5, 0.6) - box(3, 0, 3.4, 0.5))],
    "closet": [SHELL | (box(2.9, 0, 5.1, 0.65) - box(3, 0, 5, 0.55))],
    "narrow corridor": [SHELL, box(4, 0, 4.2, 6), box(4.7, 0, 4.9, 6)],
    "chamfered corner": [SHELL | shapely.Polygon([(0, 0), (0.5, 0), (0, 0.5)])],
    "tapered wall": [SHELL | shapely.Polygon([(5, 0), (5.2, 0), (5.4, 6), (5, 6)])],
}


@pytest.mark.parametrize("name", SOLIDS)
def test_the_drawn_solid_is_kept(name):
    plan = read(drawn(*SOLIDS[name]))
    assert_matches(plan, shapely.union_all(SOLIDS[name]))
    assert len(plan.objects) <= (16 if "half" in name else 12) and not plan.warnings and not plan.usage.omissions


def test_a_column_in_which_two_walls_cross_is_one_box():
    plan = read(drawn(SHELL | PARTITION | box(0, 2.95, 10, 3.05) | box(4.75, 2.7, 5.25, 3.3)))
    assert len(plan.objects) == 7 and (5, 3, 0.5, 0.6) in summary_of(plan.objects)


def test_a_layer_of_the_kind_wall_has_no_opaque_boxes():
    plan = read(drawn(*SOLIDS["pilaster"]), WALL={"material": "plasterboard", "kind": "wall"})
    assert_matches(plan, SOLIDS["pilaster"][0])
    assert walls_of(plan) == plan.objects


def test_a_massive_pier_in_an_outline_is_solid_with_a_warning():
    solid = SHELL | box(4, -0.5, 6.2, 1.5)
    plan = read(drawn(solid))
    assert_matches(plan, solid)
    assert len(plan.warnings) == 1 and "1 outline more than 1.5 m wide for solid piers" in plan.warnings[0]


def test_a_small_room_of_thin_partitions_stays_open():
    solid = SHELL | (box(4, 2, 6, 4) - box(4.03, 2.03, 5.97, 3.97))
    assert_matches(read(drawn(solid)), solid)


def test_a_drawing_of_only_the_rooms_has_walls_between_them():
    plan = read(drawn(box(0, 0, 1.7, 20), box(1.9, 0, 3.6, 20), box(3.8, 0, 5.5, 20)))
    assert summary_of(plan.objects) == [(1.8, 0, 1.8, 20, 0.2), (3.7, 0, 3.7, 20, 0.2)]
    assert plan.usage.used / plan.usage.drawn == pytest.approx(80 / 130.2, abs=0.005)


def add_door(layout, hinge, shut, opened, layer, style="arc", width=0.9):
    """Draw a door that turns anticlockwise from the angle `shut` to `opened` [deg]."""
    on_layer = {"layer": layer}
    angles = np.radians(np.linspace(shut, opened, 7))
    points = np.array(hinge) + width * np.column_stack([np.cos(angles), np.sin(angles)])
    add_lines(layout, [(hinge, points[-1])], layer)
    if style == "arc":
        layout.add_arc(hinge, width, shut, opened, dxfattribs=on_layer)
    elif style == "bulge":
        bulge = math.tan((angles[-1] - angles[0]) / 4)
        layout.add_lwpolyline([(*points[0], bulge), (*points[-1], 0)], "xyb", dxfattribs=on_layer)
    elif style == "ellipse":
        layout.add_ellipse(hinge, (width, 0), 0.99, angles[0], angles[-1], dxfattribs=on_layer)
    else:
        add_lines(layout, list(itertools.pairwise(points))[::-1], layer)


@pytest.mark.parametrize(
    ("style", "angle", "layer", "wall"),
    [
        ("arc", 10, "WALL", PARTITION),
        ("bulge", 25, "WALL", WITH_GAP),
        ("ellipse", 90, "SYMBOLS", PARTITION),
        ("lines", 60, "SYMBOLS", WITH_GAP),
        ("arc", 170, "WALL", WITH_GAP),
    ],
)
def test_a_door_is_found_by_its_arc(style, angle, layer, wall):
    layout = drawn(SHELL | wall)
    add_door(layout, (4.9, 2), 90, 90 + angle, layer, style)
    plan = read(layout)
    assert_matches(plan, SHELL | WITH_GAP)
    assert [round(line.length, 1) for line in plan.doorways] == [0.9] and not plan.warnings


def test_a_double_door_of_mirrored_blocks_is_one_doorway():
    layout = drawn(SHELL | PARTITION)
    add_door(layout.doc.blocks.new("door"), (0, 0), 90, 180, "0", width=0.8)
    for z, scale in ((2, 1), (3.6, -1)):
        layout.add_blockref("door", (4.9, z), dxfattribs={"layer": "SYMBOLS", "yscale": scale})
    plan = read(layout)
    assert_matches(plan, SHELL | (PARTITION - box(4, 2, 6, 3.6)))
    assert len(plan.doorways) == 1


def test_a_short_wall_beside_an_open_leaf_is_kept():
    solid = SHELL | WITH_GAP | box(3.95, 1.87, 4.9, 1.97)
    layout = drawn(solid)
    add_door(layout, (4.9, 2), 90, 180, "SYMBOLS")
    assert_matches(read(layout), solid)


def test_a_short_wall_with_an_open_end_is_no_leaf():
    layout = drawn(SHELL | WITH_GAP)
    add_lines(layout, [((4.9, z), (3.9, z)) for z in (1.8, 1.9)])
    add_door(layout, (4.9, 2), 90, 180, "SYMBOLS")
    assert_matches(read(layout), SHELL | WITH_GAP | box(3.9, 1.8, 4.9, 1.9))


def test_a_short_arc_that_is_drawn_by_eye_is_hinged_on_its_leaf():
    layout = drawn(box(0, 0, 10, 6))
    add_lines(layout, [((5, 0), (5, 6)), ((5, 2), (4.74, 2.966))])
    layout.add_arc((5, 2.45), 0.55, 85, 122, dxfattribs=ON_WALL)
    plan = read(layout, WALL=CENTRE_LINES)
    assert [row for row in summary_of(plan.objects, 1) if 4 < row[0] < 6] == [(5, 0, 5, 2, 0.1), (5, 3, 5, 6, 0.1)]


def test_a_shower_tray_is_no_door():
    layout = drawn(SHELL)
    add_door(layout, (0, 0), 0, 90, "FURNITURE")
    add_lines(layout, [((0, 0), (0.9, 0))], "FURNITURE")
    plan = read(layout)
    assert len(plan.objects) == 4 and not plan.doorways and not plan.warnings


def test_a_leaf_that_is_longer_than_its_arc_is_no_wall():
    layout = drawn(box(0, 0, 10, 6))
    tip = 5 + 0.99 * math.cos(math.radians(65)), 2 + 0.99 * math.sin(math.radians(65))
    add_lines(layout, [((5, 0), (5, 2)), ((5, 2.9), (5, 6)), ((5, 2), tip)])
    layout.add_arc((5, 2), 0.9, 65, 90, dxfattribs=ON_WALL)
    plan = read(layout, WALL=CENTRE_LINES)
    assert (len(plan.objects), len(plan.doorways)) == (6, 1) and wall_length(plan) == pytest.approx(37.1)


def test_a_leaf_whose_back_goes_on_as_the_frame_is_no_wall():
    layout = drawn(box(0, 0, 10, 6))
    add_lines(layout, [((5, 0), (5, 2)), ((5, 3), (5, 6)), ((4.83, 2), (5, 2))])
    add_lines(layout, [((5, 2.1), (5.9, 2.1)), ((4.83, 2.05), (5.9, 2.05)), ((5, 2.05), (5, 2.1))], "DOOR")
    layout.add_arc((5, 2.05), 0.9, 0, 90, dxfattribs={"layer": "DOOR"})
    plan = read(layout, WALL=CENTRE_LINES, DOOR={"kind": "opening", "material": "wood", "thickness": 0.04})
    assert len(plan.doorways) == 1 and {each.material for each in plan.objects} == {"concrete"}


@pytest.mark.parametrize("far_end", [2.06, 2.02])
def test_thin_lines_that_become_stud_walls_do_not_lie_within_each_other(far_end):
    """The two lines are 6 cm apart, or they close in at 2.3 degrees. Each becomes 10 cm thick."""
    Path("walls.csv").write_text(f"x1,y1,x2,y2,material\n-2,2,2,2,stud\n-0.5,2.06,0.5,{far_end},stud")
    board = {"material": "plasterboard", "thickness": 0.0125}
    stud = {"layers": [board, {"material": "air", "thickness": 0.075}, board]}
    scene = {"snr_db": 20, "array": {"elements": 1}, "users": [{"x": 0, "z": 4}], "materials": {"stud": stud}}
    found = airysweep.paths(scene | {"floor_plan": "walls.csv"}, length_unit="m")
    assert found.interactions[0] == "T"


def test_a_door_with_ticks_on_a_centre_line_is_cut_out():
    layout = drawn(box(0, 0, 10, 6))
    add_lines(layout, [((5, 0), (5, 6)), ((5, 2.6), (4.793, 3.373)), *(((4.95, z), (5.05, z)) for z in (2.6, 3.35))])
    layout.add_arc((5, 2.6), 0.75, 86, 109, dxfattribs=ON_WALL)
    plan = read(layout, WALL=CENTRE_LINES)
    assert [row for row in summary_of(plan.objects, 2) if 4 < row[0] < 6] == [(5, 0, 5, 2.6, 0.1), (5, 3.35, 5, 6, 0.1)]


def test_a_shut_door_has_the_material_of_its_layer():
    layout = drawn(SHELL, WITH_GAP)
    add_door(layout, (4.9, 2), 90, 180, "DOORS")
    plan = read(layout, "shut", DOORS=WINDOWS | {"material": "metal", "thickness": 0.04})
    (leaf,) = [each for each in plan.objects if each.material == "metal"]
    assert summary_of([leaf]) == [(5, 2, 5, 2.9, 0.04)] and (leaf.bottom, leaf.top) == (None, 2.1)
    assert summary_of([each for each in plan.objects if each.bottom == 2.1]) == [(5, 2, 5, 2.9, 0.2)]
    with pytest.raises(ValueError, match="doors: shut needs a material for the doors on the layer DOORS; add it"):
        read(layout, "shut")


def test_glazing_between_walls_is_a_wall_of_glass():
    layout = drawn(SHELL & box(-1, 0, 11, 7))
    add_lines(layout, [((0, z), (10, z)) for z in (0, 0.05, 0.1)], "WINDOWS")
    plan = read(layout, WINDOWS=WINDOWS)
    (glass,) = [each for each in plan.objects if each.material == "glass"]
    assert summary_of([glass]) == [(0, 0.05, 10, 0.05, 0.006)] and glass.bottom is None and not plan.warnings


def _multiline_with_a_doorway(layout):
    line = layout.add_mline([(0, 0), (10, 0)], dxfattribs=ON_WALL | {"scale_factor": 0.2, "justification": 1})
    line.vertices[0].line_params = [(each[0], 0.0, 4.0, 5.0) for each in line.vertices[0].line_params]


def _spline_fit(layout):
    frame = [(0, 0), (3, 6), (7, 6), (10, 0)]
    curve = layout.add_polyline2d([], dxfattribs=ON_WALL | {"flags": 4, "smooth_type": 6})
    curve.append_vertices(frame[:1], dxfattribs={"flags": 16})
    curve.append_vertices(ezdxf.math.BSpline(frame).approximate(32), dxfattribs={"flags": 8})
    curve.append_vertices(frame[1:], dxfattribs={"flags": 16})


def _broken_spline(layout):
    layout.add_open_spline([(0, 0), (3, 6), (7, 6), (10, 0)], dxfattribs=ON_WALL).weights = [1, 1, 1]


def _block_on_a_frozen_layer(layout):
    add_lines(layout.doc.blocks.new("B"), [((0, z), (10, z)) for z in (0, 0.2)], "0")
    layout.add_blockref("B", (0, 3), dxfattribs=ON_WALL)
    layout.doc.layers.add("WALL").freeze()


def _overlay(layout):
    ezdxf.xref.attach(layout.doc, block_name="CORE", filename="core.dxf", overlay=True)


def _stretched_block(layout):
    layout.doc.blocks.new("B").add_lwpolyline([(0, 0), (1, 0)], dxfattribs={"const_width": 0.2})
    layout.add_blockref("B", (0, 0), dxfattribs=ON_WALL | {"xscale": 9})


@pytest.mark.parametrize(
    ("draw", "thickness", "length", "warning"),
    [
        (_multiline_with_a_doorway, None, 19, ""),
        (_spline_fit, 0.2, 24.1, ""),
        (_broken_spline, None, 10, "SPLINE"),
        (_block_on_a_frozen_layer, None, 20, ""),
        (_overlay, None, 10, "the block 'CORE' is in another file"),
        (_stretched_block, None, 19, ""),
    ],
)
def test_rarer_entities_give_their_walls_or_a_warning(draw, thickness, length, warning):
    layout = drawn(box(0, -6, 10, -5.8))
    draw(layout)
    plan = read(layout, WALL=CONCRETE | {"thickness": thickness})
    assert wall_length(plan) == pytest.approx(length, abs=0.05) and {each.thickness for each in plan.objects} == {0.2}
    assert warning in "".join(plan.warnings) and len(plan.warnings) == bool(warning)


def _building(rng):
    """The solids of four rooms in a row, and the hinge of a door in some of the walls between them."""
    outer = rng.choice([0.2, 0.3, 0.365])
    inner = rng.choice([0.1, 0.125, 0.2])
    depth = rng.uniform(6, 8)
    first, second, third, width = np.cumsum(rng.uniform(3.5, 5, 4))
    radius = rng.uniform(4.5, 9)
    bow = shapely.Point(third + 0.8 - radius, depth / 2).buffer
    parts = [
        box(-outer, -outer, width + outer, depth + outer) - box(0, 0, width, depth),
        box(first, -outer / 2, first + inner, depth),
        box(second, 0, second + inner, depth),
        (bow(radius + inner, quad_segs=48) - bow(radius, quad_segs=48)) & box(second + 1, 0, width, depth),
        box(1, 0, 1 + rng.uniform(0.3, 0.6), rng.uniform(0.1, 0.3)),
        box(first - 0.2, 4, first + inner + rng.uniform(0.1, 0.3), 4 + rng.uniform(0.3, 0.6)),
        disc(second + inner / 2, 4.5, rng.uniform(0.2, 0.35)),
        disc(1.8, 3, rng.uniform(0.15, 0.4)),
        box(width - 0.3, depth - 0.3, width, depth),
    ]
    hinges = [(x, rng.uniform(0.5, 2)) for x in (first, second) if rng.random() < 0.7]
    rooms = [(x, 5.2) for x in (1, first + 1, second + 1, width - 1)]
    return parts, hinges, rooms


def _connections(solid, rooms):
    spaces = shapely.get_parts(solid.convex_hull - solid)
    found = [next(index for index, space in enumerate(spaces) if space.contains(room)) for room in rooms]
    return [one == other for one, other in itertools.combinations(found, 2)]


@pytest.mark.parametrize("style", ["outline", "sloppy lines", "crossing outlines", "hatch", "open ends"])
@pytest.mark.parametrize("seed", seeds_up_to(1, 4))
def test_a_random_building_keeps_its_solid_and_its_connections(seed, style):
    rng = np.random.default_rng([seed, len(style)])
    parts, hinges, rooms = _building(rng)
    doorways = shapely.union_all([box(x - 0.1, z, x + 0.3, z + 0.9) for x, z in hinges])
    solid = shapely.union_all(parts) - doorways
    drawing, layout = new_drawing()
    block = drawing.blocks.new("floor")
    # Crossing outlines are drawn through their doors.
    for ring in (ring for shape in (parts if style == "crossing outlines" else [solid]) for ring in rings(shape)):
        lines = np.stack([ring[:-1], ring[1:]], axis=1)
        if style == "sloppy lines":
            add_lines(block, rng.permutation(lines + rng.uniform(-0.001, 0.001, lines.shape)))
        elif style == "open ends":
            add_lines(block, [line for line in lines if not doorways.buffer(1e-6).covers(shapely.LineString(line))])
        elif style == "hatch":
            block.add_hatch(dxfattribs=ON_WALL).paths.add_polyline_path(ring[:-1])
        else:
            block.add_lwpolyline(ring, dxfattribs=ON_WALL)
    for hinge in hinges:
        symbol = rng.choice(["arc", "bulge", "lines"])
        add_door(block, hinge, 90, 90 + rng.uniform(20, 90), rng.choice(["WALL", "SYMBOLS"]), symbol)
    turn = rng.uniform(0, 360) if seed else 0
    shift = rng.uniform(-1e5, 1e5, 2) * (seed % 2)
    layout.add_blockref("floor", shift, dxfattribs={"rotation": turn})

    def placed(shape):
        return affinity.translate(affinity.rotate(shape, turn, (0, 0)), *shift)

    plan = read(layout)
    assert_matches(plan, placed(solid))
    points = [placed(shapely.Point(room)) for room in rooms]
    assert _connections(solid_of(plan.objects).buffer(1e-5), points) == _connections(placed(solid), points)
    assert len(plan.doorways) == len(hinges) and not plan.warnings
    assert len(plan.objects) <= 45  # 8 straight walls, about 16 facets, and 13 boxes
