"""Which status markers can be trusted. A cell that is marked as done, but lacks its values, counts as pending.

That happens in a copy that was made during a run, whose markers may be newer than its values. The checksums of
checksums.py find such cells. Checking them takes time, so after each commit the writer notes the CRCs of a block's
chunks in a *commit file*. A block whose chunks still have these CRCs is not checked cell by cell.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.errors import counted_subject

from .checksums import checksums_of, metric_checksums
from .containers import ReadablePath
from .files import StoreError, chunk_name, stored_crc
from .header import Header
from .metrics import METRIC_PENDING, checksum_of, marker_of, metrics_in
from .result_list import is_in_format
from .schema import CELL_DONE, CELL_NOT_APPLICABLE, CELL_PENDING, DONE, FAILED, MODEL_REVISION, PENDING, Results

Mask = NDArray[np.bool_]
Reader = Callable[[str], NDArray[Any]]  # takes a result's name, and returns its stored values for some scenes

# Format 1 has no checksums. These tuples say which values a finished cell of that format always has.
_OF_EVERY_SCHEME = (
    "sum_rate",
    "min_rate",
    "condition_number",
    "sigma_min",
    "zf_cost",
    "worst_tone_rate",
    "user_rate",
    "stream_power",
    "stream_leakage",
)
_OF_ANALOG_SCHEMES = (
    "raw_condition_number",
    "beam_correlation",
    "evaluations",
    "on_search_limit",
    "raw_power",
    "raw_leakage",
)
_OF_AIRY_BEAMS = ("airy_b", "airy_f", "airy_dtheta")
_DIGITAL_SCHEMES = ("digital_zf", "wmmse")
_ALWAYS_AIRY = ("airy_geo", "airy_closed_form", "airy_gaussian")
_AIRY_OR_FOCUSED = ("airy", "airy_b0", "airy_grid", "airy_joint")


class Markers(NamedTuple):
    """This record holds the markers of one block, with all that cannot be trusted set back to pending."""

    cells: NDArray[np.int8]  # (scene, scheme), as `scheme_status`
    status: NDArray[Any]  # (scene,), as `status`
    incomplete: int  # how many scenes were marked as having values that they lack
    metrics: Mapping[str, NDArray[np.int8]]  # by metric, its marker (scene, scheme)


def trusted_markers(path: ReadablePath, header: Header, block: int, schemes: Sequence[str], stored: Reader) -> Markers:
    """Return the markers of one block of the store at `path`, after checking them against its values.

    `stored` reads that block. During a run, it must give markers that were read before any of the values.
    """
    stored = functools.cache(stored)
    status = stored("status")
    cells = stored("scheme_status")
    metrics = {name: stored(marker_of(name)) for name in metrics_in(header.results)}

    # Find the cells and the scenes whose values are missing.
    lost_cells = np.zeros(cells.shape, bool)
    lost_scenes = np.zeros(len(cells), bool)
    lost_metrics = dict.fromkeys(metrics, lost_cells)
    if (cells != CELL_PENDING).any() and not _matches_commit_file(path, header, block):
        if is_in_format("cell_checksum", header.format_version):
            lost_cells, lost_scenes = _lacking_by_checksum(stored, header)
        else:
            lost_cells, lost_scenes = _lacking_in_format_1(stored, schemes)
        lost_cells &= cells != CELL_PENDING
        cells = np.where(lost_cells, CELL_PENDING, cells).astype(np.int8)
        lost_metrics = {name: _lacking_metric(stored, name) & (cells != CELL_PENDING) for name in metrics}

    # A metric has a value only in a finished cell. Losing that value leaves the rest of the cell finished.
    lacks_metric = np.zeros(len(cells), bool)
    for name, is_lost in lost_metrics.items():
        metrics[name] = np.where(is_lost | (cells == CELL_PENDING), METRIC_PENDING, metrics[name]).astype(np.int8)
        lacks_metric |= is_lost.any(axis=1)

    # A scene is done only if it has its own values and all its cells.
    is_done = status == DONE
    is_wrongly_done = is_done & (lost_scenes | lacks_metric | (cells == CELL_PENDING).any(axis=1))
    has_known_status = is_done | (status == FAILED) | (status == PENDING)
    is_untrusted = is_wrongly_done | ~has_known_status
    if is_untrusted.any():
        status = np.where(is_untrusted, PENDING, status)
    incomplete = is_wrongly_done | lost_cells.any(axis=1) | lacks_metric
    return Markers(cells, status, int(incomplete.sum()), metrics)


def record_commit(path: Path, block: int, results: Results) -> None:
    """Write a block's commit file, after all its chunks are written. A lost commit file only costs readers time."""
    (path / "status" / _commit_name(block)).write_bytes(_chunk_crcs(path, block, results))


def _commit_name(block: int) -> str:
    """Return the name of a block's commit file, which lies in the folder of `status`."""
    return f"commit.{block}"


def _chunk_crcs(path: ReadablePath, block: int, results: Results) -> bytes:
    """Return the CRCs with which a block's chunks end, joined in the order of the `results`."""
    chunks = [path / name / chunk_name(block, len(variable.dims)) for name, variable in results.items()]
    return b"".join(map(stored_crc, chunks))


def _matches_commit_file(path: ReadablePath, header: Header, block: int) -> bool:
    """Return whether all the chunks of a block are those that one commit left."""
    try:
        return (path / "status" / _commit_name(block)).read_bytes() == _chunk_crcs(path, block, header.results)
    except (OSError, StoreError):  # A server may answer "forbidden" for a file that it lacks.
        return False


def _lacking_by_checksum(stored: Reader, header: Header) -> tuple[Mask, Mask]:
    """Return the cells (scene, scheme) and the scenes (scene,) whose values do not match their checksums.

    Opening an earlier store adds results and `outdated` marks, which its checksums do not cover. A copy that was
    saved from it has these on the disk, so they are left out here.
    """
    values = {name: stored(name) for name in header.results if is_in_format(name, header.format_version)}
    expected = checksums_of(values, header.results)
    cells = stored("cell_checksum") != expected["cell_checksum"]
    if header.model_revision < MODEL_REVISION and cells.any():
        del values["outdated"]
        cells &= stored("cell_checksum") != checksums_of(values, header.results)["cell_checksum"]
    return cells, stored("scene_checksum") != expected["scene_checksum"]


def _lacking_metric(stored: Reader, metric: str) -> Mask:
    """Return the cells (scene, scheme) in which a metric is marked as having a value that fails its checksum."""
    marks = stored(marker_of(metric))
    expected = metric_checksums(metric, stored(metric), marks, stored("cell_checksum"))
    return np.asarray((marks != METRIC_PENDING) & (stored(checksum_of(metric)) != expected))


def _lacking_in_format_1(stored: Reader, schemes: Sequence[str]) -> tuple[Mask, Mask]:
    """Return the cells (scene, scheme) and the scenes (scene,) that lack a value which they must have."""

    def is_absent(name: str) -> Mask:
        is_nan = np.isnan(stored(name))
        return np.asarray(is_nan.all(axis=2) if is_nan.ndim == 3 else is_nan)

    lacks_value: Any = np.any([is_absent(name) for name in _OF_EVERY_SCHEME], axis=0)
    is_analog = ~np.isin(schemes, _DIGITAL_SCHEMES)
    lacks_value |= is_analog & np.any([is_absent(name) for name in _OF_ANALOG_SCHEMES], axis=0)

    # A cell needs all three parameters of an Airy beam if its scheme always has one, or if it has any of them.
    # A search may end on the focused beam, but not if its result is better than that beam's.
    lacks_parameter = np.array([is_absent(name) for name in _OF_AIRY_BEAMS])  # (parameter, scene, scheme)
    has_airy_beam = np.isin(schemes, _ALWAYS_AIRY) | ~lacks_parameter.all(axis=0)
    if "focusing" in schemes:
        beats_focusing = stored("zf_cost") < stored("zf_cost")[:, [schemes.index("focusing")]]
        has_airy_beam |= beats_focusing & np.isin(schemes, _AIRY_OR_FOCUSED)
    lacks_value |= has_airy_beam & lacks_parameter.any(axis=0)

    marks = stored("scheme_status")
    lacks_reason = (marks == CELL_NOT_APPLICABLE) & (stored("note") == "")
    cells = ((marks == CELL_DONE) & lacks_value) | lacks_reason
    return cells, is_absent("noise") | is_absent("shaped_user")


def incomplete_text(path: object, count: int) -> str:
    """Return the start of the warning about so many scenes of the store at `path` whose markers cannot be trusted."""
    scenes = counted_subject(count, "scene", "is marked as done but lacks", "are marked as done but lack")
    return f"in {path}, {scenes} values, as in a copy made during a run"
