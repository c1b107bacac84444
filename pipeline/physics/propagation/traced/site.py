"""A site of the ray tracer: a world and one array, prepared once for all receivers and tones.

The site keeps the tables of the world's faces and edges, and the array's side of the search. For some receivers, it
first finds their paths (tracer.py), and then evaluates the fields of those paths at all antennas and tones
(shared_paths.py). Inside, lengths are in wavelengths of the carrier, and the array stands at the origin of the plan.
"""

import copy
import functools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.pipeline.physics.channels.channel import Channel, Errors, Paths, Place, TracedPath
from airysweep.pipeline.physics.recent import Recent
from airysweep.pipeline.physics.sites.world import PathLimits, Point, Terminal, World, axes_of
from airysweep.scenes.model.materials import Fit
from airysweep.scenes.model.patterns import COSINE
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..engine import WAVENUMBER, Engine, PowerMap, Site
from ..noise_floor import NoiseFloor
from .fields.coefficients import coefficient_tables
from .fields.elements import Elements, pattern_of
from .focal_points import StrongestPaths
from .geometry.bodies import Frame
from .geometry.building import bodies_of, with_faces, world_with
from .geometry.layout import WorldTables
from .geometry.tables import Space, TopView
from .interactions import Interactions, interactions_of
from .listing import listed_paths
from .maps.mapping import Mapper
from .maps.variants import variants_at
from .replay import PathReplay, TracedRow, as_built, is_layered
from .row_errors import ErrorEstimator, leg_errors
from .shared_paths import SharedPaths, ToneRow, tiles_of
from .summed_powers import summed_path_power
from .surface_legs import from_cells, onto_cells
from .tracer import Reception, Row, Tracer
from .twins import twin_tracer, with_both_polarisations, with_twins_counted

_DRAWN = 3e-4  # By default, a picture has the paths with at least this share of the power of a free path.
_OFF_THE_WALL = 3e-5  # A receiver on a side of the room is moved this many wavelengths inside.
_FOCAL_POINTS_OF_A_LEG = 2  # So many reflected paths to a surface, and so many diffracted ones, are offered to beams.
_KEPT_TRACERS = 2  # One is for the scene's own orders, and one for the search that measures what those leave out.
_KEPT_SPACES = 16  # of a local mean, each for one thickness of the layered walls and one part of the band
_LEAST_FAR = 1e6  # [wavelengths]
_FAR_MARGIN = 100  # A body with no end is cut off at least so many times further away than anything else lies.
# The search for a band sees the materials at the carrier and at these shares of the way through the band. The steps
# are uneven, so that they cannot all fall on the resonances of one wall.
_SEARCHED_TONES = 0.0, 0.17, 0.72, 1.0
_LONGEST_TYPICAL_DISTANCE = 10.0  # [m]; a map takes it that a beam goes on for half the world's size, or at most so far
# The time to draw one point, as fitted to measurements on one core [s].
_SECONDS_A_POINT = 2e-4
_SECONDS_A_CHAIN = 3e-6
_SECONDS_A_PATH = 1e-5
_SECONDS_A_PATH_AND_ELEMENT = 1e-8


def _elements_of(world: World, array: Terminal, frame: Frame) -> Elements:
    """Return the array as compiled code reads it. The receivers get the same polarisation as the array."""
    positions = np.ascontiguousarray(frame.points(array.positions).T)
    _, up, forward = map(tuple, axes_of(0.0, array.downtilt).tolist())
    pattern, gains = pattern_of(array.pattern)
    return Elements(
        positions=positions,
        columns=positions.shape[1] // array.rows,
        spacing=array.spacing / frame.wavelength,
        up=up,
        forward=forward,
        vertical=array.vertical,
        spreads_in_height=world.spreads_in_height,
        pattern=pattern,
        gains=gains,
        far_vertical=array.vertical,
    )


def _reach(world: World, centre: Point) -> float:
    """Return roughly how far from the array's `centre` the farthest finite part of the world lies [m]."""
    x, y, z = centre
    spots = [spot for slab in world.slabs for spot in (slab.start, slab.end)]
    spots += [solid.corners[0] for solid in world.solids]
    offsets = [max(abs(spot_x - x), abs(spot_z - z)) for spot_x, spot_z in spots]
    for box in world.boxes:
        ends = box.low, box.high, box.bottom, box.top, box.front, box.back
        offsets += [abs(end) + abs(x) + abs(z) for end in ends if math.isfinite(end)]
    origin = {"x": x, "y": 0.0, "z": z}
    for side, wall in world.boundaries.items():
        axis, _ = WALLS[side]
        offsets.append(abs(wall.at - origin[axis]))
    return max([abs(y), *offsets])


def _most_open(views: Sequence[TopView]) -> TopView:
    """Return a view in which each face and each edge passes on the most power that it does in any of these views.

    A wall can reflect nothing at the carrier, and much at another tone. A search in this view finds the paths of both.
    """
    boundaries = views[0].boundaries.copy()
    boundaries["power"] = np.max([view.boundaries["power"] for view in views], axis=0)
    gains = np.max([view.gains for view in views], axis=0)
    is_soft = np.min([view.is_soft for view in views], axis=0)
    return views[0]._replace(gains=gains, boundaries=boundaries, is_soft=is_soft)


def _receptions(receivers: Terminal) -> list[Reception]:
    """Return how each of these receivers uses its row."""
    return [Reception(number in receivers.dual, receivers.is_averaged) for number in range(len(receivers.positions))]


class TracedSite(Site):
    """This site keeps what all receivers share. It makes each part when that is first needed."""

    def __init__(
        self, engine: Engine, world: World, transmitter: Terminal, carrier: float, tracing: PathLimits
    ) -> None:
        super().__init__(engine, world, transmitter, carrier)
        self.tracing = tracing
        x, _, z = transmitter.centre
        self._frame = Frame(x, z, transmitter.bearing, SPEED_OF_LIGHT / world.carrier)
        self._elements = _elements_of(world, transmitter, self._frame)
        self._reach = _reach(world, transmitter.centre)
        self._tables = Recent[WorldTables](_KEPT_TRACERS)
        self._tracers = Recent[Tracer](_KEPT_TRACERS)
        self._built_spaces = Recent[Space](_KEPT_SPACES)
        self._empty_site = functools.cache(
            lambda: TracedSite(engine, world.emptied(), transmitter, carrier, PathLimits())
        )
        self._noise = NoiseFloor()
        self._drawn = _DRAWN

    def down_to(self, noise: NoiseFloor) -> "TracedSite":
        """Return a view of this site whose searches stop under the `noise`. Both share all that they keep."""
        if not noise.power_if_stopping:
            return self
        other = copy.copy(self)
        other._noise = noise
        return other

    def free_memory(self) -> None:
        """Drop the array's side of all searches so far, and the tables of a local mean. Both can be made again."""
        self._built_spaces.keep_only(0)
        for tracer in self._tracers.values():
            tracer.free_memory()

    # Preparing the site.

    def _wavenumber(self, frequency: float) -> float:
        """Return the wavenumber at a frequency [Hz], in radians for each wavelength of the carrier."""
        return WAVENUMBER * frequency / self.world.carrier

    def _tables_for(self, receivers: Terminal, tracing: PathLimits) -> WorldTables:
        """Return the world's tables, with endless bodies cut off far beyond these receivers.

        That distance is a power of ten of wavelengths, so nearly all receivers share the same tables.
        """
        x, _, z = self.transmitter.centre
        reach = max(self._reach, np.abs(receivers.positions - [x, 0, z]).max()) / self._frame.wavelength
        far = max(_LEAST_FAR, 10.0 ** math.ceil(math.log10(_FAR_MARGIN * reach + 1)))
        diffracts = tracing.diffractions > 0

        def new_tables() -> WorldTables:
            bodies = bodies_of(self.world, self._frame, far)
            return WorldTables(bodies if diffracts else with_faces(bodies), self.world.dimensions == 3, diffracts)

        return self._tables.get((far, diffracts), new_tables)

    def _tracer_for(self, tables: WorldTables, frequency: float, tones: Sequence[float] = ()) -> Tracer:
        """Return a tracer that evaluates fields at one frequency [Hz], and finds the paths of these `tones` too."""
        others = [tones[round(share * (len(tones) - 1))] for share in _SEARCHED_TONES] if tones else []

        def at(own: float) -> tuple[Space, TopView]:
            """Return the tables at one frequency [Hz]."""
            return tables.at(own, self._wavenumber(own), self.transmitter.vertical)

        def new_tracer() -> Tracer:
            space, view = at(frequency)
            if others:
                view = _most_open([view, *(at(other)[1] for other in set(others))])
            return Tracer(space, view, self._elements)

        return self._tracers.get((tables, frequency, *others), new_tracer).down_to(self._noise)

    def _points_of(self, receivers: Terminal) -> list[Point]:
        """Return the receivers in the site's frame. One that lies on a side of the room is moved just inside."""
        points = receivers.positions.copy()
        margin = _OFF_THE_WALL * self._frame.wavelength
        for side, wall in self.world.boundaries.items():
            name, outward = WALLS[side]
            axis = "xyz".index(name)
            points[:, axis] = outward * np.minimum(outward * points[:, axis], outward * wall.at - margin)
        return list(map(tuple, self._frame.points(points).tolist()))

    def _carrier_tracer(self, receivers: Terminal) -> tuple[WorldTables, Tracer]:
        """Return the world's tables for these receivers, and their tracer at the carrier."""
        tables = self._tables_for(receivers, self.tracing)
        return tables, self._tracer_for(tables, self.carrier)

    # Finding paths, and evaluating their fields.

    def find_paths(self, receivers: Terminal, frequency: float | None = None) -> list[Row]:
        """Search the paths to each receiver, and return them with their sum at a frequency [Hz] or at the carrier."""
        tracer = self._tracer_for(self._tables_for(receivers, self.tracing), frequency or self.carrier)
        pairs = zip(self._points_of(receivers), _receptions(receivers), strict=True)
        return [tracer.row(point, self.tracing, reception) for point, reception in pairs]

    def _traced(
        self, receivers: Terminal, tones: Sequence[float], users: Indices | None, tracing: PathLimits
    ) -> tuple[list[Row], list[list[ToneRow]]]:
        """Search and evaluate the paths to these receivers. The results are those of `SharedPaths.rows`.

        The rows of the twins of dual receivers follow those of all receivers.
        """
        tables = self._tables_for(receivers, tracing)
        tracer = self._tracer_for(tables, self.carrier, tones)
        wavenumbers = np.array([self._wavenumber(tone) for tone in tones])

        def space_at(tone: int) -> Space:
            return tables.space_at(tones[tone], float(wavenumbers[tone]))

        points = self._points_of(receivers)
        tiles = tiles_of(points, users, _receptions(receivers))
        rows, by_tone = SharedPaths(tracer, tracing, space_at, wavenumbers).rows(points, tiles)
        if receivers.dual:
            other = twin_tracer(tracer)
            twins = [other.evaluated_again(rows[receiver], points[receiver]) for receiver in receivers.dual]
            rows += twins
            for twin in SharedPaths(other, tracing, space_at, wavenumbers).at_all_tones(twins):
                for at_tone, row in zip(by_tone, twin, strict=True):
                    at_tone.append(row)
        return rows, by_tone

    def _built_space(self, tables: WorldTables, traced: Space, frequency: float, wall_share: float) -> Space:
        """Return the `traced` space of these tables at a frequency [Hz], with the walls at a `Place.wall_share`."""

        def new_space() -> Space:
            k = self._wavenumber(frequency)
            built = [as_built(material, wall_share, self._frame.wavelength) for material in tables.face_materials()]
            return traced._replace(k=k, tables=coefficient_tables(built, frequency, k))

        return self._built_spaces.get((tables, frequency, wall_share), new_space)

    def _replay(self, tables: WorldTables, rows: Sequence[TracedRow]) -> PathReplay:
        """Return the replay of some rows at the places of a local mean."""
        space_at = functools.partial(self._built_space, tables, rows[0].tracer.space)
        return PathReplay(rows, self._frame, space_at, has_layers=any(map(is_layered, tables.face_materials())))

    def _summed_powers(
        self, rows: Sequence[Row], receivers: Terminal, tones: Sequence[float], tracing: PathLimits
    ) -> list[float]:
        """Return the sum of the paths' powers of each row that `_traced` has made under these limits."""
        tracer = self._tracer_for(self._tables_for(receivers, tracing), self.carrier, tones)
        tracers = [tracer] * len(receivers.positions) + [twin_tracer(tracer)] * len(receivers.dual)
        return [summed_path_power(own, row) for row, own in zip(rows, tracers, strict=True)]

    def channels(self, receivers: Terminal, tones: Sequence[float] = (), users: Indices | None = None) -> list[Channel]:
        """Return the channel at the carrier and at each tone. All tones, and a user's antennas, share their paths."""
        rows, by_tone = self._traced(receivers, tones, users, self.tracing)
        tables = self._tables_for(receivers, self.tracing)
        tracer = self._tracer_for(tables, self.carrier, tones)
        count = len(receivers.positions)
        tracers = [tracer] * count + [twin_tracer(tracer)] * len(receivers.dual)
        powers = self._summed_powers(rows, receivers, tones, self.tracing)
        traced = [TracedRow(*each) for each in zip(rows, tracers, powers, strict=True)]

        def judged(at_tone: Sequence[ToneRow], summed: Sequence[float]) -> list[ToneRow]:
            """Return the row of each receiver, with the power to which its errors are relative."""
            if receivers.is_averaged:
                at_tone = [row._replace(power=power) for row, power in zip(at_tone, summed, strict=True)]
            return with_twins_counted(at_tone, receivers.dual)

        rows = [with_both_polarisations(row) if number in receivers.dual else row for number, row in enumerate(rows)]
        estimator = ErrorEstimator(tables, tracer, rows[:count], self.tracing)
        # What fixed orders leave out is measured against a search that has no such limit.
        unlimited = PathLimits(estimator.tolerance)
        complete = by_tone
        complete_powers = powers
        if self.tracing != unlimited:
            whole, complete = self._traced(receivers, tones, users, unlimited)
            complete_powers = self._summed_powers(whole, receivers, tones, unlimited)
        paths = StrongestPaths(tables, self._frame, self.transmitter, lambda: rows)
        channels = []
        for frequency, own, reference in zip((self.carrier, *tones), by_tone, complete, strict=True):
            errors, flags, row_errors = estimator.errors_of(
                judged(own, powers), judged(reference, complete_powers), frequency, self._wavenumber(frequency)
            )
            matrix = np.array([row.field for row in own])
            channels.append(Channel(matrix, paths, errors, flags, row_errors=row_errors))
        replay = self._replay(tables, traced) if receivers.is_averaged else None
        channels[0] = channels[0]._replace(path_powers=np.array(powers), replay=replay)
        return channels

    def paths(self, receivers: Terminal) -> Paths:
        """Return the paths to these receivers. They are searched when a scheme first asks for them."""
        tables = self._tables_for(receivers, self.tracing)
        return StrongestPaths(tables, self._frame, self.transmitter, lambda: self.find_paths(receivers))

    def listed(self, receivers: Terminal) -> list[TracedPath]:
        """Return every path with its interactions, by receiver and then from the strongest."""
        tables, tracer = self._carrier_tracer(receivers)
        listed = []
        for receiver, row in enumerate(self.find_paths(receivers)):
            listed += listed_paths(tables, self._frame, tracer, receiver, row)
        return listed

    def interactions(self, receivers: Terminal) -> tuple[list[Sequence[tuple[Fit, float]]], list[Interactions]]:
        """Return the layers [wavelengths] of each material, and where the paths to each receiver meet the materials."""
        tables, tracer = self._carrier_tracer(receivers)
        found = [
            interactions_of(tables, tracer, point, self.tracing, number in receivers.dual)
            for number, point in enumerate(self._points_of(receivers))
        ]
        return [material.layers for material in tables.face_materials()], found

    def power_map(self, receivers: Terminal, is_dual: bool = False, places: Sequence[Place] = ()) -> PowerMap:
        """Return the sum of the paths' powers at any number of receivers, from one search that they all share."""
        tables, tracer = self._carrier_tracer(receivers)
        has_layers = any(map(is_layered, tables.face_materials()))
        space_at = functools.partial(self._built_space, tables, tracer.space)
        variants = variants_at(places, self.carrier, has_layers, space_at)
        typical_distance = min(self._reach / 2, _LONGEST_TYPICAL_DISTANCE) / self._frame.wavelength
        mapper = Mapper(tracer, self.tracing, max(typical_distance, 1.0))
        return mapper.mapped(np.array(self._points_of(receivers)), is_dual, variants)

    def free_field(self, receivers: Terminal, frequency: float) -> Complexes:
        """Return the matrix (receivers, elements) in an empty world.

        A cosine element sends nothing backward, so a receiver behind such an array counts as its image in front.
        The rows of the twins of dual receivers follow those of all receivers.
        """
        array = self.transmitter
        positions = receivers.positions
        if array.pattern == COSINE:
            forward = axes_of(array.bearing, array.downtilt)[2]
            behind = np.minimum((positions - array.centre) @ forward, 0)
            positions = positions - 2 * behind[:, None] * forward
        site = self._empty_site()
        in_front = Terminal(positions, dual=receivers.dual)
        rows = site.find_paths(in_front, frequency)
        if receivers.dual:
            other = twin_tracer(site._tracer_for(site._tables_for(in_front, site.tracing), frequency))
            rows += [other.evaluated_again(rows[receiver], rows[receiver].receiver) for receiver in receivers.dual]
        return np.array([row.field for row in rows])

    def joined_world(self, receivers: Terminal) -> World:
        """Return the world as the tracer takes it, with its walls joined and the thick ones turned into solids."""
        return world_with(self._tables_for(receivers, PathLimits()).bodies, self.world, self._frame)

    def compile_fields(self) -> None:
        """Compile the code that evaluates the fields of paths, without the code that searches for them."""
        _, tracer = self._carrier_tracer(self.transmitter)
        tracer.evaluate_no_paths()

    # Pictures.

    def drawn_down_to(self, depth_db: float) -> "TracedSite":
        """Return a view of this site whose pictures lack the paths that are over `depth_db` below a free one."""
        other = copy.copy(self)
        other._drawn = 10 ** (-depth_db / 10)
        return other

    def _rough_rows(self, receivers: Terminal, frequency: float) -> list[Row]:
        """Return the row of each point of a picture, with only the paths that a colour scale shows."""
        tracer = self._tracer_for(self._tables_for(receivers, self.tracing), frequency)
        return [tracer.rough_row(point, self.tracing, self._drawn) for point in self._points_of(receivers)]

    def draw(self, receivers: Terminal, frequency: float) -> Complexes:
        """Return the matrix (receivers, elements) for the points of a picture."""
        return np.array([row.field for row in self._rough_rows(receivers, frequency)])

    def seconds_to_draw(self, receivers: Terminal) -> float:
        """Estimate how long `draw` takes on one core, from the sizes of the searches for these receivers."""
        each_path = _SECONDS_A_PATH + _SECONDS_A_PATH_AND_ELEMENT * len(self.transmitter.positions)
        seconds = 0.0
        for row in self._rough_rows(receivers, self.carrier):
            paths, _, own_chains = row.path_set
            seconds += _SECONDS_A_POINT + _SECONDS_A_CHAIN * len(own_chains) + each_path * len(paths)
        return seconds

    # The two legs of a reconfigurable surface; see surface_legs.py.

    def onto_cells(
        self, cells: Terminal, is_free: Sequence[bool], frequency: float
    ) -> tuple[Complexes, Errors, list[Point]]:
        """Return the first leg of a surface, its errors, and the focal points with which the array can light it.

        The leg is (2, cells, elements), for the two polarisations. It is 0 for a cell that is not free of all bodies.
        """
        if not any(is_free):
            return np.zeros((2, len(is_free), len(self.transmitter.positions)), complex), Errors(0.0, 0.0), []
        tables = self._tables_for(cells, self.tracing)
        fields, rows = onto_cells(self._tracer_for(tables, frequency), self._frame, cells, is_free, self.tracing)
        strongest = max(rows, key=lambda row: row.power)
        paths = StrongestPaths(tables, self._frame, self.transmitter, lambda: [strongest])
        focal_points = [*paths.reflected(0)[:_FOCAL_POINTS_OF_A_LEG], *paths.diffracted(0)[:_FOCAL_POINTS_OF_A_LEG]]
        return fields, leg_errors(rows), focal_points

    def from_cells(
        self, receivers: Terminal, vertical: bool, frequency: float, is_rough: bool
    ) -> tuple[Complexes, Errors]:
        """Return the second leg (2, receivers, cells) of a surface whose cells are this site's transmitter.

        `vertical` is the polarisation of the receivers. A rough leg is for a picture, and has no estimate of errors.
        """
        tracer = self._tracer_for(self._tables_for(receivers, self.tracing), frequency)
        tracer = tracer.with_elements(tracer.elements._replace(far_vertical=vertical))
        points = self._points_of(receivers)
        if is_rough:
            return from_cells(tracer, [tracer.rough_row(point, self.tracing, _DRAWN) for point in points]), Errors()
        rows = [tracer.row(point, self.tracing) for point in points]
        return from_cells(tracer, rows), leg_errors(rows)
