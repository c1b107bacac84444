"""Turning the scenes of a store into the arrays on which a model is trained.

A beam's phase is a polynomial over the array. Its seven terms are the radians that x, x², x³, y, y², y³ and x y add at
the array's end. A model sees either the geometry, or the noisy powers that the users hear from fixed probes (pilot
beams). `pipeline/physics/design/learning/inputs.py` turns both into the network's inputs.
"""

import collections
import functools
from typing import Any, NamedTuple

import numpy as np

from .._channels.recomputed import batch_of, refuse_errors
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.batch import Batch, schemes_of
from ..pipeline.execution.level_groups import PROCESS_SITES
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.design.learning.inputs import Inputs, extra_inputs, geometry_inputs, probe_inputs, term_shapes
from ..pipeline.physics.episodes import score_moment
from ..pipeline.physics.sites.scene_world import array_of as aperture_of
from ..pipeline.plugins.error_places import describe_error
from ..scenes.errors import InputError
from ..scenes.model.fields import spec_of
from ..scenes.model.motion import still_scene
from ..scenes.model.options import Training
from ..scenes.model.predictor import ARRAY_FIELDS, GEOMETRY, Description, array_of, geometry_fields
from ..scenes.model.scene import ALLOCATIONS
from ..scenes.model.table import SceneTable
from ..store.schema import Values

_MOST_EXTRAS = 12
_MOST_WEIGHTS = 60_000_000  # scenes times users times elements; it bounds the memory
_TERMS = 7
# The fixed probes have these curvatures in turn, as multiples of the median of the users' focused beams.
_NEAR = 1.7
_FAR = 0.8
_BEYOND = 3.0  # [rad]. The probes reach about one beam past the outermost users.


class Examples(NamedTuple):
    """This record holds the training set: S scenes, each with K users and N elements."""

    channel: Complexes  # (S, K, N), scaled so that the total power and the noise are both 1. Beams are scored on it.
    probed: Complexes  # (S, K, N): the channel that the probes meet, scaled so that the noise of a probe is 1
    seen: Inputs  # the network's inputs, if it is given the geometry
    allocation: Indices  # (S,): each scene's power allocation, as an index into `ALLOCATIONS`
    shapes: Reals  # (7, N): the phase that one radian of each term gives each element

    def inputs(self, description: Description, random: np.random.Generator) -> Inputs:
        """Return the network's inputs for all scenes. A model of probes hears them with new noise in each call."""
        if description.inputs == GEOMETRY:
            return self.seen
        probes = np.array(description.probes)  # (P, 7)
        elements = self.shapes.shape[1]
        weights = np.exp(1j * probes @ self.shapes).T / elements**0.5  # (N, P)
        heard = self.probed @ weights.astype(np.complex64)
        noise = random.normal(0, 0.5**0.5, (*heard.shape, 2)) @ [1, 1j]
        return probe_inputs(np.abs(heard + noise) ** 2, probes)


def _is_extra(path: str, trained_range: list[Any]) -> bool:
    """Return whether a field must be an input of its own: a number that varies, and that is not a position."""
    if isinstance(trained_range[0], str):
        return False
    low, high = trained_range
    spec = spec_of(path)
    is_position = spec and spec.moved_by
    return low < high and not is_position


def description_of(table: SceneTable, inputs: str) -> Description:
    """Describe a model for these scenes, with no probes yet. Refuse scenes that one model cannot serve.

    `inputs` is what the model will see: "geometry" or "probes".
    """
    values = collections.defaultdict[str, list[Any]](list)
    kinds = set()
    for scene in table:
        kinds.add((*array_of(scene), len(scene.users)))
        for path, value in geometry_fields(still_scene(scene)).items():
            values[path].append(value)

    for index, name in enumerate((*ARRAY_FIELDS, "the number of users")):
        if len({kind[index] for kind in kinds}) > 1:
            raise InputError(f"{name} varies, but a model suits only one value; choose it with --where")
    *array, users = kinds.pop()
    _, elements_in_a_row, rows, _ = array
    if elements_in_a_row < 2:
        raise InputError("a model needs at least two elements in a row")
    weights = table.size * users * elements_in_a_row * rows
    if weights > _MOST_WEIGHTS:
        raise InputError(
            f"the product of scenes, users and elements is {weights:,}, which is over the limit of {_MOST_WEIGHTS:,}; "
            "choose fewer scenes with --where"
        )

    ranges = {}
    for path, found in values.items():
        ranges[path] = sorted(set(found)) if isinstance(found[0], str) else [min(found), max(found)]
    extras = [path for path in ranges if _is_extra(path, ranges[path])] if inputs == GEOMETRY else []
    always_set = [path for path, found in values.items() if len(found) == table.size]
    return Description(inputs, int(users), array, ranges, always_set, extras[:_MOST_EXTRAS], [])


def _arrays(description: Description, batch: Batch) -> Values:
    """Compute the arrays of `Examples` for a batch of scenes, by name. This runs on a worker.

    If a scene fails, the only array is "error", which has that scene's message in its row.
    """
    rows: list[dict[str, Any]] = []
    schemes = schemes_of(batch.plugins)
    for scene in batch.table:
        try:
            result = score_moment(scene, [], schemes, PROCESS_SITES)
        except Exception as error:
            return {"error": np.array([""] * len(rows) + [describe_error(error)], object)}
        designer = result.designs.designer
        link = result.link
        symbols = (scene.training or Training()).symbols
        extras = extra_inputs(geometry_fields(designer.scene), description.extras, description.ranges)
        scale = (link.power / link.noise) ** 0.5
        features, focused_terms = geometry_inputs(designer.scene, designer.link.geometry, extras)
        rows.append(
            {
                "channel": (link.channel * scale).astype(np.complex64),
                "probed": (designer.probed().channel * scale * symbols**0.5).astype(np.complex64),
                "features": features,
                "focused_terms": focused_terms,
                "allocation": ALLOCATIONS.index(scene.power_allocation or ALLOCATIONS[0]),
            }
        )
    arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return arrays | {"error": np.array([""], object)}


def examples_of(table: SceneTable, numbers: Indices, description: Description, stream: Stream) -> Examples:
    """Compute the training set of these scenes on the workers of `stream`. `numbers` name the scenes in errors."""
    _, elements_in_a_row, rows_of_elements, _ = description.array
    # Each user has two channels of 8 bytes an element, and about 2,000 bytes of inputs.
    bytes_a_scene = int(description.users * (16 * elements_in_a_row * rows_of_elements + 2000))
    pieces = []
    for rows, values in stream(functools.partial(_arrays, description), batch_of(table, None), bytes_a_scene):
        refuse_errors(values, numbers[rows])
        pieces.append(values)
    whole = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    shapes, _ = term_shapes(aperture_of(next(iter(table))))
    seen = Inputs(whole["features"], whole["focused_terms"])
    return Examples(whole["channel"], whole["probed"], seen, whole["allocation"], shapes)


def fixed_probes(examples: Examples, count: int) -> list[list[float]]:
    """Return the terms of `count` probes that cover the users' directions evenly, focused near and far in turn."""
    _, focused_terms = examples.seen
    on_users = focused_terms[:, :, 0].reshape(-1, _TERMS)  # The first focal point of each user is that user.
    # All probes share the users' median terms in x², y and y². The term in x steers them, and they have no others.
    typical = np.median(on_users, axis=0) * [0, 1, 0, 1, 1, 0, 0]
    probes = np.tile(typical, (count, 1))
    leftmost, rightmost = np.percentile(on_users[:, 0], [0.5, 99.5]).tolist()
    probes[:, 0] = np.linspace(leftmost - _BEYOND, rightmost + _BEYOND, count)
    probes[:, 1] *= np.resize([_NEAR, _FAR], count)
    return probes.tolist()
