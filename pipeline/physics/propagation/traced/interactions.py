"""List where the paths of a row reflect and cross, so that their powers can be estimated again for other materials.

A row may have many thousands of paths, and a sample of them is enough for that. A path is drawn with a chance that
grows with the root of its power, and its power is then divided by that chance. So the strong paths are all kept, and
the weak ones, which other materials may make strong, still have their representatives.
"""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals

from .fields.rays import DIFFRACTION, TRANSMISSION
from .geometry.layout import WorldTables
from .listing import event_geometry, followed, is_listed
from .tracer import Row, Tracer

_SAMPLED_PATHS = 300  # A row keeps at most so many paths. More make the estimate finer, and each fit slower.
_UP = np.array([0.0, 1.0, 0.0])
_TINY = 1e-12  # It keeps a quotient defined for a ray that runs along a normal.


class Interactions(NamedTuple):
    """This record holds a sample of P paths to one receiver, with all their E reflections and crossings."""

    shares: Reals  # (P,): the share of the row's power for which each path stands
    paths: Indices  # (E,): the path to which each interaction belongs
    materials: Indices  # (E,): its row in `WorldTables.face_materials`
    is_crossing: Indices  # (E,): 1 for a crossing, and 0 for a reflection
    cosines: Reals  # (E,): of the angle of incidence
    te_shares: Reals  # (E,): about the share of the incident power that is transverse electric


def _sample(powers: Reals) -> tuple[Indices, Reals]:
    """Return which paths are kept, and the power for which each stands. The sample is systematic, and so repeatable."""
    order = np.argsort(-powers, kind="stable")
    roots = np.sqrt(powers[order])
    chances = np.minimum(_SAMPLED_PATHS * roots / roots.sum(), 1.0)
    if len(powers) <= _SAMPLED_PATHS:
        chances[:] = 1.0
    is_kept = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0.0) > 0
    return order[is_kept], powers[order][is_kept] / chances[is_kept]


def _te_shares(rays: Reals, normals: Reals, vertical: bool) -> Reals:
    """Return the transverse electric share of the power of some rays (E, 3), if they have kept their polarisation."""
    across = np.cross(rays, normals)  # This is the direction of the transverse electric field.
    level = np.cross(rays, _UP)  # This is the direction of a horizontally polarised field.
    squared_lengths = (across**2).sum(axis=1) * (level**2).sum(axis=1)
    horizontal_shares = (across * level).sum(axis=1) ** 2 / (squared_lengths + _TINY)
    return np.asarray(1 - horizontal_shares if vertical else horizontal_shares)


def interactions_of(tables: WorldTables, tracer: Tracer, row: Row) -> Interactions:
    """Return a sample of the paths of a row, which `tracer` has found in these `tables`."""
    kept, powers = _sample(row.found["power"])
    path_set = row.path_set._replace(paths=row.path_set.paths.take(kept))
    chosen, _, _, events = followed(tracer, row._replace(path_set=path_set, found=row.found.take(kept)))

    space = tracer.space
    is_used = (events["kind"] != DIFFRACTION) & is_listed(tables, space, events)
    rays, normals, materials = event_geometry(space, events, tracer.elements.positions.T[chosen], is_used)
    return Interactions(
        shares=powers / powers.sum(),
        paths=events["path"][is_used],
        materials=materials,
        is_crossing=(events["kind"][is_used] == TRANSMISSION).astype(int),
        cosines=np.abs((rays * normals).sum(axis=1)),
        te_shares=_te_shares(rays, normals, tracer.elements.vertical),
    )
