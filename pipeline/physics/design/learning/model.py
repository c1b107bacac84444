"""The network, and the scenes that a model suits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.predictor import geometry_fields, predictor_named
from airysweep.scenes.model.scene import Scene

_MARGIN = 0.02  # of a trained range, by which a scene may lie outside it
# From the network's outputs to terms. A bend comes with the turn that keeps the beam's mean direction.
_TO_TERMS = 2 * (np.eye(7) - 0.6 * np.diag([1, 0, 0, 1, 0], -2)).astype(np.float32)


def network(layers: Sequence[Any], features: Any, aims: Any, numbers: Any = np) -> tuple[Any, Any]:
    """The terms (..., 7) of a beam for each aim, and how good it is thought to be. `numbers` is NumPy or JAX."""
    values = features
    for index, layer in enumerate(layers):
        new = values @ layer[:-1] + layer[-1]
        if index < len(layers) - 1:
            new = new * (1 + new / numbers.sqrt(1 + new * new)) / 2
            new = new + values if index else new
        values = new
    return aims + values[..., :7] @ _TO_TERMS, 4 * values[..., 7]


def _is_within(value: Any, trained: Sequence[Any]) -> bool:
    if isinstance(value, str) or isinstance(trained[0], str):
        return value in trained
    low, high = trained
    return bool(low - _MARGIN * (high - low) <= value <= high + _MARGIN * (high - low) or math.isclose(value, low))


def outside_training(scene: Scene) -> Flag:
    """Whether a scene with a predictor has a field that none of its trained scenes came near."""
    trained = predictor_named(scene.predictor).description
    fields = geometry_fields(still_scene(scene))
    is_within = all(
        path in trained.ranges and _is_within(value, trained.ranges[path]) for path, value in fields.items()
    )
    return NO_FLAGS if is_within and fields.keys() >= set(trained.always) else Flag.OUTSIDE_TRAINING
