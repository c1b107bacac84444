"""The engine."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.channel import Channel, Errors, Paths, TracedPath
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.geometry import distances
from airysweep.pipeline.physics.sites.world import TOLERANCE, Point, Terminal, Tracing, World, axes_of, hashable
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.flags import CROSS_POLARISED_DB, NO_FLAGS, ROUGH, Flag
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..engine import Engine, K, PicturePlan, Problem
from .fields.elements import Elements, pattern_of
from .fields.model_errors import leak, leaky_prisms, nearness_error
from .fields.rows import add_paths
from .geometry.bodies import Frame
from .geometry.building import bodies_of, with_faces, world_with
from .geometry.layout import WorldTables
from .legs import from_cells, onto_cells
from .listing import StrongestPaths, listed_paths
from .search.beams import spreading
from .tracer import Row, Tracer

_ON_THE_ARRAY = 0.5  # [wavelengths] from an element
_OFF_THE_WALL = 3e-5  # a receiver on a side of the room is moved this many wavelengths inside
_CROSSED = 10 ** (CROSS_POLARISED_DB / 10)
_LEG_AIMS = 2  # of each kind of path to a surface
_DRAWN = 3e-4  # a picture has the paths with at least this share of the power of a free path


class _View(NamedTuple):
    """A world as one array sees it, at one tone."""

    frame: Frame
    layout: WorldTables
    tracer: Tracer


@functools.lru_cache(maxsize=6)
def _layout(world: World, frame: Frame, far: float, diffracts: bool) -> WorldTables:
    bodies = bodies_of(world, frame, far)
    return WorldTables(bodies if diffracts else with_faces(bodies), world.dimensions == 3, diffracts)


@functools.lru_cache(maxsize=6)  # scenes in which only the users move share the array's side of the search
def _view(world: World, packed: tuple[Any, ...], frequency: float, far: float, diffracts: bool) -> _View:
    """`packed` is the array, with its positions as bytes so that it can be hashed."""
    array = Terminal(np.frombuffer(packed[0]).reshape(-1, 3), *packed[1:])
    frame = Frame(array.centre[0], array.centre[2], array.bearing, SPEED_OF_LIGHT / world.carrier)
    layout = _layout(world, frame, far, diffracts)
    positions = np.ascontiguousarray(frame.points(array.positions).T)
    _, up, forward = map(tuple, axes_of(0.0, array.downtilt).tolist())
    shape = positions.shape[1] // array.rows, array.spacing / frame.wavelength
    elements = Elements(
        positions,
        *shape,
        up,
        forward,
        array.vertical,
        world.spreads_in_height,
        *pattern_of(array.pattern),
        array.vertical,
    )
    return _View(frame, layout, Tracer(*layout.at(frequency, K * frequency / world.carrier, array.vertical), elements))


def _far(problem: Problem) -> float:
    """A power of ten of wavelengths that is well beyond all that has an end."""
    world = problem.world
    x, y, z = problem.transmitter.centre
    spots = [*(spot for slab in world.slabs for spot in slab[1:3]), *(solid.corners[0] for solid in world.solids)]
    offsets = [
        *(max(abs(a - x), abs(b - z)) for a, b in spots),
        *(abs(end) + abs(x) + abs(z) for box in world.boxes for end in box[:6] if math.isfinite(end)),
        *(abs(wall.at - {"x": x, "y": 0, "z": z}[WALLS[side][0]]) for side, wall in world.boundaries.items()),
        np.abs(problem.receivers.positions - [x, 0, z]).max(),
    ]
    return 10.0 ** max(6, math.ceil(math.log10(100 * max(abs(y), *offsets) * world.carrier / SPEED_OF_LIGHT + 1)))


def _view_of(problem: Problem, tracing: Tracing) -> tuple[_View, list[Point]]:
    """With the receivers in its frame."""
    world, array, receivers, frequency = problem
    view = _view(hashable(world), hashable(array), frequency, _far(problem), tracing.diffractions > 0)
    points = receivers.positions.copy()
    for side, wall in world.boundaries.items():
        axis = "xyz".index(WALLS[side][0])
        outward = WALLS[side][1]
        points[:, axis] = outward * np.minimum(
            outward * points[:, axis], outward * wall.at - _OFF_THE_WALL * problem.wavelength
        )
    return view, list(map(tuple, view.frame.points(points).tolist()))


def _share(power: float, row: Row) -> float:
    """The root of a power, relative to the row's. All is missing from an empty row."""
    return math.sqrt(power / row.power) if row.power else float(power > 0)


def _model_error(view: _View, rows: Sequence[Row], frequency: float) -> tuple[float, Flag]:
    tracer = view.tracer
    space = view.tracer.space
    receivers = np.array([row.receiver for row in rows])
    elements = tracer.elements.positions.T
    columns = tracer.elements.columns
    if (apart := distances(receivers, np.ascontiguousarray(elements)).min()) < _ON_THE_ARRAY:
        raise InvalidSceneError("a user stands on the array; move it, or the array")
    near = nearness_error(space, np.vstack([elements[[0, columns - 1, -columns, -1]], tracer.centre, receivers]), apart)
    edges = max(_share(row.found["model_error"].sum(), row) for row in rows)
    leaks = 0.0
    leaky = leaky_prisms(view.layout.bodies.prisms, frequency, space.k)
    for row in rows if leaky else ():
        free = tracer.scale * spreading(math.dist(tracer.centre, row.receiver), space.is_3d)
        leaks = max(leaks, _share(free * leak(leaky, tracer.centre, row.receiver) ** 2, row))
    holds = {
        Flag.ROUGH_EDGES: edges > ROUGH,
        Flag.NEAR_ANTENNA: near > 0,
        Flag.BOX_TRANSMITS: leaks > ROUGH,
        Flag.UNDER_ARRAY: space.is_3d
        and (np.abs(receivers) <= np.abs(elements).max(axis=0) + 1)[:, ::2].all(axis=1).any(),
    }
    return math.hypot(edges, near, leaks), Flag(sum(flag for flag, is_set in holds.items() if is_set))


def _leg_errors(rows: Sequence[Row]) -> Errors:
    """Of all these rows together, since a surface serves the stronger ones."""
    power = sum(row.power for row in rows) or math.inf
    left_out = sum(row.left_out for row in rows)
    doubt = sum(row.found["model_error"].sum() for row in rows)
    return Errors(math.sqrt(left_out / power), math.sqrt(doubt / power))


class Traced(Engine):
    def __init__(self, tracing: Tracing) -> None:
        self.tracing = tracing
        self._tolerance = tracing.tolerance or TOLERANCE

    def refusal(self, world: World) -> str:
        return ""

    def _rows(self, problem: Problem, tracing: Tracing | None = None) -> list[Row]:
        view, points = _view_of(problem, tracing := tracing or self.tracing)
        return [view.tracer.row(point, tracing) for point in points]

    def _left_out(self, problem: Problem, rows: Sequence[Row]) -> list[float]:
        """Of each row. What fixed orders leave out is measured against a search without them."""
        unlimited = Tracing(self._tolerance)
        if self.tracing == unlimited:
            return [_share(row.left_out, row) for row in rows]
        pairs = zip(rows, self._rows(problem, unlimited), strict=True)
        return [_share(np.mean(np.abs(own.field - whole.field) ** 2) + whole.left_out, whole) for own, whole in pairs]

    def _row_flags(self, row: Row, left_out: float) -> Flag:
        """Return the warnings about one row, whose relative error is `left_out`."""
        if row.crossed > _CROSSED * row.found["power"].sum():
            flags = Flag.CROSS_POLARISED
        else:
            flags = NO_FLAGS if row.power or row.is_cut_short else Flag.NO_PATH
        is_incomplete = left_out > self._tolerance if row.power else row.is_cut_short
        return flags | Flag.TRACE_INCOMPLETE if is_incomplete else flags

    def solve(self, problem: Problem) -> Channel:
        view = _view_of(problem, self.tracing)[0]
        rows = self._rows(problem)
        left_out = self._left_out(problem, rows)
        model_error, flags = _model_error(view, rows, problem.frequency)
        for row, share in zip(rows, left_out, strict=True):
            flags |= self._row_flags(row, share)
        paths = StrongestPaths(view.layout, view.frame, problem.transmitter, lambda: rows)
        return Channel(np.array([row.field for row in rows]), paths, Errors(max(left_out), model_error), flags)

    def paths(self, problem: Problem) -> Paths:
        frame, layout, _ = _view_of(problem, self.tracing)[0]
        return StrongestPaths(layout, frame, problem.transmitter, lambda: self._rows(problem))

    def listed(self, problem: Problem) -> list[TracedPath]:
        """By receiver, and then from the strongest."""
        (frame, layout, tracer), _ = _view_of(problem, self.tracing)
        rows = enumerate(self._rows(problem))
        return [path for index, row in rows for path in listed_paths(layout, frame, tracer, index, row)]

    def onto_cells(self, problem: Problem, free: Sequence[bool]) -> tuple[Complexes, Errors, list[Point]]:
        """The first leg of a surface, whose cells are the receivers; see legs.py. Also where to aim to light it."""
        (frame, layout, tracer), _ = _view_of(problem, self.tracing)
        if not any(free):
            return np.zeros((2, len(free), len(problem.transmitter.positions)), complex), Errors(0.0, 0.0), []
        fields, rows = onto_cells(tracer, frame, problem.receivers, free, self.tracing)
        paths = StrongestPaths(layout, frame, problem.transmitter, lambda: [max(rows, key=lambda row: row.power)])
        return fields, _leg_errors(rows), [*paths.reflected(0)[:_LEG_AIMS], *paths.diffracted(0)[:_LEG_AIMS]]

    def from_cells(self, problem: Problem, vertical: bool, is_rough: bool) -> tuple[Complexes, Errors]:
        """The second leg, for receivers of this polarisation. The cells are the transmitter."""
        view, points = _view_of(problem, self.tracing)
        tracer = view.tracer.with_elements(view.tracer.elements._replace(far_vertical=vertical))
        if is_rough:
            return from_cells(tracer, [tracer.rough_row(at, self.tracing, _DRAWN) for at in points]), Errors()
        rows = [tracer.row(point, self.tracing) for point in points]
        return from_cells(tracer, rows), _leg_errors(rows)

    def joined(self, problem: Problem) -> World:
        """The world as this engine takes it, with walls that are joined and thick ones as solids."""
        frame, layout, _ = _view_of(problem, Tracing())[0]
        return world_with(layout.bodies, problem.world, frame)

    def draw(self, problem: Problem) -> Complexes:
        view, points = _view_of(problem, self.tracing)
        return np.array([view.tracer.rough_row(point, self.tracing, _DRAWN).field for point in points])

    def picture_plan(self, problem: Problem) -> PicturePlan:
        return PicturePlan(left_out=f"paths over {-10 * math.log10(_DRAWN):.0f} dB below a free one")

    def seconds_to_draw(self, problem: Problem) -> float:
        view, points = _view_of(problem, self.tracing)
        rows = [view.tracer.rough_row(point, self.tracing, _DRAWN) for point in points]
        each_path = 1e-5 + 1e-8 * len(problem.transmitter.positions)
        return sum(2e-4 + 3e-6 * len(row.chains[1]) + each_path * len(row.paths) for row in rows)

    def needs_compiling(self) -> bool:
        return needs_compiling(add_paths)

    def compile_fields(self, problem: Problem) -> None:
        """Compile the second half of its code, which gives the fields of paths, without the search for them."""
        _view_of(problem, self.tracing)[0].tracer.add_no_paths()
