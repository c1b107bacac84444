"""Find a design in rounds, in which the knowledge of the links grows.

1. Every candidate is screened with a radio map.
2. search.py finds the fewest stations on what is known, and those stations are traced with their real beams. This is
   repeated as long as the search promises a better layout than the best one whose stations are all traced.
3. That layout is written as a sweep file, and the file's scene is scored as a run would score it. If it falls short,
   its links are corrected with what the check has found, and the search starts again.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from airysweep.scenes.errors import InputError, counted
from airysweep.scenes.model.scene import Scene, User
from airysweep.scenes.model.stations import Station, station_of

from ..aggregation.margins import airtimes_at, efficiency
from ..aggregation.network import NETWORK_RESULTS, Network, network_of
from ..arrays import Indices, Reals
from ..physics.channels.reach import keep_reach
from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.episodes import score_scene
from ..physics.moments import ScoredScene
from ..physics.sites.prepared import Reach, SiteCache
from . import tracing
from .design_file import DesignFile
from .estimates import Estimates, Links, Mask
from .layouts import Judge, Layout, Needs
from .search import FEW_POSES, Found, best_layout, trimmed
from .solver import FULL_LOAD, TIME_LIMIT, Cover
from .workers import Workers

_log = logging.getLogger("airysweep")

_MOST_ROUNDS = 8
_MOST_CHECKS = 5
_CAUTION_STEP_DB = 1.0  # After each layout that fails, the poses that are not traced are taken so much weaker.
_LATER_TIME_LIMIT = 3.0  # [s] for the solver, once it has given the lower bound
_MOST_QUICK_PAIRS = 2000  # The solver may take seconds for more pairs of a pose and a desk.
_MOST_SECOND_LOOKS = 8  # poses that are traced for the desks which the radio maps do not reach
_CORRECTION_SAFETY = 0.995  # A link that was overrated is corrected a little further, so that the next check passes.


class Terms(NamedTuple):
    """This record holds the options of a design."""

    scheme: str
    margin_db: float
    channels: Sequence[int]  # the radio channels that may be used
    most_stations: int


class Checked(NamedTuple):
    """This record holds a design, and what the scene of its file gives."""

    layout: Layout
    stations: list[Station]
    desks: list[User]  # as the file has them
    network: Network
    holds: bool  # whether the check confirms all that the layout promised

    @property
    def margin_db(self) -> float:
        """This is the lowest margin of any station, or -inf if none serves a desk."""
        return float(np.nan_to_num(np.fmin.reduce(self.network.station_margin_db[0]), nan=-np.inf, neginf=-np.inf))

    @property
    def is_met(self) -> Mask:
        """This says for each of the scene's users whether it gets its demand."""
        is_met = np.zeros(len(self.desks), bool)
        is_met[self.network.users] = self.network.is_met[0]
        return is_met


def _unused_names(taken: Sequence[str | None]) -> Iterator[str]:
    """Yield the names S1, S2 and so on, but none that is `taken`."""
    return (name for number in itertools.count(1) if (name := f"S{number}") not in taken)


class Designer:
    """A designer holds the candidates of one question, and all that it has learned of them."""

    def __init__(
        self, scene: Scene, poses: Sequence[Station], fixed: int, terms: Terms, file: DesignFile, workers: Workers
    ) -> None:
        """Screen the `poses`, of which the first are `fixed`. `scene` is a resolved design with all desks."""
        assert scene.link_budget is not None
        self.scene = scene
        self.poses = list(poses)
        self._terms = terms
        self._file = file
        self._workers = workers
        self._reaches: dict[int, Reach] = {}
        self._sites = SiteCache()
        self._last_check: ScoredScene | None = None
        self._took_time = np.zeros(len(scene.users), bool)  # whether a check gave a desk any airtime
        own_poses = [station_of(scene, user) for user in scene.users]
        self.needs = Needs(
            demands=np.array([user.demand or 0.0 for user in scene.users]) / scene.link_budget.bandwidth,
            margins_db=np.full(len(scene.users), terms.margin_db),
            own_poses=np.array([-1 if pose is None else pose for pose in own_poses]),
            highest_efficiency=scene.link_budget.max_efficiency or math.inf,
            fixed_channels=[pose.radio_channel for pose in poses[:fixed]],
            channels=terms.channels,
            most_stations=terms.most_stations,
        )
        self.estimates = self.screened(poses, "screening")

    def _alone(self, pose: Station, keeps_demands: bool) -> Scene:
        """Return the scene with only one station. It lacks all that leaves a job's result as it is."""
        users = [replace(user, name=None, station=None) for user in self.scene.users]
        if not keeps_demands:
            users = [replace(user, demand=None) for user in users]
        return replace(self.scene, users=tuple(users), stations=(replace(pose, name="0", radio_channel=None),))

    def screened(self, poses: Sequence[Station], doing: str) -> Estimates:
        """Return what radio maps say of these poses. The progress bar says what it is `doing`."""
        scenes = [self._alone(pose, keeps_demands=False) for pose in poses]
        maps = self._workers.results(tracing.screened, [(scene,) for scene in scenes], doing)
        unit_snrs = np.array(list(map(tracing.unit_snr, scenes)))
        element_snrs = unit_snrs[:, None] * 10 ** (np.array([each["gains_db"] for each in maps]) / 10)
        antennas = np.array([user.antennas or 1 for user in self.scene.users], float)
        return Estimates(element_snrs, np.array(list(map(tracing.array_gain, scenes)), float), antennas, unit_snrs)

    def _trace(self, poses: Sequence[int]) -> None:
        """Trace those of these poses that are not traced yet."""
        new = [pose for pose in dict.fromkeys(poses) if pose not in self.estimates.traces]
        calls = [(self._alone(self.poses[pose], keeps_demands=True), self._terms.scheme) for pose in new]
        for pose, arrays in zip(new, self._workers.results(tracing.traced, calls, "tracing"), strict=True):
            self.estimates.traces[pose], self._reaches[pose] = tracing.trace_and_reach(arrays)

    def best_airtimes(self, links: Links) -> Reals:
        """Return the least airtime that each desk needs at any pose, with no margin and no interference."""
        needs = self.needs._replace(margins_db=np.zeros_like(self.needs.margins_db))
        return np.asarray(Judge(links, needs).airtimes_alone().min(axis=0))

    def _trace_first_poses(self) -> None:
        """Trace the fixed stations, and all of a few candidates.

        A radio map can miss the paths round several corners. So the nearest poses to desks with no signal come too.
        """
        fixed = len(self.needs.fixed_channels)
        first = list(range(len(self.poses) if len(self.poses) - fixed <= FEW_POSES else fixed))
        is_possible = self.needs.demands <= self.needs.highest_efficiency
        unreached = np.flatnonzero(is_possible & (self.best_airtimes(self.estimates.links()) > FULL_LOAD))
        points = np.array([complex(pose.x or 0.0, pose.z or 0.0) for pose in self.poses])
        desks = [self.scene.users[desk] for desk in unreached.tolist()]
        nearest = dict.fromkeys(int(np.abs(points - complex(desk.x, desk.z)).argmin()) for desk in desks)
        self._trace(first + list(nearest)[:_MOST_SECOND_LOOKS])

    def _search(self, links: Links, earlier: Indices | None, time_limit: float) -> Found:
        """Return the best layout on these links."""
        is_long = links.snrs.size > _MOST_QUICK_PAIRS
        doing = "searching" if earlier is None else "searching again"
        arguments = links, self.needs, earlier, time_limit
        found: Found = self._workers.call(best_layout, *arguments, is_long=is_long, doing=doing)
        return found

    def _traced_layout(self, found: Found) -> Layout:
        """Return a layout that fits and has only traced stations, starting from the result of a search."""
        best: Layout | None = None
        caution_db = 0.0
        fewest = found.cover.lower_bound
        for _ in range(_MOST_ROUNDS):
            layout = found.layout
            if best and layout.rank <= best.rank:
                break
            if self.estimates.traces.keys() >= set(layout.poses.tolist()):
                return layout
            self._trace(layout.poses.tolist())
            judge = Judge(self.estimates.links(), layout.needs)
            real = trimmed(judge, judge.layout(layout.poses, is_thorough=True))
            served = counted(int(np.count_nonzero(real.needs.demands)), "desk")
            _log.info("found a set of %s that may serve %s", counted(len(real.poses), "station"), served)
            best = max(best or real, real, key=lambda each: each.rank)
            if real.rank == layout.rank and len(real.poses) <= fewest:
                break
            found = self._search(self.estimates.links(caution_db), layout.poses, _LATER_TIME_LIMIT)
            if real.rank < layout.rank:
                caution_db += _CAUTION_STEP_DB
        assert best is not None
        return best

    def _design(self, layout: Layout, listeners: Mask) -> tuple[list[Station], list[User]]:
        """Return the stations and the desks of a layout's file. The `listeners` are written with no demand."""
        poses = [self.poses[pose] for pose in layout.poses]
        new_names = _unused_names([pose.name for pose in self.poses])
        stations: list[Station] = []
        for pose, channel in zip(poses, layout.channels.tolist(), strict=True):
            is_named = pose.name is not None and pose.name not in [station.name for station in stations]
            stations.append(replace(pose, name=pose.name if is_named else next(new_names), radio_channel=channel))
        desks = list(self.scene.users)
        for desk in np.flatnonzero(layout.is_pinned):
            desks[desk] = replace(desks[desk], station=stations[layout.stations[desk]].name)
        for desk in np.flatnonzero(listeners):
            desks[desk] = replace(desks[desk], served=False, demand=None)
        return stations, desks

    def _scored(self, layout: Layout, stations: list[Station], desks: list[User]) -> Network:
        """Return the results of the scene that the file with these stations and desks describes."""
        scene = next(iter(self._file.read(stations, desks).table))
        # A reach takes megabytes, so the others make room for the check. A later check traces again what it lacks.
        self._reaches = {pose: reach for pose, reach in self._reaches.items() if pose in layout.poses}
        if not scene.crowd:  # A crowd keeps clear of the stations, so it stood elsewhere when they were traced.
            for number, pose in enumerate(layout.poses.tolist()):
                if pose in self._reaches:
                    keep_reach(scene, number, self._reaches[pose], self._sites)
        result = score_scene(scene, [self._terms.scheme], BUILT_IN, sites=self._sites, earlier=self._last_check)
        self._last_check = result
        [scored] = result.schemes
        if scored.not_applicable:
            raise InputError(f"the scheme {self._terms.scheme} cannot serve this design: {scored.not_applicable}")
        metrics = result.metrics | scored.metrics
        return network_of(scene, {name: metrics[name] for name in NETWORK_RESULTS})

    def _check(self, layout: Layout) -> Checked:
        """Score the file of a layout with the full channel."""
        _log.info("checking %s with the full channel", counted(len(layout.poses), "station"))
        # A desk that is given up keeps its demand if no share of the time can serve it, as it then takes none.
        is_given_up = (self.needs.demands > 0) & (layout.needs.demands == 0)
        alone = airtimes_at(self.needs.demands, layout.sinrs, self.needs.highest_efficiency)
        takes_time = (alone <= FULL_LOAD) | self._took_time
        stations, desks = self._design(layout, is_given_up & takes_time & layout.needs.demands.any())
        network = self._scored(layout, stations, desks)

        users = network.users
        highest = self.needs.highest_efficiency
        sinrs = 10 ** (network.sinr_db[0] / 10)
        demands = layout.needs.demands[users] / self._yields(network)
        airtimes = airtimes_at(demands, sinrs * 10 ** (-layout.needs.margins_db[users] / 10), highest)
        holds = (np.bincount(network.station[0], airtimes) <= FULL_LOAD).all() and network.is_met[0, demands > 0].all()
        return Checked(layout, stations, desks, network, bool(holds))

    def _yields(self, network: Network) -> Reals:
        """Return the `yields` of a network's desks, as a `Trace` defines them."""
        assert self.scene.link_budget is not None
        plain = efficiency(10 ** (network.sinr_db[0] / 10), self.needs.highest_efficiency)
        rates = network.link_rate[0] / self.scene.link_budget.bandwidth
        return np.divide(rates, plain, out=np.ones(len(plain)), where=rates > 0)

    def _correct(self, checked: Checked) -> None:
        """Weaken each link that a check has found worse than its layout expected."""
        layout = checked.layout
        network = checked.network
        self._took_time[network.users] |= network.airtime[0] > 0
        found = zip(network.users, network.station[0], network.sinr_db[0], self._yields(network), strict=True)
        for desk, station, sinr_db, own_yield in found:
            trace = self.estimates.traces[int(layout.poses[station])]
            sinr = 10 ** (sinr_db / 10)
            if station == layout.stations[desk] and sinr < layout.sinrs[desk]:
                trace.snrs[desk] *= sinr / layout.sinrs[desk]
            trace.yields[desk] = _CORRECTION_SAFETY * min(trace.yields[desk], own_yield)

    def design(self) -> tuple[Checked, Cover]:
        """Return the best design that was checked, and the solver's answer on the screening, with its lower bound."""
        self._trace_first_poses()
        _log.info("choosing among %s", counted(len(self.poses), "candidate"))
        found = self._search(self.estimates.links(), None, TIME_LIMIT)
        cover = found.cover
        checks = []
        for _ in range(_MOST_CHECKS):
            checks.append(self._check(self._traced_layout(found)))
            if checks[-1].holds:
                break
            self._correct(checks[-1])
            found = self._search(self.estimates.links(_CAUTION_STEP_DB), checks[-1].layout.poses, _LATER_TIME_LIMIT)
        return max(checks, key=lambda each: (each.is_met.sum(), each.holds, each.margin_db)), cover
