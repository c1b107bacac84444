"""A scheme's beams under a power allocation other than equal SINR.

The searches lower the ZF cost, which gives the best rate only under equal SINR. So each runs again on links whose ZF
cost stands for the allocation's rate, and the beams with the highest sum rate are taken.

For time sharing, a search runs for each user alone. Otherwise each user's cost is weighted by the slope of the sum rate
at the best beams so far. Trained schemes and beams from geometry do not change with the allocation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from airysweep.pipeline.physics.channels.channel import EdgePath, Paths
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.allocation import TIME_SHARING, merit, weighted_link
from airysweep.pipeline.physics.sites.world import Point

from .design import AnalogScheme, Design, Designer


class _PathsOfOne(Paths):
    """Those of one receiver, as receiver 0."""

    def __init__(self, paths: Paths, receiver: int) -> None:
        self._paths = paths
        self._receiver = receiver
        self.has_obstacles = paths.has_obstacles
        self.has_reflectors = paths.has_reflectors

    def reflected(self, receiver: int) -> Sequence[Point]:
        return self._paths.reflected(self._receiver)

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        return self._paths.diffracted(self._receiver, with_reflections)

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        return self._paths.over_one_edge(self._receiver)

    def aiming_points(self, receiver: int) -> list[Point]:
        return self._paths.aiming_points(self._receiver)


def _alone(link: Link, user: int) -> Link:
    geometry = link.geometry._replace(
        users=link.geometry.users[[user]], focused=link.geometry.focused[:, [user]].copy()
    )
    return link._replace(channel=link.channel[[user]], paths=_PathsOfOne(link.paths, user), geometry=geometry, user=0)


@dataclass
class AllocatedDesigner:
    designer: Designer  # under equal SINR
    link: Link  # the designer's, with this scene's power and noise
    allocation: str
    _made: dict[str, Design] = field(default_factory=dict)
    _solo: dict[int, Designer] = field(default_factory=dict)  # by user

    def _on(self, link: Link) -> Designer:
        return Designer(link, self.designer.scene, self.designer.schemes, self.designer.probed)

    def _each_alone(self, name: str, users: Sequence[int]) -> Design:
        """The best beam of each of these users with no other user there. The rest are focused."""
        bits = self.designer.scene.phase_bits
        self._solo |= {user: self._on(_alone(self.link, user)) for user in users if user not in self._solo}
        found = {user: self._solo[user].best(name, bits) for user in users}
        beams = self.designer.best("focusing", bits).beams.copy()
        beams[:, users] = np.hstack([design.beams for design in found.values()])
        return Design(
            beams,
            {user: design.cubics[0] for user, design in found.items() if design.cubics},
            sum(design.evaluations for design in found.values()),
            any(design.on_limit for design in found.values()),
            {user: design.panel_cubics[0] for user, design in found.items() if design.panel_cubics},
        )

    def _searched_again(self, name: str, scheme: AnalogScheme, start: Design) -> list[Design]:
        if scheme.searches == "no":
            return []
        if self.allocation == TIME_SHARING:
            everyone = list(range(len(self.link.channel)))
            return [self._each_alone(name, everyone if scheme.searches == "all" else [self.link.user])]
        weighted = weighted_link(self.link, start.beams, self.allocation)
        return [self._on(weighted).best(name, self.designer.scene.phase_bits)] if weighted else []

    def _merit(self, design: Design) -> float:
        return merit(self.link, design.beams, self.allocation)

    def best(self, name: str) -> Design:
        """Never below the beams of equal SINR, or the `best` of a scheme that this one contains."""
        if name not in self._made:
            scheme = self.designer.schemes[name]
            assert isinstance(scheme, AnalogScheme)
            plain = self.designer.best(name, self.designer.scene.phase_bits)
            start = max([*map(self.best, scheme.contains), plain], key=self._merit)
            again = self._searched_again(name, scheme, start)
            spent = sum(design.evaluations for design in (plain, *again))
            self._made[name] = max([start, *again], key=self._merit)._replace(evaluations=spent, stage=None)
        return self._made[name]
