"""The arrays that a file of channels holds."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.scene_arrays import Sizes
from ..pipeline.physics.scene_channel import band_tones
from ..pipeline.physics.scene_world import array_of
from ..scenes.model.motion import still_table
from ..scenes.model.scene import Scene
from ..scenes.model.table import SceneTable
from ..store.description import described
from ..store.schema import Values

_OF_SCENE, _OF_WEIGHTS = ("channel", "power", "noise", "channel_error"), ("beams", "precoder")
_OF_SCHEME = ("sum_rate", "user_rate")
_OWN_NAMES = {*_OF_SCENE, *_OF_WEIGHTS, "channel_model", "tone_frequency", "element", "tone", "file", "allow_pickle"}


def _tone_frequencies(table: SceneTable, tones: int) -> Reals:
    """(scene, tone) [Hz], with NaN after a scene's last tone. A narrowband scene's one tone is its carrier."""
    paths = "frequency", "wideband.bandwidth", "wideband.tones"
    bands = np.column_stack([np.broadcast_to(table.or_zero(path), table.size) for path in paths])
    distinct, rows = np.unique(bands, axis=0, return_inverse=True)
    frequencies = np.full((len(distinct), tones), np.nan)
    for row, (carrier, width, count) in zip(frequencies, distinct, strict=True):
        own = band_tones(carrier, width, int(count)) or [carrier]
        row[: len(own)] = own
    return frequencies[rows.ravel()]


def _free_name(label: str, variables: Collection[str]) -> str:
    """A label's own name, unless the file needs it for something else."""
    name = label
    while name in _OWN_NAMES or (name != label and name in variables):
        name = f"label_{name}"
    return name


def scene_fields(columns: Columns, rows: Indices, table: SceneTable) -> Values:
    """Every label and field, swept or not, with positions at their `time`. The `power` is the link's instead."""
    fields = {"scene": columns.of("scene")[rows], "scene_id": columns.of("scene_id")[rows].astype(str)}
    variables, labels = described(still_table(table), table.columns)[0], {}
    for name, (values, attributes) in variables.items():
        plain = values.astype(str) if values.dtype.kind in "OS" else values
        if attributes.get("role") == "label":
            labels[_free_name(name, variables)] = plain
        elif name not in ("power", "scene_id"):
            fields["channel_model" if name == "channel" else name] = plain
    if tones := Sizes.of(table).tones:
        fields["tone_frequency"] = _tone_frequencies(table, tones)
    return fields | labels  # where two names become the same in a MAT file, the first keeps it


def exported(values: Values) -> Values:
    """Of what the workers give for some scenes."""
    arrays = {name: values[name] for name in _OF_SCENE}
    if "beams" in values:
        arrays |= {name: values[name] for name in _OF_WEIGHTS} | {name: values[name][:, 0] for name in _OF_SCHEME}
    return arrays


def element_rows(scene: Scene, beams: Complexes) -> pd.DataFrame:
    """A row for each element of the analog beams (N, K). A phase shifter's code c means the phase 2π c / 2^bits."""
    array = array_of(scene)
    rows = {"element": np.arange(len(beams)), "x": array.positions[:, 0], "y": array.positions[:, 1]}
    for user, beam in enumerate(beams.T):
        rows |= {f"phase.{user}": np.angle(beam), f"amplitude.{user}": np.abs(beam)}
        if scene.phase_bits:
            states = 2**scene.phase_bits
            rows[f"code.{user}"] = np.rint(np.angle(beam) / math.tau * states).astype(np.int64) % states
    return pd.DataFrame(rows)
