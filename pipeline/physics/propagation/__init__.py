"""These stages find the paths through a site, and evaluate their fields.

Code outside this folder uses only the names that this file exports.
"""

from ..channels.channel import Channel
from ..sites.world import Terminal, World
from .engine import Engine, PicturePlan, Problem, Site
from .exact_2d.engine import Exact2d
from .exact_3d.engine import Exact3d
from .green import Green
from .noise_floor import NoiseFloor
from .periodic_fft import PeriodicFft
from .slabs import stack_coefficients
from .traced.engine import Traced
from .traced.interactions import Interactions
from .traced.site import TracedSite

__all__ = [
    "Engine",
    "Green",
    "Interactions",
    "NoiseFloor",
    "PeriodicFft",
    "PicturePlan",
    "Problem",
    "Site",
    "Traced",
    "TracedSite",
    "engine_for",
    "propagate",
    "stack_coefficients",
]

_PREFERRED: tuple[Engine, ...] = Exact2d(), Exact3d()


def engine_for(world: World, wanted: Engine | None = None) -> Engine:
    """Return the `wanted` engine, or else the first exact one that can solve this world. Raise if none can."""
    engines = (wanted,) if wanted else _PREFERRED
    for engine in engines:
        if not engine.refusal(world):
            return engine
    raise ValueError("; ".join(f"{type(each).__name__} cannot solve {each.refusal(world)}" for each in engines))


def propagate(
    world: World, transmitter: Terminal, receivers: Terminal, frequency: float, engine: Engine | None = None
) -> Channel:
    """Return the channel from each element of the transmitter to each receiver, at a frequency [Hz]."""
    return engine_for(world, engine).solve(Problem(world, transmitter, receivers, frequency))
