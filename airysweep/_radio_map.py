"""This module computes a radio map: the mean gain of one user at each cell of a grid, with no store."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .pipeline.aggregation.mounts import station_scenes
from .pipeline.arrays import Reals
from .pipeline.execution.level_groups import PROCESS_SITES
from .pipeline.physics.channels.radio_maps import MeanGains, mean_gains_at
from .pipeline.physics.channels.scene_channel import Setup
from .scenes import limits
from .scenes.errors import InputError, counted
from .scenes.model.crowd_places import inside_people
from .scenes.model.motion import still_scene
from .scenes.model.scene import Scene
from .scenes.model.table import SceneTable
from .scenes.model.validity import misplaced_users
from .scenes.sweep import Sweep, definition_of
from .scenes.units import LENGTH, unit_size
from .store.schema import RESULTS

_log = logging.getLogger("airysweep")

MAPPED_METRIC = "mean_gain_db"
_TRIAL_PLACES = 16  # A user with no place of its own is tried at so many values of x and of z, to check the scene.


def _is_free(table: SceneTable, spots: Reals, height: float | None) -> NDArray[np.bool_]:
    """Return above which `spots` (M, 2) [m] an antenna can stand in a table's only scene. Refuse a misplaced array."""
    # That antenna replaces all users. It stands still, and no beam is designed for it at an earlier time.
    columns = {path: column for path, column in table.columns.items() if not path.startswith(("users.", "beam_age"))}
    columns |= {"users.0.x": spots[:, 0], "users.0.z": spots[:, 1]}
    if height is not None:
        columns["users.0.y"] = np.array([height])
    is_free = np.ones(len(spots), bool)
    for found in misplaced_users(SceneTable(len(spots), columns, texts=table.texts)):
        if found.user != "users.0":
            raise InputError(f"{found.user} is {found.where}")
        is_free &= ~found.scenes
    return is_free


def _strongest_over(table: SceneTable, spots: Reals, user: int) -> tuple[MeanGains, Reals]:
    """Return the mean gains from the strongest station at each of the `spots`, and its transmit power (M,) [dBm].

    As for a user of the scene, the strongest station is the one with the highest mean received power.
    """
    scene = still_scene(next(iter(table)))
    height = scene.users[user].y
    is_free = _is_free(table, spots, height) & ~inside_people(scene, spots, height)
    points = np.insert(spots[is_free], 1, height or 0.0, axis=1)
    stations = station_scenes(scene)
    maps = [mean_gains_at(Setup.of(station, PROCESS_SITES), points, user) for station in stations]
    powers_dbm = np.array([station.link_budget.power_dbm if station.link_budget else 0.0 for station in stations])

    # A point within a wavelength of any station's element has NaN, which `argmax` takes as the largest.
    by_station = np.array([each.gains_db for each in maps])
    strongest = (by_station + powers_dbm[:, None]).argmax(axis=0)
    gains_db = np.full(len(spots), np.nan)
    gains_db[is_free] = by_station[strongest, np.arange(len(points))]
    sent_dbm = np.zeros(len(spots))
    sent_dbm[is_free] = powers_dbm[strongest]
    is_cut_short = np.zeros(len(spots), bool)
    is_cut_short[is_free] = np.any([each.is_cut_short for each in maps], axis=0)
    floor_db = max(each.floor_db for each in maps)
    return MeanGains(gains_db, floor_db, is_cut_short, any(each.lacks_second_edges for each in maps)), sent_dbm


def gains_over(table: SceneTable, spots: Reals, user: int = 0) -> MeanGains:
    """Return the mean gains of a user of a table's only scene, at its own height above the `spots` (M, 2) [m].

    Each is that from the strongest station. They are NaN where that user cannot stand.
    """
    found, _ = _strongest_over(table, spots, user)
    return found


def received_powers_over(table: SceneTable, spots: Reals) -> Reals:
    """Return the `gains_over` some spots for user 0, as received powers [dBm]. The scene must have a link budget."""
    found, sent_dbm = _strongest_over(table, spots, 0)
    return found.gains_db + sent_dbm


def warning_for(is_cut_short: NDArray[np.bool_]) -> str:
    """Return the warning about the cells whose tables were full, or "" if there is none."""
    if not is_cut_short.any():
        return ""
    return (
        "the map's search reached the limit of its size, so weak paths are missing in "
        f"{counted(int(is_cut_short.sum()), 'cell')}, whose gain may be too low; "
        "crop the plan or leave out small objects, or run a grid of users"
    )


def _coordinates(name: str, values: ArrayLike) -> Reals:
    """Return the argument `x` or `z` as numbers, or raise an error that says what is wrong with it."""
    example = f"as in {name}=numpy.arange(0, 20, 0.25)"
    if isinstance(values, range) and len(values) > limits.MAP_CELLS:
        raise InputError(f"{name} has {len(values):,} values, which is over the limit of {limits.MAP_CELLS:,} cells")
    try:
        array = np.asarray(values)
    except ValueError:  # Its rows have different lengths.
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a list of numbers in the length_unit, {example}")
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be a flat list with at least one number, {example}; its shape is {array.shape}")
    array = np.atleast_1d(array).astype(float)
    if not np.isfinite(array).all():
        index = int(np.isfinite(array).argmin())
        raise InputError(f"{name}[{index}] is {array[index]}; give only finite numbers")
    return array


def _lacks_place(scene: object) -> bool:
    """Return whether a scene is a mapping in which nothing says where user 0 stands."""
    if not isinstance(scene, Mapping) or "drop" in scene:
        return False
    users = scene.get("users", [{}])
    return isinstance(users, list | tuple) and any(
        isinstance(first, Mapping) and not {"x", "z"} & first.keys() for first in users[:1]
    )


def _checked_table(scene: Scene | Mapping[str, Any], x: Reals, z: Reals, length_unit: str | None) -> SceneTable:
    """Return the table of a scene, after all its checks. If user 0 has no place, it gets one of the map's."""
    keys: dict[str, Any] = {"length_unit": length_unit} if length_unit else {}
    if _lacks_place(scene):
        keys["grid"] = {}
        for axis, values in (("x", x), ("z", z)):
            some = np.unique(np.quantile(values, np.linspace(0, 1, _TRIAL_PLACES), method="nearest")).tolist()
            keys["grid"][f"users.0.{axis}"] = some if length_unit else [f"{value} m" for value in some]
    return definition_of(Sweep(scene=scene, **keys)).table.take(np.array([0]))


def radio_map(
    scene: Scene | Mapping[str, Any], *, x: ArrayLike, z: ArrayLike, length_unit: str | None = None
) -> xr.DataArray:
    """Compute ``mean_gain_db`` over a grid, at the height of user 0, with no cluster and no store.

    All cells of a traced scene share one search, which is far faster than a sweep with a scene for each cell. That
    search leaves out weak paths, and most of those over two edges. Any other scene is solved by its own channel.
    With ``stations``, each cell has the gain from the one with the highest mean received power there, even if user 0
    names another.

    Parameters
    ----------
    scene : Scene or mapping
        A `Scene`, or the mapping that a sweep file has under ``scene``. In a mapping, user 0 needs no x and z.
        It is mapped at its own ``time``. A scene with surfaces, or with the channel ``periodic_fft``, is refused.
    x : array_like
        The x of the cells' centres, in the ``length_unit``, or else in metres.
    z : array_like
        Their z. The map may have up to 1,000,000 cells.
    length_unit : str, optional
        The unit of ``x`` and ``z``, and of the lengths that a mapping gives without one, such as ``"m"``.

    Returns
    -------
    xarray.DataArray
        The sum of the paths' powers (z, x) [dB], as a mean over the elements, with both antennas' gains. It is NaN
        where a user cannot stand, such as inside a wall, and -inf where no path was found. The attribute ``floor_db``
        is the gain under which no path was looked for, and ``left_out`` says in words what the map lacks.
        ``warning`` is "" unless the search had no room.

    Examples
    --------
    >>> import airysweep
    >>> wall = {"kind": "wall", "start": [-9, 3], "end": [9, 3], "material": "brick", "thickness": 0.1}
    >>> scene = {"link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"}, "objects": [wall]}
    >>> gains = airysweep.radio_map(scene, x=[0], z=[2, 3, 4], length_unit="m")
    >>> gains.sel(x=0).round().values.tolist()
    [-67.0, nan, -77.0]
    """
    x = _coordinates("x", x)
    z = _coordinates("z", z)
    if len(x) * len(z) > limits.MAP_CELLS:
        raise InputError(
            f"x and z give {len(x) * len(z):,} cells, which is over the limit of {limits.MAP_CELLS:,}; use larger steps"
        )
    table = _checked_table(scene, x, z, length_unit)
    unit = unit_size(length_unit or "m", LENGTH)
    metres = unit.absolute or unit.relative * next(iter(table)).wavelength
    spots = metres * np.stack(np.meshgrid(x, z), axis=-1).reshape(-1, 2)

    found = gains_over(table, spots)
    if np.isnan(found.gains_db).all():
        _log.warning("user 0 can stand in no cell of this map; check x, z and their length_unit")
    if warning := warning_for(found.is_cut_short):
        _log.warning("%s", warning)
    coordinates = {
        name: (name, values, {"long_name": name, "units": length_unit or "m"}) for name, values in (("z", z), ("x", x))
    }
    attributes = RESULTS[MAPPED_METRIC].attributes() | {
        "floor_db": found.floor_db,
        "left_out": found.left_out,
        "warning": warning,
    }
    return xr.DataArray(found.gains_db.reshape(len(z), len(x)), coordinates, ("z", "x"), MAPPED_METRIC, attributes)
