"""Every import checks itself, and a planner can repair a plan with `crop`, `parts` and `doors`."""

import itertools
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import shapely
import yaml
from drawings import add_lines, imported, new_drawing, summary_of
from matplotlib.figure import Figure

import airysweep
from airysweep.scenes.files.json_schema import sweep_schema
from airysweep.scenes.model.scene import plan_objects

STUD = {
    "layers": [{"material": name, "thickness": f"{mm} mm"} for name, mm in (("wood", 12), ("air", 76), ("wood", 12))]
}
THIN_PART = {"drawn": [0, "150 mm"], "material": "wood"}


def walls_along(*corners, thickness=0.3):
    return [(*a, *b, thickness) for a, b in itertools.pairwise(corners)]


def storey(x=0):
    """A shell of 12 x 6 m with an entrance, and a thin partition without a door that closes a room of 4 x 6 m."""
    shell = walls_along((x + 2, 0), (x + 12, 0), (x + 12, 6), (x, 6), (x, 0), (x + 1, 0))
    return shell + walls_along((x + 8, 0), (x + 8, 6), thickness=0.1)


def as_table(walls):
    rows = [",".join(map(str, (*wall, "brick", "WALL"))) for wall in walls]
    Path("plan.csv").write_text("\n".join(["x1 (m),y1 (m),x2 (m),y2 (m),thickness (m),material,layer", *rows]))
    return {"file": "plan.csv", "layers": {"*": {"material": "brick"}}}


def drawing_of(walls, unit_code=6):
    drawing, layout = new_drawing(unit_code)
    solid = shapely.union_all(
        [shapely.LineString([wall[:2], wall[2:4]]).buffer(wall[4] / 2, cap_style="square") for wall in walls]
    )
    for ring in shapely.get_rings(shapely.get_parts(solid.simplify(1e-9))):
        layout.add_lwpolyline(ring.coords, dxfattribs={"layer": "WALL"})
    return drawing


def as_drawing(walls):
    drawing_of(walls).saveas("plan.dxf")
    return {"file": "plan.dxf", "layers": {"*": {"material": "brick"}}}


def as_sionna_scene(walls):
    """Sionna's x, y and z are our z, x and y."""
    text = ""
    for number, (x1, z1, x2, z2, thickness) in enumerate(walls):
        text += (
            f'<bsdf type="itu-radio-material" id="m{number}"><string name="type" value="brick"/>'
            f'<float name="thickness" value="{thickness}"/></bsdf><shape type="rectangle" id="s{number}">'
            f'<transform name="to_world"><matrix value="{(z2 - z1) / 2} 0 {x2 - x1} {(z1 + z2) / 2} '
            f'{(x2 - x1) / 2} 0 {z1 - z2} {(x1 + x2) / 2} 0 1.5 0 1.5 0 0 0 1"/>'
            f'</transform><ref id="m{number}"/></shape>'
        )
    Path("plan.xml").write_text(f'<scene version="2.1.0">{text}</scene>')
    return {"file": "plan.xml", "layers": {"*": {"material": "brick"}}}


each_kind = pytest.mark.parametrize("write", [as_table, as_drawing, as_sionna_scene])


def with_parts(plan, *parts):
    return plan | {"layers": {"*": {"material": "brick", "parts": list(parts)}}}


def lengths_by_material(objects):
    lengths = {}
    for each in objects:
        if isinstance(each, airysweep.Partition):
            lengths[each.material] = lengths.get(each.material, 0) + np.hypot(*np.subtract(each.end, each.start))
    return lengths


@pytest.fixture
def report(caplog):
    def text(plan, **more):
        caplog.clear()
        with caplog.at_level("INFO", "airysweep"):
            imported(plan, **more)
        return caplog.text

    return text


def rooms_in(text):
    """The area, x and z of each room that a report names."""
    return [tuple(map(float, each)) for each in re.findall(r"R\d+: (\d+) m², at x = (\S+) m, z = (\S+) m", text)]


@each_kind
def test_a_room_with_no_way_in_is_named_with_its_place(write, report):
    [(area, x, z)] = rooms_in(report(write(storey())))
    assert area == 22 and 8.5 < x < 11.5 and 0.5 < z < 5.5  # 3.8 x 5.7 m between the faces
    with_gap = storey()[:-1] + walls_along((8, 0), (8, 5), thickness=0.1)
    assert "found no room without a way in" in report(write(with_gap))


def test_a_sealed_room_is_found_even_if_it_is_large_or_has_an_inner_door(report):
    inner = walls_along((9, 0), (9, 5), thickness=0.1)
    hall = walls_along((2, 0), (12, 0), (12, 6), (0, 6), (0, 0), (1, 0)) + walls_along((7, 0), (7, 6)) + inner
    [(area, x, _)] = rooms_in(report(as_table(hall)))
    assert area == 26 and x > 7


def test_an_upper_storey_needs_no_entrance(report):
    closed = storey() + walls_along((1, 0), (2, 0))
    assert [area for area, *_ in rooms_in(report(as_table(closed)))] == [22]


@pytest.mark.parametrize(
    ("row", "count"), [("wood,,opening,", 0), ("metal,Doors,opening,", 0), ("glass,,opening,1", 1)]
)
def test_a_shut_door_in_a_table_is_a_way_in_and_a_window_is_not(row, count, report):
    plan = as_table(storey())
    text = Path("plan.csv").read_text().replace("layer", "layer,kind,bottom").replace("WALL", "WALL,,")
    Path("plan.csv").write_text(f"{text}\n8,2,8,2.9,0.04,{row}")
    assert len(rooms_in(report(plan | {"layers": {}}, users=[{"x": 2, "y": 1, "z": 2}]))) == count


def test_a_table_reports_the_rows_that_others_replace(report):
    plan = as_table(storey())
    assert "used 100 % of the drawn wall\n" in report(plan)
    with Path("plan.csv").open("a") as table:
        table.write("\n3,6,7,6,0.3,glass,FRONT")
    text = report(plan | {"layers": {}})
    assert "used 91 % of the drawn wall" in text  # 41 of 45 m
    assert "L1: a wall of WALL that FRONT replaces, 4.0 m, at x = 5.00 m, z = 6.00 m" in text


def test_the_picture_marks_what_the_report_names(monkeypatch, cli):
    plan = as_table(storey()) | {"layers": {}}
    with Path("plan.csv").open("a") as table:
        table.write("\n3,6,7,6,0.3,glass,FRONT")
    scene = {"floor_plan": plan, "array": {"x": 1, "z": 1}, "users": [{"x": 3, "z": 3}]}
    Path("s.yaml").write_text(yaml.safe_dump({"length_unit": "m", "scene": scene}))
    figures = []
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k)))
    done = cli("plot", "s.yaml", "--out", "plan.png")
    marks = {text.get_text(): text.xy for text in figures[0].axes[0].texts}
    [(_, x, z)] = rooms_in(done.err)
    assert marks["L1"] == (5, 6) and marks["R1"] == pytest.approx((x, z), abs=0.01)


@each_kind
def test_a_crop_gives_the_walls_of_its_storey_alone(write, report):
    antennas = {"array": {"x": 21, "z": 1}, "users": [{"x": 23, "z": 2}]}
    alone = summary_of(imported(write(storey(20)), **antennas))
    plan = write(storey() + storey(20) + storey(40))
    assert ("3 buildings or storeys lie side by side" in report(plan)) == (write is not as_sionna_scene)
    plan["crop"] = {"x": [19, 33]}
    assert summary_of(imported(plan, **antennas)) == alone
    text = report(plan, **antennas)
    assert len(rooms_in(text)) == 1 and "WARNING" not in text and "side by side" not in text
    assert "array, at x = 0.77 m, is outside floor_plan.crop" in report(plan)


@each_kind
def test_a_crop_cuts_the_walls_that_cross_it(write):
    found = imported(write(storey()) | {"crop": {"x": [-1, 5], "z": [0.5, 9]}})
    assert lengths_by_material(found)["brick"] == pytest.approx(5.5 + 5, abs=0.31)


@each_kind
def test_parts_choose_a_material_by_thickness_or_by_region(write):
    plan = write(storey())
    whole = lengths_by_material(imported(plan))["brick"]
    found = imported(with_parts(plan, THIN_PART, {"x": [3, 6], "z": [5, 7], "material": "glass", "thickness": "8 mm"}))
    lengths = lengths_by_material(found)
    assert lengths["wood"] == pytest.approx(6, abs=0.31) and lengths["glass"] == pytest.approx(3, abs=0.02)
    assert sum(lengths.values()) == pytest.approx(whole)
    assert [each.thickness for each in found if each.material == "glass"] == [0.008]


def test_a_later_part_holds_and_an_idle_one_gets_a_warning(caplog):
    parts = THIN_PART, {"z": [2, 3], "x": [7, 9], "material": "glass"}, {"x": [50, 60], "material": "metal"}
    lengths = lengths_by_material(imported(with_parts(as_table(storey()), *parts)))
    assert lengths == pytest.approx({"brick": 35, "wood": 5, "glass": 1}, abs=0.02)
    [message] = caplog.messages
    assert "part 2 of the layer '*' matches no wall or box" in message


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"crop": {"x": [50, 60]}}, "floor_plan.crop holds no wall; the plan covers x from -?0"),
        ({"crop": {"x": [6, 5]}}, "crop.x.*ends below its start"),
        ({"crop": {"y": [0, 5]}}, "a drawing's y is the scene's z"),
        ({"parts": {"material": "wood"}}, "part 0 of the layer .* needs the range drawn, x or z"),
        ({"parts": {"x": [0, 1]}}, "needs a material or a thickness"),
        ({"parts": {"drawn": [0, 150], "material": "wood"}}, "up to 150 m thick; give the unit"),
        ({"parts": {"x": [0, 1], "material": "wod"}}, "parts.0.material.*wod"),
    ],
)
@each_kind
def test_a_wrong_repair_is_refused_by_name(write, keys, said):
    plan = write(storey())
    with pytest.raises(airysweep.AirysweepError, match=said):
        imported(with_parts(plan, keys["parts"]) if "parts" in keys else plan | keys)


@pytest.mark.parametrize("write", [as_table, as_sionna_scene])
def test_only_a_drawing_has_doors_to_shut(write):
    plan = write(storey())
    assert imported(plan | {"doors": "open"}) == imported(plan)
    with pytest.raises(airysweep.AirysweepError, match=r"leave out floor_plan\.doors"):
        imported(plan | {"doors": "shut"})


def test_a_crop_and_a_part_can_be_swept_stored_and_filtered(run, output):
    plan = as_table(storey()) | {"layers": {"wall": {"parts": [THIN_PART]}}}
    scene = {"floor_plan": plan, "snr_db": 30, "array": {"elements": 4, "x": 7, "z": 3, "bearing": "90 deg"}}
    scene |= {"users": [{"x": 10, "z": 3}], "tracing": {"reflections": 0, "diffractions": 0}}
    axes = {"floor_plan.crop.z": [[-1, 7], [1, 5]], "floor_plan.layers.wall.parts.0.material": ["glass", "concrete"]}
    sweep = airysweep.Sweep(length_unit="m", scene=scene, grid=axes, schemes=["focusing"])
    assert [len(plan_objects(each)) for each in sweep] == [6, 6, 3, 3]
    assert next(iter(sweep)).floor_plan.crop == airysweep.PlanRegion(z=(-1, 7))
    run(sweep, "s.zarr")
    Path("plan.csv").unlink()
    results = airysweep.open_results("s.zarr")
    assert [airysweep.scene_at(results, number) for number in range(4)] == list(sweep)
    where = "floor_plan.crop.z.low > 0 and floor_plan.layers.wall.parts.0.material == 'glass'"
    assert len(output("query", "s.zarr", "--where", where, "--format", "csv").splitlines()) == 2
    rates = results.sum_rate.values[:, 0]
    assert min(rates[0], rates[2]) > max(rates[1], rates[3])  # Glass passes more than concrete.


def test_the_json_schema_knows_the_repairs():
    validator = jsonschema.Draft202012Validator(sweep_schema())
    plan = with_parts({"file": "a.dxf", "crop": {"x": [0, "80 m"]}, "doors": "shut"}, THIN_PART | {"z": [0, 1]})
    validator.validate({"scene": {"floor_plan": plan}, "grid": {"floor_plan.crop.x": [[0, 80], [105, 185]]}})
    for wrong in (plan | {"doors": "ajar"}, plan | {"crop": {"y": [0, 1]}}, with_parts(plan, {"drwan": [0, 1]})):
        assert not validator.is_valid({"scene": {"floor_plan": wrong}})


def test_a_plan_with_repairs_is_the_same_from_python():
    part = airysweep.LayerPart(drawn=(0, 0.15), material="wood")
    layers = {"*": airysweep.PlanLayer(material="brick", parts=[part])}
    keys = with_parts(as_table(storey()), THIN_PART) | {"crop": {"z": [-1, 5]}}
    plan = airysweep.FloorPlan(file="plan.csv", crop=airysweep.PlanRegion(z=(-1, 5)), layers=layers)
    scene = airysweep.Scene(users=[airysweep.User(x=3, z=3)], array=airysweep.Array(x=1, z=1), floor_plan=plan)
    [read] = airysweep.Sweep(scene=scene)
    assert plan_objects(read) == imported(keys) and list(airysweep.Sweep(scene=read)) == [read]


@pytest.mark.parametrize(("thickness", "is_questioned"), [(0.6, True), (0.15, False)])
@pytest.mark.parametrize("write", [as_table, as_drawing])
def test_a_stud_wall_that_is_drawn_too_thick_is_questioned(write, thickness, is_questioned, caplog):
    walls = walls_along((0, 0), (9, 0), (9, 6), (0, 6), (0, 0), thickness=0.1)
    plan = write(walls + walls_along((5, 1), (5, 5), thickness=thickness))
    imported(plan | {"layers": {"WALL": "stud"}}, materials={"stud": STUD})
    said = "WALL: stud is 100 mm thick, but 1 wall of it is drawn 600 mm thick"
    assert (said in caplog.text and "x = 5.00 m, z = 3.00 m" in caplog.text) if is_questioned else not caplog.text
    caplog.clear()
    repaired = {"material": "stud", "parts": [{"drawn": [0.2, 1], "material": "concrete"}]}
    found = imported(plan | {"layers": {"WALL": repaired}}, materials={"stud": STUD})
    assert ("concrete" in {each.material for each in found}) == is_questioned and "stud is" not in caplog.text


XML_HEAD = '\ufeff<?xml version="1.0"?>\n<!-- made by a program -->\n'


@pytest.mark.parametrize(
    ("suffix", "content", "said"),
    [
        (".svg", XML_HEAD + '<svg\n width="9"><path d="M 0,0 9,0"/></svg>', "an SVG picture. Save it as DXF"),
        (".amf", XML_HEAD + '<amf unit="millimeter">\n<x>0</x>\n<z>0</z></amf>', "an AMF mesh. Convert it to PLY"),
        (".obj", "# a room\nmtllib a.mtl\nv 0 -1.5 2e-3\nf 1 2 3", "an OBJ mesh. Name it as a shape in a Sionna"),
        (".ply", "ply\nformat ascii 1.0\n", "a PLY mesh"),
        (".ifc", "ISO-10303-21;\nHEADER;", "an IFC model.*one storey as DXF"),
        (".ifcxml", XML_HEAD + '<ifc:ifcXML xmlns:ifc="a">', "an IFC model"),
    ],
)
def test_another_format_is_named_by_its_content_and_by_its_suffix(suffix, content, said, refused):
    for name, text in {"a.xml": content, "a.dxf": content, "a.txt": content, f"a{suffix.upper()}": "PK"}.items():
        Path(name).write_text(text, encoding="utf-8")
        assert re.search(said, refused("plan", name))


def test_a_broken_note_is_skipped_with_a_warning(caplog):
    drawing = drawing_of(storey())
    drawing.modelspace().add_text("PLACEHOLDER")
    drawing.saveas("plan.dxf")
    plan = {"file": "plan.dxf", "layers": {"WALL": "brick"}}
    whole = imported(plan)
    text = Path("plan.dxf").read_text()
    assert "\n  0\nACDBPLACEHOLDER\n" in text  # So the first change below also breaks a value that is no note.
    for old, new in (("PLACEHOLDER", "Check on site.\n"), ("\nPLACEHOLDER", "\nCheck\non site\n")):
        caplog.clear()
        Path("plan.dxf").write_text(text.replace(old, new))
        assert imported(plan) == whole
        [message] = caplog.messages
        assert "a note with a raw line break" in message
    caplog.clear()
    Path("plan.dxf").write_text(text + "\n\n")
    assert imported(plan) == whole and not caplog.text


@pytest.mark.parametrize("name", ["Desks/Chairs", "a:b;c", "<new>"])
def test_a_sign_in_the_name_of_a_layer_is_no_damage(name, caplog):
    drawing = drawing_of(storey())
    add_lines(drawing.modelspace(), [((1, 1), (2, 1))], "NAME_HERE")
    drawing.saveas("plan.dxf")
    Path("plan.dxf").write_text(Path("plan.dxf").read_text().replace("NAME_HERE", name).replace("WALL", f"W{name}"))
    assert imported({"file": "plan.dxf", "layers": {f"W{name}": "brick"}}) and not caplog.text
