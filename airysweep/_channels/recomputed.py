"""Computing the arrays of stored scenes again, and checking them against the store."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.state import outdated_scenes
from ..pipeline.aggregation.stored_rates import SAME_RATE, stored_rates, warn_of_other_rates
from ..pipeline.arrays import Indices
from ..pipeline.execution.batch import Batch
from ..pipeline.execution.scene_arrays import Sizes, scene_arrays
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.design.schemes.catalogue import BUILT_IN
from ..pipeline.plugins import registry as plugins
from ..scenes.errors import InputError, Place
from ..scenes.model.table import SceneTable
from ..store.schema import Values


def batch_of(table: SceneTable, scheme: str | None) -> Batch:
    names = [scheme] if scheme else []
    plugins.check_names(dict.fromkeys(names, Place("the scheme")))
    return Batch(replace(table, labels={}), names, 0, plugins.packed([*names, *plugins.controls_of(table)], ()))


def bytes_a_scene(sizes: Sizes) -> int:
    return 16 * (sum(map(math.prod, sizes.channel_shapes.values())) + 2 * sizes.users * sizes.elements) + 500


def refuse_errors(values: Values, numbers: Indices) -> None:
    for row in np.flatnonzero(values["error"] != ""):
        raise InputError(f"scene {numbers[row]} cannot be computed: {values['error'][row]}")


def recomputed(
    columns: Columns, rows: Indices, table: SceneTable, scheme: str | None, with_channel: bool, stream: Stream
) -> Iterator[tuple[Indices, Values]]:
    """The `scene_arrays` of these rows of the dataset, whose scenes are `table`, piece by piece.

    With another processor or release, rounding can make a built-in search end elsewhere. So another rate than the
    stored one is refused only for a plug-in or an outdated scene.
    """
    sizes = Sizes.of(table)
    numbers = columns.of("scene")[rows]
    stored = stored_rates(columns, scheme)[rows]
    changes = np.zeros(len(rows))
    must_agree = outdated_scenes(columns)[rows] | (scheme not in BUILT_IN)
    work = functools.partial(scene_arrays, sizes, with_channel)
    for piece, values in stream(work, batch_of(table, scheme), bytes_a_scene(sizes)):
        refuse_errors(values, numbers[piece])
        if scheme:
            changes[piece] = values["sum_rate"][:, 0] - stored[piece]
        if (moved := must_agree[piece] & (np.abs(changes[piece]) > SAME_RATE)).any():
            raise InputError(
                f"{scheme} no longer gives the stored rate of scene {numbers[piece][moved.argmax()]}; has its code "
                "changed, or is the scene outdated?"
            )
        yield piece, values
    if scheme:
        warn_of_other_rates(scheme, numbers, changes, "The exported rates are those of the exported beams")
