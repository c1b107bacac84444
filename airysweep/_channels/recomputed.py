"""Computing the arrays of stored scenes again, and checking them against the store."""

import functools
import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.state import outdated_scenes
from ..pipeline.aggregation.stored_rates import SAME_RATE, stored_rates, warn_of_other_rates
from ..pipeline.arrays import Indices
from ..pipeline.execution.batch import Batch
from ..pipeline.execution.scene_arrays import TRACED_FURTHER, Sizes, scene_arrays
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.design.schemes.catalogue import BUILT_IN
from ..pipeline.plugins import registry as plugins
from ..scenes.errors import InputError, Place, counted
from ..scenes.model.table import SceneTable
from ..store.schema import Values

_log = logging.getLogger("airysweep")

_COMPLEX_BYTES = 16
_RESULT_BYTES = 500  # roughly, for the rates and other results of one scene


def batch_of(table: SceneTable, scheme: str | None) -> Batch:
    """Pack scenes for the workers, with one scheme or none, and with the plug-ins that they need."""
    names = [scheme] if scheme else []
    plugins.check_names(dict.fromkeys(names, Place("the scheme")))
    return Batch(replace(table, labels={}), names, 0, plugins.packed([*names, *plugins.controls_of(table)], ()))


def channel_bytes(sizes: Sizes) -> int:
    """Return the size [bytes] of one scene's channel, with its antennas' rows and the legs of its surfaces."""
    return _COMPLEX_BYTES * sum(math.prod(shape) for shape in sizes.channel_shapes.values())


def bytes_a_scene(sizes: Sizes) -> int:
    """Return about how many bytes a worker sends for one scene: its channel, beams, precoder and results."""
    weight_bytes = 2 * _COMPLEX_BYTES * sizes.users * sizes.elements
    return channel_bytes(sizes) + weight_bytes + _RESULT_BYTES


def refuse_errors(values: Values, numbers: Indices) -> None:
    """Raise an error for the first scene that a worker could not compute. `numbers` name the scenes in it."""
    failed = np.flatnonzero(values["error"] != "")
    if len(failed):
        row = failed[0]
        raise InputError(f"scene {numbers[row]} cannot be computed: {values['error'][row]}")


def recomputed(
    columns: Columns,
    rows: Indices,
    table: SceneTable,
    scheme: str | None,
    with_channel: bool,
    stream: Stream,
    with_antennas: bool = False,
) -> Iterator[tuple[Indices, Values]]:
    """Compute these `rows` of the dataset again, whose scenes are `table`, and yield them piece by piece.

    Each piece is a pair: its positions among `rows`, and its arrays by name as `scene_arrays` returns them.

    With another processor or release, rounding can make a built-in search end elsewhere. So a rate that differs from
    the stored one is refused only for a plug-in or an outdated scene. Otherwise it gets a warning.
    """
    sizes = Sizes.of(table, with_antennas)
    numbers = columns.of("scene")[rows]
    stored = stored_rates(columns, scheme)[rows]
    changes = np.zeros(len(rows))
    is_traced_further = np.zeros(len(rows), bool)
    must_agree = outdated_scenes(columns)[rows] | (scheme not in BUILT_IN)
    work = functools.partial(scene_arrays, sizes, with_channel)
    for piece, values in stream(work, batch_of(table, scheme), bytes_a_scene(sizes)):
        refuse_errors(values, numbers[piece])
        if scheme:
            changes[piece] = values["sum_rate"][:, 0] - stored[piece]
        is_traced_further[piece] = values.get(TRACED_FURTHER, False)
        moved = must_agree[piece] & ~is_traced_further[piece] & (np.abs(changes[piece]) > SAME_RATE)
        if moved.any():
            raise InputError(
                f"{scheme} no longer gives the stored rate of scene {numbers[piece][moved.argmax()]}; has its code "
                "changed, or is the scene outdated?"
            )
        yield piece, values
    further = np.abs(changes[is_traced_further])
    if count := int((further > SAME_RATE).sum()):
        _log.warning(
            "%s",
            f"a user's signal is weaker than the noise in {counted(count, 'scene')}, so the exported channel has more "
            "paths than the stored rates needed. The exported rates differ from those by up to "
            f"{np.nanmax(further):.2g} bit/s/Hz",
        )
    if scheme:
        changes[is_traced_further] = 0
        warn_of_other_rates(scheme, numbers, changes, "The exported rates are those of the exported beams")
