"""`learned`: an Airy beam for every user, from the model that the scene's `predictor` names."""

import math
from dataclasses import replace

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.model.predictor import (
    ARRAY_FIELDS,
    GEOMETRY,
    Description,
    array_of,
    geometry_fields,
    predictor_named,
)
from airysweep.scenes.model.seeds import training_of

from ..beams import Cubic, PanelCubic, phase_beam
from ..learning.inputs import Inputs, extra_inputs, geometry_inputs, probe_inputs, term_shapes
from ..learning.model import network
from ..training.sounding import Probe, TrainingArray, train
from .design import Design, Designer, NotApplicableError


def _check(trained: Description, designer: Designer) -> None:
    own = (*array_of(designer.scene), len(designer.scene.users))
    for name, ours, theirs in zip((*ARRAY_FIELDS, "users"), own, (*trained.array, trained.users), strict=True):
        if not math.isclose(ours, theirs):
            raise NotApplicableError(f"its model was trained with {name} = {theirs:g}, and this scene has {ours:g}")
    if (budget := designer.scene.training and designer.scene.training.probes) and budget < len(trained.probes):
        raise NotApplicableError(f"its model needs {len(trained.probes)} probes, which is over training.probes")


def _heard(probes: Reals, designer: Designer) -> Inputs:
    beams = phase_beam((probes @ term_shapes(designer.link.geometry.array)[0]).T)

    def powers(array: TrainingArray, budget: int, probe: Probe) -> Reals:
        return np.abs(probe(beams)) ** 2 / array.noise

    settings = replace(training_of(designer.scene), probes=len(probes))
    found = probe_inputs(
        np.asarray(train(powers, designer.probed(), settings, designer.scene.phase_bits)[0])[None], probes
    )
    return Inputs(found.features[0], found.aims[0])


def learned(designer: Designer) -> Design:
    scene = designer.scene
    geometry = designer.link.geometry
    if not scene.predictor:
        raise NotApplicableError("it needs a predictor: a file from `airysweep learn`")
    trained, layers = predictor_named(scene.predictor)
    _check(trained, designer)
    if trained.inputs == GEOMETRY:
        extras = extra_inputs(geometry_fields(scene, trained.extras), trained.extras, trained.ranges)
        features, aims = geometry_inputs(scene, geometry, extras)
    else:
        features, aims = _heard(np.array(trained.probes), designer)
    terms, merits = network(layers, features.reshape(-1, features.shape[-1]), aims.reshape(-1, 7))
    terms = terms.reshape(aims.shape)[np.arange(len(aims)), merits.reshape(aims.shape[:2]).argmax(axis=1)]
    shapes, ends = term_shapes(geometry.array)
    beams = phase_beam((terms @ shapes).T)
    own = (terms / np.where(ends > 0, geometry.k * ends, np.inf)).tolist()
    design = Design(beams, probes=len(trained.probes) or None)
    if geometry.is_3d:
        return design._replace(
            panel_cubics={user: PanelCubic(Cubic(*c[:3]), Cubic(*c[3:6]), c[6]) for user, c in enumerate(own)}
        )
    return design._replace(cubics={user: Cubic(*c[:3]) for user, c in enumerate(own) if c[1]})
