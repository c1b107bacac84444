"""The public function that gives a store's channels."""

import functools

import dask
import dask.array
import numpy as np
import xarray as xr

from ..pipeline.aggregation.columns import columns_of
from ..pipeline.arrays import Complexes, Indices
from ..pipeline.execution.antenna_arrays import ANTENNA_CHANNEL
from ..pipeline.execution.batch import Batch
from ..pipeline.execution.scene_arrays import Sizes, scene_arrays
from ..pipeline.execution.station_arrays import STATION_ANTENNA_CHANNEL, STATION_CHANNEL
from ..pipeline.execution.stream import pieces_of_batch
from ..scenes.errors import InputError
from ..store.description import table_of
from .files import DIMS
from .recomputed import batch_of, bytes_a_scene, refuse_errors


def _array_name(sizes: Sizes) -> str:
    """Return the name of the array that is handed out, among those that a worker computes."""
    if sizes.stations:
        return STATION_ANTENNA_CHANNEL if sizes.antennas else STATION_CHANNEL
    return ANTENNA_CHANNEL if sizes.antennas else "channel"


def _piece(sizes: Sizes, batch: Batch, numbers: Indices) -> Complexes:
    """Compute the channels of a batch of scenes, as one Dask task. `numbers` name the scenes in an error."""
    values = scene_arrays(sizes, True, batch)
    refuse_errors(values, numbers)
    return values[_array_name(sizes)]


def channels(dataset: xr.Dataset, *, antennas: bool = False) -> xr.DataArray:
    """Return the channels of a store's scenes, as a lazy array.

    A store does not keep them. Each part is computed when its values are used, on the default Dask scheduler.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection of their scenes or users.
    antennas : bool, default False
        Give the channel of each of a user's antennas, before they are combined. The dimension ``user_antenna`` then
        follows ``user``.

    Returns
    -------
    xarray.DataArray
        It is complex, with the dimensions (scene, user, element). If any scene is wideband, a last dimension ``tone``
        holds the subcarriers. It is NaN where a scene is not applicable, or has fewer users, antennas, elements or
        tones than the largest. If any scene has stations, a dimension ``station`` follows ``scene``, and holds the
        channel from each of them to all users. The store's ``user_station`` says which one serves each user.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> airysweep.channels(results).sel(scene=3).values.shape
    (2, 64)
    """
    columns = columns_of(dataset)
    if not columns.shape[0]:
        raise InputError("this dataset has no scenes")
    batch = batch_of(table_of(columns.dataset), None)
    numbers = columns.of("scene")
    parts = []
    sizes = Sizes.of(batch.table, antennas)._replace(cells=0)  # The separate legs of the surfaces are not needed.
    name = _array_name(sizes)
    for rows, scenes in pieces_of_batch(batch, bytes_a_scene(sizes)):
        piece = functools.partial(_piece, sizes, scenes, numbers[rows])
        parts.append(dask.array.from_delayed(dask.delayed(piece)(), (len(rows), *sizes.channel_shapes[name]), complex))
    values = dask.array.concatenate(parts)
    coordinates = {"scene": numbers, "user": np.arange(sizes.users)}
    if sizes.stations:
        coordinates["station"] = np.arange(sizes.stations)
    attributes = {"long_name": name.replace("_", " "), "units": "1"}
    whole = xr.DataArray(values, coordinates, DIMS[name][: values.ndim], name, attributes)
    return whole.reindex(user=columns.dataset["user"].values)
