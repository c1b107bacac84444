"""This module holds the scheme `learned`, which takes an Airy beam for every user from a trained neural network.

The scene's `predictor` is the model's file. The network sees either the geometry, or the powers of fixed probes (pilot
beams). For each user it offers a beam and a score from each of three focal points, and the best-scored beam is taken.
A beam is given by its seven *terms*, which learning/inputs.py defines.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.model.predictor import (
    ARRAY_FIELDS,
    GEOMETRY,
    Description,
    Weights,
    array_of,
    geometry_fields,
    predictor_named,
)
from airysweep.scenes.model.scene import Scene

from ..beams import PanelCubic, phase_beam
from ..learning.inputs import N_TERMS, Inputs, extra_inputs, geometry_inputs, probe_inputs, term_shapes
from ..learning.model import network
from ..training.sounding import Probe, TrainingArray, train
from .design import Design, Designer, NotApplicableError


def _check_model_suits(trained: Description, scene: Scene) -> None:
    """Raise `NotApplicableError` if the model is for another array or number of users, or needs too many probes."""
    names = *ARRAY_FIELDS, "users"
    scene_values = *array_of(scene), len(scene.users)
    model_values = *trained.array, trained.users
    for name, ours, theirs in zip(names, scene_values, model_values, strict=True):
        if not math.isclose(ours, theirs):
            raise NotApplicableError(f"its model was trained with {name} = {theirs:g}, and this scene has {ours:g}")
    budget = scene.training.probes if scene.training else None
    if budget and budget < len(trained.probes):
        raise NotApplicableError(f"its model needs {len(trained.probes)} probes, which is more than training.probes")


def _probed_inputs(probes: Reals, designer: Designer) -> Inputs:
    """Send the model's probes, whose terms are (P, 7), and return the network's inputs from the received powers."""
    shapes, _ = term_shapes(designer.link.geometry.array)
    beams = phase_beam((probes @ shapes).T)

    def powers_over_noise(array: TrainingArray, budget: int, probe: Probe) -> Reals:
        return np.abs(probe(beams)) ** 2 / array.noise

    training = replace(designer.training, probes=len(probes))
    powers, _ = train(powers_over_noise, designer.probed(), training, designer.settings.phase_bits)
    of_one_scene = probe_inputs(np.asarray(powers)[None], probes)
    return Inputs(of_one_scene.features[0], of_one_scene.aims[0])


def _best_terms(layers: Sequence[Weights], inputs: Inputs) -> Reals:
    """Run the network from every focal point of every user, and return the terms (K, 7) of each user's best beam."""
    n_users, n_foci, n_features = inputs.features.shape
    terms, scores = network(layers, inputs.features.reshape(-1, n_features), inputs.aims.reshape(-1, N_TERMS))
    best = scores.reshape(n_users, n_foci).argmax(axis=1)
    return terms.reshape(n_users, n_foci, N_TERMS)[np.arange(n_users), best]


def learned(designer: Designer) -> Design:
    """Return the Airy beams that the scene's model predicts, with no search."""
    scene = designer.scene
    geometry = designer.link.geometry
    if not scene.predictor:
        raise NotApplicableError("it needs a predictor: a file from `airysweep learn`")
    trained, layers = predictor_named(scene.predictor)
    _check_model_suits(trained, scene)
    if trained.inputs == GEOMETRY:
        extras = extra_inputs(geometry_fields(scene, trained.extras), trained.extras, trained.ranges)
        inputs = geometry_inputs(scene, geometry, extras)
    else:
        inputs = _probed_inputs(np.array(trained.probes), designer)

    terms = _best_terms(layers, inputs)
    shapes, sizes = term_shapes(geometry.array)
    design = Design(phase_beam((terms @ shapes).T), probes=len(trained.probes) or None)

    # Report the beams' parameters. A term that the array lacks gets the coefficient 0.
    coefficients = terms / np.where(sizes > 0, geometry.k * sizes, np.inf)
    cubics = {user: PanelCubic.from_coefficients(row) for user, row in enumerate(coefficients.tolist())}
    if geometry.is_3d:
        return design._replace(panel_cubics=cubics)
    # A beam with c2 = 0 has no finite focal length to report.
    return design._replace(cubics={user: cubic.across for user, cubic in cubics.items() if cubic.across.c2})
