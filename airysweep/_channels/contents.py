"""The arrays that a file of channels holds."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.scene_arrays import Sizes
from ..pipeline.execution.surface_arrays import SURFACE_DIMS
from ..pipeline.physics.channels.scene_channel import band_tones
from ..pipeline.physics.sites.scene_world import array_of, cells_of
from ..scenes.model.motion import still_table
from ..scenes.model.scene import Scene
from ..scenes.model.table import SceneTable
from ..store.description import described
from ..store.schema import Values

_OF_SCENE = ("channel", "power", "noise", "channel_error")
_OF_WEIGHTS = ("beams", "precoder")
_OF_SCHEME = ("sum_rate", "user_rate")
_OWN_NAMES = {*_OF_SCENE, *_OF_WEIGHTS, "channel_model", "tone_frequency", "element", "tone", "file", "allow_pickle"}
_OWN_NAMES |= {*SURFACE_DIMS, "cell"}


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
    variables = described(still_table(table), table.columns)[0]
    labels = {}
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
    arrays = {name: values[name] for name in (*_OF_SCENE, *SURFACE_DIMS) if name in values}
    if "beams" in values:
        arrays |= {name: values[name] for name in _OF_WEIGHTS} | {name: values[name][:, 0] for name in _OF_SCHEME}
    return arrays


def _codes(weights: Complexes, bits: int) -> Indices:
    """The code c means the phase 2π c / 2^bits."""
    return np.rint(np.angle(weights) / math.tau * 2**bits).astype(np.int64) % 2**bits


def cell_rows(scene: Scene, states: Complexes) -> pd.DataFrame:
    """A row for each cell of the surfaces of a still scene."""
    frames = []
    start = 0
    for index, surface in enumerate(scene.surfaces):
        points = cells_of(scene, surface).positions
        own = states[start : start + len(points)]
        row, column = np.divmod(np.arange(len(points)), surface.columns)
        rows = {"surface": index, "row": row, "column": column} | dict(zip("xyz", points.T, strict=True))
        rows |= {"phase": np.angle(own), "amplitude": np.abs(own)}
        rows |= {"code": pd.array(_codes(own, surface.phase_bits), "Int64")} if surface.phase_bits else {}
        frames.append(pd.DataFrame(rows))
        start += len(points)
    return pd.concat(frames)


def element_rows(scene: Scene, beams: Complexes) -> pd.DataFrame:
    """A row for each element of the analog beams (N, K)."""
    array = array_of(scene)
    rows = {"element": np.arange(len(beams)), "x": array.positions[:, 0], "y": array.positions[:, 1]}
    for user, beam in enumerate(beams.T):
        rows |= {f"phase.{user}": np.angle(beam), f"amplitude.{user}": np.abs(beam)}
        if scene.phase_bits:
            rows[f"code.{user}"] = _codes(beam, scene.phase_bits)
    return pd.DataFrame(rows)
