"""From the scenes of a store to the arrays on which a model is trained."""

import collections
import functools
from typing import Any, NamedTuple

import numpy as np

from .._channels.recomputed import batch_of, refuse_errors
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.batch import Batch, schemes_of
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.design.learning.inputs import Inputs, extra_inputs, geometry_inputs, probe_inputs, term_shapes
from ..pipeline.physics.sites.scene_world import array_of as aperture_of
from ..pipeline.physics.stages import score_moment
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
_MOST_WEIGHTS = 60_000_000
# the curvatures of the probes in turn, over the median of the users
_NEAR = 1.7
_FAR = 0.8
_BEYOND = 3.0  # [rad]; the probes reach about one beam past the outermost users


class Examples(NamedTuple):
    """S scenes. A channel is scaled so that the power equals the noise."""

    channel: Complexes  # (S, K, N), on which beams are scored
    probed: Complexes  # (S, K, N), in units of the noise of a probe
    seen: Inputs  # from the geometry
    allocation: Indices  # (S,)
    shapes: Reals  # (7, N)

    def inputs(self, description: Description, random: np.random.Generator) -> Inputs:
        """Probes get new noise in each call."""
        if description.inputs == GEOMETRY:
            return self.seen
        probes = np.array(description.probes)
        heard = self.probed @ (np.exp(1j * probes @ self.shapes).T / self.shapes.shape[1] ** 0.5).astype(np.complex64)
        return probe_inputs(np.abs(heard + random.normal(0, 0.5**0.5, (*heard.shape, 2)) @ [1, 1j]) ** 2, probes)


def description_of(table: SceneTable, inputs: str) -> Description:
    """With no probes yet. Refuses scenes that one model cannot serve."""
    values = collections.defaultdict[str, list[Any]](list)
    kinds = set()
    for scene in table:
        kinds.add((*array_of(scene), len(scene.users)))
        for path, value in geometry_fields(still_scene(scene)).items():
            values[path].append(value)
    for name, own in zip((*ARRAY_FIELDS, "the number of users"), zip(*kinds, strict=True), strict=True):
        if len(set(own)) > 1:
            raise InputError(f"{name} varies, but a model suits only one value; choose it with --where")
    *array, users = kinds.pop()
    if array[1] < 2:
        raise InputError("a model needs at least two elements in a row")
    if (weights := table.size * users * array[1] * array[2]) > _MOST_WEIGHTS:
        raise InputError(f"scenes times users times elements are {weights:,}, over {_MOST_WEIGHTS:,}; use --where")
    ranges = {
        path: sorted(set(own)) if isinstance(own[0], str) else [min(own), max(own)] for path, own in values.items()
    }
    extras = [
        path
        for path, (low, *rest) in ranges.items()
        if inputs == GEOMETRY
        and not isinstance(low, str)
        and low < rest[0]
        and not ((spec := spec_of(path)) and spec.moved_by)
    ]
    always = [path for path, own in values.items() if len(own) == table.size]
    return Description(inputs, int(users), array, ranges, always, extras[:_MOST_EXTRAS], [])


def _arrays(description: Description, batch: Batch) -> Values:
    """On a worker."""
    rows = list[tuple[Any, ...]]()
    schemes = schemes_of(batch.plugins)
    for scene in batch.table:
        try:
            result = score_moment(scene, [], schemes)
        except Exception as error:
            return {"error": np.array([""] * len(rows) + [describe_error(error)], object)}
        designer = result.designs.designer
        link = result.link
        symbols = (scene.training or Training()).symbols
        extras = extra_inputs(geometry_fields(designer.scene), description.extras, description.ranges)
        scale = (link.power / link.noise) ** 0.5
        channels = np.array([link.channel * scale, designer.probed().channel * scale * symbols**0.5], np.complex64)
        allocation = ALLOCATIONS.index(scene.power_allocation or ALLOCATIONS[0])
        rows.append((*channels, *geometry_inputs(designer.scene, designer.link.geometry, extras), allocation))
    names = "channel", "probed", "features", "aims", "allocation"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)) | {"error": np.array([""], object)}


def examples_of(table: SceneTable, numbers: Indices, description: Description, stream: Stream) -> Examples:
    pieces = []
    size = int(description.users * (16 * description.array[1] * description.array[2] + 2000))
    for rows, values in stream(functools.partial(_arrays, description), batch_of(table, None), size):
        refuse_errors(values, numbers[rows])
        pieces.append(values)
    whole = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    shapes = term_shapes(aperture_of(next(iter(table))))[0]
    return Examples(
        whole["channel"], whole["probed"], Inputs(whole["features"], whole["aims"]), whole["allocation"], shapes
    )


def fixed_probes(examples: Examples, count: int) -> list[list[float]]:
    """Evenly over the directions of the users, focused near and far in turn."""
    focused = examples.seen.aims[:, :, 0].reshape(-1, 7)
    probes = np.tile(np.median(focused, axis=0) * [0, 1, 0, 1, 1, 0, 0], (count, 1))
    low, high = np.percentile(focused[:, 0], [0.5, 99.5]).tolist()
    probes[:, 0] = np.linspace(low - _BEYOND, high + _BEYOND, count)
    probes[:, 1] *= np.resize([_NEAR, _FAR], count)
    return probes.tolist()
