"""A learned model, as its file and a store hold it. docs/training.md describes the file."""

import base64
import dataclasses
import functools
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .assets import content_of
from .fields import role_of
from .scene import Scene
from .spec import Role

FORMAT = "airysweep predictor 1"
GEOMETRY, PROBES = INPUTS = "geometry", "probes"
ARRAY_FIELDS = "frequency", "array.elements", "array.rows", "array.spacing"  # a model suits only its own values
GEOMETRY_ROLES = Role.ARRAY, Role.USER, Role.OBSTACLE, Role.WAVE
Weights = NDArray[np.float32]


class Description(NamedTuple):
    inputs: str
    users: int
    array: list[float]  # the ARRAY_FIELDS
    ranges: dict[str, list[Any]]  # by path: the least and the largest number, or all the words
    always: list[str]  # the paths that every trained scene sets
    extras: list[str]  # the paths that are inputs besides the positions
    probes: list[list[float]]  # the phase terms of each


class Predictor(NamedTuple):
    description: Description
    layers: list[Weights]  # each (inputs + 1, outputs), whose last row is added

    def to_text(self) -> str:
        layers = [[each.shape[1], base64.b64encode(each.astype("<f4").tobytes()).decode()] for each in self.layers]
        return json.dumps([self.description._asdict(), layers], separators=(",", ":"))


@functools.lru_cache(maxsize=8)
def predictor_named(word: str | os.PathLike[str] | None) -> Predictor:
    """From the `predictor` of a resolved scene."""
    description, layers = json.loads(content_of(word))
    weights = [np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, width) for width, text in layers]
    return Predictor(Description(**description), weights)


@functools.cache
def _names(cls: type) -> tuple[str, ...]:
    """Of a class of the scene, with its `kind`; none for any other."""
    if not dataclasses.is_dataclass(cls):
        return ()
    return *(["kind"] * hasattr(cls, "kind")), *(field.name for field in dataclasses.fields(cls))


def _values(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, float | int | str):
        yield path, value
    elif names := _names(value.__class__):
        for name in names:
            if (own := getattr(value, name)) is not None and own != ():
                yield from _values(f"{path}.{name}", own)
    elif isinstance(value, tuple | Mapping):
        for key, own in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _values(f"{path}.{key}", own)
    else:
        yield path, value


_TOP = [
    field.name
    for field in dataclasses.fields(Scene)
    if (field.metadata["holder"].role if "holder" in field.metadata else role_of(field.name)) in GEOMETRY_ROLES
]


def geometry_fields(scene: Scene, paths: Iterable[str] = _TOP) -> dict[str, Any]:
    """By path, the numbers and words of a still scene's array, users, obstacles and carrier: at least the `paths`."""
    names = dict.fromkeys(path.partition(".")[0] for path in paths)
    return {path: own for name in names if (value := getattr(scene, name)) for path, own in _values(name, value)}


def array_of(scene: Scene) -> list[float]:
    """The values of the ARRAY_FIELDS."""
    return [scene.frequency, scene.array.elements, scene.array.rows or 1, scene.spacing]
