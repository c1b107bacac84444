"""The ray tracer as an engine. All its work is done by the site that it prepares; see site.py."""

from dataclasses import dataclass

from airysweep.pipeline.physics.channels.channel import Channel, Paths
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.world import PathLimits, Terminal, World

from ..engine import Engine, Problem
from .fields.rows import evaluate_paths
from .maps.covering import fill_cover
from .site import TracedSite


@dataclass(frozen=True)
class Traced(Engine):
    """This engine adds rays that reflect, cross walls and bend at edges. docs/tracer.md describes its method."""

    tracing: PathLimits

    takes_any_pose = True
    has_costly_sites = True

    def refusal(self, world: World) -> str:
        """Return "", because the tracer takes every world."""
        return ""

    def prepare(self, world: World, transmitter: Terminal, carrier: float) -> TracedSite:
        """Return a site that keeps the world's tables and the array's side of the search."""
        return TracedSite(self, world, transmitter, carrier, self.tracing)

    def _site_of(self, problem: Problem) -> TracedSite:
        """Return a site for one problem alone."""
        return self.prepare(problem.world, problem.transmitter, problem.frequency)

    def solve(self, problem: Problem) -> Channel:
        """Return the channel of one problem. To solve several in one world, `prepare` a site instead."""
        return self._site_of(problem).channels(problem.receivers)[0]

    def paths(self, problem: Problem) -> Paths:
        """Return the paths of one problem, which are searched when they are first asked for."""
        return self._site_of(problem).paths(problem.receivers)

    def needs_compiling(self) -> bool:
        """Return whether the disk lacks the tracer's largest kernel."""
        return needs_compiling(evaluate_paths)

    def maps_need_compiling(self) -> bool:
        """Return whether the disk lacks the kernel with which every radio map starts."""
        return needs_compiling(fill_cover)

    def joined(self, problem: Problem) -> World:
        """Return the world as this engine takes it, with its walls joined and the thick ones turned into solids."""
        return self._site_of(problem).joined_world(problem.receivers)
