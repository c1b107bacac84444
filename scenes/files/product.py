"""Applying every combination of a sweep's axes to its base scene."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import Place
from ..model.amounts import Amounts
from ..model.fields import LABELS
from ..model.resolve import resolved
from ..model.seeds import SAMPLE_SEED
from ..model.spec import SEED_COUNT
from ..model.table import SceneTable, label_array
from .axes import within_scene_limit
from .overrides import Axis, Override, Reading


class ResolvedPart(NamedTuple):
    table: SceneTable
    locate: Callable[[int, str], Place]  # where a row's value for a path was set
    given: dict[str, NDArray[np.bool_]]  # by path, (size,) or (1,): the scenes for which the sweep sets it

    def defaulted(self, path: str) -> NDArray[np.bool_]:
        """The scenes in which this field has its default value because the sweep does not set it."""
        return ~np.isnan(self.table.columns.get(path, np.full(1, np.nan))) & ~self.given.get(path, np.zeros(1, bool))


def scene_count(axes: Sequence[Axis], place: Place) -> int:
    return within_scene_limit(math.prod(axis.size for axis in axes), place)


def _refuse_conflicts(axes: Sequence[Axis]) -> None:
    owners: dict[str, Axis] = {}
    for axis in axes:
        for override in axis.overrides:
            if override.path in override.values and owners.setdefault(override.path, axis) is not axis:
                step = int(override.values[override.path].is_set().argmax())
                cause = f"{override.path} is set by two axes, so one of the values would be ignored"
                raise override.place(step, override.path).error(cause)


def resolve_part(
    base: Sequence[Override],
    axes: Sequence[Axis],
    assigned: Sequence[Override],
    reading: Reading,
    place: Place,
) -> ResolvedPart:
    """The last axis varies fastest. Among axes and `assigned` values, a longer path acts after a shorter one."""
    _refuse_conflicts(axes)
    size = stride = scene_count(axes, place)
    swept = []
    sample_seeds = []  # for each random axis, the seed of each scene
    for axis in axes:
        stride //= axis.size
        swept += [(override, stride, axis.size) for override in axis.overrides]
        if axis.sample_seeds is not None:
            sample_seeds.append(axis.sample_seeds[np.arange(size) // stride % axis.size])
    swept += [(override, 1, 1) for override in assigned]
    swept.sort(key=lambda layer: len(layer[0].path) and layer[0].path.count(".") + 1)
    layers = [(override, 1, 1) for override in base] + swept

    amounts: dict[str, Amounts] = {}
    unset = Amounts.unset(1)
    for override, stride, count in layers:
        steps = np.arange(size if count > 1 else 1) // stride % count
        for path in amounts if override.cleared else ():
            parts = path.split(".")
            for prefix in (".".join(parts[:end]) for end in range(path.startswith(LABELS), len(parts) + 1)):
                if prefix in override.cleared:
                    amounts[path] = unset.where(override.cleared[prefix][steps], amounts[path])
        for path, values in override.values.items():
            is_set = values.is_set()
            new = values.take(steps)
            amounts[path] = new if is_set.all() else new.where(is_set[steps], amounts.get(path, unset))
    if sample_seeds:
        of_base = np.nan_to_num(amounts.get(SAMPLE_SEED, unset).absolute)
        amounts[SAMPLE_SEED] = Amounts.plain(sum(sample_seeds, of_base) % SEED_COUNT)

    def locate(row: int, path: str) -> Place:
        """Where the path was set. If it was not, its empty cell in a table, or where its group was first given."""
        found = place
        for prefix in (path, path.rpartition(".")[0]):
            setters = [
                override.place(step, leaf)
                for override, stride, count in layers
                for leaf, values in override.values.items()
                if f"{leaf}.".startswith(f"{prefix}.") and values.is_set()[step := row // stride % count]
            ]
            if setters:
                found = setters[-1 if prefix == path else 0]
                break
            if cells := [o.place(row // stride % n, path) for o, stride, n in layers if o.is_column and o.path == path]:
                found = cells[-1]
                break
        return found if size == 1 else dataclasses.replace(found, key=f"{found.key} (scene {row})".lstrip())

    named: dict[str, Any] = {}
    for path in [path for path in amounts if path.startswith(LABELS + ".")]:
        if len(named) == limits.LABELS:
            raise place.error(f"over the limit of {limits.LABELS} labels")
        codes, rows = np.unique(np.nan_to_num(amounts.pop(path).absolute, nan=-1).astype(int), return_inverse=True)
        label_values = label_array(reading.labels[code] if code >= 0 else math.nan for code in codes.tolist())
        named[path.removeprefix(LABELS + ".")] = np.broadcast_to(label_values[rows], size)
    given = {path: amount.is_set() for path, amount in amounts.items()}
    return ResolvedPart(SceneTable(size, resolved(amounts, locate, reading.plans.read), named), locate, given)
