"""This module designs a scheme's beams under a power allocation other than equal SINR.

The searches lower the zero-forcing (ZF) cost, which gives the best rate only under equal SINR. So each runs again on
links whose ZF cost stands for the allocation's rate, and the beams with the highest sum rate are taken.

For time sharing, a search runs for each user alone. Otherwise each user's cost is weighted by the slope of the sum rate
at the best beams so far. Trained schemes and beams from geometry do not change with the allocation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from airysweep.pipeline.physics.channels.link import Link, link_of
from airysweep.pipeline.physics.scoring.allocation import TIME_SHARING, merit, weighted_link

from .design import AnalogScheme, Design, Designer


@dataclass
class AllocatedDesigner:
    """This designer improves the beams of an ordinary `Designer` for the sum rate under a power allocation."""

    designer: Designer  # It designs for equal SINR.
    link: Link  # the designer's, with this scene's power and noise
    allocation: str
    _made: dict[str, Design] = field(default_factory=dict)  # by scheme
    _solo_designers: dict[int, Designer] = field(default_factory=dict)  # by user, each on the link of that user alone

    def _solo_designer(self, user: int) -> Designer:
        """Return the designer for the link on which this user is alone. All schemes share it."""
        if user not in self._solo_designers:
            self._solo_designers[user] = self.designer.on_link(link_of(self.link, [user]))
        return self._solo_designers[user]

    def _each_alone(self, name: str, users: Sequence[int]) -> Design:
        """Return a design in which each of these users has the beam that is best for it alone. The rest are focused."""
        bits = self.designer.settings.phase_bits
        solos = {user: self._solo_designer(user).best(name, bits) for user in users}
        beams = self.designer.best("focusing", bits).beams.copy()
        for user, solo in solos.items():
            beams[:, user] = solo.beams[:, 0]
        return Design(
            beams,
            cubics={user: solo.cubics[0] for user, solo in solos.items() if solo.cubics},
            evaluations=sum(solo.evaluations for solo in solos.values()),
            on_limit=any(solo.on_limit for solo in solos.values()),
            panel_cubics={user: solo.panel_cubics[0] for user, solo in solos.items() if solo.panel_cubics},
        )

    def _searched_again(self, name: str, scheme: AnalogScheme, start: Design) -> Design | None:
        """Run the scheme's search for this allocation, with the users' weights taken at the beams of `start`.

        Return None if the scheme does not search, or if those beams give no weights.
        """
        if scheme.searches == "no":
            return None
        if self.allocation == TIME_SHARING:
            users = range(len(self.link.channel)) if scheme.searches == "all" else [self.link.user]
            return self._each_alone(name, users)
        weighted = weighted_link(self.link, start.beams, self.allocation)
        if weighted is None:
            return None
        return self.designer.on_link(weighted).best(name, self.designer.settings.phase_bits)

    def _merit(self, design: Design) -> float:
        """Return a number that is proportional to the design's sum rate under this allocation."""
        return merit(self.link, design.beams, self.allocation)

    def best(self, name: str) -> Design:
        """Return the design of an analog scheme under this allocation.

        Its sum rate is never below that of the scheme's beams for equal SINR, or that of a scheme that it contains.
        """
        if name in self._made:
            return self._made[name]
        scheme = self.designer.schemes[name]
        assert isinstance(scheme, AnalogScheme)
        for_equal_sinr = self.designer.best(name, self.designer.settings.phase_bits)
        contained = [self.best(other) for other in scheme.contains]
        best = max([*contained, for_equal_sinr], key=self._merit)
        evaluations = for_equal_sinr.evaluations
        again = self._searched_again(name, scheme, best)
        if again:
            evaluations += again.evaluations
            best = max(best, again, key=self._merit)
        self._made[name] = best._replace(evaluations=evaluations, stage=None)
        return self._made[name]
