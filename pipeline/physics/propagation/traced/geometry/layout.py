"""A world as the tables that compiled code reads. Lengths are in wavelengths of the carrier."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type
from airysweep.pipeline.physics.sites.world import Spot
from airysweep.scenes import limits
from airysweep.scenes.model.materials import CONDUCTOR

from ..fields.coefficients import BINS, FaceMaterial, coefficient_tables, largest_powers, over_ranges
from .bodies import Bodies
from .edges import Edge, WedgeFace, edges_of
from .outline import Face, Outline, outline_of
from .plane_geometry import SNAP, Tree, bounds_of, tree_of

# A surface is a row of `Space.tables`, and -1 is none. A face's `front` lies toward the normal of its plane.
FACE = record_type("plane front back", "")
PLANE = record_type("first stop gain", "nx ny nz offset")  # its faces; and a level plane's row of `Plan.gains`
# `low_end` and `high_end` say whether it ends in the open. `doubt` is the relative error of its model.
EDGE = record_type("first stop first_boundary stop_boundary low_end high_end", "low high model_error")
# A half plane `parts_spaces` if it is opaque, and its edge has more than one sector that is not solid.
LEAF = record_type("ahead behind parts_spaces", "angle")
# A shadow's boundary is where the outgoing angle plus `sign` times the incoming one is `offset`. `power` jumps there.
BOUNDARY = record_type("", "sign offset power")
# `front`, `back` and `through` are rows of `Plan.gains`. `levels` has a bit for each level plane that lies beside it.
SEGMENT = record_type("plane front back through levels first stop low_corner high_corner", "low high")
CORNER = record_type("first stop", "x z")  # `first` and `stop` are places in `Plan.seen`
# Reflections at level planes, one after the other. The image of a height y is sign * y + shift.
BOUNCE = record_type("reflections levels next_group", "sign shift")

_MOST_BOUNCES = 3_000  # rows of their table, above which a stretch may meet only one top or bottom of a prism
# Among furniture, about this share of the reflections at low faces and at the floor exists. A ray must be low enough
# there, and must pass all other objects. In halls of desks and cabinets, 0.3 found the most power in a given time.
_LOW_CHANCE = 0.3
_QUIET = 0.1  # a face is quiet if less than this share of a grazing wave's field is left on it
_CROSS_SHARE = 0.1  # of a wave's power that may have turned into the other polarisation


class Space(NamedTuple):
    """What a ray meets, at one tone."""

    k: float
    is_3d: bool
    planes: Records
    faces: Records  # by plane; where two overlap, the first counts
    borders: Reals  # (faces, 4, 4): a point is on a face if border . (x, y, z, 1) >= 0 for all four
    tree: Tree  # of the faces; its values are their planes and then their boxes
    edges: Records
    frames: Reals  # (4 * edges, 3): see `Edge.frame`
    leaves: Records
    tables: Complexes  # see `coefficient_tables`
    thicknesses: Reals  # of each surface that belongs to a sheet; else 0
    reflects: Indices  # whether each surface does
    bounces: Records  # the first has no reflection; then groups with the same `levels`, each by its reflections
    bounce_planes: Indices  # (bounces, most reflections)


class TopView(NamedTuple):
    """What the search for paths sees from above."""

    segments: Records
    # A tall segment reaches from the floor to the ceiling, and a ray may pass a low one freely. The values of these
    # trees are nx, nz, offset, low, high and plane.
    tall_segments: Tree
    low_segments: Tree
    corners: Records
    # A corner is tall if a tall segment ends at it. The values of these trees are x and z.
    tall_corners: Tree
    low_corners: Tree
    seen: Indices  # the level edges of each segment, and the upright ones of each corner
    gains: Reals  # (rows, BINS, BINS): the most power that goes on; see `over_ranges`
    boundaries: Records
    quiet: (
        Indices  # for each edge, whether the field along its faces is 0, as it is for all but absorbers and some metal
    )
    level_bits: Indices  # of each plane; 0 for an upright one, the floor and the ceiling
    chances: Reals  # for each row of `gains`; see `weighted_by_chance`
    top_gain: float = 1.0  # no bounce on the top or the bottom of a prism keeps more of the power


class _Gain(NamedTuple):
    """What a row of `Plan.gains` stands for."""

    use: str  # a reflection at a "tall", "low" or "level" face; or a way "through" a sheet, or past it in the "open"
    surfaces: frozenset[int]
    chance: float = 1.0  # of a level plane: that a ray which goes toward it meets one of its faces


class _Numbers(dict[Any, int]):
    """It numbers things in the order in which it meets them. None is -1."""

    def of(self, thing: Hashable) -> int:
        return -1 if thing is None else self.setdefault(thing, len(self))


def _table(rows: Sequence[tuple[Any, ...]], kind: np.dtype[Any]) -> Records:
    return np.array(list(rows), kind)


def _tall_and_low(boxes: Reals, values: Reals, is_low: NDArray[np.bool_]) -> tuple[Tree, Tree]:
    """Return a tree of the tall items and one of the low items. Both keep the items' numbers."""

    def tree_with(items: Indices) -> Tree:
        tree = tree_of(boxes[items], values[items])
        return tree._replace(items=items[tree.items])

    return tree_with(np.flatnonzero(~is_low)), tree_with(np.flatnonzero(is_low))


def _covered_shares(tops: Mapping[int, Sequence[Sequence[Spot]]]) -> dict[int, float]:
    """Return the share of the furnished area that the faces on each level plane cover.

    `tops` has the four corners of each face, by plane. The furnished area is the rectangle round all of them.
    """
    if not tops:
        return {}
    corners = {plane: np.array(outlines) for plane, outlines in tops.items()}
    furnished = np.ptp(np.concatenate(list(corners.values())), axis=(0, 1)).prod()
    shares = {}
    for plane, own in corners.items():
        one = own[:, 2] - own[:, 0]  # the two diagonals
        two = own[:, 3] - own[:, 1]
        area = np.abs(one[:, 0] * two[:, 1] - one[:, 1] * two[:, 0]).sum() / 2
        shares[plane] = min(float(area / furnished), 1.0)
    return shares


def _chance(gain: _Gain) -> float:
    """Return about how often a reflection of this kind exists among furniture, if the plan allows it."""
    if gain.use == "level":
        return gain.chance
    return _LOW_CHANCE if gain.use == "low" else 1.0


def weighted_by_chance(space: Space, plan: TopView) -> TopView:
    """Return the plan with each gain multiplied by the chance that its reflection exists.

    The plan does not know at which height a ray travels. So among furniture, most reflections that a search finds do
    not exist: the ray passes over the object, or another object blocks it. With these gains, a search drops the paths
    that are expected to bring the least power.
    """
    gains = plan.gains * plan.chances[:, None, None]
    top_gain = gains[space.planes["gain"][plan.level_bits != 0]].max(initial=0.0)
    return plan._replace(gains=gains, top_gain=float(top_gain))


def _doubt(edge: Edge) -> float:
    """How far we trust an edge's term. The values are from the full-wave scenes of docs/models.md."""
    doubt = 0.03
    for leaf in edge.fan:
        surface = leaf.ahead or leaf.behind
        assert surface is not None
        if surface.layers:
            doubt = max(doubt, 0.06 if all(fit == CONDUCTOR for fit, _ in surface.layers) else 0.1)
        if leaf.ahead and leaf.behind:  # a sheet has no depth in the model, and so guides no wave
            doubt = max(doubt, min(1.0, surface.thickness if surface.transmits else surface.thickness / 4))
    return doubt


class WorldTables:
    """What does not depend on the tone."""

    def __init__(self, bodies: Bodies, is_3d: bool, diffracts: bool) -> None:
        outline = outline_of(bodies)
        self.bodies = bodies
        self.is_3d = is_3d
        self.edges = edges_of(bodies, outline) if diffracts else []
        self._surfaces = _Numbers()
        self._gains = _Numbers()
        self._add_faces(outline)
        self._add_bounces()
        self._add_plan(outline)
        self._add_edges()

    def _sides(self, front: FaceMaterial | None, back: FaceMaterial | None) -> tuple[int, int]:
        is_sheet = bool(front and back)
        return self._surfaces.of(front and (front, is_sheet)), self._surfaces.of(back and (back, is_sheet))

    def _level_faces(self) -> Iterator[tuple[str, float, int, FaceMaterial, Sequence[tuple[float, float]]]]:
        """Each one's name, height, direction, surface and corners. The floor and the ceiling come first."""
        _, prisms, floor, ceiling, far = self.bodies
        yield from ((*level[:2], up, level.surface, ()) for level, up in ((floor, 1), (ceiling, -1)) if level)
        for prism, up in itertools.product(prisms, (1, -1)):
            y = prism.top if up > 0 else prism.bottom
            if (floor.height if floor else -far) + SNAP < y < (ceiling.height if ceiling else far) - SNAP:
                yield prism.name, y, up, prism.surface, prism.corners

    def _add_faces(self, outline: Outline) -> None:
        rows: list[tuple[int, int, int, str, list[Any], list[Any] | None]] = []
        for name, line, low, high, bottom, top, left, right in outline.faces:
            nx, nz, _ = outline.lines.equations[line]
            borders = [(nz, 0, -nx, -low), (-nz, 0, nx, high), (0, 1, 0, -bottom), (0, -1, 0, top)]
            x0, z0 = outline.lines.point(line, low)
            x1, z1 = outline.lines.point(line, high)
            rows.append((line, *self._sides(left, right), name, borders, [(x0, bottom, z0), (x1, top, z1)] * 2))
        equations = [(nx, 0.0, nz, offset) for nx, nz, offset in outline.lines.equations]
        self._levels: dict[tuple[int, int], int] = {}
        bits = [0] * len(equations)
        surfaces = defaultdict(set)
        tops = defaultdict(list)  # the outlines of the tops and bottoms of prisms, by plane
        for name, y, up, surface, corners in self._level_faces():
            plane = self._levels.setdefault((round(y / SNAP), up), len(equations))
            if plane == len(equations):
                equations.append((0.0, up, 0.0, up * y))
                bits.append(1 << (len(self._levels) % 62) if corners else 0)
            sides = itertools.pairwise([*corners, *corners[:1]])
            borders = [(az - bz, 0, bx - ax, ax * bz - az * bx) for (ax, az), (bx, bz) in sides] or [(0, 0, 0, 1)] * 4
            rows.append((plane, *self._sides(surface, None), name, borders, [(x, y, z) for x, z in corners] or None))
            surfaces[plane].add(rows[-1][1])
            if corners:
                tops[plane].append(corners)
        chances = _covered_shares(tops)
        if self.bodies.floor and tops:
            chances[len(outline.lines.equations)] = _LOW_CHANCE  # the floor is the first level plane
        rows.sort(key=lambda row: row[0])
        self.face_names = [row[3] for row in rows]
        self._faces = _table([row[:3] for row in rows], FACE)
        self._borders = np.array([row[4] for row in rows], float).reshape(-1, 4, 4)
        starts = np.searchsorted(self._faces["plane"], np.arange(len(equations) + 1)).tolist()
        gains = [_Gain("level", frozenset(surfaces[plane]), chances.get(plane, 1.0)) for plane in range(len(equations))]
        self._planes = _table([
            (starts[plane], starts[plane + 1], self._gains.of(gains[plane]), *equation)
            for plane, equation in enumerate(equations)
        ], PLANE)  # fmt: skip
        self._bits = np.array(bits, np.int64)
        finite = np.array([index for index, row in enumerate(rows) if row[5]], np.int64)
        boxes = bounds_of([rows[index][5] or [] for index in finite]) if len(finite) else np.empty((0, 2, 3))
        own = np.reshape([equations[rows[index][0]] for index in finite], (-1, 4))
        tree = tree_of(boxes, np.column_stack([own, boxes.reshape(-1, 6)]))
        self._tree = tree._replace(items=finite[tree.items])

    def _add_bounces(self) -> None:
        levels = [
            (plane, up, up * self._planes["offset"][plane].item(), self._bits[plane].item())
            for (_, up), plane in self._levels.items()
            if any(
                list(self._surfaces)[face][0].reflects for face in self._faces["front"][self._faces["plane"] == plane]
            )
        ]

        def sequences(most_tops: int, longest: int) -> Iterator[tuple[Any, ...]]:
            waiting: list[tuple[Any, ...]] = [(0, 1.0, 0.0, (), 0, 0, 0.0)]
            while waiting:
                yield (row := waiting.pop())
                mask, sign, shift, planes, tops, facing, height = row
                for plane, up, y, bit in levels:
                    may_follow = up != facing and facing * (y - height) >= 0 and tops + bool(bit) <= most_tops
                    if may_follow and len(planes) < (longest if mask | bit else limits.REFLECTIONS):
                        waiting.append((mask | bit, -sign, 2 * y - shift, (*planes, plane), tops + bool(bit), up, y))

        rows = list(itertools.islice(sequences(3, 6), _MOST_BOUNCES if len(levels) <= 6 else 0))
        rows = rows if 0 < len(rows) < _MOST_BOUNCES else list(sequences(1, 6))
        rows.sort(key=lambda row: (row[0], len(row[3]), row[3]))
        following = np.searchsorted([row[0] for row in rows], [row[0] for row in rows], "right").tolist()
        self._bounces = _table(
            [(len(r[3]), r[0], at, r[1], r[2]) for r, at in zip(rows, following, strict=True)], BOUNCE
        )
        self._bounce_planes = np.array([(*row[3], *[0] * (limits.REFLECTIONS - len(row[3]))) for row in rows], np.int64)

    def _passing(self, faces: Sequence[Face]) -> _Gain:
        """The key of the gain of a wave that crosses these faces, or passes over, under or between them."""
        floor, ceiling, far = self.bodies[2:]
        covered = floor.height if floor else -far
        for face in sorted(faces, key=lambda face: face.bottom):
            covered = max(covered, face.top) if face.bottom < covered + SNAP else covered
        if covered < (ceiling.height if ceiling else far) - SNAP:
            return _Gain("open", frozenset())
        sheets = (face for face in faces if face.left and face.right)
        return _Gain("through", frozenset(self._sides(face.left, face.right)[0] for face in sheets))

    def _add_plan(self, outline: Outline) -> None:
        of_segment = defaultdict[int, list[int]](list)
        of_corner = defaultdict[int, list[int]](list)
        for index, edge in enumerate(self.edges):
            for owner in [of_segment[each] for each in edge.segments] or [of_corner[edge.corner]]:
                owner.append(index)
        seen = list[int]()
        segments = []
        corners = []
        is_low = np.zeros(len(outline.segments), bool)
        for index, (line, low, high, own_corners, faces, _) in enumerate(outline.segments):
            sides = zip(*(self._sides(face.left, face.right) for face in faces), strict=True)
            passing = self._passing(faces)
            is_low[index] = passing.use == "open"
            gains = [*(_Gain("low" if is_low[index] else "tall", frozenset(side) - {-1}) for side in sides), passing]
            keys = (key for f in faces for key in ((round(f.top / SNAP), 1), (round(f.bottom / SNAP), -1)))
            bits = sum({self._bits[self._levels[key]].item() for key in keys if key in self._levels})
            places = len(seen), len(seen) + len(of_segment[index])
            segments.append((line, *map(self._gains.of, gains), bits, *places, *own_corners, low, high))
            seen += of_segment[index]
        for index, corner in enumerate(outline.corners):
            corners.append((len(seen), len(seen) + len(of_corner[index]), *corner.spot))
            seen += of_corner[index]
        ends = [[outline.corners[corner].spot for corner in segment.corners] for segment in outline.segments]
        lines = [(*outline.lines.equations[each.line], each.low, each.high, each.line) for each in outline.segments]
        spots = np.reshape([corner.spot for corner in outline.corners], (-1, 2))
        is_low_corner = np.ones(len(spots), bool)
        for segment in itertools.compress(outline.segments, ~is_low):
            is_low_corner[list(segment.corners)] = False
        self._plan = (
            _table(segments, SEGMENT),
            *_tall_and_low(bounds_of(ends), np.reshape(lines, (-1, 6)), is_low),
            _table(corners, CORNER),
            *_tall_and_low(bounds_of(spots[:, None]), spots, is_low_corner),
            np.array(seen, np.int64),
        )

    def _add_edges(self) -> None:
        floor, ceiling, far = self.bodies[2:]
        rows = []
        leaves = list[tuple[int, int, bool, float]]()
        self._boundaries: list[tuple[int, float, tuple[int, ...]]] = []  # with the surfaces that reflect toward each
        for edge in self.edges:
            first = len(leaves)
            first_boundary = len(self._boundaries)
            has_several_spaces = sum(leaf.ahead is not None for leaf in edge.fan) > 1
            for leaf in edge.fan:
                parts_spaces = has_several_spaces and _is_opaque(leaf)
                leaves.append((*self._sides(leaf.ahead, leaf.behind), parts_spaces, leaf.angle))
            sides = [(angle, max(ahead, behind)) for ahead, behind, _, angle in leaves[first:]]
            self._boundaries += [(-1, math.pi, ())] + [(1, 2 * angle + math.pi, (side,)) for angle, side in sides]
            if len(sides) > 2 or (len(sides) == 2 and not _is_convex_prism(edge)):
                pairs = itertools.permutations(sides, 2)
                self._boundaries += [(-1, 2 * (a - b) + math.pi, (one, two)) for (a, one), (b, two) in pairs]
            low_end, high_end = (
                abs(end) < far / 2 and not (edge.corner >= 0 and level and abs(end - level.height) < SNAP)
                for end, level in ((edge.low, floor), (edge.high, ceiling))
            )
            places = first, len(leaves), first_boundary, len(self._boundaries)
            rows.append((*places, low_end, high_end, edge.low, edge.high, _doubt(edge)))
        frames = np.array([edge.frame for edge in self.edges], float).reshape(-1, 3)
        self._edge_tables = _table(rows, EDGE), frames, _table(leaves, LEAF)

    def is_clear(self, surface: int) -> bool:
        return bool(list(self._surfaces)[surface][0].is_clear)

    def at(self, frequency: float, k: float, vertical: bool) -> tuple[Space, TopView]:
        """For a tone, and for antennas of this polarisation."""
        surfaces = [surface for surface, _ in self._surfaces]
        tables = coefficient_tables(surfaces, frequency, k)
        powers = largest_powers(tables)
        te = powers[..., 0]
        tm = powers[..., 1]
        either = (te if vertical else tm) if not self.is_3d else np.maximum(te, tm)
        by_use = {
            "tall": either,
            "low": either,
            "level": np.maximum(tm, _CROSS_SHARE * te) if vertical else te,
            "through": powers[..., 2:].max(axis=2),
        }
        rows = [
            np.ones(BINS) if use == "open" else by_use[use][list(own)].max(axis=0, initial=0)
            for use, own, _ in self._gains
        ]
        typical = [*either[:, BINS // 2].tolist(), 1.0]
        boundaries = [
            (sign, offset, math.prod(typical[side] for side in own)) for sign, offset, own in self._boundaries
        ]
        space = Space(
            k,
            self.is_3d,
            self._planes,
            self._faces,
            self._borders,
            self._tree,
            *self._edge_tables,
            tables,
            np.array(
                [each.thickness if is_sheet and not each.is_clear else 0.0 for each, is_sheet in self._surfaces], float
            ),
            np.array([surface.reflects for surface in surfaces], np.int64),
            self._bounces,
            self._bounce_planes,
        )
        edges, _, leaves = self._edge_tables
        edge_of_leaf = np.repeat(np.arange(len(edges)), edges["stop"] - edges["first"])
        is_upright = np.array([edge.corner >= 0 for edge in self.edges], bool)
        polarisations = (is_upright[edge_of_leaf] != vertical).astype(int)
        grazing = tables[np.maximum(leaves["ahead"], leaves["behind"]), 0, polarisations]
        quiet = np.ones(len(edges), np.int64)
        quiet[edge_of_leaf[np.abs(1 + grazing) >= _QUIET]] = 0
        gains = over_ranges(np.array(rows).reshape(-1, BINS))
        chances = np.array(list(map(_chance, self._gains)), float)
        return space, TopView(*self._plan, gains, _table(boundaries, BOUNDARY), quiet, self._bits, chances)


def _is_convex_prism(edge: Edge) -> bool:
    first, second = edge.fan
    inside = (second.angle - first.angle) if first.ahead is None else math.tau - (second.angle - first.angle)
    return not (first.ahead and first.behind) and inside <= math.pi + 1e-6


def _is_opaque(leaf: WedgeFace) -> bool:
    return not (leaf.ahead and leaf.behind and (leaf.ahead.transmits or leaf.ahead.is_clear))
