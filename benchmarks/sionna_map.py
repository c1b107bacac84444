"""A radio map from Sionna RT. It runs in an environment of its own, and prints JSON.

The argument is a JSON file as for sionna_office.py, with the map's cells and the number of rays.
Sionna's x, y and z are our z, x and y.
"""

import json
import sys
import time
from pathlib import Path

import drjit
import numpy as np
from sionna import rt
from sionna_office import build

DEPTH = 8
FEW_RAYS = 10_000  # for a first run, which compiles


if __name__ == "__main__":
    drjit.set_thread_count(1)
    ours = json.loads(Path(sys.argv[1]).read_text())
    scene = build(ours, Path(), [], is_panel=False)
    width, depth = ours["size"]
    options = {
        "center": [depth / 2, width / 2, ours["height"]],
        "orientation": [0, 0, 0],
        "size": [depth, width],
        "cell_size": [ours["step"]] * 2,
        "max_depth": DEPTH,
        "diffraction": True,
        "edge_diffraction": True,
    }
    solver = rt.RadioMapSolver()
    for rays in (FEW_RAYS, ours["rays"]):
        started = time.process_time()
        gains = solver(scene, samples_per_tx=rays, **options).path_gain.numpy()[0]
        seconds = time.process_time() - started
    print(json.dumps({"seconds": seconds, "gain_db": (10 * np.log10(gains.T + 1e-30)).tolist()}))
