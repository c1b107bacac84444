"""This module matches the layers of a plan's file with the user's entries under `floor_plan.layers`.

Such an entry is a rule: a `PlanLayer` that says what the lines of its layers become. Its key is the name of a layer, or
a pattern with * and ?, in the normalised spelling of `layer_key`.
"""

import fnmatch
import re
from collections.abc import Collection, Mapping

from ..errors import unknown
from ..model.fields import layer_key
from ..model.floor_plan import BOX, IGNORE, LayerPart, PlanLayer
from .pieces import THICKEST_GIVEN, Piece

_LARGEST_DRAWN = 10.0  # [m]; a range of thicknesses that ends beyond this was meant in another unit


def short_name(layer: str) -> str:
    """Return a layer's name without the prefix of an external drawing, such as "A-WALL" for "plan$0$A-WALL"."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def _check_part(name: str, part: LayerPart) -> None:
    """Raise a `ValueError` if a part of a layer chooses nothing, changes nothing, or has an absurd thickness."""
    if not (part.drawn or part.x or part.z):
        raise ValueError(f"{name} needs the range drawn, x or z, as in drawn: [0, 150 mm]")
    if not (part.material or part.thickness):
        raise ValueError(f"{name} needs a material or a thickness")
    if (part.thickness or 0) > THICKEST_GIVEN:
        raise ValueError(f"{name} is {part.thickness:g} m thick; give its unit, as in 100 mm")
    if part.drawn and part.drawn[1] > _LARGEST_DRAWN:
        raise ValueError(f"{name} is drawn up to {part.drawn[1]:g} m thick; give the unit, as in drawn: [0, 150 mm]")


def _check_rule(name: str, rule: PlanLayer) -> None:
    """Raise a `ValueError` if the rule for the layer `name` has an absurd thickness, or its top below its bottom."""
    if rule.kind not in (BOX, IGNORE) and (rule.thickness or 0) > THICKEST_GIVEN:
        raise ValueError(f"the layer {name!r} is {rule.thickness:g} m thick; give its unit, as in 100 mm")
    if rule.top is not None and rule.bottom is not None and rule.top < rule.bottom:
        raise ValueError(f"the top of the layer {name!r} is below its bottom")
    for number, part in enumerate(rule.parts):
        _check_part(f"part {number} of the layer {name!r}", part)


def rules_by_layer(
    names: Collection[str], rules: Mapping[str, PlanLayer], hidden: Collection[str] = ()
) -> dict[str, PlanLayer]:
    """Return the rule for each of the layers `names` that has one.

    A rule for a layer's full name comes first, then one for its short name, and then a pattern. Patterns skip the
    `hidden` layers. This raises a `ValueError` if unlike patterns match one layer, or if a rule matches no layer.
    """
    chosen = {}
    used_keys: set[str] = set()
    for name in names:
        spellings = (layer_key(name), layer_key(short_name(name)))
        exact = [spelling for spelling in spellings if spelling in rules]
        matching = [key for key in rules if any(fnmatch.fnmatchcase(spelling, key) for spelling in spellings)]
        used_keys.update(matching)
        if exact:
            chosen[name] = rules[exact[0]]
        elif matching and name not in hidden:
            if len({rules[key] for key in matching}) > 1:
                raise ValueError(
                    f"the layer {name!r} matches both {matching[0]!r} and {matching[1]!r}; give it an entry of its own"
                )
            chosen[name] = rules[matching[0]]
    for key in rules:
        if key not in used_keys:
            raise ValueError(unknown("layer", key, map(short_name, names)))
    for name, rule in chosen.items():
        _check_rule(name, rule)
    return chosen


def with_rule(piece: Piece, rule: PlanLayer) -> Piece:
    """Return the piece with each property that the rule gives in the place of its own."""
    given = {name: getattr(rule, name) for name in ("material", "thickness", "bottom", "top", "kind", "parts")}
    return piece._replace(**{name: value for name, value in given.items() if value is not None})
