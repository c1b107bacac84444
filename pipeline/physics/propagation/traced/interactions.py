"""List where the paths of a row reflect and cross, so that their powers can be estimated again for other materials.

Only the sum of the paths' powers is wanted. So the search stops when what it leaves out is small beside that sum. The
search for a channel must go on in a fade, which in a reverberant room can take a thousand times as many paths.

A row may have many thousands of paths, and a sample of them is enough for that. A path is drawn with a chance that
grows with the root of its power, and its power is then divided by that chance. So the strong paths are all kept, and
the weak ones, which other materials may make strong, still have their representatives.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.sites.world import PathLimits, Point

from .fields.rays import DIFFRACTION, TRANSMISSION
from .geometry.layout import WorldTables
from .listing import event_geometry, followed, is_listed
from .summed_powers import summed_path_power
from .tracer import Reception, Row, Tracer, allowed_error
from .twins import twin_tracer, with_both_polarisations

_FIRST = 1e-3  # The first search looks for paths with this share of the power of a free path.
_LEVELS_A_DECADE = 10  # What a search leaves out falls about tenfold in so many levels.
_JUMPS = 3, 12  # The next search lies at least and at most so many levels lower.
_MOST_SEARCHES = 8
# No search is begun that would find more paths than this. A few points in a reverberant room would need a hundred times
# as many, and would take most of the time of a survey.
_MOST_PATHS = 6000
_GROWTH = 1.4  # The number of paths grows by about this factor from one level to the next.
_SAMPLED_PATHS = 300  # A row keeps at most so many paths. More make the estimate finer, and each fit slower.
_UP = np.array([0.0, 1.0, 0.0])
_TINY = 1e-12  # It keeps a quotient defined for a ray that runs along a normal.


class Interactions(NamedTuple):
    """This record holds a sample of P paths to one receiver, with all their E reflections and crossings."""

    power: float  # the sum of the powers of all its paths, as a mean over the elements
    path_count: int  # the number of all its paths
    shares: Reals  # (P,): the share of that power for which each path stands
    paths: Indices  # (E,): the path to which each interaction belongs
    materials: Indices  # (E,): its row in `WorldTables.face_materials`
    is_crossing: Indices  # (E,): 1 for a crossing, and 0 for a reflection
    cosines: Reals  # (E,): of the angle of incidence
    te_shares: Reals  # (E,): about the share of the incident power that is transverse electric


def _row_for_power(tracer: Tracer, receiver: Point, tracing: PathLimits, is_dual: bool) -> Row:
    """Return a row with so many paths that the sum of their powers meets the tolerance."""
    reception = Reception(is_dual, is_averaged=True)
    row = tracer.rough_row(receiver, tracing, _FIRST)
    if not reception.power_of(row):
        return tracer.row(receiver, tracing, reception)
    for _ in range(_MOST_SEARCHES):
        excess = row.left_out / (allowed_error(tracing) * reception.power_of(row))
        affordable = math.log(_MOST_PATHS / len(row.found), _GROWTH)
        if excess <= 1 or affordable < min(_JUMPS):
            break
        jump = np.clip(min(math.ceil(_LEVELS_A_DECADE * math.log10(excess)), affordable), *_JUMPS)
        deeper = tracer.row_at_level(receiver, tracing, row.level - int(jump), row.kind.is_crowded)
        if deeper.level >= row.level or not reception.power_of(deeper):  # The search has no room for more.
            break
        row = deeper
    return row


def _sample(powers: Reals) -> tuple[Indices, Reals]:
    """Return which paths are kept, and the power for which each stands. The sample is systematic, and so repeatable."""
    order = np.argsort(-powers, kind="stable")[: np.count_nonzero(powers)]
    roots = np.sqrt(powers[order])
    chances = np.minimum(_SAMPLED_PATHS * roots / roots.sum(), 1.0)
    if len(order) <= _SAMPLED_PATHS:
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


def interactions_of(
    tables: WorldTables, tracer: Tracer, receiver: Point, tracing: PathLimits, is_dual: bool
) -> Interactions:
    """Search the paths to a receiver, and return a sample of them. `tracer` must work on these `tables`."""
    row = _row_for_power(tracer, receiver, tracing, is_dual)
    power = summed_path_power(tracer, row)
    if is_dual:
        twin = twin_tracer(tracer)
        power += summed_path_power(twin, twin.evaluated_again(row, receiver))
        row = with_both_polarisations(row)
    kept, powers = _sample(row.found["power"])
    path_set = row.path_set._replace(paths=row.path_set.paths.take(kept))
    chosen, _, _, events = followed(tracer, row._replace(path_set=path_set, found=row.found.take(kept)))

    space = tracer.space
    is_used = (events["kind"] != DIFFRACTION) & is_listed(tables, space, events)
    rays, normals, materials = event_geometry(space, events, tracer.elements.positions.T[chosen], is_used)
    return Interactions(
        power=power,
        path_count=len(row.found),
        shares=powers / powers.sum(),
        paths=events["path"][is_used],
        materials=materials,
        is_crossing=(events["kind"][is_used] == TRANSMISSION).astype(int),
        cosines=np.abs((rays * normals).sum(axis=1)),
        te_shares=_te_shares(rays, normals, tracer.elements.vertical),
    )
