"""The classes of a crowd. crowd_places.py finds where its people stand."""

from dataclasses import dataclass, field

from .. import limits
from .objects import Person
from .spec import DERIVED, SEED, DefaultSeed, described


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


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class PlacedCrowd(Crowd):
    """This is the crowd of a resolved scene. It carries its people, so they stay put in a copy with other users."""

    persons: tuple[Person, ...] = field(metadata=DERIVED)
    fault: str = field(metadata=DERIVED)  # It says why there are too few `persons`. The scene is then not applicable.


def people_of(crowd: Crowd | None) -> tuple[Person, ...]:
    """Return the people of a resolved scene's crowd, or () if it has none."""
    if crowd is None:
        return ()
    assert isinstance(crowd, PlacedCrowd), "a resolved scene has its crowd placed"
    return crowd.persons
