"""The `channels` command."""

import logging
from argparse import Namespace

import numpy as np

from .._channels.contents import beam_parameters, cell_rows, element_rows, exported, scene_fields
from .._channels.files import LARGEST_IN_MEMORY, SUFFIXES, refuse_other_folder, write_channels
from .._channels.recomputed import bytes_a_scene, channel_bytes, recomputed
from .._output import output_file, suffix_of
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.formats import rendered
from ..pipeline.aggregation.state import outdated_scenes
from ..pipeline.aggregation.summary import Table
from ..pipeline.aggregation.where import apply_filter
from ..pipeline.arrays import Indices
from ..pipeline.execution.hardware_arrays import BEAM_DELAYS
from ..pipeline.execution.scene_arrays import Sizes
from ..scenes.errors import InputError, counted, counted_subject
from ..scenes.model.motion import still_scene
from ..scenes.model.table import SceneTable
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene, table_of
from .compute import session_for
from .read import columns_for, refuse_overwriting, warn_of_unfinished

_log = logging.getLogger("airysweep")


def _chosen(columns: Columns, where: str | None, scheme: str | None) -> tuple[Indices, SceneTable]:
    """Return the rows of the valid scenes that pass the filter, and the table of those scenes.

    The filter is read for `scheme`, if that is stored and the filter does not itself choose the schemes. Otherwise a
    scene passes if it does so for any scheme.
    """
    passes, used_columns = apply_filter(columns, where)
    if scheme and scheme in columns.schemes and "scheme" not in used_columns:
        rows = np.flatnonzero(passes[:, columns.schemes.index(scheme)])
        for_scheme = f" for {scheme}"
    else:
        rows = np.flatnonzero(passes.any(axis=1))
        for_scheme = ""
    table = table_of(columns.dataset).take(rows)
    valid = np.flatnonzero(invalid_reasons(table) == "")
    if not len(valid):
        raise InputError(f"no valid scene matches {where!r}{for_scheme}")
    if len(valid) < len(rows):
        _log.warning(
            "%s not applicable, and so left out", counted_subject(len(rows) - len(valid), "scene", "is", "are")
        )
    return rows[valid], table.take(valid)


def _write_beams(columns: Columns, rows: Indices, table: SceneTable, scheme: str, options: Namespace) -> None:
    """Write the analog beams of one scene as a CSV file, with a row for each element."""
    with session_for(options) as session:
        [(_, values)] = recomputed(columns, rows, table, scheme, with_channel=False, stream=session.stream)
    beams = values["beams"][0]
    scene = next(iter(table))
    if np.isnan(beams).all() if scene.stations else np.isnan(beams).any():
        raise InputError(f"{scheme} has no analog beams in this scene; a .npz or .mat file also holds precoders")
    delays = values[BEAM_DELAYS][0] if BEAM_DELAYS in values else None
    frame = element_rows(scene, beams, delays, values["user_station"][0])
    with output_file(options.out) as file:
        file.write_text(rendered([Table("", frame)], "csv"), encoding="utf-8")
    _log.info("wrote the beams of %s on %s to %s", scheme, counted(len(frame), "element"), options.out)


def _write_cells(columns: Columns, rows: Indices, table: SceneTable, options: Namespace) -> None:
    """Write the states of one scene's surfaces (RIS) as a CSV file, with a row for each cell."""
    scene = still_scene(next(iter(table)))
    if not scene.surfaces:
        raise InputError("this scene has no surfaces")
    if len(scene.stations) > 1:
        raise InputError("with several stations, a surface is a mirror or is off, so it has no states to export")
    with session_for(options) as session:
        [(_, values)] = recomputed(columns, rows, table, None, with_channel=True, stream=session.stream)
    states = values["surface_states"][0]
    with output_file(options.out) as file:
        cell_rows(scene, states).to_csv(file, index=False)
    _log.info("wrote the states of %s to %s", counted(len(states), "cell"), options.out)


def _write_arrays(columns: Columns, rows: Indices, table: SceneTable, suffix: str, options: Namespace) -> None:
    """Write the channels of these scenes, and what else the options ask for, as NPZ, MAT or Zarr."""
    sizes = Sizes.of(table, options.antennas)
    size = len(rows) * (bytes_a_scene(sizes) if options.scheme else channel_bytes(sizes))
    if suffix == ".zarr":
        refuse_other_folder(options.out)
    elif size > LARGEST_IN_MEMORY:
        raise InputError(f"{size / 1e9:.1f} GB is too much for a {suffix} file; write to .zarr, or use --where")
    fields = scene_fields(columns, rows, table)
    if options.parameters:
        fields = beam_parameters(columns, rows, table) | fields
        warn_of_unfinished(columns)
        if outdated := int(outdated_scenes(columns)[rows].sum()):
            _log.warning("the parameters of %s are outdated; run the sweep again", counted(outdated, "scene"))
    with session_for(options) as session:
        computed = recomputed(
            columns,
            rows,
            table,
            options.scheme,
            with_channel=True,
            stream=session.stream,
            with_antennas=options.antennas,
        )
        pieces = ((piece, exported(values, columns.has_demands)) for piece, values in computed)
        write_channels(options.out, suffix, fields, pieces)
    _log.info("wrote the channels of %s to %s", counted(len(rows), "scene"), options.out)


def channels(options: Namespace) -> None:
    """Compute the chosen scenes of a store again, and export their channels, beams or surface states."""
    suffix = suffix_of(options.out, [*SUFFIXES, ".csv"])
    scheme = options.scheme
    if options.cells and (scheme or suffix != ".csv"):
        raise InputError(
            "--cells writes a .csv file, the same for every scheme; the other formats always hold the states"
        )
    if suffix == ".csv" and (options.antennas or options.parameters):
        raise InputError("--antennas and --parameters add arrays to a .npz, .mat or .zarr file, and not to a .csv file")
    if suffix == ".csv" and not options.cells:
        scheme = scheme or "airy"
    if scheme == "unblocked":
        raise InputError(
            "the beams of the scheme unblocked belong to a channel with no blockers; use --scheme focusing"
        )
    columns = columns_for(options.store, Namespace())
    if options.scene is not None and options.where:
        raise InputError("choose the scenes with --scene or with --where, not both")
    where = options.where
    if options.scene is not None:
        number, _ = stored_scene(columns.dataset, options.scene)
        where = f"scene == {number}"
    rows, table = _chosen(columns, where, scheme)
    if suffix != ".csv":
        _write_arrays(columns, rows, table, suffix, options)
        return

    if len(rows) > 1:
        held = "cells" if options.cells else "beams"
        raise InputError(f"a .csv file holds the {held} of one scene, not {len(rows):,}; name it with --scene")
    refuse_overwriting(columns.record.tables, options.out)
    if options.cells:
        _write_cells(columns, rows, table, options)
    else:
        _write_beams(columns, rows, table, scheme, options)
