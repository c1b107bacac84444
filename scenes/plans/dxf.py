"""The lines of a DXF drawing by layer, with its blocks expanded, in the drawing's own unit."""

import io
import logging
import math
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
from ezdxf.math import Matrix44

from .. import limits
from ..errors import InputError
from .geometry import Line

# By the code of $INSUNITS in the DXF reference.
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 21: "us_ft"}
_OUTLINES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE"}
_NOTES = {"TEXT", "MTEXT", "ATTRIB", "ATTDEF", "DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "POINT", "VIEWPORT"}
_DEEPEST = 40  # blocks in blocks
_FLATNESS = 2e-4  # a curve is followed to this share of its size
_ADVICE = "export it again from the CAD program"


@dataclass
class Layer:
    lines: list[Line] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)  # what has no outline that we read, by kind
    levels: set[float] = field(default_factory=set)  # the elevations at which its lines start
    clipped: list[str] = field(default_factory=list)  # the blocks that give it lines, and are shown only in part
    is_hidden: bool = False  # frozen or switched off


class Drawing(NamedTuple):
    layers: dict[str, Layer]
    unit: str | None  # that its header names
    faults: list[str]


def _plain_lines(data: bytes) -> io.BytesIO:
    """Without the spaces or bare carriage returns at their ends, with which ezdxf finds no section."""
    lines = io.BytesIO(data if b"\n" in data else data.replace(b"\r", b"\n"))
    return io.BytesIO(b"".join(line.rstrip() + b"\n" for line in lines))


def _document(file: Path) -> tuple[Any, list[str]]:
    """With a warning if it had to be repaired. A file that ends early would lack walls, so it is refused."""
    with file.open("rb") as stream:
        is_binary = stream.read(18) == b"AutoCAD Binary DXF"
        stream.seek(max(file.stat().st_size - 4096, 0))
        is_whole = b"EOF" in stream.read()
    if not is_whole:
        raise InputError(f"{file}: this is not a whole DXF file, as it lacks the mark EOF at its end; {_ADVICE}")
    logger = logging.getLogger("ezdxf")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        if is_binary:
            return ezdxf.filemanagement.readfile(file), []
        document, audit = ezdxf.recover.read(_plain_lines(file.read_bytes()))
    except Exception as error:  # a damaged file raises errors of many classes
        raise InputError(f"{file}: this DXF file is damaged ({str(error)[:80].strip()}); {_ADVICE}") from None
    finally:
        logger.setLevel(level)
    lost = [each.message for each in (*audit.errors, *audit.fixes) if each in audit.errors or "INSERT" in each.message]
    return document, [f"the file is damaged, and parts may be missing ({lost[0][:80]}); {_ADVICE}"] if lost else []


def _widths(entity: Any) -> list[float]:
    """Of each part of a polyline."""
    if entity.dxftype() == "LWPOLYLINE":
        return [entity.dxf.const_width or (start + end) / 2 for start, end in entity.get_points("se")]
    default = (entity.dxf.default_start_width + entity.dxf.default_end_width) / 2
    return [(each.dxf.start_width + each.dxf.end_width) / 2 or default for each in entity.vertices]


def _paths(entity: Any) -> list[tuple[ezdxf.path.Path, float]] | None:
    """Each with its width. None for an entity that is not made of lines."""
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        return [(each, 0.0) for path in ezdxf.path.from_hatch(entity) for each in path.sub_paths()]
    if kind == "MLINE":
        return [(ezdxf.path.make_path(each), 0.0) for each in entity.virtual_entities() if each.dxftype() == "LINE"]
    if kind not in _OUTLINES or (kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)):
        return None
    widths = _widths(entity) if kind.endswith("POLYLINE") else []
    if len(set(widths)) > 1:
        parts = entity.virtual_entities()
        return [(ezdxf.path.make_path(part), width) for part, width in zip(parts, widths, strict=False)]
    return [(ezdxf.path.make_path(entity), max(widths, default=0.0))]


def _lines(path: ezdxf.path.Path, width: float, matrix: Matrix44) -> Iterator[Line]:
    path = path.transform(matrix)
    scale = math.sqrt(matrix.ux.cross(matrix.uy).magnitude)
    size = max(((point - path.start).magnitude for point in path.control_vertices()), default=0)
    if size and math.isfinite(size):
        points = [complex(point.x, point.y) for point in path.flattening(_FLATNESS * size, 8)]
        yield from (Line(a, b, width * scale) for a, b in pairwise(points) if abs(b - a) > 1e-9 * size)


class _Reader:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.document, self.faults = _document(file)
        self.layers: dict[str, Layer] = {}
        self._names: dict[str, str] = {}  # their case does not matter
        self._count = 0

    def _layer(self, name: str) -> Layer:
        if (name := self._names.setdefault(name.lower(), name)) not in self.layers:
            known = self.document.layers.get(name) if name in self.document.layers else None
            self.layers[name] = Layer(is_hidden=bool(known and (known.is_off() or known.is_frozen())))
        return self.layers[name]

    def _add_block(self, insert: Any, layer: str, matrix: Matrix44, depth: int) -> None:
        block = insert.block()
        if depth > _DEEPEST:
            raise InputError(f"{self.file}: the block {insert.dxf.name!r} contains itself; {_ADVICE}")
        if block is None or (block.block.is_xref and not len(block)):
            self.faults.append(f"the block {insert.dxf.name!r} is in another file; bind it to this one to use it")
            return
        is_clipped = ezdxf.xclip.XClip(insert).is_clipping_enabled
        before = {name: len(own.lines) for name, own in self.layers.items()} if is_clipped else {}
        for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
            self.add(block, layer, each.matrix44() @ matrix, depth + 1)
        for name, own in self.layers.items() if is_clipped else ():
            if len(own.lines) > before.get(name, 0):
                own.clipped.append(insert.dxf.name)

    def add(self, entities: Iterable[Any], inherited: str, matrix: Matrix44, depth: int) -> None:
        """What lies on the layer 0 of a block takes the layer on which the block is placed."""
        for entity in entities:
            self._count += 1
            if self._count > limits.PLAN_LINES:
                raise InputError(f"{self.file}: over the limit of {limits.PLAN_LINES:,} entities; export fewer layers")
            kind = entity.dxftype()
            name = "0"
            if hasattr(entity, "graphic_properties"):
                name = entity.graphic_properties().get("layer", "0")
            name = inherited if name == "0" else name
            if kind in _NOTES or (entity.dxf.is_supported("invisible") and entity.dxf.invisible):
                continue
            if kind == "INSERT":
                if not self._layer(name).is_hidden or not self.document.layers.get(name).is_frozen():
                    self._add_block(entity, name, matrix, depth)
                continue
            try:
                paths = _paths(entity)
                self._layer(name).lines += [line for path, width in paths or () for line in _lines(path, width, matrix)]
                self._layer(name).levels.update(matrix.transform(path.start).z for path, _ in paths or () if len(path))
            except (ArithmeticError, ValueError, IndexError, ezdxf.DXFError):
                paths = None
                kind = f"damaged {kind}"
            if paths is None:
                self._layer(name).others[kind] += 1


def read_drawing(file: Path) -> Drawing:
    """Its model space."""
    reader = _Reader(file)
    reader.add(reader.document.modelspace(), "0", Matrix44(), 0)
    layers = {name: layer for name, layer in sorted(reader.layers.items()) if layer.lines or layer.others}
    if not layers:
        raise InputError(f"{file}: its model space has no lines; {'; '.join(reader.faults[:1]) or _ADVICE}")
    has_header = reader.document.dxfversion > "AC1009"  # the oldest version has no unit
    unit = _UNITS.get(reader.document.header.get("$INSUNITS", 0)) if has_header else None
    return Drawing(layers, unit, list(dict.fromkeys(reader.faults)))
