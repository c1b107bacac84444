"""The arrays and tables that an export of channels holds. A tone is a subcarrier, and a surface is an RIS."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.antenna_arrays import ANTENNA_CHANNEL
from ..pipeline.execution.hardware_arrays import HARDWARE_DIMS
from ..pipeline.execution.scene_arrays import Sizes
from ..pipeline.execution.sizes import each_array
from ..pipeline.execution.station_arrays import STATION_ANTENNA_CHANNEL, STATION_CHANNEL, STATION_POWER
from ..pipeline.execution.surface_arrays import SURFACE_DIMS
from ..pipeline.physics.channels.scene_channel import band_tones
from ..pipeline.physics.sites.scene_world import array_of, cells_of
from ..scenes.model.motion import still_table
from ..scenes.model.scene import Scene
from ..scenes.model.stations import station_names, station_scene
from ..scenes.model.table import SceneTable
from ..store.description import described
from ..store.schema import Values

# These results are the parameters of an Airy beam along x, and the further ones of a beam on a panel.
LINE_PARAMETERS = ("airy_b", "airy_f", "airy_dtheta")
PANEL_PARAMETERS = ("airy_b_y", "airy_f_y", "airy_dtheta_y", "airy_twist")
SCHEME_RATE = "scheme_sum_rate"
_OF_SCENE = ("channel", ANTENNA_CHANNEL, "power", "noise", "channel_error")
_OF_STATIONS = (STATION_CHANNEL, STATION_ANTENNA_CHANNEL, STATION_POWER, "user_station")
_WEIGHTS = ("beams", "precoder")
_RATES = ("sum_rate", "user_rate")
# A label cannot have the name of one of the file's own arrays or dimensions, or of an argument of `numpy.savez`.
_TAKEN_NAMES = {
    *_OF_SCENE,
    *_OF_STATIONS,
    *_WEIGHTS,
    *SURFACE_DIMS,
    *HARDWARE_DIMS,
    *("channel_model", "tone_frequency", "element", "tone", "cell", "user_antenna", SCHEME_RATE),
    *("file", "allow_pickle"),
}


def _tone_frequencies(table: SceneTable, tones: int) -> Reals:
    """Return the frequencies (scenes, tones) [Hz], padded with NaN. A narrowband scene has only its carrier."""
    paths = "frequency", "wideband.bandwidth", "wideband.tones"
    bands = np.column_stack([np.broadcast_to(table.or_zero(path), table.size) for path in paths])
    distinct, band_of_scene = np.unique(bands, axis=0, return_inverse=True)
    frequencies = np.full((len(distinct), tones), np.nan)
    for row, (carrier, width, count) in zip(frequencies, distinct, strict=True):
        band = band_tones(carrier, width, int(count)) or [carrier]
        row[: len(band)] = band
    return frequencies[band_of_scene.ravel()]


def _free_name(label: str, variables: Collection[str], has_stations: bool) -> str:
    """Return the name of a label's array. If its own name is taken, "label_" is put before it until it is free."""
    name = label
    while name in _TAKEN_NAMES or (name != label and name in variables) or (has_stations and name == "station"):
        name = f"label_{name}"
    return name


def scene_fields(columns: Columns, rows: Indices, table: SceneTable) -> Values:
    """Return an array over the scenes for each of their fields and labels, whether it is swept or not.

    `table` holds the scenes in these `rows` of the dataset. Positions are those at the scene's `time`. The field
    `channel` is renamed to `channel_model`, and `power` is left out, since the computed arrays take those names.
    """
    fields = {"scene": columns.of("scene")[rows], "scene_id": columns.of("scene_id")[rows].astype(str)}
    variables, _ = described(still_table(table), table.columns)
    sizes = Sizes.of(table)
    labels = {}
    for name, (values, attributes) in variables.items():
        plain = values.astype(str) if values.dtype.kind in "OS" else values
        if attributes.get("role") == "label":
            labels[_free_name(name, variables, sizes.stations > 0)] = plain
        elif name not in ("power", "scene_id"):
            fields["channel_model" if name == "channel" else name] = plain
    if sizes.tones:
        fields["tone_frequency"] = _tone_frequencies(table, sizes.tones)
    return fields | labels  # Where two names become the same in a MAT file, the first keeps it.


def beam_parameters(columns: Columns, rows: Indices, table: SceneTable) -> Values:
    """Return the stored parameters (scene, scheme, user) of every scheme's beams, with its name and its sum rate.

    `table` holds the scenes in these `rows` of the dataset. A parameter is NaN where a user has no Airy beam, or where
    the scheme has no result.
    """

    def by_scheme(name: str) -> Reals:
        return np.broadcast_to(columns[name], columns.shape)[rows]

    arrays: Values = {
        "scheme": np.array(columns.schemes, str),
        SCHEME_RATE: by_scheme("sum_rate"),
        "shaped_user": columns.of("shaped_user")[rows],
    }
    users = range(Sizes.of(table).users)
    has_panel = any(scenes.or_zero("array.rows").any() for scenes in each_array(table))
    for name in (*LINE_PARAMETERS, *PANEL_PARAMETERS) if has_panel else LINE_PARAMETERS:
        arrays[name] = np.stack([by_scheme(f"{name}.{user}") for user in users], axis=-1)
    return arrays


def exported(values: Values, has_demands: bool) -> Values:
    """Return those arrays that go into the file, out of all that a worker computed for some scenes."""
    has_stations = STATION_POWER in values
    arrays = {name: values[name] for name in (*_OF_SCENE, *SURFACE_DIMS, *HARDWARE_DIMS) if name in values}
    if has_stations:
        arrays |= {name: values[name] for name in _OF_STATIONS if name in values}
    if "beams" in values:
        rates = (*_RATES, "user_airtime") if has_stations or has_demands else _RATES
        arrays |= {name: values[name] for name in _WEIGHTS}
        arrays |= {name: values[name][:, 0] for name in rates}  # They have an axis for the one scheme.
    return arrays


def _codes(weights: Complexes, bits: int) -> Indices:
    """Return the setting of a phase shifter for each weight. The code c means the phase 2π c / 2^bits."""
    return np.rint(np.angle(weights) / math.tau * 2**bits).astype(np.int64) % 2**bits


def cell_rows(scene: Scene, states: Complexes) -> pd.DataFrame:
    """Return a row for each cell of a scene's surfaces: its position [m], and the phase [rad] and size of its state.

    `states` has the cells of all surfaces, one surface after another.
    """
    frames = []
    start = 0
    for index, surface in enumerate(scene.surfaces):
        points = cells_of(scene, surface).positions
        cells = states[start : start + len(points)]
        row, column = np.divmod(np.arange(len(points)), surface.columns)
        x, y, z = points.T
        rows = {"surface": index, "row": row, "column": column, "x": x, "y": y, "z": z}
        rows |= {"phase": np.angle(cells), "amplitude": np.abs(cells)}
        if surface.phase_bits:  # This type stays whole if another surface has no codes.
            rows["code"] = pd.array(_codes(cells, surface.phase_bits), "Int64")
        frames.append(pd.DataFrame(rows))
        start += len(points)
    return pd.concat(frames)


def _array_rows(scene: Scene, users: Sequence[int], beams: Complexes, delays: Reals | None) -> pd.DataFrame:
    """Return the `element_rows` of a scene's one array, with the weights for these users."""
    positions = array_of(scene).positions
    rows = {"element": np.arange(len(positions)), "x": positions[:, 0], "y": positions[:, 1]}
    for user in users:
        beam = beams[: len(positions), user]
        rows |= {f"phase.{user}": np.angle(beam), f"amplitude.{user}": np.abs(beam)}
        if scene.phase_bits:
            rows[f"code.{user}"] = _codes(beam, scene.phase_bits)
        if delays is not None:
            rows[f"delay.{user}"] = delays[: len(positions), user]
    return pd.DataFrame(rows)


def element_rows(scene: Scene, beams: Complexes, delays: Reals | None, user_stations: Reals) -> pd.DataFrame:
    """Return a row for each element: its x and y [m] on its array, its weights and any true-time delays [s].

    `beams` and `delays` are (elements, users). With stations, the first column names the element's station, and only
    the cells of that station's own users are filled. `user_stations` (users,) then has each user's station.
    """
    if not scene.stations:
        return _array_rows(scene, range(beams.shape[1]), beams, delays)
    frames = []
    for number, name in enumerate(station_names(scene)):
        users = np.flatnonzero((user_stations == number) & ~np.isnan(beams[0])).tolist()
        frame = _array_rows(station_scene(scene, number), users, beams, delays)
        codes = [heading for heading in frame if heading.startswith("code.")]
        frames.append(frame.astype(dict.fromkeys(codes, "Int64")).assign(station=name)[["station", *frame]])
    return pd.concat(frames)
