"""Creating the store that a plan describes, and copying the results of the old store into it."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from ..scenes.model.validity import invalid_reasons
from .codecs import CODECS
from .corrections import outdated_cells
from .files import PARTIAL, CheckedStore, chunk_name, open_array, write_durably, writing
from .folder import replacement
from .plan import Plan
from .reader import n_blocks
from .schema import BLOCK, CELL_NOT_APPLICABLE, CELL_PENDING, DONE, PENDING, RESULTS, SCENE, blank


def rows_of(block: int, scenes: int) -> slice:
    return slice(block * BLOCK, min((block + 1) * BLOCK, scenes))


def kept_blocks(plan: Plan) -> Iterator[tuple[int, slice]]:
    """The blocks of the old store whose results are kept."""
    scenes = plan.old.scenes if plan.old else 0
    return ((block, rows_of(block, scenes)) for block in range(n_blocks(scenes)) if block not in plan.lost_blocks)


def stored_outdated(path: Path, plan: Plan) -> Iterator[tuple[slice, NDArray[np.bool_]]]:
    """For each kept block of the old store: its rows, and its outdated cells."""
    for _, rows in kept_blocks(plan):
        assert plan.old is not None
        table = plan.table.take(np.arange(rows.start, rows.stop))
        yield rows, outdated_cells(table, plan.old, partial(_read_rows, path, rows))


def _read_rows(path: Path, rows: slice, name: str) -> NDArray[Any]:
    return np.asarray(open_array(path, name)[rows])


class Work(NamedTuple):
    missing: NDArray[np.bool_]  # (scene, scheme): the cells still to compute
    outdated: int  # how many scenes are computed again because of a correction


def work_to_do(path: Path, plan: Plan) -> Work:
    """The result is the same before and after `apply_plan`."""
    missing, outdated_scenes = np.ones((plan.table.size, len(plan.schemes)), bool), 0
    if plan.old and any(kept_blocks(plan)):
        cells, status = open_array(path, "scheme_status"), open_array(path, "status")
        names = plan.old.sweep.schemes
        named = np.array([name not in plan.left_out for name in names])
        is_plugin = np.array([name in plan.old.sweep.plugins for name in names])
        for rows, outdated in stored_outdated(path, plan):
            marks = np.asarray(cells[rows])
            # In a valid scene, a plug-in is "not applicable" only where a run left it out.
            skipped = (marks == CELL_NOT_APPLICABLE) & named & is_plugin
            if skipped.any():
                skipped &= (invalid_reasons(plan.table.take(np.arange(rows.start, rows.stop))) == "")[:, None]
            pending = (marks == CELL_PENDING) | skipped
            pending |= outdated & named
            # A run can die between writing the two markers. Such a scene is computed again for the available schemes.
            unmarked = (np.asarray(status[rows]) != DONE) & ~pending.any(axis=1)
            missing[rows, : len(names)] = pending | (unmarked[:, None] & named)
            outdated_scenes += int((outdated & named).any(axis=1).sum())
    return Work(missing, outdated_scenes)


def _create(
    group: zarr.Group, name: str, dims: tuple[str, ...], shape: tuple[int, ...], fill: Any, attributes: dict[str, str]
) -> zarr.Array[Any]:
    return group.create_array(
        name,
        shape=shape,
        chunks=(min(shape[0], BLOCK), *shape[1:]),
        dtype=str if isinstance(fill, str) else type(fill),
        fill_value=fill,
        compressors=CODECS,
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dims,
        attributes=dict(attributes),
        config={"write_empty_chunks": True},
    )


def _write_description(group: zarr.Group, plan: Plan) -> None:
    indexes = {
        "scene": np.arange(plan.table.size),
        "scheme": np.array(plan.schemes, object),
        "user": np.arange(plan.users),
    }
    described = {dim: (values, {"long_name": dim, "units": "1"}) for dim, values in indexes.items()}
    for name, (values, attributes) in (described | plan.variables).items():
        fill = {"f": np.nan, "i": np.int64(-1)}.get(values.dtype.kind, "")
        array = _create(group, name, (name,) if name in indexes else SCENE, values.shape, fill, attributes)
        for rows in (rows_of(block, len(values)) for block in range(n_blocks(len(values)))):
            array[rows] = values[rows].astype(np.dtypes.StringDType()) if fill == "" else values[rows]


def _write_results(group: zarr.Group, folder: Path, source: Path, plan: Plan) -> None:
    sizes, kept = (plan.table.size, len(plan.schemes), plan.users), dict(kept_blocks(plan))
    more_schemes = plan.old is not None and len(plan.old.sweep.schemes) < len(plan.schemes)
    outdated = {rows.start: marks for rows, marks in stored_outdated(source, plan)}
    for name, variable in RESULTS.items():
        fill = np.int8(variable.fill) if isinstance(variable.fill, int) else variable.fill
        attributes = {"long_name": variable.long_name, "units": variable.units}
        array = _create(group, name, variable.dims, sizes[: len(variable.dims)], fill, attributes)
        old, empty = open_array(source, name) if kept and plan.old and name in plan.old.results else None, b""
        for block in range(n_blocks(sizes[0])):
            rows, chunk = rows_of(block, sizes[0]), folder / name / chunk_name(block, len(variable.dims))
            if empty and block not in kept:
                write_durably(chunk, empty)
                continue
            values = blank(variable, rows.stop - rows.start, *sizes[1:])
            if old is not None and block in kept:
                stored = np.asarray(old[kept[block]])
                values[tuple(map(slice, stored.shape))] = stored
                if name == "status" and more_schemes:
                    values[values == DONE] = PENDING
            if name == "outdated" and block in kept:
                marks = outdated[block * BLOCK]
                values[tuple(map(slice, marks.shape))] = marks
            array[rows] = values
            empty = empty if block in kept else chunk.read_bytes()


def apply_plan(path: Path, plan: Plan) -> None:
    """Create or update the store at `path` to match the plan, in the current format. Every new cell is pending."""
    if plan.rebuild or not (plan.old and plan.old.is_current):
        with replacement(path) as folder:
            group = zarr.create_group(CheckedStore(folder), zarr_format=3, attributes=plan.header.attributes())
            _write_description(group, plan)
            _write_results(group, folder, path, plan)
        return
    with writing(path):
        for name in ("", *plan.header.variables):
            for leftover in (path / name).glob(f"{'c.*' if name else 'zarr.json'}{PARTIAL}"):
                leftover.unlink()
        if plan.header != plan.old:
            zarr.open_group(CheckedStore(path), mode="r+").update_attributes(plan.header.attributes())
