"""This module warns about walls that were read from a plan, but are probably not what was meant."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import shapely

from ..errors import counted
from ..model.floor_plan import BOX, WALL
from ..model.materials import METAL
from .geometry import GAP, PlanLine, longest, total_length, tree_of
from .imported import millimetres, where
from .pairing import THICKEST, LayerShapes, slender_pairs
from .pieces import Piece, Replacement

_NARROWEST_CORRIDOR = 0.85  # [m]; the centre lines of two walls are seldom nearer
_MOST_MASSIVE_WALL = 1.5  # [m]; the faces of one wall are seldom further apart
# A hatch is a pattern of slanted lines that fills a wall. Exploded into single lines, it pairs into false walls.
_FEWEST_HATCH_WALLS = 5
_HATCH_LENGTH_RATIO = 3  # The real wall is more than so many times as long as each of those.
_HATCH_SLANT = 0.3  # the least |sin(2·angle)| between the two, which excludes parallel and square walls
# A thinner wall has probably been given in the wrong unit [m].
_THINNEST = 0.001
_THINNEST_MASONRY = 0.01
# A wall of a material with layers is questioned if its drawn thickness differs from theirs by both of these. Plaster
# and wider studs stay within them.
_LAYERS_RATIO = 2.0
_LAYERS_DIFFERENCE = 0.1  # [m]


def _hatching(walls: Sequence[PlanLine]) -> list[PlanLine]:
    """Return the short walls whose middle lies in a much longer wall, at a slant to it."""
    if not walls:
        return []
    tree = tree_of(walls)
    slanted = set()
    for inner, outer in tree.query(shapely.centroid(tree.geometries), "within").T.tolist():
        turn = walls[inner].direction / walls[outer].direction  # exp(j·angle)
        is_slanted = abs((turn**2).imag) > _HATCH_SLANT
        if is_slanted and walls[outer].length > _HATCH_LENGTH_RATIO * walls[inner].length:
            slanted.add(inner)
    return [walls[index] for index in sorted(slanted)]


def layer_cautions(shapes: LayerShapes, template: Piece, keeps_singles: bool) -> Iterator[str]:
    """Yield the warnings about how the lines of a drawing's layer of walls were paired.

    `template` has the layer's name and properties. `keeps_singles` says whether its unpaired lines become walls too.
    """
    layer = template.layer
    hatch = _hatching(shapes.walls)
    if len(hatch) >= _FEWEST_HATCH_WALLS:
        yield (
            f"{layer}: {counted(len(hatch), 'short wall')} lie at a slant in other walls ({where(hatch)}); "
            "if these are the lines of an exploded hatch, delete them or move them to another layer"
        )

    thick = [wall for wall in shapes.walls if wall.width > THICKEST + GAP]
    if thick and not template.thickness:
        yield (
            f"{layer}: took lines up to {max(wall.width for wall in thick):.2f} m apart for the faces of "
            f"{counted(len(thick), 'thick wall')} ({where(thick)}); if they are not, move them to another layer"
        )

    if keeps_singles:
        is_mostly_paired = total_length(shapes.walls) > total_length(shapes.singles)
        missed = slender_pairs(shapes.singles, _MOST_MASSIVE_WALL if is_mostly_paired else _NARROWEST_CORRIDOR)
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
