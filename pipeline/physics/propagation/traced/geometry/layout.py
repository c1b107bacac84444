"""This module lays out the bodies of a world as the tables that compiled code reads.

tables.py describes each table and its fields. The geometry is the same at all frequencies, so `WorldTables` makes it
once. It numbers the materials as it meets them, and notes which of them each row of `TopView.gains` stands for.
`WorldTables.at` then adds the values of one frequency. Lengths are in wavelengths of the carrier.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records
from airysweep.pipeline.physics.sites.world import Point, Spot
from airysweep.scenes.model.materials import CONDUCTOR

from ..fields.coefficients import BINS, FaceMaterial, coefficient_tables, largest_powers, over_ranges
from .bodies import Bodies
from .bounces import HorizontalMirror, bounce_tables
from .box_tree import tree_of
from .edges import SAME_ANGLE, Edge, WedgeFace, edges_of
from .outline import Face, PlanOutline, outline_of
from .plane_geometry import SNAP, bounds_of, sides_of
from .tables import BOUNDARY, CORNER, EDGE, FACE, PLANE, SEGMENT, WEDGE_FACE, Space, TopView

# Among furniture, about this share of the reflections at low faces and at the floor exists. A ray must be low enough
# there, and must pass all other objects. In halls of desks and cabinets, 0.3 found the most power in a given time.
_LOW_CHANCE = 0.3
_SOFT = 0.1  # a face counts as soft if less than this share of a grazing wave's field is left on it
_CROSS_SHARE = 0.1  # so much of a wave's power may have turned into the other polarisation
_BITS = 62  # so many fit into a positive integer of 64 bits; further planes share them, which only costs time

# These are the relative errors of an edge's field. They are from the full-wave scenes of docs/models.md.
_ABSORBER_ERROR = 0.03
_METAL_ERROR = 0.06
_DIELECTRIC_ERROR = 0.1
# A sheet has no depth in the model, and so guides no wave. Its error grows by this with each wavelength of thickness.
_TRANSMITTING_SHEET_ERROR = 1.0
_OPAQUE_SHEET_ERROR = 0.25

_Border = tuple[float, float, float, float]  # see `Space.borders`


class _Material(NamedTuple):
    """This record says what one row of `Space.tables` stands for."""

    side: FaceMaterial
    is_on_sheet: bool


class _Interaction(NamedTuple):
    """This record says what one row of `TopView.gains` stands for."""

    # A reflection is at a "tall" or a "low" segment, or at a "horizontal" plane. A ray goes "through" a tall segment,
    # and "past" a low one.
    kind: str
    materials: frozenset[int]  # the ray may meet any of them
    plane: int = -1  # only for a reflection at a horizontal plane


class _FaceRow(NamedTuple):
    """This record holds all that the tables need of one face, upright or horizontal."""

    name: str
    plane: int
    front: int  # its materials, as in `FACE`
    back: int
    borders: Sequence[_Border]
    corners: Sequence[Point]  # four, or none for the floor and the ceiling
    is_crossed: bool = True  # whether a ray that passes it must take note; the mirrors of a level sheet only reflect


class _HorizontalFace(NamedTuple):
    """A horizontal face is the floor, the ceiling, or the top or the bottom of a prism or a level sheet."""

    name: str
    height: float
    facing: int  # 1 if it faces up, and -1 if it faces down
    material: FaceMaterial
    corners: Sequence[Spot]  # anticlockwise; the floor and the ceiling have none


class _Boundary(NamedTuple):
    """This record holds a row of `TopView.boundaries` before the frequency, and so its power, is known."""

    sign: int
    offset: float
    materials: tuple[int, ...]  # at which the ray that ends there has reflected


class WorldTables:
    """This class holds those tables of a world that do not depend on the frequency. `at` adds the others.

    `edges` has an `Edge` for each row of `Space.edges`, and `face_names` has the name of the body to which each row of
    `Space.faces` belongs.
    """

    def __init__(self, bodies: Bodies, is_3d: bool, diffracts: bool) -> None:
        """Make the tables of these bodies. If `diffracts` is false, they have no edges."""
        outline = outline_of(bodies)
        self.bodies = bodies
        self.is_3d = is_3d
        self.edges = edges_of(bodies, outline) if diffracts else []
        # Each of these three gives the row of a thing, and is in the order of those rows.
        self._materials: dict[_Material, int] = {}
        self._interactions: dict[_Interaction, int] = {}
        self._horizontal_planes: dict[tuple[int, int], int] = {}  # by `_plane_key`
        self._horizontal_equations: list[tuple[float, int, float, float]] = []  # their nx, ny, nz and offset

        faces = [*self._upright_face_rows(outline), *self._horizontal_face_rows(len(outline.lines.equations))]
        faces.sort(key=lambda face: face.plane)
        self._add_faces(faces)
        self._add_planes(outline, faces)
        self._add_face_tree(faces)
        self._add_segments_and_corners(outline)
        self._add_plan_trees(outline)
        self._add_edges()
        self._chances = self._reflection_chances(faces)

    def space_at(self, frequency: float, k: float) -> Space:
        """Return the `Space` at a frequency in Hz, whose wavenumber is `k` radians per wavelength of the carrier.

        That is enough to evaluate the fields of known paths. It only computes the coefficients of the materials.
        """
        sides = [material.side for material in self._materials]
        thicknesses = [
            side.thickness if is_on_sheet and not side.is_clear else 0.0 for side, is_on_sheet in self._materials
        ]
        return Space(
            k=k,
            is_3d=self.is_3d,
            planes=self._planes,
            faces=self._faces,
            borders=self._borders,
            tree=self._face_tree,
            edges=self._edge_table,
            frames=self._frames,
            wedge_faces=self._wedge_faces,
            tables=coefficient_tables(sides, frequency, k),
            thicknesses=np.array(thicknesses, float),
            reflects=np.array([side.reflects for side in sides], np.int64),
            bounces=self._bounces,
            bounce_planes=self._bounce_planes,
        )

    def at(self, frequency: float, k: float, vertical: bool) -> tuple[Space, TopView]:
        """Return the `Space` of `space_at`, and the `TopView` that a search needs at the same frequency.

        `vertical` says whether the antennas are polarised vertically or horizontally.
        """
        space = self.space_at(frequency, k)
        powers = _powers_by_kind(space.tables, vertical, self.is_3d)
        top_view = TopView(
            segments=self._segments,
            tall_segments=self._tall_segments,
            low_segments=self._low_segments,
            corners=self._corners,
            tall_corners=self._tall_corners,
            low_corners=self._low_corners,
            edge_lists=self._edge_lists,
            gains=self._gains(powers),
            boundaries=self._boundary_table(powers["tall"]),
            is_soft=self._soft_edges(space.tables, vertical),
            plane_bits=self._plane_bits,
            chances=self._chances,
        )
        return space, top_view

    def face_materials(self) -> list[FaceMaterial]:
        """Return the material of each row of `Space.tables`."""
        return [material.side for material in self._materials]

    def is_clear(self, material: int) -> bool:
        """Return whether a wave passes the material with this row of `Space.tables` unchanged."""
        return list(self._materials)[material].side.is_clear

    def _material_rows(self, front: FaceMaterial | None, back: FaceMaterial | None) -> tuple[int, int]:
        """Return the rows of `Space.tables` for the two sides of a face, and give a new material the next row."""
        is_sheet = front is not None and back is not None

        def row_of(side: FaceMaterial | None) -> int:
            if side is None:
                return -1
            return self._materials.setdefault(_Material(side, is_sheet or side.is_level), len(self._materials))

        return row_of(front), row_of(back)

    def _gain_row(self, interaction: _Interaction) -> int:
        """Return the row of `TopView.gains` for an interaction, and give a new one the next row."""
        return self._interactions.setdefault(interaction, len(self._interactions))

    def _upright_face_rows(self, outline: PlanOutline) -> Iterator[_FaceRow]:
        """Yield the upright faces. Each line of the outline becomes the plane with the same number."""
        for name, line, low, high, bottom, top, left, right in (face for face in outline.faces if not face.is_rim):
            nx, nz, _ = outline.lines.equations[line]
            x0, z0 = outline.lines.point(line, low)
            x1, z1 = outline.lines.point(line, high)
            borders = (nz, 0, -nx, -low), (-nz, 0, nx, high), (0, 1, 0, -bottom), (0, -1, 0, top)
            corners = (x0, bottom, z0), (x1, bottom, z1), (x1, top, z1), (x0, top, z0)
            yield _FaceRow(name, line, *self._material_rows(left, right), borders, corners)

    def _horizontal_face_rows(self, first_plane: int) -> Iterator[_FaceRow]:
        """Yield the horizontal faces, and number their planes from `first_plane` on.

        A horizontal plane reflects on one side only. So a level sheet has a mirror on each of two planes, and a third
        face that rays cross. That one comes last on its plane, so that no reflection is taken from it.
        """
        for name, height, facing, material, spots in _horizontal_faces(self.bodies):
            key = _plane_key(height, facing)
            if key not in self._horizontal_planes:
                self._horizontal_planes[key] = first_plane + len(self._horizontal_planes)
                self._horizontal_equations.append((0.0, facing, 0.0, facing * height))
            front, back = self._material_rows(material, None)
            corners = [(x, height, z) for x, z in spots]
            plane = self._horizontal_planes[key]
            yield _FaceRow(name, plane, front, back, _borders_round(spots), corners, is_crossed=not material.is_level)
        for name, spots, height, material in self.bodies.level_sheets:
            front, back = self._material_rows(material, material.from_behind())
            corners = [(x, height, z) for x, z in spots]
            plane = self._horizontal_planes[_plane_key(height, 1)]
            yield _FaceRow(name, plane, front, back, _borders_round(spots), corners)

    def _add_faces(self, faces: Sequence[_FaceRow]) -> None:
        """Make the tables of the faces, which are sorted by plane."""
        self.face_names = [face.name for face in faces]
        self._faces = np.array([(face.plane, face.front, face.back) for face in faces], FACE)
        self._borders = np.array([face.borders for face in faces], float).reshape(-1, 4, 4)

    def _add_planes(self, outline: PlanOutline, faces: Sequence[_FaceRow]) -> None:
        """Make the table of the planes, their bits, and the tables of the bounces between the horizontal ones."""
        upright = [(nx, 0.0, nz, offset) for nx, nz, offset in outline.lines.equations]
        starts = np.searchsorted(self._faces["plane"], np.arange(len(upright) + len(self._horizontal_planes) + 1))
        ranges = list(itertools.pairwise(starts.tolist()))
        rows = [(*ranges[plane], -1, *equation) for plane, equation in enumerate(upright)]
        self._plane_bits = np.zeros(len(ranges), np.int64)
        sides = [material.side for material in self._materials]
        mirrors = []
        for index, equation in enumerate(self._horizontal_equations):
            plane = len(upright) + index
            first, stop = ranges[plane]
            materials = frozenset(face.front for face in faces[first:stop])
            rows.append((first, stop, self._gain_row(_Interaction("horizontal", materials, plane)), *equation))
            bit = 1 << ((index + 1) % _BITS) if faces[first].corners else 0
            self._plane_bits[plane] = bit
            if any(sides[material].reflects for material in materials):
                _, facing, _, offset = equation
                has_sheet = any(sides[material].is_level for material in materials)
                mirrors.append(HorizontalMirror(plane, facing, facing * offset, bit, has_sheet))
        self._planes = np.array(rows, PLANE)
        self._bounces, self._bounce_planes = bounce_tables(mirrors)

    def _add_face_tree(self, faces: Sequence[_FaceRow]) -> None:
        """Make `Space.tree`, which leaves out the endless faces and those that only reflect."""
        is_in_tree = np.array([bool(face.corners) and face.is_crossed for face in faces], bool)
        unused = [(0.0, 0.0, 0.0)] * 4
        boxes = bounds_of(np.reshape([face.corners or unused for face in faces], (-1, 4, 3)))
        planes = self._planes[self._faces["plane"]]
        values = np.column_stack([planes["nx"], planes["ny"], planes["nz"], planes["offset"], boxes.reshape(-1, 6)])
        self._face_tree = tree_of(boxes, values, is_in_tree)

    def _segment_gain_rows(self, faces: Sequence[Face], is_low: bool) -> tuple[int, int, int]:
        """Return the fields `front`, `back` and `through` of the segment that has these faces."""
        sides = [self._material_rows(face.left, face.right) for face in faces]
        fronts = frozenset(front for front, _ in sides if front >= 0)
        backs = frozenset(back for _, back in sides if back >= 0)
        if is_low:
            kind = "low"
            crossing = _Interaction("past", frozenset())
        else:
            kind = "tall"
            sheets = frozenset(front for front, back in sides if front >= 0 and back >= 0)
            crossing = _Interaction("through", sheets)
        front_row = self._gain_row(_Interaction(kind, fronts))
        back_row = self._gain_row(_Interaction(kind, backs))
        return front_row, back_row, self._gain_row(crossing)

    def _bits_beside(self, faces: Sequence[Face]) -> int:
        """Return the bits of the horizontal planes that lie at the tops and bottoms of these upright faces."""
        bits = 0
        for face in faces:
            for key in (_plane_key(face.top, 1), _plane_key(face.bottom, -1)):
                if key in self._horizontal_planes:
                    bits |= self._plane_bits.item(self._horizontal_planes[key])
        return bits

    def _add_segments_and_corners(self, outline: PlanOutline) -> None:
        """Make the tables of the segments and the corners, with the lists of their edges."""
        edges_of_segment = defaultdict[int, list[int]](list)
        edges_of_corner = defaultdict[int, list[int]](list)
        for index, edge in enumerate(self.edges):
            if edge.is_upright:
                edges_of_corner[edge.corner].append(index)
            for segment_index in edge.segments:
                edges_of_segment[segment_index].append(index)

        edge_lists = list[int]()
        self._is_low = [_leaves_a_gap(segment.faces, self.bodies) for segment in outline.segments]
        segments = []
        for index, (line, low, high, ends, faces, _) in enumerate(outline.segments):
            gain_rows = self._segment_gain_rows(faces, self._is_low[index])
            first = len(edge_lists)
            edge_lists += edges_of_segment[index]
            segments.append((line, *gain_rows, self._bits_beside(faces), first, len(edge_lists), *ends, low, high))
        corners = []
        for index, corner in enumerate(outline.corners):
            first = len(edge_lists)
            edge_lists += edges_of_corner[index]
            corners.append((first, len(edge_lists), *corner.spot))
        self._segments = np.array(segments, SEGMENT)
        self._corners = np.array(corners, CORNER)
        self._edge_lists = np.array(edge_lists, np.int64)

    def _add_plan_trees(self, outline: PlanOutline) -> None:
        """Make the four trees of `TopView`: those of the tall and the low segments, and those of their corners."""
        spots = np.column_stack([self._corners["x"], self._corners["z"]])
        ends = np.column_stack([self._segments["low_corner"], self._segments["high_corner"]])
        is_low = np.array(self._is_low, bool)
        values = np.reshape(
            [(*outline.lines.equations[each.line], each.low, each.high, each.line) for each in outline.segments],
            (-1, 6),
        )
        boxes = bounds_of(spots[ends])
        self._tall_segments = tree_of(boxes, values, ~is_low)
        self._low_segments = tree_of(boxes, values, is_low)

        is_tall_corner = np.zeros(len(spots), bool)
        is_tall_corner[ends[~is_low]] = True
        boxes = bounds_of(spots[:, None])
        self._tall_corners = tree_of(boxes, spots, is_tall_corner)
        self._low_corners = tree_of(boxes, spots, ~is_tall_corner)

    def _add_edges(self) -> None:
        """Make the tables of the edges and of their wedge faces, and list their boundaries."""
        rows = []
        wedge_faces = list[tuple[int, int, bool, float]]()
        self._boundaries: list[_Boundary] = []
        for edge in self.edges:
            first = len(wedge_faces)
            open_sectors = [face for face in edge.wedge_faces if face.ahead is not None]
            materials = []
            for face in edge.wedge_faces:
                ahead, behind = self._material_rows(face.ahead, face.behind)
                parts_spaces = len(open_sectors) > 1 and _is_opaque(face)
                wedge_faces.append((ahead, behind, parts_spaces, face.angle))
                materials.append(max(ahead, behind))  # one of the two may be -1
            first_boundary = len(self._boundaries)
            self._boundaries += _boundaries_of(edge, materials)
            ranges = first, len(wedge_faces), first_boundary, len(self._boundaries)
            rows.append((*ranges, *_free_ends(edge, self.bodies), edge.low, edge.high, _model_error(edge)))
        self._edge_table = np.array(rows, EDGE)
        self._frames = np.array([edge.frame for edge in self.edges], float).reshape(-1, 3)
        self._wedge_faces = np.array(wedge_faces, WEDGE_FACE)

    def _reflection_chances(self, faces: Sequence[_FaceRow]) -> Reals:
        """Return `TopView.chances`: how often each interaction that the plan allows is expected to exist."""
        horizontal = set(self._horizontal_planes.values())
        prism_faces = defaultdict(list)
        for face in faces:
            if face.plane in horizontal and face.corners and face.back < 0:  # A face with two sides is only crossed.
                prism_faces[face.plane].append(face.corners)
        by_plane = _covered_shares(prism_faces)
        if prism_faces and self.bodies.floor:
            by_plane[self._horizontal_planes[_plane_key(self.bodies.floor.height, 1)]] = _LOW_CHANCE
        chances = [_LOW_CHANCE if each.kind == "low" else by_plane.get(each.plane, 1.0) for each in self._interactions]
        return np.array(chances, float)

    def _gains(self, powers: Mapping[str, Reals]) -> Reals:
        """Return `TopView.gains` from the result of `_powers_by_kind`. Each row takes the best of its materials."""
        rows = np.ones((len(self._interactions), BINS))
        for row, (kind, materials, _) in enumerate(self._interactions):
            if kind != "past":
                rows[row] = powers[kind][list(materials)].max(axis=0, initial=0)
        return over_ranges(rows)

    def _boundary_table(self, reflected: Reals) -> Records:
        """Return `TopView.boundaries`, given the power (materials, BINS) that each material reflects.

        The power at a cosine of one half is taken as typical of all angles.
        """
        typical = reflected[:, BINS // 2].tolist()
        rows = [
            (sign, offset, math.prod(typical[material] for material in materials))
            for sign, offset, materials in self._boundaries
        ]
        return np.array(rows, BOUNDARY)

    def _soft_edges(self, tables: Complexes, vertical: bool) -> Indices:
        """Return `TopView.is_soft`, given `Space.tables`.

        A grazing wave leaves 1 + R of its field on a face. That is near 0 for all faces but those of absorbers, and
        those of metal if the electric field is normal to the edge.
        """
        face_counts = self._edge_table["stop"] - self._edge_table["first"]
        edge_of_face = np.repeat(np.arange(len(self.edges)), face_counts)
        is_upright = np.array([edge.is_upright for edge in self.edges], bool)
        column = np.where(is_upright[edge_of_face] == vertical, 0, 1)  # TE if the field is along the edge, and else TM
        materials = np.maximum(self._wedge_faces["ahead"], self._wedge_faces["behind"])
        grazing_reflection = tables[materials, 0, column]
        is_soft = np.ones(len(self.edges), np.int64)
        is_soft[edge_of_face[np.abs(1 + grazing_reflection) >= _SOFT]] = 0
        return is_soft


def weighted_by_chance(space: Space, top_view: TopView) -> TopView:
    """Return the top view with each gain multiplied by the chance that its reflection exists.

    The plan does not know at which height a ray travels. So among furniture, most reflections that a search finds do
    not exist: the ray passes over the object, or another object blocks it. With these gains, a search drops the paths
    that are expected to bring the least power.
    """
    gains = top_view.gains * top_view.chances[:, None, None]
    rows_at_prisms = space.planes["gain"][top_view.plane_bits != 0]
    return top_view._replace(gains=gains, top_gain=float(gains[rows_at_prisms].max(initial=0.0)))


def with_wider_faces(space: Space, margin: float) -> Space:
    """Return a space for the search, in which each border of each face lies further out by this margin."""
    borders = space.borders.copy()
    borders[..., 3] += margin * np.linalg.norm(borders[..., :3], axis=2)
    return space._replace(borders=borders)


def _powers_by_kind(tables: Complexes, vertical: bool, is_3d: bool) -> dict[str, Reals]:
    """Return the share of the power (materials, BINS) that may go on, for each kind of `_Interaction` but "past".

    `tables` is `Space.tables`, and `vertical` is the polarisation of the antennas.
    """
    powers = largest_powers(tables)
    reflected_te = powers[..., 0]
    reflected_tm = powers[..., 1]
    upright = reflected_te if vertical else reflected_tm
    if is_3d:  # a sloping ray meets an upright face with both polarisations
        upright = np.maximum(reflected_te, reflected_tm)
    horizontal = np.maximum(reflected_tm, _CROSS_SHARE * reflected_te) if vertical else reflected_te
    return {"tall": upright, "low": upright, "horizontal": horizontal, "through": powers[..., 2:].max(axis=2)}


def _plane_key(height: float, facing: int) -> tuple[int, int]:
    """Return a key that is the same for the horizontal faces that lie at one height and face the same way."""
    return round(height / SNAP), facing


def _horizontal_faces(bodies: Bodies) -> Iterator[_HorizontalFace]:
    """Yield the floor and the ceiling, both sides of each level sheet, and then the tops and bottoms of prisms.

    Only those between the floor and the ceiling count. A sheet comes first, as it hides a prism that stands on it.
    """
    for body, facing in ((bodies.floor, 1), (bodies.ceiling, -1)):
        if body:
            yield _HorizontalFace(body.name, body.height, facing, body.material, ())
    for name, corners, height, material in bodies.level_sheets:
        yield _HorizontalFace(name, height, 1, material, corners)
        yield _HorizontalFace(name, height, -1, material.from_behind(), corners)
    lowest, highest = bodies.height_range
    for prism in bodies.prisms:
        for height, facing in ((prism.top, 1), (prism.bottom, -1)):
            if lowest + SNAP < height < highest - SNAP:
                yield _HorizontalFace(prism.name, height, facing, prism.material, prism.corners)


def _borders_round(corners: Sequence[Spot]) -> list[_Border]:
    """Return the four `Space.borders` of a horizontal face with these anticlockwise corners, or of an endless one."""
    if not corners:
        return [(0, 0, 0, 1)] * 4
    return [(az - bz, 0, bx - ax, ax * bz - az * bx) for (ax, az), (bx, bz) in sides_of(corners)]


def _covered_shares(faces: Mapping[int, Sequence[Sequence[Point]]]) -> dict[int, float]:
    """Return the share of the furnished area that the faces on each horizontal plane cover.

    `faces` has the four corners of each face, by plane. The furnished area is the rectangle round all of them.
    """
    if not faces:
        return {}
    in_plan = {plane: np.array(corners)[..., ::2] for plane, corners in faces.items()}
    furnished = np.ptp(np.concatenate(list(in_plan.values())), axis=(0, 1)).prod()
    shares = {}
    for plane, corners in in_plan.items():
        one = corners[:, 2] - corners[:, 0]  # the two diagonals
        two = corners[:, 3] - corners[:, 1]
        area = np.abs(one[:, 0] * two[:, 1] - one[:, 1] * two[:, 0]).sum() / 2
        shares[plane] = min(float(area / furnished), 1.0)
    return shares


def _leaves_a_gap(faces: Sequence[Face], bodies: Bodies) -> bool:
    """Return whether a ray can pass over, under or between the faces of one segment, which makes it a low one."""
    covered_up_to, highest = bodies.height_range
    for face in sorted(faces, key=lambda face: face.bottom):
        if face.bottom < covered_up_to + SNAP:
            covered_up_to = max(covered_up_to, face.top)
    return covered_up_to < highest - SNAP


def _free_ends(edge: Edge, bodies: Bodies) -> tuple[bool, bool]:
    """Return whether the low and the high end of an edge diffract.

    An end does not if it only cuts off an endless body, or if it lies on the floor or the ceiling.
    """
    is_low_free = abs(edge.low) < bodies.far / 2
    is_high_free = abs(edge.high) < bodies.far / 2
    if edge.is_upright and bodies.floor and abs(edge.low - bodies.floor.height) < SNAP:
        is_low_free = False
    if edge.is_upright and bodies.ceiling and abs(edge.high - bodies.ceiling.height) < SNAP:
        is_high_free = False
    return is_low_free, is_high_free


def _boundaries_of(edge: Edge, materials: Sequence[int]) -> Iterator[_Boundary]:
    """Yield an edge's boundaries: that of the shadow, one for each face, and one for each reflection at two in turn.

    `materials` has a row of `Space.tables` for each of its wedge faces.
    """
    faces = [(face.angle, material) for face, material in zip(edge.wedge_faces, materials, strict=True)]
    yield _Boundary(-1, math.pi, ())
    for angle, material in faces:
        yield _Boundary(1, 2 * angle + math.pi, (material,))
    if not _is_convex_corner(edge):
        for (angle, material), (other_angle, other_material) in itertools.permutations(faces, 2):
            yield _Boundary(-1, 2 * (angle - other_angle) + math.pi, (material, other_material))


def _is_convex_corner(edge: Edge) -> bool:
    """Return whether an edge is an outer corner of a solid, at which no ray can meet both faces."""
    if len(edge.wedge_faces) != 2:
        return False
    first, second = edge.wedge_faces
    between = second.angle - first.angle
    solid_angle = between if first.ahead is None else math.tau - between
    return not first.is_sheet and solid_angle <= math.pi + SAME_ANGLE


def _is_opaque(face: WedgeFace) -> bool:
    """Return whether no wave passes a wedge face."""
    if face.ahead is None or face.behind is None:
        return True
    return not (face.ahead.transmits or face.ahead.is_clear)


def _model_error(edge: Edge) -> float:
    """Return the estimated relative error of the field that an edge diffracts. The worst of its faces decides."""
    error = _ABSORBER_ERROR
    for face in edge.wedge_faces:
        material = face.ahead or face.behind
        assert material is not None
        if material.layers:
            is_metal = all(fit == CONDUCTOR for fit, _ in material.layers)
            error = max(error, _METAL_ERROR if is_metal else _DIELECTRIC_ERROR)
        if face.is_sheet:
            per_wavelength = _TRANSMITTING_SHEET_ERROR if material.transmits else _OPAQUE_SHEET_ERROR
            error = max(error, min(1.0, per_wavelength * material.thickness))
    return error
