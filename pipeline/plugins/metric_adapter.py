"""This module checks a user's metric, wraps it as a `Measure`, and checks what it returns."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, counted
from airysweep.store.metrics import metric_results
from airysweep.store.result_list import refuse_unusable_names
from airysweep.store.schema import CELL, Variable

from ..arrays import Reals
from ..physics.scoring.measuring import Measure, MetricError, Transmission
from .arguments import OPTIONAL_NAMES, Stream, asked_names, optional_arguments
from .error_places import defined_at, describe_error

_FIXED_NAMES = ("scene", "channel", "precoder", "noise")
_ANTENNAS = "antennas"
_OPTIONAL_NAMES = (*OPTIONAL_NAMES, _ANTENNAS)
# A scene's identity has the first name. `evaluate` returns arrays with the others, beside the results.
_TAKEN_NAMES = (
    "scene_id",
    "beams",
    "precoder",
    "antenna_channel",
    "beam_delays",
    "user_turn",
    "rate_over_time",
    "direct_channel",
    "from_surface",
    "to_surface",
    "surface_states",
    "element",
    "cell",
    "x",
    "y",
)
# These are kept free for the results of radio maps and of several stations.
_RESERVED_NAMES = ("mean_gain_db", "gain_error_db", "user_station", "user_airtime", "user_interference_db")


class Metric(NamedTuple):
    """This record holds a user's metric."""

    function: Callable[..., ArrayLike]
    variable: Variable  # It has the dimensions (scene, scheme), because only a value shows whether it is by user.


def _asked(function: Callable[..., ArrayLike]) -> tuple[str, ...]:
    """Return the optional arguments that a metric asks for."""
    return asked_names(function, len(_FIXED_NAMES), _OPTIONAL_NAMES)


def _check_arguments(name: str, function: Callable[..., ArrayLike]) -> None:
    """Refuse a function that cannot be called with the fixed arguments and the optional ones that it names."""
    problem = InputError(
        f"the metric {name!r} must be a function of ({', '.join(_FIXED_NAMES)}), "
        f"and may also name {', '.join(_OPTIONAL_NAMES)}"
    )
    if not callable(function):
        raise problem
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return
    try:
        signature.bind(*_FIXED_NAMES, **dict.fromkeys(_asked(function)))
    except TypeError:
        raise problem from None


def checked_metric(
    name: str, function: Callable[..., ArrayLike], units: str, long_name: str | None, less_is_better: bool
) -> Metric:
    """Return the record of a metric, or raise an `InputError` that says which of these arguments is wrong."""
    if not isinstance(name, str):
        raise InputError('a metric needs a name, as in @airysweep.register_metric("secrecy")')
    if len(name) > limits.METRIC_NAME:
        raise InputError(f"a metric's name is over the limit of {limits.METRIC_NAME} characters")
    texts = {"units": units, "long_name": name if long_name is None else long_name}
    for key, text in texts.items():
        if not isinstance(text, str) or not text.isprintable() or len(text) > limits.METRIC_TEXT:
            raise InputError(f"the {key} of the metric {name!r} must be one line of up to {limits.METRIC_TEXT} letters")
    if not isinstance(less_is_better, bool):
        raise InputError(f"less_is_better is True or False, not {less_is_better!r}")
    variable = Variable(CELL, texts["long_name"] or name, units or "1", less_is_better=less_is_better)
    refuse_unusable_names(metric_results(name, variable), _TAKEN_NAMES + _RESERVED_NAMES, are_new=True)
    _check_arguments(name, function)
    return Metric(function, variable)


def _checked_value(returned: Any, users: int) -> float | Reals:
    """Return a metric's result as a number or a new array (users,). Raise a `ValueError` if it is neither."""
    if isinstance(returned, float):
        return returned
    values = np.asarray(returned)
    if values.dtype.kind == "c":
        raise ValueError("it returned complex numbers; return their magnitude or their real part")
    if values.dtype.kind not in "biuf":
        raise ValueError(f"it returned {type(returned).__name__}, and no real numbers")
    if values.shape not in ((), (users,)):
        raise ValueError(
            f"it returned the shape {values.shape}, not one number or one for each user (the scene has "
            f"{counted(users, 'user')})"
        )
    return values.astype(float) if values.ndim else float(values)


def _value(name: str, function: Callable[..., ArrayLike], asked: Collection[str], sent: Transmission) -> float | Reals:
    """Call a metric on one transmission. It gets copies of all arrays, so that it cannot change another result."""
    link = sent.link
    occasion = sent.occasion
    optional = optional_arguments(asked, occasion.true_scene, occasion.shaped_user, Stream.METRIC)
    if _ANTENNAS in asked:
        optional[_ANTENNAS] = [rows.copy() for rows in sent.antennas]
    try:
        returned = function(occasion.scene, link.channel.copy(), sent.precoder.copy(), link.noise, **optional)
    except (Exception, SystemExit) as error:
        raise MetricError(name, describe_error(error)) from error
    try:
        return _checked_value(returned, len(link.channel))
    except Exception as error:  # NumPy runs the user's code when it converts an object.
        raise MetricError(name, " ".join(str(error).split()) + defined_at(function)) from None


def measure_of(name: str, metric: Metric) -> Measure:
    """Wrap a user's metric for the physics."""
    asked = _asked(metric.function)
    return functools.partial(_value, name, metric.function, asked)
