"""One dataset from those of several stores."""

import itertools
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.files.record import AxisRecord
from airysweep.scenes.files.summary_plan import TablePlan
from airysweep.scenes.model.table import SceneTable, joined

from .checksums import checksums_of
from .description import described, digest_of, sweep_record, table_of, with_role
from .header import Header, read_history
from .plugin_changes import changed_plugins
from .schema import CELL_NOT_APPLICABLE, CHECKSUMS, RESULTS, SCENE, USER, Values, blank_results
from .stored_sweep import StoredSweep
from .upgrade import later_results

_log = logging.getLogger("airysweep")

STORE_LABEL = "store"
STORE_SCENE_LABEL = "store_scene"  # the number that the scene has in its store


def _labelled(name: str, dataset: xr.Dataset) -> SceneTable:
    table = table_of(dataset)
    if STORE_LABEL in table.labels:
        raise InputError(f"{name} has a label {STORE_LABEL!r} already; combine the stores themselves, in one call")
    own = {STORE_LABEL: np.full(table.size, name, object), STORE_SCENE_LABEL: dataset["scene"].values.astype(float)}
    return replace(table, labels=own | table.labels)


def _results(datasets: Mapping[str, xr.Dataset], schemes: list[str], users: int) -> Values:
    parts = []
    for name, dataset in datasets.items():
        values = blank_results(dataset.sizes["scene"], len(schemes), users)
        values["scheme_status"][:] = CELL_NOT_APPLICABLE
        values["note"][:] = f"{name} does not have this scheme"
        own = (
            np.arange(dataset.sizes["scene"]),
            list(map(schemes.index, dataset["scheme"].values)),
            dataset["user"].values,
        )
        for variable in (variable for variable in RESULTS if variable in dataset and variable not in CHECKSUMS):
            dims = RESULTS[variable].dims
            values[variable][np.ix_(*own[: len(dims)])] = dataset[variable].transpose(*dims).values
        values |= later_results(
            dataset.variables, values.__getitem__, table_of(dataset)
        )  # an export of an earlier format
        parts.append(values | checksums_of(values))
    return {name: np.concatenate([part[name] for part in parts]) for name in RESULTS}


def _record(records: Mapping[str, StoredSweep], schemes: list[str], constants: Mapping[str, Any]) -> StoredSweep:
    """It keeps the axes that all the stores have, and the first one's scheme and baseline.

    A default baseline is chosen among all the schemes of the stores, so that selecting schemes does not change it.
    """
    first = next(iter(records.values()))
    axes = [axis for axis in first.axes if all(axis in record.axes for record in records.values())]
    swept = list(dict.fromkeys(name for record in records.values() for name in record.schemes))
    baseline = first.summary.baseline_for(swept)
    kinds = ("outcomes", "schemes") if len(schemes) > 1 and baseline in schemes else ("schemes",)
    summary = replace(first.summary, tables=tuple(TablePlan(kind, by=(STORE_LABEL,)) for kind in kinds))
    return replace(
        first,
        name=" and ".join(records),
        description="",
        axes=(AxisRecord(STORE_LABEL, (STORE_LABEL,)), *axes),
        summary=summary if summary.baseline_for(schemes) == baseline else replace(summary, baseline=baseline),
        schemes=tuple(schemes),
        plugins={name: digest for record in records.values() for name, digest in record.plugins.items()},
        constants=constants,
        contents={word: content for record in records.values() for word, content in record.contents.items()},
    )


def _warn_of_changed_plugins(records: Mapping[str, StoredSweep]) -> None:
    for (first_name, first), (second_name, second) in itertools.combinations(records.items(), 2):
        for plugin in changed_plugins(first.plugins, second.plugins):
            _log.warning(
                "%r has other code in %s than in %s, so its results mix two algorithms. Group them by store",
                plugin,
                second_name,
                first_name,
            )


def combined(datasets: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Each dataset has all three dimensions, and is in memory."""
    table = joined([_labelled(name, dataset) for name, dataset in datasets.items()])
    swept = {path for dataset in datasets.values() for path in with_role(dataset, "parameter")}
    variables, constants = described(table, swept)
    schemes = list(dict.fromkeys(name for dataset in datasets.values() for name in dataset["scheme"].values.tolist()))
    users = 1 + max(int(dataset["user"].max()) for dataset in datasets.values())
    arrays: dict[str, Any] = {
        name: (SCENE, values.astype(str).astype(object) if values.dtype.kind == "S" else values, attributes)
        for name, (values, attributes) in variables.items()
    }
    for name, values in _results(datasets, schemes, users).items():
        arrays[name] = RESULTS[name].dims, values, RESULTS[name].attributes()
    records = {name: sweep_record(dataset) for name, dataset in datasets.items()}
    _warn_of_changed_plugins(records)
    record = _record(records, schemes, constants)
    history = [entry for dataset in datasets.values() for entry in read_history(dataset.attrs["history"])]
    revision = min(dataset.attrs["model_revision"] for dataset in datasets.values())
    header = Header(record, [*USER, *arrays], table.size, digest_of(table), int(revision), history)
    coordinates = {"scene": np.arange(table.size), "scheme": np.array(schemes, object), "user": np.arange(users)}
    return xr.Dataset(arrays, coordinates, header.attributes())
