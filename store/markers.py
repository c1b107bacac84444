"""The status markers that can be trusted: a cell that is marked done but lacks its values counts as pending."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checksums import checksums_of
from .codecs import CHECKSUM_BYTES
from .files import chunk_name
from .header import Header
from .schema import CELL_DONE, CELL_NOT_APPLICABLE, CELL_PENDING, DONE, FAILED, MODEL_REVISION, PENDING, RESULTS

Mask = NDArray[np.bool_]
Reader = Callable[[str], NDArray[Any]]  # of a result variable, for the scenes of one block

INCOMPLETE = "{count:,} scene(s) in {path} are marked as done but lack values, as in a copy made during a run"

# What a finished cell of format 1 always has.
_OF_EVERY_SCHEME = (
    *("sum_rate", "min_rate", "condition_number", "sigma_min", "zf_cost", "worst_tone_rate"),
    *("user_rate", "stream_power", "stream_leakage"),
)
_OF_ANALOG_SCHEMES = (
    *("raw_condition_number", "beam_correlation", "evaluations", "on_search_limit", "raw_power", "raw_leakage"),
)
_DIGITAL = ("digital_zf", "wmmse")
_ALWAYS_AIRY = ("airy_geo", "airy_closed_form", "airy_gaussian")
_AIRY_OR_FOCUSED = ("airy", "airy_b0", "airy_grid", "airy_joint")


class Markers(NamedTuple):
    cells: NDArray[np.int8]  # (scene, scheme), as `scheme_status`
    status: NDArray[Any]  # (scene,)
    incomplete: int  # how many scenes were marked as having values that they lack


def _commit_file(path: Path, block: int) -> Path:
    return path / "status" / f"commit.{block}"


def _chunk_endings(path: Path, block: int, names: Iterable[str]) -> bytes:
    """The CRC at the end of each result chunk of a block."""
    endings = []
    for name in names:
        with (path / name / chunk_name(block, len(RESULTS[name].dims))).open("rb") as chunk:
            chunk.seek(-CHECKSUM_BYTES, os.SEEK_END)
            endings.append(chunk.read())
    return b"".join(endings)


def record_commit(path: Path, block: int) -> None:
    """Note which chunks belong together, so that readers need not check each cell. A lost note only costs time."""
    _commit_file(path, block).write_bytes(_chunk_endings(path, block, RESULTS))


def _is_one_commit(path: Path, header: Header, block: int) -> bool:
    with contextlib.suppress(OSError):
        return _commit_file(path, block).read_bytes() == _chunk_endings(path, block, header.results)
    return False


def _lacking_by_checksum(stored: Reader, header: Header) -> tuple[Mask, Mask]:
    """A saved copy of an earlier store also has what was added when it was opened, which its checksums do not cover."""
    values = {name: stored(name) for name in header.results if RESULTS[name].since <= header.format_version}
    expected = checksums_of(values)
    cells = stored("cell_checksum") != expected["cell_checksum"]
    if header.model_revision < MODEL_REVISION and cells.any():
        del values["outdated"]
        cells &= stored("cell_checksum") != checksums_of(values)["cell_checksum"]
    return cells, stored("scene_checksum") != expected["scene_checksum"]


def _lacking_in_format_1(stored: Reader, schemes: Sequence[str]) -> tuple[Mask, Mask]:
    """It has no checksums, so only a value that cannot be absent is missed."""

    def absent(name: str) -> Mask:
        unset = np.isnan(stored(name))
        return np.asarray(unset.all(axis=2) if unset.ndim == 3 else unset)

    lacking: Any = np.any([absent(name) for name in _OF_EVERY_SCHEME], axis=0)
    lacking |= np.any([absent(name) for name in _OF_ANALOG_SCHEMES], axis=0) & ~np.isin(schemes, _DIGITAL)
    airy = np.array([absent(name) for name in ("airy_b", "airy_f", "airy_dtheta")])
    needs_airy = np.isin(schemes, _ALWAYS_AIRY) | ~airy.all(axis=0)
    if "focusing" in schemes:
        better = stored("zf_cost") < stored("zf_cost")[:, [schemes.index("focusing")]]
        needs_airy |= better & np.isin(schemes, _AIRY_OR_FOCUSED)
    lacking |= needs_airy & airy.any(axis=0)
    marks = stored("scheme_status")
    cells = ((marks == CELL_DONE) & lacking) | ((marks == CELL_NOT_APPLICABLE) & (stored("note") == ""))
    return cells, absent("noise") | absent("shaped_user")


def trusted_markers(path: Path, header: Header, block: int, schemes: Sequence[str], stored: Reader) -> Markers:
    """Of one block. During a run, `stored` must give markers that were read before any values."""
    stored = functools.cache(stored)
    status = stored("status")
    cells = stored("scheme_status")
    done = status == DONE
    lost_cells = np.zeros(cells.shape, bool)
    lost_scenes = np.zeros(len(cells), bool)
    if cells.any() and not _is_one_commit(path, header, block):
        has_checksums = header.format_version >= RESULTS["cell_checksum"].since
        lost_cells, lost_scenes = (
            _lacking_by_checksum(stored, header) if has_checksums else _lacking_in_format_1(stored, schemes)
        )
        lost_cells &= cells != CELL_PENDING
        cells = np.where(lost_cells, CELL_PENDING, cells).astype(np.int8)
    undone = done & (lost_scenes | (cells == CELL_PENDING).any(axis=1))
    if (unknown := undone | ~(done | (status == FAILED) | (status == PENDING))).any():
        status = np.where(unknown, PENDING, status)
    return Markers(cells, status, int((undone | lost_cells.any(axis=1)).sum()))
