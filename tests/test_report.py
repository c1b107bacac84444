"""The report, in a real browser."""

import re
from pathlib import Path

import numpy as np
import pytest
from browsers import NEEDS_BROWSER, column, table_after
from helpers import small_sweep
from report_sweeps import NAMED_DESKS, SHOWN_TEXTS, WALK, manual_filters

import airysweep
from airysweep._report import filter_data, store_report
from airysweep.scenes.flags import percent

pytestmark = NEEDS_BROWSER


def test_sorting_and_filtering(cli, study, browse):
    assert cli("report", study("blockers")).code == 0
    page = browse()
    assert page.inner_text("#finding").startswith("airy beats focusing in 40 of 77 blocker scenes")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 7
    assert all(f"The {word} of the blocker scenes" in page.inner_text("body") for word in ("best", "median", "worst"))
    assert "the 20 scenes of the other strata" in page.inner_text("#finding")
    unsorted = list(map(float, column(page, "gain")))
    for descending in (False, True):
        page.get_by_role("button", name="gain").click()
        assert list(map(float, column(page, "gain"))) == sorted(unsorted, reverse=descending) != unsorted
    page.fill("input", "Strip")
    assert column(page, "family") == ["strip"] * 24
    page.fill("input", "outcome = advantage and gain > 1")
    assert page.inner_text("output") == f"{sum(gain > 1 for gain in unsorted)} of 97 rows"


def test_names_and_labels_stay_text(run, cli, browse):
    labels = ["</script><b id=injected>", "$\\frac{$ {{ 7*7 }}", "東京 & <u>"]
    run(small_sweep([-5], name=labels[0], description=labels[2], zip={"labels.site": labels, "users.1.x": [2, 3, 4]}))
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert (page.inner_text("h1"), column(page, "site")) == (labels[0], labels)
    assert page.locator("#injected, u").count() == 0


def test_a_long_list_is_sampled_with_its_best_scene(cli, study, browse, monkeypatch):
    monkeypatch.setattr(store_report, "_LIST_BYTES", 10_000)
    assert cli("report", study("template")).code == 0
    best = cli("query", study("template"), "--where=scheme == airy", "--sort=gain:desc", "--limit=1", "--columns=scene")
    page = browse()
    assert best.out.split()[-1] in column(page, "scene")
    assert f"Listed are {len(column(page, 'scene'))} of 527 scenes" in page.inner_text("body")


def test_a_gain_from_a_reflection_is_not_left_to_the_bend(run, cli, output, browse):
    scene = {"users": [{"x": -0.6, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}], "snr_db": 30}
    room = {"room.right": {"at": 0.6, "material": "metal"}}
    sweep = {"length_unit": "m", "scene": scene, "cases": [{}, room], "schemes": ["focusing", "airy"]}
    run(sweep)
    assert "Add best_path to the schemes" in output("summary", "x.zarr")
    assert "best_path" not in output("summary", "x.zarr", "--where", "scene == 0")
    results = run(sweep | {"schemes": ["focusing", "airy", "best_path"]})
    focusing, airy, straight = results.sum_rate.sel(scene=1, scheme=["focusing", "airy", "best_path"]).values
    assert airy > focusing + 3 and airy < straight + 0.05
    assert "reflection" not in output("summary", "x.zarr", "--baseline", "best_path")
    assert cli("report", "x.zarr").code == 0
    assert "airy has the advantage in 1 scene, and it also beats best_path in 0 of them" in browse().inner_text(
        "#finding"
    )


def test_a_gain_from_a_better_aim_is_not_left_to_the_bend(run, output):
    scene = {"users": [{"x": 0, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}], "snr_db": 30}
    scene["room.left"] = {"at": -0.6, "material": "concrete"}
    sweep = {"length_unit": "m", "scene": scene, "schemes": ["best_path", "airy"], "summary": {"baseline": "best_path"}}
    run(sweep)
    assert "Add airy_b0 to the schemes" in output("summary", "x.zarr")
    results = run(sweep | {"schemes": ["best_path", "airy", "airy_b0"]})
    straight, bent = results.sum_rate.sel(scene=0, scheme=["airy_b0", "airy"]).values
    assert bent < straight + 0.05
    assert "airy has the advantage in 1 scene, and it also beats airy_b0 in 0 of them" in output("summary", "x.zarr")


def test_a_warning_has_its_size_and_is_beside_the_finding(run, cli, browse):
    room = {"left": {"at": -70, "material": "concrete"}, "right": {"at": 70, "material": "concrete"}}
    results = run(small_sweep(grid={"users.0.x": [-6, -5, -4]}, cases=[{}, {"room": room | {"reflections": 0}}]))
    _, median, largest = sorted(results.channel_error.values[results.warning.values != ""])
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert column(page, "warning") == ["paths left out" if flags else "" for flags in results.warning_flags.values]
    assert "Warning: reflections of higher orders" in " ".join(page.locator("figcaption").all_inner_texts())
    assert "The channel has a warning in 3;" in page.inner_text("#finding")
    assert f"new store (their channel_error: median {percent(median)}, largest {percent(largest)})" in page.inner_text(
        "body"
    )


UNDERSTOOD = [
    "blockers.0.edge < -2 cm",
    "blockers.0.edge<-4lambda",
    "blockers.0.z/cm > 150",
    'outcome != "advantage"',
    "outcome = advantage && !(family == strip)",
    "1 < gain < 2",
    "gain > 3 or sum_rate < 0.5",
    "not gain > 1 and stratum == blocker",
    "family in [strip, 'knife edge']",
    "outcome not in (outage, equivalent)",
    "0 < gain < 0.0004",
    "airy.sum_rate - focusing.sum_rate > 0.5 bit/s/Hz",
    "abs(blockers.0.edge / blockers.0.z) >= 2 %",
    "isnull(blockers.0.width)",
    "blockers.0.kind == knife_edge | blockers.0.transmittance >= 30 %",
    "frequency == 28 GHz and `blockers.0.z` <= 150 λ",
    "scene in [3, 5]",
    "share < 0.99",
    "focusing.share < 0.5 or airy.gain > 1",
    "zf_cost > 1.5 * digital_zf.zf_cost",
    "user_sinr_db.1 < 10 dB",
    "focusing.user_rate.0 < 1",
    "outage_cause == channel",
    "-gain < −1e-1 * 2",
]
REFUSED = ["gain >", "gain > 1 cm", "outcome > 1", "colour == red", "family == stripe", "gain ** 2 > 1", "(gain > 1"]


def random_filter(rng, depth):
    if not depth:
        return f"({rng.choice(UNDERSTOOD)})"
    joined = f"{random_filter(rng, depth - 1)} {rng.choice(['and', 'or', '&', '|'])} {random_filter(rng, depth - 1)}"
    return rng.choice(["{}", "not {}", "~({})"]).format(joined)


def test_the_filter_gives_the_rows_of_the_command_line_or_says_what_it_does_not_understand(cli, study, browse):
    assert cli("report", study("blockers")).code == 0
    page, results, rng = browse(), airysweep.open_results(study("blockers")), np.random.default_rng(0)
    for text in [*UNDERSTOOD, *(random_filter(rng, 2) for _ in range(25))]:
        page.fill("input", text)
        expected = airysweep.query(results, f"scheme == airy and ({text})", columns=["scene"]).scene.tolist()
        assert (list(map(int, column(page, "scene"))), page.inner_text("output")) == (
            expected,
            f"{len(expected)} of 97 rows",
        ), text
        assert 0 < len(expected) < 97 or text not in UNDERSTOOD, text
    for text in REFUSED:
        page.fill("input", text)
        assert page.inner_text("output").startswith("Not understood: ") and not column(page, "scene"), text
        assert cli("query", study("blockers"), f"--where={text}").code == 2
    page.fill("input", "")
    page.get_by_role("button", name="gain").click()
    gains = airysweep.query(results, "scheme == airy", columns=["gain"]).gain.values
    assert (np.diff(gains[list(map(int, column(page, "scene")))]) >= 0).all()


def test_after_back_the_box_and_the_table_agree(cli, study, browser):
    assert cli("report", study("blockers")).code == 0
    with browser.new_page() as page:
        page.goto(Path("report.html").resolve().as_uri())
        page.fill("input", "scene < 5")
        page.goto("about:blank")
        page.go_back()
        page.wait_for_timeout(200)
        assert len(column(page, "scene")) == (5 if page.input_value("input") else 97)


def test_a_scheme_that_fails_is_named_and_hides_no_other(run, cli, browse):
    def mine(scene, channel):
        raise ValueError(f"no beam for {scene.users[0].x}")

    airysweep.register_scheme("mine", mine)
    run(small_sweep(range(-12, -4), schemes=["focusing", "mine", "airy"], summary={"scheme": "mine"}))
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert page.inner_text("#finding").startswith("mine failed in 8 scenes. airy beats focusing in 8 of 8 scenes.")
    assert "3 more scenes failed, with 3 other messages" in page.inner_text("body") and page.locator("img").count() > 4


def test_long_labels_leave_the_numbers_in_view_and_many_users_keep_the_page_small(run, cli, browse):
    scene = {"snr_db": 30, "array": {"elements": 32}, "drop": {"users": 32, "x": [-250, 250], "z": [200, 500]}}
    axes = {"labels.site": [letter * 280 for letter in "ab"], "drop.seed": [0, 1]}
    summary = {"tables": [{"table": "outcomes", "by": ["site"]}]}
    run({"length_unit": "lambda", "scene": scene, "zip": axes, "schemes": ["focusing", "airy"], "summary": summary})
    assert cli("report", "x.zarr").code == 0 and Path("report.html").stat().st_size < 3e6
    assert browse().evaluate("(e => e.scrollWidth <= e.clientWidth)(document.querySelector('.scroll'))")


def test_a_column_that_the_page_lacks_is_named_with_the_reason(run, cli, browse, monkeypatch):
    run(small_sweep(range(-12, -4), schemes=["focusing", "airy"]))
    monkeypatch.setattr(filter_data, "_UNSHOWN_BYTES", 300)
    assert cli("report", "x.zarr").code == 0
    page = browse()
    page.fill("input", "zf_cost > 1")
    assert 'no column "zf_cost"' in page.inner_text("output")
    page.fill("input", "share < 0.99")
    assert "needs the scheme digital_zf" in page.inner_text("output")


def test_the_page_finds_what_a_table_shows_as_the_command_line_does(stored, cli, browse):
    stored(NAMED_DESKS)
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert column(page, "warning")[:4] == ["", "paths left out", "air absorbs", "paths left out, air absorbs"]
    for text, scenes in SHOWN_TEXTS.items():
        page.fill("input", text)
        assert list(map(int, column(page, "scene"))) == scenes, (text, page.inner_text("output"))
    page.fill("input", "a1")
    assert set(column(page, "Desk")) == {"A1", "A10"} and 'contain "a1"' in page.inner_text("output")


def test_every_heading_of_the_scenes_can_be_filtered(stored, cli, browse):
    results = stored(NAMED_DESKS)
    assert cli("report", "x.zarr").code == 0
    page = browse()
    for heading in page.locator(".interactive th").all_inner_texts():
        page.fill("input", "")
        shown = column(page, heading)[-1]
        is_text = airysweep.query(results, columns=[heading])[heading].dtype.kind not in "fi"
        for name in (heading, f"`{heading}`"):
            text = f'{name} == "{shown}"' if is_text else f"abs({name} - {shown}) < 0.01"
            page.fill("input", text)
            expected = airysweep.query(results, f"scheme == airy and {text}", ["scene"]).scene.tolist()
            assert list(map(int, column(page, "scene"))) == expected and results.scene[-1] in expected, text


def test_the_filters_of_the_manual_run_in_the_page(stored, cli, browse):
    results = stored(NAMED_DESKS)
    assert cli("report", "x.zarr").code == 0
    page = browse()
    for text in manual_filters():
        page.fill("input", text)
        rows = airysweep.query(results, text, ["scene", "scheme"])
        assert not page.inner_text("output").startswith("Not understood"), text
        assert list(map(int, column(page, "scene"))) == rows.scene[rows.scheme == "airy"].tolist(), text


def test_an_episode_shows_its_rate_over_time_and_its_outages(stored, cli, browse):
    results = stored(WALK)
    assert cli("report", "x.zarr").code == 0
    page = browse()
    shares = results.outage_share.to_pandas()
    assert shares["focusing"].min() > shares["airy"].max() > 0
    assert f"{percent(shares['airy'].mean())} of the time with airy" in page.inner_text("#finding")
    for row in table_after(page, "Outages"):
        assert float(row["mean_outage_share"]) == pytest.approx(shares[row["scheme"]].mean(), abs=1e-4)
    assert list(map(float, column(page, "airy.outage_share"))) == pytest.approx(shares["airy"].tolist(), abs=1e-4)

    best, worst = page.locator("section:has(h2:text-is('Episodes')) figcaption").all_inner_texts()
    gains = airysweep.query(results, "scheme == airy", ["gain"]).gain
    assert best.startswith("The best scene, number 0 (tracking.interval = 0.02 s): the sum rate over time.")
    assert f"a gain of {gains[0]:.2f} bit/s/Hz" in best and f"a gain of {gains[1]:.2f} bit/s/Hz" in worst
    assert f"{percent(shares['focusing'][0])} of the time with focusing" in best
    [start] = page.locator("section:has(h2:text-is('Fields')) figcaption").all_inner_texts()
    assert "at the start of its episode" in start and "gain" not in start


def test_a_caption_gives_the_axes_of_its_scene(cli, study, browse):
    assert cli("report", study("template")).code == 0
    page = browse()
    results = airysweep.open_results(study("template"))
    captions = page.locator("section:has(h2:text-is('Fields')) figcaption").all_inner_texts()
    assert len(captions) == 3 and "surface" not in page.inner_text("section:has(h2:text-is('Fields'))")
    for caption in captions:
        number, edge, x = re.search(
            r"number (\d+) \(blockers.0.edge = (\S+) m, users.0.x = (\S+) m\)", caption
        ).groups()
        scene = airysweep.scene_at(results, int(number))
        assert (scene.blockers[0].edge, scene.users[0].x) == pytest.approx((float(edge), float(x)), abs=1e-9)


def test_the_key_names_a_surface(run, cli, browse):
    surface = {"x": 1, "z": 2, "bearing": "-90 deg", "columns": 4, "rows": 4}
    scene = {"snr_db": 20, "array": {"elements": 4, "rows": 2, "y": 1}, "users": [{"x": 0, "y": 1, "z": 3}]}
    run({"length_unit": "m", "scene": scene | {"surfaces": [surface]}, "schemes": ["focusing"]})
    assert cli("report", "x.zarr").code == 0
    assert "surface is a purple diamond" in browse().inner_text("section:has(h2:text-is('Fields'))")
