"""This module reads the lines of a DXF drawing by layer, in the drawing's own unit, with the library ezdxf.

An entity is one drawn thing, such as a line, an arc or a hatch. A block is a named group of entities, which an INSERT
entity places with a transformation. Blocks are expanded, and curves are flattened into short straight lines. A point
is the complex number x + jy of the drawing, which is the scene's x + jz.
"""

import io
import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf.filemanagement
import ezdxf.path
import ezdxf.recover
import ezdxf.xclip
from ezdxf.audit import AuditError
from ezdxf.math import Matrix44

from .. import limits
from ..errors import InputError
from .geometry import PlanLine

# The keys are the codes of the header variable $INSUNITS in the DXF reference.
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 21: "us_ft"}
_LAST_VERSION_WITHOUT_UNIT = "AC1009"  # This is R12.
_OUTLINES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE"}
# These entities are never built, so they are skipped without a warning.
_NOTES = {"TEXT", "MTEXT", "ATTRIB", "ATTDEF", "DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "POINT", "VIEWPORT"}
_DEFAULT_LAYER = "0"
_BINARY_MARK = b"AutoCAD Binary DXF"
_TAIL_BYTES = 4096  # The mark EOF must be among so many last bytes.
_DEEPEST_BLOCK = 40  # A block that is nested more deeply is taken to contain itself.
# The lines of a flattened curve stay within this share of its size, and each of its Bézier segments gets at least so
# many.
_FLATNESS = 2e-4
_FEWEST_SEGMENTS = 8
_NO_LENGTH = 1e-9  # A line that is shorter than this share of its entity's size is dropped.
_MOST_QUOTED = 80  # characters of a message from ezdxf
_TEXT_CODES = {b"1", b"3", b"304"}  # These group codes come before the text of a note.
_GROUP_CODE = re.compile(rb"\s*-?\d+\s*")
_QUARTER_TURNS = (80, 100)  # [deg]; an arc within these angles may show how a door swings
# These errors of ezdxf's audit cost no lines. LibreCAD, for one, allows any character in a layer's name.
_HARMLESS_ERRORS = {AuditError.INVALID_LAYER_NAME, AuditError.MISSING_REQUIRED_ROOT_DICT_ENTRY}
_LOSING_REPAIR = re.compile(r"INSERT|(Removed|Deleted) .*(SPLINE|ELLIPSE|POLYLINE|MLINE)")
_FRAME_VERTEX = 16  # This flag marks a control point of a polyline that is fitted with a spline.
_ADVICE = "export it again from the CAD program"


class QuarterArc(NamedTuple):
    """This record describes an arc of about a quarter turn, such as the swing of a door."""

    centre: complex
    start: complex
    end: complex

    @property
    def radius(self) -> float:
        """This is the distance from the centre to the start."""
        return abs(self.start - self.centre)


@dataclass
class DrawingLayer:
    """This record holds the content of one layer of a drawing."""

    lines: list[PlanLine] = field(default_factory=list)  # in the order of the file
    unread: Counter[str] = field(default_factory=Counter)  # by kind, the entities that have no outline that we read
    elevations: set[float] = field(default_factory=set)  # the heights at which its entities start
    clipped: list[str] = field(default_factory=list)  # the blocks that give it lines, but that CAD shows only in part
    quarter_arcs: list[QuarterArc] = field(default_factory=list)  # They are among the `lines` too.
    is_hidden: bool = False  # It is frozen or switched off.


class Drawing(NamedTuple):
    """This record holds the content of a DXF file."""

    layers: dict[str, DrawingLayer]  # by name; empty layers are left out
    unit: str | None  # the one that its header names
    faults: list[str]  # warnings about the file


def _mended_text(data: bytes) -> tuple[io.BytesIO, list[str]]:
    """Return a text file in a form that ezdxf can read, and a list with one warning if it had a broken note.

    With trailing spaces or bare carriage returns, ezdxf would find no section. The file's lines must alternate between
    a group code and its value, so the lines after a raw line break in a note are dropped. So is an empty line where a
    group code is due, which a break at the end of any other value leaves.
    """
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    mended = io.BytesIO()
    first_break = 0  # the number of its line
    expects_code = True
    is_after_text = False
    previous = b""
    for number, line in enumerate(io.BytesIO(data), 1):
        if expects_code:
            if (is_after_text or line.isspace()) and not _GROUP_CODE.fullmatch(line):
                first_break = first_break or number - 1
                continue
            is_after_text = line.strip() in _TEXT_CODES
        mended.write(line.rstrip() + b"\n")
        if not expects_code and previous.strip() == b"0" and line.strip() == b"EOF":
            break  # Empty lines after the end are no damage.
        expects_code = not expects_code
        previous = line
    mended.seek(0)
    if not first_break:
        return mended, []
    return mended, [f"skipped a note with a raw line break, at line {first_break:,} of the file; no wall is lost"]


def _document(file: Path) -> tuple[Any, list[str]]:
    """Open a DXF file. Return ezdxf's document, and the warnings about its damage.

    A file that ends early would lack walls, so it is refused.
    """
    with file.open("rb") as stream:
        is_binary = stream.read(len(_BINARY_MARK)) == _BINARY_MARK
        stream.seek(max(file.stat().st_size - _TAIL_BYTES, 0))
        is_whole = b"EOF" in stream.read()
    if not is_whole:
        raise InputError(f"{file}: this is not a whole DXF file, because it lacks the mark EOF at its end; {_ADVICE}")

    logger = logging.getLogger("ezdxf")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        if is_binary:
            return ezdxf.filemanagement.readfile(file), []
        text, faults = _mended_text(file.read_bytes())
        document, audit = ezdxf.recover.read(text)
    except Exception as error:  # A damaged file raises errors of many classes.
        cause = str(error)[:_MOST_QUOTED].strip()
        raise InputError(f"{file}: this DXF file is damaged ({cause}); {_ADVICE}") from None
    finally:
        logger.setLevel(level)

    # Of the repairs that ezdxf has made, only those of an INSERT and the removal of a curve are taken to lose lines.
    losses = [error for error in audit.errors if error.code not in _HARMLESS_ERRORS]
    losses += [fix for fix in audit.fixes if _LOSING_REPAIR.search(fix.message)]
    if losses:
        faults.append(f"the file is damaged, and parts may be missing ({losses[0].message[:_MOST_QUOTED]}); {_ADVICE}")
    return document, faults


def _segment_widths(polyline: Any) -> list[float]:
    """Return the mean width of the segment that starts at each vertex of a polyline."""
    if polyline.dxftype() == "LWPOLYLINE":
        return [polyline.dxf.const_width or (start + end) / 2 for start, end in polyline.get_points("se")]
    default = (polyline.dxf.default_start_width + polyline.dxf.default_end_width) / 2
    return [(vertex.dxf.start_width + vertex.dxf.end_width) / 2 or default for vertex in polyline.vertices]


def _multiline_paths(multiline: Any) -> Iterator[ezdxf.path.Path]:
    """Yield the lines of a multiline, with the breaks that have been cut into them. ezdxf would draw those shut.

    At each vertex, each line has a list of distances: its offset along the mitre, and then where it starts and stops.
    """
    vertices = list(multiline.vertices)
    if all(len(distances) <= 2 for vertex in vertices for distances in vertex.line_params):
        yield from (ezdxf.path.make_path(part) for part in multiline.virtual_entities() if part.dxftype() == "LINE")
        return
    for first, second in pairwise(vertices + vertices[:1] if multiline.is_closed else vertices):
        for distances, next_distances in zip(first.line_params, second.line_params, strict=True):
            start = first.location + first.miter_direction * distances[0]
            way = second.location + second.miter_direction * next_distances[0] - start
            stops = [min(stop, way.magnitude) for stop in (*(distances[1:] or [0.0]), math.inf)]
            for low, high in zip(stops[::2], stops[1::2], strict=False):
                yield ezdxf.path.from_vertices([start + way.normalize(low), start + way.normalize(high)])


def _paths(entity: Any) -> list[tuple[ezdxf.path.Path, float]] | None:
    """Return the outlines of an entity, each with its drawn width. Return None if it is not made of lines."""
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        return [(loop, 0.0) for boundary in ezdxf.path.from_hatch(entity) for loop in boundary.sub_paths()]
    if kind == "MLINE":
        return [(path, 0.0) for path in _multiline_paths(entity)]
    is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
    if kind not in _OUTLINES or is_mesh:
        return None
    if kind == "POLYLINE" and any(vertex.dxf.flags & _FRAME_VERTEX for vertex in entity.vertices):
        entity = entity.copy()
        entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _FRAME_VERTEX]
    widths = _segment_widths(entity) if kind.endswith("POLYLINE") else []
    if len(set(widths)) > 1:
        segments = entity.virtual_entities()
        return [(ezdxf.path.make_path(segment), width) for segment, width in zip(segments, widths, strict=False)]
    return [(ezdxf.path.make_path(entity), max(widths, default=0.0))]


def _scale_across(step: complex, matrix: Matrix44) -> float:
    """Return the factor by which a block, which may stretch x and y unequally, widens a line along `step`."""
    across = step.conjugate() / abs(step)
    factors = [(complex(axis.x, axis.y) * across).imag for axis in (matrix.ux, matrix.uy)]
    return round(math.hypot(*factors), 12)  # The steps of one curve must keep one width.


def _flattened(path: ezdxf.path.Path, width: float, matrix: Matrix44) -> Iterator[PlanLine]:
    """Yield the straight lines that follow a path of this width, after the transformation `matrix` of its block."""
    path = path.transform(matrix)
    size = max(((point - path.start).magnitude for point in path.control_vertices()), default=0)
    if not size or not math.isfinite(size):
        return
    points = [complex(point.x, point.y) for point in path.flattening(_FLATNESS * size, _FEWEST_SEGMENTS)]
    for start, end in pairwise(points):
        if abs(end - start) > _NO_LENGTH * size:
            yield PlanLine(start, end, width and width * _scale_across(end - start, matrix))


def _quarter_arcs(entity: Any, matrix: Matrix44) -> Iterator[QuarterArc]:
    """Yield an arc of about a quarter turn, or each such arc of a polyline, after the transformation `matrix`."""
    is_bent_polyline = entity.dxftype() in ("LWPOLYLINE", "POLYLINE") and entity.has_arc
    for part in entity.virtual_entities() if is_bent_polyline else [entity]:
        if part.dxftype() != "ARC":
            continue
        if _QUARTER_TURNS[0] <= (part.dxf.end_angle - part.dxf.start_angle) % 360 <= _QUARTER_TURNS[1]:
            centre = part.ocs().to_wcs(part.dxf.center)
            points = matrix.transform_vertices([centre, part.start_point, part.end_point])
            arc = QuarterArc(*(complex(point.x, point.y) for point in points))
            if 0 < arc.radius < math.inf:
                yield arc


def _layer_name(entity: Any, inherited: str) -> str:
    """Return an entity's layer.

    One on the layer 0 of a block gets `inherited`, the layer on which the block is placed.
    """
    if not hasattr(entity, "graphic_properties"):
        return inherited
    name = entity.graphic_properties().get("layer", _DEFAULT_LAYER)
    return inherited if name == _DEFAULT_LAYER else name


class _LayerCollector:
    """This class walks through the entities and the blocks of one file, and collects their lines in `layers`."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.document, self.faults = _document(file)
        self.layers: dict[str, DrawingLayer] = {}
        self._spellings: dict[str, str] = {}  # Case does not matter in a layer's name, so its first spelling is kept.
        self._entity_count = 0

    def _layer(self, name: str) -> DrawingLayer:
        """Return the layer with this name, and create it if it is new."""
        name = self._spellings.setdefault(name.lower(), name)
        if name not in self.layers:
            is_hidden = False
            if name in self.document.layers:
                settings = self.document.layers.get(name)
                is_hidden = settings.is_off() or settings.is_frozen()
            self.layers[name] = DrawingLayer(is_hidden=is_hidden)
        return self.layers[name]

    def _add_block(self, insert: Any, layer: str, matrix: Matrix44, depth: int) -> None:
        """Add the entities of the block that an INSERT on this layer places, once for each copy in its array."""
        # A frozen layer hides the whole block. One that is only switched off does not hide the block's other layers.
        # What lies on the frozen layer itself is kept, because the user may name that layer.
        is_frozen = self._layer(layer).is_hidden and self.document.layers.get(layer).is_frozen()
        block = insert.block()
        if depth > _DEEPEST_BLOCK:
            raise InputError(f"{self.file}: the block {insert.dxf.name!r} contains itself; {_ADVICE}")
        if block is None or ((block.block.is_xref or block.block.is_xref_overlay) and not len(block)):
            if not is_frozen:
                self.faults.append(f"the block {insert.dxf.name!r} is in another file; bind it to this one to use it")
            return
        is_clipped = ezdxf.xclip.XClip(insert).is_clipping_enabled
        counts_before = {name: len(each.lines) for name, each in self.layers.items()} if is_clipped else {}
        copies = insert.multi_insert() if insert.mcount > 1 else [insert]
        entities = [each for each in block if not is_frozen or _layer_name(each, layer).lower() == layer.lower()]
        for copy in copies:
            self.add(entities, layer, copy.matrix44() @ matrix, depth + 1)
        if is_clipped:
            for name, each in self.layers.items():
                if len(each.lines) > counts_before.get(name, 0):
                    each.clipped.append(insert.dxf.name)

    def _add_outlines(self, entity: Any, layer: DrawingLayer, matrix: Matrix44) -> None:
        """Add the lines of an entity to its layer, or count the entity there as unread."""
        try:
            paths = _paths(entity)
            if paths is None:
                layer.unread[entity.dxftype()] += 1
                return
            layer.lines += [line for path, width in paths for line in _flattened(path, width, matrix)]
            layer.quarter_arcs += _quarter_arcs(entity, matrix)
            layer.elevations.update(matrix.transform(path.start).z for path, _ in paths if len(path))
        except (ArithmeticError, ValueError, IndexError, ezdxf.DXFError):
            layer.unread[f"damaged {entity.dxftype()}"] += 1

    def add(self, entities: Iterable[Any], inherited_layer: str, matrix: Matrix44, depth: int) -> None:
        """Add the entities of the model space, or of a block that lies `depth` blocks deep.

        `inherited_layer` is the layer on which that block is placed, and `matrix` maps it into the model space.
        """
        for entity in entities:
            self._entity_count += 1
            if self._entity_count > limits.PLAN_LINES:
                raise InputError(f"{self.file}: over the limit of {limits.PLAN_LINES:,} entities; export fewer layers")
            kind = entity.dxftype()
            is_invisible = entity.dxf.is_supported("invisible") and entity.dxf.invisible
            if kind in _NOTES or is_invisible:
                continue
            layer = _layer_name(entity, inherited_layer)
            if kind == "INSERT":
                self._add_block(entity, layer, matrix, depth)
            else:
                self._add_outlines(entity, self._layer(layer), matrix)


def read_drawing(file: Path) -> Drawing:
    """Read the model space of a DXF file, which holds the building itself and not the sheets for printing."""
    collector = _LayerCollector(file)
    document = collector.document
    collector.add(document.modelspace(), _DEFAULT_LAYER, Matrix44(), 0)
    layers = {name: layer for name, layer in sorted(collector.layers.items()) if layer.lines or layer.unread}
    if not layers:
        hint = collector.faults[0] if collector.faults else _ADVICE
        raise InputError(f"{file}: its model space has no lines; {hint}")
    unit = None
    if document.dxfversion > _LAST_VERSION_WITHOUT_UNIT:
        unit = _UNITS.get(document.header.get("$INSUNITS", 0))
    return Drawing(layers, unit, list(dict.fromkeys(collector.faults)))
