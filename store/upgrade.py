"""Showing a store of an earlier format or model revision as a current one. Nothing here writes."""

import json
from collections.abc import Callable, Container
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.flags import Flag
from airysweep.scenes.model.table import SceneTable

from .corrections import outdated_cells
from .description import label_variables, table_of, with_role
from .header import Header
from .schema import RESULTS, USER, VARIABLE_NAMES, Values, blank_view

# Formats 1 and 2 kept one sentence for each scene. These are the beginnings of all that they wrote.
_OLD_WARNINGS = {
    "the paths left out": Flag.PATHS_LEFT_OUT,
    "the channel may be off": Flag.NOT_CONVERGED,
    "the model of a material": Flag.ROUGH_MATERIAL,
    "the FFT step": Flag.FFT_STEP,
    "the FFT window": Flag.FFT_WINDOW,
    "the FFT channel": Flag.FFT_ERROR,
}


def flags_of_old_warnings(texts: NDArray[Any]) -> NDArray[np.int32]:
    """Return the flag of each warning sentence of format 1 or 2, or 0 where there is none."""
    flags = np.zeros(texts.shape, np.int32)
    has_warning = texts != ""
    flags[has_warning] = [
        sum(flag for start, flag in _OLD_WARNINGS.items() if text.startswith(start))
        for text in texts[has_warning].tolist()
    ]
    return flags


def later_results(names: Container[Any], read: Callable[[str], NDArray[Any]], table: SceneTable) -> Values:
    """Compute the results that format 3 added, where they are not among the `names` that a store has.

    They follow from the earlier results, which `read` returns by name for the scenes of `table`.
    """
    later: Values = {}
    if "warning_flags" not in names:
        later["warning_flags"] = flags_of_old_warnings(read("warning"))
    if "user_sinr_db" not in names:
        rate = read("user_rate")  # (scene, scheme, user) [bit/s/Hz]
        fields = {path: column[:, None, None] for path, column in table.columns.items()}
        # The stored rate is data_share * log2(1 + SINR), where the probes (pilots) take the rest of each block.
        probe_symbols = read("probes")[..., None] * fields.get("training.symbols", 0)
        probe_share = np.nan_to_num(probe_symbols / fields.get("training.block", np.nan))
        data_share = np.maximum(1 - probe_share, 0)
        with np.errstate(all="ignore"):  # Where the probes took all the time, the SINR is NaN.
            sinr = np.expm1(rate / data_share * np.log(2))
            later["user_sinr_db"] = 10 * np.log10(sinr)
        later["user_throughput"] = rate * fields.get("link_budget.bandwidth", np.nan)
    return later


def upgraded(dataset: xr.Dataset, header: Header) -> xr.Dataset:
    """Return an earlier store's dataset with all the built-in results, and with its outdated cells marked.

    The dataset keeps its version numbers. It gains no `results` or `roles` attribute, as readers need neither.
    """
    added = {name: variable for name, variable in RESULTS.items() if name not in header.results}

    # A label that has the name of a later result gives way to it.
    labels = {name: dataset[name].attrs["long_name"] for name in with_role(dataset, "label")}
    free_names = label_variables(labels.values(), ())
    renamed = {name: free_names[label] for name, label in labels.items() if name in added}
    dataset = dataset.rename_vars(renamed)
    dataset.attrs.pop("variables", None)
    dataset.attrs[VARIABLE_NAMES] = json.dumps([*(renamed.get(name, name) for name in header.variables), *added])

    # The added results are blank, apart from those that follow from the stored ones.
    sizes = tuple(dataset.sizes[dim] for dim in USER)
    for name, variable in added.items():
        dataset[name] = variable.dims, blank_view(variable, *sizes), variable.attributes()

    def read(name: str) -> NDArray[Any]:
        return dataset[name].values

    table = table_of(dataset)
    for name, values in later_results(header.results, read, table).items():
        dataset[name] = dataset[name].copy(data=values)
    is_outdated = outdated_cells(table, header, dataset["scheme"].values.tolist(), read)
    return dataset.assign(outdated=dataset["outdated"].copy(data=is_outdated.astype(np.int8)))
