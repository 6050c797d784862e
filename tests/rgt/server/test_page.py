"""The page in headless Chromium, against `rgt serve`."""

import shutil

import obspy
import pytest

import rgt
from benchmarks.server import serving
from tests.support.fronts import relative_error

playwright = pytest.importorskip("playwright.sync_api")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def address(browser, layered_db):
    with serving(layered_db.location) as port:
        yield f"http://127.0.0.1:{port}/"


@pytest.fixture
def page(browser, address):
    page = browser.new_page(viewport={"width": 1280, "height": 760})
    page.set_default_timeout(180_000)
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert errors == []
    assert all(url.startswith(address) for url in requests)


def picture(page, canvas="waveforms"):
    page.wait_for_selector("#waveforms[aria-busy=false]")
    return page.eval_on_selector(f"#{canvas}", "canvas => canvas.toDataURL()")


def click_in_volume(page, east, down):
    box = page.locator("#volume").bounding_box()
    page.mouse.click(box["x"] + east * box["width"], box["y"] + down * box["height"])


def test_moving_and_rotating_the_source_redraws(page, layered_db):
    first = picture(page)
    assert page.locator(".station title").all_text_contents() == [s.code for s in layered_db.stations]

    click_in_volume(page, east=0.75, down=0.25)
    moved, ball = picture(page), picture(page, "beachball")
    for name in ("latitude", "longitude"):
        low, high = getattr(layered_db.volume, name)
        assert (float(page.input_value(f"#{name}")) - low) / (high - low) == pytest.approx(0.75, abs=0.04)

    page.fill("#strike-slider", "120")
    assert len({first, moved, picture(page)}) == 3 and picture(page, "beachball") != ball
    assert page.input_value("#strike") == "120" and page.text_content("#error") == ""


def test_beachball_of_left_lateral_slip_is_red_in_the_north_east(page):
    picture(page)
    for name, value in {"strike": "0", "dip": "90", "rake": "0"}.items():
        page.fill(f"#{name}", value)
    picture(page)
    blue = "(canvas, [x, y]) => canvas.getContext('2d').getImageData(x, y, 1, 1).data[2]"
    north_east, north_west = (page.eval_on_selector("#beachball", blue, [x, 44]) for x in (124, 44))
    assert north_east < 100 < north_west


def test_download_holds_the_source_on_the_page(page, layered_db):
    picture(page)
    click_in_volume(page, east=3, down=-1)
    for name, value in {"depth": "9", "strike": "200", "dip": "50", "rake": "70", "magnitude": "5"}.items():
        page.fill(f"#{name}", value)
    picture(page)
    with page.expect_download() as download:
        page.click("#miniseed")
    found = obspy.read(download.value.path())

    place = [float(page.input_value(f"#{name}")) for name in ("latitude", "longitude")]
    source = rgt.Source.from_strike_dip_rake(*place, 9000, 200, 50, 70, 10**16.6)
    for trace in layered_db.get_seismograms(source, components="ZRT", kind="velocity"):
        assert relative_error(found.select(id=trace.id)[0].data, trace.data) < 1e-5


def test_source_outside_the_volume_shows_the_reason(page):
    picture(page)
    page.fill("#depth", "90")
    picture(page)
    assert "90 km is below" in page.text_content("#error")
    assert page.locator("#waveforms.stale").count() == 1


@pytest.mark.long
def test_the_page_shows_the_relief_and_keeps_the_source_under_it(browser, hill_db):
    with serving(hill_db.location) as port:
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{port}/")
        picture(page)
        page.eval_on_selector("#depth-slider", "slider => { slider.value = slider.min; slider.oninput(); }")
        picture(page)
        assert page.locator("#relief").is_visible() and "1800 m" in page.inner_text("#ground")
        assert float(page.input_value("#depth")) == pytest.approx(-1.8, abs=0.011)
        assert page.inner_text("#error") == ""
        page.close()
