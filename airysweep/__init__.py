"""Parallel sweeps of Airy against focused beams behind walls.

The names in ``__all__`` are the whole public API; every submodule is private. They load on first
use, so that the command line starts quickly.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._api import combine, open_results, query, run, scene_at, summarize, unfold
    from ._channels.api import channels
    from ._codebook.api import Codebook
    from ._comparing import compare
    from ._evaluate import airy_beam, evaluate
    from ._figures.api import plot_field, plot_sweep
    from ._learning.api import learn
    from ._merging import merge
    from ._paths import paths
    from ._placing import place
    from ._radio_map import radio_map
    from ._registering import register_metric, register_scheme, register_surface, register_tracker, register_training
    from .pipeline.physics.design.training.sounding import TrainingArray
    from .scenes.errors import AirysweepError
    from .scenes.model.blockers import KnifeEdge, Opening, Plane, Strip
    from .scenes.model.crowd import Crowd
    from .scenes.model.drop import Drop
    from .scenes.model.floor_plan import FloorPlan, LayerPart, PlanLayer, PlanRegion
    from .scenes.model.materials import Layer, Material
    from .scenes.model.objects import Box, Cutout, Partition, Person
    from .scenes.model.options import FftGrid, FixedBeam, LinkBudget, Scatter, Tracing, Training, Uncertainty, Wideband
    from .scenes.model.room import Room, Wall
    from .scenes.model.scene import Array, Scene, User
    from .scenes.model.station import Station
    from .scenes.model.surfaces import Surface
    from .scenes.model.tracking import Tracking
    from .scenes.model.waypoints import Waypoint
    from .scenes.sweep import Sweep

__all__ = [
    "AirysweepError",
    "Array",
    "Box",
    "Codebook",
    "Crowd",
    "Cutout",
    "Drop",
    "FftGrid",
    "FixedBeam",
    "FloorPlan",
    "KnifeEdge",
    "Layer",
    "LayerPart",
    "LinkBudget",
    "Material",
    "Opening",
    "Partition",
    "Person",
    "PlanLayer",
    "PlanRegion",
    "Plane",
    "Room",
    "Scatter",
    "Scene",
    "Station",
    "Strip",
    "Surface",
    "Sweep",
    "Tracing",
    "Tracking",
    "Training",
    "TrainingArray",
    "Uncertainty",
    "User",
    "Wall",
    "Waypoint",
    "Wideband",
    "airy_beam",
    "channels",
    "combine",
    "compare",
    "evaluate",
    "learn",
    "merge",
    "open_results",
    "paths",
    "place",
    "plot_field",
    "plot_sweep",
    "query",
    "radio_map",
    "register_metric",
    "register_scheme",
    "register_surface",
    "register_tracker",
    "register_training",
    "run",
    "scene_at",
    "summarize",
    "unfold",
]

# Python started in a clone imports this folder, whose three siblings are installed as its subpackages.
if Path(__file__).parents[1].joinpath("scenes", "sweep.py").is_file():
    __path__.append(str(Path(__file__).parents[1]))

# A public name is looked for in these modules in turn. Those that are quick to import come first.
_MODULES = (
    ".scenes.model.scene",
    ".scenes.model.options",
    ".scenes.model.drop",
    ".scenes.model.blockers",
    ".scenes.model.room",
    ".scenes.model.objects",
    ".scenes.model.materials",
    ".scenes.model.floor_plan",
    ".scenes.model.surfaces",
    ".scenes.model.tracking",
    ".scenes.model.waypoints",
    ".scenes.errors",
    ".scenes.sweep",
    ".pipeline.physics.design.training.sounding",
    "._registering",
    "._evaluate",
    "._paths",
    "._radio_map",
    "._merging",
    "._api",
    "._comparing",
    "._placing",
    "._channels.api",
    "._learning.api",
    "._codebook.api",
    "._figures.api",
)


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in __all__:
        for source in _MODULES:
            module = importlib.import_module(source, __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
