"""The `channels` command."""

import logging
import math
from argparse import Namespace

import numpy as np

from .._channels.files import LARGEST_IN_MEMORY, SUFFIXES, refuse_other_folder, write_channels
from .._channels.recomputed import bytes_a_scene, recomputed
from .._output import suffix_of
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices
from ..pipeline.execution.weights import Sizes
from ..scenes.errors import InputError
from ..scenes.model.motion import still_table
from ..scenes.model.table import SceneTable
from ..scenes.model.validity import invalid_reasons
from ..store.description import described, table_of
from ..store.schema import Values
from .compute import session_for
from .read import columns_for

_log = logging.getLogger("airysweep")

_OF_SCENE, _OF_WEIGHTS = ("channel", "power", "noise", "channel_error"), ("beams", "precoder")
_OF_SCHEME = ("sum_rate", "user_rate")
_OWN_NAMES = {*_OF_SCENE, *_OF_WEIGHTS, "tone_frequency", "element", "tone", "file", "allow_pickle"}


def _chosen(columns: Columns, where: str | None) -> tuple[Indices, SceneTable]:
    rows = np.flatnonzero(matching(columns, where).any(axis=1))
    table = table_of(columns.dataset).take(rows)
    valid = np.flatnonzero(invalid_reasons(table) == "")
    if not len(valid):
        raise InputError(f"no valid scene matches {where!r}")
    if len(valid) < len(rows):
        _log.warning("%s scene(s) are not applicable, and are left out", f"{len(rows) - len(valid):,}")
    return rows[valid], table.take(valid)


def _fields(columns: Columns, rows: Indices, table: SceneTable) -> Values:
    """Every label and field, swept or not, with positions at their `time`. The `power` is the link's instead."""
    fields = {"scene": columns.of("scene")[rows], "scene_id": columns.of("scene_id")[rows].astype(str)}
    for name, (values, attributes) in described(still_table(table), table.columns)[0].items():
        if attributes.get("role") == "label" and name in _OWN_NAMES:
            name = f"label_{name}"
        if name not in ("power", "scene_id"):
            fields["channel_model" if name == "channel" else name] = (
                values.astype(str) if values.dtype.kind in "OS" else values
            )
    if tones := Sizes.of(table).tones:
        width, count = (np.nan_to_num(table.columns[f"wideband.{name}"])[:, None] for name in ("bandwidth", "tones"))
        count = np.where(width > 0, count, 1)
        shares = np.where(
            np.arange(tones) < count, (np.arange(tones) - (count - 1) / 2) / np.maximum(count - 1, 1), np.nan
        )
        fields["tone_frequency"] = np.broadcast_to(
            table.columns["frequency"][:, None] + width * shares, (len(rows), tones)
        )
    return fields


def _exported(values: Values) -> Values:
    arrays = {name: values[name] for name in _OF_SCENE}
    if "beams" in values:
        arrays |= {name: values[name] for name in _OF_WEIGHTS} | {name: values[name][:, 0] for name in _OF_SCHEME}
    return arrays


def channels(options: Namespace) -> None:
    suffix, scheme = suffix_of(options.out, SUFFIXES), options.scheme
    if scheme == "unblocked":
        raise InputError("the beams of unblocked belong to another channel; use focusing")
    columns = columns_for(options.store, Namespace())
    rows, table = _chosen(columns, options.where)
    sizes = Sizes.of(table)
    size = len(rows) * (bytes_a_scene(sizes) if scheme else 16 * math.prod(sizes.channel_shape))
    if suffix == ".zarr":
        refuse_other_folder(options.out)
    elif size > LARGEST_IN_MEMORY:
        raise InputError(f"{size / 1e9:.1f} GB is too much for a {suffix} file; write to .zarr, or use --where")
    with session_for(options) as session:
        pieces = recomputed(columns, rows, table, scheme, True, session.stream)
        write_channels(options.out, suffix, _fields(columns, rows, table), ((at, _exported(v)) for at, v in pieces))
    _log.info("wrote the channels of %s scenes to %s", f"{len(rows):,}", options.out)
