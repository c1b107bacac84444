"""The arrays that a file of channels holds."""

import numpy as np

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Indices
from ..pipeline.execution.weights import Sizes
from ..scenes.model.motion import still_table
from ..scenes.model.table import SceneTable
from ..store.description import described
from ..store.schema import Values

_OF_SCENE, _OF_WEIGHTS = ("channel", "power", "noise", "channel_error"), ("beams", "precoder")
_OF_SCHEME = ("sum_rate", "user_rate")
_OWN_NAMES = {*_OF_SCENE, *_OF_WEIGHTS, "tone_frequency", "element", "tone", "file", "allow_pickle"}


def scene_fields(columns: Columns, rows: Indices, table: SceneTable) -> Values:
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


def exported(values: Values) -> Values:
    """Of what the workers give for some scenes."""
    arrays = {name: values[name] for name in _OF_SCENE}
    if "beams" in values:
        arrays |= {name: values[name] for name in _OF_WEIGHTS} | {name: values[name][:, 0] for name in _OF_SCHEME}
    return arrays
