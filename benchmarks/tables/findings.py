"""The tables of docs/findings.md that come from the built-in studies."""

from collections.abc import Callable, Iterator

import pandas as pd
import xarray as xr

import airysweep

from .brighter_shadows import shadow_table
from .pages import table
from .stations import disturbance_table, saving_table
from .surfaces import surface_table

Studies = Callable[[str], xr.Dataset]


def rates(dataset: xr.Dataset, *columns: str) -> pd.DataFrame:
    """A row for each scene, with the named columns and each scheme's sum rate."""
    scenes = airysweep.query(dataset, f"scheme == {dataset.scheme.values[0]}", columns)
    return scenes.reset_index(drop=True).join(dataset.sum_rate.to_pandas().reset_index(drop=True))


def _fixed(values: pd.Series) -> list[str]:
    return [f"{value:.2f}" for value in values]


def _percent(share: float, digits: int = 0) -> str:
    return f"{100 * share:.{digits}f} %"


def _by_scheme(means: pd.DataFrame, *schemes: str) -> list[list[str]]:
    return [[f"`{scheme}`", *_fixed(means[scheme])] for scheme in schemes]


def _allocations(study: Studies) -> Iterator[str]:
    names = "power_allocation", "side", "distance"
    rooms = rates(study("rooms"), *names).assign(group="rooms")
    scenes = pd.concat([rates(study("allocations"), "group", "stratum", *names), rooms], ignore_index=True)
    in_rooms = scenes.group == "rooms"
    groups = {
        "The campaign's blocked rows": (
            (scenes.group == "campaign") & (scenes.stratum == "blocker"),
            "airy",
            "focusing",
        ),
        "Four random users": (scenes.group == "four users", "airy", "focusing"),
        "Shadows with no wall": (in_rooms & (scenes.side == "none"), "airy_joint", "best_path"),
        "With a near wall on the right": (
            in_rooms & (scenes.side == "right") & (scenes.distance <= 1),
            "airy_joint",
            "best_path",
        ),
    }
    rows = []
    for name, (chosen, scheme, baseline) in groups.items():
        for allocation, group in scenes[chosen].groupby("power_allocation"):
            gain, means = group[scheme] - group[baseline], group[[baseline, scheme, "digital_zf"]].mean()
            over = f"{(gain > 0.05).sum()} of {len(gain)}"
            rows.append([name, f"`{allocation}`", *_fixed(means), f"{gain.median():.2f}", over])
    yield table(
        ["Scenes", "Allocation", "Mean, straight", "Bent", "`digital_zf`", "Median gain", "Gain over 0.05"], rows
    )


def _walls(study: Studies) -> Iterator[str]:
    frame = rates(study("rooms"), "side", "distance")
    groups = {
        f"{side.title()}, {near} or {far} m": frame[(frame.side == side) & frame.distance.isin([near, far])]
        for near, far in ((0.5, 1), (2, 5))
        for side in ("right", "left")
    }
    rows = []
    for name, group in (groups | {"None": frame[frame.side == "none"]}).items():
        gain, medians = group.airy_joint - group.best_path, group[["focusing", "best_path", "airy_joint"]].median()
        over = [_percent((gain > band).mean()) for band in (0.05, 0.5)]
        rows.append([name, len(group), *_fixed(medians), *over, *_fixed(gain.agg(["median", "max"]))])
    gains = ["Gain over 0.05", "Over 0.5", "Median gain", "Largest"]
    yield table(["Wall", "Scenes", "Median `focusing`", "`best_path`", "`airy_joint`", *gains], rows)


def _hardware(study: Studies) -> Iterator[str]:
    """Yield a table for each group of scenes. It has the scenes in which `airy` gains over 0.5 with ideal hardware."""
    frame = rates(study("hardware"), "group", "hardware")
    for name, group in frame.groupby("group", sort=False):
        by_hardware = {key: own.reset_index(drop=True) for key, own in group.groupby("hardware", sort=False)}
        is_hard = by_hardware["ideal"].airy - by_hardware["ideal"].focusing > 0.5
        rows = []
        for hardware, own in by_hardware.items():
            hard = own[is_hard]
            gain = hard.airy - hard.focusing
            means = hard[["focusing", "airy", "digital_zf"]].mean()
            medians = pd.Series([gain.median(), (hard.airy_joint - hard.best_path).median()])
            rows.append([hardware[0].upper() + hardware[1:], *_fixed(means), str((gain > 0.5).sum()), *_fixed(medians)])
        title = f"{name.capitalize()}: {is_hard.sum()} hard scenes"
        gains = "Gain over 0.5", "Median gain", "`airy_joint` over `best_path`"
        yield table([title, "Mean `focusing`", "`airy`", "`digital_zf`", *gains], rows)


def _heights(study: Studies) -> Iterator[str]:
    frame = rates(study("office"), "part", "blockers.0.top", "array.y", "shape")
    means = frame[frame.part == "heights"].groupby("blockers.0.top").mean(numeric_only=True)
    tops = ["0" if top == 0 else f"{100 * top:.0f} cm" if top < 1 else f"{top:.0f} m" for top in means.index]
    yield table(["Top above the line of sight", *tops], _by_scheme(means, "focusing", "best_path", "airy_joint"))
    shapes, rows = ("line", "square", "tall"), []
    for part, name in (("open", "no room"), ("room", "five walls")):
        for height, group in frame[frame.part.str.endswith(part)].groupby("array.y"):
            means = group.groupby("shape")[["best_path", "airy_joint"]].mean()
            rows.append([f"{height:g} m, {name}", *(", ".join(_fixed(means.loc[shape])) for shape in shapes)])
    yield table(["Array at", *map(str.title, shapes)], rows)


def _furnished(study: Studies) -> Iterator[str]:
    frame, rows = rates(study("furnished"), "part", "shape"), []
    for part, name in (("alone", "The body alone"), ("furnished", "In the room")):
        for shape in ("long line", "short line", "panel"):
            group = frame[(frame.part == part) & (frame["shape"] == shape)]
            gain, means = group.airy_joint - group.best_path, group[["focusing", "best_path", "airy_joint"]].mean()
            medians = pd.Series([gain.median(), (group.airy - group.airy_b0).median()])
            rows.append(
                [name, shape.capitalize(), *_fixed(means), f"{(gain > 0.5).sum()} of {len(gain)}", *_fixed(medians)]
            )
    schemes = ["Mean `focusing`", "`best_path`", "`airy_joint`"]
    yield table(["Surroundings", "Array", *schemes, "Gain over 0.5", "Median gain", "Of the cubic term"], rows)


def _probes(study: Studies) -> Iterator[str]:
    frame = rates(study("training"), "part", "training.probes", "training.symbols")
    hard = frame[(frame.part != "rooms") & (frame.airy - frame.focusing > 0.5)]
    schemes = ("trained_dft", "trained_polar", "trained_airy", "trained_estimate")
    means = hard[hard["training.symbols"] == 16].groupby("training.probes").mean(numeric_only=True)
    yield table(["Probes of 16 symbols", *map(int, means.index)], _by_scheme(means, *schemes))
    means = hard[hard["training.probes"] == 192].groupby("training.symbols").mean(numeric_only=True)
    yield table(["Symbols in each of 192 probes", *map(int, means.index)], _by_scheme(means, *schemes[1:]))


def _ages(study: Studies) -> Iterator[str]:
    frame = rates(study("walking"), "frequency/GHz", "beam_age/ms")
    rows = [
        [f"{frequency:g} GHz", *_fixed(group.groupby("beam_age/ms").airy.mean()), f"{group.focusing.mean():.2f}"]
        for frequency, group in frame.groupby("frequency/GHz")
    ]
    ages = [f"{age:g}" for age in sorted(frame["beam_age/ms"].unique())]
    yield table(["Age of the beam [ms]", *ages, "`focusing`"], rows)


def _shares(dataset: xr.Dataset, by: str | None = None) -> pd.DataFrame:
    """Of the digital bound, on the campaign's blocked rows."""
    frame = airysweep.summarize(dataset, by, table="schemes", where="stratum == 'blocker'")
    return frame.set_index(["scheme", by] if by else "scheme")


def _bound(study: Studies) -> Iterator[str]:
    whole, families = _shares(study("beyond")), _shares(study("beyond"), "family")
    names, rows = ("knife edge", "strip", "two edges"), []
    for scheme in ("focusing", "bessel", "airy", "airy_joint", "phase_only"):
        groups = [whole.loc[scheme], *(families.loc[scheme, name] for name in names)]
        rows.append([f"`{scheme}`", *(f"{_percent(g.median_share, 1)}, {_percent(g.least_share)}" for g in groups)])
    yield table(["Scheme", "All", *map(str.capitalize, names)], rows)


def _materials(study: Studies) -> Iterator[str]:
    frame = rates(study("materials"), "blockers.0.material", "blockers.0.thickness/mm")
    walls = frame.set_index([frame["blockers.0.material"], frame["blockers.0.thickness/mm"].round(1)]).sort_index()
    schemes, rows = ["focusing", "airy", "digital_zf"], []
    for material, thickness in (("plasterboard", 12.5), ("glass", 24), ("concrete", 100), ("", 300)):
        name = f"{material.title()}, {thickness} mm" if material else f"Opaque, {thickness} mm thick"
        rows.append([name, *_fixed(walls.loc[(material, thickness), schemes])])
    yield table(["Wall", *(f"`{scheme}`" for scheme in schemes)], rows)


def _bits(study: Studies) -> Iterator[str]:
    shares = _shares(study("robustness"), "phase_bits")
    rows = [[f"`{s}`", *(_percent(share, 1) for share in shares.loc[s].median_share)] for s in ("airy", "phase_only")]
    rows.append(["`phase_only`, least", *map(_percent, shares.loc["phase_only"].least_share)])
    yield table(["Bits", *(str(bits).removesuffix(".0").title() for bits in shares.loc["airy"].index)], rows)


def _position_errors(study: Studies) -> Iterator[str]:
    frame = rates(study("robustness"), "part", "uncertainty.edge/lambda", "uncertainty.user/lambda")
    deviations, rows = [0.5, 1, 2, 4, 8, 16], []
    for part, name in (("edge", "Of the edge"), ("user", "Of the users")):
        draws = frame[frame.part == part].round({f"uncertainty.{part}/lambda": 6}).groupby(f"uncertainty.{part}/lambda")
        for level, statistic in ((0.5, "median"), (0.05, "5th percentile")):
            rows.append([f"{name}: {statistic}", *_fixed(draws.airy.quantile(level).loc[deviations])])
    yield table(["Standard deviation", *(f"{deviation} λ" for deviation in deviations)], rows)


def _stations(study: Studies) -> Iterator[str]:
    yield disturbance_table(study("stations"))
    yield saving_table(study("stations"))


def tables(study: Studies) -> list[str]:
    makers = (
        _walls,
        _furnished,
        _allocations,
        _hardware,
        _heights,
        _probes,
        _ages,
        _bound,
        _materials,
        _bits,
        _position_errors,
        _stations,
    )
    return [*(each for maker in makers for each in maker(study)), surface_table(study("surfaces")), shadow_table()]
