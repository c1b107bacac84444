"""The built-in studies, run on both channel models, and readings from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.summary import table_of
from ..pipeline.aggregation.where import matching
from ..pipeline.execution.run import Session
from ..pipeline.physics.episodes import ScoredScene, score_scene
from ..pipeline.plugins.registry import available
from ..scenes.files.sources import study_files
from ..scenes.files.summary_plan import TablePlan
from ..scenes.sweep import Sweep, definition_of
from ..store.description import stored_scene
from ..store.reader import open_store

CHANNELS = ("periodic_fft", "exact")
_COMPARED = {
    *("baseline", "blocked-users", "blockers", "cubic-ablation", "double-shadow", "eligibility", "multiuser"),
    *("principal", "published-beam", "range", "scattering", "search-quality", "wideband"),
}
_ONLY_OURS = ("beyond", "convergence", "materials", "robustness")  # the paper has no matching results


def run_studies(session: Session, folder: Path) -> dict[str, Columns]:
    """By store name: the study's, and after a dot any channel that is not the study's own."""
    sweeps = {}
    for name, file in study_files().items():
        if name in _COMPARED or name in _ONLY_OURS:
            sweeps[name] = sweep = definition_of(Sweep.load(file))
            others = [] if name in _ONLY_OURS or "channel" in sweep.swept else ["periodic_fft"]
            if name == "baseline":
                others.append("green")
            for channel in others:
                variant = Sweep(name=f"{name} on {channel}", include=file, scene={"channel": channel})
                sweeps[f"{name}.{channel}"] = definition_of(variant)
    for name, sweep in sweeps.items():
        session.run(sweep, folder / f"{name}.zarr")
    return {name: columns_of(open_store(folder / f"{name}.zarr")) for name in sweeps}


@dataclass(frozen=True)
class Results:
    """All studies on one channel model."""

    stores: Mapping[str, Columns]
    channel: str

    def columns(self, study: str) -> Columns:
        return self.stores.get(f"{study}.{self.channel}", self.stores[study])

    def _filter(self, where: str) -> str:
        return f"channel == '{self.channel}' and ({where or 'true'})"

    def __call__(self, study: str, column: str, where: str = "") -> NDArray[Any]:
        columns = self.columns(study)
        chosen = matching(columns, self._filter(where))[:, columns.schemes.index(columns.comparison.scheme)]
        return columns.of(column)[chosen]

    def one(self, study: str, column: str, where: str = "") -> float:
        return float(self(study, column, where).item())

    def count(self, study: str, where: str = "") -> int:
        return len(self(study, "scene", where))

    def percent(self, study: str, where: str, among: str = "true") -> float:
        return 100 * self.count(study, f"({where}) and ({among})") / self.count(study, among)

    def reduced(self, study: str, kind: str, column: str) -> Any:
        """From a summary table; of one with a row for each scheme, that of `airy`."""
        frame = table_of(self.columns(study), TablePlan(kind), self._filter("")).frame
        return (frame[frame["scheme"] == "airy"] if "scheme" in frame else frame)[column].item()

    def scored(self, study: str, schemes: list[str], where: str = "") -> ScoredScene:
        """One scene again, for the weights that a store does not keep."""
        _, scene = stored_scene(self.columns(study).dataset, int(self.one(study, "scene", where)))
        return score_scene(scene, schemes, available())


def sinr_db(rate: NDArray[Any]) -> NDArray[Any]:
    """NaN where nothing is received."""
    return 10 * np.log10(np.where(rate > 0, np.expm1(rate * np.log(2)), np.nan))
