"""The commands that only read a store: `summary`, `query` and `status`."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._output import output_file, suffix_of
from .._source_folder import write_sources
from ..pipeline.aggregation.column_key import column_key
from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.designs import design_tables, summarised_designs
from ..pipeline.aggregation.formats import FOR_PROGRAMS, printable, rendered
from ..pipeline.aggregation.pairs import paired
from ..pipeline.aggregation.query import chosen_columns, for_export, frame_of, pieces_of, selected_cells
from ..pipeline.aggregation.state import cautions, outdated_scenes, staleness_cautions, unfinished, warning_flags
from ..pipeline.aggregation.summary import Table, allocation_note, summary_tables, units_of
from ..pipeline.arrays import Indices
from ..scenes.errors import InputError, counted, require
from ..scenes.paths import local_path
from ..store.containers import ContainedPath
from ..store.damage import damaged_blocks
from ..store.files import damage, same_generation
from ..store.folder import store_path
from ..store.header import read_header
from ..store.location import StoreName, locate
from ..store.locks import has_writer
from ..store.reader import in_memory, open_store
from ..store.schema import DONE, FAILED, PENDING

_log = logging.getLogger("airysweep")

_TEXT_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".txt": "table"}
_MOST_ROWS_SHOWN = 2_000  # The format `table` shows only so many, unless a limit is given.


def columns_for(store: StoreName, options: Namespace) -> Columns:
    """Open a store, with the scheme, baseline, judge, band, floor and pairing that a command's options choose.

    Here the floor is the rate under which a user is in outage. An option that the command lacks keeps its default.
    """
    names = "scheme", "baseline", "judge", "band", "floor"
    given: dict[str, Any] = {name: getattr(options, name, None) for name in names}
    given = {name: value for name, value in given.items() if value is not None}
    columns = columns_of(open_store(store), **given, from_one_store=True)
    return paired(columns, getattr(options, "against", None), given.get("baseline"))


def warn_of_cautions(columns: Columns) -> None:
    """Log what a reader must know before trusting these results, such as failed scenes and the channels' warnings."""
    for line in cautions(columns):
        _log.warning("%s", printable(line))


def refuse_overwriting(tables: Sequence[str], out: str) -> None:
    """Refuse to replace an existing file `out` that has the name of one of the `tables` from which a sweep was read."""
    target = local_path(out)
    if target.exists() and {target.name, target.resolve().name} & set(tables):
        raise InputError(f"{out} has the name of a file that this sweep was read from; choose another")


def warn_of_unfinished(columns: Columns) -> None:
    """Warn if some scenes of the store are pending or have failed."""
    if counts := unfinished(columns.of("status")):
        _log.warning("scenes without results in this store: %s", counts)


def _for_a_terminal(columns: Columns, tables: Sequence[Table], are_designs: bool, explains: bool) -> str:
    """Return the text of summary tables, with a short key below them. Their legends are shown only if it `explains`."""
    lines = list(column_key(columns.comparison, {name for table in tables for name in table.frame}))
    if not explains:
        tables = [table._replace(legend="") for table in tables]
        compared = str(columns.comparison) if columns.compared else f"Floor {columns.comparison.floor}"
        basis = "This is the downlink, with all desks online at once" if are_designs else compared
        lines.append(f"{basis}. {allocation_note(columns)} More: summary --explain")
    key = "".join(f"{printable(line)}\n" for line in lines)
    return rendered(tables, "table") + (f"\n{key}" if key else "")


def print_summary(columns: Columns, options: Namespace) -> None:
    """Print the summary tables of a store, and then log its cautions."""
    by, kind, where = (getattr(options, name, None) for name in ("by", "table", "where"))  # `run` has none of them.
    is_comparing = any(getattr(options, name, None) for name in ("baseline", "judge", "against"))
    if designs := summarised_designs(columns, by, kind, where, is_comparing):
        tables = design_tables(columns, designs, kind, options.format in FOR_PROGRAMS)
    else:
        tables = summary_tables(columns, by, kind, where)
    # The cautions need these columns. They are read before anything is printed, so that a retry prints nothing twice.
    columns.of("error")
    warning_flags(columns)
    if options.format in FOR_PROGRAMS:
        tables = (table._replace(frame=for_export(columns, table.frame)) for table in tables)
    if options.format == "table":
        sys.stdout.write(_for_a_terminal(columns, list(tables), bool(designs), getattr(options, "explain", False)))
    else:
        sys.stdout.write(rendered(tables, options.format))
    sys.stdout.flush()
    warn_of_cautions(columns)


def summary(options: Namespace) -> None:
    """Print the summary tables of the store that the options name."""
    print_summary(columns_for(options.store, options), options)


def _text(columns: Columns, names: Sequence[str], cells: tuple[Indices, Indices], form: str) -> Iterator[str]:
    """Return the text of a table in pieces. `cells` holds the indices of each row's scene and of its scheme."""
    scenes, schemes = cells
    frame_of(columns, names, scenes[:0], schemes[:0])  # This refuses a bad name before any output.
    if form in FOR_PROGRAMS:
        return FOR_PROGRAMS[form](pieces_of(columns, names, *cells))
    return iter([rendered([Table("", frame_of(columns, names, *cells), units=units_of(columns, names))], form)])


def _is_ascii(columns: Columns, names: Sequence[str]) -> bool:
    """Return whether these columns have only ASCII characters in their names and texts."""
    texts = [text for name in names if columns[name].dtype == object for text in pd.unique(columns[name].ravel())]
    return all(text.isascii() for text in (*names, *texts))


def _export(columns: Columns, cells: tuple[Indices, Indices], options: Namespace) -> None:
    """Write the chosen rows in the format that the suffix of --out names. `cells` is as for `_text`.

    NetCDF holds whole arrays, so it gets every scene and every scheme that has a chosen row.
    """
    suffix = suffix_of(options.out, [*_TEXT_SUFFIXES, ".parquet", ".nc"])
    refuse_overwriting(columns.record.tables, options.out)
    with output_file(options.out) as file:
        if suffix == ".nc":
            require("export", "NetCDF", "h5netcdf", "h5py")
            scenes, schemes = (np.unique(indices) for indices in cells)
            dataset = in_memory(columns.dataset.isel(scene=scenes, scheme=schemes))
            dataset.drop_encoding().to_netcdf(file, engine="h5netcdf")
        elif suffix == ".parquet":
            require("export", "Parquet", "pyarrow")
            frame = frame_of(columns, chosen_columns(columns, options.columns or ["all"]), *cells)
            for_export(columns, frame).to_parquet(file, index=False)
        else:
            names = chosen_columns(columns, options.columns)
            # A spreadsheet reads a CSV file as UTF-8 only if it starts with the byte-order mark.
            needs_mark = suffix == ".csv" and not _is_ascii(columns, names)
            with file.open("w", encoding="utf-8-sig" if needs_mark else "utf-8") as stream:
                stream.writelines(_text(columns, names, cells, options.format or _TEXT_SUFFIXES[suffix]))
    _log.info("wrote %s to %s", counted(len(cells[0]), "row"), options.out)


def query(options: Namespace) -> None:
    """Print or export a row for each scene and scheme that passes the filter."""
    columns = columns_for(options.store, options)
    scenes, schemes = selected_cells(columns, options.where, options.sort, options.limit)
    if options.out:
        _export(columns, (scenes, schemes), options)
    else:
        form = options.format or "table"
        shown = _MOST_ROWS_SHOWN if form == "table" and options.limit is None else len(scenes)
        names = chosen_columns(columns, options.columns)
        sys.stdout.writelines(_text(columns, names, (scenes[:shown], schemes[:shown]), form))
        if shown < len(scenes):
            _log.warning("%s of %s rows shown; use --limit, --format csv or --out", f"{shown:,}", f"{len(scenes):,}")
    for line in staleness_cautions(columns):
        _log.warning("%s", printable(line))
    warn_of_unfinished(columns)


def status(options: Namespace) -> None:
    """Check every chunk of a store, and print how many of its scenes are done, failed, pending and outdated.

    With --source, first write out the files that it was made from. That works also if its results are damaged.
    """
    folder = locate(options.store)
    if options.source is not None:
        write_sources(read_header(folder).sources, options.store, options.source)
    with same_generation(folder):
        header = read_header(folder)
        damaged = next(iter(damaged_blocks(folder, header)), None)
        if damaged is not None:
            raise damage(folder / header.folders(folder)[damaged])
        columns = columns_for(folder, options)
    counts = {name: int((columns["status"] == name).sum()) for name in (DONE, FAILED, PENDING)}
    is_local = not isinstance(folder, ContainedPath)
    if is_local and has_writer(store_path(options.store)):
        state = "running"
    elif counts[PENDING]:
        state = "stopped" if is_local else "unfinished"  # A zip file or a server does not show a run's lock.
    else:
        state = "finished"
    row = {"sweep": header.sweep.name, "state": state, "scenes": header.scenes, **counts}
    row["outdated"] = int(outdated_scenes(columns).sum())
    notes = [f"Schemes: {', '.join(columns.schemes)}. Every chunk passes its checksum.", *cautions(columns)]
    if state != "running" and counts[DONE] < header.scenes:
        notes.append(f"Run the same sweep into {'this store' if is_local else 'a local copy of it'} to continue.")
    sys.stdout.write(rendered([Table("", pd.DataFrame([row]), notes)], options.format))
    if options.format in FOR_PROGRAMS:
        warn_of_cautions(columns)
