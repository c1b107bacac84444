"""This module gives the channel of each of the users' antennas as one array, for users' own receivers."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Complexes

ANTENNA_CHANNEL = "antenna_channel"  # This is the name of that array.


def antenna_channel(rows_by_user: Sequence[Complexes]) -> Complexes:
    """Stack each user's rows (antennas, elements) as (users, antennas, elements). NaN fills up a user with fewer."""
    most_antennas = max(map(len, rows_by_user))
    elements = rows_by_user[0].shape[1]
    stacked = np.full((len(rows_by_user), most_antennas, elements), np.nan, complex)
    for user, rows in enumerate(rows_by_user):
        stacked[user, : len(rows)] = rows
    return stacked
