"""The `floor_plan` key: reading each plan that the scenes of a sweep name, in each way that they name."""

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
from ..model import assets as words
from ..model.draft import Draft, Mask
from ..model.fields import PLAN_LAYERS, plain_value, spec_of
from ..model.floor_plan import FILE, UNITS, FloorPlan, PlanLayer, plan_named, plan_text
from ..model.materials import METAL
from ..model.objects import Box, Partition, corners_of
from ..model.table import compact
from ..paths import local_path
from ..units import LENGTH, Amount, normalise
from .text import read_bytes

if TYPE_CHECKING:
    from ..plans.reading import Imported

_OUTDOORS = 1.0  # [m]; a desk or a site that is further from the outer walls gets a warning


def unit_word(value: object) -> object:
    """Such as "in" for "inches"."""
    size = LENGTH.units.get(normalise(str(value)))
    return next((name for name, own in UNITS.items() if Amount(own) == size), value)


def _keys(read_with: Mapping[str, Any]) -> FloorPlan:
    layers: dict[str, dict[str, Any]] = {}
    for path, value in read_with.items():
        if path.startswith(PLAN_LAYERS):
            name, key = path.split(".")[2:]
            layers.setdefault(name, {})[key] = value
    rules = {name: PlanLayer(**values) for name, values in layers.items()}
    return FloorPlan(file="", unit=read_with.get("floor_plan.unit"), layers=rules)


def _imported(file: Path, keys: FloorPlan, length_unit: Amount | None, own_depth: frozenset[str]) -> "Imported":
    """A Sionna scene is read each time, since its meshes may have changed."""
    require("plans", "a floor plan", "ezdxf", "shapely", "trimesh")
    read = _read.__wrapped__ if file.suffix.lower() == ".xml" else _read
    return read(file, hashlib.sha256(read_bytes(file, limits.TABLE_FILE_BYTES)).digest(), keys, length_unit, own_depth)


@functools.lru_cache(maxsize=4)  # a loop over `evaluate` reads a drawing once
def _read(file: Path, digest: bytes, keys: FloorPlan, unit: Amount | None, own_depth: frozenset[str]) -> "Imported":
    from ..plans.reading import read_plan

    return read_plan(file, keys, unit, own_depth)


def _fill(scenes: Draft, fields: Mapping[str, float | str], where: Mask) -> None:
    """What a plan says of the room and the materials holds where the scene says nothing of them."""
    unset = {owner: ~scenes.has(owner) for owner in {path.rpartition(".")[0] for path in fields}}
    for path, value in fields.items():
        spec = spec_of(path)
        assert spec is not None
        number = spec.number_of(value, scenes.texts) if isinstance(value, str) else value
        scenes.fill(path, where & unset[path.rpartition(".")[0]], number)


def _outdoors(scenes: Draft, where: Mask, plan: "Imported") -> Iterator[str]:
    """A warning for the first desk and the first site from a table that lie outside the outer walls."""
    import shapely

    from ..plans.geometry import floor_of

    for owner in ("array", *scenes.entries("users")):
        x, z, has_plan = np.broadcast_arrays(scenes[f"{owner}.x"], scenes[f"{owner}.z"], where)
        rows = np.flatnonzero(has_plan & ~np.isnan(x + z))
        if not (plan.objects and len(rows) and scenes.locate(int(rows[0]), f"{owner}.x").key.startswith("column ")):
            continue
        corners = np.array([_outline(thing) for thing in plan.objects])
        floor = floor_of(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2))
        apart = shapely.distance(floor.area.convex_hull, shapely.points(x[rows], z[rows]))
        if floor.has_outer_walls and (is_far := apart > _OUTDOORS).any():
            place = scenes.locate(int(rows[is_far.argmax()]), f"{owner}.x")
            yield (
                f"{place.source}, line {place.line}, puts {owner} {apart[is_far.argmax()]:,.1f} m outside the outer "
                "walls; check the position and its unit"
            )


def _outline(thing: Partition | Box) -> Sequence[tuple[float, float]]:
    """Four corners. Those of a wall lie on its centre line."""
    return [thing.start, thing.end] * 2 if isinstance(thing, Partition) else corners_of(thing)


class PlanReader:
    """Until a plan is read, the column of its file holds a position in a list of files."""

    def __init__(self) -> None:
        self._files: list[tuple[Path, Amount | None]] = []
        self.imported: dict[str, Imported] = {}  # by word

    @property
    def has_files(self) -> bool:
        """Whether the keys that were read so far name a plan."""
        return bool(self._files)

    def number_for(self, value: object, folder: Path, length_unit: Amount | None, texts: dict[int, str]) -> float:
        """Raises ValueError."""
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"expected the name of a DXF, CSV, .xlsx or XML file, got {str(value)[:60]}")
        if words.has_hash(text := os.fspath(value)):
            if not (asset := words.asset_for_text(text)):
                raise ValueError(f"{text} names the plan of a store; get its scenes with scene_at, or give the file")
            return words.add_text(asset, texts)
        if not (file := folder / local_path(text)).is_file():
            raise ValueError(f"there is no file {file}")
        self._files.append((file, length_unit))
        return len(self._files) - 1

    def _number(self, scenes: Draft, where: Mask, values: Mapping[str, float]) -> float:
        """Of the word for the plan of these scenes."""
        specs = {path: spec for path in values if path != FILE and (spec := spec_of(path))}
        read_with = {
            path: plain_value(spec, values[path], scenes.texts) for path, spec in specs.items() if values[path] < np.inf
        }
        read_with = {path: round(v, 9) if isinstance(v, float) else v for path, v in read_with.items()}
        if values[FILE] >= words.FIRST_HASH:
            is_other = plan_named(words.text_of(values[FILE], scenes.texts)).read_with != read_with
            scenes.refuse(
                where & is_other, FILE, "this plan is already read; to change its layers, name its file again"
            )
            return values[FILE]
        file, length_unit = self._files[int(values[FILE])]
        layered = (entry for entry in scenes.entries("materials") if (scenes.has(f"{entry}.layers") & where).any())
        try:
            own_depth = frozenset([METAL, *(entry.partition(".")[2] for entry in layered)])
            plan = _imported(file, _keys(read_with), length_unit, own_depth)
        except InputError:
            raise
        except ValueError as error:
            raise scenes.locate(int(where.argmax()), FILE).error(f"{file.name}: {error}") from None
        word = words.asset_of_file(file, plan_text(read_with, plan.objects))
        earlier = self.imported.get(word, plan).warnings
        warnings = dict.fromkeys([*earlier, *plan.warnings, *_outdoors(scenes, where, plan)])
        self.imported[word] = replace(plan, warnings=list(warnings))
        _fill(scenes, plan.fields, where)
        return words.add_text(word, scenes.texts)

    def read(self, scenes: Draft) -> None:
        """Replace each file by the word for its objects."""
        if FILE not in scenes.columns:
            return
        for entry in scenes.entries(PLAN_LAYERS)[limits.PLAN_LAYERS :]:
            scenes.refuse(scenes.has(entry), entry, f"over the limit of {limits.PLAN_LAYERS} layers; use a pattern")
        paths = sorted(path for path in scenes.columns if path.startswith("floor_plan."))
        values = np.nan_to_num(np.column_stack(np.broadcast_arrays(*(scenes[path] for path in paths))), nan=np.inf)
        variants, which = np.unique(values, axis=0, return_inverse=True)
        cause = f"the sweep reads its plans in {len(variants):,} ways, over the limit of {limits.PLAN_VARIANTS}"
        scenes.refuse(np.array([len(variants) > limits.PLAN_VARIANTS]), FILE, cause)
        numbers = np.full(len(variants), np.nan)
        for index, variant in enumerate(variants.tolist()):
            if (own := dict(zip(paths, variant, strict=True)))[FILE] < np.inf:
                numbers[index] = self._number(scenes, which == index, own)
        scenes.columns[FILE] = compact(numbers[which])
