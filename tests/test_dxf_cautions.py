"""Drawings that can be read in more than one way: each gives the right walls, or a warning."""

import numpy as np
import pytest
import shapely
from drawings import add_lines, imported, new_drawing, solid_of
from ezdxf.xclip import XClip

import airysweep

OPENINGS = {"WIN": {"kind": "opening", "material": "glass", "thickness": 0.006, "bottom": 0.9, "top": 2.1}}
PARTITION = shapely.box(5, 0, 5.1, 6)


def shell(thickness=0.3):
    return shapely.box(0, 0, 10, 6) - shapely.box(thickness, thickness, 10 - thickness, 6 - thickness)


def outline(layout, *shapes, layer="WALL", **more):
    for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(shapes).simplify(1e-9))):
        layout.add_lwpolyline(ring.coords, dxfattribs={"layer": layer} | more)


def drawn(*shapes):
    layout = new_drawing()[1]
    outline(layout, *shapes)
    return layout


def read(layout, layers=None, **keys):
    layout.doc.saveas("plan.dxf")
    plan = {"file": "plan.dxf", "layers": {"WALL": "concrete"} | (layers or {})} | keys
    return imported(plan, array={"x": 1.5, "z": 1.5})


def at(objects, x, z, y=1.5):
    """The materials of the walls at this point."""
    return [
        each.material
        for each in objects
        if isinstance(each, airysweep.Partition)
        and (each.bottom or -9) < y < (each.top or 9)
        and shapely.LineString([each.start, each.end])
        .buffer(each.thickness / 2, cap_style="flat")
        .contains(shapely.Point(x, z))
    ]


def swing(layout, hinge, radius, angles, tip=None, layer="WIN"):
    layout.add_arc(hinge, radius, *angles, dxfattribs={"layer": layer})
    add_lines(layout, [(hinge, tip)] if tip else [], layer)


@pytest.mark.parametrize(("layers", "over"), [(OPENINGS, ["concrete"]), (None, [])])
def test_doors_on_an_unbroken_wall_are_cut_out_of_it(layers, over, caplog):
    layout = drawn(shell(), PARTITION)
    for z in (1, 3):
        swing(layout, (5.1, z), 0.9, (0, 90), (6, z), "WIN" if layers else "WALL")
    found = read(layout, layers)
    assert [at(found, 5.05, z) for z in (0.9, 1.5, 2.5, 3.5, 4)] == [["concrete"], [], ["concrete"], [], ["concrete"]]
    assert at(found, 5.05, 3.5, 2.5) == over and not caplog.text


def test_a_door_that_may_stand_open_along_a_wall_does_not_cut_it(caplog):
    layout = drawn(shell(), PARTITION)
    swing(layout, (5.1, 3), 0.9, (0, 90), (5.1, 3.9))
    with caplog.at_level("INFO", "airysweep"):
        assert at(read(layout, OPENINGS), 5.05, 3.5) == ["concrete"]
    assert "WIN: found no gap in the wall for 1 door" in caplog.text and "taken as open" not in caplog.text


@pytest.mark.parametrize(("thickness", "swings"), [(0.3, 2), (0.1, 1)])
def test_a_casement_window_keeps_its_glass_and_its_wall(thickness, swings, caplog):
    end = 2 + 0.8 * swings
    layout = drawn(shell(thickness) - shapely.box(2, -1, end, 1))
    add_lines(layout, [((2, z), (end, z)) for z in (0, thickness / 2, thickness)], "WIN")
    for x, angles in [(2, (0, 90)), (end, (90, 180))][:swings]:
        swing(layout, (x, thickness), 0.8, angles, (x, thickness + 0.8))
    found = read(layout, OPENINGS)
    assert [at(found, 2.4, thickness / 2, y) for y in (0.5, 1.5, 2.5)] == [["concrete"], ["glass"], ["concrete"]]
    assert "with lines across the gap for windows" in caplog.text


@pytest.mark.parametrize("z", [0.3, 0.35])
def test_a_leaf_beside_a_wall_is_no_window_in_it(z, caplog):
    layout = drawn(shell(), shapely.box(5, 1.25, 5.1, 6))
    add_lines(layout, [((5.1, z), (6, z)), ((6, z), (5.1, 1.25))], "WIN")
    assert {each.material for each in read(layout, OPENINGS)} == {"concrete"}
    assert "WIN: left out 2 lines in no wall" in caplog.text


def test_a_window_that_is_drawn_as_its_two_faces_is_one():
    layout = drawn(shell())
    outline(layout, shapely.box(2, -0.02, 4, 0.32), layer="WIN")
    assert at(read(layout, OPENINGS), 3, 0.15) == ["glass"]


def test_the_narrow_leaf_of_a_double_door_is_a_door(caplog):
    layout = drawn(shell(), PARTITION - shapely.box(4, 2, 6, 3.3))
    swing(layout, (5.1, 2), 0.9, (0, 90), (6, 2))
    swing(layout, (5.1, 3.3), 0.4, (270, 360), (5.5, 3.3))
    found = read(layout, OPENINGS)
    assert [at(found, 5.05, 3.1, y) for y in (1.5, 2.5)] == [[], ["concrete"]] and not caplog.text


def test_a_lining_does_not_replace_its_wall(caplog):
    layout = drawn(shell())
    add_lines(layout, [((1, 0.3), (9, 0.3))], "FIN")
    assert at(read(layout, {"FIN": {"material": "plasterboard", "thickness": 0.0125}}), 5, 0.15) == ["concrete"]
    assert "WALL replaces FIN in 1 place where both have a wall (8.0 m in all" in caplog.text


def test_a_wall_that_replaces_an_unlike_one_gets_a_warning(caplog):
    layout = drawn(shell(), PARTITION)
    outline(layout, shapely.box(4.99, 1, 5.11, 4), layer="FIN")
    read(layout, {"FIN": "plasterboard"})
    assert "FIN replaces WALL in 1 place where both have a wall (3.0 m in all" in caplog.text


def test_a_layer_that_is_a_little_thinner_than_its_lines_gives_one_wall(caplog):
    found = read(drawn(shell(0.4), PARTITION), {"WALL": {"material": "brick", "thickness": 0.3}})
    assert len(found) == 5 and not caplog.text


@pytest.mark.parametrize("shapes", [[shell(0.4)], [shell(0.65), PARTITION], [shell(), shapely.box(5, 0, 6.2, 6)]])
def test_two_faces_that_become_two_walls_get_a_warning(shapes, caplog):
    read(drawn(*shapes), {"WALL": {"material": "brick", "thickness": 0.1}})
    assert "m apart became two walls" in caplog.text


@pytest.mark.parametrize(
    "shapes",
    [
        [shell(), shapely.box(5, 0, 5.8, 6)],
        [shell(0.65), PARTITION],
        [shell(), PARTITION, shapely.box(4.7, 2.6, 5.4, 3.3), shapely.box(2, 0, 2.8, 0.8)],
    ],
    ids=["inner", "outer", "columns"],
)
def test_thick_walls_and_columns_in_walls_leave_no_hole(shapes, caplog):
    found = read(drawn(*shapes))
    assert (solid_of(found) ^ shapely.union_all(shapes)).area < 0.01 and "left out" not in caplog.text
    has_columns = any(isinstance(each, airysweep.Box) for each in found)
    assert has_columns == (len(shapes) == 4) and ("thick wall" in caplog.text) != has_columns


def test_a_corridor_of_single_lines_is_no_thick_wall():
    layout = drawn(shapely.box(0, 0, 10, 6))
    add_lines(layout, [((x, 0), (x, 6)) for x in (4, 4.9)])
    assert len(read(layout, {"WALL": "metal"})) == 6


def test_a_clipped_block_gets_a_warning_if_it_holds_walls(caplog):
    layout = drawn(shell())
    for name, layer in (("wing", "WALL"), ("chairs", "FURNITURE")):
        outline(layout.doc.blocks.new(name), shell(), layer=layer)
        XClip(layout.add_blockref(name, (15, 0))).set_block_clipping_path([(-1, -1), (5, 7)])
    read(layout)
    assert "WALL: all of the block 'wing' is used, also what its clip hides" in caplog.text
    assert "chairs" not in caplog.text


def test_two_storeys_get_a_warning(caplog):
    layout = new_drawing()[1]
    outline(layout, shell(), elevation=3)
    read(layout)
    assert not caplog.text
    outline(layout, PARTITION)
    read(layout)
    assert "elevations from 0.0 to 3.0 m are all put on one floor" in caplog.text


def test_an_exploded_hatch_is_a_part_of_its_wall(caplog):
    layout = drawn(shell())
    for x in np.arange(-5.95, 10, 0.1):
        for part in shapely.get_parts(shapely.LineString([(x, 0), (x + 6, 6)]) & shell()):
            add_lines(layout, [part.coords] if part.length else [])
    found = read(layout)
    assert len(found) == 4 and (solid_of(found) ^ shell()).area < 1e-6 and not caplog.text


def test_a_wrong_unit_is_named_as_the_cause():
    with pytest.raises(airysweep.AirysweepError, match=r"with the unit 'mm' it is 0.01 x 0.006 m.*the unit 'm' it is"):
        read(drawn(shell()), unit="mm")
    with pytest.raises(airysweep.AirysweepError, match="the layer 'WALL' is 100 m thick; give its unit"):
        read(drawn(shell()), {"WALL": {"material": "brick", "thickness": 100}})
