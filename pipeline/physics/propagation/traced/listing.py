"""The paths of some rows: as aims for the schemes, and one by one for people."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.pipeline.physics.channels.channel import EdgePath, Paths, TracedPath
from airysweep.pipeline.physics.sites.world import Point, Terminal, axes_of, seen_by

from .fields.diffraction import new_terms
from .fields.rays import DIFFRACTION, REFLECTION, new_route
from .fields.rows import FOUND, add_paths
from .geometry.bodies import Frame, Horizontal, Prism, Sheet
from .geometry.edge_geometry import INSIDE
from .geometry.layout import WorldTables
from .tracer import Row, Tracer

_MOST_AIMS = 12  # of each kind
_WEAKEST_AIM = 1e-3  # of the power of the strongest path


class StrongestPaths(Paths):
    """Each list is in order of power."""

    def __init__(self, layout: WorldTables, frame: Frame, array: Terminal, rows: Callable[[], Sequence[Row]]) -> None:
        self._layout = layout
        self._frame = frame
        self._array = array
        self._rows = functools.cache(rows)
        sheets, prisms, floor, ceiling, _ = layout.bodies
        bodies: list[Sheet | Prism | Horizontal] = [*sheets, *prisms, *filter(None, (floor, ceiling))]
        self.has_obstacles = any(not body.name.startswith("room.") for body in bodies)
        self.has_reflectors = any(body.surface.reflects for body in bodies)

    def _strongest(self, receiver: int, chosen: Callable[[Row], NDArray[np.bool_]]) -> tuple[Indices, list[Point]]:
        """Their places in the row, and their foci. Of those with one focus, the first is kept."""
        row = self._rows()[receiver]
        power = row.found["power"]
        places = np.flatnonzero(chosen(row) & (power >= _WEAKEST_AIM * power.max(initial=0)))
        places = places[np.argsort(-power[places].astype(np.float32), kind="stable")]
        foci = np.column_stack([row.found[axis][places] for axis in "xyz"])
        kept = np.sort(np.unique(np.floor(foci / 2 + 0.137), axis=0, return_index=True)[1])[:_MOST_AIMS]
        return places[kept], list(map(tuple, seen_by(self._array, self._frame.in_world(foci[kept])).tolist()))

    def reflected(self, receiver: int) -> Sequence[Point]:
        return self._strongest(receiver, lambda row: (row.paths["edges"] == 0) & (row.found["reflections"] > 0))[1]

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        def chosen(row: Row) -> NDArray[np.bool_]:
            return (row.paths["edges"] > 0) & (with_reflections | (row.found["reflections"] == 0))

        return self._strongest(receiver, chosen)[1]

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        def chosen(row: Row) -> NDArray[np.bool_]:
            return (row.paths["edges"] == 1) & (row.paths["end0"] == INSIDE) & (row.found["reflections"] == 0)

        row = self._rows()[receiver]
        axes = axes_of(0.0, self._array.downtilt)
        found = []
        centre = self._frame.points(np.array([self._array.centre]))[0]
        for place, point in zip(*self._strongest(receiver, chosen), strict=True):
            edge = self._layout.edges[row.paths["edge0"][place]]
            at = np.array([row.found[axis][place] for axis in "xyz"])
            _, along, u, v = np.array(edge.frame)
            ray = at - centre
            aside = np.cross(along, ray)
            inward = sum(math.cos(leaf.angle) * u + math.sin(leaf.angle) * v for leaf in edge.fan) @ aside
            outward = -np.sign(inward) * axes[:2] @ aside
            if abs(inward) > 1e-6 * np.linalg.norm(aside) and ray @ (np.array(row.receiver) - at) > 0:
                axis = int(np.abs(outward).argmax())
                found.append(EdgePath(point, axis, int(np.sign(outward[axis]))))
        return found

    def unreflected(self) -> Complexes | None:
        return np.array([row.parts[0] for row in self._rows()]) if self.has_reflectors else None


def listed_paths(layout: WorldTables, frame: Frame, tracer: Tracer, receiver: int, row: Row) -> Iterator[TracedPath]:
    """From the strongest. Each is followed again, from one element, to get its interactions."""
    space = tracer.space
    elements = tracer.elements
    route = new_route()
    terms = new_terms()
    middle = int(np.linalg.norm(elements.positions.T - tracer.centre, axis=1).round(6).argmin())
    for index in np.argsort(-row.found["power"], kind="stable").tolist():
        for element in (middle, row.found["element"][index]):
            source = elements.positions[:, [element]].copy()
            found = np.zeros(1, FOUND)
            alone = elements._replace(positions=source, columns=1)
            gain = add_paths(
                space, alone, row.paths[[index]], *row.chains, row.receiver, 1.0, 0.0, route, terms, found
            ).sum()
            if gain:
                break
        count = found["events"][0]
        length = found["length"][0]
        events = []
        points = np.vstack([source.T, route.points[:count], row.receiver])
        for kind, item, before, at in zip(route.kinds[:count], route.faces, points, points[1:], strict=False):
            if kind == DIFFRACTION:
                events.append(("D", layout.edges[item].name, at))
                continue
            face = space.faces[item]
            normal = np.array([space.planes[face.plane][name] for name in ("nx", "ny", "nz")])
            if kind == REFLECTION:  # at the face of a sheet
                length -= (
                    space.thicknesses[max(face.front, face.back)]
                    * abs(normal @ (at - before))
                    / (math.dist(at, before) + 1e-12)
                )
            if kind == REFLECTION or not layout.is_clear(face.front):
                events.append(("R" if kind == REFLECTION else "T", layout.face_names[item], at))
        kinds = "".join(event[0] for event in events)
        names = tuple(event[1] for event in events)
        places = frame.in_world(np.array([points[0], *(event[2] for event in events), points[-1]]))
        yield TracedPath(
            receiver, element, kinds, names, places, length * frame.wavelength, gain, row.found["power"][index]
        )
