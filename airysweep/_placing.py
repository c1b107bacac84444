"""The public function that chooses the best sites of a floor, as the command `place` does."""

import logging
import numbers
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ._api import name_list
from .pipeline.aggregation.columns import columns_of
from .pipeline.aggregation.outcomes import FLOOR
from .pipeline.aggregation.placement import finished_floor, placement
from .pipeline.aggregation.state import cautions
from .scenes.errors import InputError, unknown

_log = logging.getLogger("airysweep")

_TABLES = ("sites", "desks")


def place(
    dataset: xr.Dataset,
    count: int = 1,
    *,
    by: str | Sequence[str] | None = None,
    scheme: str | None = None,
    baseline: str | None = None,
    floor: float | str = FLOOR,
    where: str | None = None,
    table: str = "sites",
) -> pd.DataFrame:
    """Choose, among the stored sites, those that together serve the most desks.

    A site is a pose of the array and the surfaces. Each scene must have one user, and every site the same desks or
    cells of a grid. Sites do not interfere with each other.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    count : int, default 1
        The largest number of sites to choose.
    by : str or list of str, optional
        The columns that name a site. By default, the positions and directions of the array and the surfaces.
    scheme : str, optional
        The scheme whose rates decide. By default that of the sweep's ``summary``, else ``airy``.
    baseline : str, optional
        The scheme whose best sites are given beside those. By default that of the sweep's ``summary``, else
        ``focusing``, else the first scheme.
    floor : float or str, default 0.05
        A desk with a lower rate is not served [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    where : str, optional
        A filter that chooses the scenes, such as ``"frequency == 28 GHz"``.
    table : {"sites", "desks"}, default "sites"
        ``sites`` has the best set for each number of sites up to `count`. ``desks`` says what each desk gets from the
        largest set.

    Returns
    -------
    pandas.DataFrame
        That table of ``airysweep place``. Its rates are in Mbit/s under a link budget, and else in bit/s/Hz. Its
        notes, such as the sites that are left out, are in ``attrs["notes"]``.

    Examples
    --------
    >>> import airysweep
    >>> scene = {"users": [{"x": 0, "z": 3}], "snr_db": 20}
    >>> grid = {"array.x": [0, 4], "users.0.x": [3, 4, 5], "users.0.z": [2, 3]}
    >>> sweep = airysweep.Sweep(scene=scene, grid=grid, schemes=["focusing"], length_unit="m")
    >>> results = airysweep.run(sweep, "sites.zarr", progress=False)
    >>> airysweep.place(results, count=2).shape[0]
    2
    """
    if table not in _TABLES:
        raise InputError(unknown("table", table, _TABLES))
    if not isinstance(count, numbers.Integral):
        raise InputError(f"count is a whole number of sites, not {count!r}")
    columns = columns_of(dataset, scheme, baseline, floor=floor)
    places, sites = finished_floor(columns, name_list(by) or (), where)
    best = placement(columns, places, sites, count)
    chosen = best.best_sets if table == "sites" else best.desks
    if chosen is None:
        raise InputError("these scenes have a grid but no desks, so there is only the table 'sites'")
    for line in cautions(columns):
        _log.warning("%s", line)
    chosen.frame.attrs["notes"] = [*best.best_sets.opening, *chosen.notes]
    return chosen.frame
