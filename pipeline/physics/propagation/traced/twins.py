"""The twin of a dual receiver, which is an antenna of the other polarisation in the same place.

A twin has the same paths as its receiver, so it needs no search. Its row comes after those of all receivers.
"""

from collections.abc import Sequence

import numpy as np

from .shared_paths import ToneRow
from .tracer import Row, Tracer


def twin_tracer(tracer: Tracer) -> Tracer:
    """Return a tracer that evaluates the same paths for the other polarisation of the receivers."""
    return tracer.with_elements(tracer.elements._replace(far_vertical=not tracer.elements.far_vertical))


def with_both_polarisations(row: Row) -> Row:
    """Return the row of a dual receiver, in which each path has the power of both polarisations and loses none."""
    found = row.found.copy()
    found["power"] += found["crossed"]
    own = row.found["power"]
    found["model_error"] *= np.divide(found["power"], own, out=np.zeros(len(own)), where=own > 0)
    return row._replace(found=found, crossed=0.0)


def with_twins_counted(rows: Sequence[ToneRow], dual: Sequence[int]) -> list[ToneRow]:
    """Return the row of each receiver at one tone, with the powers of its twin added, from the `rows` of both.

    The errors of a dual receiver are relative to all that it gets, and not to the weaker of its two polarisations.
    """
    first_twin = len(rows) - len(dual)
    counted = list(rows[:first_twin])
    for twin, receiver in zip(rows[first_twin:], dual, strict=True):
        own = rows[receiver]
        counted[receiver] = own._replace(power=own.power + twin.power, model_error=own.model_error + twin.model_error)
    return counted
