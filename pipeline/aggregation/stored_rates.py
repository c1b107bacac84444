"""Comparing the rates of beams that are designed again with those in the store.

A store keeps no beams, so a picture or an export designs them again. It should then get the stored rates.
"""

import logging

import numpy as np

from airysweep.scenes.errors import counted

from ..arrays import Indices, Reals
from .columns import Columns

_log = logging.getLogger("airysweep")

SAME_RATE = 1e-3  # [bit/s/Hz]; tables show rates to three decimals, so a smaller change is not reported


def stored_rates(columns: Columns, scheme: str | None) -> Reals:
    """Return the sum rates (scene,) of a scheme, with NaN where the store has none."""
    if scheme not in columns.schemes:
        return np.full(columns.shape[0], np.nan)
    return columns.of("sum_rate", scheme)


def warn_of_other_rates(scheme: str, numbers: Indices, changes: Reals, consequence: str) -> None:
    """Log a warning if the new rates of a scheme differ from the stored ones. It ends in the sentence `consequence`.

    `changes` are the new rates minus the stored ones in the scenes with these `numbers`, or NaN if either is missing.
    """
    sizes = np.nan_to_num(np.abs(changes))
    count = int((sizes > SAME_RATE).sum())
    if count:
        _log.warning(
            "%s",
            f"{scheme} gives another rate than the stored one in {counted(count, 'scene')}, by up to "
            f"{sizes.max():.2g} bit/s/Hz in scene {numbers[sizes.argmax()]}. A search can end elsewhere with "
            f"another processor or release. {consequence}",
        )
