"""Unfolding a dataset: from its one dimension `scene` to a dimension for each axis of the sweep."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import is_length

from ..arrays import Indices
from .columns import Columns

# Columns that are no grid, such as two random ones, would give a cube that fills the memory with NaN.
_MOST_CELLS = 50_000_000


def unit_with_fewest_values(columns: Columns, name: str) -> str:
    """Return the column's name as it is, or with a unit relative to the carrier if it then has fewer different values.

    A length that is swept in wavelengths has different values in metres at each frequency.
    """
    relative = f"{name}/lambda" if is_length(name) else f"{name}/%"
    if relative in columns and name != "frequency" and columns["frequency"].size > 1:
        return min(name, relative, key=lambda each: len(pd.unique(columns.of(each))))
    return name


def steps_of(columns: Columns, names: Sequence[str]) -> Indices:
    """Number the combinations of these columns' values from 0 as they appear, and return each scene's number."""
    frame = pd.DataFrame({name: columns.of(unit_with_fewest_values(columns, name)) for name in names})
    return frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()


def count_steps(columns: Columns, names: Sequence[str]) -> int:
    """Count the different combinations of these columns' values."""
    return int(steps_of(columns, names).max()) + 1


def unfolded(columns: Columns, names: Sequence[str], wavelengths: bool) -> xr.Dataset:
    """Return the dataset with a dimension for each of these columns, or by default for each axis of the sweep.

    It also has `gain` and `outcome`, and NaN where there is no scene. With `wavelengths`, a coordinate that is a
    length is in wavelengths.
    """
    axes = {name: [name] for name in names} or _sweep_axes(columns)
    steps = {}
    coordinates = {}
    for name, members in axes.items():
        steps[name], coordinates[name] = _dimension(columns, name, members, wavelengths)
    rows = _cube_of_rows(columns, steps, [coordinate.size for coordinate in coordinates.values()])

    source = columns.dataset.drop_vars([name for name in axes if name in columns.dataset.data_vars])
    if columns.compared:
        for name in ("gain", "outcome"):
            source[name] = ("scene", "scheme"), columns[name], _attributes(columns, name)
    has_scene = xr.DataArray(rows >= 0, dims=list(axes))
    cube = source.compute().isel(scene=xr.DataArray(np.maximum(rows, 0), dims=list(axes)))
    if not has_scene.all():
        cube = cube.reset_coords("scene").where(has_scene)
    return cube.assign_coords(coordinates)


def _sweep_axes(columns: Columns) -> dict[str, list[str]]:
    """Return each axis of the sweep by name, with the columns that tell its steps apart.

    If these axes do not tell all scenes apart, as in a sweep of several parts, all other columns form the axis `case`.
    """
    # An axis that is named after a column, as that of a grid is, needs only that column.
    axis_columns = {axis.name for axis in columns.record.axes if axis.name in columns.described}
    axes = {}
    for axis in columns.record.axes:
        if axis.name in axis_columns:
            axes[axis.name] = [axis.name]
        else:
            axes[axis.name] = [name for name in axis.columns if name in columns.described and name not in axis_columns]
    axes = {name: members for name, members in axes.items() if members}

    used = [name for members in axes.values() for name in members]
    told_apart = count_steps(columns, used) if used and columns.shape[0] > 1 else 1
    if told_apart < columns.shape[0]:
        used += [name for axis in columns.record.axes for name in axis.columns]
        rest = [name for name in columns.described if name not in used]
        if rest:
            axes = {"case": rest + axes.pop("case", []), **axes}
    return axes


def _dimension(columns: Columns, name: str, members: Sequence[str], wavelengths: bool) -> tuple[Indices, xr.Variable]:
    """Return each scene's index along one new dimension, and that dimension's coordinate.

    A dimension that is one column has its values as the coordinate. Any other has the numbers 0, 1, and so on.
    """
    if members != [name]:
        steps = steps_of(columns, members)
        return steps, xr.Variable(name, np.arange(steps.max() + 1), {"long_name": name, "units": "1"})
    column = f"{name}/lambda" if wavelengths and is_length(name) else unit_with_fewest_values(columns, name)
    values = columns.of(column)
    steps, levels = pd.factorize(values, sort=values.dtype != object, use_na_sentinel=False)
    return steps, xr.Variable(name, levels, _attributes(columns, column))


def _attributes(columns: Columns, name: str) -> dict[str, str]:
    """Return a column's long name and unit as the attributes of a variable."""
    title, unit = columns.describe(name)
    return {"long_name": title, "units": unit or "1"}


def _cube_of_rows(columns: Columns, steps: Mapping[str, Indices], shape: Sequence[int]) -> Indices:
    """Return an array of this shape that holds each scene's row at its `steps`, and -1 where there is no scene."""
    scenes = columns.shape[0]
    if math.prod(shape) > _MOST_CELLS:
        raise InputError(f"{', '.join(steps)} are not a grid: {math.prod(shape):,} cells for {scenes:,} scenes")
    rows = np.full(shape, -1)
    rows[tuple(steps.values())] = np.arange(scenes) if shape else 0
    if (rows >= 0).sum() < scenes:
        raise InputError(
            f"several scenes share the same {', '.join(steps) or 'place'}; name the dimensions, "
            f"from {', '.join(columns.described)}, or select scenes first"
        )
    return rows
