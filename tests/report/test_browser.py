"""Each kind of report, in a real browser with no network: at desktop and phone width, and printed."""

import shutil

import pandas as pd
import pytest

import flighttest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

# The limit cannot be met, so that the page has a missed requirement and its links.
CARD = """
[[test]]
name = "a <turn> with a long name, averyveryveryveryveryveryveryverylongwordindeed"
maneuver = "turn"
turbulence = 1
turn_rate = "3 deg/s"
repeats = 2
require = [{ metric = "calibration.airspeed_error_mean_mps", max = 1e-9 }]

[[test]]
name = "cruise"
maneuver = "cruise"

[[test]]
name = "approach"
maneuver = "approach"
"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "card.toml").write_text(CARD)
    run = flighttest.run(folder / "card.toml", folder / "run", jobs=1)
    log = folder / "log.csv"
    pd.read_parquet(folder / "run" / "cases" / run.cases["case"][0] / "log.parquet").to_csv(log, index=False)
    flighttest.estimate_wind(log, folder / "wind")
    flighttest.calibrate(log, folder / "calibrate")
    flighttest.compare(folder / "run", folder / "run", folder / "compare")
    flighttest.design_maneuver(None, folder / "design", study="none", jobs=1)
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("kind", ["run", "design", "wind", "calibrate", "compare"])
def test_report(kind, width, reports, browser):
    path = reports / kind / "report.html"
    page = browser.new_page(viewport={"width": width, "height": 740}, offline=True)
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", problems.append)
    page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(folded => folded.open = true)")

    assert problems == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("h1").bounding_box()["y"] < 200
    assert page.locator("h2").last.inner_text() == "Provenance"
    assert page.evaluate("[...document.images].filter(image => !image.naturalWidth || !image.alt).length") == 0
    assert all(caption.strip() for caption in page.locator("figcaption").all_inner_texts())
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(element => '#' + element.id)")
    links = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
    assert len(ids) == len(set(ids))
    assert [link for link in links if link not in ids and not (path.parent / link).is_file()] == []
    if width > 1000:
        assert len(page.pdf()) > 10_000
    page.close()


def test_a_missed_requirement_leads_to_the_command_that_flies_its_worst_case(reports, browser):
    page = browser.new_page()
    page.goto((reports / "run" / "report.html").as_uri())
    page.get_by_role("link", name="missed").first.click()
    assert "--case" in page.locator(":target").inner_text()
    page.close()
