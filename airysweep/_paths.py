"""This module lists the paths of a scene as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .pipeline.execution.level_groups import PROCESS_SITES
from .pipeline.physics.channels.channel import TracedPath
from .pipeline.physics.channels.path_list import paths_of
from .pipeline.physics.channels.scene_channel import Setup, States
from .pipeline.physics.design.schemes.design import controls_in
from .pipeline.physics.surfaces.control import surface_states
from .pipeline.plugins import registry as plugins
from .scenes.model.motion import still_scene
from .scenes.model.scene import Scene
from .scenes.model.seeds import with_seeds_set
from .scenes.model.stations import station_names, station_scene
from .scenes.sweep import Sweep, definition_of
from .scenes.units import SPEED_OF_LIGHT


def _paths_from_array(scene: Scene) -> list[TracedPath]:
    """Return the paths of a resolved scene that has no stations."""
    states: States = ()
    if scene.surfaces:
        setup = Setup.of(still_scene(with_seeds_set(scene)), PROCESS_SITES)
        states = surface_states(scene, setup, controls_in(plugins.available()))
    return paths_of(scene, states, PROCESS_SITES)


def paths(scene: Scene | Mapping[str, Any], *, length_unit: str | None = None) -> pd.DataFrame:
    """List the paths from a scene's array, or from each of its stations, to the centre of each user, at the carrier.

    These are the paths of the ``traced`` channel, whichever channel the scene has. Each is followed from the middle of
    the array, or from another element if it does not exist there. The scattered path is not among them.
    All that goes by way of one surface is one path, with the interaction S.

    Parameters
    ----------
    scene : Scene or mapping
        A `Scene`, or the mapping that a sweep file has under ``scene``.
    length_unit : str, optional
        The unit of lengths that a mapping gives without one, such as ``"m"`` or ``"lambda"``.

    Returns
    -------
    pandas.DataFrame
        A row for each path, by ``user`` and then from the strongest. ``interactions`` has a letter for each reflection
        (R), transmission (T) and diffraction (D), ``objects`` has their names, and ``points`` the (x, y, z) of the
        element, of each interaction and of the user [m]. ``length`` is in metres, and ``delay`` in seconds.
        ``departure_azimuth`` and ``departure_elevation`` say where it leaves to, and ``arrival_azimuth`` and
        ``arrival_elevation`` where it comes from [rad]; an azimuth turns from +z toward +x. ``gain`` is its complex
        part of the channel at that element, and ``power_db`` its mean power over the elements. With
        stations, a first column ``station`` has their names, and the rows are sorted by station first.

    Examples
    --------
    >>> import airysweep
    >>> wall = airysweep.Partition(start=(2, 0), end=(2, 5), material="concrete", thickness=0.2)
    >>> found = airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[wall]))
    >>> found.objects[:2].tolist(), found.length[:2].round(2).tolist()
    ([(), ('objects.0',)], [4.0, 5.52])
    """
    units = {"length_unit": length_unit} if length_unit else {}
    sweep = Sweep(scene=scene, **units)
    plugins.controls_of(definition_of(sweep).table)
    resolved = next(iter(sweep))
    names = station_names(resolved)
    by_station = [_paths_from_array(station_scene(resolved, number)) for number in range(len(names) or 1)]
    found = [path for own in by_station for path in own]

    lengths = np.array([path.length for path in found], float)
    columns: dict[str, Any] = {
        "user": np.array([path.receiver for path in found], int),
        "interactions": [path.kinds for path in found],
        "objects": [path.names for path in found],
        "power_db": 10 * np.log10([path.power for path in found]),
        "length": lengths,
        "delay": lengths / SPEED_OF_LIGHT,
    }
    leaving = [path.points[1] - path.points[0] for path in found]
    coming_from = [path.points[-2] - path.points[-1] for path in found]
    for name, directions in (("departure", leaving), ("arrival", coming_from)):
        x, y, z = np.reshape(directions, (-1, 3)).T
        columns[f"{name}_azimuth"] = np.arctan2(x, z)
        columns[f"{name}_elevation"] = np.arctan2(y, np.hypot(x, z))
    columns["gain"] = np.array([path.gain for path in found], complex)
    columns["points"] = pd.Series([path.points for path in found], dtype=object)
    if names:
        columns = {"station": [name for name, own in zip(names, by_station, strict=True) for _ in own]} | columns
    return pd.DataFrame(columns)
