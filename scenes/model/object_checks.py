"""The checks of a scene's materials, objects and floor plan.

Every check works on a `Draft`, which holds many scenes as columns in SI units. It raises an `InputError` for the first
scene that fails, through `Draft.refuse`. A "{}" in a message is replaced by the wrong value. A field that is not set is
NaN, and every comparison with NaN is false. A scene's *own* materials are those that it defines under `materials`.
"""

import itertools

import numpy as np

from .. import limits
from .assets import number_of
from .columns import Fields
from .draft import Draft, Mask
from .fields import MEMBERS, holder_at, known_spec, role_of, unknown_choice
from .floor_plan import FILE, plan_named, plans_in
from .materials import AIR, BUILT_IN_MATERIALS, EXTENSION, MATERIALS, METAL, bands_text, known_bands
from .objects import Partition
from .spec import Role
from .table import Column

_ROUNDING = 1e-9  # [m]; a length may be over its limit by this much
# An opening may end beyond its wall by this share of the wall's length, since the length of a slanting wall is seldom
# a round number.
_OVERSHOOT = 1e-4
_HEIGHT_SLACK = 1e-4  # [m]; a slab's layers and its height may differ by this much, as both may be rounded
_RESERVED_NAMES = METAL, AIR, "none"
# A field may name a material with layers only if its path, without the positions of entries, starts like one of these.
_MAY_HAVE_LAYERS = "objects.material", "objects.openings.material", "room.", "floor_plan."
_TOP_BELOW_BOTTOM = "the top is at {} m, which is below the bottom"


def _layered_materials(scenes: Draft) -> dict[str, Mask]:
    """Return, for the name of each own material that has layers in some scene, the scenes in which it has them."""
    layered = {}
    for entry in scenes.entries("materials"):
        has_layers = scenes.has(f"{entry}.layers")
        if has_layers.any():
            layered[entry.removeprefix("materials.")] = has_layers
    return layered


def _is_layered(scenes: Draft, path: str, layered: dict[str, Mask]) -> Mask:
    """Return in which scenes the field at `path` names a material with layers, given the `_layered_materials`."""
    found = np.zeros(1, bool)
    for name, has_layers in layered.items():
        found = found | (has_layers & (scenes[path] == number_of(name)))
    return found


def _transmits(scenes: Draft, path: str) -> Mask:
    """Return in which scenes the object at `path` is a box that transmits."""
    return scenes[f"{path}.transmits"] == 1


def _check_defined(scenes: Draft, path: str, name: str, where: Mask) -> None:
    """Refuse the scenes of `where` that use a material at `path` which is neither built in nor their own."""
    if name == AIR and path.startswith("materials."):
        return
    if name == AIR:
        cause = "only a layer can be of air"
    else:
        own_names = [entry.removeprefix("materials.") for entry in scenes.entries("materials")]
        others = [*(later for later in BUILT_IN_MATERIALS if later not in MATERIALS), *own_names]
        cause = unknown_choice(MEMBERS["objects"]["material"], name, (own for own in others if own != name))
    if path == FILE:
        cause = f"the file has an {cause}. Map it under floor_plan.layers, or define it under materials"
    scenes.refuse(where & ~scenes.has(f"materials.{name}"), path, cause)


def lies_outside_bands(material: str, frequency: Column, bandwidth: Column, factor: float = 1.0) -> Mask:
    """Return which scenes have tones that do not all lie in one band of a built-in material, widened by `factor`."""
    lowest_ghz = (frequency - bandwidth / 2) / 1e9
    highest_ghz = (frequency + bandwidth / 2) / 1e9
    is_outside = np.ones(1, bool)
    for low, high in known_bands(material):
        is_outside = is_outside & ((lowest_ghz < low / factor) | (highest_ghz > high * factor))
    return is_outside


def _check_bands(scenes: Draft, path: str, name: str, where: Mask) -> None:
    """Refuse the scenes of `where` whose subcarriers lie too far outside the bands of a built-in material."""
    bandwidth = np.nan_to_num(scenes["wideband.bandwidth"])
    fits_no_band = where & lies_outside_bands(name, scenes["frequency"], bandwidth, EXTENSION)
    cause = (
        f"ITU-R P.2040 gives {name} for {bands_text(name)} only, and every tone must lie within a factor of "
        f"{EXTENSION:g} of one such band"
    )
    advice = "give a transmittance" if path.startswith("blockers.") else "choose another material"
    scenes.refuse(fits_no_band, path, f"{cause}; otherwise {advice}, or define your own under materials")


def _check_material_name(scenes: Draft, path: str, name: str, where: Mask) -> None:
    """Refuse the scenes of `where` that have no constants for the material `name`, which they use at `path`."""
    if name in BUILT_IN_MATERIALS:
        _check_bands(scenes, path, name, where & ~scenes.has(f"materials.{name}"))
    else:
        _check_defined(scenes, path, name, where)


def _check_own_materials(scenes: Draft) -> None:
    """Refuse an own material that has a reserved name, is one too many, or lacks constants, a loss or layers."""
    for index, entry in enumerate(scenes.entries("materials")):
        name = entry.removeprefix("materials.")
        is_defined = scenes.has(entry)
        if name in _RESERVED_NAMES:
            scenes.refuse(is_defined, entry, f"{name} is a built-in name; call your own material something else")
        has_loss = scenes.has(f"{entry}.loss_db")
        if name in MATERIALS:
            cause = f"{name} is a built-in name; give its loss_db, or call your own material something else"
            scenes.refuse(is_defined & ~has_loss, entry, cause)
        if index >= limits.MATERIALS:
            scenes.refuse(is_defined, entry, f"over the limit of {limits.MATERIALS} materials")

        has_layers = scenes.has(f"{entry}.layers")
        has_permittivity = scenes.has(f"{entry}.permittivity")
        has_conductivity = scenes.has(f"{entry}.conductivity")
        has_constants = has_permittivity | has_conductivity
        cause = "loss_db decides the conductivity and stands for all layers; give only a permittivity beside it"
        scenes.refuse(has_loss & (has_layers | has_conductivity), entry, cause)
        scenes.refuse(has_layers & has_constants, entry, "give a permittivity and a conductivity, or layers, not both")
        is_described = has_permittivity | has_loss | has_layers
        scenes.refuse(is_defined & ~is_described, entry, f"{entry} needs a permittivity, a loss_db or layers")


def _check_use_of_layers(scenes: Draft, path: str, has_layers: Mask) -> None:
    """Refuse a material with layers at `path` if its owner cannot have layers, or also has a thickness."""
    owner = path.removesuffix(".material")
    general_path, _ = holder_at(path)
    is_allowed = np.array([general_path.startswith(_MAY_HAVE_LAYERS)])
    if general_path == "objects.material":
        is_allowed = scenes.is_choice(f"{owner}.kind", Partition.kind) | _transmits(scenes, owner)
    owners = "a wall, its openings, a box that transmits and the sides of a room"
    cause = f"only {owners} can have a material with layers, and not {owner}"
    scenes.refuse(has_layers & ~is_allowed, path, cause)
    cause = "its material has layers, which give the thickness; leave this out"
    scenes.refuse(has_layers & scenes.has(f"{owner}.thickness"), f"{owner}.thickness", cause)


def check_materials(scenes: Draft) -> None:
    """Check the definitions of the scenes' own materials, and each field that names a material."""
    _check_own_materials(scenes)
    layered = _layered_materials(scenes)
    checked = set()  # Thousands of walls may have equal columns of materials, and only the first needs a check.
    for path, column in scenes.columns.items():
        if not path.endswith(".material") or role_of(path) is not Role.OBSTACLE:
            continue
        general_path, _ = holder_at(path)
        key = general_path, column.tobytes()
        if key not in checked:
            checked.add(key)
            for number in np.unique(column[~np.isnan(column)]).tolist():
                name = str(known_spec(path).choice_of(number, scenes.texts))
                _check_material_name(scenes, path, name, column == number)
        has_layers = _is_layered(scenes, path, layered)
        if has_layers.any():
            _check_use_of_layers(scenes, path, has_layers)


def _check_opening(scenes: Draft, path: str, wall: str, wall_length: Column) -> None:
    """Refuse an opening that is reversed, ends beyond its wall, or has a thickness but no material."""
    opening = Fields(scenes.columns, path)
    cause = f"the opening ends at {{}} m, before it starts; both are distances from the start of {wall}"
    scenes.refuse(opening.to < scenes[f"{path}.from"], f"{path}.to", cause)
    cause = f"the opening ends at {{}} m from the start of {wall}, which is beyond its end"
    scenes.refuse(opening.to > wall_length * (1 + _OVERSHOOT) + _ROUNDING, f"{path}.to", cause)
    scenes.refuse(opening.top < opening.bottom, f"{path}.top", _TOP_BELOW_BOTTOM)
    is_unfilled = scenes.has(f"{path}.thickness") & ~scenes.has(f"{path}.material")
    scenes.refuse(is_unfilled, f"{path}.thickness", "an opening with no material has no thickness")


def _check_overlap(scenes: Draft, first: str, second: str) -> None:
    """Refuse two openings of one wall that overlap, unless they have the same material and thickness."""
    a = Fields(scenes.columns, first)
    b = Fields(scenes.columns, second)
    later_start = np.maximum(scenes[f"{first}.from"], scenes[f"{second}.from"])
    overlap_along = later_start < np.minimum(a.to, b.to) - _ROUNDING
    if overlap_along.any():
        one_is_above = (a.top <= b.bottom + _ROUNDING) | (b.top <= a.bottom + _ROUNDING)
        differ = (a.material != b.material) | (np.nan_to_num(a.thickness) != np.nan_to_num(b.thickness))
        cause = f"it overlaps {first}, which is filled differently"
        scenes.refuse(overlap_along & ~one_is_above & differ, second, cause)


def _check_openings(scenes: Draft, wall: str) -> None:
    """Check each opening of the wall at this path, and each pair of its openings."""
    start = Fields(scenes.columns, f"{wall}.start")
    end = Fields(scenes.columns, f"{wall}.end")
    length = np.hypot(end.x - start.x, end.z - start.z)
    openings = scenes.entries(f"{wall}.openings")
    for path in openings:
        _check_opening(scenes, path, wall, length)
    for first, second in itertools.combinations(openings, 2):
        _check_overlap(scenes, first, second)


def _check_level_slab(scenes: Draft, path: str, layered: dict[str, Mask]) -> None:
    """Refuse a box that transmits if it has no height, is not flat, or has layers that do not fill its height."""
    box = Fields(scenes.columns, path)
    transmits = _transmits(scenes, path)
    height = box.top - box.bottom
    cause = f"{path} needs a bottom and a higher top to transmit, because its height is the thickness of the slab"
    scenes.refuse(transmits & ~(height > 0), f"{path}.transmits", cause)
    is_upright = height > np.minimum(box.width, box.depth) + _ROUNDING
    cause = f"only a flat box can transmit, and {path} is higher than it is wide or deep; describe it as a wall"
    scenes.refuse(transmits & is_upright, f"{path}.transmits", cause)
    for name, has_layers in layered.items():
        layers = scenes.entries(f"materials.{name}.layers")
        total = sum(np.nan_to_num(scenes[f"{layer}.thickness"]) for layer in layers)
        is_used = transmits & has_layers & (scenes[f"{path}.material"] == number_of(name))
        cause = f"the thicknesses of the layers of {name} must add up to the height of {path}; change its top or bottom"
        scenes.refuse(is_used & (np.abs(total - height) > _HEIGHT_SLACK), f"{path}.top", cause)


def check_objects(scenes: Draft) -> None:
    """Check the heights of each object, and the thickness and the openings of each wall."""
    layered = _layered_materials(scenes)
    for path in scenes.entries("objects"):
        scenes.refuse(scenes[f"{path}.top"] < scenes[f"{path}.bottom"], f"{path}.top", _TOP_BELOW_BOTTOM)
        if _transmits(scenes, path).any():
            _check_level_slab(scenes, path, layered)
        lacks_thickness = scenes.is_choice(f"{path}.kind", Partition.kind) & ~scenes.has(f"{path}.thickness")
        if lacks_thickness.any():
            material = f"{path}.material"
            needs_none = scenes.is_choice(material, METAL) | _is_layered(scenes, material, layered)
            scenes.refuse(lacks_thickness & ~needs_none, material, f"{path} needs a thickness, as in thickness: 10 mm")
        if scenes.inside(f"{path}.openings"):
            _check_openings(scenes, path)


def check_plans(scenes: Draft) -> None:
    """Refuse a floor plan that uses an unknown material, or whose walls lack a thickness that they need."""
    for plan, has_plan in plans_in(scenes.columns, scenes.texts):
        objects = plan_named(plan).objects
        for name in sorted({thing.material for thing in objects}):
            _check_material_name(scenes, FILE, name, has_plan)
        of_thin_walls = {thing.material for thing in objects if isinstance(thing, Partition) and not thing.thickness}
        for name in sorted(of_thin_walls - {METAL}):
            cause = f"the plan gives its walls of {name} no thickness; give their layer one, as in thickness: 100 mm"
            scenes.refuse(has_plan & ~scenes.has(f"materials.{name}.layers"), FILE, cause)
