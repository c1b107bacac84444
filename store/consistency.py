"""Checking that a dataset's attributes describe all of its scenes.

`xarray.concat` keeps the attributes of its first dataset only, and those hold the fields that have no variable.
A scene from another store is found by its `scene_id`, which is a hash of all its fields.
"""

import json

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError, counted
from airysweep.scenes.model.fields import spec_of

from .description import stored_identities, table_of
from .schema import VARIABLE_NAMES, variable_names

_ADVICE = (
    "as happens when xarray.concat joins two stores, or a scene field is edited. To join stores, use airysweep.combine"
)


def refuse_mixed_stores(dataset: xr.Dataset) -> None:
    """Raise an `InputError` if the dataset holds scenes that its attributes do not describe.

    Any selection from one store passes. So do concatenated stores whose constant fields are the same.
    """
    if not dataset["scene"].size:
        return

    # Without all their variables, the scenes cannot be rebuilt. Repeated numbers are then the only sign.
    listed_fields = [name for name in variable_names(dataset.attrs) if spec_of(name)]
    if not {"scene_id", *listed_fields} <= dataset.variables.keys():
        if len(np.unique(dataset["scene"].values)) < dataset["scene"].size:
            raise InputError(f"this dataset repeats scene numbers, {_ADVICE}")
        return

    # Concatenation along another dimension than `scene` gives that dimension to the fields too.
    fields = [str(name) for name in dataset.variables if spec_of(str(name))]
    scenes = dataset[["scene_id", *fields]].assign_attrs({VARIABLE_NAMES: json.dumps(fields)})
    first_slice = scenes.isel({dim: 0 for dim in scenes.dims if dim != "scene"})
    if first_slice.sizes != scenes.sizes and (scenes["scene_id"] != first_slice["scene_id"]).any():
        raise InputError(f"this dataset has several scenes with the same number, {_ADVICE}")

    stored = stored_identities(first_slice)
    wrong = int((table_of(first_slice).identities() != stored).sum())
    if wrong:
        raise InputError(
            f"this dataset's attributes do not describe {wrong:,} of the {counted(len(stored), 'scene')} used, "
            f"{_ADVICE}"
        )
