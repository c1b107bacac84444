"""This module runs the schemes that learn their beams from probes, which are pilot beams.

A training protocol is a function of the array, a budget of probes, and a function that sends them; see
training/sounding.py. A *tracker* is a protocol with a fourth argument: a dictionary that it keeps through an episode.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes.model.options import Training

from ..training.sounding import Probe, Protocol, TrainingArray, probe_budget, train
from .design import Design, Designer, NotApplicableError

_MOST_WEIGHTS = 60_000_000  # This limits elements times probes, as a built-in protocol holds one such array in memory.

Tracker = Callable[[TrainingArray, int, Probe, dict[Any, Any]], ArrayLike]


def _training_now(designer: Designer, tracks: bool) -> Training:
    """Return the settings of the probes. After the first interval, a tracker has the budget `tracking.probes`."""
    if tracks:
        episode = designer.in_episode()
        if episode.index > 0:
            return replace(designer.training, probes=episode.tracking.probes)
    return designer.training


def _with_memory(tracker: Tracker, key: object, designer: Designer) -> Protocol:
    """Return the tracker as a plain protocol, bound to the memory that the episode keeps under `key`."""
    memory = designer.in_episode().memory.setdefault(key, {})
    return lambda array, budget, probe: tracker(array, budget, probe, memory)


def run_protocol(function: Any, designer: Designer, memory_key: object = None) -> tuple[ArrayLike, int]:
    """Run a protocol on the true link. Return what it returns, and the number of probes that it sent.

    With a `memory_key`, the function is a `Tracker`, whose memory the episode keeps under that key.
    """
    tracks = memory_key is not None
    protocol = _with_memory(function, memory_key, designer) if tracks else function
    return train(protocol, designer.probed(), _training_now(designer, tracks), designer.settings.phase_bits)


def trained(function: Protocol | Tracker, designer: Designer, tracks: bool = False) -> Design:
    """Return the beams that a built-in protocol finds, or with `tracks` a built-in tracker."""
    n_elements = designer.link.channel.shape[1]
    budget = probe_budget(_training_now(designer, tracks), n_elements)
    if n_elements * budget > _MOST_WEIGHTS:
        raise NotApplicableError(
            f"the number of elements times the number of probes is more than {_MOST_WEIGHTS:,}; lower training.probes"
        )
    beams, probes = run_protocol(function, designer, memory_key=function if tracks else None)
    return Design(np.ascontiguousarray(beams), probes=probes)
