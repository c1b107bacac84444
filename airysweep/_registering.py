"""The public functions that add a researcher's own scheme or metric."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .pipeline.physics.design.training.sounding import Protocol
from .pipeline.plugins import registry as plugins
from .pipeline.plugins.metric_adapter import checked_metric


def _registered(
    name: str, function: Any, trains: bool, precodes: bool = False, tracks: bool = False
) -> Callable[..., Any]:
    """Register `function` as a scheme and return it. If it is None, return a decorator that does so."""

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        plugins.register(name, plugins.Plugin(function, trains, precodes, tracks=tracks))
        return function

    # A decorator that was written with no name gets its function as `name`. Then `register` refuses it at once.
    is_decorator = function is None and isinstance(name, str)
    return add if is_decorator else add(function)


def register_scheme(
    name: str, function: Callable[..., ArrayLike] | None = None, *, precoder: bool = False
) -> Callable[..., Any]:
    """Register your own analog beam design, or your own precoder, as a scheme that sweeps can name.

    The scale of its weights does not matter. Analog beams pass through the same zero-forcing stage and power
    constraint as the built-in schemes.

    After its fixed arguments, a plug-in of any kind may name these, with no default: ``params``, which are the scene's
    own; ``rng``, a `numpy.random.Generator` that the scene seeds; and ``shaped_user``, the number of the user who gets
    the shaped beam. That number is also in ``scene.airy_user``.

    Parameters
    ----------
    name : str
        It starts with a letter, has no spaces, and is not the name of a built-in scheme.
    function : callable, optional
        ``function(scene, channel)`` gets the `Scene` in SI units and the complex (users, elements) channel. It
        returns weights of shape (elements, users), or (elements,) for the shaped user while the others are focused.
        Columns beyond the users' are further beams, which the digital stage mixes with theirs.
    precoder : bool, default False
        Whether the function returns the whole precoder, which is only scaled to the total power. It is then called as
        ``function(scene, channel, snr)``, with the channel that the digital stage knows and the total power over the
        noise. In a wideband scene the channel is (users, elements, tones), and the precoder is (elements, users) or
        (elements, users, tones).
        It serves all users at once. No ``power_allocation`` is applied to it, and ``note`` says so if one is set.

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

    It learns its beams from probes (pilot beams), and is given nothing else of the scene. A probe past its budget
    fails the scene. It may also name ``params``, ``rng`` and ``shaped_user``, as in `register_scheme`.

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


def register_tracker(name: str, function: Callable[..., ArrayLike] | None = None) -> Callable[..., Any]:
    """Register a training protocol with a memory, as a scheme for scenes with `Tracking`.

    Parameters
    ----------
    name : str
        It follows the same rules as in `register_scheme`.
    function : callable, optional
        ``function(array, budget, probe, memory)`` is called at each renewal, and is otherwise as for
        `register_training`. ``memory`` is a dict that starts empty in each episode. The budget is ``training.probes``
        the first time, and then ``tracking.probes``.

    Returns
    -------
    callable
        `function` itself or, if it is not given, a decorator that registers a function.

    Examples
    --------
    >>> import numpy as np
    >>> import airysweep
    >>> @airysweep.register_tracker("once")
    ... def once(array, budget, probe, memory):
    ...     if not memory:
    ...         memory["beams"] = np.exp(-1j * np.angle(probe(np.eye(len(array.x))))).T
    ...     return memory["beams"]
    >>> episode = airysweep.Tracking(duration=1, interval=0.25)
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0, z=3)], tracking=episode)
    >>> airysweep.evaluate(scene, ["once"]).probes.item()
    16.0
    """
    return _registered(name, function, trains=True, tracks=True)


def register_surface(name: str, function: Callable[..., ArrayLike] | None = None) -> Callable[..., Any]:
    """Register your own design of the states of a surface (RIS), as a ``control`` that a `Surface` can name.

    Parameters
    ----------
    name : str
        It has small letters, digits and underscores, and is not the name of a built-in control.
    function : callable, optional
        ``function(scene, direct, from_surface, to_surface, snr)`` returns the complex states (cells,), of size 1 or
        less. The channel is then ``direct + (from_surface * states) @ to_surface``, and ``snr`` is the total power over
        the noise. The surface's `phase_bits`, `min_amplitude` and `loss_db` are applied to what it returns. The
        function may also name ``params``, ``rng`` and ``shaped_user``, as in `register_scheme`.

    Returns
    -------
    callable
        `function` itself or, if it is not given, a decorator that registers a function.

    Examples
    --------
    >>> import numpy as np
    >>> import airysweep
    >>> @airysweep.register_surface("for_user_0")
    ... def for_user_0(scene, direct, from_surface, to_surface, snr):
    ...     return np.exp(-1j * np.angle(from_surface[0] * to_surface[:, 0]))
    >>> surface = airysweep.Surface(x=1, z=2, bearing=-1.57, columns=4, rows=4, control="for_user_0")
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0, z=3)], surfaces=[surface], snr_db=20)
    >>> airysweep.evaluate(scene, ["best_path"]).surface_states.shape
    (16,)
    """

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        plugins.register_control(name, function)
        return function

    return add if function is None else add(function)


def register_metric(
    name: str,
    function: Callable[..., ArrayLike] | None = None,
    *,
    units: str = "1",
    long_name: str | None = None,
    less_is_better: bool = False,
) -> Callable[..., Any]:
    """Register your own result, which a sweep can name under ``metrics``.

    It is stored under its name, by scene and scheme, and also by user if the function returns a number for each user.
    The function is called for each tone (subcarrier), each turn of the users and each moment of an episode, and the
    mean is stored. If it raises an error, the scene is marked as failed, but all its other results are stored.

    Parameters
    ----------
    name : str
        It starts with a letter, has only letters, digits and underscores, and is not the name of another column.
    function : callable, optional
        ``function(scene, channel, precoder, noise)`` returns a real number, or one for each user. NaN means that there
        is no value. ``channel`` (users, elements) is the true channel, with a row for every user. ``precoder``
        (elements, users) has the transmit power in it, and a zero column for a user who is not being served. So
        ``channel @ precoder`` is what is received, on the scale of the power ``noise``. The function may also name
        ``params``, ``rng``, ``shaped_user`` and ``antennas``. The last is a list with each user's channel (antennas,
        elements) before its antennas are combined.
    units : str, default "1"
        The unit that tables and plots show, such as ``"bit/s/Hz"`` or ``"dB"``.
    long_name : str, optional
        The words that plots show. By default, the name.
    less_is_better : bool, default False
        Whether a lower value is the better one, when a summary judges outcomes by this metric.

    Returns
    -------
    callable
        `function` itself or, if it is not given, a decorator that registers a function.

    Examples
    --------
    >>> import numpy as np
    >>> import airysweep
    >>> @airysweep.register_metric("peak_share", less_is_better=True)
    ... def peak_share(scene, channel, precoder, noise):
    ...     by_element = np.sum(np.abs(precoder) ** 2, axis=1)
    ...     return by_element.max() / by_element.sum()
    >>> result = airysweep.evaluate({"users": [{"x": 0, "z": "3 m"}]}, ["focusing"], metrics=["peak_share"])
    >>> round(1 / result.peak_share.item())
    64
    """

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        plugins.register_metric(name, checked_metric(name, function, units, long_name, less_is_better))
        return function

    # A decorator that was written with no name gets its function as `name`, which is refused at once.
    is_decorator = function is None and isinstance(name, str)
    return add if is_decorator else add(function)  # type: ignore[arg-type]
