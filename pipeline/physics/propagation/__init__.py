"""From a world and its antennas to a channel. Code outside this folder uses only the names that this file exports."""

from ..channels.channel import Channel
from ..sites.world import Terminal, World
from .engine import Engine, PicturePlan, Problem
from .exact_2d.engine import Exact2d
from .exact_3d.engine import Exact3d
from .green import Green
from .periodic_fft import PeriodicFft
from .traced.engine import Traced

__all__ = ["Engine", "Green", "PeriodicFft", "PicturePlan", "Problem", "Traced", "engine_for", "propagate"]

_PREFERRED: tuple[Engine, ...] = Exact2d(), Exact3d()


def engine_for(world: World, wanted: Engine | None = None) -> Engine:
    """The `wanted` engine, or without one the first that can solve this world."""
    engines = (wanted,) if wanted else _PREFERRED
    for engine in engines:
        if not engine.refusal(world):
            return engine
    raise ValueError("; ".join(f"{type(each).__name__} cannot solve {each.refusal(world)}" for each in engines))


def propagate(
    world: World, transmitter: Terminal, receivers: Terminal, frequency: float, engine: Engine | None = None
) -> Channel:
    """The channel from each element of the transmitter to each of the receivers, at a frequency [Hz]."""
    return engine_for(world, engine).solve(Problem(world, transmitter, receivers, frequency))
