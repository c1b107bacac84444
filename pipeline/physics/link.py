"""A scene as the schemes see it: its channel, its geometry, its power and its noise."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...scenes.model.blockers import shifted
from ...scenes.model.scene import Scene
from ..arrays import Complexes
from .beams import focused_beams
from .propagation.channel import Channel, channel_of, element_positions
from .propagation.screens import screens_of

_THERMAL_NOISE = 1.380649e-23 * 290  # kT at the reference temperature [W/Hz]


class Link:
    """Lengths in metres, except those of `screens`."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.k = math.tau / scene.wavelength
        self.x = element_positions(scene.array.elements, scene.spacing)
        self.points = np.array([(user.x, user.z) for user in scene.users])
        self.screens = screens_of(scene.blockers, scene.frequency)
        self.carrier = channel_of(scene, scene.frequency, self.screens)
        self.channel = self.carrier.matrix
        self.focused = focused_beams(self.k, self.x, self.points)

    @cached_property
    def free_channel(self) -> Complexes:
        return channel_of(self.scene, self.scene.frequency, [], scatter=False).matrix

    @cached_property
    def user(self) -> int:
        """Who gets the shaped beam: by default the user whose focused beam loses most to the blockers."""
        if self.scene.airy_user is not None or len(self.points) == 1 or not self.screens:
            return self.scene.airy_user or 0
        blocked = self.channel
        if self.scene.scatter:
            blocked = channel_of(self.scene, self.scene.frequency, self.screens, scatter=False).matrix
        kept = (blocked * self.focused.T).sum(axis=1) / (self.free_channel * self.focused.T).sum(axis=1)
        return int(np.abs(kept).round(9).argmin())

    @property
    def power(self) -> float:
        """Radiated in all; in watts under a link budget."""
        budget = self.scene.link_budget
        return 10 ** (budget.power_dbm / 10 - 3) if budget else self.scene.power

    @cached_property
    def noise(self) -> float:
        scene = self.scene
        if scene.link_budget:
            return _THERMAL_NOISE * scene.link_budget.bandwidth * 10 ** (scene.link_budget.noise_figure_db / 10)
        if scene.snr_db is not None:
            return self.power * float(np.linalg.norm(self.free_channel[0])) ** 2 / 10 ** (scene.snr_db / 10)
        assert scene.noise_power is not None, "a resolved scene has one of the three"
        return scene.noise_power

    def angle(self, user: int) -> float:
        """From the array's axis [rad]."""
        return math.atan2(self.scene.users[user].x, self.scene.users[user].z)

    def tones(self) -> list[Channel]:
        """The channel at each tone of a wideband scene; none for a narrowband one."""
        scene, band = self.scene, self.scene.wideband
        if not band or band.tones == 1 or not band.bandwidth:
            return []
        frequencies = scene.frequency + band.bandwidth * np.linspace(-0.5, 0.5, band.tones)
        return [channel_of(scene, f, screens_of(scene.blockers, f)) for f in frequencies.tolist()]


def believed_scene(scene: Scene) -> Scene:
    """The scene on which analog beams are designed: the true one itself, unless something is unknown."""
    if scene.scatter and not scene.scatter.known:
        scene = replace(scene, scatter=None)
    errors = scene.uncertainty
    if not errors or not (errors.user or errors.edge):
        return scene
    # One stream each, so that the same seed gives the same draws at any error size or user count.
    moves = np.random.default_rng([errors.seed, 0]).normal(0, errors.user, (len(scene.users), 2)).tolist()
    shifts = np.random.default_rng([errors.seed, 1]).normal(0, errors.edge, len(scene.blockers)).tolist()
    users = [
        replace(user, x=user.x + dx, z=max(user.z + dz, user.z / 100))
        for user, (dx, dz) in zip(scene.users, moves, strict=True)
    ]
    blockers = [shifted(blocker, dx) for blocker, dx in zip(scene.blockers, shifts, strict=True)]
    return replace(scene, users=users, blockers=blockers)
