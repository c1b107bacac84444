"""The class `Crowd`."""

from dataclasses import dataclass

from .. import limits
from .spec import SEED, DefaultSeed, described


@dataclass(frozen=True, slots=True, kw_only=True)
class Crowd:
    """People who stand at seeded random places of the floor. A crowd makes a scene traced.

    Each is a `Person` of the default size. They keep clear of the walls, the boxes, the users, the stations and each
    other. A larger crowd begins with the same people.

    Parameters
    ----------
    people : int
        The number of people, up to 1,000.
    seed : int, default 0
        The seed of their places. Sweep it to get many crowds.
        If it is not set, each drop and each sample of a random axis has its own.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.Crowd(people=15, seed=3)
    Crowd(people=15, seed=3)
    """

    people: int = described("people in the crowd", integer=True, low=0, high=limits.PEOPLE)
    seed: int = described("crowd seed", default=DefaultSeed(), **SEED)
