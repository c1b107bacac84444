"""The time to read a DXF drawing of 4,000 walls."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import ezdxf
import shapely
import timing
from tables.pages import table

import airysweep
from airysweep.scenes.model.scene import plan_objects

_ROWS = 40  # of rooms
_COLUMNS = 50
_SIDE = 4.0  # [m] of a room


def _draw(file: Path) -> None:
    """Draw a turned grid of rooms as one outline of single lines.

    Each side of a room has a doorway, so about two walls remain for each room. Some corners have a column, and every
    fifth room has the symbol of a door.
    """
    drawing = ezdxf.new(units=6)
    block = drawing.blocks.new("floor")
    solids = []
    for row, column in itertools.product(range(_ROWS), range(_COLUMNS)):
        x = column * _SIDE
        z = row * _SIDE
        solids += [shapely.box(x - 2.1, z - 0.06, x + 1, z + 0.06), shapely.box(x - 0.1, z - 2.1, x + 0.1, z + 1)]
        if row % 4 == column % 4 == 0:
            solids.append(shapely.box(x - 0.25, z - 0.25, x + 0.25, z + 0.25))
        if column % 5 == 0:
            block.add_arc((x + 1, z + 0.06), 0.9, 0, 90, dxfattribs={"layer": "DOOR"})
            block.add_line((x + 1, z + 0.06), (x + 1, z + 0.96), dxfattribs={"layer": "DOOR"})
    for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(solids))):
        for start, end in itertools.pairwise(ring.coords):
            block.add_line(start, end, dxfattribs={"layer": "WALL"})
    drawing.modelspace().add_blockref("floor", (0, 0), dxfattribs={"rotation": 27})
    drawing.saveas(file)


def run(folder: Path) -> Iterator[str]:
    _draw(folder / "large.dxf")
    seconds = []
    for turn in range(timing.RUNS):
        file = folder / f"large{turn}.dxf"  # Each copy has its own name, so that it is read anew.
        file.write_bytes((folder / "large.dxf").read_bytes())
        plan = {"file": str(file), "unit": "m", "layers": {"WALL": "concrete"}}
        scene = {"snr_db": 20, "array": {"x": 1, "z": 3}, "users": [{"x": 1, "z": 4}], "floor_plan": plan}
        started = time.perf_counter()
        objects = plan_objects(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))
        seconds.append(time.perf_counter() - started)
    row = [f"{_ROWS * _COLUMNS:,}", f"{len(objects):,}", timing.duration(seconds)]
    yield table(["Rooms in the drawing", "Walls and columns that are read", "Time"], [row])
