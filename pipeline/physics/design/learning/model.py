"""This module runs the learned model's neural network, and checks whether a scene is like those it was trained on.

The network proposes a beam as a change from a focused beam. Both are given by seven *terms*: the phases at the array's
end of x, x², x³, y, y², y³ and x y. inputs.py makes the features.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from airysweep.scenes.model.fields import spec_of
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.predictor import geometry_fields, predictor_named
from airysweep.scenes.model.scene import Scene

from ..search.basis import SHEAR
from .inputs import N_TERMS

_MARGIN = 0.02  # A scene may lie outside a trained range by this share of the range.

# Saved models were trained with these scales, so they cannot change.
_RADIANS_PER_OUTPUT = 2
_SCORE_PER_OUTPUT = 4
# This maps the network's outputs to terms. Each bend comes with the turn that keeps the beam's mean direction.
_BEND_TO_TURN = np.diag([1, 0, 0, 1, 0], -2)  # from x³ to x, and from y³ to y
_TO_TERMS = _RADIANS_PER_OUTPUT * (np.eye(N_TERMS) - SHEAR * _BEND_TO_TURN).astype(np.float32)


def network(layers: Sequence[Any], features: Any, aims: Any, numbers: Any = np) -> tuple[Any, Any]:
    """Return the terms (..., 7) of the beam that the network proposes for each focal point, and its score (...).

    `features` is (..., F), and `aims` (..., 7) holds the terms of the focused beams. A higher score means a better
    beam. Each layer is (inputs + 1, outputs), with its bias as its last row. `numbers` is NumPy, or JAX's NumPy.
    """
    *hidden_layers, output_layer = layers
    values = features
    for index, layer in enumerate(hidden_layers):
        linear = values @ layer[:-1] + layer[-1]
        activated = linear * (1 + linear / numbers.sqrt(1 + linear * linear)) / 2  # a smooth rectifier
        values = activated if index == 0 else activated + values  # Every layer after the first is residual.
    outputs = values @ output_layer[:-1] + output_layer[-1]
    return aims + outputs[..., :N_TERMS] @ _TO_TERMS, _SCORE_PER_OUTPUT * outputs[..., N_TERMS]


def _is_within(value: Any, trained: Sequence[Any]) -> bool:
    """Return whether a text is among the `trained` texts, or a number is in or near the `trained` range (low, high)."""
    if isinstance(value, str) or isinstance(trained[0], str):
        return value in trained
    low, high = trained
    margin = _MARGIN * (high - low)
    return bool(low - margin <= value <= high + margin or math.isclose(value, low))


def _value_text(path: str, value: Any) -> str:
    """Return a value of the field at `path` for a message, with its SI unit if it has one."""
    if isinstance(value, str | bool):
        return str(value)
    spec = spec_of(path)
    unit = spec.dimension.symbol if spec else ""
    return f"{value:.4g} {unit}".rstrip()


def _trained_text(path: str, trained: Sequence[Any]) -> str:
    """Return the values that a field had in training, such as "from -0.2 m to 0.2 m" or "glass or wood"."""
    texts = list(dict.fromkeys(_value_text(path, value) for value in trained))
    if isinstance(trained[0], str) or len(texts) == 1:
        return " or ".join(texts)
    return f"from {texts[0]} to {texts[1]}"


def outside_training(scene: Scene) -> str:
    """Return the first way in which a scene's geometry differs from those that its `predictor` was trained on, or "".

    It differs if a field is outside its trained range or was never set, or if it lacks one that was always set.
    """
    trained = predictor_named(scene.predictor).description
    fields = geometry_fields(still_scene(scene))
    for path, value in fields.items():
        if path not in trained.ranges:
            return f"{path} is {_value_text(path, value)}, but no training scene had this field"
        if not _is_within(value, trained.ranges[path]):
            in_training = _trained_text(path, trained.ranges[path])
            return f"{path} is {_value_text(path, value)}, but in training it was {in_training}"
    for path in trained.always:
        if path not in fields:
            return f"{path} is not set, but every training scene had this field"
    return ""
