"""The HTML report, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from gmeter_host import mbus
from gmeter_host.check.verdict import Outcome, Verdict
from gmeter_host.files import meterfile
from gmeter_host.files.events import time_of
from gmeter_host.files.trace import is_whole
from gmeter_host.report import page as report_page
from helpers.demos import demo_run
from helpers.running import gmeter, json_lines

pytestmark = pytest.mark.slow

DEFAULT_KEY = meterfile.demo(1).default_key
DAY_US = 86_400 * 10**6
HOSTILE = '</script><!--<img src=x onerror="document.title=1">&lt;$style'
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--window-size=1200,900",
)


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())
        self.wait_for("body[data-ready-ms]")

    def wait_for(self, selector):
        return WebDriverWait(self.browser, 20, 0.02).until(lambda _: self.all(selector))[0]

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.wait_for(selector).text

    def click(self, selector):
        self.wait_for(selector).click()

    def open_frame(self, link):
        link.click()
        return self.text("dialog[open]")

    def arrow(self, words):
        self.wait_for(".arrow")
        return self.browser.find_element(By.PARTIAL_LINK_TEXT, words)


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        if os.environ.get("CI"):
            pytest.fail("CI must test the report in Chromium")
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ("--no-sandbox",) * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo") / "trace.jsonl"
    assert gmeter("sim", "--trace", path).returncode == 0
    return json_lines(path.read_text())


@pytest.fixture
def show(browser, tmp_path):
    """Write a report and load it. No script error and no breach of its policy may follow."""

    def show(events, **options):
        report_page.write(tmp_path / "report.html", events, **options)
        return Page(browser, tmp_path / "report.html")

    yield show
    assert browser.get_log("browser") == []


def test_evidence_opens_the_frame_to_its_decrypted_fields(show, demo):
    frame = next(event for event in demo if event.get("mode") == "C")
    verdicts = [
        Verdict("fine", "§1", "Passes", Outcome.PASS, ""),
        Verdict("wrong", "§2", "Fails", Outcome.FAIL, "", (frame["start_us"], 7)),
    ]
    page = show(demo, verdicts=verdicts, keys=[DEFAULT_KEY])

    first_row = page.text("#verdicts tbody tr")
    assert first_row.startswith("fail §2")
    assert "7 µs: not in the trace" in first_row
    shown = page.open_frame(page.wait_for(".evidence a"))
    for words in ("SND_NR from the meter", "the key from a key change", "Volume", "1234.5"):
        assert words in shown
    assert bytes.fromhex(frame["frame"]).hex(" ").upper() in shown

    page.click("#frame-previous")
    WebDriverWait(page.browser, 5, 0.02).until(lambda _: page.text("dialog") != shown)
    page.wait_for("#frame-close").send_keys(Keys.ESCAPE)
    page.wait_for("dialog:not([open])")


def test_without_keys_the_meters_log_still_tells_the_content(show, demo):
    page = show(demo)

    shown = page.open_frame(page.arrow("set the time to 2026-01-01 00:01:00"))
    assert "no key" in shown
    assert "00 00 01 00 41 31" in shown
    assert "2.50 ms" in shown
    assert "tamper-case" in page.text("#chart")
    assert page.all("#chart .index")


def test_update_is_folded_until_asked_for(show, demo):
    page = show(demo)

    page.click("#day-lanes a[href='#fac-2']")
    page.wait_for("#fac-2 .fold")
    assert len(page.all("#fac-2 .arrow")) < 40
    assert "update: activate" in page.text("#fac-2")
    while folds := page.all("#fac-2 .fold"):
        folds[0].click()
    frames = len(page.all("#fac-2 .arrow"))
    assert frames > 100
    assert f"{frames:,} frames" in page.text("#fac-2 summary")


def test_key_change_opens_without_its_key(show, demo):
    page = show(demo, keys=[DEFAULT_KEY])

    shown = page.open_frame(page.arrow("key change"))

    assert "verifies, key ID" in shown
    assert "18 bytes withheld" in shown


def test_trouble_is_marked_and_a_power_cut_ends_the_fac(show, demo):
    events = [
        *demo[:9],
        {"event": "key", "accepted": False, "reason": "KCC is not rising"},
        demo[4] | {"fault": "cut short"},
        {"event": "power-cut"},
        demo[4],
    ]
    page = show(events)

    assert "KCC is not rising" in page.text(".aside.problem")
    assert "not receivable: cut short" in page.text(".arrow.problem")
    assert page.text(".sequence").endswith("End power cut")
    assert len(page.all(".arrow")) == 3
    assert "2 problems" in page.text("#day-choice")


def test_hostile_text_stays_text(show, demo):
    version = HOSTILE.encode()[::-1]
    data = bytes([0x0D, 0xFD, 0x0F, len(version)]) + version
    telegram = bytes.fromhex("08 b438 89674523 50 03 7a 01 00 0000") + data
    frame = mbus.add_format_a(bytes([len(telegram)]) + telegram).hex()
    events = [
        demo[0] | {"equipment_id": HOSTILE},
        {"event": "boot", "at_us": 0, "version": HOSTILE, "clock": HOSTILE},
        {"event": "tx", "start_us": 1, "end_us": 2, "mode": "T", "frame": frame},
        {"event": "sent", "kind": "response", "data": data.hex()},
        {"event": "fac", "open": True},
        {
            "event": "rx",
            "start_us": 3,
            "end_us": 4,
            "mode": HOSTILE,
            "frame": HOSTILE.encode().hex(),
        },
        {"event": "dropped", "reason": HOSTILE},
        {"event": HOSTILE, HOSTILE: HOSTILE},
        {"event": "fac", "open": False, "reason": HOSTILE},
    ]
    page = show(events, verdicts=[Verdict(HOSTILE, HOSTILE, HOSTILE, Outcome.FAIL, HOSTILE)])
    page.click("#day-log summary")

    assert page.browser.title == f"{HOSTILE}: gmeter report"
    assert page.text("h1") == HOSTILE
    assert HOSTILE in page.text("header .facts")
    assert page.wait_for("#verdicts").get_property("textContent").count(HOSTILE) == 4
    assert page.text(".sequence").count(HOSTILE) == 6
    assert page.text("#day-rows").count(HOSTILE) == 7
    page.open_frame(page.arrow("RSP_UD"))
    assert "</script><!--<img src=x" in page.text(".fields")
    assert (len(page.all("img")), len(page.all("script"))) == (0, 2)


def test_trace_with_any_value_that_its_reader_accepts_still_draws(show, demo):
    odd = [None, True, -1, 10**30, 3 * 10**15, float("nan"), "", "zz", "\ud800", [], {"a": 1}]
    events = [event | {name: value} for value in odd for event in demo[:24] for name in event]
    page = show([demo[0], *filter(is_whole, events)], keys=[DEFAULT_KEY])

    page.click("#day-log summary")
    page.click("#day-next")
    assert "from the" in page.open_frame(page.wait_for("#day-rows a"))


def test_empty_trace_says_so(show, demo):
    assert "no frames" in show(demo[:1]).text("#notice")


def test_month_is_small_and_drawn_a_day_at_a_time(show, demo, tmp_path):
    second_day = [event for event in demo[1:] if time_of(event) >= DAY_US]
    month = demo + [
        event | {name: event[name] + days * DAY_US for name in event if name.endswith("_us")}
        for days in range(1, 30)
        for event in second_day
    ]
    page = show(month, keys=[DEFAULT_KEY])

    assert (tmp_path / "report.html").stat().st_size < 3_000_000
    assert int(page.wait_for("body").get_attribute("data-ready-ms")) < 10_000
    assert page.browser.execute_script("return document.querySelectorAll('*').length") < 5_000
    assert len(page.all("#day-choice option")) == 31
    page.click("#day-choice option:last-child")
    page.click("#chart-range option[value=day]")
    assert "2026-01-31" in page.open_frame(page.all("#day-lanes .mark.tx")[-1])
    assert "Volume" in page.text(".fields")


def test_each_of_four_meters_has_its_own_facs_and_index(browser, tmp_path):
    assert gmeter("sim", "check-9-household", "--report", tmp_path / "r.html").returncode == 0
    page = Page(browser, tmp_path / "r.html")

    assert "3: GMETR004345678926" in page.text("#provenance")
    for number, unit in enumerate(("m³", "m³", "GJ", "kWh"), 1):
        page.click(f"#chart-meter option[value='{number}']")
        assert unit in page.text("#chart")
    last = page.all("#fac-list > details")[-1]  # It overlaps those of the other three.
    last.click()
    page.wait_for("#fac-list > details:last-child .arrow")
    assert ", meter 4" in last.text
    assert "23456.789 kWh" in last.text
    assert " m3" not in last.text
    page.click("#day-meter option[value='2']")
    page.click("#day-log summary")
    page.wait_for("#day-rows td.tx")
    assert {cell.text for cell in page.all("#day-rows td.tx")} == {"Meter 2"}


@pytest.mark.parametrize(
    ("dialect", "partner", "place"),
    [("oms-b", "gateway", "On the air"), ("dsmr22", "master", "On the wire")],
)
def test_another_dialect_is_shown_in_its_own_terms(show, dialect, partner, place):
    meter = meterfile.demo(1, dialect)
    page = show(demo_run(meter)[0], keys=meter.frame_keys)
    page.click("#day-log summary")

    whole = page.text("body")
    assert f"{dialect}, wire" in whole
    assert "E-meter" not in whole
    assert ("FAC" in whole) == ("With readings" in whole) == (partner == "gateway")
    shown = page.open_frame(page.wait_for("#day-rows td.rx + td a"))
    assert f"from the {partner}" in shown
    assert place in shown
