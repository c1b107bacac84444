"""This module describes a plan's file for the command `airysweep plan`, and guesses how to read it.

A rule is an entry under `floor_plan.layers`. The guessed rules are plain mappings of texts, which the command prints
for the user to correct.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.floor_plan import OPENING, UNITS, FloorPlan
from ..model.materials import MATERIALS, METAL
from ..units import Amount
from .drawing_unit import PlanSize, size_of
from .dxf import DrawingLayer, read_drawing
from .geometry import PlanLine, total_length
from .imported import DXF, SIONNA, Imported
from .layer_rules import short_name
from .pairing import walls_in
from .pieces import Piece, lines_of
from .reading import kind_of, pieces_in

# A thin wall of unknown material is guessed to be this hollow one.
STUD_WALL = "stud wall"
STUD_LAYERS = ("plasterboard", "12.5 mm"), ("air", "75 mm"), ("plasterboard", "12.5 mm")
_THICKEST_STUD_WALL = 0.17  # [m]
_USUAL_THICKNESS = "100 mm"  # for walls that are drawn without one
# These patterns match the layer names of the AIA standard, and the usual words of some languages.
_WALLS = r"wall|partition|wand|w[aä]nde|mauer|\bmurs?\b|cloison|muro|pared|parete|стен|墙|壁"
_COLUMNS = r"\bcols\b|column|pillar|st[uü]tze|poteau|pilar|колонн|柱"
_GLASS = r"glaz|glas|vitr"
_OPENINGS = r"window|opening|door|fenster|t[uü]r(en)?\b|fen[eê]tre|porte|ventana|puerta|окн|двер|窗|门"
_NOT_BUILT = r"stem|foot|fndn|found|below|demo|patt|hatch|text|anno|dims?\b|iden|note|tag|garage"
# A table with no unit is first read in this one [m], in which no wall is refused as too thick.
_TINY_UNIT = 1e-9

_Rule = dict[str, str]


class Overview(NamedTuple):
    """This record describes a plan's file, with a first guess of its `floor_plan` keys."""

    layers: list[dict[str, Any]]  # a row for each layer, by the headings of the table to print
    notes: list[str]  # sentences to print under that table
    unit: str | None  # None if the file needs none
    rules: dict[str, _Rule]  # by layer


def _rule_from_name(name: str, layer: DrawingLayer) -> _Rule | None:
    """Guess a layer's rule from its name, or return None if it does not seem to be built.

    The rule for a layer of walls has only a material, which is "" if the name does not tell it.
    """
    words = short_name(name).lower().replace("_", " ")
    if layer.is_hidden or not layer.lines or re.search(_NOT_BUILT, words):
        return None
    material = next((each for each in MATERIALS if each in words), None)
    if re.search(_GLASS, words):
        return {"material": "glass", "thickness": "10 mm"}
    if re.search(_OPENINGS, words):
        return {"kind": OPENING, "material": "glass", "thickness": "6 mm", "bottom": "0.9 m", "top": "2.1 m"}
    if re.search(_COLUMNS, words):
        return {"kind": "box", "material": material or "concrete"}
    if re.search(_WALLS, words):
        return {"material": material or ""}
    return None


def _is_for_walls(rule: _Rule) -> bool:
    """Return whether a rule from `_rule_from_name` is for a layer of walls."""
    return rule.keys() == {"material"}


def _completed(rule: _Rule, lines: Sequence[PlanLine]) -> _Rule:
    """Complete the rule for a layer of walls from its lines [m]. Return any other rule as it is.

    An unknown material becomes concrete if most walls are thick, and a stud wall otherwise. A layer of mostly unpaired
    lines gets a thickness, unless it is a stud wall, which has its own.
    """
    if not _is_for_walls(rule):
        return rule
    shapes = walls_in(lines, None, finds_boxes=True)
    wall_length = total_length(shapes.walls)
    thick_length = total_length(wall for wall in shapes.walls if wall.width > _THICKEST_STUD_WALL)
    material = rule["material"]
    if not material:
        material = "concrete" if thick_length > wall_length / 2 else STUD_WALL
    if total_length(shapes.singles) > wall_length and material != STUD_WALL:
        return {"material": material, "thickness": _USUAL_THICKNESS}
    return {"material": material}


def _guessed_unit(size: PlanSize, in_header: str | None) -> tuple[str, list[str]]:
    """Return the header's unit if it gives a usual building, or else the most likely one. Also return notes on it."""
    if in_header and size.is_usual(in_header):
        unit = in_header
    else:
        likely = size.likely_units()
        unit = likely[0] if likely else in_header or "m"
    notes = ["The header names no unit."]
    if in_header:
        notes = [f"The header says {in_header!r}, so the plan is {size.text(in_header)}."]
    if unit != in_header or not size.is_usual(unit):
        notes.append(f"Check the unit: {size.advice()}.")
    return unit, notes


def _extent(lines: Sequence[PlanLine], scale: float) -> str:
    """Describe the ranges of x and z that these lines cover. `scale` is their unit in metres."""
    x = [end.real * scale for line in lines for end in line.ends]
    z = [end.imag * scale for line in lines for end in line.ends]
    return f"x from {min(x):.2f} to {max(x):.2f} m and z from {min(z):.2f} to {max(z):.2f} m"


def _shown_names(layers: Mapping[str, DrawingLayer]) -> dict[str, str]:
    """Return the name to show for each layer: its short name, unless another layer has the same one."""
    short_names = [short_name(name) for name in layers]
    return {
        name: short if short_names.count(short) == 1 else name for name, short in zip(layers, short_names, strict=True)
    }


def _layer_row(shown_name: str, layer: DrawingLayer, metres: float) -> dict[str, Any]:
    """Return the row of the printed table for a layer of a drawing, whose lines are `metres` long in all."""
    remarks = ["hidden"] if layer.is_hidden else []
    remarks += [f"cannot use {count} {kind}" for kind, count in layer.unread.items()]
    return {"layer": shown_name, "lines": len(layer.lines), "metres": round(metres), "note": ", ".join(remarks)}


def _overview_of_drawing(file: Path) -> Overview:
    """Describe the layers of a DXF drawing, and guess its unit and the rules."""
    layers, header_unit, faults = read_drawing(file)
    rules = {name: rule for name, layer in layers.items() if (rule := _rule_from_name(name, layer))}
    wall_layers = [name for name, rule in rules.items() if _is_for_walls(rule)]
    if not wall_layers:
        # No name suggests walls, so the layer with the most line length is taken for them.
        fullest = max(layers, key=lambda name: total_length(layers[name].lines))
        if not layers[fullest].lines:
            raise InputError(f"{file}: it has no lines, only {', '.join(layers[fullest].unread)}; explode them")
        wall_layers = [fullest]
        rules = {fullest: {"material": ""}} | rules

    wall_lines = [line for name in wall_layers for line in layers[name].lines]
    unit, unit_notes = _guessed_unit(size_of(wall_lines), header_unit)
    scale = UNITS[unit]
    notes = [f"Warning: {fault}." for fault in faults] + unit_notes
    notes.append(
        f"With the unit {unit!r}, {', '.join(map(short_name, wall_layers))} covers {_extent(wall_lines, scale)}."
    )

    shown = _shown_names(layers)
    in_metres = {name: [line.scaled(scale) for line in layer.lines] for name, layer in layers.items()}
    rows = [_layer_row(shown[name], layer, total_length(in_metres[name])) for name, layer in layers.items()]
    completed_rules = {shown[name]: _completed(rule, in_metres[name]) for name, rule in rules.items()}
    return Overview(rows, notes, unit, completed_rules)


def _pieces_with_any_unit(file: Path) -> tuple[list[Piece], Imported, str | None]:
    """Read a table or a Sionna scene without rules.

    Return its pieces, its remarks, and its unit if that was guessed.
    """
    try:
        pieces, plan = pieces_in(file, FloorPlan(file=file), None, [METAL])
        return pieces, plan, None
    except InputError as error:
        if "has no unit" not in str(error):
            raise
    pieces, _ = pieces_in(file, FloorPlan(file=file), Amount(_TINY_UNIT), [METAL])
    size = size_of([piece.line.scaled(1 / _TINY_UNIT) for piece in pieces], measures_walls=False)
    unit = next(iter(size.likely_units()), "m")
    pieces, plan = pieces_in(file, FloorPlan(file=file, unit=unit), None, [METAL])
    plan.report.append(f"The table names no unit. Check it: {size.advice()}")
    return pieces, plan, unit


def _rule_for_what_is_missing(pieces: Sequence[Piece]) -> _Rule:
    """Guess a material if one of a layer's pieces has none that we know, and a thickness if one needs and lacks it."""
    rule = {}
    if any(piece.material not in MATERIALS and not piece.material.startswith("sionna_") for piece in pieces):
        rule["material"] = "concrete"
    if any(not piece.wall_thickness and piece.material != METAL for piece in pieces):
        rule["thickness"] = _USUAL_THICKNESS
    return rule


def overview(file: Path) -> Overview:
    """Describe the layers of a drawing, a table of walls or a Sionna scene, and guess how to read it."""
    kind = kind_of(file)
    if kind == DXF:
        return _overview_of_drawing(file)
    pieces, plan, unit = _pieces_with_any_unit(file)
    rows = []
    rules = {}
    for layer in dict.fromkeys(piece.layer for piece in pieces):
        own = [piece for piece in pieces if piece.layer == layer]
        materials = ", ".join(sorted({piece.material for piece in own}))
        metres = round(total_length(lines_of(own)))
        rows.append({"layer": layer, "objects": len(own), "metres": metres, "material": materials})
        if rule := _rule_for_what_is_missing(own):
            rules[layer] = rule
    size = size_of(lines_of(pieces), measures_walls=False).text("m") if pieces else "flat"
    size_note = f"It is {size}, in metres" if kind == SIONNA else f"It is {size}"
    sentences = [f"{note[0].upper()}{note[1:]}." for note in (*plan.report, *plan.warnings, size_note)]
    return Overview(rows, sentences, unit, rules)
