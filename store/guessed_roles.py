"""The roles of a store from before format 5, which does not say what its sweeps declared.

The guess is that any label may have come with a position or a pose, and that no part was declared as a grid.
`settle_roles` then goes by the values and the names of the labels alone, and by how the places lie.
"""

from airysweep.scenes.files.roles import DeclaredRoles
from airysweep.scenes.model.table import SceneTable

from .roles import Roles, settle_roles


def declared_or_guessed(roles: Roles | None, table: SceneTable) -> DeclaredRoles:
    """Return what a store's sweeps declared, from its `roles`. If it has none, guess from its scenes in `table`."""
    if roles is not None:
        return roles.as_declared()
    return DeclaredRoles(desk_labels=frozenset(table.labels), site_labels=frozenset(table.labels))


def guessed_roles(table: SceneTable) -> Roles:
    """Return the roles of some scenes of a store that has none."""
    return settle_roles(declared_or_guessed(None, table), table)
