"""Decide which users a station serves at one time, and from which subarrays.

A *turn* is a group of users who are served together. Each turn gets an equal share of the time. The schedule is made
once for a scene, on the channel that the station believes, so all schemes are compared on the same one.
"""

from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.scenes import limits
from airysweep.scenes.model.scene import SUBARRAYS, Scene

from ..scoring.allocation import TIME_SHARING
from .groups import separable_groups
from .subarrays import Subarrays, assigned_subarrays, masks_of, tiles_of


class Hardware(NamedTuple):
    """This record holds the fields of a scene that limit how its users can be served."""

    served: list[int]  # the users who do not only listen
    listeners: int  # how many others there are
    chains: int
    has_subarrays: bool
    delays: int  # behind each chain, or 0 if there are none or the scene has only its carrier
    error_db: float | None  # of the channel that the digital stage knows
    one_at_a_time: bool  # whether the scene's power allocation is time sharing
    designs_alone: bool = False  # whether it has so many users under time sharing that each gets a turn of its own

    @property
    def limits_beams(self) -> bool:
        """This says whether the station's analog part differs from one fully connected chain for each served user."""
        return self.chains < len(self.served) or self.has_subarrays or self.delays > 0


def served_users(scene: Scene) -> list[int]:
    """Return the numbers of a scene's users that do not only listen."""
    return [number for number, user in enumerate(scene.users) if user.served is not False]


def hardware_of(scene: Scene, most_together: int = limits.USERS_AT_ONCE) -> Hardware | None:
    """Return a scene's hardware, or None if each user has a fully connected chain and the channel is known.

    A design for all users together takes a time that grows with the cube of their number, and time sharing does not
    need it. So a scene with more users than `most_together` is then treated in turns, whatever its hardware.
    """
    array = scene.array
    band = scene.wideband
    served = served_users(scene)
    has_tones = band is not None and band.tones > 1 and band.bandwidth > 0
    hardware = Hardware(
        served=served,
        listeners=len(scene.users) - len(served),
        chains=array.rf_chains or len(served),
        has_subarrays=array.connection == SUBARRAYS,
        delays=(array.delays or 0) if has_tones else 0,
        error_db=scene.uncertainty.channel_db if scene.uncertainty else None,
        one_at_a_time=scene.power_allocation == TIME_SHARING,
        designs_alone=scene.power_allocation == TIME_SHARING and len(served) > most_together,
    )
    is_ideal = not hardware.listeners and not hardware.limits_beams and hardware.error_db is None
    return None if is_ideal and not hardware.designs_alone else hardware


class Turn(NamedTuple):
    """A turn is a group of users that are served together."""

    users: list[int]  # their places among the served users
    subarrays: Subarrays | None  # Its owners are places in `users`.


class Schedule(NamedTuple):
    """A schedule holds a scene's hardware, and the turns in which that serves the users."""

    hardware: Hardware
    turns: Sequence[Turn]
    tiles: Sequence[Indices]  # the rectangle of elements of each subarray, or only that of the whole array

    def users_of(self, turn: Turn) -> list[int]:
        """Return the numbers that the users of a turn have in their scene."""
        return [self.hardware.served[user] for user in turn.users]

    def without_listeners(self) -> "Schedule":
        """Return the same schedule for a copy of its scene that has only the served users."""
        served = list(range(len(self.hardware.served)))
        return self._replace(hardware=self.hardware._replace(served=served, listeners=0))


def schedule_for(hardware: Hardware, channel: Complexes, grid: Indices) -> Schedule:
    """Return the schedule for the believed channel (K, N) of all users. `grid` is that of the array's `Aperture`."""
    rows = channel[hardware.served]
    # Under time sharing, the one user of each turn gets all the subarrays and all the delays.
    most = 1 if hardware.designs_alone or (hardware.one_at_a_time and hardware.limits_beams) else hardware.chains
    groups = separable_groups(rows, most)
    if not hardware.has_subarrays:
        return Schedule(hardware, [Turn(group, None) for group in groups], [grid])
    tiles = tiles_of(grid, hardware.chains)
    masks = masks_of(tiles, grid.size)
    return Schedule(hardware, [Turn(group, assigned_subarrays(rows[group], masks)) for group in groups], tiles)
