"""A learned model, and the fields of a scene that it depends on.

A scene holds its model as an asset (see assets.py). docs/training.md describes the model and its file.
"""

import base64
import dataclasses
import functools
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .assets import Asset, asset_in
from .fields import role_of
from .scene import Scene
from .spec import Role, given_fields

FORMAT = "airysweep predictor 1"
# A network sees either the positions in a scene, or the powers that the users hear from some fixed probes (pilots).
GEOMETRY = "geometry"
PROBES = "probes"
INPUTS = GEOMETRY, PROBES
# A model suits only the values of these fields that it was trained with.
ARRAY_FIELDS = "frequency", "array.elements", "array.rows", "array.spacing"
# The fields with these roles make up a scene's geometry.
GEOMETRY_ROLES = Role.ARRAY, Role.USER, Role.OBSTACLE, Role.WAVE
Weights = NDArray[np.float32]


class Description(NamedTuple):
    """This record says what a model takes as its input, and on which scenes it was trained."""

    inputs: str  # one of `INPUTS`
    users: int  # the number of users in every scene
    array: list[float]  # the values of the `ARRAY_FIELDS`
    ranges: dict[str, list[Any]]  # by path, the least and the largest number in training, or all the choices
    always: list[str]  # the paths that every training scene sets
    extras: list[str]  # the paths that are inputs besides the positions
    probes: list[list[float]]  # for each fixed probe, the terms of its phase across the array


class Predictor(NamedTuple):
    """A predictor is a trained network, which gives each user's beam with no search."""

    description: Description
    layers: list[Weights]  # Each is (inputs + 1, outputs), and its last row is the bias.

    def to_text(self) -> str:
        """Return the model as JSON, which is the content of its asset. A layer is its width and its bytes in base64."""
        layers = []
        for weights in self.layers:
            encoded = base64.b64encode(weights.astype("<f4").tobytes()).decode()
            layers.append([weights.shape[1], encoded])
        return json.dumps([self.description._asdict(), layers], separators=(",", ":"))


@functools.lru_cache(maxsize=8)  # Parsing is slow, and many scenes share a model.
def _parsed_predictor(asset: Asset) -> Predictor:
    """Return the model that the JSON of a predictor's asset holds."""
    description, layers = json.loads(asset.content)
    weights = [np.frombuffer(base64.b64decode(encoded), "<f4").reshape(-1, width) for width, encoded in layers]
    return Predictor(Description(**description), weights)


def predictor_named(predictor: str | os.PathLike[str] | None) -> Predictor:
    """Return the model, given the asset in a resolved scene's `predictor`."""
    return _parsed_predictor(asset_in(predictor))


@functools.cache
def _attribute_names(cls: type) -> tuple[str, ...]:
    """Return the names of the fields of a scene's class, after "kind" if it has one. Any other class gives ()."""
    if not dataclasses.is_dataclass(cls):
        return ()
    names = tuple(field.name for field in given_fields(cls))
    return ("kind", *names) if hasattr(cls, "kind") else names


def _single_values(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the path and the value of each number or text that is set inside `value`, which lies at `path`."""
    if isinstance(value, float | int | str):
        yield path, value
    elif names := _attribute_names(value.__class__):
        for name in names:
            inner = getattr(value, name)
            if inner is not None and inner != ():
                yield from _single_values(f"{path}.{name}", inner)
    elif isinstance(value, tuple | Mapping):
        entries = value.items() if isinstance(value, Mapping) else enumerate(value)
        for key, inner in entries:
            yield from _single_values(f"{path}.{key}", inner)
    else:
        yield path, value


def _top_role(field: dataclasses.Field[Any]) -> Role | None:
    """Return the role of a field of `Scene` itself, which may be a single value, a group or a list."""
    holder = field.metadata.get("holder")
    return holder.role if holder else role_of(field.name)


_GEOMETRY_KEYS = [field.name for field in dataclasses.fields(Scene) if _top_role(field) in GEOMETRY_ROLES]


def geometry_fields(scene: Scene, paths: Iterable[str] = _GEOMETRY_KEYS) -> dict[str, Any]:
    """Return by path the values that a scene sets for its array, users, obstacles and carrier.

    The scene must stand still: see `still_scene`. If `paths` are given, return only what lies under their first keys.
    So "users.0.x" gives all the fields of all the users.
    """
    found: dict[str, Any] = {}
    for key in dict.fromkeys(path.partition(".")[0] for path in paths):
        value = getattr(scene, key)
        if value:
            found.update(_single_values(key, value))
    return found


def array_of(scene: Scene) -> list[float]:
    """Return a scene's values of the `ARRAY_FIELDS`."""
    return [scene.frequency, scene.array.elements, scene.array.rows or 1, scene.spacing]
