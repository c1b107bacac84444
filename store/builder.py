"""Creating the store that a plan describes, and copying the results of the old store into it."""

from pathlib import Path

import numpy as np
import zarr

from .arrays import chunk_file, create_array
from .checksums import checksums_of
from .files import PARTIAL, CheckedStore, chunk_name, writing
from .folder import replacement
from .folder_names import folder_names
from .markers import record_commit
from .own_columns import copy_own_columns
from .plan import Plan
from .schema import (
    CELL_PENDING,
    CHECKSUMS,
    DONE,
    PENDING,
    RESULTS,
    SCENE,
    Fill,
    Values,
    blank_results,
    n_blocks,
    rows_of,
)
from .survey import KeptBlock, read_rows
from .upgrade import later_results

_FILLS: dict[str, Fill] = {"f": np.nan, "i": np.int64(-1)}  # by the kind of the values; all others are texts


def _write_description(folder: Path, plan: Plan) -> None:
    indexes = {
        "scene": np.arange(plan.table.size),
        "scheme": np.array(plan.schemes, object),
        "user": np.arange(plan.users),
    }
    described = {dim: (values, {"long_name": dim, "units": "1"}) for dim, values in indexes.items()}
    folders = folder_names(plan.header.variables)
    for name, (values, attributes) in (described | plan.variables).items():
        fill = _FILLS.get(values.dtype.kind, "")
        create_array(folder / folders[name], (name,) if name in indexes else SCENE, values.shape, fill, attributes)
        for block in range(n_blocks(len(values))):
            chunk = values[rows_of(block, len(values))]
            chunk = chunk.astype(np.dtypes.StringDType()).astype(object) if fill == "" else chunk.astype(type(fill))
            Path.write_bytes(*chunk_file(folder / folders[name], block, chunk, fill))


def _kept_results(source: Path, plan: Plan, kept: KeptBlock, scenes: int) -> Values:
    """A block of so many scenes, which starts with the old store's trusted results and marks, and has new checksums."""
    assert plan.old is not None
    values = blank_results(scenes, len(plan.schemes), plan.users)
    markers = kept.markers
    known = {"scheme_status": markers.cells, "status": markers.status, "outdated": kept.outdated}
    for name in {*plan.old.results, *known} - set(CHECKSUMS):
        stored = known[name] if name in known else read_rows(source, kept.rows, name)
        values[name][tuple(map(slice, stored.shape))] = stored
    table = plan.table.take(np.arange(kept.rows.start, kept.rows.start + scenes))
    values |= later_results(plan.old.results, values.__getitem__, table)
    pending = values["scheme_status"] == CELL_PENDING
    for name in (name for name, variable in RESULTS.items() if variable.dims != SCENE):
        values[name][pending] = RESULTS[name].fill
    values["status"][(values["status"] == DONE) & pending.any(axis=1)] = PENDING
    checksums = checksums_of(values)
    values["cell_checksum"][~pending] = checksums["cell_checksum"][~pending]
    started = ~pending.all(axis=1)
    values["scene_checksum"][started] = checksums["scene_checksum"][started]
    return values


def _write_results(folder: Path, source: Path, plan: Plan) -> None:
    sizes = plan.table.size, len(plan.schemes), plan.users
    for name, variable in RESULTS.items():
        shape = sizes[: len(variable.dims)]
        create_array(folder / name, variable.dims, shape, variable.fill, variable.attributes())
    empty_block = None  # the first with no results; later ones are copies of its files
    for block in range(n_blocks(sizes[0])):
        rows = rows_of(block, sizes[0])
        kept = plan.kept.get(block)
        if kept is None and empty_block is not None:
            for name, variable in RESULTS.items():
                model, chunk = (folder / name / chunk_name(each, len(variable.dims)) for each in (empty_block, block))
                chunk.write_bytes(model.read_bytes())
            continue
        scenes = rows.stop - rows.start
        values = _kept_results(source, plan, kept, scenes) if kept else blank_results(scenes, *sizes[1:])
        for name, variable in RESULTS.items():
            Path.write_bytes(*chunk_file(folder / name, block, values[name], variable.fill))
        record_commit(folder, block)
        empty_block = empty_block if kept else block


def apply_plan(path: Path, plan: Plan) -> None:
    """Create or update the store at `path` to match the plan, in the current format. Every new cell is pending."""
    if plan.rebuild or plan.convert:
        with replacement(path) as folder:
            zarr.create_group(CheckedStore(folder), zarr_format=3, attributes=plan.header.attributes())
            _write_description(folder, plan)
            _write_results(folder, path, plan)
            if plan.old:
                sizes = {"scene": plan.table.size, "scheme": len(plan.schemes), "user": plan.users}
                copy_own_columns(path, plan.old, folder, sizes)
        return
    with writing(path):
        for name in ("", *plan.header.folders(path).values()):
            for leftover in (path / name).glob(f"{'c.*' if name else 'zarr.json'}{PARTIAL}"):
                leftover.unlink()
        if plan.header != plan.old:
            zarr.open_group(CheckedStore(path), mode="r+").update_attributes(plan.header.attributes())
