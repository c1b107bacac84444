"""The `floor_plan` key: reading each plan that the scenes of a sweep name.

How a plan is read depends on its other fields (such as `layers`), and a sweep may vary these too. So plans are read
in two steps. While the keys are parsed, `PlanReader.number_for` only notes each file. When the scenes' columns are
known, `PlanReader.read` reads each *variant*, which is one combination of a file and those fields. The objects of
a variant become an asset (see scenes/model/assets.py). The parsers of the file formats are in scenes/plans/.
"""

import functools
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..errors import InputError, require
from ..model.assets import FIRST_HASH, add_text, asset_for_text, asset_of_file, has_hash, text_of
from ..model.draft import Draft, Mask
from ..model.fields import PLAN_LAYERS, known_spec, plain_value
from ..model.floor_plan import FILE, UNITS, FloorPlan, plan_named, plan_text
from ..model.materials import METAL
from ..model.objects import Box, Partition, corners_of
from ..model.table import SceneTable, compact
from ..paths import local_path
from ..units import LENGTH, Amount, normalise
from .text import read_bytes

if TYPE_CHECKING:
    from ..plans.imported import Imported

_OUTDOORS = 1.0  # [m]; a user or an array that is further than this outside the outer walls gets a warning
_DIGITS = 9  # A layer's lengths [m] are rounded to so many decimals, so that the hash does not depend on their unit.

_Layered = tuple[tuple[str, float], ...]  # the name and the thickness [m] of each material that has layers


def unit_choice(value: object) -> object:
    """Return the choice of `floor_plan.unit` for another name of that unit, such as "in" for "inches".

    Any other value is returned as it is.
    """
    size = LENGTH.units.get(normalise(str(value)))
    return next((name for name, metres in UNITS.items() if Amount(metres) == size), value)


def _read_with(scenes: Draft, variant: Mapping[str, float]) -> dict[str, Any]:
    """Return by path the fields that a variant sets besides its file, as numbers and texts."""
    fields = {}
    for path, number in variant.items():
        if path != FILE and number < np.inf:
            value = plain_value(known_spec(path), number, scenes.texts)
            fields[path] = round(value, _DIGITS) if isinstance(value, float) else value
    return fields


def _check_ranges(scenes: Draft) -> None:
    """Refuse a range of a plan, such as `floor_plan.crop.x`, that lacks an end or does not rise."""
    ends = [path for path in scenes.columns if path.startswith("floor_plan.") and path.endswith((".low", ".high"))]
    for path in dict.fromkeys(end.rpartition(".")[0] for end in ends):
        low = f"{path}.low"
        high = f"{path}.high"
        scenes.refuse(scenes.has(low) & ~scenes.has(high), low, "the range needs both its ends, as in [0, 80]")
        scenes.refuse(scenes.has(high) & ~scenes.has(low), high, "the range needs both its ends, as in [0, 80]")
        scenes.refuse(scenes[high] < scenes[low], high, "the range ends below its start")


def _as_floor_plan(scenes: Draft, variant: Mapping[str, float]) -> FloorPlan:
    """Return a `FloorPlan` with the fields of a variant. Its file is only a placeholder."""
    columns = {path: np.array([round(number, _DIGITS)]) for path, number in variant.items() if number < np.inf}
    columns[FILE] = np.zeros(1)
    (scene,) = SceneTable(1, columns, texts=scenes.texts)
    assert scene.floor_plan is not None
    return scene.floor_plan


def _layered_thicknesses(scenes: Draft, where: Mask) -> dict[str, list[float]]:
    """Return, for each material that has layers, the distinct thicknesses [m] that it has in these scenes."""
    thicknesses = {}
    for entry in scenes.entries("materials"):
        layers = scenes.entries(f"{entry}.layers")
        total = sum((np.nan_to_num(scenes[f"{layer}.thickness"]) for layer in layers), np.zeros(len(where)))
        thicknesses[entry.removeprefix("materials.")] = np.unique(total[where & (total > 0)]).tolist()
    return thicknesses


def _thickest_layers(scenes: Draft, where: Mask) -> _Layered:
    """Return each material that has layers in these scenes, with the largest thickness [m] that it has in them."""
    thicknesses = _layered_thicknesses(scenes, where)
    names = (name for name in thicknesses if (scenes.has(f"materials.{name}.layers") & where).any())
    return tuple((name, max(thicknesses[name], default=0.0)) for name in names)


@functools.lru_cache(maxsize=4)  # So a loop that calls `evaluate` reads a drawing only once.
def _cached_plan(
    file: Path, digest: bytes, rules: FloorPlan, length_unit: Amount | None, layered: _Layered
) -> "Imported":
    """Return what `read_plan` reads. The `digest` of the file's bytes makes the cache miss if the file was edited."""
    from ..plans.reading import read_plan

    return read_plan(file, rules, length_unit, [METAL, *dict(layered)], layered)


def _imported(file: Path, rules: FloorPlan, length_unit: Amount | None, layered: _Layered) -> "Imported":
    """Return the objects, the report and the warnings of a plan's file, from the cache where that is safe."""
    require("plans", "a floor plan", "ezdxf", "shapely", "trimesh")
    digest = hashlib.sha256(read_bytes(file, limits.TABLE_FILE_BYTES)).digest()
    # A Sionna scene is read each time, because its meshes are in other files, which may have changed.
    read = _cached_plan.__wrapped__ if file.suffix.lower() == ".xml" else _cached_plan
    return read(file, digest, rules, length_unit, layered)


def _fill_from_plan(scenes: Draft, fields: Mapping[str, float | str], where: Mask) -> None:
    """Give these scenes the sides of a room and the materials that their plan defines, as `fields` by path.

    A scene keeps a side or a material of its own, even if it sets only some of its fields.
    """
    owners = {path: path.rpartition(".")[0] for path in fields}
    lacks = {owner: ~scenes.has(owner) for owner in set(owners.values())}
    for path, value in fields.items():
        number = known_spec(path).number_of(value, scenes.texts) if isinstance(value, str) else value
        scenes.fill(path, where & lacks[owners[path]], number)


def _four_corners(thing: Partition | Box) -> Sequence[tuple[float, float]]:
    """Return four corners (x, z) of an object. A wall counts as having no thickness, so each end comes twice."""
    return [thing.start, thing.end] * 2 if isinstance(thing, Partition) else corners_of(thing)


def _outdoor_warnings(scenes: Draft, where: Mask, plan: "Imported") -> Iterator[str]:
    """Yield a warning for the array, and for each user, that some row of a table puts outside the outer walls."""
    import shapely

    from ..plans.geometry import floor_of

    if not plan.objects:
        return
    for owner in ("array", *scenes.entries("users")):
        x, z, has_plan = np.broadcast_arrays(scenes[f"{owner}.x"], scenes[f"{owner}.z"], where)
        rows = np.flatnonzero(has_plan & ~np.isnan(x + z))
        is_from_table = len(rows) and scenes.locate(int(rows[0]), f"{owner}.x").key.startswith("column ")
        if not is_from_table:
            continue

        corners = np.array([_four_corners(thing) for thing in plan.objects])
        sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
        floor = floor_of(sides)
        distances = shapely.distance(floor.area.convex_hull, shapely.points(x[rows], z[rows]))
        is_outdoors = distances > _OUTDOORS
        if floor.has_outer_walls and is_outdoors.any():
            first = is_outdoors.argmax()
            place = scenes.locate(int(rows[first]), f"{owner}.x")
            yield (
                f"{place.source}, line {place.line}, puts {owner} {distances[first]:,.1f} m outside the outer "
                "walls; check the position and its unit"
            )


def _crop_warnings(scenes: Draft, where: Mask) -> Iterator[str]:
    """Yield a warning for the array, and for each user, that some of these scenes put outside the crop."""
    for owner in ("array", *scenes.entries("users")):
        for axis in ("x", "z"):
            position = scenes[f"{owner}.{axis}"]
            is_below = position < scenes[f"floor_plan.crop.{axis}.low"]
            is_above = position > scenes[f"floor_plan.crop.{axis}.high"]
            position, is_outside = np.broadcast_arrays(position, where & (is_below | is_above))
            if is_outside.any():
                yield (
                    f"{owner}, at {axis} = {position[is_outside][0]:g} m, is outside floor_plan.crop, where the walls "
                    "are left out; a crop does not move the plan"
                )
                break


def _scene_warnings(scenes: Draft, where: Mask, plan: "Imported") -> Iterator[str]:
    """Yield the warnings that depend both on a plan and on the other fields of the scenes that have it."""
    from ..plans.cautions import layered_cautions

    yield from layered_cautions(plan.pieces, _layered_thicknesses(scenes, where))
    yield from _crop_warnings(scenes, where)
    yield from _outdoor_warnings(scenes, where, plan)


class PlanReader:
    """This reader collects the floor plans that one sweep names, and then reads them.

    Until `read` has run, the column `floor_plan.file` holds the position of a file in this reader's list. Afterwards it
    holds the hash of an asset. For a plan that was read before, as in a scene from a store, it holds that hash at once.
    """

    def __init__(self) -> None:
        self._files: list[tuple[Path, Amount | None]] = []  # each with the `length_unit` of the sweep that names it
        self.imported: dict[str, Imported] = {}  # what was read from the files, by asset

    @property
    def has_files(self) -> bool:
        """Return whether the keys that were parsed so far name the file of a plan."""
        return bool(self._files)

    def number_for(self, value: object, folder: Path, length_unit: Amount | None, texts: dict[int, str]) -> float:
        """Return the number that the column holds for a user's value of `floor_plan.file`, or raise ValueError.

        The name of a file is relative to `folder`. If the value is an asset, it is added to `texts`.
        """
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"expected the name of a DXF, CSV, .xlsx or XML file, got {str(value)[:60]}")
        text = os.fspath(value)
        if asset := asset_for_text(text):
            return add_text(asset, texts)
        if has_hash(text):
            raise ValueError(f"{text} names the plan of a store; get its scenes with scene_at, or give the file")
        file = folder / local_path(text)
        if not file.is_file():
            raise ValueError(f"there is no file {file}")
        self._files.append((file, length_unit))
        return len(self._files) - 1

    def read(self, scenes: Draft) -> None:
        """Read every variant of the plans that these scenes name, and put the hashes of the assets in their column."""
        if FILE not in scenes.columns:
            return
        for entry in scenes.entries(PLAN_LAYERS)[limits.PLAN_LAYERS :]:
            scenes.refuse(scenes.has(entry), entry, f"over the limit of {limits.PLAN_LAYERS} layers; use a pattern")
        _check_ranges(scenes)

        # Find the variants. A field that is not set becomes infinite, because one NaN would not equal another.
        paths = sorted(path for path in scenes.columns if path.startswith("floor_plan."))
        values = np.column_stack(np.broadcast_arrays(*(scenes[path] for path in paths)))
        variants, variant_of_scene = np.unique(np.nan_to_num(values, nan=np.inf), axis=0, return_inverse=True)
        cause = f"the sweep reads its plans in {len(variants):,} ways, over the limit of {limits.PLAN_VARIANTS}"
        scenes.refuse(np.array([len(variants) > limits.PLAN_VARIANTS]), FILE, cause)

        hashes = np.full(len(variants), np.nan)
        for index, numbers in enumerate(variants.tolist()):
            variant = dict(zip(paths, numbers, strict=True))
            if variant[FILE] < np.inf:
                hashes[index] = self._hash_of_variant(scenes, variant_of_scene == index, variant)
        scenes.columns[FILE] = compact(hashes[variant_of_scene])

    def _hash_of_variant(self, scenes: Draft, where: Mask, variant: Mapping[str, float]) -> float:
        """Return the hash of the asset for one variant, which the scenes of `where` have. Read its file if need be."""
        if variant[FILE] < FIRST_HASH:
            return self._read_file(scenes, where, variant)
        if plan_named(text_of(variant[FILE], scenes.texts)).read_with != _read_with(scenes, variant):
            scenes.refuse(where, FILE, "this plan is already read; to change its layers, name its file again")
        return variant[FILE]

    def _read_file(self, scenes: Draft, where: Mask, variant: Mapping[str, float]) -> int:
        """Read the file of a variant for the scenes of `where`, and return the hash of its asset.

        The asset is added to the scenes' texts, and they gain any room and materials that the file defines.
        """
        file, length_unit = self._files[int(variant[FILE])]
        try:
            plan = _imported(file, _as_floor_plan(scenes, variant), length_unit, _thickest_layers(scenes, where))
        except InputError:  # Its message names the place already.
            raise
        except ValueError as error:
            raise scenes.locate(int(where.argmax()), FILE).error(f"{file.name}: {error}") from None
        asset = asset_of_file(file, plan_text(_read_with(scenes, variant), plan.objects))

        # Another part of the sweep may have read the same plan. Keep its warnings too, but each only once.
        earlier_warnings = self.imported.get(asset, plan).warnings
        warnings = dict.fromkeys([*earlier_warnings, *plan.warnings, *_scene_warnings(scenes, where, plan)])
        self.imported[asset] = replace(plan, warnings=list(warnings))
        _fill_from_plan(scenes, plan.fields, where)
        return add_text(asset, scenes.texts)
