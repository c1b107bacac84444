"""Building the store that a plan describes, with the results of the old store copied into it.

A store that gains scenes, schemes or variables is never changed in place. It is built anew beside the old one, and
then takes its place; see folder.py.
"""

from pathlib import Path

import numpy as np
import zarr

from .arrays import chunk_file, create_array
from .checksums import checksums_of
from .files import PARTIAL, CheckedStore, chunk_name, writing
from .folder import replacement
from .folder_names import folder_names
from .markers import record_commit
from .metrics import METRIC_PENDING, checksum_of, marker_of, metrics_in
from .own_columns import copy_own_columns
from .plan import StorePlan
from .schema import (
    CELL_DONE,
    CELL_PENDING,
    CHECKSUMS,
    DONE,
    PENDING,
    RESULTS,
    SCENE,
    Fill,
    Results,
    Values,
    blank_results,
    n_blocks,
    rows_of,
)
from .survey import KeptBlock, read_rows
from .upgrade import later_results

# The fill value of a field or a label follows from NumPy's kind of its values. All other kinds are stored as texts.
_NUMBER_FILLS: dict[str, Fill] = {"f": np.nan, "i": np.int64(-1)}


def apply_plan(path: Path, plan: StorePlan) -> None:
    """Create or update the store at `path` to match the plan, in the current format. Every new cell is pending."""
    if not (plan.rebuild or plan.convert):
        _update_in_place(path, plan)
        return
    with replacement(path) as folder:
        lay_out_store(folder, plan)
        _write_results(folder, path, plan)
        if plan.old:
            sizes = {"scene": plan.table.size, "scheme": len(plan.schemes), "user": plan.users}
            copy_own_columns(path, plan.old, folder, sizes)


def lay_out_store(folder: Path, plan: StorePlan) -> None:
    """Write all of a new store but the chunks of its results. The caller must then write each block."""
    zarr.create_group(CheckedStore(folder), zarr_format=3, attributes=plan.header.attributes())
    _write_description(folder, plan)
    shape = plan.table.size, len(plan.schemes), plan.users
    for name, variable in plan.header.results.items():
        create_array(folder / name, variable.dims, variable.along_dims(*shape), variable.fill, variable.attributes())


def _update_in_place(path: Path, plan: StorePlan) -> None:
    """Delete the half-written files that a killed run left, and update the attributes if they have changed."""
    with writing(path):
        (path / f"zarr.json{PARTIAL}").unlink(missing_ok=True)
        for folder in plan.header.folders(path).values():
            for leftover in (path / folder).glob(f"c.*{PARTIAL}"):
                leftover.unlink()
        if plan.header != plan.old:
            zarr.open_group(CheckedStore(path), mode="r+").update_attributes(plan.header.attributes())


def _write_description(folder: Path, plan: StorePlan) -> None:
    """Write the three coordinates, and the variables that describe the scenes, into a new store."""
    coordinates = {
        "scene": np.arange(plan.table.size),
        "scheme": np.array(plan.schemes, object),
        "user": np.arange(plan.users),
    }
    described = {dim: (values, {"long_name": dim, "units": "1"}) for dim, values in coordinates.items()}
    folders = folder_names(plan.header.variables)
    for name, (values, attributes) in (described | plan.variables).items():
        array_folder = folder / folders[name]
        dims = (name,) if name in coordinates else SCENE
        fill = _NUMBER_FILLS.get(values.dtype.kind, "")
        create_array(array_folder, dims, values.shape, fill, attributes)
        for block in range(n_blocks(len(values))):
            chunk = values[rows_of(block, len(values))]
            if isinstance(fill, str):
                chunk = chunk.astype(np.dtypes.StringDType()).astype(object)
            else:
                chunk = chunk.astype(type(fill))
            file, content = chunk_file(array_folder, block, chunk, fill)
            file.write_bytes(content)


def _write_results(folder: Path, old_store: Path, plan: StorePlan) -> None:
    """Write every chunk of every result into a new store. A block that the plan does not keep is all pending."""
    results = plan.header.results
    first_blank_block = None
    for block in range(n_blocks(plan.table.size)):
        rows = rows_of(block, plan.table.size)
        scenes = rows.stop - rows.start
        if block in plan.kept:
            write_block(folder, plan, block, _kept_results(old_store, plan, plan.kept[block], scenes))
        elif first_blank_block is None:
            write_block(folder, plan, block, blank_results(scenes, len(plan.schemes), plan.users, results))
            first_blank_block = block
        else:
            # All blank blocks have the same bytes, so they are copied and not compressed again.
            for name, variable in results.items():
                blank_chunk = folder / name / chunk_name(first_blank_block, len(variable.dims))
                (folder / name / chunk_name(block, len(variable.dims))).write_bytes(blank_chunk.read_bytes())


def write_block(folder: Path, plan: StorePlan, block: int, values: Values) -> None:
    """Write one block's chunk of each result, and note that these chunks belong together."""
    for name, variable in plan.header.results.items():
        file, content = chunk_file(folder / name, block, values[name], variable.fill)
        file.write_bytes(content)
    record_commit(folder, block, plan.header.results)


def _kept_results(old_store: Path, plan: StorePlan, kept: KeptBlock, scenes: int) -> Values:
    """Return the results of one block of the new store, which has this number of `scenes`.

    They start with the values of the old store that can be trusted. New scenes and schemes are pending.
    """
    assert plan.old is not None
    results = plan.header.results
    values = blank_results(scenes, len(plan.schemes), plan.users, results)

    # Copy the old values. The survey has already corrected the markers and found the outdated cells.
    surveyed = {"scheme_status": kept.markers.cells, "status": kept.markers.status, "outdated": kept.outdated}
    not_copied = set(CHECKSUMS)
    for name, marks in kept.markers.metrics.items():
        surveyed[marker_of(name)] = marks
        if plan.old.results[name].dims != results[name].dims:
            not_copied |= {name, marker_of(name)}
    for name in {*plan.old.results, *surveyed} - not_copied:
        stored = surveyed[name] if name in surveyed else read_rows(old_store, kept.rows, name)
        old_part = tuple(slice(size) for size in stored.shape)
        values[name][old_part] = stored
    table = plan.table.take(np.arange(kept.rows.start, kept.rows.start + scenes))
    values |= later_results(plan.old.results, values.__getitem__, table)

    # A pending cell has no values, and its scene is not done.
    is_pending = values["scheme_status"] == CELL_PENDING
    for name, variable in results.items():
        if variable.is_by_scheme:
            values[name][is_pending] = variable.fill
    values["status"][(values["status"] == DONE) & is_pending.any(axis=1)] = PENDING

    # Likewise for metrics. A scene waits only for those that this sweep can compute.
    is_computable = (values["scheme_status"] == CELL_DONE) & ~np.isin(plan.schemes, list(plan.left_out))
    for name in metrics_in(results):
        marks = values[marker_of(name)]
        values[name][marks == METRIC_PENDING] = np.nan
        if name in plan.metrics:
            is_waiting = (is_computable & (marks == METRIC_PENDING)).any(axis=1)
            values["status"][(values["status"] == DONE) & is_waiting] = PENDING
    return add_checksums(values, results)


def add_checksums(values: Values, results: Results = RESULTS) -> Values:
    """Fill in the blank checksums among the results of a block, and return them. Only what is computed gets one."""
    is_pending = values["scheme_status"] == CELL_PENDING
    checksums = checksums_of(values, results)
    is_started = ~is_pending.all(axis=1)
    values["cell_checksum"][~is_pending] = checksums["cell_checksum"][~is_pending]
    values["scene_checksum"][is_started] = checksums["scene_checksum"][is_started]
    for name in metrics_in(values):
        values[checksum_of(name)] = checksums[checksum_of(name)]
    return values
