"""The public function that compares the results of several stores, as the command `compare` does."""

import logging
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from .pipeline.aggregation.columns import columns_of
from .pipeline.aggregation.comparison import Comparisons, comparison_tables
from .pipeline.aggregation.design_changes import DESIGN_CHANGE_TABLES, joined_changes, versions_of
from .pipeline.aggregation.outcomes import BAND, FLOOR
from .pipeline.aggregation.state import unfinished
from .scenes.errors import InputError, unknown

_log = logging.getLogger("airysweep")


def compare(
    datasets: Mapping[str, xr.Dataset],
    *,
    table: str = "changes",
    scheme: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float | str = FLOOR,
    judge: str | None = None,
) -> pd.DataFrame:
    """Match the scenes of several stores, and tabulate how their results differ from those of the first.

    Scenes are matched by their labels, and by every field in which the stores share a value. Those that have no match
    are left out, with a warning.

    Parameters
    ----------
    datasets : mapping
        Two or more datasets by name. Each comes from `run` or `open_results`, or is a selection. The first is the
        reference.
    table : str, default "changes"
        ``changes`` has the mean change for each store and scheme, and ``metrics`` the same for your own metrics.
        ``largest`` lists the scenes that change most, ``differences`` the fields that differ, ``outcomes`` how the
        outcomes change, and ``unmatched`` the first scenes that have no match. For designs, which have stations or
        demands, ``desks`` has what each desk gets before and after, ``stations`` how the stations change, and
        ``settings`` the other fields that differ. These three take the last design of each dataset, or the last two of
        a single dataset.
    scheme : str, optional
        The scheme to compare with the baseline. By default that of the sweep's ``summary``, else ``airy``.
    baseline : str, optional
        The scheme that outcomes are measured against. By default that of the sweep's ``summary``, else ``focusing``,
        else the first scheme.
    band : float, default 0.05
        Sum rates that differ by no more than this are the same [bit/s/Hz].
    floor : float or str, default 0.05
        A user with a lower rate is in outage [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    judge : str, optional
        The result that is compared in place of the sum rate, as in `summarize`.

    Returns
    -------
    pandas.DataFrame
        That table of ``airysweep compare``, with its notes in ``attrs["notes"]``. It is empty if the command would
        not print it, as when all scenes have a match.

    Examples
    --------
    >>> import airysweep
    >>> scene = {"users": [{"x": 0, "z": "3 m"}]}
    >>> quiet = airysweep.run({"scene": scene | {"snr_db": 10}}, "quiet.zarr", progress=False)
    >>> loud = airysweep.run({"scene": scene | {"snr_db": 20}}, "loud.zarr", progress=False)
    >>> airysweep.compare({"quiet": quiet, "loud": loud}).mean_change.round(1).tolist()
    [3.2, 3.2, 3.2]
    """
    fewest = 1 if table in DESIGN_CHANGE_TABLES else 2
    if not isinstance(datasets, Mapping) or len(datasets) < fewest or not all(isinstance(key, str) for key in datasets):
        raise InputError('expected two or more datasets by name, as in compare({"before": first, "after": second})')
    known = *Comparisons._fields, *DESIGN_CHANGE_TABLES
    if table not in known:
        raise InputError(unknown("table", table, known))
    stores = {name: columns_of(each, scheme, baseline, band, floor, judge=judge) for name, each in datasets.items()}
    for name, columns in stores.items():
        if counts := unfinished(columns.of("status")):
            _log.warning("scenes without results in %s: %s", name, counts)

    if table in DESIGN_CHANGE_TABLES:
        changes = joined_changes(versions_of(stores, None), table)
        changes.frame.attrs["notes"] = list(changes.notes)
        return changes.frame

    tables = comparison_tables(stores)
    for note in tables.unmatched.notes if tables.unmatched else ():
        _log.warning("%s", note)
    chosen = getattr(tables, table)
    frame = chosen.frame if chosen else pd.DataFrame()
    # The notes of the first table say why any other is missing.
    frame.attrs["notes"] = list((chosen or tables.changes).notes)
    return frame
