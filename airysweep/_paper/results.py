"""The built-in studies, run on both channel models, and readings from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.summary import summary_table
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
_ONLY_OURS = ("beyond", "convergence", "materials", "robustness")  # The paper has no results that match these.


def run_studies(session: Session, folder: Path) -> dict[str, Columns]:
    """Run the studies into stores in `folder`, and return their results by the name of the store.

    A store has its study's name. If the study is run again on another channel model, that follows after a dot, as in
    "baseline.green".
    """
    sweeps = {}
    for name, file in study_files().items():
        if name in _COMPARED or name in _ONLY_OURS:
            sweep = definition_of(Sweep.load(file))
            sweeps[name] = sweep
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
    """This record reads the results of all studies on one channel model.

    In its methods, `where` is a filter as for --where. A column is read for the study's compared scheme, unless its
    name starts with another scheme, as "focusing.sum_rate" does.
    """

    stores: Mapping[str, Columns]  # as `run_studies` returns them
    channel: str

    def columns(self, study: str) -> Columns:
        """Return the store that holds a study's results on this channel."""
        return self.stores.get(f"{study}.{self.channel}", self.stores[study])

    def _filter(self, where: str) -> str:
        """Add to a filter the condition that a scene uses this channel. Some studies sweep the channel themselves."""
        return f"channel == '{self.channel}' and ({where or 'true'})"

    def values(self, study: str, column: str, where: str = "") -> NDArray[Any]:
        """Return a column's value in each scene that passes the filter."""
        columns = self.columns(study)
        chosen = matching(columns, self._filter(where))[:, columns.schemes.index(columns.comparison.scheme)]
        return columns.of(column)[chosen]

    def one(self, study: str, column: str, where: str = "") -> float:
        """Return a column's value in the one scene that passes the filter."""
        return float(self.values(study, column, where).item())

    def count(self, study: str, where: str = "") -> int:
        """Return how many scenes pass the filter."""
        return len(self.values(study, "scene", where))

    def percent(self, study: str, where: str, among: str = "true") -> float:
        """Return the percentage that pass `where`, of the scenes that pass `among`."""
        return 100 * self.count(study, f"({where}) and ({among})") / self.count(study, among)

    def reduced(self, study: str, kind: str, column: str) -> Any:
        """Return a value from the one row of a summary table of this `kind`, or from the row of `airy`."""
        frame = summary_table(self.columns(study), TablePlan(kind), self._filter("")).frame
        if "scheme" in frame:
            frame = frame[frame["scheme"] == "airy"]
        return frame[column].item()

    def scored(self, study: str, schemes: list[str], where: str = "") -> ScoredScene:
        """Compute again the one scene that passes the filter, for the weights that a store does not keep."""
        _, scene = stored_scene(self.columns(study).dataset, int(self.one(study, "scene", where)))
        return score_scene(scene, schemes, available())


def sinr_db(rate: NDArray[Any]) -> NDArray[Any]:
    """Return the SINR [dB] that gives a rate [bit/s/Hz] by Shannon's formula. It is NaN for a rate of zero."""
    return 10 * np.log10(np.where(rate > 0, np.expm1(rate * np.log(2)), np.nan))
