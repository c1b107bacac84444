"""Checking a sweep's `summary` on an empty dataset, so that a mistake is found before any scene is computed."""

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError, Place
from airysweep.store.plan import StorePlan
from airysweep.store.schema import SCENE, blank_view

from .columns import columns_of
from .summary import summary_tables


def empty_dataset(plan: StorePlan) -> xr.Dataset:
    """Return the dataset that the planned store would have with all its scenes pending. Its results take no memory."""
    sizes = plan.table.size, len(plan.schemes), plan.users
    variables = {name: xr.Variable(SCENE, values, attributes) for name, (values, attributes) in plan.variables.items()}
    for name, variable in plan.header.results.items():
        variables[name] = xr.Variable(variable.dims, blank_view(variable, *sizes), variable.attributes())
    indexes = {"scene": np.arange(plan.table.size), "scheme": plan.schemes, "user": np.arange(plan.users)}
    return xr.Dataset(variables, indexes, plan.header.attributes())


def check_summary(plan: StorePlan, place: Place) -> None:
    """Raise an `InputError` if the sweep's summary cannot be made. `place` is where the sweep file declares it."""
    summary = plan.header.sweep.summary
    if summary.is_empty:
        return
    dataset = empty_dataset(plan)
    try:
        columns = columns_of(dataset, summary.scheme, summary.baseline, judge=summary.judge, from_one_store=True)
        list(summary_tables(columns))
    except InputError as error:
        raise place.error(str(error)) from None
