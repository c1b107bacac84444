"""This module computes again what a store does not keep: the channels of some scenes, and one scheme's weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.scenes.model.columns import entries
from airysweep.scenes.model.drop import DUAL, USER_POLARIZATIONS
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.stations import station_count
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.store.schema import Values, blank_results

from ..physics.episodes import score_scene
from ..physics.moments import ScoredScene
from ..plugins.error_places import describe_error
from .antenna_arrays import ANTENNA_CHANNEL, antenna_channel
from .batch import Batch, schemes_of
from .hardware_arrays import HARDWARE_DIMS, hardware_arrays, hardware_names
from .level_groups import PROCESS_SITES
from .recorder import record
from .sizes import each_array, surface_cells
from .station_arrays import STATION_ANTENNA_CHANNEL, STATION_CHANNEL, STATION_POWER, station_rows
from .surface_arrays import SURFACE_DIMS, surface_arrays

TRACED_FURTHER = "is_traced_further"  # This array marks the scenes whose stored trace may have stopped under the noise.
_WEIGHTS = ("beams", "precoder")  # These are attributes of a scored scheme, and the names of their arrays.


def _most_antennas(table: SceneTable, user: str) -> int:
    """Return the most antennas that the user at this path has in any scene. With dual polarisation, each has a twin."""
    is_dual = table.or_zero(f"{user}.polarization") == USER_POLARIZATIONS.index(DUAL)
    return int(np.max(np.maximum(table.or_zero(f"{user}.antennas"), 1) * (1 + is_dual)))


class Sizes(NamedTuple):
    """This record holds the largest counts in any scene of a table.

    The arrays of smaller scenes are padded with NaN.
    """

    users: int
    elements: int
    tones: int  # subcarriers; 0 if no scene is wideband
    cells: int = 0  # on all reconfigurable surfaces of a scene
    antennas: int = 0  # of one user; 0 if their own channels are not wanted
    hardware: tuple[str, ...] = ()  # the names of the `hardware_arrays` that go with a scheme's weights
    stations: int = 0  # 0 if no scene has any

    @classmethod
    def of(cls, table: SceneTable, with_antennas: bool = False) -> "Sizes":
        """Return the largest counts in the scenes of this table. Antennas are counted only `with_antennas`."""
        antennas = [_most_antennas(table, user) for user in entries(table, "users")]
        users = sum(not np.isnan(table.columns[f"{user}.z"]).all() for user in entries(table, "users"))
        tones = table.or_zero("wideband.tones")
        is_wideband = (table.or_zero("wideband.bandwidth") > 0) & (tones > 1)
        return cls(
            users=users,
            elements=max(int(np.max(scenes.element_counts())) for scenes in each_array(table)),
            tones=int(np.max(np.where(is_wideband, tones, 0))),
            cells=int(np.max(surface_cells(table))),
            antennas=max(1, *antennas) if with_antennas else 0,
            hardware=hardware_names(table),
            stations=station_count(table.columns),
        )

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """This is the shape of one scene's channel. It has a dimension of tones only in a wideband sweep."""
        return (self.users, self.elements, self.tones) if self.tones else (self.users, self.elements)

    @property
    def channel_shapes(self) -> dict[str, tuple[int, ...]]:
        """This gives by name the shape of one scene's channel, of its antennas', stations' and surfaces' parts."""
        shapes = {"channel": self.channel_shape}
        if self.antennas:
            shapes[ANTENNA_CHANNEL] = (self.users, self.antennas, *self.channel_shape[1:])
        if self.stations:
            shapes[STATION_CHANNEL] = (self.stations, *self.channel_shape)
        if self.stations and self.antennas:
            shapes[STATION_ANTENNA_CHANNEL] = (self.stations, *shapes[ANTENNA_CHANNEL])
        if self.cells:
            lengths = {"user": self.users, "element": self.elements, "cell": self.cells}
            shapes |= {name: tuple(lengths[dim] for dim in dims) for name, dims in SURFACE_DIMS.items()}
        return shapes


def _put(target: Any, values: Any) -> None:
    """Copy an array into the first corner of `target`, which may be larger along each dimension."""
    target[tuple(slice(length) for length in values.shape)] = values


def _put_users(target: Any, users: Sequence[int], values: Any) -> None:
    """Copy an array whose first dimension has these users into their rows of `target`, which may be larger."""
    target[(list(users), *(slice(length) for length in values.shape[1:]))] = values


def _blank_arrays(sizes: Sizes, with_channel: bool, batch: Batch) -> Values:
    """Return the arrays of `scene_arrays` for a batch, with no result in them yet."""
    count = batch.table.size
    values = blank_results(count, len(batch.schemes), sizes.users) | {"power": np.full(count, np.nan)}
    if sizes.stations:
        values[STATION_POWER] = np.full((count, sizes.stations), np.nan)
    if with_channel:
        values[TRACED_FURTHER] = np.zeros(count, bool)
        for name, shape in sizes.channel_shapes.items():
            values[name] = np.full((count, *shape), np.nan, complex)
    if batch.schemes:
        for name in _WEIGHTS:
            values[name] = np.full((count, sizes.elements, sizes.users), np.nan, complex)
        lengths = {"element": sizes.elements, "user": sizes.users}
        for name in sizes.hardware:
            values[name] = np.full((count, *(lengths[dim] for dim in HARDWARE_DIMS[name])), np.nan)
    return values


def _put_channel(values: Values, row: int, users: Sequence[int], result: ScoredScene, sizes: Sizes) -> None:
    """Write the channel of one array to these users, and to their antennas if `sizes` asks for that, into this row."""
    links = result.tones or [result.link]
    channels = np.stack([link.channel for link in links], axis=-1)  # (users, elements, tones)
    _put_users(values["channel"][row], users, channels if sizes.tones else channels[..., 0])
    if sizes.antennas:
        at_carrier, *at_tones = map(antenna_channel, result.antennas)
        by_antenna = np.stack(at_tones or [at_carrier], axis=-1)  # (users, antennas, elements, tones)
        _put_users(values[ANTENNA_CHANNEL][row], users, by_antenna if sizes.tones else by_antenna[..., 0])


def _put_weights(values: Values, row: int, users: Sequence[int], result: ScoredScene, sizes: Sizes) -> None:
    """Write the weights with which one array serves these users, and the arrays of its hardware, into this row."""
    for scored in result.schemes:
        arrays = {name: getattr(scored, name) for name in _WEIGHTS}
        arrays |= hardware_arrays(scored, sizes.hardware, *result.link.channel.shape[::-1])
        for name, array in arrays.items():
            if array is not None:  # The users are its last dimension.
                _put_users(values[name][row].T, users, array.T)


def _put_station_channels(values: Values, row: int, scene: Scene, result: ScoredScene, sizes: Sizes) -> None:
    """Write the channel from each station to all users into this row. A scene's one array counts as station 0."""
    names = {STATION_CHANNEL: "channel"} | ({STATION_ANTENNA_CHANNEL: ANTENNA_CHANNEL} if sizes.antennas else {})
    if len(scene.stations) < 2:
        for name, own_name in names.items():
            values[name][row, 0] = values[own_name][row]
        return
    for number in range(len(scene.stations)):
        for name, rows in zip(names, station_rows(result, scene, number), strict=False):
            _put(values[name][row, number], rows if sizes.tones else rows[..., 0])


def _put_scene(values: Values, row: int, scene: Scene, result: ScoredScene, sizes: Sizes, with_channel: bool) -> None:
    """Write all arrays of one scene into this row. With stations, each user has the arrays of its own station."""
    record(values, row, result)
    parts = [(station.number, station.users, station.scored) for station in result.stations if scene.stations]
    for number, users, own in parts or [(0, list(range(len(scene.users))), result)]:
        _put_weights(values, row, users, own, sizes)
        if sizes.stations:
            values[STATION_POWER][row, number] = own.link.power
        if with_channel:
            _put_channel(values, row, users, own, sizes)
            values[TRACED_FURTHER][row] |= _may_stop_at_noise(own, bool(result.times))
    if len(scene.stations) < 2:
        values["power"][row] = own.link.power
        for name, part in surface_arrays(own).items() if with_channel and sizes.cells else ():
            _put(values[name][row], part)
    elif with_channel:
        values[TRACED_FURTHER][row] = True  # The rows to other stations' users mostly end under the noise.
    if with_channel and sizes.stations:
        _put_station_channels(values, row, scene, result, sizes)


def _may_stop_at_noise(result: ScoredScene, is_episode: bool) -> bool:
    """Return whether a run may have traced this scene less far. Of an episode's floors, only the first is kept."""
    floor = result.transmitter.setup.noise_floor
    return floor.power_if_stopping > 0 if is_episode else floor.is_reached


def scene_arrays(sizes: Sizes, with_channel: bool, batch: Batch) -> Values:
    """Score the scenes of a batch that names one scheme or none. Return arrays by name, with a row for each scene.

    They are the store's result variables and the transmit ``power``. With a scheme, there are also its ``beams`` and
    its ``precoder``, each (scenes, elements, users), and the arrays of `Sizes.hardware`. With `with_channel`, there
    are the arrays of `Sizes.channel_shapes`. In a wideband sweep, a narrowband scene has its carrier as its only tone.
    A channel that is handed out may be used at any power, so its trace does not stop under the noise.
    With several stations, ``power`` and the parts of surfaces stay blank, and `STATION_POWER` has each one's power.

    The rows of a scene that is invalid or fails stay blank, apart from the ``error`` of one that fails.
    """
    schemes = schemes_of(batch.plugins)
    values = _blank_arrays(sizes, with_channel, batch)
    for row, (scene, reason) in enumerate(zip(batch.table, invalid_reasons(batch.table), strict=True)):
        if reason:
            continue
        try:
            result = score_scene(scene, batch.schemes, schemes, sites=PROCESS_SITES, stops_at_noise=not with_channel)
        except (Exception, SystemExit) as error:
            values["error"][row] = describe_error(error)
            continue
        _put_scene(values, row, scene, result, sizes, with_channel)
    return values
