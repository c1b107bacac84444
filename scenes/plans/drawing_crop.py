"""This module drops the lines of a drawing that lie far from `floor_plan.crop`, before they become walls.

So other storeys cost no time, and cause no warnings. The walls are cut exactly afterwards; see regions.py.
"""

from dataclasses import replace

from ..model.floor_plan import IGNORE, UNITS, FloorPlan
from .drawing_unit import door_width_in, size_of
from .dxf import Drawing
from .layer_rules import rules_by_layer
from .regions import empty_crop_error, lines_near, region_of


def near_crop(drawing: Drawing, keys: FloorPlan) -> Drawing:
    """Return the drawing with only the groups of lines that reach into the crop. Refuse a crop with no chosen line."""
    unit = keys.unit or drawing.unit
    if keys.crop is None or unit is None:
        return drawing
    scale = UNITS[unit]
    region = region_of(keys.crop)
    layers = {
        name: replace(layer, lines=lines_near(layer.lines, scale, region)) for name, layer in drawing.layers.items()
    }

    hidden = [name for name, layer in layers.items() if layer.is_hidden]
    chosen = [name for name, rule in rules_by_layer(layers, keys.layers, hidden).items() if rule.kind != IGNORE]
    if any(layers[name].lines for name in chosen):
        return drawing._replace(layers=layers)
    lines = [line for name in chosen for line in drawing.layers[name].lines]
    if lines and (keys.unit or size_of(lines, door_width=door_width_in(layers)).is_usual(unit)):
        raise empty_crop_error([line.scaled(scale) for line in lines])
    return drawing  # The caller refuses the layers, or the header's unit.
