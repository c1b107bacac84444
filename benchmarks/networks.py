"""The planner's four commands, from a drawing and a table of desks to a design's report. Each is timed as a whole."""

import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import ezdxf
import numpy as np
import shapely
import timing
from commands import Cost, cost_table, timed

_EXAMPLES = Path(__file__).parents[1] / "examples"
_DEMAND = "100 Mbit/s"
_LENGTH = 56.0  # [m]; with the width, that is 2,016 m²
_WIDTH = 36.0
_ROOM_DEPTH = 6.0
_CONCRETE = 0.25  # [m] thick
_STUD_WALL = 0.1
_DOOR = 0.9
_DESKS = 200
_LARGE_RUNS = 1  # One run of the large floor takes half as long as all other timed parts together.
_DESK_PITCH = 1.6  # [m]
_DESK_CLEARANCE = 0.7  # [m] from any wall


def _wall(start: tuple[float, float], end: tuple[float, float], thickness: float) -> shapely.Polygon:
    return shapely.LineString([start, end]).buffer(thickness / 2, cap_style="square")


def _walls(rng: np.random.Generator) -> shapely.Geometry:
    """Return an office with rooms of random widths along two sides, and an open plan round two concrete cores."""
    corners = [(0, 0), (_LENGTH, 0), (_LENGTH, _WIDTH), (0, _WIDTH), (0, 0)]
    walls = [_wall(start, end, _CONCRETE) for start, end in itertools.pairwise(corners)]
    doors = []
    for outer, inner in ((0, _ROOM_DEPTH), (_WIDTH, _WIDTH - _ROOM_DEPTH)):
        walls.append(_wall((0, inner), (_LENGTH, inner), _STUD_WALL))
        sides = np.cumsum(rng.uniform(3.5, 7.5, 16)).round(1)
        for x in [0, *sides[sides < _LENGTH - 3]]:
            walls.append(_wall((x, outer), (x, inner), _STUD_WALL))
            doors.append(shapely.box(x + 1, inner - 0.2, x + 1 + _DOOR, inner + 0.2))
    for x in (12, 38):
        core = [(x, 14), (x + 6, 14), (x + 6, 22), (x, 22), (x, 14)]
        walls += [_wall(start, end, _CONCRETE) for start, end in itertools.pairwise(core)]
        doors.append(shapely.box(x + 1, 13.8, x + 1 + _DOOR, 14.2))
    return shapely.union_all(walls).difference(shapely.union_all(doors))


def draw_large_floor(drawing_file: Path, desks_file: Path, seed: int = 0) -> None:
    """Write the drawing of a floor of 2,000 m², and a table of 200 desks at random places of a grid on it."""
    rng = np.random.default_rng(seed)
    walls = _walls(rng)
    columns = [shapely.box(x, z, x + 0.5, z + 0.5) for x in (6, 22, 28, 34, 50) for z in (11, 24.5)]
    drawing = ezdxf.new(units=6)
    for layer, shapes in (("A-WALL", shapely.get_parts(walls)), ("A-COLS", columns)):
        drawing.layers.add(layer)
        for ring in shapely.get_rings(shapes):
            drawing.modelspace().add_lwpolyline(ring.coords[:-1], close=True, dxfattribs={"layer": layer})
    drawing.saveas(drawing_file)

    cores = [shapely.box(x, 14, x + 6, 22) for x in (12, 38)]
    places = np.array(list(itertools.product(np.arange(1, _LENGTH, _DESK_PITCH), np.arange(1, _WIDTH, _DESK_PITCH))))
    is_free = ~shapely.dwithin(shapely.union_all([walls, *columns, *cores]), shapely.points(places), _DESK_CLEARANCE)
    desks = places[np.sort(rng.choice(np.flatnonzero(is_free), _DESKS, replace=False))]
    rows = [f"D{number},{x:.1f},{z:.1f}\n" for number, (x, z) in enumerate(desks, 1)]
    desks_file.write_text("Desk,X (m),Y (m)\n" + "".join(rows))


def _four_commands(drawing: Path, desks: Path) -> dict[str, Cost]:
    sweep = drawing.with_suffix(".yaml")
    design = drawing.with_name(f"{drawing.stem}_design.yaml")
    store = design.with_suffix(".zarr")
    costs = {
        "`plan`": timed("plan", drawing, "--users", desks, "--out", sweep),
        "`place`": timed("place", sweep, "--demand", _DEMAND, "--out", design),
        "`run`": timed("run", design, "--out", store),
        "`report`": timed("report", store, "--out", design.with_suffix(".html")),
    }
    print(costs["`place`"].printed.partition("Mounts")[0])
    seconds = sum(cost.seconds for cost in costs.values())
    return costs | {"All four": Cost(seconds, max(cost.largest for cost in costs.values()), "", "")}


def _tables(heading: str, folder: Path, drawing: Path, desks: Path, turns: int) -> Iterator[str]:
    """Yield the table anew after each run, because a run is long. Each has a new folder, so it reuses nothing."""
    runs = []
    for turn in range(turns):
        own = folder / str(turn)
        own.mkdir()
        runs.append(_four_commands(Path(shutil.copy(drawing, own)), Path(shutil.copy(desks, own))))
        yield cost_table(heading, {name: [run[name] for run in runs] for name in runs[0]})


def example(folder: Path) -> Iterator[str]:
    return _tables("Command, for 40 desks", folder, _EXAMPLES / "floor.dxf", _EXAMPLES / "forty_desks.csv", timing.RUNS)


def large(folder: Path) -> Iterator[str]:
    draw_large_floor(folder / "office.dxf", folder / "office.csv")
    return _tables("Command, for 200 desks", folder, folder / "office.dxf", folder / "office.csv", _LARGE_RUNS)
