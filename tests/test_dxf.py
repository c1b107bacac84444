"""From a drawing to walls: the ways in which people draw them, and files that cannot be used."""

import gzip
import itertools
import math
import re
from pathlib import Path

import ezdxf
import floor_plans
import numpy as np
import pytest
import shapely
import yaml
from drawings import (
    SURVEY,
    add_lines,
    centre_lines,
    double_lines,
    faces,
    imported,
    new_drawing,
    office_on_a_survey_grid,
    solid_of,
    summary_of,
    with_plan,
)
from floor_plans import OFFICE, wall
from helpers import ROOT

import airysweep

ROOM = [wall(a, b) for a, b in (((0, 0), (6, 0)), ((6, 0), (6, 4)), ((6, 4), (0, 4)), ((0, 4), (0, 0)))]
ROOM_WALLS = [(0, 0, 0, 4, 0.2), (0, 0, 6, 0, 0.2), (0, 4, 6, 4, 0.2), (6, 0, 6, 4, 0.2)]
ON_WALL = {"layer": "WALL"}


def read(drawing, rule=None, **keys):
    drawing.saveas("plan.dxf")
    return imported({"file": "plan.dxf", "layers": {"WALL": {"material": "concrete"} | (rule or {})}} | keys)


def room(unit_code=6, scale=1):
    drawing, layout = new_drawing(unit_code)
    add_lines(layout, scale * np.array(faces(ROOM)))
    return drawing, layout


@pytest.mark.slow
def test_three_descriptions_of_the_office_give_the_same_rates():
    scenes = OFFICE, with_plan(OFFICE, centre_lines(OFFICE["objects"], "a.dxf")), office_on_a_survey_grid("b.dxf")

    def rates(scene):
        desks = [scene | {"users": [user]} for user in scene["users"]]
        schemes = ["focusing", "best_path", "airy", "digital_zf"]
        return np.array([airysweep.evaluate(each, schemes, length_unit="m").sum_rate for each in desks])

    objects, centres, doubles = map(rates, scenes)
    assert objects.min() > 0.1
    assert max(np.abs(centres - objects).max(), np.abs(doubles - objects).max()) < 0.05


def _random_walls(seed):
    """A room with a bevelled corner, and inner walls that meet in a T and a cross and have a doorway."""
    rng = np.random.default_rng(seed)
    (width, depth), (x, z), bevel = rng.uniform(7, 12, 2), rng.uniform(3, 4.5, 2), rng.uniform(0.8, 2, 2)
    corners = [(0, 0), (width, 0), (width, depth - bevel[0]), (width - bevel[1], depth), (0, depth), (0, 0)]
    outer, inner = rng.choice([0.15, 0.24, 0.365]), rng.choice([0.07, 0.1, 0.115])
    lines = [((x, 0), (x, depth)), ((0, z), (x + 1, z)), ((x + 1.9, z), (width, z))]
    return [wall(*ends, thickness=outer) for ends in itertools.pairwise(corners)] + [
        wall(*ends, thickness=inner) for ends in lines
    ]


@pytest.mark.parametrize("seed", range(12))
def test_double_lines_give_back_the_walls_that_they_were_drawn_from(seed, caplog):
    walls, place = _random_walls(seed), (seed * 0.61, *np.array(SURVEY[1:]) * (seed % 2))
    moved = floor_plans.moved({"array": {"x": 1, "z": 1}, "users": [{"x": 2, "z": 1}], "objects": walls}, *place)
    found = imported(
        double_lines(walls, "plan.dxf", *place), array=moved["array"], users=[{"x": place[1], "z": place[2] + 20}]
    )
    expected = [
        airysweep.Partition(start=w["start"], end=w["end"], material="", thickness=w["thickness"])
        for w in moved["objects"]
    ]
    np.testing.assert_allclose(summary_of(found, 5), summary_of(expected, 5), atol=1e-4, rtol=0)
    assert "left out" not in caplog.text


def _twice_and_with_gaps(layout):
    for start, end in faces(ROOM):
        step = 0.001 * (end - start) / math.dist(start, end)
        add_lines(
            layout,
            [(start + step, (start + end) / 2 - step), (end - step, (start + end) / 2), (start + step, end - step)],
        )


def _hatch(layout):
    hatch = layout.add_hatch(dxfattribs=ON_WALL)
    for side in (0.1, -0.1):
        hatch.paths.add_polyline_path([(-side, -side), (6 + side, -side), (6 + side, 4 + side), (-side, 4 + side)])


def _nested_and_mirrored(layout):
    inner, outer = (layout.doc.blocks.new(name) for name in ("inner", "outer"))
    add_lines(inner, np.array(faces(ROOM))[..., ::-1] * 10, "0")
    outer.add_blockref("inner", (0, 0), dxfattribs={"rotation": 90, "xscale": 0.5, "yscale": 0.5})
    layout.add_blockref("outer", (0, 0), dxfattribs={"xscale": -0.2, "yscale": 0.2} | ON_WALL)


def _seen_from_below(layout):
    for side in (0.1, -0.1):
        points = [(side, -side), (-6 - side, -side), (-6 - side, 4 + side), (side, 4 + side)]
        layout.add_lwpolyline(points, close=True, dxfattribs={"extrusion": (0, 0, -1)} | ON_WALL)


def _leaves(*offsets):
    def draw(layout):
        for side in offsets:
            layout.add_lwpolyline(shapely.box(-side, -side, 6 + side, 4 + side).exterior.coords, dxfattribs=ON_WALL)

    return draw


CORNERS = [(0, 0), (6, 0), (6, 4), (0, 4)]
WAYS = {
    "twice and with gaps": _twice_and_with_gaps,
    "wide polyline": lambda layout: layout.add_lwpolyline(
        CORNERS, close=True, dxfattribs={"const_width": 0.2} | ON_WALL
    ),
    "old polyline": lambda layout: layout.add_polyline2d(
        CORNERS, close=True, dxfattribs={"default_start_width": 0.2, "default_end_width": 0.2} | ON_WALL
    ),
    "multiline": lambda layout: layout.add_mline(
        CORNERS, close=True, dxfattribs={"scale_factor": 0.2, "justification": 1} | ON_WALL
    ),
    "hatch": _hatch,
    "hatch and lines": lambda layout: (_hatch(layout), add_lines(layout, faces(ROOM))),
    "nested and mirrored blocks": _nested_and_mirrored,
    "seen from below": _seen_from_below,
    "with a centre line": _leaves(0.1, 0, -0.1),
    "with plaster": _leaves(0.1, 0.085, -0.085, -0.1),
    "with a cavity": _leaves(0.1, 0.02, -0.02, -0.1),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_to_draw_a_room_gives_its_four_walls(way, caplog):
    drawing, layout = new_drawing()
    WAYS[way](layout)
    assert summary_of(read(drawing), 2) == ROOM_WALLS and "left out" not in caplog.text


def test_a_block_that_is_repeated_and_a_round_column_become_boxes():
    drawing, layout = room()
    drawing.blocks.new("column").add_lwpolyline([(0, 0), (0.4, 0), (0.4, 0.4), (0, 0.4)], close=True)
    layout.add_blockref("column", (2, 2), dxfattribs=ON_WALL).grid((1, 2), (0, 1.5))
    layout.add_circle((5, 1), 0.25, dxfattribs=ON_WALL)
    boxes = [each for each in read(drawing) if isinstance(each, airysweep.Box)]
    assert summary_of(boxes, 2)[:2] == [(2.2, 2.2, 0.4, 0.4), (3.7, 2.2, 0.4, 0.4)]
    column = solid_of([box for box in boxes if box.x > 4])
    assert len(boxes) == 6 and column.hausdorff_distance(shapely.Point(5, 1).buffer(0.25)) < 0.02


@pytest.mark.parametrize("kind", ["arcs", "bulges", "splines", "short lines"])
def test_a_curved_wall_becomes_flat_ones_along_it(kind):
    drawing, layout = new_drawing()
    for radius in (4.9, 5.1):
        points = [(radius * math.cos(a), radius * math.sin(a)) for a in np.linspace(0, math.pi / 2, 60)]
        if kind == "arcs":
            layout.add_arc((0, 0), radius, 0, 90, dxfattribs=ON_WALL)
        elif kind == "bulges":
            layout.add_lwpolyline([(radius, 0, math.tan(math.pi / 8)), (0, radius, 0)], "xyb", dxfattribs=ON_WALL)
        elif kind == "splines":
            layout.add_spline(points, dxfattribs=ON_WALL)
        else:
            add_lines(layout, itertools.pairwise(points))
    walls = read(drawing, unit="m")
    middles = [np.add(each.start, each.end) / 2 for each in walls]
    assert 5 < len(walls) < 20 and {round(each.thickness, 2) for each in walls} == {0.2}
    assert np.abs(np.linalg.norm(middles, axis=1) - 5).max() < 0.021
    assert sum(math.dist(each.start, each.end) for each in walls) == pytest.approx(2.5 * math.pi, rel=0.01)


def test_windows_fill_their_gaps_and_doors_get_a_lintel(caplog):
    drawing, layout = new_drawing()
    add_lines(layout, faces([wall((0, 0), (1, 0)), wall((3, 0), (4, 0)), wall((4.9, 0), (7, 0))]))
    add_lines(
        layout, [((1, z), (3, z)) for z in (-0.1, 0, 0.1)] + [((4, 0.1), (4, 1)), ((4, -0.1), (4.9, -0.1))], "OPEN"
    )
    layout.add_arc((4, 0.1), 0.9, 0, 90, dxfattribs={"layer": "OPEN"})
    opening = {"kind": "opening", "material": "glass", "thickness": 0.006, "bottom": 0.9, "top": 2.1}
    found = read(drawing, layers={"WALL": "concrete", "OPEN": opening})

    def at(x, y):
        spans = ((each, sorted([each.start[0], each.end[0]])) for each in found)
        return [e.material for e, (a, b) in spans if a < x < b and (e.bottom or -9) < y < (e.top or 9)]

    assert [at(2, y) for y in (0.5, 1.5, 2.5)] == [["concrete"], ["glass"], ["concrete"]]
    assert [at(4.5, y) for y in (0.5, 1.5, 2.5)] == [[], [], ["concrete"]]
    assert {each.start[1] for each in found} | {each.end[1] for each in found} == {0} and "left out" not in caplog.text


def test_glass_that_is_drawn_over_a_wall_replaces_it():
    drawing, layout = room()
    add_lines(layout, [((2, 0), (4, 0))], "GLASS")
    found = read(drawing, layers={"WALL": "concrete", "GLASS": {"material": "glass", "thickness": 0.01}})
    assert [row for row in summary_of(found) if row[1] == row[3] == 0] == [
        (0, 0, 2, 0, 0.2),
        (2, 0, 4, 0, 0.01),
        (4, 0, 6, 0, 0.2),
    ]


def test_what_is_not_used_is_said(caplog):
    drawing, layout = room()
    add_lines(layout, [((6.1, 2), (9, 2))])
    layout.add_3dface([(0, 0, 0), (1, 0, 0), (1, 0, 1)], dxfattribs=ON_WALL)
    layout.add_text("a text is no fault", dxfattribs=ON_WALL)
    drawing.layers.add("WALL-OLD").freeze()
    add_lines(layout, faces([wall((3, 0), (3, 4))]), "WALL-OLD")
    drawing.add_xref_def("other.dwg", "other")
    layout.add_blockref("other", (0, 0))
    with caplog.at_level("INFO", "airysweep"):
        assert summary_of(read(drawing, layers={"wall*": "concrete"})) == ROOM_WALLS
    for text in (
        "WALL: 4 walls of concrete, 20.0 m in all, 200 mm thick",
        "left out 1 single line (2.9 m in all, the longest at x = 7.55 m, z = 2.00 m)",
        "cannot use 1 3DFACE;",
        "not used: 1 layer: WALL-OLD (hidden)",
        "the block 'other' is in another file",
    ):
        assert text in caplog.text


@pytest.mark.parametrize(
    ("code", "scale", "said"),
    [
        (4, 1 / 0.0254, "header says 'mm', so it is 0.244 x 0.165 m.*with the unit 'in' it is 6.2 x 4.2 m"),
        (6, 1000, "header says 'm', so it is 6,200 x 4,200 m.*with the unit 'mm'"),
        (1, 1000, "header says 'in', so it is 157 x 107 m and has walls of 5,080 mm.*with the unit 'mm'"),
        (0, 100, "names no unit"),
    ],
)
def test_a_unit_that_makes_the_building_absurd_is_questioned(code, scale, said):
    with pytest.raises(airysweep.AirysweepError, match=f"floor_plan.file: plan.dxf: .*{said}.*Set floor_plan.unit"):
        read(room(code, scale)[0])


def test_a_unit_that_is_given_holds_but_may_get_a_warning(caplog):
    drawing = room(4, 1 / 0.0254)[0]
    assert summary_of(read(drawing, unit="inches")) == ROOM_WALLS and not caplog.text
    read(drawing, {"thickness": 0.1}, unit="mm")
    assert "with the unit 'mm' the plan is 0.244 x 0.165 m" in caplog.text


@pytest.mark.parametrize(
    ("layers", "said"),
    [
        (None, "say which layers are walls; `airysweep plan plan.dxf`"),
        ({"WALS": "concrete"}, "unknown layer 'wals'; did you mean 'WALL'"),
        ({"WALL": {"top": 2}}, "the layer WALL needs a material"),
        ({"WALL": {}}, "the entry is empty"),
        ({"WALL": "concret"}, r"layers.WALL: unknown material 'concret'; did you mean 'concrete'"),
        ({"W*": "concrete", "*L": "brick"}, "matches both"),
        ({"WALL": {"material": "brick", "bottom": 2, "top": 1}}, "below its bottom"),
        ({"WALL": {"material": "brick", "height": 2}}, "give its 'bottom' and its 'top'"),
        ({"LINES 1.5": "brick"}, "has single lines, so give it a thickness"),
    ],
)
def test_layers_that_cannot_be_used(layers, said):
    drawing, layout = room()
    add_lines(layout, [(each["start"], each["end"]) for each in ROOM[:3]], "LINES 1.5")
    with pytest.raises(airysweep.AirysweepError, match=said):
        read(drawing, layers=layers)


def _saved(**options):
    room()[0].saveas("whole.dxf", **options)
    return Path("whole.dxf").read_bytes()


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.dxf", lambda: b"AC1032\0\0\0", "a DWG file. Open it in a CAD program, and save it as DXF"),
        ("a.pdf", lambda: b"%PDF-1.7", "a PDF file.*Ask for the DXF file"),
        ("a.png", lambda: b"\x89PNG\r\n", "--background"),
        ("a.dxf.gz", lambda: gzip.compress(_saved()), "unpack it first"),
        ("a.dxf", lambda: b"", "not a whole DXF file"),
        ("a.dxf", lambda: (data := _saved())[: data.index(b"ENTITIES") + 600], "not a whole DXF file"),
        ("a.dxf", lambda: _saved().replace(b"AcDbLine\n", b"AcDbLine\nlost\n"), "damaged.*export it again"),
    ],
)
def test_a_file_that_is_no_drawing_gets_advice(name, content, said, refused):
    Path(name).write_bytes(content())
    assert re.search(said, refused("plan", name))
    with pytest.raises(airysweep.AirysweepError, match=said):
        imported({"file": name, "layers": {"WALL": "concrete"}})


def test_binary_old_and_windows_files_are_read():
    old = ezdxf.new("R12")
    add_lines(old.modelspace(), faces(ROOM))
    old.saveas("old.dxf")
    edited = (_saved().replace(b"\n", end) for end in (b"\r\n", b"\r", b"  \n"))
    for data in (_saved(fmt="bin"), *edited, Path("old.dxf").read_bytes()):
        Path("a.dxf").write_bytes(data)
        assert summary_of(imported({"file": "a.dxf", "unit": "m", "layers": {"wall": "concrete"}})) == ROOM_WALLS


def test_a_missing_library_is_named(monkeypatch, refused):
    room()[0].saveas("plan.dxf")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert "needs the libraries of airysweep's extra 'plans': pip install ezdxf" in refused("plan", "plan.dxf")


@pytest.mark.parametrize("is_example", [False, True])
def test_the_printed_block_can_be_used_as_it_is(output, is_example):
    room(4, 1 / 0.0254)[0].saveas("plan.dxf")
    text = output("plan", ROOT / "examples/floor.dxf" if is_example else "plan.dxf")
    block = yaml.safe_load(text[text.index("# To start") :])
    found = imported(block.pop("floor_plan"), **block, users=[{"x": 2, "y": 1, "z": 2}])
    if is_example:
        assert {each.material for each in found} == {"concrete", "glass", "stud_wall"} and "A-FURN" in text
    else:
        assert summary_of(found) == ROOM_WALLS and "Check the unit: with the unit 'in'" in text
