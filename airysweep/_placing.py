"""The public function that chooses the best sites of a floor, as the command `place` does."""

import logging
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from .pipeline.aggregation.columns import Columns, columns_of
from .pipeline.aggregation.outcomes import FLOOR, RateFloor
from .pipeline.aggregation.placement import Placement, finished_floor, placement
from .pipeline.aggregation.places import Places, Sites
from .pipeline.aggregation.state import cautions
from .scenes.errors import InputError, unknown
from .scenes.files.sources import is_sweep_name
from .scenes.sweep import Sweep

_log = logging.getLogger("airysweep")

_TABLES = ("sites", "desks")


def chosen_sites(
    columns: Columns, places: Places, sites: Sites, count: int | None, demand: float | str | None, margin: float | None
) -> Placement:
    """Choose among a store's sites: for a demand if one is given, and else for the rate floor of a desk alone."""
    if demand is None:
        if margin is not None:
            raise InputError("a margin needs a demand; give one, as in --demand '100 Mbit/s'")
        return placement(columns, places, sites, 1 if count is None else count)
    if columns.comparison.floor != RateFloor(FLOOR):
        raise InputError(
            "give a demand or a floor, not both: a floor is the least rate of a desk while no other is in use"
        )
    from .pipeline.aggregation.shared_sites import shared_placement  # It imports SciPy's solvers, which is slow.

    return shared_placement(columns, places, sites, demand, 0.0 if margin is None else margin, count)


def _refuse_given(arguments: Mapping[str, object], purpose: str) -> None:
    """Refuse the first of these arguments that is given, and say for what `purpose` it is."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} is for {purpose}")


def _designed(
    sweep: Sweep | str | os.PathLike[str], options: Mapping[str, Any], table: str, progress: bool
) -> pd.DataFrame:
    """Design a network, and return its table of sites or of desks."""
    from ._designing import Options, design  # It imports the physics, which is slow.

    outcome = design(sweep, Options(**options), progress)
    if not outcome.is_met:
        _log.warning("%s", " ".join(outcome.sentences))
    frame = outcome.desks.frame if table == "desks" else outcome.mounts.frame.merge(outcome.loads.frame, on="station")
    frame.attrs = {"notes": outcome.sentences, "is_met": outcome.is_met, "lower_bound": outcome.lower_bound}
    return frame


def place(
    dataset: xr.Dataset | Sweep | str | os.PathLike[str],
    count: int | None = None,
    *,
    demand: float | str | None = None,
    margin: float | None = None,
    by: str | Sequence[str] | None = None,
    scheme: str | None = None,
    baseline: str | None = None,
    floor: float | str = FLOOR,
    where: str | None = None,
    table: str = "sites",
    channels: int | None = None,
    candidates: str | os.PathLike[str] | None = None,
    exclude: Sequence[Sequence[float]] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Design the fewest stations that meet a demand, or choose among stored sites those that serve the most desks.

    For a sweep, this proposes poses, finds the fewest stations, and checks them with the full channel and interference.
    If no design meets the demand, it returns the best one, and logs a warning.

    In stored results, a site is a pose of the array and the surfaces. Each scene must have one user, and every site
    the same desks or cells of a grid. Sites do not interfere with each other. Without a `demand`, each rate is that of
    a desk alone.

    Parameters
    ----------
    dataset : xarray.Dataset, Sweep, str or path
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
        Or else a sweep, or the name of a sweep file, for which a network is designed.
    count : int, optional
        The largest number of sites to choose. By default it is 1, and with a `demand` there is no limit.
    demand : str or float, optional
        What each desk needs while all are in use, as in ``"100 Mbit/s"``, or in bit/s. The fewest sites are then chosen
        whose time is enough for that. It takes the place of `floor`.
    margin : float, optional
        The demand must still be met if each desk's received power falls by so much [dB]. By default it is 3 for a
        sweep, and 0 for stored results.
    by : str or list of str, optional
        The columns that name a site. By default, the positions and directions of the array and the surfaces.
    scheme : str, optional
        The scheme whose rates decide. By default that of the sweep's ``summary``, else ``airy``.
        A design is for the sweep's first scheme, or for ``best_path`` if the sweep names none.
    baseline : str, optional
        The scheme whose best sites are given beside those. By default that of the sweep's ``summary``, else
        ``focusing``, else the first scheme.
    floor : float or str, default 0.05
        A desk with a lower rate is not served [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    where : str, optional
        A filter that chooses the scenes, such as ``"frequency == 28 GHz"``.
    table : {"sites", "desks"}, default "sites"
        ``sites`` has the best set for each number of sites up to `count`. ``desks`` says what each desk gets from the
        largest set. With a `demand`, ``sites`` has a row for each chosen site, with its load [%].
    channels : int, default 1
        The number of radio channels that a design may use.
    candidates : str or path, optional
        A table of the sites among which a design chooses, with the columns X, Y and Bearing.
    exclude : list of tuple, optional
        Rectangles (x, z, x, z) in which a design mounts no station, each by two corners in the ``length_unit``.
    out : str or path, optional
        The sweep file to which the design is written.
    progress : bool, default True
        Whether a design shows progress bars.

    Returns
    -------
    pandas.DataFrame
        That table of ``airysweep place``. Its rates are in Mbit/s under a link budget, and else in bit/s/Hz. Its
        notes, such as whether the demand is met and which sites are left out, are in ``attrs["notes"]``.
        A design also has ``attrs["is_met"]`` and ``attrs["lower_bound"]``.

    Examples
    --------
    >>> import airysweep
    >>> scene = {"users": [{"x": 0, "z": 3}], "snr_db": 20}
    >>> grid = {"array.x": [0, 4], "users.0.x": [3, 4, 5], "users.0.z": [2, 3]}
    >>> sweep = airysweep.Sweep(scene=scene, grid=grid, schemes=["focusing"], length_unit="m")
    >>> results = airysweep.run(sweep, "sites.zarr", progress=False)
    >>> airysweep.place(results, count=2).shape[0]
    2
    >>> budget = {"power_dbm": 10, "bandwidth": "400 MHz", "max_efficiency": 7.4}
    >>> floor = airysweep.Sweep(scene={"link_budget": budget, "users": [{"x": 0, "z": 3}]}, length_unit="m")
    >>> airysweep.place(floor, demand="1 Gbit/s", progress=False).attrs["notes"][0]
    '1 of 1 desk gets 1000 Mbit/s, from 1 station on 1 radio channel.'
    """
    if table not in _TABLES:
        raise InputError(unknown("table", table, _TABLES))
    if count is not None and not isinstance(count, numbers.Integral):
        raise InputError(f"count is a whole number of sites, not {count!r}")
    for_designs: dict[str, Any] = {"channels": channels, "candidates": candidates, "exclude": exclude, "out": out}
    if isinstance(dataset, str | os.PathLike) and not is_sweep_name(os.fspath(dataset)):
        raise InputError(f"{dataset} is not a sweep file; for a store, give the results of open_results")
    if isinstance(dataset, Sweep | str | os.PathLike):
        for_results = {"by": by, "baseline": baseline, "where": where, "floor": None if floor == FLOOR else floor}
        _refuse_given(for_results, "stored results, and not for a sweep")
        options = for_designs | {"demand": demand, "margin": margin, "most": count, "scheme": scheme}
        return _designed(dataset, options, table, progress)
    _refuse_given(for_designs, "a sweep, and not for stored results")
    from ._api import name_list  # The command line needs none of that module, which is slow to import.

    columns = columns_of(dataset, scheme, baseline, floor=floor)
    places, sites = finished_floor(columns, name_list(by) or (), where)
    best = chosen_sites(columns, places, sites, count, demand, margin)
    chosen = best.best_sets if table == "sites" else best.desks
    if chosen is None:
        raise InputError("these scenes have a grid but no desks, so there is only the table 'sites'")
    for line in cautions(columns):
        _log.warning("%s", line)
    chosen.frame.attrs["notes"] = [*best.best_sets.opening, *chosen.notes]
    return chosen.frame
