"""Every quantitative claim in sections III to V of the paper, in its order."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .cubic_fit import principal_fit
from .results import Results, sinr_db
from .verdict import Claim

Measure = Callable[[Results], float]

_DEEP = "users.1.x < -6 lambda"
_SERVED = "outcome != 'outage'"
_RESOLVED = f"{_SERVED} and not (airy.on_search_limit or airy_b0.on_search_limit)"
_REBUILT = "our reconstruction; the paper gives no formula"
_NO_FAILURES = "ours is 0 by construction: the focused beam is one of airy's candidates"
_SCALE = "the paper's scale is not stated; see the ratio"


def _principal(column: str) -> Measure:
    return lambda r: r.one("principal", column)


def _ratio(top: Measure, bottom: Measure, times: float = 1) -> Measure:
    return lambda r: times * top(r) / bottom(r)


def _beam(column: str, beam: str) -> Measure:
    return lambda r: r.one("published-beam", column, f"beam == '{beam}'")


def _count(study: str, where: str) -> Measure:
    return lambda r: r.count(study, where)


def _over(study: str, column: str, reduce: Callable[[Any], Any], where: str = "") -> Measure:
    return lambda r: float(reduce(r(study, column, where)))


def _other_rows(text: str, published: str, measure: Measure, note: str = "") -> Claim:
    return Claim(text, published, measure, note, same_rows=False)


def _input(text: str, published: str, measure: Measure, note: str = "") -> Claim:
    return Claim(text, published, measure, note, is_input=True)


def _outcomes(study: str, rows: str, counts: dict[str, str], where: str = "true") -> Iterator[Claim]:
    for outcome, count in counts.items():
        note = _NO_FAILURES if outcome == "failure" else ""
        yield _other_rows(f"{rows}: {outcome}", count, _count(study, f"outcome == '{outcome}' and {where}"), note)


def _scan_angles(r: Results) -> Any:
    return np.degrees(np.arctan2(r("baseline", "users.1.x"), r("baseline", "users.1.z")))


def _notch_half_width(r: Results) -> float:
    sinr, angles = sinr_db(r("baseline", "min_rate")), _scan_angles(r)
    return float(np.ptp(angles[sinr < sinr.max() - 1]) / 2)


def _first_loss_of_a_tenth(r: Results) -> float:
    percents, rates = (r("wideband", name, "mix == 'mixed'") for name in ("wideband.bandwidth/%", "sum_rate"))
    return float(percents[rates >= 0.9 * rates[0]].max())


def _free_space() -> Iterator[Claim]:
    def aperture(r: Results) -> float:
        return (r.one("principal", "array.elements") - 1) * r.one("principal", "array.spacing/lambda")

    def peak(r: Results) -> int:
        return int(r("baseline", "raw_condition_number").argmax())

    noise = _over("baseline", "noise", np.median)
    yield _input("aperture [λ]", "31", aperture)
    yield _input("Fraunhofer distance [λ]", "1966", lambda r: 2 * aperture(r) ** 2, "D is N d there, (N - 1) d here")
    yield Claim("reference SNR at N0 = 1e-3 [dB]", "20", lambda r: 20 + 10 * math.log10(noise(r) / 1e-3))
    yield Claim("N0 for a 20 dB reference", "5.826e-4", noise)
    yield Claim("peak of the raw κ", "220", _over("baseline", "raw_condition_number", np.max))
    yield Claim("its place x2 [λ]", "-6.0", lambda r: r("baseline", "users.1.x/lambda")[peak(r)])
    yield Claim("its angle [deg]", "-1.15", lambda r: _scan_angles(r)[peak(r)])
    yield Claim(
        "x2 of the least sum rate [λ]",
        "-6.0",
        lambda r: r("baseline", "users.1.x/lambda")[r("baseline", "sum_rate").argmin()],
    )
    yield Claim("half-width of the SINR notch [deg]", "2", _notch_half_width, "taken 1 dB below the scan's best")


def _double_shadow() -> Iterator[Claim]:
    def percent(where: str, among: str = "true") -> Measure:
        return lambda r: r.percent("double-shadow", where, among)

    yield _input(
        "the fixed beam's F [λ]", "163", lambda r: r.one("published-beam", "fixed_beam.f/lambda", "beam == 'geometric'")
    )
    yield Claim("largest gain of the fixed Airy beams", "4", _over("double-shadow", "gain", np.max))
    yield Claim("focusing under 0 dB, x2 < -6 λ [% of scan]", "100", percent("focusing.min_rate < 1", _DEEP))
    yield Claim("Airy over 0 dB [% of scan]", "> 50", percent("min_rate >= 1"), "'most', read as over half")
    yield Claim("Airy has the larger σmin, x2 < -6 λ [%]", "> 50", percent("sigma_min > focusing.sigma_min", _DEEP))
    larger = "raw_condition_number > focusing.raw_condition_number"
    yield Claim("Airy has the larger raw κ, x2 < -6 λ [%]", "> 50", percent(larger, _DEEP))


def _campaign() -> Iterator[Claim]:
    for name, column, sign, before, after in (
        ("κ", "condition_number", "<", "7.40", "3.09"),
        ("σmin", "sigma_min", ">", "0.0237", "0.0519"),
        ("minimum rate", "min_rate", ">", "0.96", "2.39"),
    ):
        yield _other_rows(
            f"36 blocked users: {name} improves", "36", _count("blocked-users", f"{column} {sign} focusing.{column}")
        )
        yield _other_rows(f"median {name}, focusing", before, _over("blocked-users", f"focusing.{column}", np.median))
        yield _other_rows(f"median {name}, airy", after, _over("blocked-users", column, np.median))
    yield _other_rows("all users over 0 dB, focusing", "17", _count("blocked-users", "focusing.min_rate >= 1"))
    yield _other_rows("all users over 0 dB, airy", "35", _count("blocked-users", "min_rate >= 1"))
    counts = {"advantage": "26", "equivalent": "48", "outage": "3", "failure": "0"}
    yield from _outcomes("blockers", "77 blocker rows", counts, "stratum == 'blocker'")
    yield _other_rows(
        "clear controls (ours: the equivalent ones)",
        "15",
        _count("blockers", "stratum == 'control' and outcome == 'equivalent'"),
    )
    yield _other_rows(
        "hard limits (ours: the outages)", "5", _count("blockers", "stratum == 'hard limit' and outcome == 'outage'")
    )
    yield Claim(
        "best rate behind a closed plane",
        "<= 0",
        _over("blockers", "digital_zf.sum_rate", np.max, "family == 'closed plane'"),
    )
    for users, rows, count in ((3, 8, "2"), (4, 4, "0")):
        served = _count("multiuser", f"family == '{users} users' and min_rate >= 0.05")
        yield _other_rows(f"{users} users served, of {rows} rows", count, served)


def _search() -> Iterator[Claim]:
    def gaps(column: str) -> Measure:
        return lambda r: r.reduced("search-quality", "gaps", column)

    def relative(r: Results) -> float:
        return np.percentile(100 * r("search-quality", "gain", _SERVED) / r("search-quality", "sum_rate", _SERVED), 95)

    yield _other_rows("serviceable reference scenes", "16", gaps("serviceable"))
    yield _other_rows("95th-percentile gap to the dense grid", "0.053", gaps("p95_gain"), "negative: the search wins")
    yield _other_rows("the same, relative [%]", "1.4", relative)
    yield _other_rows(
        "times fewer evaluations than the grid", "37.6", gaps("evaluations_ratio"), "another search and grid"
    )
    yield _other_rows("rows in which the search beats the grid", "2", gaps("below_0"))
    yield _other_rows("fully blocked outages", "4", _count("search-quality", "outcome == 'outage'"))


def _mixed_scene() -> Iterator[Claim]:
    flat = "the optimum is flat, and the paper's is a grid point"
    yield Claim("best B [m]", "10", _principal("airy_b.0"), flat)
    yield Claim("best F [m]", "1.9", _principal("airy_f.0"))
    yield Claim("best Δθ [deg]", "1.9", _principal("airy_dtheta.0/deg"), flat)
    yield Claim("sum rate of the published beam", "4.94", _beam("sum_rate", "optimised"))
    for scheme, rate, note in (
        ("focusing", "1.97", ""),
        ("airy_gaussian", "2.74", _REBUILT),
        ("airy_closed_form", "3.15", _REBUILT),
        ("caustic", "4.61", _REBUILT),
        ("airy", "4.94", ""),
        ("airy_grid", "4.93", ""),
        ("digital_zf", "5.93", "a narrow FFT window raises it; see the convergence study"),
    ):
        yield Claim(f"sum rate, {scheme}", rate, _principal(f"{scheme}.sum_rate"), note)
    for name, column, before, after in (
        ("κ", "condition_number", "7.58", "3.09"),
        ("σmin", "sigma_min", "0.0241", "0.0540"),
        ("ZF cost", "zf_cost", "1755", "379"),
    ):
        yield Claim(f"{name}, focusing", before, _principal(f"focusing.{column}"))
        yield Claim(f"{name}, airy", after, _principal(column))
    cheaper = _ratio(_principal("focusing.zf_cost"), _principal("zf_cost"))
    yield Claim("σmin, airy over focusing", "2.24", _ratio(_principal("sigma_min"), _principal("focusing.sigma_min")))
    yield Claim("change in ZF cost [%]", "-78.4", lambda r: 100 / cheaper(r) - 100)
    yield Claim("ZF cost, focusing over airy", "4.6", cheaper)
    yield Claim("correlation of the two beams", "0.86", _beam("beam_correlation", "optimised"))
    for name, column, before, after, ratio in (
        ("raw power", "raw_power.0", "4.94", "5.27", "1.067"),
        ("raw leakage", "raw_leakage.1", "2.51", "3.39", "1.351"),
    ):
        yield Claim(f"{name}, geometric beam", before, _beam(column, "geometric"), _SCALE)
        yield Claim(f"{name}, optimised beam", after, _beam(column, "optimised"), _SCALE)
        yield Claim(
            f"{name}, optimised over geometric", ratio, _ratio(_beam(column, "optimised"), _beam(column, "geometric"))
        )
    wanted = _beam("stream_power.0", "optimised")
    yield Claim(
        "leakage after ZF, over the wanted power", "< 1e-12", _ratio(_beam("stream_leakage.1", "optimised"), wanted)
    )
    yield Claim("power after ZF, optimised over geometric", "> 2", _ratio(wanted, _beam("stream_power.0", "geometric")))


def _references() -> Iterator[Claim]:
    airy, free_b = (
        _principal("sum_rate"),
        lambda r: r.one("principal", "sum_rate") - r.one("principal", "airy_b0.sum_rate"),
    )
    yield Claim("sum rate, wmmse", "6.47", _principal("wmmse.sum_rate"), "a narrow FFT window raises it")
    yield Claim("airy over wmmse [%]", "76.3", _ratio(airy, _principal("wmmse.sum_rate"), 100))
    yield Claim("wmmse, shadowed user", "2.39", _principal("wmmse.user_rate.0"))
    yield Claim("wmmse, bright user", "4.08", _principal("wmmse.user_rate.1"))
    yield Claim("airy, minimum user rate", "2.47", _principal("min_rate"))
    yield Claim("sum rate, cm64", "5.47", _principal("cm64.sum_rate"))
    yield Claim("airy over cm64 [%]", "90.2", _ratio(airy, _principal("cm64.sum_rate"), 100))
    yield Claim("cubic fit to cm64: B [m]", "4.53", lambda r: principal_fit(r).b)
    yield Claim(
        "its cubic swing [rad]", "0.129", lambda r: principal_fit(r).swing, "peak to peak, over the quadratic fit"
    )
    yield Claim("its fall in residual [%]", "5.9", lambda r: principal_fit(r).reduction, "RMS, from the quadratic fit")
    yield Claim("gain of a free B over B = 0", "0.148", free_b)
    yield Claim("its share of the gain over focusing [%]", "5", _ratio(free_b, _principal("gain"), 100))
    yield _other_rows(
        "campaign: median gain of a free B", "0.0012", _over("cubic-ablation", "gain", np.median, _RESOLVED)
    )
    yield _other_rows("resolved serviceable rows", "86", _count("cubic-ablation", _RESOLVED))
    yield _other_rows("of those, gaining 0.30", "1", _count("cubic-ablation", f"{_RESOLVED} and gain >= 0.3"))
    yield _other_rows("rows on a search limit", "1", _count("cubic-ablation", f"{_SERVED} and not ({_RESOLVED})"))


def _boundaries() -> Iterator[Claim]:
    for word, reduce, metres, ratio in (("nearest", np.min, "1.87", "0.092"), ("farthest", np.max, "25.7", "1.26")):
        yield _input(f"{word} range anchor [m]", metres, _over("range", "users.0.z", reduce))
        yield _input("the same, in Fraunhofer distances", ratio, _over("range", "fraunhofer_ratio", reduce))
    yield from _outcomes("range", "16 range anchors", {"advantage": "10", "equivalent": "5", "failure": "1"})
    yield _other_rows("eligible, of 57 rows", "29", lambda r: r.reduced("eligibility", "eligibility", "eligible"))
    for level, least, most in ((-20, "4.24", "5.54"), (-10, "0.54", "7.39"), (0, "6.4e-5", "9.86")):
        searched = f"scatter.level_db == {level} and scatter.known == 'true'"
        for word, reduce, rate in (("least", np.min, least), ("most", np.max, most)):
            yield _other_rows(
                f"scatter at {level} dB: {word} sum rate", rate, _over("scattering", "sum_rate", reduce, searched)
            )
    yield Claim("bandwidth that loses under a tenth [%]", ">= 20", _first_loss_of_a_tenth, "20 is the widest tested")
    for text, rate, column, mix in (
        ("mixed: worst user", "2.46", "min_rate", "mixed"),
        ("mixed: worst tone", "2.12", "worst_tone_rate", "mixed"),
        ("double shadow: worst user", "0.055", "min_rate", "double shadow"),
    ):
        yield Claim(
            f"at 20 %, {text}",
            rate,
            _over("wideband", column, np.min, f"mix == '{mix}' and wideband.bandwidth == 20 %"),
        )
    yield _input(
        "alias-free bandwidth [%]", "4.1", lambda r: 200 * (0.5 / r.one("principal", "array.spacing/lambda") - 1)
    )


SECTIONS = {
    "III": _free_space,
    "IV-B, C": _double_shadow,
    "IV-D": _campaign,
    "V-D": _search,
    "V-E": _mixed_scene,
    "V-F": _references,
    "V-G": _boundaries,
}
