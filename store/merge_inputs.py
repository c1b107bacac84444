"""The stores that a merge reads, and the checks that their results may stand in one store."""

import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.table import SceneTable

from .consistency import refuse_mixed_stores
from .description import sweep_record, table_of, with_role
from .matching import changed_settings, edited_plan, value_text
from .metrics import is_current, marker_of, metrics_in, variables_of
from .plugin_changes import changed_plugins
from .result_list import listed_results
from .schema import MODEL_REVISION, USER, Results, variable_names
from .stored_sweep import StoredSweep

_log = logging.getLogger("airysweep")


class MergeInput(NamedTuple):
    """This record holds one of the stores to merge. Its results are read only when a block needs them."""

    name: str  # as messages show it
    dataset: xr.Dataset  # as `open_store` gives it: in the current format, and with checked markers
    record: StoredSweep
    table: SceneTable
    results: Results  # those that the merge takes from it

    @property
    def schemes(self) -> list[str]:
        """These are the names of its schemes, in order."""
        return self.dataset["scheme"].values.tolist()

    @property
    def revision(self) -> int:
        """This is the revision of the model that computed it."""
        return int(self.dataset.attrs["model_revision"])

    @property
    def swept(self) -> set[str]:
        """These are the paths of the fields that have a variable."""
        return set(with_role(self.dataset, "parameter"))


def merge_input(name: str, dataset: xr.Dataset) -> MergeInput:
    """Return the record for a store's dataset, or for a selection of its scenes and schemes. Refuse any other."""
    record = sweep_record(dataset)
    listed = variable_names(dataset.attrs)
    if not {*listed} <= dataset.variables.keys() or not all(dataset.sizes.get(dim) for dim in USER):
        raise InputError(f"{name} lacks a variable or a dimension of its store; select only lists of scenes or schemes")
    if dataset.attrs["model_revision"] > MODEL_REVISION:
        raise InputError(f"{name} was computed with a later model than this airysweep has; upgrade it to merge that")
    refuse_mixed_stores(dataset)
    table = table_of(dataset)
    users = dataset["user"].values
    if not np.array_equal(users, np.arange(len(users))) or f"users.{len(users)}.x" in table.columns:
        raise InputError(f"{name} lacks some of its store's users; select only lists of scenes or schemes")
    if own_columns := [str(column) for column in dataset.data_vars if column not in listed]:
        _log.warning("your own columns are not merged, and stay in %s: %s", name, ", ".join(own_columns))
    return MergeInput(name, dataset, record, table, listed_results(dataset.attrs))


def refuse_incompatible(inputs: Sequence[MergeInput]) -> None:
    """Raise an `InputError` if two of the stores have other code under one name, other settings or an edited plan.

    A run refuses to extend a store in the same cases, or computes the results again, since a summary would mix them.
    """
    for first, second in itertools.combinations(inputs, 2):
        if changed := changed_plugins(first.record.plugins, second.record.plugins):
            raise InputError(
                f"the plug-in {changed[0]!r} has other code in {second.name} than in {first.name}. Run both stores "
                "with one version of it, or see them side by side with `airysweep compare`"
            )
        swept = first.swept | second.swept
        if plan := edited_plan(first.table, second.table, swept):
            raise InputError(
                f"the plan {plan!r} has other walls in {second.name} than in {first.name}; see the two side by side "
                "with `airysweep compare`"
            )
        if settings := changed_settings(first.table, second.table, swept):
            differences = [
                f"  {path}: {value_text(path, first.table)} in {first.name}, "
                f"{value_text(path, second.table)} in {second.name}"
                for path in settings
            ]
            advice = "Sweep the setting on an axis to keep both, or see them side by side with `airysweep compare`."
            raise InputError("\n".join(["these stores were scored with other settings:", *differences, advice]))


def without_open_metrics(inputs: Sequence[MergeInput]) -> list[MergeInput]:
    """Return the inputs, each without the metrics whose shape it does not know while another store knows it.

    A store that has no current value of a metric may list it with the wrong dimensions; see metrics.py.
    """
    known_dims = {}
    for each in inputs:
        for metric in metrics_in(each.results):
            if is_current(each.dataset[marker_of(metric)].values).any():
                known_dims[metric] = each.results[metric].dims

    settled = []
    for each in inputs:
        left_out: set[str] = set()
        for metric in metrics_in(each.results):
            dims = known_dims.setdefault(metric, each.results[metric].dims)
            if dims != each.results[metric].dims and not is_current(each.dataset[marker_of(metric)].values).any():
                left_out.update(variables_of(metric))
        results = {name: variable for name, variable in each.results.items() if name not in left_out}
        settled.append(each._replace(results=results))
    return settled
