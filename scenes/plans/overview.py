"""This module describes a plan's file for the command `airysweep plan`, and guesses how to read it.

The guess is a `FloorPlan`, which the command prints for the user to correct. The file is also read with that guess, so
that the user sees at once what comes of it. A rule is an entry under `floor_plan.layers`.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.fields import layer_key
from ..model.floor_plan import UNITS, FloorPlan, PlanLayer, PlanRegion
from ..model.materials import BUILT_IN_MATERIALS, MATERIALS, METAL
from ..units import Amount
from .drawing import pieces_of_drawing
from .drawing_unit import PlanSize, door_width_in, size_of
from .dxf import Drawing, DrawingLayer, read_drawing
from .geometry import PlanLine, total_length
from .imported import DXF, SIONNA, Imported, short_list
from .layer_guesses import STUD_WALL, UNKNOWN_WALLS, USUAL_THICKNESS, completed_rules, is_for_walls, rule_from_name
from .layer_rules import short_name, with_rule
from .pieces import Piece, lines_of
from .reading import finish_plan, kind_of, pieces_in
from .regions import region_around, region_of
from .storeys import LineGroup, storeys_in

_TINY_UNIT = 1e-9  # A table with no unit is first read in this one [m], in which no wall is refused as too thick.
_CROP_MARGIN = 0.5  # [m]; a crop reaches at least this far beyond its storey, to the next whole metre
_MOST_LISTED_STOREYS = 20
_NEED_NO_THICKNESS = (METAL, STUD_WALL)


class Overview(NamedTuple):
    """This record describes a plan's file, with a first guess of its `floor_plan` keys."""

    layers: list[dict[str, Any]]  # a row for each layer, by the headings of the table to print
    notes: list[str]  # sentences to print under that table
    guess: FloorPlan  # Its layers have the names that the file gives them.


def _sentence(text: str) -> str:
    """Return a line of a report as a sentence. A layer's name before a colon keeps its own letters."""
    starts_with_name = text.partition(" ")[0].endswith(":")
    return f"{text}." if starts_with_name else f"{text[0].upper()}{text[1:]}."


def _as_read(guess: FloorPlan) -> FloorPlan:
    """Return a guess as the readers take it, with the names of its layers normalised as in a sweep."""
    return replace(guess, layers={layer_key(name): rule for name, rule in guess.layers.items()})


def _crop_around(storey: LineGroup) -> PlanRegion:
    """Return a crop in whole metres that holds a storey."""
    x = math.floor(storey.left - _CROP_MARGIN), math.ceil(storey.right + _CROP_MARGIN)
    z = math.floor(storey.bottom - _CROP_MARGIN), math.ceil(storey.top + _CROP_MARGIN)
    return PlanRegion(x=x, z=z)


def _guessed_crop(lines: Sequence[PlanLine]) -> tuple[PlanRegion | None, list[str]]:
    """Return the crop of the first storey if these lines [m] show several side by side, and notes that list them."""
    crops = list(map(_crop_around, storeys_in(lines)))
    if not crops:
        return None, []
    notes = [f"{len(crops)} storeys seem to lie side by side. The guessed crop keeps the first; remove it to keep all."]
    notes += [f"  {number}: {region_of(crop).text()}" for number, crop in enumerate(crops[:_MOST_LISTED_STOREYS], 1)]
    return crops[0], notes


def _outcome(plan: Imported) -> list[str]:
    """Return the notes on how a plan checked itself, and its warnings."""
    checks = [f"  {line}" for check in plan.checks for line in check.splitlines()]
    heading = ["The guessed floor_plan gives this result:"] if checks else []
    return [*heading, *checks, *(f"Warning: {warning}." for warning in plan.warnings)]


def _refusal(error: ValueError) -> list[str]:
    """Return the note for a guess with which the file cannot be read."""
    return [f"Warning: correct the guessed floor_plan before you use it, because {error}."]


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


def _rules_from_names(file: Path, layers: Mapping[str, DrawingLayer]) -> dict[str, PlanLayer]:
    """Guess the rules by the names of the layers. If none suggests walls, the fullest layer is taken for them."""
    rules = {name: rule for name, layer in layers.items() if (rule := rule_from_name(name, layer))}
    if any(map(is_for_walls, rules.values())):
        return rules

    def rank(name: str) -> tuple[bool, bool, float]:
        lines = layers[name].lines
        return bool(lines), not layers[name].is_hidden and name not in rules, total_length(lines)

    fullest = max(layers, key=rank)
    if not layers[fullest].lines:
        raise InputError(f"{file}: it has no lines, only {', '.join(layers[fullest].unread)}; explode them")
    return rules | {fullest: UNKNOWN_WALLS}


def _tried_on_drawing(guess: FloorPlan, drawing: Drawing) -> tuple[FloorPlan, list[str]]:
    """Complete the rules of a guess by reading the walls, and read the drawing with them. Also return the notes."""
    file = Path(guess.file)
    walls_only = replace(guess, layers={name: rule for name, rule in guess.layers.items() if is_for_walls(rule)})
    try:
        # On trial no material needs a thickness, so a layer of single lines shows as walls with no width.
        pieces = pieces_of_drawing(_as_read(walls_only), [STUD_WALL, *MATERIALS], Imported(file), drawing)
        guess = replace(guess, layers=completed_rules(guess.layers, pieces))
        keys = _as_read(guess)
        plan = Imported(file)
        finish_plan(pieces_of_drawing(keys, _NEED_NO_THICKNESS, plan, drawing), keys, _NEED_NO_THICKNESS, plan)
    except ValueError as error:
        return guess, [*(f"Warning: {fault}." for fault in drawing.faults), *_refusal(error)]
    return guess, _outcome(plan)


def _overview_of_drawing(file: Path) -> Overview:
    """Describe the layers of a DXF drawing, and guess its unit, its crop and the rules."""
    drawing = read_drawing(file)
    layers = drawing.layers
    rules = _rules_from_names(file, layers)
    wall_layers = [name for name, rule in rules.items() if is_for_walls(rule)]
    wall_lines = [line for name in wall_layers for line in layers[name].lines]
    unit, notes = _guessed_unit(size_of(wall_lines, door_width=door_width_in(layers)), drawing.unit)
    scale = UNITS[unit]
    wall_lines = [line.scaled(scale) for line in wall_lines]
    extent = region_around(wall_lines).text()
    notes.append(f"With the unit {unit!r}, the walls on {', '.join(map(short_name, wall_layers))} cover {extent}.")
    crop, crop_notes = _guessed_crop(wall_lines)

    shown = _shown_names(layers)
    rows = [_layer_row(shown[name], layer, scale * total_length(layer.lines)) for name, layer in layers.items()]
    # Names that differ only in their punctuation are one key, which a block must not repeat.
    name_by_key = {layer_key(shown[name]): name for name in rules}
    guess = FloorPlan(
        file=file, unit=unit, crop=crop, layers={shown[name]: rules[name] for name in name_by_key.values()}
    )
    guess, outcome = _tried_on_drawing(guess, drawing)
    return Overview(rows, notes + crop_notes + outcome, guess)


def _size_of_table(lines: Sequence[PlanLine]) -> PlanSize:
    """Measure the walls of a table in its own unit. Their thicknesses count only if some unit suits those too."""
    extent = size_of(lines, measures_walls=False)
    thickness = statistics.median([line.width for line in lines if line.width] or [0.0])
    with_walls = extent._replace(nearest_face=thickness, furthest_face=thickness)
    return with_walls if with_walls.likely_units() else extent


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
    size = _size_of_table([piece.line.scaled(1 / _TINY_UNIT) for piece in pieces])
    unit = next(iter(size.likely_units()), "m")
    pieces, plan = pieces_in(file, FloorPlan(file=file, unit=unit), None, [METAL])
    plan.report.append(f"The table names no unit. Check it: {size.advice()}")
    return pieces, plan, unit


def _is_known(material: str) -> bool:
    """Return whether a material is built in, or is one that a Sionna scene defines."""
    return material in BUILT_IN_MATERIALS or material.startswith("sionna_")


def _rule_for_what_is_missing(pieces: Sequence[Piece]) -> PlanLayer:
    """Guess a material if one of a layer's pieces has none that we know, and a thickness if one needs and lacks it."""
    lacks_material = not all(_is_known(piece.material) for piece in pieces)
    lacks_thickness = any(not piece.wall_thickness and piece.material != METAL for piece in pieces)
    return PlanLayer(
        material="concrete" if lacks_material else None, thickness=USUAL_THICKNESS if lacks_thickness else None
    )


def _overview_of_pieces(file: Path) -> Overview:
    """Describe the layers of a table of walls or a Sionna scene, and guess what the file does not say."""
    pieces, plan, unit = _pieces_with_any_unit(file)
    rows = []
    rules = {}
    for layer in dict.fromkeys(piece.layer for piece in pieces):
        own = [piece for piece in pieces if piece.layer == layer]
        materials = ", ".join(sorted({piece.material for piece in own}))
        metres = round(total_length(lines_of(own)))
        rows.append({"layer": layer, "objects": len(own), "metres": metres, "material": materials})
        rules[layer] = _rule_for_what_is_missing(own)
    for layer, material in plan.room_materials.items():
        if layer not in rules:
            rows.append({"layer": layer, "objects": 0, "metres": 0, "material": material})
            rules[layer] = PlanLayer(material=None if _is_known(material) else "concrete")
    size = size_of(lines_of(pieces), measures_walls=False).text("m") if pieces else "flat"
    notes = [*map(_sentence, plan.report), f"It is {size}, in metres." if plan.kind == SIONNA else f"It is {size}."]
    materials_named = (piece.material for piece in pieces if piece.material)
    if unknown := short_list(repr(name) for name in materials_named if not _is_known(name)):
        notes.append(f"Warning: we do not know the material {unknown}, so the block makes its whole layer concrete.")
    crop, crop_notes = _guessed_crop([] if plan.kind == SIONNA else lines_of(pieces))

    needed_rules = {layer: rule for layer, rule in rules.items() if rule != PlanLayer()}
    guess = FloorPlan(file=file, unit=unit, crop=crop, layers=needed_rules)
    try:
        finish_plan([with_rule(piece, rules[piece.layer]) for piece in pieces], guess, _NEED_NO_THICKNESS, plan)
    except ValueError as error:
        return Overview(rows, notes + crop_notes + _outcome(plan) + _refusal(error), guess)
    return Overview(rows, notes + crop_notes + _outcome(plan), guess)


def overview(file: Path) -> Overview:
    """Describe the layers of a drawing, a table of walls or a Sionna scene, and guess how to read it."""
    return _overview_of_drawing(file) if kind_of(file) == DXF else _overview_of_pieces(file)
