"""Warnings about walls that were read, but are probably not what was meant."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import shapely

from ..errors import counted
from ..model.floor_plan import BOX
from ..model.materials import METAL
from .geometry import GAP, Line, shapes_of
from .pairing import THICKEST, Found, slender_pairs
from .pieces import Piece

_CORRIDOR = 0.85  # [m]; the centre lines of two walls are seldom nearer
_MASSIVE = 1.5  # [m]; the faces of one wall are seldom further apart
_HATCH_LINES = 5  # so many slanted pieces in other walls are a pattern
# [m]
_THINNEST = 0.001
_THINNEST_MASONRY = 0.01


def where(lines: Sequence[Line]) -> str:
    middle = sum(max(lines, key=lambda line: line.length)[:2]) / 2
    total = sum(line.length for line in lines)
    return f"{total:.1f} m in all, the longest at x = {middle.real:.2f} m, z = {middle.imag:.2f} m"


def _hatching(walls: Sequence[Line]) -> list[Line]:
    """The short walls that lie at a slant in a longer one."""
    shapes = shapes_of(walls)
    pairs = shapely.STRtree(shapes).query(shapely.centroid(shapes), "within").T.tolist() if walls else []
    slanted = {
        i
        for i, j in pairs
        if walls[j].length > 3 * walls[i].length and abs(((walls[i].direction / walls[j].direction) ** 2).imag) > 0.3
    }
    return [walls[index] for index in sorted(slanted)]


def layer_doubts(found: Found, model: Piece, keeps_singles: bool) -> Iterator[str]:
    """For a layer of walls in a drawing."""
    if len(pattern := _hatching(found.walls)) >= _HATCH_LINES:
        yield (
            f"{model.layer}: {counted(len(pattern), 'short wall')} lie at a slant in other walls ({where(pattern)}); "
            "if these are the lines of an exploded hatch, delete them or move them to another layer"
        )
    if not model.thickness and (thick := [wall for wall in found.walls if wall.width > THICKEST + GAP]):
        yield (
            f"{model.layer}: took lines up to {max(wall.width for wall in thick):.2f} m apart for the faces of "
            f"{counted(len(thick), 'thick wall')} ({where(thick)}); if they are not, move them to another layer"
        )
    is_double = sum(line.length for line in found.walls) > sum(line.length for line in found.singles)
    if keeps_singles and (twins := slender_pairs(found.singles, _MASSIVE if is_double else _CORRIDOR)):
        yield (
            f"{model.layer}: lines {max(twins, key=lambda line: line.length).width:.2f} m apart became two walls "
            f"({where(twins)}); if they are the faces of one, give it a layer with that thickness"
        )


def thickness_doubts(pieces: Sequence[Piece], own_depth: Collection[str]) -> Iterator[str]:
    thin = defaultdict(list)
    for piece in pieces:
        least = _THINNEST_MASONRY if piece.material in ("concrete", "brick") else _THINNEST
        if piece.kind != BOX and piece.material not in (METAL, *own_depth) and 0 < piece.depth < least:
            thin[piece.layer, piece.material].append(piece.depth)
    for (layer, material), depths in thin.items():
        yield f"{layer}: a wall of {material} is only {min(depths) * 1e3:g} mm thick; check the unit of its thickness"
