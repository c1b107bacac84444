"""Checking a sweep's `summary` on an empty dataset, so that a mistake is found before any scene is computed."""

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError, Place
from airysweep.store.plan import Plan
from airysweep.store.schema import RESULTS, SCENE, blank_view

from .columns import columns_of
from .summary import summary_tables


def empty_dataset(plan: Plan) -> xr.Dataset:
    """Its scenes, all pending."""
    sizes = plan.table.size, len(plan.schemes), plan.users
    variables = {name: xr.Variable(SCENE, *described) for name, described in plan.variables.items()}
    for name, variable in RESULTS.items():
        variables[name] = xr.Variable(variable.dims, blank_view(variable, *sizes), variable.attributes())
    indexes = {"scene": np.arange(sizes[0]), "scheme": plan.schemes, "user": np.arange(plan.users)}
    return xr.Dataset(variables, indexes, plan.header.attributes())


def check_summary(plan: Plan, place: Place) -> None:
    summary = plan.header.sweep.summary
    if summary.is_empty:
        return
    dataset = empty_dataset(plan)
    try:
        list(summary_tables(columns_of(dataset, summary.scheme, summary.baseline, from_one_store=True)))
    except InputError as error:
        raise place.error(str(error)) from None
