"""Checking that a dataset's attributes describe all of its scenes.

`xarray.concat` keeps the attributes of its first dataset only, and those hold the fields that have no variable.
A scene from another store is found by its `scene_id`, which is a hash of all its fields.
"""

import json

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import spec_of

from .description import stored_identities, table_of
from .schema import VARIABLE_NAMES, variable_names

_ADVICE = (
    "as happens when xarray.concat joins two stores, or a scene field is edited. To join stores, use airysweep.combine"
)


def refuse_mixed_stores(dataset: xr.Dataset) -> None:
    """Accepts any selection from one store, and joined stores whose constant fields are the same."""
    listed = [name for name in variable_names(dataset.attrs) if spec_of(name)]
    if not dataset["scene"].size:
        return
    if not {"scene_id", *listed} <= dataset.variables.keys():  # the scenes cannot be rebuilt
        if len(np.unique(dataset["scene"].values)) < dataset["scene"].size:
            raise InputError(f"this dataset repeats scene numbers, {_ADVICE}")
        return
    fields = [str(name) for name in dataset.variables if spec_of(str(name))]
    scenes = dataset[["scene_id", *fields]].assign_attrs({VARIABLE_NAMES: json.dumps(fields)})
    first = scenes.isel({dim: 0 for dim in scenes.dims if dim != "scene"})
    if first.sizes != scenes.sizes and (scenes["scene_id"] != first["scene_id"]).any():
        raise InputError(f"this dataset has several scenes under one number, {_ADVICE}")
    stored = stored_identities(first)
    if wrong := int((table_of(first).identities() != stored).sum()):
        raise InputError(
            f"{wrong:,} of the {len(stored):,} scene(s) used are not those that this dataset's attributes describe, "
            f"{_ADVICE}"
        )
