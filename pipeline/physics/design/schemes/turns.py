"""This module designs each scheme's beams for a station with real hardware, turn by turn.

A turn is a group of users who are served together; see hardware/schedule.py. A scheme that searches or aims is run for
each turn, on the link of that turn's users and subarrays. A scheme that probes, predicts or is a plug-in is run once
for all users, and each turn takes its users' beams. The beams are then cut to the subarrays, and get their delays.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.channels.link import Link, link_of
from airysweep.pipeline.physics.hardware.delays import fitted_delays, wavefront_delays
from airysweep.pipeline.physics.hardware.estimate import with_leakage_as_noise
from airysweep.pipeline.physics.hardware.schedule import Schedule, Turn
from airysweep.pipeline.physics.scoring.allocation import EQUAL_SINR, merit, own_powers
from airysweep.pipeline.physics.scoring.metrics import ScoreSettings, precoding_for, score
from airysweep.pipeline.physics.scoring.turns import tones_of
from airysweep.scenes.model.scene import Scene

from ..beams import Cubic, PanelCubic, unit_columns
from .allocated import AllocatedDesigner
from .design import AnalogScheme, Design, Designer

_Value = TypeVar("_Value")


def _renumbered(by_user: Mapping[int, _Value], numbers: Mapping[int, int]) -> dict[int, _Value]:
    """Return the entries of the users in `numbers`, each under its new number."""
    return {numbers[user]: value for user, value in by_user.items() if user in numbers}


def _part_for(design: Design, users: Sequence[int]) -> Design:
    """Return the part of a design that belongs to some of its users. Beams that belong to no user stay."""
    places = {user: place for place, user in enumerate(users)}
    beams = np.ascontiguousarray(design.beams[:, users])
    chains = None if design.chains is None else np.hstack([beams, design.chains[:, design.beams.shape[1] :]])
    cubics = _renumbered(design.cubics, places)
    panel_cubics = _renumbered(design.panel_cubics, places)
    return design._replace(beams=beams, cubics=cubics, panel_cubics=panel_cubics, stage=None, chains=chains)


def served_scene(scene: Scene, served: Sequence[int]) -> Scene:
    """Return a scene without the users who only listen."""
    if len(served) == len(scene.users):
        return scene
    shaped = None if scene.airy_user is None else served.index(scene.airy_user)
    return replace(scene, users=[scene.users[user] for user in served], airy_user=shaped)


def _served_link(link: Link, served: Sequence[int]) -> Link:
    """Return a link without the users who only listen."""
    return link_of(link, served, served.index(link.user))


class _Wiring(NamedTuple):
    """This record says what each of the B chains of one turn sends."""

    own_beams: Complexes  # (N, K): what is sent of each user's beam
    chains: Complexes  # (N, B)
    fed: Sequence[Indices]  # the rectangle of elements of each chain
    sources: Indices  # (B,): the beam that each chain carries. From K on, it is one that belongs to no user.


def _wiring(design: Design, turn: Turn, tiles: Sequence[Indices]) -> _Wiring:
    """Return how the chains of a turn send a design's beams. `tiles` are those of the `Schedule`.

    Subarrays are assigned as the schedule says, unless the beams already lie on separate subarrays.
    """
    beams = design.beams if design.chains is None else design.chains
    subarrays = turn.subarrays
    if subarrays is None:
        return _Wiring(design.beams, beams, [tiles[0]] * beams.shape[1], np.arange(beams.shape[1]))
    is_used = subarrays.masks.T @ (beams != 0)  # (R, beams)
    if (is_used.sum(axis=1) <= 1).all() and is_used.any():
        used, sources = np.nonzero(is_used)
        chains = unit_columns(beams[:, sources] * subarrays.masks[:, used])
        return _Wiring(design.beams, chains, [tiles[tile] for tile in used.tolist()], sources)
    if design.chains is not None:
        raise ValueError("a plug-in returned more beams than users, so each must be 0 outside a subarray of its own")
    return _Wiring(subarrays.own_beams(beams), subarrays.chains(beams), tiles, subarrays.owners)


class TurnDesigns:
    """This class gives each scheme's beams for one believed scene, under its schedule and its power allocation."""

    def __init__(
        self, designer: Designer, schedule: Schedule, band: Callable[[], Sequence[Link]] | None = None
    ) -> None:
        """Prepare the designs of a `designer` for all the users of its scene.

        `band` returns the believed link at each tone. Without it, the beams get no delays.
        """
        self.designer = designer
        self.schedule = schedule
        self._band = functools.cache(band) if band else None
        self._allocation = designer.scene.power_allocation or EQUAL_SINR
        self._made: dict[str, list[Design]] = {}
        self._served = designer
        served = schedule.hardware.served
        if schedule.hardware.listeners:
            link = _served_link(designer.link, served)
            scene = served_scene(designer.scene, served)
            probed = functools.cache(lambda: link_of(designer.probed(), served, link.user))
            self._served = Designer(link, scene, designer.true_scene, designer.schemes, probed, designer.episode)

    @functools.cached_property
    def _turn_links(self) -> list[Link]:
        """These are the believed links of the turns. In a turn without the shaped user, the weakest has its place."""
        link = self._served.link
        links = []
        for users, subarrays in self.schedule.turns:
            if link.user in users:
                shaped = users.index(link.user)
            else:
                shaped = int(own_powers(link.channel[users], link.geometry.focused[:, users]).argmin())
            links.append(link_of(link, users, shaped)._replace(subarrays=subarrays))
        return links

    @functools.cached_property
    def _searches(self) -> list[Callable[[str], Design]]:
        """These functions give a scheme's beams in each turn, under the power allocation and with the phase bits."""
        error_db = self.schedule.hardware.error_db
        searches: list[Callable[[str], Design]] = []
        for link in self._turn_links:
            designer = self._served.on_link(link)
            if self._allocation == EQUAL_SINR or len(link.channel) == 1:
                # The leakage from an error of the channel does not depend on the beams, so the ZF cost is still right.
                searches.append(functools.partial(designer.best, bits=designer.settings.phase_bits))
            else:
                judged_on = link if error_db is None else with_leakage_as_noise(link, error_db)
                searches.append(AllocatedDesigner(designer, judged_on, self._allocation).best)
        return searches

    def _whole_beams(self, name: str) -> list[Design]:
        """Return a scheme's design for each turn, before its beams are cut to the subarrays."""
        scheme = self.designer.schemes[name]
        assert isinstance(scheme, AnalogScheme)
        turns = self.schedule.turns
        if not scheme.designs_once:
            shaped = self._served.link.user
            return [
                search(name if scheme.searches == "all" or shaped in turn.users else "focusing")
                for turn, search in zip(turns, self._searches, strict=True)
            ]
        bits = self.designer.settings.phase_bits
        if scheme.sees_listeners:
            design = _part_for(self.designer.best(name, bits), self.schedule.hardware.served)
        else:
            design = self._served.best(name, bits)
        first, *later = (_part_for(design, turn.users) for turn in turns)
        return [first, *(part._replace(evaluations=0) for part in later)]

    def _best_over_band(self, number: int, candidates: Sequence[Design]) -> Design:
        """Return the candidate with the highest sum rate over the believed band, in the turn with this number."""
        assert self._band
        link = self._turn_links[number]
        tones = tones_of(link, self._band(), self.schedule.users_of(self.schedule.turns[number]))
        settings = ScoreSettings(self._allocation, self.designer.scene.regularization, None, None)

        def sum_rate(design: Design) -> float:
            scored = score(link, precoding_for(link, tones, design, settings, None), settings)
            return float(np.sum(scored.metrics["user_rate"]))

        return max(candidates, key=sum_rate)

    def _with_delays(self, number: int, design: Design, wiring: _Wiring) -> Design:
        """Return a design for the turn with this number, with the best of three settings of its delays.

        A scheme that learns only from probes does not know the channel, so its delays follow its wavefronts.
        """
        assert self._band
        count = self.schedule.hardware.delays
        is_in_beam = wiring.sources[:, None] == np.arange(design.beams.shape[1])  # (B, K)

        def with_these(delays: Reals) -> Design:
            return design._replace(delays=delays, beam_delays=delays @ is_in_beam)

        smooth = wavefront_delays(wiring.chains, wiring.fed, count, self.designer.scene.frequency)
        if design.probes is not None:
            return with_these(smooth)
        # A beam that belongs to no user is fitted to the user who hears it best.
        channel = self._turn_links[number].channel
        owners = np.where(wiring.sources < len(channel), wiring.sources, np.abs(channel @ wiring.chains).argmax(axis=0))
        users = np.array(self.schedule.users_of(self.schedule.turns[number]))
        band = self._band()
        rows = np.array([tone.channel[users[owners]] for tone in band])
        fitted = fitted_delays(wiring.chains, wiring.fed, count, rows, band[1].detuning - band[0].detuning)
        return self._best_over_band(number, [with_these(delays) for delays in (0 * smooth, smooth, fitted)])

    def by_turn(self, name: str) -> list[Design]:
        """Return the design of the analog scheme with this name for each turn, as the hardware sends it.

        With delays, a scheme that it contains takes its place in a turn if that is better over the band.
        """
        if name in self._made:
            return self._made[name]
        scheme = self.designer.schemes[name]
        assert isinstance(scheme, AnalogScheme)
        designs = []
        for number, (turn, whole) in enumerate(zip(self.schedule.turns, self._whole_beams(name), strict=True)):
            wiring = _wiring(whole, turn, self.schedule.tiles)
            design = whole._replace(beams=wiring.own_beams, chains=wiring.chains, stage=None)
            if self._band and self.schedule.hardware.delays:
                rivals = [self.by_turn(other)[number] for other in scheme.contains]
                design = self._with_delays(number, design, wiring)
                design = self._best_over_band(number, [design, *rivals]) if rivals else design
            designs.append(design._replace(evaluations=whole.evaluations))
        self._made[name] = designs
        return designs

    def of(self, name: str) -> Design:
        """Return one design with the beams of all served users, each from its own turn."""
        beams = np.empty_like(self._served.link.geometry.focused)
        cubics: dict[int, Cubic] = {}
        panel_cubics: dict[int, PanelCubic] = {}
        designs = self.by_turn(name)
        for turn, design in zip(self.schedule.turns, designs, strict=True):
            beams[:, turn.users] = design.beams
            cubics |= _renumbered(design.cubics, dict(enumerate(turn.users)))
            panel_cubics |= _renumbered(design.panel_cubics, dict(enumerate(turn.users)))
        evaluations = sum(design.evaluations for design in designs)
        return Design(beams, cubics, evaluations, any(design.on_limit for design in designs), panel_cubics)

    def merit(self, design: Design) -> float:
        """Return a number that grows with the sum rate of a design from `of`, on this believed scene."""
        pairs = zip(self.schedule.turns, self._turn_links, strict=True)
        return sum(merit(link, design.beams[:, turn.users].copy(), self._allocation) for turn, link in pairs)
