"""List the paths from a scene's array to each of its users, for people to read and for pictures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene

from ..propagation import TracedSite
from ..sites.prepared import SiteCache
from ..surfaces.legs import surface_parts
from .antennas import antenna_gain
from .channel import TracedPath
from .scene_channel import Setup, States


def _paths_over_surfaces(setup: Setup, states: States) -> Iterator[TracedPath]:
    """Yield one path for each surface and user. It stands for all that goes by way of that surface."""
    world, array, users, carrier = setup.problem
    from_centre = np.linalg.norm(array.positions - array.centre, axis=1)
    middle = int(from_centre.round(9).argmin())  # After rounding, the first of equally near elements is chosen.
    legs = [surface.legs(users, carrier) for surface in setup.surfaces]
    for plate, part in zip(world.plates, surface_parts(legs, states), strict=True):
        for user in np.flatnonzero(part.any(axis=1)).tolist():
            points = np.array([array.positions[middle], plate.centre, users.positions[user]])
            length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
            power = np.mean(np.abs(part[user]) ** 2)
            yield TracedPath(user, middle, "S", (plate.name,), points, length, part[user, middle], power)


def paths_of(scene: Scene, states: States = (), sites: SiteCache | None = None) -> list[TracedPath]:
    """Return the paths to each user's centre, by user and then from the strongest, with the link budget's gains.

    The scene must be resolved, and `states` are those of its surfaces. It is traced at its own time and its carrier,
    whichever channel it names.
    """
    setup = Setup.of(replace(still_scene(scene), channel="traced"), sites)
    assert isinstance(setup.site, TracedSite)
    problem = setup.problem
    shape = len(problem.receivers.positions), len(problem.transmitter.positions)
    gains = np.broadcast_to(antenna_gain(scene.link_budget, problem), shape)
    power_gains = (gains**2).mean(axis=1)
    found = [*setup.site.listed(problem.receivers), *_paths_over_surfaces(setup, states)]
    found.sort(key=lambda path: (path.receiver, -path.power))
    return [
        path._replace(
            gain=path.gain * gains[path.receiver, path.element], power=path.power * power_gains[path.receiver]
        )
        for path in found
    ]
