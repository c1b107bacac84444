"""This module makes the scenes of one part: every combination of the steps of its axes, applied to its base scene.

No object is made for a scene. Each path (a dotted name such as ``users.0.x``) has one column, of the shape (size,), or
(1,) if all scenes share its value. The overrides (see overrides.py) are applied to whole columns, one after another.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import Place
from ..model.amounts import Amounts
from ..model.every_entry import is_shared, shared_path
from ..model.fields import LABELS
from ..model.resolve import resolved
from ..model.seeds import SAMPLE_SEED
from ..model.spec import SEED_COUNT
from ..model.table import SceneTable, label_array
from .axes import within_scene_limit
from .overrides import Axis, Override, Reading, precedence_of


class ResolvedPart(NamedTuple):
    """This record holds the scenes of one part, with all defaults filled in, and says where each value came from."""

    table: SceneTable
    locate: Callable[[int, str], Place]  # It takes a scene's row and a path, and returns where that value was set.
    given: dict[str, NDArray[np.bool_]]  # by path, (size,) or (1,): the scenes for which the sweep sets it

    def is_given(self, path: str) -> NDArray[np.bool_]:
        """Return a mask, (size,) or (1,), of the scenes for which the sweep sets this field."""
        nowhere = np.zeros(1, bool)
        return self.given.get(path, nowhere) | self.given.get(shared_path(path), nowhere)

    def defaulted(self, path: str) -> NDArray[np.bool_]:
        """Return a mask, (size,) or (1,), of the scenes in which this field has a value that the sweep did not set."""
        has_value = ~np.isnan(self.table.columns.get(path, np.full(1, np.nan)))
        return has_value & ~self.is_given(path)


class _PlacedOverride(NamedTuple):
    """This is an override together with the position of its axis in the product of all axes."""

    override: Override
    stride: int = 1  # So many scenes in a row share one step.
    steps: int = 1  # the size of its axis

    def step_at(self, row: Any) -> Any:
        """Return the step of the axis for a scene's row, or for an array of rows."""
        return row // self.stride % self.steps


def scene_count(axes: Sequence[Axis], place: Place) -> int:
    """Return the number of combinations of these axes, or raise an error at `place` if there are too many."""
    return within_scene_limit(math.prod(axis.size for axis in axes), place)


def check_user_results(scenes: int, users: float, place: Place) -> None:
    """Refuse so many scenes if the largest has so many users that their results would not fit in memory."""
    if users > limits.USERS_AT_ONCE and scenes * users > limits.SCENES_TIMES_USERS:
        most = int(limits.SCENES_TIMES_USERS // users)
        raise place.error(f"with {users:,.0f} users, {scenes:,} scenes are over the limit of {most:,}; split the sweep")


def _most_users(overrides: Sequence[_PlacedOverride]) -> float:
    """Return the most users that any of these overrides lists or draws, up to the limit for one scene."""
    most = 0.0
    for placed in overrides:
        for path, values in placed.override.values.items():
            if path == "drop.users":
                most = max(most, np.nanmax(values.absolute, initial=0))
            elif path.startswith("users.") and shared_path(path):
                most = max(most, int(path.split(".")[1]) + 1)
    return min(most, limits.USERS)


def _refuse_conflicts(axes: Sequence[Axis]) -> None:
    """Refuse two axes that both name the same field."""
    axis_of_path: dict[str, Axis] = {}
    for axis in axes:
        for override in axis.overrides:
            names_one_field = override.path in override.values
            if names_one_field and axis_of_path.setdefault(override.path, axis) is not axis:
                step = int(override.values[override.path].is_set().argmax())
                cause = f"{override.path} is set by two axes, so one of the values would be ignored"
                raise override.place(step, override.path).error(cause)


def _strides(axes: Sequence[Axis]) -> list[int]:
    """Return for each axis how many scenes in a row share one of its steps. The last axis varies fastest."""
    return [math.prod(later.size for later in axes[index + 1 :]) for index in range(len(axes))]


def _in_order_of_application(
    base: Sequence[Override], axes: Sequence[Axis], assigned: Sequence[Override]
) -> list[_PlacedOverride]:
    """Return all overrides, so that a later one overrules an earlier one.

    The base scene comes first. The others follow by the depth of their paths, so ``users.0.x`` overrules ``users``.
    It also overrules ``users.*.x``.
    """
    changes = [
        _PlacedOverride(override, stride, axis.size)
        for axis, stride in zip(axes, _strides(axes), strict=True)
        for override in axis.overrides
    ]
    changes += [_PlacedOverride(override) for override in assigned]
    changes.sort(key=lambda placed: precedence_of(placed.override.path))
    return [_PlacedOverride(override) for override in base] + changes


def _clear(amounts: dict[str, Amounts], cleared: Mapping[str, NDArray[np.bool_]], steps: NDArray[np.int64]) -> None:
    """Unset the values in `amounts` that lie at or below a path of `cleared`.

    `cleared` has a mask over the steps of an axis for each path, and `steps` has the step of each scene.
    """
    for path in amounts:
        names = path.split(".")
        # The empty prefix stands for the whole scene. Labels are not part of the scene, so they survive it.
        shortest = 1 if path.startswith(LABELS) else 0
        for length in range(shortest, len(names) + 1):
            prefix = ".".join(names[:length])
            survives = length == 1 and is_shared(path)  # So ``users.*.demand`` also holds for a new list of users.
            if prefix in cleared and not survives:
                amounts[path] = Amounts.unset(1).where(cleared[prefix][steps], amounts[path])


def _clear_own_values(amounts: dict[str, Amounts], override: Override, steps: NDArray[np.int64]) -> None:
    """Unset each entry's own value in the scenes in which the override sets or clears a path like ``users.*.x``."""
    overruled = {path: mask for path, mask in override.cleared.items() if is_shared(path)}
    for path in filter(is_shared, override.values):
        overruled[path] = overruled.get(path, False) | override.values[path].is_set()
    for path in amounts if overruled else ():
        if (mask := overruled.get(shared_path(path))) is not None:
            amounts[path] = Amounts.unset(1) if mask.all() else Amounts.unset(1).where(mask[steps], amounts[path])


def _applied(overrides: Sequence[_PlacedOverride], size: int) -> dict[str, Amounts]:
    """Apply the overrides in order to `size` scenes. Return the column of each path, with NaN where it is not set."""
    amounts: dict[str, Amounts] = {}
    unset = Amounts.unset(1)
    for placed in overrides:
        rows = np.arange(size if placed.steps > 1 else 1)
        steps = placed.step_at(rows)
        if placed.override.cleared:
            _clear(amounts, placed.override.cleared, steps)
        _clear_own_values(amounts, placed.override, steps)
        for path, values in placed.override.values.items():
            is_set = values.is_set()
            new = values.take(steps)
            amounts[path] = new if is_set.all() else new.where(is_set[steps], amounts.get(path, unset))
    return amounts


def _exempt_entries(overrides: Sequence[_PlacedOverride], size: int) -> dict[str, NDArray[np.bool_]]:
    """Return the scenes in which a path like ``users.3.demand`` is null, so that ``users.*.demand`` leaves it unset.

    Such a null is overruled by the same later keys as a value in its place would be.
    """
    nulls: dict[str, Amounts] = {}
    for placed in overrides:
        cleared = placed.override.cleared
        own_paths = list(filter(shared_path, cleared))
        if not nulls and not own_paths:
            continue
        steps = placed.step_at(np.arange(size if placed.steps > 1 else 1))
        _clear(nulls, cleared, steps)
        _clear_own_values(nulls, placed.override, steps)
        for path in own_paths:
            nulls[path] = Amounts.plain(np.ones(1)).where(cleared[path][steps], nulls.get(path, Amounts.unset(1)))
    return {path: marks.is_set() for path, marks in nulls.items()}


def _add_sample_seeds(amounts: dict[str, Amounts], axes: Sequence[Axis], size: int) -> None:
    """Add the seeds of the random axes to each scene's `SAMPLE_SEED` in `amounts`, so each sample has its own draws."""
    seeds_by_axis = [
        axis.sample_seeds[np.arange(size) // stride % axis.size]
        for axis, stride in zip(axes, _strides(axes), strict=True)
        if axis.sample_seeds is not None
    ]
    if seeds_by_axis:
        own_seed = np.nan_to_num(amounts.get(SAMPLE_SEED, Amounts.unset(1)).absolute)
        amounts[SAMPLE_SEED] = Amounts.plain(sum(seeds_by_axis, own_seed) % SEED_COUNT)


def _places_that_set(overrides: Sequence[_PlacedOverride], row: int, prefix: str) -> list[Place]:
    """Return, in order of application, the places that give this scene a value at or below the path `prefix`."""
    places = []
    for placed in overrides:
        step = placed.step_at(row)
        for path, values in placed.override.values.items():
            if f"{path}.".startswith(f"{prefix}.") and values.is_set()[step]:
                places.append(placed.override.place(step, path))
    return places


def _source_of(overrides: Sequence[_PlacedOverride], row: int, path: str) -> Place | None:
    """Return the place in the input that best explains this scene's value for `path`, or None if there is none.

    That is the last place that sets it. If nothing does, it is the empty cell of its column in a table, or else the
    first place that gives any value to its group.
    """
    for own_or_shared in (path, shared_path(path)):
        if own_or_shared and (places := _places_that_set(overrides, row, own_or_shared)):
            return places[-1]
    for placed in reversed(overrides):
        if placed.override.is_column and placed.override.path == path:
            return placed.override.place(placed.step_at(row), path)
    group = path.rpartition(".")[0]
    places = _places_that_set(overrides, row, group)
    return places[0] if places else None


def _locate(overrides: Sequence[_PlacedOverride], size: int, part_place: Place, row: int, path: str) -> Place:
    """Return the place for a message about this scene's `path`. It names the scene if the part has more than one."""
    place = _source_of(overrides, row, path) or part_place
    if size == 1:
        return place
    return dataclasses.replace(place, key=f"{place.key} (scene {row})".lstrip())


def _pop_labels(amounts: dict[str, Amounts], size: int, reading: Reading, place: Place) -> dict[str, Any]:
    """Remove the labels from `amounts`, and return each one's values, (size,), by its name.

    In `amounts`, a label's column holds positions in `reading.labels`.
    """
    paths = [path for path in amounts if path.startswith(LABELS + ".")]
    if len(paths) > limits.LABELS:
        raise place.error(f"over the limit of {limits.LABELS} labels")
    labels = {}
    for path in paths:
        positions = np.nan_to_num(amounts.pop(path).absolute, nan=-1).astype(int)  # -1 where a scene has no value
        distinct, index_of_scene = np.unique(positions, return_inverse=True)
        values = label_array(reading.labels[position] if position >= 0 else math.nan for position in distinct.tolist())
        labels[path.removeprefix(LABELS + ".")] = np.broadcast_to(values[index_of_scene], size)
    return labels


def resolve_part(
    base: Sequence[Override],
    axes: Sequence[Axis],
    assigned: Sequence[Override],
    reading: Reading,
    place: Place,
) -> ResolvedPart:
    """Return the checked scenes for all combinations of the axes, of which the last varies fastest.

    `base` describes the base scene, `assigned` holds the values from the command line, and `place` is the part's.
    """
    _refuse_conflicts(axes)
    size = scene_count(axes, place)
    overrides = _in_order_of_application(base, axes, assigned)
    check_user_results(size, _most_users(overrides), place)
    amounts = _applied(overrides, size)
    _add_sample_seeds(amounts, axes, size)
    labels = _pop_labels(amounts, size, reading, place)
    given = {path: amount.is_set() for path, amount in amounts.items()}
    locate = partial(_locate, overrides, size, place)
    columns = resolved(amounts, _exempt_entries(overrides, size), locate, reading.plans.read, reading.texts)
    return ResolvedPart(SceneTable(size, columns, labels, reading.texts), locate, given)
