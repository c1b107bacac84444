"""Every quantitative claim in sections III to V of the paper, in its order.

A claim pairs a published number with a measure: a function that computes our own number from the results of the
built-in studies. The paper's "rows" are our scenes, and its users 1 and 2 are our users 0 and 1, so x2 is the position
of our user 1. κ is a channel's condition number, σmin its least singular value, and ZF is zero forcing. B, F and Δθ are
an Airy beam's curvature, focal length and offset in angle.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .cubic_fit import principal_fit
from .results import Results, sinr_db
from .verdict import Claim

Measure = Callable[[Results], float]

# These filters choose the scenes in deep shadow, those with no outage, and those whose search ended inside its limits.
_DEEP = "users.1.x < -6 lambda"
_SERVED = "outcome != 'outage'"
_RESOLVED = f"{_SERVED} and not (airy.on_search_limit or airy_b0.on_search_limit)"
# These notes stand beside several claims.
_REBUILT = "our reconstruction; the paper gives no formula"
_NO_FAILURES = "ours is 0 by construction: the focused beam is one of airy's candidates"
_SCALE = "the paper's scale is not stated; see the ratio"


def _principal(column: str) -> Measure:
    """Return the measure that reads a column in the paper's principal scene."""
    return lambda results: results.one("principal", column)


def _ratio(top: Measure, bottom: Measure, times: float = 1) -> Measure:
    """Return the measure `times` · `top` / `bottom`."""
    return lambda results: times * top(results) / bottom(results)


def _beam(column: str, beam: str) -> Measure:
    """Return the measure that reads a column for one of the paper's own beams, "geometric" or "optimised"."""
    return lambda results: results.one("published-beam", column, f"beam == '{beam}'")


def _count(study: str, where: str) -> Measure:
    """Return the measure that counts the scenes of a study that pass a filter."""
    return lambda results: results.count(study, where)


def _over(study: str, column: str, reduce: Callable[[Any], Any], where: str = "") -> Measure:
    """Return the measure that applies `reduce`, such as the median, to a column over the scenes that pass a filter."""
    return lambda results: float(reduce(results.values(study, column, where)))


def _other_rows(text: str, published: str, measure: Measure, note: str = "") -> Claim:
    """Return a claim about scenes that the paper does not list. Ours are a reconstruction, so it gets no verdict."""
    return Claim(text, published, measure, note, same_rows=False)


def _input(text: str, published: str, measure: Measure, note: str = "") -> Claim:
    """Return a claim that only restates the inputs of a scene."""
    return Claim(text, published, measure, note, is_input=True)


def _outcomes(study: str, rows: str, counts: dict[str, str], where: str = "true") -> Iterator[Claim]:
    """Yield a claim for the published count of each outcome. `rows` describes the counted scenes in words."""
    for outcome, count in counts.items():
        note = _NO_FAILURES if outcome == "failure" else ""
        yield _other_rows(f"{rows}: {outcome}", count, _count(study, f"outcome == '{outcome}' and {where}"), note)


def _scan_angles(results: Results) -> Any:
    """Return the direction [deg] of user 1 in each scene of the scan in free space."""
    return np.degrees(np.arctan2(results.values("baseline", "users.1.x"), results.values("baseline", "users.1.z")))


def _notch_half_width(results: Results) -> float:
    """Return half the range of angles [deg] in that scan over which the SINR is more than 1 dB under its best."""
    sinr = sinr_db(results.values("baseline", "min_rate"))
    angles = _scan_angles(results)
    return float(np.ptp(angles[sinr < sinr.max() - 1]) / 2)


def _widest_band_within_a_tenth(results: Results) -> float:
    """Return the widest bandwidth [% of the carrier] whose sum rate is at least 90 % of that of the narrowest."""
    percents = results.values("wideband", "wideband.bandwidth/%", "mix == 'mixed'")
    rates = results.values("wideband", "sum_rate", "mix == 'mixed'")
    return float(percents[rates >= 0.9 * rates[0]].max())


def _free_space() -> Iterator[Claim]:
    """Yield the claims about two users in free space, one of whom passes behind the other."""

    def aperture(results: Results) -> float:
        return (results.one("principal", "array.elements") - 1) * results.one("principal", "array.spacing/lambda")

    def peak(results: Results) -> int:
        return int(results.values("baseline", "raw_condition_number").argmax())

    noise = _over("baseline", "noise", np.median)
    yield _input("aperture [λ]", "31", aperture)
    yield _input(
        "Fraunhofer distance [λ]", "1966", lambda results: 2 * aperture(results) ** 2, "D is N d there, (N - 1) d here"
    )
    yield Claim("reference SNR at N0 = 1e-3 [dB]", "20", lambda results: 20 + 10 * math.log10(noise(results) / 1e-3))
    yield Claim("N0 for a 20 dB reference", "5.826e-4", noise)
    yield Claim("peak of the raw κ", "220", _over("baseline", "raw_condition_number", np.max))
    yield Claim(
        "its place x2 [λ]", "-6.0", lambda results: results.values("baseline", "users.1.x/lambda")[peak(results)]
    )
    yield Claim("its angle [deg]", "-1.15", lambda results: _scan_angles(results)[peak(results)])
    yield Claim(
        "x2 of the least sum rate [λ]",
        "-6.0",
        lambda results: results.values("baseline", "users.1.x/lambda")[results.values("baseline", "sum_rate").argmin()],
    )
    yield Claim("half-width of the SINR notch [deg]", "2", _notch_half_width, "taken 1 dB below the scan's best")


def _double_shadow() -> Iterator[Claim]:
    """Yield the claims about fixed Airy beams for two users who are both behind the edge."""

    def percent(where: str, among: str = "true") -> Measure:
        return lambda results: results.percent("double-shadow", where, among)

    yield _input(
        "the fixed beam's F [λ]",
        "163",
        lambda results: results.one("published-beam", "fixed_beam.f/lambda", "beam == 'geometric'"),
    )
    yield Claim("largest gain of the fixed Airy beams", "4", _over("double-shadow", "gain", np.max))
    yield Claim("focusing under 0 dB, x2 < -6 λ [% of scan]", "100", percent("focusing.min_rate < 1", _DEEP))
    yield Claim("Airy over 0 dB [% of scan]", "> 50", percent("min_rate >= 1"), "'most', read as over half")
    yield Claim("Airy has the larger σmin, x2 < -6 λ [%]", "> 50", percent("sigma_min > focusing.sigma_min", _DEEP))
    larger = "raw_condition_number > focusing.raw_condition_number"
    yield Claim("Airy has the larger raw κ, x2 < -6 λ [%]", "> 50", percent(larger, _DEEP))


def _campaign() -> Iterator[Claim]:
    """Yield the claims about the campaigns over many users' positions and blockers."""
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
    """Yield the claims that compare the search for Airy beams with a dense grid."""

    def gaps(column: str) -> Measure:
        return lambda results: results.reduced("search-quality", "gaps", column)

    def relative(results: Results) -> float:
        return np.percentile(
            100
            * results.values("search-quality", "gain", _SERVED)
            / results.values("search-quality", "sum_rate", _SERVED),
            95,
        )

    yield _other_rows("serviceable reference scenes", "16", gaps("serviceable"))
    yield _other_rows("95th-percentile gap to the dense grid", "0.053", gaps("p95_gain"), "negative: the search wins")
    yield _other_rows("the same, relative [%]", "1.4", relative)
    yield _other_rows(
        "times fewer evaluations than the grid", "37.6", gaps("evaluations_ratio"), "another search and grid"
    )
    yield _other_rows("rows in which the search beats the grid", "2", gaps("below_0"))
    yield _other_rows("fully blocked outages", "4", _count("search-quality", "outcome == 'outage'"))


def _mixed_scene() -> Iterator[Claim]:
    """Yield the claims about the principal scene, which has one user in the shadow and one in the light."""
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
    yield Claim("change in ZF cost [%]", "-78.4", lambda results: 100 / cheaper(results) - 100)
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
    """Yield the claims that compare Airy beams with WMMSE, with free phases (cm64), and with beams that do not bend."""
    airy = _principal("sum_rate")

    def free_b(results: Results) -> float:
        return results.one("principal", "sum_rate") - results.one("principal", "airy_b0.sum_rate")

    yield Claim("sum rate, wmmse", "6.47", _principal("wmmse.sum_rate"), "a narrow FFT window raises it")
    yield Claim("airy over wmmse [%]", "76.3", _ratio(airy, _principal("wmmse.sum_rate"), 100))
    yield Claim("wmmse, shadowed user", "2.39", _principal("wmmse.user_rate.0"))
    yield Claim("wmmse, bright user", "4.08", _principal("wmmse.user_rate.1"))
    yield Claim("airy, minimum user rate", "2.47", _principal("min_rate"))
    yield Claim("sum rate, cm64", "5.47", _principal("cm64.sum_rate"))
    yield Claim("airy over cm64 [%]", "90.2", _ratio(airy, _principal("cm64.sum_rate"), 100))
    yield Claim("cubic fit to cm64: B [m]", "4.53", lambda results: principal_fit(results).b)
    yield Claim(
        "its cubic swing [rad]",
        "0.129",
        lambda results: principal_fit(results).swing,
        "peak to peak, over the quadratic fit",
    )
    yield Claim(
        "its fall in residual [%]",
        "5.9",
        lambda results: principal_fit(results).reduction,
        "RMS, from the quadratic fit",
    )
    yield Claim("gain of a free B over B = 0", "0.148", free_b)
    yield Claim("its share of the gain over focusing [%]", "5", _ratio(free_b, _principal("gain"), 100))
    yield _other_rows(
        "campaign: median gain of a free B", "0.0012", _over("cubic-ablation", "gain", np.median, _RESOLVED)
    )
    yield _other_rows("resolved serviceable rows", "86", _count("cubic-ablation", _RESOLVED))
    yield _other_rows("of those, gaining 0.30", "1", _count("cubic-ablation", f"{_RESOLVED} and gain >= 0.3"))
    yield _other_rows("rows on a search limit", "1", _count("cubic-ablation", f"{_SERVED} and not ({_RESOLVED})"))


def _boundaries() -> Iterator[Claim]:
    """Yield the claims about where the gain ends: in range, under scattering, and over a wide band."""
    for word, reduce, metres, ratio in (("nearest", np.min, "1.87", "0.092"), ("farthest", np.max, "25.7", "1.26")):
        yield _input(f"{word} range anchor [m]", metres, _over("range", "users.0.z", reduce))
        yield _input("the same, in Fraunhofer distances", ratio, _over("range", "fraunhofer_ratio", reduce))
    yield from _outcomes("range", "16 range anchors", {"advantage": "10", "equivalent": "5", "failure": "1"})
    yield _other_rows(
        "eligible, of 57 rows", "29", lambda results: results.reduced("eligibility", "eligibility", "eligible")
    )
    for level, least, most in ((-20, "4.24", "5.54"), (-10, "0.54", "7.39"), (0, "6.4e-5", "9.86")):
        searched = f"scatter.level_db == {level} and scatter.known == 'true'"
        for word, reduce, rate in (("least", np.min, least), ("most", np.max, most)):
            yield _other_rows(
                f"scatter at {level} dB: {word} sum rate", rate, _over("scattering", "sum_rate", reduce, searched)
            )
    yield Claim(
        "bandwidth that loses under a tenth [%]", ">= 20", _widest_band_within_a_tenth, "20 is the widest tested"
    )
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
        "alias-free bandwidth [%]",
        "4.1",
        lambda results: 200 * (0.5 / results.one("principal", "array.spacing/lambda") - 1),
    )


# The claims, by the number of the paper's section.
SECTIONS = {
    "III": _free_space,
    "IV-B, C": _double_shadow,
    "IV-D": _campaign,
    "V-D": _search,
    "V-E": _mixed_scene,
    "V-F": _references,
    "V-G": _boundaries,
}
