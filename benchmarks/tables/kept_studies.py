"""The kept results of the slowest studies, which let `make test` check docs/findings.md without computing them.

Each study has a small store in a zip file, which `open_results` reads. It holds the rates and the other results that
the tables need, for every scene. The details of the beams would make it several times larger, so it holds them only
for a seeded *sample* of the scenes. `make test` computes that sample again, and `make test-full` every scene.

With the same processor and libraries, every result must agree with the kept one to six digits. Others round
differently, and a search for a beam may then end elsewhere, in a few scenes even at another local optimum. So there
the results of a whole scene must still agree, but those of a scheme only roughly and in most scenes.
"""

import platform
import tempfile
import zipfile
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import scipy
import threadpoolctl
import xarray as xr
from zarr.codecs import BloscCodec

import airysweep
from airysweep.scenes.sweep import definition_of
from airysweep.store.checksums import checksums_of
from airysweep.store.schema import CHECKSUMS, RESULTS

KEPT = "allocations", "furnished", "hardware", "office", "rooms", "stations", "surfaces", "training", "walking"
FOLDER = Path(__file__).parents[2] / "tests/data/studies"
BEAM_DETAILS = (
    *(name for name in RESULTS if name.startswith(("airy_", "raw_", "stream_"))),
    *("condition_number", "sigma_min", "zf_cost", "beam_correlation", "evaluations", "reflected_share"),
)
_FEWEST_IN_SAMPLE = 6
# A kept number has seven digits. Below the absolute tolerance lie only rounding errors, such as a leakage after ZF.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9
# With other arithmetic, this share of a result's cells may be off by more than the rough tolerance. A cell is one
# scheme in one scene. The share is less than that of one scheme, so a fault of a whole scheme is always noticed.
_ROUGH_TOLERANCE = 1e-3
_MOST_STRAY_SHARE = 0.1


def file_of(name: str) -> Path:
    """Return the zip file that keeps a study's results."""
    return FOLDER / f"{name}.zip"


def arithmetic() -> str:
    """Return a text that names all that decides how this machine rounds: its processor and its libraries."""
    instructions = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    blas = {str(pool.get("architecture")) for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
    versions = [f"{package.__name__} {package.__version__}" for package in (np, scipy, numba)]
    libc = " ".join(platform.libc_ver())
    return ", ".join([llvmlite.binding.get_host_cpu_name(), *instructions, *sorted(blas), *versions, libc])


def sample_of(name: str) -> list[int]:
    """Return the numbers of some random scenes of a study. Each word of each label, such as a part, is among them."""
    table = definition_of(airysweep.Sweep.load(name)).table
    labels = {label: values for label, values in table.labels.items() if values.dtype.kind != "f"}
    sample, seen = [], set()
    for number in np.random.default_rng(0).permutation(table.size).tolist():
        words = {(label, values[number]) for label, values in labels.items()}
        if len(sample) < _FEWEST_IN_SAMPLE or not words <= seen:
            sample.append(number)
            seen |= words
    return sorted(sample)


def _reduced(name: str, whole: xr.Dataset) -> xr.Dataset:
    """Return a study's results as they are kept: rounded, and with the details of the beams only in the sample."""
    is_in_sample = whole.scene.isin(sample_of(name))
    values = {}
    for key in RESULTS:
        array = (whole[key].where(is_in_sample) if key in BEAM_DETAILS else whole[key]).values
        values[key] = array.astype(np.float32).astype(float) if array.dtype.kind == "f" else array
    values |= checksums_of(values)
    reduced = whole.assign({key: whole[key].copy(data=array) for key, array in values.items()})
    # The repository has the study's own file, so the store needs no copy of it.
    reduced.attrs = {key: value for key, value in whole.attrs.items() if key != "sources"}
    return reduced.assign_attrs(arithmetic=arithmetic())


def _agree(found: xr.DataArray, kept: xr.DataArray, tolerance: float) -> xr.DataArray:
    """Return whether the values agree for all users. A sentence may be reworded, so only its presence counts."""
    if found.dtype.kind in "OT":
        is_same = (found.values == "") == (kept.values == "")
    else:
        is_same = np.isclose(found.values, kept.values, tolerance, _ABSOLUTE_TOLERANCE, equal_nan=True)
    return kept.copy(data=is_same).all(set(kept.dims) & {"user"})


def differences(found: xr.Dataset, kept: xr.Dataset) -> dict[str, list[int]]:
    """Return the numbers of the kept scenes whose values differ, by result. Both have the same scenes, in order."""
    found = found.reindex(user=kept.user)
    rounds_alike = kept.attrs["arithmetic"] == arithmetic()
    differing = {}
    for key, variable in RESULTS.items():
        is_exact = rounds_alike or not variable.is_by_scheme
        if key in CHECKSUMS or (key in BEAM_DETAILS and not is_exact):
            continue
        differs = ~_agree(found[key], kept[key], _RELATIVE_TOLERANCE if is_exact else _ROUGH_TOLERANCE).values
        if differs.mean() > (0 if is_exact else _MOST_STRAY_SHARE):
            differing[key] = kept.scene.values[differs.reshape(len(differs), -1).any(axis=1)].tolist()
    if not (found.status == "done").all():
        differing["status"] = kept.scene.values[found.status.values != "done"].tolist()
    return differing


def changes(name: str, whole: xr.Dataset) -> dict[str, list[int]]:
    """Return the `differences` between a whole study that was computed afresh and its kept results."""
    return differences(_reduced(name, whole), airysweep.open_results(file_of(name)))


def _is_current(name: str, whole: xr.Dataset) -> bool:
    """Return whether a study's zip file has these scenes, schemes and results, from the same arithmetic."""
    if not file_of(name).exists():
        return False
    kept = airysweep.open_results(file_of(name))
    has_same_sweep = all(
        kept.attrs[key] == whole.attrs[key] for key in ("digest", "sweep", "results", "model_revision")
    )
    return has_same_sweep and kept.attrs.get("arithmetic") == arithmetic() and not changes(name, whole)


def keep(name: str, whole: xr.Dataset) -> None:
    """Write a study's results into its zip file. A file that is current stays, so that the repository does not grow."""
    if not (whole.status == "done").all():
        raise ValueError(f"The study {name} has scenes that are not done, so its results are not kept.")
    if _is_current(name, whole):
        return
    reduced = _reduced(name, whole).drop_encoding()
    packing = BloscCodec(cname="zstd", clevel=9, shuffle="shuffle")
    encoding = {key: {"chunks": array.shape, "compressors": packing} for key, array in reduced.variables.items()}
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file_of(name), "w") as archive:
        reduced.to_zarr(folder, mode="w", consolidated=False, encoding=encoding)
        for file in sorted(file for file in Path(folder).rglob("*") if file.is_file()):
            member = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            archive.writestr(member, file.read_bytes(), zipfile.ZIP_DEFLATED)
