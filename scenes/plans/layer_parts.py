"""This module gives the `parts` of a layer their own material or thickness.

A part is chosen by the thickness that is drawn, by a region, or by both. Lengths are in metres.
"""

from collections.abc import Iterator, Mapping, Sequence

from ..model.floor_plan import BOX, LayerPart, PlanLayer
from .geometry import GAP
from .pieces import Piece
from .regions import region_of

_ROUNDING = 5e-4  # [m]; a wall that is drawn as 170 mm belongs to a range that ends there


def _drawn_thickness(piece: Piece) -> float:
    """Return the shorter side of a box, or the width of a wall. A single line or a sheet has its given thickness."""
    if piece.kind == BOX:
        return min(piece.line.width, piece.line.length)
    return piece.line.width or piece.wall_thickness


def _split(piece: Piece, part: LayerPart) -> tuple[Piece | None, list[Piece]]:
    """Return what of a piece lies in the part's region, if anything, and the rest. A box goes with its centre."""
    line = piece.line
    region = region_of(part)
    if piece.kind == BOX:
        return (piece, []) if region.contains(line.middle) else (None, [piece])
    span = region.span_of(line, GAP)
    if span is None:
        return None, [piece]

    # An end that would leave only a sliver goes with the part.
    low = span[0] if span[0] > GAP else 0.0
    high = span[1] if span[1] < line.length - GAP else line.length
    outside = [line.part(start, end) for start, end in ((0.0, low), (high, line.length)) if end > start]
    inside = line.part(low, high) if outside else line
    return piece._replace(line=inside), [piece._replace(line=each) for each in outside]


def _with_values(piece: Piece, part: LayerPart) -> Piece:
    """Return a piece with the part's material and thickness. A box keeps its size."""
    piece = piece._replace(material=part.material or piece.material)
    return piece._replace(thickness=part.thickness) if part.thickness and piece.kind != BOX else piece


def _divided(piece: Piece, used: set[LayerPart]) -> list[Piece]:
    """Return what a piece becomes by the parts of its layer, and add those that apply to `used`."""
    pieces = [piece]
    drawn = _drawn_thickness(piece)
    for part in piece.parts:
        if part.drawn and not part.drawn[0] - _ROUNDING <= drawn <= part.drawn[1] + _ROUNDING:
            continue
        divided = []
        for each in pieces:
            inside, outside = _split(each, part)
            divided += outside
            if inside:
                used.add(part)
                divided.append(_with_values(inside, part))
        pieces = divided
    return pieces


def _unused_cautions(rules: Mapping[str, PlanLayer], used: set[LayerPart]) -> Iterator[str]:
    """Yield a warning for each part that is not among the `used` ones."""
    for name, rule in rules.items():
        for number, part in enumerate(rule.parts):
            if part not in used:
                yield f"part {number} of the layer {name!r} matches no wall or box; check its ranges and their unit"


def with_parts(pieces: Sequence[Piece], rules: Mapping[str, PlanLayer]) -> tuple[list[Piece], list[str]]:
    """Return the pieces with the values of their layers' parts, and a warning for each part that matches nothing."""
    used: set[LayerPart] = set()
    divided = [each for piece in pieces for each in _divided(piece, used)]
    return divided, list(_unused_cautions(rules, used))
