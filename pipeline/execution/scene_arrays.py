"""What a store does not keep, computed again for some scenes: their channels, and one scheme's weights."""

from typing import Any, NamedTuple

import numpy as np

from airysweep.scenes.model.columns import entries
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.store.schema import Values, blank_results

from ..physics.episodes import score_scene
from ..plugins.error_places import describe_error
from .batch import Batch, schemes_of
from .recorder import record
from .surface_arrays import SURFACE_DIMS, surface_arrays


class Sizes(NamedTuple):
    """The most that any scene has. Arrays are filled up to these with NaN."""

    users: int
    elements: int
    tones: int  # 0 if no scene is wideband
    cells: int = 0  # of all its surfaces

    @classmethod
    def of(cls, table: SceneTable) -> "Sizes":
        users = sum(not np.isnan(table.columns[f"{user}.z"]).all() for user in entries(table, "users"))
        band = table.or_zero("wideband.bandwidth")
        tones = table.or_zero("wideband.tones")
        cells = sum(
            table.or_zero(f"{path}.columns") * table.or_zero(f"{path}.rows") for path in entries(table, "surfaces")
        )
        counts = table.element_counts(), np.where((band > 0) & (tones > 1), tones, 0), cells
        return cls(users, *(int(np.max(each)) for each in counts))

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return self[:3] if self.tones else self[:2]

    @property
    def channel_shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the channel, and of the parts of one with surfaces."""
        sizes = {"user": self.users, "element": self.elements, "cell": self.cells}
        parts = {name: tuple(sizes[dim] for dim in dims) for name, dims in SURFACE_DIMS.items() if self.cells}
        return {"channel": self.channel_shape} | parts


def _put(target: Any, values: Any) -> None:
    target[tuple(map(slice, values.shape))] = values


def scene_arrays(sizes: Sizes, with_channel: bool, batch: Batch) -> Values:
    """The result variables of the batch's one scheme, if it names one, with its ``beams`` and ``precoder``; and the
    ``channel`` with its parts, ``power`` and ``noise``.

    In a wideband sweep, a narrowband scene has its carrier as its only tone.
    """
    count = batch.table.size
    schemes = schemes_of(batch.plugins)
    values = blank_results(count, len(batch.schemes), sizes.users) | {"power": np.full(count, np.nan)}
    for name, shape in sizes.channel_shapes.items() if with_channel else ():
        values[name] = np.full((count, *shape), np.nan, complex)
    for name in ("beams", "precoder") if batch.schemes else ():
        values[name] = np.full((count, sizes.elements, sizes.users), np.nan, complex)
    for row, (scene, reason) in enumerate(zip(batch.table, invalid_reasons(batch.table), strict=True)):
        if reason:
            continue
        try:
            result = score_scene(scene, batch.schemes, schemes)
        except (Exception, SystemExit) as error:
            values["error"][row] = describe_error(error)
            continue
        record(values, row, result)
        values["power"][row] = result.link.power
        if with_channel:
            tones = np.stack([link.channel for link in result.tones or [result.link]], axis=-1)
            _put(values["channel"][row], tones if sizes.tones else tones[..., 0])
            for name, part in surface_arrays(result).items() if sizes.cells else ():
                _put(values[name][row], part)
        for scored in result.schemes:
            for name in ("beams", "precoder"):
                if (weights := getattr(scored, name)) is not None:
                    _put(values[name][row], weights)
    return values
