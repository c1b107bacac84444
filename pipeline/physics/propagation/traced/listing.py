"""List the paths of a row one by one, with their interactions, for people to read.

A search keeps only which planes and edges a path uses. Here each path is followed again from one element, to find
where it reflects, bends and crosses walls. Inside, lengths are in wavelengths of the carrier.
"""

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type
from airysweep.pipeline.physics.channels.channel import TracedPath
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point

from .fields.diffraction import Terms, new_terms
from .fields.elements import Elements
from .fields.path_field import bends_of, lay_out, path_field
from .fields.rays import DIFFRACTION, REFLECTION, TRANSMISSION, Route, new_route
from .geometry.bodies import Frame
from .geometry.layout import WorldTables
from .geometry.tables import Space
from .search.path_sets import PathSet
from .tracer import Row, Tracer

# An event is one interaction of the path with the number `path`, at the point (x, y, z). `kind` is REFLECTION,
# TRANSMISSION or DIFFRACTION. `item` is the number of the face, or for a diffraction that of the edge.
_EVENT = record_type("path kind item", "x y z")
_LETTERS = {REFLECTION: "R", TRANSMISSION: "T", DIFFRACTION: "D"}


@compiled
def _follow_each(
    space: Space,
    elements: Elements,
    path_set: PathSet,
    receiver: Point,
    choices: Indices,
    route: Route,
    terms: Terms,
    events: Records,
) -> tuple[Indices, Complexes, Reals, int]:
    """Follow each path from the first of its `choices` (paths, 2) of an element at which it exists.

    Return, for each path, that element, the field from it and the length. The last result is the number of events.
    They are written into `events` in order, as far as there is room.
    """
    count = len(path_set.paths)
    chosen = np.zeros(count, np.int64)
    gains = np.zeros(count, np.complex128)
    lengths = np.zeros(count)
    n_events = 0
    for number in range(count):
        path = path_set.paths[number]
        lay_out(space, path, path_set.array_chains, path_set.own_chains, receiver, route)
        own_events = 0
        for n in choices[number]:
            source = (elements.positions[0, n], elements.positions[1, n], elements.positions[2, n])
            bends = bends_of(space, path, route, source)
            field, _, _, own_events = path_field(space, elements, path, route, terms, source, bends)
            chosen[number] = n
            lengths[number] = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
            cos, sin = cos_sin(space.k * lengths[number])
            gains[number] = field * complex(cos, -sin)
            if field != 0:
                break
        for index in range(min(own_events, len(events) - n_events)):
            event = events[n_events + index]
            event.path = number
            event.kind = route.kinds[index]
            event.item = route.faces[index]
            event.x = route.points[index, 0]
            event.y = route.points[index, 1]
            event.z = route.points[index, 2]
        n_events += own_events
    return chosen, gains, lengths, n_events


def followed(tracer: Tracer, row: Row) -> tuple[Indices, Complexes, Reals, Records]:
    """Return the element, the field and the length of each path of a row, and the events of all paths in order.

    A path starts at the middle element. If it does not exist there, it starts where its strongest sample was taken.
    """
    from_centre = np.linalg.norm(tracer.elements.positions.T - tracer.centre, axis=1)
    middle = from_centre.round(6).argmin()  # After rounding, the first of equally near elements is chosen.
    choices = np.column_stack([np.full(len(row.found), middle), row.found["element"]]).astype(np.int64)
    # We first guess the number of events. If there are more, the second call has room for all.
    room = int((row.found["reflections"] + row.path_set.paths["edges"]).sum()) + len(row.found)
    while True:
        events = np.zeros(room, _EVENT)
        chosen, gains, lengths, count = _follow_each(
            tracer.space, tracer.elements, row.path_set, row.receiver, choices, new_route(), new_terms(), events
        )
        if count <= room:
            return chosen, gains, lengths, events[:count]
        room = count


def event_geometry(
    space: Space, events: Records, sources: Reals, is_chosen: NDArray[np.bool_]
) -> tuple[Reals, Reals, Indices]:
    """Return the unit ray (C, 3) that arrives at each chosen event, and the normal (C, 3) and material of its face.

    Only reflections and crossings can be chosen. `sources` (paths, 3) are the elements at which the paths start.
    """
    points = np.column_stack([events["x"], events["y"], events["z"]])
    is_first = np.diff(events["path"], prepend=-1) != 0
    before = np.where(is_first[:, None], sources[events["path"]], np.roll(points, 1, axis=0))
    rays = (points - before)[is_chosen]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-12
    faces = space.faces[events["item"][is_chosen]]
    planes = space.planes[faces["plane"]]
    normals = np.column_stack([planes["nx"], planes["ny"], planes["nz"]])
    return rays, normals, np.maximum(faces["front"], faces["back"])


def _shortenings(space: Space, events: Records, sources: Reals) -> Reals:
    """Return how much shorter each path is than it was traced.

    A sheet is traced on its centre line, but it reflects at its face. That saves its thickness times the cosine of the
    angle of incidence. `sources` (paths, 3) are the elements at which the paths start.
    """
    is_reflection = events["kind"] == REFLECTION
    rays, normals, materials = event_geometry(space, events, sources, is_reflection)
    cosines = np.abs((normals * rays).sum(axis=1))
    savings = np.bincount(events["path"][is_reflection], space.thicknesses[materials] * cosines, minlength=len(sources))
    return savings.astype(float)


def is_listed(tables: WorldTables, space: Space, events: Records) -> NDArray[np.bool_]:
    """Return a mask of the events that a reader is told of. A crossing of a clear face changes nothing, and is not."""
    is_crossing = events["kind"] == TRANSMISSION
    materials = space.faces["front"][events["item"][is_crossing]]
    clear = [material for material in np.unique(materials).tolist() if tables.is_clear(material)]
    mask = np.ones(len(events), bool)
    mask[is_crossing] = ~np.isin(materials, clear)
    return mask


def listed_paths(tables: WorldTables, frame: Frame, tracer: Tracer, receiver: int, row: Row) -> list[TracedPath]:
    """Return the paths of one row, from the strongest, in metres and in the world's own frame.

    `receiver` is the number that the row's receiver has among all receivers.
    """
    chosen, gains, lengths, events = followed(tracer, row)
    sources = tracer.elements.positions.T[chosen]
    points = np.column_stack([events["x"], events["y"], events["z"]])
    lengths = (lengths - _shortenings(tracer.space, events, sources)) * frame.wavelength

    is_kept = is_listed(tables, tracer.space, events)
    events = events[is_kept]
    letters = "".join(_LETTERS[kind] for kind in events["kind"].tolist())
    names = [
        tables.edges[item].name if letter == "D" else tables.face_names[item]
        for letter, item in zip(letters, events["item"].tolist(), strict=True)
    ]

    # Each path gets a run of points: its element, its events, and the receiver.
    numbers = np.arange(len(chosen))
    bounds = np.searchsorted(events["path"], np.arange(len(chosen) + 1))
    all_points = np.empty((len(events) + 2 * len(chosen), 3))
    all_points[bounds[:-1] + 2 * numbers] = sources
    all_points[np.arange(len(events)) + 2 * events["path"] + 1] = points[is_kept]
    all_points[bounds[1:] + 2 * numbers + 1] = row.receiver
    all_points = frame.in_world(all_points)

    listed = []
    powers = row.found["power"]
    for number in np.argsort(-powers, kind="stable").tolist():
        first, stop = bounds[number : number + 2].tolist()
        path = TracedPath(
            receiver=receiver,
            element=int(chosen[number]),
            kinds=letters[first:stop],
            names=tuple(names[first:stop]),
            points=all_points[first + 2 * number : stop + 2 * number + 2],
            length=lengths[number],
            gain=gains[number],
            power=powers[number],
        )
        listed.append(path)
    return listed
