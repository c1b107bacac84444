"""A counterpart of each of the paper's result figures, on the exact channel, and a figure of the convergence study.

Each public function draws one figure into an empty one. `FIGURES`, at the end, has their captions.
"""

import itertools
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
    """Divide a figure as wide as a page into lettered panels of this `height` [in], and return them row by row."""
    figure.set_size_inches(PAGE, height * rows + 0.3)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for letter, axes in zip("abcdef", panels, strict=False):
        axes.set_title(f"({letter})", loc="left")
    return panels


def _legend_below(figure: Figure, axes: Any) -> None:
    """Put the legend of one panel under the whole figure."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _scan_fields(results: Results, study: str, schemes: list[str], x: float) -> list[Panel]:
    """Return a panel for each scheme with both of its beams, in the scene that has user 1 at `x` [wavelengths]."""
    result = results.scored(study, schemes, f"users.1.x == {x} lambda")
    scored = zip(schemes, result.schemes, strict=True)
    return [Panel(f"{name}, user 1 at x = {x} λ", result.scene, each.beams) for name, each in scored]


def baseline(figure: Figure, results: Results) -> None:
    """Draw the condition number, the SINR and the sum rate in free space, over user 1's position and angle."""
    x = results.values("baseline", "users.1.x/lambda")
    z = results.values("baseline", "users.1.z/lambda")
    curves = {
        "raw condition number": results.values("baseline", "raw_condition_number"),
        "SINR [dB]": sinr_db(results.values("baseline", "min_rate")),
        _RATE: results.values("baseline", "sum_rate"),
    }
    panels = iter(_panels(figure, 2, 3, 1.8))
    for across, name in ((x, _X2), (np.degrees(np.arctan2(x, z)), "angle of user 1 [deg]")):
        for (label, values), axes in zip(curves.items(), panels, strict=False):
            axes.plot(across, values, "-")
            axes.set(xlabel=name, ylabel=label, yscale="log" if "condition" in label else "linear")


def baseline_fields(figure: Figure, results: Results) -> None:
    """Draw the focused beams in free space, for three positions of user 1."""
    draw_fields(figure, [[_scan_fields(results, "baseline", ["focusing"], x)[0] for x in (-10, 0, 10)]], "lambda")


def double_shadow(figure: Figure, results: Results) -> None:
    """Draw the results of focused and of fixed Airy beams, as user 1 moves through the shadow."""
    x = results.values("double-shadow", "users.1.x/lambda")
    panels = _panels(figure, 2, 3, 1.8)
    for scheme in ("focusing", "airy_geo"):
        curves = {
            _RATE: results.values("double-shadow", f"{scheme}.sum_rate"),
            "SINR [dB]": sinr_db(results.values("double-shadow", f"{scheme}.min_rate")),
            "raw condition number": results.values("double-shadow", f"{scheme}.raw_condition_number"),
            "whitened σmin": results.values("double-shadow", f"{scheme}.sigma_min"),
        }
        for index, (label, values) in enumerate(curves.items()):
            panels[index].plot(x, np.where(values == 0, np.nan, values), label=scheme)
            panels[index].set(xlabel=_X2, ylabel=label, yscale="log" if index > 1 else "linear")
    panels[4].plot(x, results.values("double-shadow", "gain"), "k-")
    panels[4].set(xlabel=_X2, ylabel="gain [bit/s/Hz]")
    for user, dash in enumerate(("k:", "k-.")):
        angle = np.arctan2(*(results.values("double-shadow", f"users.{user}.{axis}") for axis in "xz"))
        panels[5].plot(x, np.degrees(angle), dash, label=f"user {user}")
    panels[5].set(xlabel=_X2, ylabel="steering angle [deg]")
    panels[5].legend()
    _legend_below(figure, panels[0])


def shadow_fields(figure: Figure, results: Results) -> None:
    """Draw the focused and the fixed Airy beams, for two positions of user 1 in the shadow."""
    draw_fields(
        figure, [_scan_fields(results, "double-shadow", ["focusing", "airy_geo"], x) for x in (-11, -5)], "lambda"
    )


def breadth(figure: Figure, results: Results) -> None:
    """Draw Airy against focused beams for each blocked user, and count the outcomes of the blocker campaign."""
    *pairs, bars = _panels(figure, 1, 3)
    metrics = {"min_rate": "minimum rate [bit/s/Hz]", "condition_number": "whitened condition number"}
    for axes, (column, label) in zip(pairs, metrics.items(), strict=True):
        before = results.values("blocked-users", f"focusing.{column}")
        after = results.values("blocked-users", column)
        top = 1.05 * max(before.max(), after.max())
        axes.plot(before, after, "o", ls="")
        axes.plot([0, top], [0, top], ":", color="grey")
        axes.set(xlabel="focusing", ylabel="airy", title=f"   {label}", xlim=(0, top), ylim=(0, top))
    counts = [results.count("blockers", f"stratum == 'blocker' and outcome == '{name}'") for name in OUTCOMES]
    bars.bar_label(bars.barh(OUTCOMES, counts, color=[OUTCOME_COLOURS[name] for name in OUTCOMES]), padding=2)
    bars.set(xlabel="blocker rows", ylim=(3.6, -0.6), xlim=(0, 1.15 * max(counts)))


def _rate_bars(axes: Any, results: Results, schemes: list[str]) -> None:
    """Draw a bar for each scheme's sum rate in the principal scene."""
    bars = axes.barh(schemes, [results.one("principal", f"{scheme}.sum_rate") for scheme in schemes])
    axes.bar_label(bars, fmt="%.2f", padding=-22, color="white")
    axes.set(xlabel=_RATE, ylim=(len(schemes) - 0.4, -0.6))


def _paired_bars(axes: Any, names: list[str], heights: dict[str, list[float]], label: str) -> None:
    """Draw two bars for each of the `names`. `heights` has the two series, by their texts in the legend."""
    for side, (name, values) in zip((-0.2, 0.2), heights.items(), strict=True):
        axes.bar_label(axes.bar(np.arange(len(names)) + side, values, 0.38, label=name), fmt="%.2f")
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel=label, ymargin=0.35)
    axes.legend(ncols=2, loc="upper left")


def mixed_scene(figure: Figure, results: Results) -> None:
    """Draw the rates and the conditioning of the schemes in the principal scene."""
    structured, conditioning, references, users = _panels(figure, 2, 2, 1.9)
    _rate_bars(
        structured,
        results,
        ["focusing", "airy_gaussian", "airy_closed_form", "caustic", "airy", "airy_grid", "digital_zf"],
    )
    metrics = {"κ": "condition_number", "σmin": "sigma_min", "ZF cost": "zf_cost"}
    focused = np.array([results.one("principal", f"focusing.{column}") for column in metrics.values()])
    airy = np.array([results.one("principal", f"airy.{column}") for column in metrics.values()])
    ratios = {"focusing": [1.0] * len(metrics), "airy": list(airy / focused)}
    _paired_bars(conditioning, list(metrics), ratios, "relative to focusing")
    _rate_bars(references, results, ["airy", "cm64", "digital_zf", "wmmse"])
    rates = {
        scheme: [results.one("principal", f"{scheme}.user_rate.{user}") for user in (0, 1)]
        for scheme in ("wmmse", "airy")
    }
    _paired_bars(users, ["user 0, shadowed", "user 1, bright"], rates, "rate [bit/s/Hz]")


def user_fields(figure: Figure, results: Results) -> None:
    """Draw each user's field before and after zero forcing, for the paper's geometric and optimised beams."""
    by_beam = {
        beam: results.scored("published-beam", ["airy_geo"], f"beam == '{beam}'") for beam in ("geometric", "optimised")
    }
    rows = [
        [panel_of(beam, result.scene, result.schemes[0], kind, user) for beam, result in by_beam.items()]
        for kind in ("beam", "stream")
        for user in (0, 1)
    ]
    draw_fields(figure, rows, "lambda")


def limits(figure: Figure, results: Results) -> None:
    """Draw how near Airy beams come to free phases, and how much their cubic term gains."""
    bars, phases, ablation = _panels(figure, 1, 3)
    _rate_bars(bars, results, ["airy_b0", "airy", "cm64", "phase_only"])
    fit = principal_fit(results)
    phases.plot(fit.x, fit.phase, "o", ls="", ms=2, label="cm64")
    phases.plot(fit.x, fit.fitted, lw=0.8, label=f"cubic, B = {fit.b:.1f} m")
    phases.set(xlabel="element x [λ]", ylabel="phase [rad]")
    phases.legend()
    gains = np.sort(results.values("cubic-ablation", "gain", "outcome != 'outage'"))
    ablation.plot(np.arange(len(gains)) + 1, gains, "o", ls="", ms=2)
    ablation.set(xlabel="serviceable rows, in order", ylabel="gain of a free B [bit/s/Hz]")


def convergence(figure: Figure, results: Results) -> None:
    """Draw how the rates on the FFT grid depend on its step, window and feed, beside the exact rates."""
    on_fft = Results(results.stores, "periodic_fft")
    schemes = ("focusing", "airy", "digital_zf")
    panels = _panels(figure, 2, 3, 1.8)
    for axes, (feed, scheme) in zip(panels, itertools.product(("cells", "points"), schemes), strict=True):
        for window in np.unique(on_fft.values("convergence", "window")):
            where = f"window == {window} and fft.feed == '{feed}'"
            steps = on_fft.values("convergence", "fft.step/lambda", where)
            rates = on_fft.values("convergence", f"{scheme}.sum_rate", where)
            axes.semilogx(1 / steps, rates, marker="o", label=f"window {window:.0f} λ")
        exact_rate = results.one("convergence", f"{scheme}.sum_rate")
        axes.axhline(exact_rate, color=COLOURS[5], ls="-", lw=2.5, zorder=0, label="exact")
        axes.set_xticks(1 / steps, [f"{1 / step:.0f}" for step in steps])
        axes.minorticks_off()
        axes.set(xlabel="samples per wavelength", ylabel=_RATE, title=f"{scheme}, {feed}")
    _legend_below(figure, panels[0])


# The function that draws each figure, with its caption. The function's name is that of the figure's file.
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
