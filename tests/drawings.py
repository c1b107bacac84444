"""Floor plans as DXF files, drawn the way a CAD user would. Objects are as in a sweep file, in metres."""

import itertools
import math
from collections import defaultdict

import ezdxf
import floor_plans
import numpy as np
import shapely
from shapely import affinity

import airysweep
from airysweep.scenes.model.scene import plan_objects

SURVEY = math.radians(27), 512_345.678, 5_412_345.678  # a turn from +z toward +x, and a shift [m]


def new_drawing(unit_code=6):
    drawing = ezdxf.new()
    drawing.header["$INSUNITS"] = unit_code
    return drawing, drawing.modelspace()


def add_lines(layout, lines, layer="WALL"):
    for start, end in lines:
        layout.add_line(start, end, dxfattribs={"layer": layer})


def rectangle(thing):
    if thing["kind"] == "wall":
        return shapely.LineString([thing["start"], thing["end"]]).buffer(thing["thickness"] / 2, cap_style="flat")
    shape = shapely.box(-thing["width"] / 2, -thing["depth"] / 2, thing["width"] / 2, thing["depth"] / 2)
    bearing = float(thing.get("bearing", "0 deg").split()[0])
    return affinity.translate(affinity.rotate(shape, -bearing), thing["x"], thing["z"])


def faces(walls):
    """The outline of these walls together, with mitred corners, as lines."""
    by_thickness = defaultdict(list)
    for wall in walls:
        by_thickness[wall["thickness"]].append([wall["start"], wall["end"]])
    whole = shapely.union_all(
        [
            shapely.line_merge(shapely.MultiLineString(lines)).buffer(depth / 2, cap_style="flat", join_style="mitre")
            for depth, lines in by_thickness.items()
        ]
    )
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(whole.simplify(1e-9)))]
    return [pair for ring in rings for pair in itertools.pairwise(ring)]


def by_layer(objects):
    """For each layer: its entry under `layers`, and its objects."""
    found = {}
    for thing in objects:
        rule = {key: thing[key] for key in ("material", "bottom", "top") if key in thing}
        name = "-".join([thing["kind"], *map(str, rule.values())]).upper()
        found.setdefault(name, (rule, []))[1].append(thing)
    return found


def centre_lines(objects, file):
    """In metres. Returns the `floor_plan`."""
    (drawing, layout), layers = new_drawing(), {}
    for name, (rule, things) in by_layer(objects).items():
        layers[name] = rule | ({"thickness": things[0]["thickness"]} if "WALL" in name else {})
        for thing in things:
            points = [thing["start"], thing["end"]] if "WALL" in name else rectangle(thing).exterior.coords[:-1]
            layout.add_lwpolyline(points, close="BOX" in name, dxfattribs={"layer": name})
    drawing.saveas(file)
    return {"file": str(file), "layers": layers}


def double_lines(objects, file, turn=0.0, x=0.0, z=0.0):
    """In millimetres, in a block that is turned and shifted. Returns the `floor_plan`."""
    (drawing, layout), layers = new_drawing(4), {}
    block = drawing.blocks.new("floor", base_point=(1000, 2000))
    for name, (rule, things) in by_layer(objects).items():
        rings = [shapely.get_coordinates(rectangle(thing)) for thing in things]
        lines = faces(things) if "WALL" in name else [pair for ring in rings for pair in itertools.pairwise(ring)]
        add_lines(block, 1000 * np.array(lines) + (1000, 2000), f"site$0${name}")
        layers[name] = rule
    layout.add_blockref("floor", (1000 * x, 1000 * z), dxfattribs={"rotation": -math.degrees(turn)})
    drawing.saveas(file)
    return {"file": str(file), "layers": layers}


def with_plan(scene, plan):
    return {key: value for key, value in scene.items() if key != "objects"} | {"floor_plan": plan}


def office_on_a_survey_grid(file):
    plan = double_lines(floor_plans.OFFICE["objects"], file, *SURVEY)
    return with_plan(floor_plans.moved(floor_plans.OFFICE, *SURVEY), plan)


def imported(plan, **more):
    """The objects of a `floor_plan`."""
    scene = {
        "floor_plan": plan,
        "snr_db": 10,
        "array": {"x": 0.77, "z": 0.77},
        "users": [{"x": 1.77, "z": 1.23}],
    } | more
    return plan_objects(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))


def solid_of(objects):
    """The area that imported walls and boxes cover. Walls that end in one point have a mitred corner."""
    shapes = []
    walls = [each for each in objects if isinstance(each, airysweep.Partition)]
    for each in objects:
        if each in walls:
            shapes.append(
                rectangle({"kind": "wall", "start": each.start, "end": each.end, "thickness": each.thickness})
            )
        else:
            sizes = {name: getattr(each, name) for name in ("x", "z", "width", "depth")}
            shapes.append(rectangle({"kind": "box", "bearing": f"{math.degrees(each.bearing or 0)} deg"} | sizes))
    for one, other in itertools.combinations(walls, 2):
        ways = itertools.product(*([(each.start, each.end), (each.end, each.start)] for each in (one, other)))
        for (start, corner), (same, end) in ways:
            if math.dist(corner, same) < 1e-5:
                half = min(one.thickness, other.thickness) / 2
                shapes.append(
                    shapely.LineString([start, corner, end]).buffer(half, cap_style="flat", join_style="mitre")
                )
    return shapely.union_all(shapes)


def summary_of(objects, digits=3):
    """Sorted tuples: the two ends and the thickness of a wall, or the centre and the two sides of a box."""
    rows = [
        (*min(each.start, each.end, key=lambda p: np.round(p, digits).tolist()),
         *max(each.start, each.end, key=lambda p: np.round(p, digits).tolist()), each.thickness or 0)
        if isinstance(each, airysweep.Partition)
        else (each.x, each.z, *sorted([each.width, each.depth]))
        for each in objects
    ]  # fmt: skip
    return sorted(tuple(round(value, digits) + 0.0 for value in row) for row in rows)
