"""The report, in a real browser."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from floor_plans import DESKS, THREE_ROOMS
from helpers import small_sweep
from playwright.sync_api import sync_playwright

import airysweep
from airysweep._report import store_report
from airysweep.scenes.flags import percent

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("REQUIRE_BROWSER"), reason="needs Chromium on the PATH"),
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser:
        yield browser


@pytest.fixture
def browse(browser):
    """Opens report.html. The page must log nothing, and ask for nothing but itself."""
    seen, address = [], Path("report.html").resolve().as_uri()
    with browser.new_page() as page:
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: seen.append(message))
        page.on("request", lambda request: request.url.startswith("data:") or seen.append(request.url))
        yield lambda: page.goto(address) and page
    assert seen == [address]


def column(page, name):
    index = page.locator(".interactive th").all_inner_texts().index(name)
    return page.locator(f".interactive td:nth-child({index + 1})").all_inner_texts()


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
    assert "airy has the advantage in 1 scene, and over best_path too in 0 of them" in browse().inner_text("#finding")


def test_a_gain_from_a_better_aim_is_not_left_to_the_bend(run, output):
    scene = {"users": [{"x": 0, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}], "snr_db": 30}
    scene["room.left"] = {"at": -0.6, "material": "concrete"}
    sweep = {"length_unit": "m", "scene": scene, "schemes": ["best_path", "airy"], "summary": {"baseline": "best_path"}}
    run(sweep)
    assert "Add airy_b0 to the schemes" in output("summary", "x.zarr")
    results = run(sweep | {"schemes": ["best_path", "airy", "airy_b0"]})
    straight, bent = results.sum_rate.sel(scene=0, scheme=["airy_b0", "airy"]).values
    assert bent < straight + 0.05
    assert "airy has the advantage in 1 scene, and over airy_b0 too in 0 of them" in output("summary", "x.zarr")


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
    page.fill("input", "zf_cost > 1")
    assert 'no column "zf_cost"' in page.inner_text("output")
    page.fill("input", "")
    page.get_by_role("button", name="gain").click()
    gains = airysweep.query(results, "scheme == airy", columns=["gain"]).gain.values
    assert (np.diff(gains[list(map(int, column(page, "scene")))]) >= 0).all()


def test_printing_shows_every_row_and_column(cli, study, browse):
    assert cli("report", study("template")).code == 0
    page = browse()
    assert page.inner_text("output") == "527 of 527 rows; the first 200 are shown"
    page.set_viewport_size({"width": 600, "height": 700})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 1000, "height": 700})
    assert len(column(page, "scene")) == 527
    clipped = "e => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > 1000"
    assert not page.evaluate(f"[...document.querySelectorAll('.scroll')].some({clipped})")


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
    assert (
        "3 more scene(s) failed, with 3 other message(s)" in page.inner_text("body") and page.locator("img").count() > 4
    )


def test_long_labels_leave_the_numbers_in_view_and_many_users_keep_the_page_small(run, cli, browse):
    scene = {"snr_db": 30, "array": {"elements": 32}, "drop": {"users": 32, "x": [-250, 250], "z": [200, 500]}}
    axes = {"labels.site": [letter * 280 for letter in "ab"], "drop.seed": [0, 1]}
    summary = {"tables": [{"table": "outcomes", "by": ["site"]}]}
    run({"length_unit": "lambda", "scene": scene, "zip": axes, "schemes": ["focusing", "airy"], "summary": summary})
    assert cli("report", "x.zarr").code == 0 and Path("report.html").stat().st_size < 3e6
    assert browse().evaluate("(e => e.scrollWidth <= e.clientWidth)(document.querySelector('.scroll'))")


def test_the_report_opens_with_the_map_and_gives_the_numbers_of_a_cell(run, cli, browse):
    where = "scheme == digital_zf and site == right and users.0.x == 8.5 and users.0.z == 0.5"
    rate = airysweep.query(run(THREE_ROOMS, "x.zarr"), where, "user_throughput.0").iloc[0, 0] / 1e6
    assert cli("report", "x.zarr", "--floor", "100 Mbit/s").code == 0
    page = browse()
    first = page.locator("section").first
    assert first.locator("h2").inner_text() == "Coverage" and first.locator("tbody tr").count() == 2 + len(DESKS)
    assert "the best sites for" in first.inner_text()
    picture, tip = first.locator("img").first, page.locator(".tip")
    (left, bottom, right, top), box = json.loads(picture.get_attribute("data-extent")), picture.bounding_box()

    def point_at(x, z):
        picture.hover(
            position={"x": box["width"] * (x - left) / (right - left), "y": box["height"] * (top - z) / (top - bottom)}
        )

    point_at(8.9, 0.1)
    assert "x = 8.5 m, z = 0.5 m\nsite: right" in tip.inner_text()
    assert f"digital_zf: {int(rate):,} Mbit/s" in tip.inner_text()
    point_at(*DESKS["Bo"])
    assert tip.inner_text().startswith("Bo")
    point_at(-0.3, 2)
    assert tip.is_hidden()
