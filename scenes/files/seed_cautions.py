"""This module warns about a list of independent scenes that all get the same random draws."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.fields import is_length, role_of
from ..model.seeds import SEEDED_GROUPS, draws_from, has_group, inherited_seeds
from ..model.spec import Role
from .overrides import Axis
from .parts import Part
from .product import ResolvedPart

# A message names the random draws of each group of fields in these words.
_DRAWS = {"uncertainty": "position errors", "scatter": "scatter", "training": "noise on their probes", "crowd": "crowd"}
# A shorter list is usually a few chosen cases, and is too short to tell from a curve.
_FEWEST_SAMPLES = 20
# The mean step from one value to the next, in standard deviations of the values. It is 1.13 for independent values,
# 0.17 for a straight line of 20 points, and 0.3 for a circle of 20 points.
_LEAST_JUMP = 0.7


def _jumps_about(axis: Axis) -> bool:
    """Return whether the axis lists unrelated geometries, as a Monte Carlo study from another program does."""
    if axis.size < _FEWEST_SAMPLES:
        return False
    for override in axis.overrides:
        for path, amounts in override.values.items():
            if not is_length(path) or role_of(path) not in (Role.USER, Role.OBSTACLE):
                continue
            values = (amounts.absolute + amounts.relative)[amounts.is_set()]
            is_varied = len(np.unique(values)) >= _FEWEST_SAMPLES / 2
            if is_varied and np.abs(np.diff(values)).mean() > _LEAST_JUMP * values.std():
                return True
    return False


def shared_draw_cautions(parts: Sequence[Part], resolved: Sequence[ResolvedPart]) -> Iterator[str]:
    """Yield at most one warning: an axis lists unrelated geometries, and nothing gives them their own seeds.

    A drop and a random axis give their scenes seeds. The rows of a table cannot get them, as they may lie on a line.
    """
    for part, scenes in zip(parts, resolved, strict=True):
        columns = scenes.table.columns
        for group in SEEDED_GROUPS:
            path = f"{group}.seed"
            unseeded = has_group(columns, group) & draws_from(columns, group) & ~scenes.is_given(path)
            if not unseeded.any():
                continue
            inherited_seeds_differ = np.ptp(inherited_seeds(columns)) > 0
            if inherited_seeds_differ:
                continue
            axis = next(filter(_jumps_about, part.axes), None)
            if axis is not None:
                yield (
                    f"{scenes.locate(int(unseeded.argmax()), path)}: all {axis.size:,} steps of the axis {axis.name!r} "
                    f"get the same {_DRAWS[group]}, so a mean over them is biased. Give each its own {path}, or sweep "
                    "that; to share the draws on purpose, set it"
                )
                return
