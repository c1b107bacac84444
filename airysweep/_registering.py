"""The public functions that add a researcher's own scheme."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .pipeline.physics.schemes import plugins
from .pipeline.physics.training.sounding import Protocol


def _registered(name: str, function: Any, trains: bool, precodes: bool = False) -> Callable[..., Any]:
    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        plugins.register(name, function, trains, precodes)
        return function

    return add if function is None and isinstance(name, str) else add(function)


def register_scheme(
    name: str, function: Callable[..., ArrayLike] | None = None, *, precoder: bool = False
) -> Callable[..., Any]:
    """Register your own analog beam design, or your own precoder, as a scheme that sweeps can name.

    The scale of its weights does not matter. Analog beams pass through the same zero-forcing stage and power
    constraint as the built-in schemes.

    Parameters
    ----------
    name : str
        It starts with a letter, has no spaces, and is not the name of a built-in scheme.
    function : callable, optional
        ``function(scene, channel)`` gets the `Scene` in SI units and the complex (users, elements) channel. It
        returns weights of shape (elements, users), or (elements,) for the shaped user while the others are focused.
    precoder : bool, default False
        Whether the function returns the whole precoder, which is only scaled to the total power. It is then called as
        ``function(scene, channel, snr)``, with the true channel and the total power over the noise. In a wideband scene
        the channel is (users, elements, tones), and the precoder is (elements, users) or (elements, users, tones).

    Returns
    -------
    callable
        `function` itself or, if it is not given, a decorator that registers a function.

    Examples
    --------
    >>> import airysweep
    >>> @airysweep.register_scheme("matched")
    ... def matched(scene, channel):
    ...     return channel.conj().T
    >>> airysweep.evaluate({"users": [{"x": 0, "z": "3 m"}]}, ["matched"]).beams.shape
    (1, 64, 1)
    """
    return _registered(name, function, trains=False, precodes=precoder)


def register_training(name: str, function: Protocol | None = None) -> Callable[..., Any]:
    """Register your own training protocol as a scheme that sweeps can name.

    It learns its beams from probes, and is given nothing else of the scene. A probe past its budget fails the scene.

    Parameters
    ----------
    name : str
        It starts with a letter, has no spaces, and is not the name of a built-in scheme.
    function : callable, optional
        ``function(array, budget, probe)`` gets a `TrainingArray`, the most probes that it may send, and a function
        that sends them. ``probe(weights)`` takes (elements, probes) and returns the complex (users, probes) that the
        users hear; or it takes (elements,) and returns (users,). The protocol returns weights (elements, users).

    Returns
    -------
    callable
        `function` itself or, if it is not given, a decorator that registers a function.

    Examples
    --------
    >>> import numpy as np
    >>> import airysweep
    >>> @airysweep.register_training("each_element")
    ... def each_element(array, budget, probe):
    ...     return probe(np.eye(len(array.x))).conj().T
    >>> airysweep.evaluate({"users": [{"x": 0, "z": "3 m"}]}, ["each_element"]).probes.item()
    64.0
    """
    return _registered(name, function, trains=True)
