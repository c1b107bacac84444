"""A beam of your own: airysweep run edge_beam.yaml --plugin edge_beam.py --out edge_beam.zarr"""

import numpy as np

import airysweep


@airysweep.register_scheme("aim_at_edge")
def aim_at_edge(scene: airysweep.Scene, channel: np.ndarray) -> np.ndarray:
    """Focus the shaped user's beam two wavelengths clear of the first blocker's upper edge."""
    row = (np.arange(scene.array.elements) - (scene.array.elements - 1) / 2) * scene.spacing
    x = np.tile(row, scene.array.rows or 1)
    wall = scene.blockers[0]
    target = wall.extent[1] + 2 * scene.wavelength
    return np.exp(2j * np.pi * np.hypot(x - target, wall.z) / scene.wavelength)
