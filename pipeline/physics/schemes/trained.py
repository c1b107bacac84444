"""Schemes that learn their beams from probes."""

import numpy as np
from numpy.typing import ArrayLike

from ....scenes.model.options import Training
from ..training.sounding import Protocol, probe_budget, train
from .design import Design, Designer, NotApplicableError

_MOST_WEIGHTS = 60_000_000  # elements times probes, of which a built-in protocol holds one array in memory


def run_protocol(protocol: Protocol, designer: Designer) -> tuple[ArrayLike, int]:
    """What it returns, and how many probes it sent."""
    return train(protocol, designer.probed(), designer.scene.training or Training(), designer.scene.phase_bits)


def trained(protocol: Protocol, designer: Designer) -> Design:
    """For a built-in protocol."""
    elements, settings = designer.link.channel.shape[1], designer.scene.training or Training()
    if elements * probe_budget(settings, elements) > _MOST_WEIGHTS:
        raise NotApplicableError(f"the elements times the probes are over {_MOST_WEIGHTS:,}; lower training.probes")
    beams, probes = run_protocol(protocol, designer)
    return Design(np.ascontiguousarray(beams), probes=probes)
