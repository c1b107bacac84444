"""From one `scene` dimension to one for each axis of the sweep."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import is_length

from ..arrays import Indices
from .columns import Columns

_MOST_CELLS = 50_000_000


def unit_with_fewest_values(columns: Columns, name: str) -> str:
    """The column in SI units or relative to the frequency, whichever has fewer distinct values.

    A length that is swept in wavelengths has different values in metres at each frequency.
    """
    relative = f"{name}/lambda" if is_length(name) else f"{name}/%"
    if relative in columns and name != "frequency" and columns["frequency"].size > 1:
        return min(name, relative, key=lambda each: len(pd.unique(columns.of(each))))
    return name


def steps_of(columns: Columns, names: Sequence[str]) -> Indices:
    """(scene,): a number for each combination of these columns' values."""
    frame = pd.DataFrame({name: columns.of(unit_with_fewest_values(columns, name)) for name in names})
    return frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()


def _declared(columns: Columns) -> dict[str, list[str]]:
    """Each axis with the columns that it alone sets. The columns that differ between parts form the axis `case`."""
    axes = columns.record.axes
    named = {axis.name for axis in axes if axis.name in columns.described}
    found = {
        axis.name: [axis.name]
        if axis.name in named
        else [name for name in axis.columns if name in columns.described and name not in named]
        for axis in axes
    }
    found = {name: members for name, members in found.items() if members}
    taken = [name for members in found.values() for name in members]
    if columns.shape[0] > 1 and (not taken or steps_of(columns, taken).max() + 1 < columns.shape[0]):
        taken += [name for axis in axes for name in axis.columns]
        if rest := [name for name in columns.described if name not in taken]:
            found = {"case": rest + found.pop("case", []), **found}
    return found


def unfolded(columns: Columns, names: Sequence[str], wavelengths: bool) -> xr.Dataset:
    axes = {name: [name] for name in names} or _declared(columns)
    codes = []
    coordinates = {}
    for name, members in axes.items():
        attributes: dict[str, Any] = {"long_name": name, "units": "1"}
        if members == [name]:
            column = f"{name}/lambda" if wavelengths and is_length(name) else unit_with_fewest_values(columns, name)
            values = columns.of(column)
            steps, levels = pd.factorize(values, sort=values.dtype != object, use_na_sentinel=False)
            title, unit = columns.describe(column)
            attributes = {"long_name": title, "units": unit or "1"}
        else:
            steps = steps_of(columns, members)
            levels = np.arange(steps.max() + 1)
        codes.append(steps)
        coordinates[name] = xr.Variable(name, levels, attributes)
    shape = [len(levels) for levels in coordinates.values()]
    if math.prod(shape) > _MOST_CELLS:
        raise InputError(
            f"{', '.join(axes)} are not a grid: {math.prod(shape):,} cells for {columns.shape[0]:,} scenes"
        )
    rows = np.full(shape, -1)
    rows[tuple(codes)] = np.arange(columns.shape[0]) if shape else 0
    if (rows >= 0).sum() < columns.shape[0]:
        raise InputError(
            f"several scenes share the same {', '.join(axes) or 'place'}; name the dimensions, "
            f"from {', '.join(columns.described)}, or select scenes first"
        )
    source = columns.dataset.drop_vars([name for name in axes if name in columns.dataset.data_vars])
    for name in ("gain", "outcome") if columns.compared else ():
        title, unit = columns.describe(name)
        source[name] = ("scene", "scheme"), columns[name], {"long_name": title, "units": unit or "1"}
    present = xr.DataArray(rows >= 0, dims=list(axes))
    cube = source.compute().isel(scene=xr.DataArray(np.maximum(rows, 0), dims=list(axes)))
    if not present.all():
        cube = cube.reset_coords("scene").where(present)
    return cube.assign_coords(coordinates)
