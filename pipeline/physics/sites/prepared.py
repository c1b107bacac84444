"""Prepare a site once, and keep it for the scenes in which only the users, the power or the schemes change."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes, Reals

from ..propagation import Engine, Site, Traced
from ..recent import Recent
from ..surfaces.legs import KEPT_BYTES, PreparedSurface
from .world import Terminal, World, hashable

# One scene can need four sites: the true one, an earlier one, the believed one, and one without its obstacles.
KEPT_SITES = 4
_KEPT_REACHES = 128  # This is four times the most stations of a scene, as a search for a placement tries many.
_KEPT_REACH_BYTES = 300e6


class Reach(NamedTuple):
    """This record holds the channel from one station to all K users of a scene; see channels/reach.py.

    The rows are those of the users' M antennas, user by user, before they are combined. N counts the elements.
    """

    gains_db: Reals  # (K,), as `mean_gain_db`
    carrier: Complexes  # (M, N), at the users' own positions
    rows: Complexes  # (places, tones, M, N). A scene with no local mean has one place, and a narrowband one one tone.
    antennas: list[int]  # how many rows each user has


class PreparedSite(NamedTuple):
    """This record holds everything that is worked out once for a world and one transmitter."""

    site: Site
    surfaces: Sequence[PreparedSurface] = ()  # one for each of the world's plates


def prepare_site(
    engine: Engine, world: World, transmitter: Terminal, carrier: float, surfaces: Sequence[Terminal]
) -> PreparedSite:
    """Return a new site for a carrier frequency [Hz]. `surfaces` has the cells of each of the world's plates."""
    site = engine.prepare(world, transmitter, carrier)
    if not surfaces:
        return PreparedSite(site)
    assert isinstance(engine, Traced), "a scene with a surface is always traced"
    pairs = zip(world.plates, surfaces, strict=True)
    return PreparedSite(site, [PreparedSurface(engine, site, plate.name, cells) for plate, cells in pairs])


class SiteCache:
    """This class keeps the sites that were used last. Whoever scores several scenes owns one, and passes it on.

    A site is found by the values of all that went into it. So a result never depends on what the cache holds.
    """

    def __init__(self) -> None:
        self._sites = Recent[PreparedSite](KEPT_SITES)
        self._reaches = Recent[Reach](_KEPT_REACHES)

    def prepare(
        self, engine: Engine, world: World, transmitter: Terminal, carrier: float, surfaces: Sequence[Terminal]
    ) -> PreparedSite:
        """Return the same site as `prepare_site`, but use an earlier one if there is one."""
        if not engine.has_costly_sites:
            return prepare_site(engine, world, transmitter, carrier, surfaces)
        key = engine, hashable(world), hashable(transmitter), carrier, *map(hashable, surfaces)
        prepared = self._sites.get(key, lambda: prepare_site(engine, world, transmitter, carrier, surfaces))
        self._limit_memory()
        return prepared

    def _limit_memory(self) -> None:
        """Drop the oldest sites until the first legs of all surfaces fit into the memory. The newest site stays."""
        total = 0
        for count, prepared in enumerate(self._sites.values()):
            total += sum(surface.kept_bytes for surface in prepared.surfaces)
            if total > KEPT_BYTES:
                self._sites.keep_only(max(count, 1))
                return

    def reach(self, key: Hashable, make: Callable[[], Reach]) -> Reach:
        """Return the reach of a station that is kept under this key, or else `make` it. The oldest ones are dropped."""
        reach = self._reaches.get(key, make)
        totals = itertools.accumulate(each.rows.nbytes for each in self._reaches.values())
        self._reaches.keep_only(sum(total <= _KEPT_REACH_BYTES for total in totals))
        return reach

    def free_memory(self) -> None:
        """Let each site drop the large tables of its searches. The sites and the reaches stay."""
        for prepared in self._sites.values():
            prepared.site.free_memory()

    def clear(self) -> None:
        """Drop all sites, and the reaches of all stations."""
        self._reaches.keep_only(0)
        self._sites.keep_only(0)
