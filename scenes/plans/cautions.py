"""This module warns about walls that were read from a plan, but are probably not what was meant."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import shapely

from ..errors import counted
from ..model.floor_plan import BOX, WALL
from ..model.materials import METAL
from .geometry import GAP, PlanLine, longest, total_length
from .imported import millimetres, where
from .pieces import Piece, Replacement
from .segments import segments_of, side_by_side
from .shapes import LayerShapes
from .solids import MOST_MASSIVE, THICKEST
from .strips import SQUAT

_NARROWEST_CORRIDOR = 0.85  # [m]; the centre lines of two walls are seldom nearer
_PARALLEL = 0.02  # the sine of the largest angle between two faces of a wall
# A thinner wall has probably been given in the wrong unit [m].
_THINNEST = 0.001
_THINNEST_MASONRY = 0.01
# A wall of a material with layers is questioned if its drawn thickness differs from theirs by both of these. Plaster
# and wider studs stay within them.
_LAYERS_RATIO = 2.0
_LAYERS_DIFFERENCE = 0.1  # [m]


def _missed_walls(singles: Sequence[PlanLine], reach: float) -> list[PlanLine]:
    """Return the slender spaces between parallel singles at most `reach` [m] apart, each as a line with its width."""
    pairs = side_by_side(segments_of(singles), reach, _PARALLEL)
    spaces = []
    for index, (low, high), offset in zip(pairs.longer, pairs.spans, pairs.offsets.mean(axis=1), strict=True):
        if high - low > SQUAT * abs(offset) > GAP:
            line = singles[index]
            spaces.append(PlanLine(line.at(low + 0.5j * offset), line.at(high + 0.5j * offset), abs(offset)))
    return spaces


def layer_cautions(shapes: LayerShapes, template: Piece, keeps_singles: bool) -> Iterator[str]:
    """Yield the warnings about how the lines of a drawing's layer of walls were read.

    `template` has the layer's name and properties. `keeps_singles` says whether its single lines become walls too.
    """
    layer = template.layer
    thick = [wall for wall in shapes.walls if wall.width > THICKEST + GAP]
    if thick and not template.thickness:
        yield (
            f"{layer}: took lines up to {max(wall.width for wall in thick):.2f} m apart for the faces of "
            f"{counted(len(thick), 'thick wall')} ({where(thick)}); if they are not, move them to another layer"
        )

    piers = shapely.get_parts(shapes.solid.buffer(-MOST_MASSIVE / 2 - GAP, join_style="mitre"))
    piers = piers[~shapely.is_empty(piers)]
    if len(piers) and not template.thickness:
        middle = max(piers, key=lambda pier: pier.area).centroid
        yield (
            f"{layer}: took {counted(len(piers), 'outline')} more than {MOST_MASSIVE:g} m wide for solid piers (the "
            f"largest at x = {middle.x:.2f} m, z = {middle.y:.2f} m); "
            "if they are hollow, give them a layer with a thickness"
        )

    if keeps_singles:
        is_mostly_paired = total_length(shapes.walls) > total_length(shapes.singles)
        missed = _missed_walls(shapes.singles, MOST_MASSIVE if is_mostly_paired else _NARROWEST_CORRIDOR)
        if missed:
            yield (
                f"{layer}: lines {longest(missed).width:.2f} m apart became two walls "
                f"({where(missed)}); if they are the faces of one, give it a layer with that thickness"
            )


def replacement_cautions(replacements: Sequence[Replacement]) -> Iterator[str]:
    """Yield one warning for each two layers of which one has taken the place of walls of the other."""
    lines_by_layers = defaultdict(list)
    for kept, lost in replacements:
        lines_by_layers[kept.layer, lost.layer].append(lost.line)
    for (kept_layer, lost_layer), lines in lines_by_layers.items():
        yield (
            f"{kept_layer} replaces {lost_layer} in {counted(len(lines), 'place')} where both have a wall "
            f"({where(lines)}); if that is wrong, draw only one there, or the two side by side"
        )


def thickness_cautions(pieces: Sequence[Piece], need_no_thickness: Collection[str]) -> Iterator[str]:
    """Yield one warning for each layer and material with very thin walls, unless the material needs no thickness."""
    too_thin = defaultdict(list)
    for piece in pieces:
        if piece.kind == BOX or piece.material == METAL or piece.material in need_no_thickness:
            continue
        thinnest = _THINNEST_MASONRY if piece.material in ("concrete", "brick") else _THINNEST
        if 0 < piece.wall_thickness < thinnest:
            too_thin[piece.layer, piece.material].append(piece.wall_thickness)
    for (layer, material), thicknesses in too_thin.items():
        thinnest_mm = min(thicknesses) * 1e3
        yield f"{layer}: a wall of {material} is only {thinnest_mm:g} mm thick; check the unit of its thickness"


def _is_far_from(drawn: float, own: Sequence[float]) -> bool:
    """Return whether a drawn thickness [m] is far outside the range of a material's `own` ones."""
    nearest = min(max(drawn, min(own)), max(own))
    thinner, thicker = sorted([drawn, nearest])
    return thicker > max(_LAYERS_RATIO * thinner, thinner + _LAYERS_DIFFERENCE) + GAP


def layered_cautions(pieces: Sequence[Piece], thicknesses: Mapping[str, Sequence[float]]) -> Iterator[str]:
    """Yield one warning for each layer and material whose walls are drawn far thicker or thinner than they become.

    `thicknesses` has, for each material with layers, the sums of those [m] in the scenes that use the plan.
    """
    doubtful = defaultdict(list)
    for piece in pieces:
        own = thicknesses.get(piece.material)
        is_drawn_wall = piece.kind == WALL and 0 < piece.line.width < piece.line.length  # A shorter one is a junction.
        if own and is_drawn_wall and _is_far_from(piece.line.width, own):
            doubtful[piece.layer, piece.material].append(piece.line)
    for (layer, material), lines in doubtful.items():
        yield (
            f"{layer}: {material} is {millimetres(thicknesses[material])} thick, but "
            f"{counted(len(lines), 'wall')} of it {'is' if len(lines) == 1 else 'are'} drawn "
            f"{millimetres(line.width for line in lines)} thick ({where(lines)}); "
            "choose another material by the drawn thickness, under the layer's parts"
        )
