"""This module holds the few fields of a scene that the built-in schemes read. The link gives them all else."""

from typing import NamedTuple

from airysweep.scenes.model.options import FixedBeam


class DesignSettings(NamedTuple):
    """This record holds the settings of the beam design. A `Designer` copies them from its scene."""

    eta: float  # A searched beam must bring its user at least this share of the focused beam's power.
    phase_bits: int | None  # of the phase shifters, or None for continuous phases
    fixed_beam: FixedBeam | None  # the beam of `airy_geo`, or None for its default
    is_quick: bool  # whether the searches take shortcuts, because a local mean runs them at each place
