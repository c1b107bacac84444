"""Schemes that learn their beams from probes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes.model.options import Training
from airysweep.scenes.model.seeds import training_of

from ..training.sounding import Probe, Protocol, TrainingArray, probe_budget, train
from .design import Design, Designer, NotApplicableError

_MOST_WEIGHTS = 60_000_000  # elements times probes, of which a built-in protocol holds one array in memory

Tracker = Callable[[TrainingArray, int, Probe, dict[Any, Any]], ArrayLike]


def _settings(designer: Designer, tracks: bool) -> Training:
    settings = training_of(designer.scene)
    episode = designer.in_episode() if tracks else None
    return replace(settings, probes=episode.tracking.probes) if episode and episode.index else settings


def _with_memory(tracker: Tracker, key: object, designer: Designer) -> Protocol:
    memory = designer.in_episode().memory.setdefault(key, {})
    return lambda array, budget, probe: tracker(array, budget, probe, memory)


def run_protocol(function: Any, designer: Designer, memory_key: object = None) -> tuple[ArrayLike, int]:
    """What a `Protocol` returns, and how many probes it sent. With a key for its memory, it is a `Tracker`."""
    protocol = _with_memory(function, memory_key, designer) if memory_key else function
    return train(protocol, designer.probed(), _settings(designer, bool(memory_key)), designer.scene.phase_bits)


def trained(function: Protocol | Tracker, designer: Designer, tracks: bool = False) -> Design:
    """For a built-in protocol or tracker."""
    elements = designer.link.channel.shape[1]
    if elements * probe_budget(_settings(designer, tracks), elements) > _MOST_WEIGHTS:
        raise NotApplicableError(f"the elements times the probes are over {_MOST_WEIGHTS:,}; lower training.probes")
    beams, probes = run_protocol(function, designer, function if tracks else None)
    return Design(np.ascontiguousarray(beams), probes=probes)
