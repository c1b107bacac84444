"""Combining the datasets of several stores into one dataset in memory.

The scenes of the stores follow each other, and two new labels say where each came from. A scene that several stores
hold appears once for each of them.
"""

import itertools
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.files.record import AxisRecord
from airysweep.scenes.files.roles import DeclaredRoles
from airysweep.scenes.files.summary_plan import SummaryPlan, TablePlan
from airysweep.scenes.model.table import SceneTable, joined

from .checksums import checksums_of
from .description import described, digest_of, sweep_record, table_of, with_role
from .guessed_roles import declared_or_guessed
from .header import Header, read_history
from .kept_sources import joined_sources, stored_sources
from .plugin_changes import changed_plugins
from .result_list import joined_results, listed_results, refuse_unusable_names
from .roles import Roles, settle_roles, stored_roles
from .schema import CELL_NOT_APPLICABLE, CHECKSUMS, SCENE, USER, Results, Values, blank_results
from .stored_sweep import StoredSweep
from .upgrade import later_results

_log = logging.getLogger("airysweep")

STORE_LABEL = "store"  # the name of the scene's store
STORE_SCENE_LABEL = "store_scene"  # the number that the scene has in that store


def combined(datasets: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return one dataset with the scenes of all these, which are given by name.

    Each dataset must be in memory, and have all three dimensions.
    """
    tables = {name: table_of(dataset) for name, dataset in datasets.items()}
    table = joined([_with_origin(name, tables[name], dataset) for name, dataset in datasets.items()])
    swept = {path for dataset in datasets.values() for path in with_role(dataset, "parameter")}
    variables, constants = described(table, swept)
    schemes = list(dict.fromkeys(name for dataset in datasets.values() for name in dataset["scheme"].values.tolist()))
    users = 1 + max(int(dataset["user"].max()) for dataset in datasets.values())
    results = joined_results(*(listed_results(dataset.attrs) for dataset in datasets.values()))
    refuse_unusable_names(results, variables)

    # Make the arrays.
    arrays: dict[str, Any] = {}
    for name, (values, attributes) in variables.items():
        is_bytes = values.dtype.kind == "S"
        arrays[name] = SCENE, values.astype(str).astype(object) if is_bytes else values, attributes
    pieces = [_padded_results(name, datasets[name], tables[name], results, schemes, users) for name in datasets]
    for name, variable in results.items():
        arrays[name] = variable.dims, np.concatenate([piece[name] for piece in pieces]), variable.attributes()

    # Make the attributes.
    records = {name: sweep_record(dataset) for name, dataset in datasets.items()}
    _warn_of_changed_plugins(records)
    header = Header(
        sweep=_joined_record(records, schemes, constants),
        variables=[*USER, *arrays],
        scenes=table.size,
        digest=digest_of(table),
        model_revision=int(min(dataset.attrs["model_revision"] for dataset in datasets.values())),
        history=[entry for dataset in datasets.values() for entry in read_history(dataset.attrs["history"])],
        results=results,
        roles=_joined_roles(datasets, tables, table),
        sources=joined_sources(*(stored_sources(dataset.attrs) for dataset in datasets.values())),
    )
    coordinates = {"scene": np.arange(table.size), "scheme": np.array(schemes, object), "user": np.arange(users)}
    return xr.Dataset(arrays, coordinates, header.attributes())


def _with_origin(name: str, table: SceneTable, dataset: xr.Dataset) -> SceneTable:
    """Return the scenes of one store with the two labels that give the store's name and their numbers in it."""
    if STORE_LABEL in table.labels:
        raise InputError(f"{name} has a label {STORE_LABEL!r} already; combine the stores themselves, in one call")
    origin = {STORE_LABEL: np.full(table.size, name, object), STORE_SCENE_LABEL: dataset["scene"].values.astype(float)}
    return replace(table, labels=origin | table.labels)


def _padded_results(
    store: str, dataset: xr.Dataset, table: SceneTable, results: Results, schemes: list[str], users: int
) -> Values:
    """Return one store's values for all the `results`, `schemes` and `users` of the combined dataset.

    A scheme that the store lacks is not applicable, and a result or a user that it lacks has the fill value.
    """
    values = blank_results(table.size, len(schemes), users, results)
    values["scheme_status"][:] = CELL_NOT_APPLICABLE
    values["note"][:] = f"{store} does not have this scheme"
    own_indices = np.arange(table.size), list(map(schemes.index, dataset["scheme"].values)), dataset["user"].values
    for name, variable in listed_results(dataset.attrs).items():
        if name in dataset and name not in CHECKSUMS:
            own_part = np.ix_(*variable.along_dims(*own_indices))
            values[name][own_part] = dataset[name].transpose(*variable.dims).values
    # A dataset that an earlier release exported may lack results that follow from its others.
    values |= later_results(dataset.variables, values.__getitem__, table)
    return values | checksums_of(values, results)


def _joined_roles(datasets: Mapping[str, xr.Dataset], tables: Mapping[str, SceneTable], table: SceneTable) -> Roles:
    """Return the roles of all the scenes, which are in `table`. A store's name may also name a site or a desk."""
    declared = DeclaredRoles(desk_labels=frozenset([STORE_LABEL]), site_labels=frozenset([STORE_LABEL]))
    for name, dataset in datasets.items():
        declared |= declared_or_guessed(stored_roles(dataset.attrs), tables[name])
    return settle_roles(declared, table)


def _joined_summary(records: Mapping[str, StoredSweep], schemes: list[str]) -> SummaryPlan:
    """Return a summary by store, with the scheme and the baseline of the first store.

    A default baseline is chosen among all the schemes that were run, so that selecting schemes does not change it.
    """
    summary = next(iter(records.values())).summary
    all_schemes = list(dict.fromkeys(name for record in records.values() for name in record.schemes))
    baseline = summary.baseline_for(all_schemes)
    kinds = ("outcomes", "schemes") if len(schemes) > 1 and baseline in schemes else ("schemes",)
    summary = replace(summary, tables=tuple(TablePlan(kind, by=(STORE_LABEL,)) for kind in kinds))
    return summary if summary.baseline_for(schemes) == baseline else replace(summary, baseline=baseline)


def _joined_record(records: Mapping[str, StoredSweep], schemes: list[str], constants: Mapping[str, Any]) -> StoredSweep:
    """Return the record of the combined dataset. Its axes are the store, and those axes that all the stores have."""
    first = next(iter(records.values()))
    shared_axes = [axis for axis in first.axes if all(axis in record.axes for record in records.values())]
    return replace(
        first,
        name=" and ".join(records),
        description="",
        axes=(AxisRecord(STORE_LABEL, (STORE_LABEL,)), *shared_axes),
        summary=_joined_summary(records, schemes),
        schemes=tuple(schemes),
        plugins={name: digest for record in records.values() for name, digest in record.plugins.items()},
        constants=constants,
        contents={asset: content for record in records.values() for asset, content in record.contents.items()},
    )


def _warn_of_changed_plugins(records: Mapping[str, StoredSweep]) -> None:
    """Log a warning for each plug-in that has one name, but different code, in two of the stores."""
    for (first_name, first), (second_name, second) in itertools.combinations(records.items(), 2):
        for plugin in changed_plugins(first.plugins, second.plugins):
            _log.warning(
                "%r has other code in %s than in %s, so its results mix two algorithms. Group them by store",
                plugin,
                second_name,
                first_name,
            )
