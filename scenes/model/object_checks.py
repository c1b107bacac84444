"""The checks of a scene's materials, objects and floor plan."""

import itertools

import numpy as np

from .. import limits
from .assets import number_of
from .columns import Fields
from .draft import Draft, Mask
from .fields import MEMBERS, holder_at, spec_of, unknown_choice
from .floor_plan import FILE, plan_named, plans_in
from .materials import AIR, MATERIALS, METAL, known_bands
from .objects import Partition

_SAME = 1e-9  # [m]; so much may a length be over its limit, for rounding
_TAKE_LAYERS = "objects.material", "objects.openings.material", "room.", "floor_plan."


def _is_layered(scenes: Draft, path: str, layered: dict[str, Mask]) -> Mask:
    found = np.zeros(1, bool)
    for name, where in layered.items():
        found = found | (where & (scenes[path] == number_of(name)))
    return found


def _layered(scenes: Draft) -> dict[str, Mask]:
    """By name, the scenes in which one of their own materials has layers."""
    entries = (entry for entry in scenes.entries("materials") if scenes.has(f"{entry}.layers").any())
    return {entry.partition(".")[2]: scenes.has(f"{entry}.layers") for entry in entries}


def _check_name(scenes: Draft, path: str, name: str, where: Mask) -> None:
    spec = MEMBERS["objects"]["material"]
    holder = holder_at(path)[0]
    if name not in MATERIALS:
        own = [entry.partition(".")[2] for entry in scenes.entries("materials")]
        cause = (
            "only a layer can be of air" if name == AIR else unknown_choice(spec, name, (n for n in own if n != name))
        )
        if path == FILE:
            cause = f"the file has an {cause}. Map it under floor_plan.layers, or define it under materials"
        is_air = name == AIR and holder.startswith("materials.")
        scenes.refuse(where & ~scenes.has(f"materials.{name}") & (not is_air), path, cause)
        return
    half_band = np.nan_to_num(scenes["wideband.bandwidth"]) / 2
    bands = known_bands(name)
    for low, high in bands:
        where = where & (
            ((scenes["frequency"] - half_band) / 1e9 < low) | ((scenes["frequency"] + half_band) / 1e9 > high)
        )
    listed = " and ".join(f"{low:g} to {high:g} GHz" for low, high in bands)
    cause = f"ITU-R P.2040 gives {name} for {listed} only, and every tone must lie in one such band"
    advice = "give a transmittance" if holder.startswith("blockers.") else "choose another material"
    scenes.refuse(where, path, f"{cause}; otherwise {advice}, or define your own under materials")


def check_materials(scenes: Draft) -> None:
    """The scene's own, and each field that names a material."""
    own = scenes.entries("materials")
    layered = _layered(scenes)
    for entry in own:
        name = entry.partition(".")[2]
        has_layers = scenes.has(f"{entry}.layers")
        cause = f"{name} is a built-in name; call your own material something else"
        scenes.refuse(scenes.has(entry) & (name in (*MATERIALS, AIR, "none")), entry, cause)
        scenes.refuse(
            scenes.has(entry) & (entry in own[limits.MATERIALS :]),
            entry,
            f"over the limit of {limits.MATERIALS} materials",
        )
        has_constants = scenes.has(f"{entry}.permittivity") | scenes.has(f"{entry}.conductivity")
        scenes.refuse(has_layers & has_constants, entry, "give a permittivity and a conductivity, or layers, not both")
        cause = f"{entry} needs a permittivity, or layers"
        scenes.refuse(scenes.has(entry) & ~has_layers & ~scenes.has(f"{entry}.permittivity"), entry, cause)
    checked = set()
    for path in [path for path in scenes.columns if path.endswith(".material") and spec_of(path)]:
        column = scenes[path]
        spec = spec_of(path)
        holder = holder_at(path)[0]
        assert spec is not None
        if (key := (holder, column.tobytes())) not in checked:
            checked.add(key)
            for number in np.unique(column[~np.isnan(column)]).tolist():
                _check_name(scenes, path, str(spec.choice_of(number, scenes.texts)), column == number)
        if (has_layers := _is_layered(scenes, path, layered)).any():
            owner = path.rpartition(".")[0]
            is_wall = scenes.is_choice(f"{owner}.kind", Partition.kind) if holder == "objects.material" else np.True_
            cause = (
                f"only a wall, its openings and the sides of a room can have a material with layers, and not {owner}"
            )
            scenes.refuse(has_layers & ~(is_wall & holder.startswith(_TAKE_LAYERS)), path, cause)
            cause = "its material has layers, which give the thickness; leave this out"
            scenes.refuse(has_layers & scenes.has(f"{owner}.thickness"), f"{owner}.thickness", cause)


def _check_openings(scenes: Draft, wall: str) -> None:
    start = Fields(scenes.columns, f"{wall}.start")
    end = Fields(scenes.columns, f"{wall}.end")
    length = np.hypot(end.x - start.x, end.z - start.z)
    openings = scenes.entries(f"{wall}.openings")
    for path in openings:
        opening = Fields(scenes.columns, path)
        cause = f"the opening ends at {{}} m, before it starts; both are distances from the start of {wall}"
        scenes.refuse(opening.to < scenes[f"{path}.from"], f"{path}.to", cause)
        cause = f"the opening ends at {{}} m from the start of {wall}, which is beyond its end"
        scenes.refuse(opening.to > length * (1 + 1e-4) + _SAME, f"{path}.to", cause)
        scenes.refuse(opening.top < opening.bottom, f"{path}.top", "the top is at {} m, which is below the bottom")
        unfilled = scenes.has(f"{path}.thickness") & ~scenes.has(f"{path}.material")
        scenes.refuse(unfilled, f"{path}.thickness", "an opening with no material has no thickness")
    for first, second in itertools.combinations(openings, 2):
        a = Fields(scenes.columns, first)
        b = Fields(scenes.columns, second)
        beside = np.maximum(scenes[f"{first}.from"], scenes[f"{second}.from"]) < np.minimum(a.to, b.to) - _SAME
        if beside.any():
            overlap = beside & ~(a.top <= b.bottom + _SAME) & ~(b.top <= a.bottom + _SAME)
            unlike = (a.material != b.material) | (np.nan_to_num(a.thickness) != np.nan_to_num(b.thickness))
            scenes.refuse(overlap & unlike, second, f"it overlaps {first}, which is filled differently")


def check_objects(scenes: Draft) -> None:
    layered = _layered(scenes)
    for path in scenes.entries("objects"):
        cause = "the top is at {} m, which is below the bottom"
        scenes.refuse(scenes[f"{path}.top"] < scenes[f"{path}.bottom"], f"{path}.top", cause)
        if (bare := scenes.is_choice(f"{path}.kind", Partition.kind) & ~scenes.has(f"{path}.thickness")).any():
            material = f"{path}.material"
            bare = bare & ~scenes.is_choice(material, METAL) & ~_is_layered(scenes, material, layered)
            scenes.refuse(bare, material, f"{path} needs a thickness, as in thickness: 10 mm")
        if scenes.inside(f"{path}.openings"):
            _check_openings(scenes, path)


def check_plans(scenes: Draft) -> None:
    """The materials that their objects have."""
    for word, where in plans_in(scenes.columns, scenes.texts):
        objects = plan_named(word).objects
        for name in sorted({thing.material for thing in objects}):
            _check_name(scenes, FILE, name, where)
        bare = {thing.material for thing in objects if isinstance(thing, Partition) and not thing.thickness}
        for name in sorted(bare - {METAL}):
            cause = f"the plan gives its walls of {name} no thickness; give their layer one, as in thickness: 100 mm"
            scenes.refuse(where & ~scenes.has(f"materials.{name}.layers"), FILE, cause)
