"""This module guesses the rule for each layer of a drawing, which `airysweep plan` prints for the user to correct.

A layer's name says whether it holds walls, columns, glass, windows or doors. It seldom names the material of the walls.
So those are read once on trial, and thin ones are taken for stud walls and thick ones for concrete.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..model.floor_plan import BOX, OPENING, WALL, LayerPart, PlanLayer
from ..model.materials import MATERIALS, METAL
from .drawing_unit import is_door_layer
from .dxf import DrawingLayer
from .geometry import total_length
from .layer_rules import short_name
from .pieces import Piece

# A thin wall of unknown material is guessed to be this hollow one.
STUD_WALL = "stud_wall"
STUD_LAYERS = ("plasterboard", 0.0125), ("air", 0.075), ("plasterboard", 0.0125)  # with their thicknesses [m]
USUAL_THICKNESS = 0.1  # [m], for walls that are drawn without one
_THINNEST_CONCRETE = 0.175  # [m]
_THICK_PART = LayerPart(drawn=(_THINNEST_CONCRETE, 5.0), material="concrete")
_FEW_THIN_WALLS = 0.1  # If less than this share of the walls' length is thin, all are taken for concrete.
_DOOR_HEIGHT = 2.1  # [m]
_DOOR = PlanLayer(kind=OPENING, material="wood", thickness=0.04, top=_DOOR_HEIGHT)
_WINDOW = PlanLayer(kind=OPENING, material="glass", thickness=0.006, bottom=0.9, top=_DOOR_HEIGHT)
_GLAZING = PlanLayer(material="glass", thickness=0.01)
UNKNOWN_WALLS = PlanLayer(material=STUD_WALL)

# These patterns match the layer names of the AIA standard, and the usual words of some languages.
_WALLS = r"wall|partition|wand|w(ä|ae)nde|mauer|\bmurs?\b|cloison|muro|muratur|pared|paret[ei]|стен|墙|壁"
_COLUMNS = r"\bcols\b|column|pillar|st(ü|ue?)tze|poteau|pilar|колонн|柱"
_GLASS = r"glaz|glas|vitr|cr[iy]stal|curtain ?wall"
_WINDOWS = r"window|opening|apertur|fenster|fen[eê]tre|finestr|ventana|окн|窗"
_NOT_BUILT = r"stem|foot|fndn|found|below|demo|patt|hatch|text|anno|dims?\b|iden|note|tag\b|garage|elight|lighting|elec"


def rule_from_name(name: str, layer: DrawingLayer) -> PlanLayer | None:
    """Guess a layer's rule from its name, or return None if it does not seem to be built."""
    words = short_name(name).lower().replace("_", " ")
    if layer.is_hidden or not layer.lines or re.search(_NOT_BUILT, words):
        return None
    material = next((each for each in MATERIALS if each in words), None)
    has_windows = re.search(_WINDOWS, words)
    if is_door_layer(words) and not has_windows:
        return replace(_DOOR, material=material or _DOOR.material)
    if re.search(_GLASS, words):
        return _GLAZING
    if has_windows:
        return _WINDOW
    if re.search(_COLUMNS, words):
        return PlanLayer(kind=BOX, material=material or "concrete")
    if re.search(_WALLS, words):
        return PlanLayer(material=material or STUD_WALL)
    return None


def is_for_walls(rule: PlanLayer) -> bool:
    """Return whether a rule from `rule_from_name` is for a layer of walls, whose thickness is the drawn one."""
    return rule.kind is None and rule.thickness is None


def _completed(rule: PlanLayer, pieces: Sequence[Piece]) -> PlanLayer:
    """Complete the rule for a layer of walls from the pieces that it gave on trial."""
    walls = [piece.line for piece in pieces if piece.kind == WALL]
    has_single_lines = not all(wall.width for wall in walls)
    if rule.material != STUD_WALL:
        return replace(rule, thickness=USUAL_THICKNESS) if has_single_lines and rule.material != METAL else rule
    thin_length = total_length(wall for wall in walls if wall.width < _THINNEST_CONCRETE)
    if thin_length <= _FEW_THIN_WALLS * total_length(walls) and not has_single_lines:
        return PlanLayer(material="concrete")
    has_thick_ones = any(min(piece.line.width, piece.line.length) >= _THINNEST_CONCRETE for piece in pieces)
    return replace(rule, parts=(_THICK_PART,)) if has_thick_ones else rule


def completed_rules(rules: Mapping[str, PlanLayer], pieces: Sequence[Piece]) -> dict[str, PlanLayer]:
    """Complete the rules for the layers of walls, given the `pieces` that these gave on trial.

    Layers with equal rules keep equal ones, so that they are still read together.
    """
    return {
        name: _completed(rule, [piece for piece in pieces if piece.material == rule.material])
        if is_for_walls(rule)
        else rule
        for name, rule in rules.items()
    }
