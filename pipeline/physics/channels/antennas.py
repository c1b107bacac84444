"""Users with several antennas: where those are, and how they become one stream."""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.model.scene import Scene


def antenna_positions(scene: Scene, centres: Reals) -> tuple[Reals, Indices]:
    """The users' `centres` (K, 3) and then the antennas of those that have several; and the user of each point."""
    points = [centres]
    owners = list(range(len(centres)))
    for index, user in enumerate(scene.users):
        if (count := user.antennas or 1) > 1:
            along = (np.arange(count) - (count - 1) / 2) * scene.wavelength / 2
            bearing = user.bearing or 0.0
            points.append(centres[index] + along[:, None] * [math.cos(bearing), 0.0, -math.sin(bearing)])
            owners += [index] * count
    return np.concatenate(points), np.array(owners)


def dominant_combiners(matrix: Complexes, owners: Indices) -> Complexes:
    """(K, points), for the channel (points, N) to the `antenna_positions`. Each row has unit norm.

    A singular vector's phase is free. It is chosen so that the combined row is in phase with that of the user's centre.
    """
    combiners = np.zeros((owners.max() + 1, len(owners)), complex)
    for user, combiner in enumerate(combiners):
        own = np.flatnonzero(owners == user)
        own = own[1:] if len(own) > 1 else own
        weights = np.linalg.svd(matrix[own], full_matrices=False).U[:, 0].conj()
        combiner[own] = weights * np.exp(-1j * np.angle(np.vdot(matrix[user], weights @ matrix[own])))
    return combiners
