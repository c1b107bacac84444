"""What a plan's file holds, and a first guess of how to read it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.floor_plan import OPENING, UNITS, FloorPlan
from ..model.materials import MATERIALS, METAL
from ..units import Amount
from .drawing_unit import sizes_of
from .dxf import Layer, read_drawing
from .geometry import Line
from .pairing import walls_in
from .reading import DXF, SIONNA, kind_of, pieces_in, short_name

STUD_WALL = "stud wall"
STUD_LAYERS = ("plasterboard", "12.5 mm"), ("air", "75 mm"), ("plasterboard", "12.5 mm")
# Layer names of the AIA standard, and the usual words of some languages.
_WALLS = r"wall|partition|wand|w[aä]nde|mauer|\bmurs?\b|cloison|muro|pared|parete|стен|墙|壁"
_COLUMNS = r"\bcols\b|column|pillar|st[uü]tze|poteau|pilar|колонн|柱"
_GLASS = r"glaz|glas|vitr"
_OPENINGS = r"window|opening|door|fenster|t[uü]r(en)?\b|fen[eê]tre|porte|ventana|puerta|окн|двер|窗|门"
_NOT_BUILT = r"stem|foot|fndn|found|below|demo|patt|hatch|text|anno|dims?\b|iden|note|tag|garage"


class Overview(NamedTuple):
    layers: list[dict[str, Any]]
    notes: list[str]
    unit: str | None
    rules: dict[str, dict[str, str]]


def _guess(name: str, layer: Layer) -> dict[str, str] | None:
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
    return {"material": material or ""} if re.search(_WALLS, words) else None


def _completed(rule: dict[str, str], lines: list[Line]) -> dict[str, str]:
    """Thick walls are guessed to be of concrete, and others to be hollow. Single lines get a thickness."""
    if rule.keys() != {"material"}:
        return rule
    found = walls_in(lines, None, True)
    doubles, singles = (sum(line.length for line in own) for own in (found.walls, found.singles))
    is_thick = sum(wall.length for wall in found.walls if wall.width > 0.17) > doubles / 2
    rule = {"material": rule["material"] or ("concrete" if is_thick else STUD_WALL)}
    return rule | {"thickness": "100 mm"} if singles > doubles and rule["material"] != STUD_WALL else rule


def _of_drawing(file: Path) -> Overview:
    layers, own, notes = read_drawing(file)
    guesses = {name: rule for name, layer in layers.items() if (rule := _guess(name, layer))}
    walls = [name for name, rule in guesses.items() if rule.keys() == {"material"}]
    measured = walls or sorted(layers, key=lambda name: -sum(line.length for line in layers[name].lines))[:1]
    if not (lines := [line for name in measured for line in layers[name].lines]):
        raise InputError(f"{file}: it has no lines, only {', '.join(layers[measured[0]].others)}; explode them")
    sizes = sizes_of(lines)
    unit = own if own and sizes.is_usual(own) else next(iter(sizes.likely_units()), own or "m")
    said = f"The header says {own!r}" if own else "The header names no unit"
    doubt = f", so the plan is {sizes.text(own)}" if own else ""
    notes = [f"Warning: {note}." for note in notes]
    notes.append(f"{said}{doubt}.")
    notes += [f"Check the unit: {sizes.advice()}."] * (unit != own or not sizes.is_usual(unit))
    scale = UNITS[unit]
    rows = []
    scaled = {n: [Line(a * scale, b * scale, w * scale) for a, b, w in layer.lines] for n, layer in layers.items()}
    x, z = ([getattr(end, part) * scale for line in lines for end in line[:2]] for part in ("real", "imag"))
    notes.append(
        f"With the unit {unit!r}, {', '.join(map(short_name, measured))} covers x from "
        f"{min(x):.2f} to {max(x):.2f} m and z from {min(z):.2f} to {max(z):.2f} m."
    )
    shorts = [short_name(name) for name in layers]
    names = {name: short if shorts.count(short) == 1 else name for name, short in zip(layers, shorts, strict=True)}
    for name, layer in layers.items():
        remarks = ["hidden"] * layer.is_hidden + [f"cannot use {n} {kind}" for kind, n in layer.others.items()]
        length = round(sum(line.length for line in scaled[name]))
        rows.append({"layer": names[name], "lines": len(layer.lines), "metres": length, "note": ", ".join(remarks)})
    guesses = guesses if walls else {measured[0]: {"material": ""}} | guesses
    return Overview(rows, notes, unit, {names[name]: _completed(rule, scaled[name]) for name, rule in guesses.items()})


def overview(file: Path) -> Overview:
    if (kind := kind_of(file)) == DXF:
        return _of_drawing(file)
    unit = None
    try:
        pieces, plan = pieces_in(file, FloorPlan(file=file), None, [METAL])
    except InputError as error:
        if "has no unit" not in str(error):
            raise
        pieces, plan = pieces_in(file, FloorPlan(file=file), Amount(1e-9), [METAL])
        sizes = sizes_of(
            [piece.line._replace(start=piece.line.start * 1e9, end=piece.line.end * 1e9) for piece in pieces], False
        )
        unit = next(iter(sizes.likely_units()), "m")
        pieces, plan = pieces_in(file, FloorPlan(file=file, unit=unit), None, [METAL])
        plan.report.append(f"The table names no unit. Check it: {sizes.advice()}")
    rows = []
    rules = {}
    for layer in dict.fromkeys(piece.layer for piece in pieces):
        own = [piece for piece in pieces if piece.layer == layer]
        materials = sorted({piece.material for piece in own})
        length = sum(piece.line.length for piece in own)
        rows.append({"layer": layer, "objects": len(own), "metres": round(length), "material": ", ".join(materials)})
        if any(name not in MATERIALS and not name.startswith("sionna_") for name in materials):
            rules[layer] = {"material": "concrete"}
        if any(not piece.depth and piece.material != METAL for piece in own):
            rules[layer] = rules.get(layer, {}) | {"thickness": "100 mm"}
    size = sizes_of([piece.line for piece in pieces], False).text("m") if pieces else "flat"
    notes = [*filter(None, plan.report), *plan.warnings, f"It is {size}" + ", in metres" * (kind == SIONNA)]
    return Overview(rows, [f"{note[0].upper()}{note[1:]}." for note in notes], unit, rules)
