"""A counterpart of each of the paper's result figures on `exact`, and the convergence study."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._figures.field import draw_fields
from .._figures.intensity import Panel
from .._figures.scene import panel_of
from .._figures.style import COLOURS, OUTCOME_COLOURS, PAGE
from ..pipeline.aggregation.outcomes import OUTCOMES
from .cubic_fit import principal_fit
from .results import Results, sinr_db

_RATE = "sum rate [bit/s/Hz]"
_X2 = "x of user 1 [λ]"


def _panels(figure: Figure, rows: int, columns: int, height: float = 2.0) -> list[Any]:
    figure.set_size_inches(PAGE, height * rows + 0.3)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for letter, axes in zip("abcdef", panels, strict=False):
        axes.set_title(f"({letter})", loc="left")
    return panels


def _legend_below(figure: Figure, axes: Any) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _scan_fields(r: Results, study: str, schemes: list[str], x: float) -> list[Panel]:
    result = r.scored(study, schemes, f"users.1.x == {x} lambda")
    scored = zip(schemes, result.schemes, strict=True)
    return [Panel(f"{name}, user 1 at x = {x} λ", result.scene, each.beams) for name, each in scored]


def baseline(figure: Figure, r: Results) -> None:
    x = r("baseline", "users.1.x/lambda")
    z = r("baseline", "users.1.z/lambda")
    curves = {
        "raw condition number": r("baseline", "raw_condition_number"),
        "SINR [dB]": sinr_db(r("baseline", "min_rate")),
        _RATE: r("baseline", "sum_rate"),
    }
    panels = iter(_panels(figure, 2, 3, 1.8))
    for across, name in ((x, _X2), (np.degrees(np.arctan2(x, z)), "angle of user 1 [deg]")):
        for (label, values), axes in zip(curves.items(), panels, strict=False):
            axes.plot(across, values, "-")
            axes.set(xlabel=name, ylabel=label, yscale="log" if "condition" in label else "linear")


def baseline_fields(figure: Figure, r: Results) -> None:
    draw_fields(figure, [[_scan_fields(r, "baseline", ["focusing"], x)[0] for x in (-10, 0, 10)]], "lambda")


def double_shadow(figure: Figure, r: Results) -> None:
    x = r("double-shadow", "users.1.x/lambda")
    panels = _panels(figure, 2, 3, 1.8)
    for scheme in ("focusing", "airy_geo"):
        curves = {
            _RATE: r("double-shadow", f"{scheme}.sum_rate"),
            "SINR [dB]": sinr_db(r("double-shadow", f"{scheme}.min_rate")),
            "raw condition number": r("double-shadow", f"{scheme}.raw_condition_number"),
            "whitened σmin": r("double-shadow", f"{scheme}.sigma_min"),
        }
        for index, (label, values) in enumerate(curves.items()):
            panels[index].plot(x, np.where(values == 0, np.nan, values), label=scheme)
            panels[index].set(xlabel=_X2, ylabel=label, yscale="log" if index > 1 else "linear")
    panels[4].plot(x, r("double-shadow", "gain"), "k-")
    panels[4].set(xlabel=_X2, ylabel="gain [bit/s/Hz]")
    for user, dash in enumerate(("k:", "k-.")):
        angle = np.arctan2(*(r("double-shadow", f"users.{user}.{axis}") for axis in "xz"))
        panels[5].plot(x, np.degrees(angle), dash, label=f"user {user}")
    panels[5].set(xlabel=_X2, ylabel="steering angle [deg]")
    panels[5].legend()
    _legend_below(figure, panels[0])


def shadow_fields(figure: Figure, r: Results) -> None:
    draw_fields(figure, [_scan_fields(r, "double-shadow", ["focusing", "airy_geo"], x) for x in (-11, -5)], "lambda")


def breadth(figure: Figure, r: Results) -> None:
    *pairs, bars = _panels(figure, 1, 3)
    metrics = {"min_rate": "minimum rate [bit/s/Hz]", "condition_number": "whitened condition number"}
    for axes, (column, label) in zip(pairs, metrics.items(), strict=True):
        before = r("blocked-users", f"focusing.{column}")
        after = r("blocked-users", column)
        top = 1.05 * max(before.max(), after.max())
        axes.plot(before, after, "o", ls="")
        axes.plot([0, top], [0, top], ":", color="grey")
        axes.set(xlabel="focusing", ylabel="airy", title=f"   {label}", xlim=(0, top), ylim=(0, top))
    counts = [r.count("blockers", f"stratum == 'blocker' and outcome == '{name}'") for name in OUTCOMES]
    bars.bar_label(bars.barh(OUTCOMES, counts, color=[OUTCOME_COLOURS[name] for name in OUTCOMES]), padding=2)
    bars.set(xlabel="blocker rows", ylim=(3.6, -0.6), xlim=(0, 1.15 * max(counts)))


def _rate_bars(axes: Any, r: Results, schemes: list[str]) -> None:
    bars = axes.barh(schemes, [r.one("principal", f"{scheme}.sum_rate") for scheme in schemes])
    axes.bar_label(bars, fmt="%.2f", padding=-22, color="white")
    axes.set(xlabel=_RATE, ylim=(len(schemes) - 0.4, -0.6))


def _paired_bars(axes: Any, names: list[str], heights: dict[str, list[float]], label: str) -> None:
    for side, (name, values) in zip((-0.2, 0.2), heights.items(), strict=True):
        axes.bar_label(axes.bar(np.arange(len(names)) + side, values, 0.38, label=name), fmt="%.2f")
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel=label, ymargin=0.35)
    axes.legend(ncols=2, loc="upper left")


def mixed_scene(figure: Figure, r: Results) -> None:
    structured, conditioning, references, users = _panels(figure, 2, 2, 1.9)
    _rate_bars(
        structured, r, ["focusing", "airy_gaussian", "airy_closed_form", "caustic", "airy", "airy_grid", "digital_zf"]
    )
    metrics = {"κ": "condition_number", "σmin": "sigma_min", "ZF cost": "zf_cost"}
    ratios = {
        s: [r.one("principal", f"{s}.{m}") / r.one("principal", f"focusing.{m}") for m in metrics.values()]
        for s in ("focusing", "airy")
    }
    _paired_bars(conditioning, list(metrics), ratios, "relative to focusing")
    _rate_bars(references, r, ["airy", "cm64", "digital_zf", "wmmse"])
    rates = {s: [r.one("principal", f"{s}.user_rate.{user}") for user in (0, 1)] for s in ("wmmse", "airy")}
    _paired_bars(users, ["user 0, shadowed", "user 1, bright"], rates, "rate [bit/s/Hz]")


def user_fields(figure: Figure, r: Results) -> None:
    results = {b: r.scored("published-beam", ["airy_geo"], f"beam == '{b}'") for b in ("geometric", "optimised")}
    rows = [
        [panel_of(beam, result.scene, result.schemes[0], kind, user) for beam, result in results.items()]
        for kind in ("beam", "stream")
        for user in (0, 1)
    ]
    draw_fields(figure, rows, "lambda")


def limits(figure: Figure, r: Results) -> None:
    bars, phases, ablation = _panels(figure, 1, 3)
    _rate_bars(bars, r, ["airy_b0", "airy", "cm64", "phase_only"])
    fit = principal_fit(r)
    phases.plot(fit.x, fit.phase, "o", ls="", ms=2, label="cm64")
    phases.plot(fit.x, fit.fitted, lw=0.8, label=f"cubic, B = {fit.b:.1f} m")
    phases.set(xlabel="element x [λ]", ylabel="phase [rad]")
    phases.legend()
    gains = np.sort(r("cubic-ablation", "gain", "outcome != 'outage'"))
    ablation.plot(np.arange(len(gains)) + 1, gains, "o", ls="", ms=2)
    ablation.set(xlabel="serviceable rows, in order", ylabel="gain of a free B [bit/s/Hz]")


def convergence(figure: Figure, r: Results) -> None:
    grid = Results(r.stores, "periodic_fft")
    schemes = ("focusing", "airy", "digital_zf")
    panels = _panels(figure, 2, 3, 1.8)
    for axes, (feed, scheme) in zip(panels, ((f, s) for f in ("cells", "points") for s in schemes), strict=True):
        for window in np.unique(grid("convergence", "window")):
            where = f"window == {window} and fft.feed == '{feed}'"
            steps, rates = (grid("convergence", name, where) for name in ("fft.step/lambda", f"{scheme}.sum_rate"))
            axes.semilogx(1 / steps, rates, marker="o", label=f"window {window:.0f} λ")
        axes.axhline(
            r.one("convergence", f"{scheme}.sum_rate"), color=COLOURS[5], ls="-", lw=2.5, zorder=0, label="exact"
        )
        axes.set_xticks(1 / steps, [f"{1 / step:.0f}" for step in steps])
        axes.minorticks_off()
        axes.set(xlabel="samples per wavelength", ylabel=_RATE, title=f"{scheme}, {feed}")
    _legend_below(figure, panels[0])


FIGURES: dict[Callable[..., None], str] = {
    baseline: "Section III. Free space: conditioning and rate as user 1 passes behind user 0.",
    baseline_fields: "Section III. The two focused beams together, for three places of user 1.",
    double_shadow: "Section IV-C. Both users behind the edge, on fixed Airy beams, which coincide at -6 λ.",
    shadow_fields: "Section IV-C. The two beams together, in deep shadow and at nearly the same angle.",
    breadth: (
        "Section IV-D. The 36 blocked-user rows (a, b) and the 77 blocker rows (c), as we reconstruct them. "
        "airy has no failures by construction, since the focused beam is one of its candidates."
    ),
    mixed_scene: "Section V-E. The schemes in the principal scene.",
    user_fields: "Section V-E. The geometric and the published optimised beam, before and after zero forcing.",
    limits: "Section V-F. Free phases against three parameters, and what the cubic term is worth.",
    convergence: "Not in the paper: the principal scene on periodic_fft, by step, window and feed.",
}
