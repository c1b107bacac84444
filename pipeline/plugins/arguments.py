"""This module supplies the optional arguments that a plug-in of any kind may name, such as `rng`.

Each kind of plug-in has some fixed arguments, which it gets by position. It asks for an optional one by naming it after
those, with no default. `asked_names` reads the function's signature, which is slow, so do that once for each plug-in.
`optional_arguments` then gives the values for one call.
"""

import dataclasses
import enum
import hashlib
import inspect
import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from airysweep.scenes.model.assets import Asset, number_of
from airysweep.scenes.model.scene import Scene

OPTIONAL_NAMES = ("params", "rng", "shaped_user")

_BY_POSITION = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
_BY_NAME = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
# A seed depends on so many digits of each number. So "3 cm" and "0.03 m" give one seed, as they give one identity.
_SEED_DIGITS = 12


class Stream(enum.IntEnum):
    """Each job of a plug-in has its own stream of random numbers. Users' results depend on these values.

    All schemes of a scene start from the same draws, so that their comparison is paired. A metric starts from the same
    draws in all its calls for one moment of a scene.
    """

    SCHEME = 0
    METRIC = 1
    SURFACE = 2  # The surface with the index i has the stream SURFACE + i, so keep this one last.


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return a function's parameters. Those of a decorator's wrapper count, unless it passes on any keyword."""
    try:
        own = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        own = []
    passes_on = not own or own[-1].kind is inspect.Parameter.VAR_KEYWORD
    if passes_on and hasattr(function, "__wrapped__"):
        return _parameters(function.__wrapped__)
    return own


def asked_names(
    function: Callable[..., Any], n_fixed: int, offered: Collection[str] = OPTIONAL_NAMES
) -> tuple[str, ...]:
    """Return the optional arguments that a function asks for, if it is called with `n_fixed` arguments by position.

    A parameter that takes a fixed argument, or that has a default, is the function's own, whatever its name is.
    `offered` names the optional arguments of this kind of plug-in.
    """
    parameters = _parameters(function)
    fixed = [each.name for each in parameters if each.kind in _BY_POSITION][:n_fixed]
    required = [each.name for each in parameters if each.kind in _BY_NAME and each.default is each.empty]
    return tuple(name for name in required if name in offered and name not in fixed)


def _set_values(value: Any, path: str = "") -> Iterator[str]:
    """Yield a line "path=value" for each field that is set in a scene, or in the part of it at this path.

    A field that is not set gives no line. So a field that a later release adds does not change the seeds.
    """
    if value is None:
        return
    if isinstance(value, Asset):  # Only the content of a file counts, and not its name.
        yield f"{path}={number_of(value)}"
    elif isinstance(value, str | bool):
        yield f"{path}={value!r}"
    elif isinstance(value, numbers.Real):
        yield f"{path}={float(value) + 0.0:.{_SEED_DIGITS}g}"  # Adding 0.0 turns -0.0 into 0.0.
    elif dataclasses.is_dataclass(value):
        yield from _set_values(getattr(value, "kind", None), f"{path}.kind")
        for field in dataclasses.fields(value):
            yield from _set_values(getattr(value, field.name), f"{path}.{field.name}")
    else:
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _set_values(item, f"{path}.{key}")


def scene_rng(scene: Scene, stream: int) -> np.random.Generator:
    """Return a new generator of random numbers, whose seed is a hash of all the fields of a resolved scene.

    The scene's own draws, such as its position errors, have seeds of 32 bits. So they never share this stream.
    """
    text = "\n".join(sorted(_set_values(scene)))
    digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=16).digest()
    return np.random.default_rng([int.from_bytes(digest, "big"), int(stream)])


def optional_arguments(names: Collection[str], true_scene: Scene, shaped_user: int, stream: int) -> dict[str, Any]:
    """Return the values of these optional arguments for one call, by name.

    `true_scene` seeds the `rng`. In an episode it is the scene of the present moment, with its time, so that each
    call has draws of its own.
    """
    values: dict[str, Any] = {}
    if "params" in names:
        values["params"] = true_scene.params
    if "rng" in names:
        values["rng"] = scene_rng(true_scene, stream)
    if "shaped_user" in names:
        values["shaped_user"] = int(shaped_user)
    return values


def with_shaped_user(scene: Scene, shaped_user: int) -> Scene:
    """Return the scene as a plug-in gets it. Its `airy_user` is the shaped user, even if the sweep left that open."""
    return dataclasses.replace(scene, airy_user=int(shaped_user))
