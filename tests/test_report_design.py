"""The report on a design, in a real browser: its numbers, its map, and how it fits a phone and paper."""

import base64
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browsers import IS_REQUIRED, NEEDS_BROWSER, ZOOM, printed_pages, text_of
from designs import CROWDS, DEMANDS, NO_DEMAND, OFFICE, office
from floor_plans import wall

import airysweep
from airysweep._cli import main
from airysweep._figures import power_map
from airysweep._figures.design_map import DesignPicture
from airysweep._figures.preview import sweep_sites
from airysweep._report import design_report
from airysweep.pipeline.aggregation.columns import columns_of
from airysweep.pipeline.aggregation.designs import designs_of
from airysweep.pipeline.aggregation.network import network_of
from airysweep.scenes.sweep import definition_of

pytestmark = NEEDS_BROWSER

PHONE = {"viewport": {"width": 375, "height": 700}, "is_mobile": True}
MARKUP = "<img src=x onerror=alert(1)>$^{--></td>&amp;" + "W" * 30


@pytest.fixture(autouse=True)
def _coarse_coverage(monkeypatch):
    monkeypatch.setattr(power_map, "_CELLS_UNDER_DESKS", 60)


@pytest.fixture
def report_on(shared_results, made_once):
    """Returns the path of the report on a sweep. Each is written once."""

    def path(name, sweep):
        store, _ = shared_results(sweep)
        return made_once(f"design_{name}.html", lambda out: main(["report", str(store), "--out", str(out)]))

    return path


def on_the_page(page, table):
    """Return the cells of a table by the command line's names of their columns."""
    names = page.locator(f"#{table} th[data-name]").evaluate_all("all => all.map(each => each.dataset.name)")
    rows = page.locator(f"#{table} tbody tr").evaluate_all(
        "all => all.map(row => [...row.cells].map(c => c.textContent))"
    )
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def in_the_terminal(output, store, table):
    lines = output("summary", store, "--table", table, "--format", "markdown").splitlines()
    names, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|"))
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


@pytest.mark.parametrize(("name", "sweep"), [("office", OFFICE), ("crowds", CROWDS), ("no_demand", NO_DEMAND)])
def test_the_numbers_are_those_of_the_command_line(shared_results, report_on, output, browse, name, sweep):
    store, _ = shared_results(sweep)
    page = browse(report_on(name, sweep))
    assert output("summary", store).splitlines()[0] == f"office: {page.inner_text('#finding')}"
    for table in ("mounts", "stations", "desks"):
        assert on_the_page(page, table) == in_the_terminal(output, store, table)
    assert not page.locator(".verdict.met").count()
    assert ("places change in each trial" in page.inner_text("main")) == (name == "crowds")


def test_the_page_is_in_a_clients_order_and_words(shared_results, report_on, browse):
    page = browse(report_on("office", OFFICE), java_script_enabled=False)
    assert page.locator(".verdict p").all_inner_texts() == [
        "2 of 5 desks get their demand.",
        "Station overloaded: Ana, Abe.",
        "No signal: Di.",
    ]
    assert page.locator("h2").all_inner_texts() == [
        "Map",
        "Where to mount the stations",
        "Load of each station",
        "What each desk gets",
        "Assumptions",
    ]
    assert page.locator("#stations tr.short th").all_inner_texts() == ["left"]
    text = page.inner_text("body")
    assert all(words in text for words in ("downlink", "online at once", "ITU-R P.2040", "-5 to -2 dBm", "The shading"))
    assert not re.search(r"[a-z]_[a-z]|\b(scene|scheme|sweep|store|zarr|SINR|Airy|nan|inf|None)s?\b", text)
    assert str(shared_results(OFFICE)[0].parent) not in page.content()


def test_several_designs_and_schemes_come_after_the_first_design(shared_results, report_on, output, cli, browse):
    store, _ = shared_results(DEMANDS)
    page = browse(report_on("demands", DEMANDS))
    assert page.locator(".verdict.met p").all_inner_texts()[:2] == [
        "4 of 4 desks get their demand.",
        "This page shows one of 2 variants (demand: 50 Mbit/s). Every demand is met in 1 of 2 variants.",
    ]
    printed = in_the_terminal(output, store, "designs")
    assert on_the_page(page, "variants") == {name: cells[1::2] for name, cells in printed.items() if name != "scheme"}
    assert on_the_page(page, "schemes")["least_margin_db"] == printed["least_margin_db"][:2]
    assert page.locator("h2").last.inner_text() == "Other ways to form the beams"
    code, _, err = cli("report", store, "--where", "users.0.demand > 1 Gbit/s")
    assert code == 0 and err.startswith("drawing the figures") and "computing the coverage of 2 stations" in err
    assert browse().inner_text("#finding") == "0 of 4 desks get their demand."


def test_missing_results_are_told_first_and_without_their_errors(run, cli, browse):
    def mine(scene, channel):
        if scene.crowd.seed:
            raise ValueError(f"no beam in {Path.cwd()}")
        return np.exp(-1j * np.angle(channel)).T

    airysweep.register_scheme("mine", mine)
    users = OFFICE["scene"]["users"][2:4]
    run(office({"users": users, "crowd": {"people": 0}}, grid={"crowd.seed": [0, 1, 2]}, schemes=["mine"]))
    assert cli("report", "x.zarr").code == 0
    page = browse()
    finding = "2 of 2 desks get their demand. That leaves out 2 of 3 trials, which have no result: 2 failed."
    assert page.inner_text(".verdict.open #finding") == finding and str(Path.cwd()) not in page.content()

    assert cli("report", "x.zarr", "--where", "crowd.seed == 1").code == 0
    page = browse()
    assert page.inner_text("#finding") == "This design has no result: 1 failed."
    assert page.locator("#mounts tbody tr").count() == 2 and not page.locator("#desks").count()


def test_a_client_reads_no_path_of_a_field(run):
    pillar = {"kind": "box", "x": 0, "z": 3, "width": 0.5, "depth": 0.5, "material": "concrete"}
    desk = {"name": "Reception", "x": 0, "z": 3, "demand": "10 Mbit/s"}
    scene = {"link_budget": {"power_dbm": 0, "bandwidth": 1e8}, "users": [desk], "objects": [pillar]}
    sweep = {"length_unit": "m", "scene": scene, "grid": {"objects.0.x": [0, 2]}, "schemes": ["focusing"]}
    columns = columns_of(run(sweep))
    buried, free = designs_of(columns)
    reason = "the desk 'Reception' is inside a wall or another obstacle"
    assert reason in design_report.design_page(columns, [buried])["verdict"]
    variants = {column.name: column.cells for column in design_report.design_page(columns, [buried, free])["variants"]}
    assert list(variants["no_result"]) == [f"1 not applicable ({reason})", ""]


def test_a_design_that_is_still_pending_claims_nothing():
    columns = sweep_sites(definition_of(airysweep.Sweep(**OFFICE)), None, None).columns
    values = design_report.design_page(columns, designs_of(columns))
    assert (values["verdict"], values["state"]) == ("This design has no result: 1 pending.", "open")
    assert values["results"] is None and values["mounts"][0].cells == ["left", "middle"]


def test_a_users_text_stays_text_and_a_phone_does_not_scroll_sideways(report_on, browse):
    sweep = office(name=MARKUP[:60], description=MARKUP)
    sweep["scene"]["stations"][0]["name"] = sweep["scene"]["users"][0]["name"] = MARKUP
    page = browse(report_on("markup", sweep), **PHONE)
    assert on_the_page(page, "desks")["desk"][0] == on_the_page(page, "mounts")["station"][0] == MARKUP
    assert page.inner_text("h1") == f"A wireless network for 5 desks: {MARKUP[:60]}"
    assert page.locator("img").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    [shown] = page.locator("img:visible").all()
    assert shown.evaluate("map => map.clientWidth / map.naturalWidth") > 0.85  # Its texts keep about their size.
    assert page.locator("#mounts").bounding_box()["width"] < 375


def crowded_floor(desks, stations):
    """Return the picture of a floor whose desks stand in pairs, of which every tenth misses its demand."""
    generator = np.random.default_rng(desks)
    width = 3.9 * desks**0.5
    depth = 0.65 * width
    pairs = generator.uniform(1, [width - 2, depth - 1], (desks // 2, 2))
    places = np.r_[pairs, pairs + np.array([0.9, 0])]
    mounts = generator.uniform(0.5, [width - 0.5, depth - 0.5], (stations, 2))
    corners = [(0, 0), (width, 0), (width, depth), (0, depth), (0, 0)]
    scene = {
        "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"},
        "power_allocation": "time_sharing",
        "objects": [wall(*ends) for ends in itertools.pairwise(corners)],
        "users": [
            {"name": f"D-{n:03}", "x": x, "z": z, "demand": "1 Mbit/s"} for n, (x, z) in enumerate(places.tolist())
        ],
        "stations": [
            {"name": f"AP {n}", "x": x, "z": z, "bearing": f"{n} rad"} for n, (x, z) in enumerate(mounts.tolist())
        ],
    }
    results = dict.fromkeys(
        ("user_airtime", "user_station_load", "user_sinr_db", "user_interference_db", "gain_error_db"), np.ones(desks)
    )
    results["user_station"] = np.linalg.norm(places[:, None] - mounts, axis=2).argmin(axis=1)
    results["user_throughput"] = np.where(np.arange(desks) % 10, 1e6, 0)
    resolved = next(iter(airysweep.Sweep(scene=scene, length_unit="m")))
    return DesignPicture(resolved, network_of(resolved, results))


@pytest.mark.parametrize(
    ("desks", "stations", "width", "fewest_names"), [(40, 4, 7.16, 44), (200, 20, 7.16, 200), (40, 4, 3.9, 8)]
)
def test_no_two_names_on_the_map_overlap(browse, desks, stations, width, fewest_names):
    shown = crowded_floor(desks, stations)._replace(names_all_desks=width > 4)
    Path("map.svg").write_bytes(base64.b64decode(design_report._svg(shown, width)))
    page = browse("map.svg")
    boxes = page.evaluate("[...document.querySelectorAll('g[id^=name-]')].map(g => g.getBoundingClientRect().toJSON())")
    left, right, top, bottom = (np.array([box[side] for box in boxes]) for side in ("left", "right", "top", "bottom"))
    overlaps = (left < right[:, None]) & (right > left[:, None]) & (top < bottom[:, None]) & (bottom > top[:, None])
    assert len(boxes) >= fewest_names and (overlaps == np.eye(len(boxes))).all()
    missing = desks + stations - len(boxes) if shown.names_all_desks else 0
    assert (f"no room for {missing} name" in Path("map.svg").read_text()) == (missing > 0)


@pytest.mark.skipif(not shutil.which("pdftohtml") and not IS_REQUIRED, reason="needs Poppler on the PATH")
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_forty_desks_print_on_a_few_pages(report_on, browse, paper):
    users = [
        {"name": f"Desk {n}", "x": 0.5 + 0.8 * (n % 10), "z": 1.2 + 0.7 * (n // 10), "demand": "50 Mbit/s"}
        for n in range(40)
    ]
    page = browse(report_on("forty", office({"users": users})), **PHONE)
    sheets = printed_pages(page, format=paper)
    texts = [" ".join(text_of(sheet).split()) for sheet in sheets]
    assert len(sheets) <= 4
    assert all(words in texts[0] for words in ("of 40 desks get their demand", "The shading", "Where to mount"))
    with_desks = [text for text in texts[1:] if re.search(r"Desk \d+ (yes|no) ", text)]
    assert len(re.findall(r"Desk \d+ (?:yes|no) ", " ".join(with_desks))) == 40
    assert all("Airtime" in text for text in with_desks)
    assert min(int(font.get("size")) for sheet in sheets for font in sheet.iter("fontspec")) / ZOOM >= 7
    for sheet in sheets:
        assert max(int(text.get("left")) + int(text.get("width")) for text in sheet.iter("text")) < 0.95 * int(
            sheet.get("width")
        )
