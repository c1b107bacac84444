"""This module warns if a built-in material is used outside the bands for which its constants were measured."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.fields import known_spec, role_of
from ..model.floor_plan import FILE, plan_named, plans_in
from ..model.materials import BUILT_IN_MATERIALS, bands_text
from ..model.object_checks import lies_outside_bands
from ..model.spec import Role
from ..model.table import SceneTable
from .product import ResolvedPart


def _materials_used(table: SceneTable) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
    """Yield the path of each field that gives a material, the material's name, and the scenes in which it does."""
    seen = set()  # Thousands of walls may have equal columns.
    for path, column in table.columns.items():
        if path.endswith(".material") and role_of(path) is Role.OBSTACLE and column.tobytes() not in seen:
            seen.add(column.tobytes())
            for number in np.unique(column[~np.isnan(column)]).tolist():
                yield path, str(known_spec(path).choice_of(number, table.texts)), column == number
    for plan, has_plan in plans_in(table.columns, table.texts):
        for name in sorted({thing.material for thing in plan_named(plan).objects}):
            yield FILE, name, has_plan


def extended_material_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once for each built-in material whose constants are extended beyond their bands."""
    warned = set()
    for part in parts:
        table = part.table
        frequency = table.columns["frequency"]
        for path, name, is_used in _materials_used(table):
            if name in warned or name not in BUILT_IN_MATERIALS:
                continue
            own = f"materials.{name}"
            is_own = (table.or_zero(f"{own}.permittivity") > 0) | (table.or_zero(f"{own}.layers.0.thickness") > 0)
            is_own = is_own | ~np.isnan(table.columns.get(f"{own}.loss_db", np.nan))
            is_extended = is_used & ~is_own & lies_outside_bands(name, frequency, table.or_zero("wideband.bandwidth"))
            if is_extended.any():
                warned.add(name)
                row = int(is_extended.argmax())
                carrier_ghz = np.broadcast_to(frequency, table.size)[row] / 1e9
                yield (
                    f"{part.locate(row, path)}: ITU-R P.2040 gives {name} for {bands_text(name)} only, so the nearest "
                    f"formula is extended for the carrier of {carrier_ghz:g} GHz. If you know better constants, "
                    "define a material of your own"
                )
