"""This module lists the states of the materials over which the map of a local mean is averaged.

A sum of powers hardly changes between the places of a local mean, or within a narrow band. But it does change with
the building tolerance of layered walls, and over a wide band. Each such state costs as much as a whole map.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.channels.channel import Place

from ..geometry.tables import Space
from ..replay import SpaceAt

_NARROW_BAND = 0.02  # A tone within this share of the carrier frequency counts as the carrier.


class Variant(NamedTuple):
    """A variant is one state of the materials in which the fields are evaluated, with its weight in a mean."""

    space: Space
    weight: float


def variants_at(places: Sequence[Place], carrier: float, has_layers: bool, space_at: SpaceAt) -> list[Variant]:
    """Return the variants of the places of a local mean, with at most one for each. `carrier` is in hertz.

    Each place gives one of its tones, so that all of them together cover the band evenly. `has_layers` says whether the
    walls differ between places.
    """
    counts = collections.Counter[tuple[float, float]]()
    for number, place in enumerate(places):
        tones = place.tones or (carrier,)
        tone = tones[int((number + 0.5) / len(places) * len(tones))]
        frequency = carrier if abs(tone / carrier - 1) <= _NARROW_BAND else tone
        counts[frequency, place.wall_share if has_layers else 0.0] += 1
    return [Variant(space_at(*state), count / len(places)) for state, count in counts.items()]
