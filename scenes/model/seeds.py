"""Which seed each random draw of a scene uses.

A scene draws its errors of position and of the channel, its diffuse scatter, the noise on its probes and its
crowd. Each has its own `seed`. A seed that is not set is inherited: it is the sum of the scene's `drop.seed` and
`sample_seed`. So each drop and each sample of a random axis has its own draws, and the scenes along any other axis
share theirs.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .options import SCATTER_KINDS, Training
from .scene import Scene
from .spec import SEED_COUNT, DefaultSeed

SAMPLE_SEED = "sample_seed"
SEEDED_GROUPS = ("uncertainty", "scatter", "training", "crowd")
# A resolved scene that has one of these groups always sets this field of it.
_ALWAYS_SET = {"uncertainty": "user", "scatter": "kind", "training": "symbols", "crowd": "people"}

_Column = NDArray[np.float64]
_UNSET = np.array([np.nan])


def _inherited_seed(scene: Scene) -> int:
    """Return the seed that a scene gives to each of its seeds that is not set."""
    drop_seed = scene.drop.seed if scene.drop else 0
    return (drop_seed + (scene.sample_seed or 0)) % SEED_COUNT


def with_seeds_set(scene: Scene) -> Scene:
    """Return the scene with the inherited seed in place of each unset one. If none is unset, return the same object."""
    changed: dict[str, Any] = {}
    for name in SEEDED_GROUPS:
        group = getattr(scene, name)
        if group is not None and isinstance(group.seed, DefaultSeed):
            changed[name] = replace(group, seed=_inherited_seed(scene))
    return replace(scene, **changed) if changed else scene


def training_of(scene: Scene) -> Training:
    """Return the settings of the probes, with their seed set. A scene that has none gets the defaults."""
    return with_seeds_set(scene).training or Training(seed=_inherited_seed(scene))


def inherited_seeds(columns: Mapping[str, _Column]) -> _Column:
    """Return, for a table of scenes, the seed that each gives to its unset seeds."""
    drop_seeds = np.nan_to_num(columns.get("drop.seed", _UNSET))
    sample_seeds = np.nan_to_num(columns.get(SAMPLE_SEED, _UNSET))
    return (drop_seeds + sample_seeds) % SEED_COUNT


def seeds_used(columns: Mapping[str, _Column], group: str) -> _Column:
    """Return, for a table of scenes, the seed that the draws of this group use."""
    own = columns.get(f"{group}.seed", _UNSET)
    return np.where(np.isnan(own), inherited_seeds(columns), own)


def has_group(columns: Mapping[str, _Column], group: str) -> NDArray[np.bool_]:
    """Return which resolved scenes have one of the `SEEDED_GROUPS`."""
    return ~np.isnan(columns.get(f"{group}.{_ALWAYS_SET[group]}", _UNSET))


def draws_from(columns: Mapping[str, _Column], group: str) -> NDArray[np.bool_]:
    """Return which resolved scenes use the seed of this group. Any scene uses that of `training` if a scheme probes."""
    if group == "uncertainty":
        has_position_errors = columns.get("uncertainty.user", _UNSET) + columns.get("uncertainty.edge", _UNSET) > 0
        return has_position_errors | ~np.isnan(columns.get("uncertainty.channel_db", _UNSET))
    if group == "scatter":
        return np.asarray(columns.get("scatter.kind", _UNSET) == SCATTER_KINDS.index("diffuse"))
    if group == "crowd":
        return columns.get("crowd.people", _UNSET) > 0
    return np.ones(1, bool)
