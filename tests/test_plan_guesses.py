"""`airysweep plan` of a file guesses its unit, its storeys and its materials, and prints a block that runs."""

from pathlib import Path

import pytest
import yaml
from drawings import add_lines, imported, new_drawing
from test_plan_checks import as_table, drawing_of, lengths_by_material, storey, walls_along

import airysweep
from airysweep.scenes.plans.drawing_unit import is_door_layer


@pytest.fixture
def planned(output):
    def text_and_block(file):
        text = output("plan", file)
        return text, yaml.safe_load(text[text.rindex("\n# ") :])

    return text_and_block


def objects_of(block):
    return imported(block["floor_plan"], materials=block.get("materials", {}), users=[{"x": 2, "y": 1, "z": 2}])


def five_storeys():
    """Storeys of 80 x 55 m in metres, under a header that says millimetres. Only the doors show the unit."""
    drawing, layout = new_drawing(4)
    for x in range(0, 500, 105):
        layout.add_lwpolyline([(x, 0), (x + 80, 0), (x + 80, 55), (x, 55)], close=True, dxfattribs={"layer": "Walls"})
        add_lines(layout, [((x + 40, 0), (x + 40, 20)), ((x + 40, 20.9), (x + 40, 55))], "Walls")
        add_lines(layout, [((x + 40, 20), (x + 40.9, 20))], "Doors")
        layout.add_arc((x + 40, 20), 0.9, 0, 90, dxfattribs={"layer": "Doors"})
    drawing.saveas("plan.dxf")


def test_five_storeys_get_their_unit_a_crop_and_a_material_for_their_doors(planned):
    five_storeys()
    text, block = planned("plan.dxf")
    plan = block["floor_plan"]
    assert plan["unit"] == "m" and plan["crop"] == {"x": ["-1 m", "81 m"], "z": ["-1 m", "56 m"]}
    assert "5: x from 419.00 to 501.00 m" in text and "found no room without a way in" in text
    assert plan["layers"]["Doors"] == {"kind": "opening", "material": "wood", "thickness": "40 mm", "top": "2.1 m"}
    walls = [each for each in objects_of(block) if isinstance(each, airysweep.Partition)]
    assert max(point[0] for wall in walls for point in (wall.start, wall.end)) == pytest.approx(80, abs=0.1)
    with pytest.raises(airysweep.AirysweepError, match=r"doors of 0\.9 mm; with the unit 'm' it is 500 x 55 m"):
        objects_of(block | {"floor_plan": plan | {"unit": None}})


def test_a_storey_keeps_its_detached_wing_and_one_building_gets_no_crop(planned):
    shed = walls_along((17, 0), (20, 0), (20, 2))
    assert "crop" not in planned(as_table(storey() + shed)["file"])[1]["floor_plan"]
    _, block = planned(as_table(storey() + shed + storey(40))["file"])
    assert block["floor_plan"]["crop"]["x"] == ["-1 m", "21 m"] and len(objects_of(block)) == 8


def test_thick_and_thin_walls_of_one_layer_get_their_own_materials(planned, caplog):
    drawing_of(storey()).saveas("plan.dxf")
    text, block = planned("plan.dxf")
    caplog.clear()
    lengths = lengths_by_material(objects_of(block))
    assert lengths == pytest.approx({"concrete": 35.3, "stud_wall": 6}, abs=0.35) and not caplog.text
    assert "1 room with no way in:\n" in text and "R1: 22 m²" in text


@pytest.mark.parametrize(
    "name", ["0", "NO", "null", "1.10", "Wall: brick [new]", "A-WALL ", "Wände", "wall #2", "WALL*"]
)
def test_the_block_runs_with_any_name_of_a_layer(name, planned):
    drawing_of(storey()).saveas("plan.dxf")
    Path("plan.dxf").write_text(Path("plan.dxf").read_text().replace("\nWALL\n", f"\n{name}\n"), encoding="utf-8")
    text, block = planned("plan.dxf")
    assert objects_of(block) and "correct the block" not in text


def test_layers_whose_names_differ_only_in_punctuation_get_one_entry(planned):
    drawing = drawing_of(storey())
    for name in ("A-WALL", "A_WALL"):
        add_lines(drawing.modelspace(), [((3, 3), (5, 3)), ((3, 3.1), (5, 3.1))], name)
    drawing.saveas("plan.dxf")
    _, block = planned("plan.dxf")
    assert len(block["floor_plan"]["layers"]) == 2 and objects_of(block)


@pytest.mark.parametrize(
    "name", ["A-DOOR", "Türen", "Innentuer", "portes", "Furniture", "FIXTURE", "Outdoor", "Kontur"]
)
def test_a_layer_of_doors_is_known_by_its_name(name):
    assert is_door_layer(name) == (name in ("A-DOOR", "Türen", "Innentuer", "portes"))


def test_a_sionna_scene_with_only_a_floor_is_described(planned):
    Path("s.xml").write_text(
        '<scene version="2.1.0"><bsdf type="diffuse" id="mat-itu_concrete"/><shape type="rectangle" id="ground">'
        '<transform name="to_world"><scale value="8 5 1"/></transform><ref id="mat-itu_concrete"/></shape></scene>'
    )
    text, block = planned("s.xml")
    assert "is the floor" in text and block == {"floor_plan": {"file": "s.xml"}}


@pytest.mark.parametrize(("thickness", "unit"), [(4.5, "in"), (16, "cm")])
def test_the_thickness_in_a_table_helps_to_tell_its_unit(thickness, unit, planned):
    Path("t.csv").write_text(f"x1,y1,x2,y2,material,thickness\n0,0,1500,0,brick,{thickness}")
    assert planned("t.csv")[1]["floor_plan"]["unit"] == unit


def test_a_mistyped_material_is_named_before_the_block_replaces_it(planned):
    file = Path(as_table(storey())["file"])
    file.write_text(file.read_text().replace("brick", "brik", 1))
    assert "we do not know the material 'brik', so the block makes its whole layer concrete" in planned(file)[0]
