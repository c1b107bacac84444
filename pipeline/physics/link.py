"""What the schemes work on."""

from dataclasses import dataclass, field

from ..arrays import Complexes
from .geometry import Geometry
from .zero_forcing import ZeroForcing, zero_forcing


@dataclass(frozen=True)
class Link:
    """The channel may be computed, given or estimated: no scheme depends on which."""

    channel: Complexes  # (K, N)
    noise: float
    power: float  # radiated in all, on the scale of `noise`; in watts under a link budget
    geometry: Geometry
    user: int  # who gets the shaped beam
    free_gain: float  # of a matched beam to user 0 in free space, if the scene gives its noise as an SNR
    _stages: dict[int, tuple[Complexes, ZeroForcing]] = field(default_factory=dict, init=False, repr=False)

    def zero_forcing(self, beams: Complexes) -> ZeroForcing:
        """At this link's power. It is computed once for each array, so `beams` must not be changed afterwards."""
        known = self._stages.get(id(beams))
        if known is None:  # the array is kept too, so that no other one gets its id
            known = self._stages[id(beams)] = beams, zero_forcing(self.channel, beams, self.power)
        return known[1]
