"""The report of a real study, in headless Chromium at a desktop's width and at a phone's."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from pages import overruns
from studies import SEDQ

pytestmark = pytest.mark.slow

STUDY = Path(__file__).parents[1] / "compatibility" / "study"
NAME = "東京 🚀 <img src=x> " + "a_name_too_long_for_one_line_" * 4
WIDTHS = {"desktop": 1280, "phone": 360}
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),  # root has no sandbox
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if "CI" in os.environ else pytest.skip)("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in [*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    folder = shutil.copytree(STUDY, tmp_path_factory.mktemp("report") / "study")
    config = folder / "config.yaml"
    config.write_text(config.read_text("utf-8").replace("web tier", f'"{NAME}"'), "utf-8")
    done = subprocess.run([*SEDQ, "run", "--reuse"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "results" / "report.html"


def faults(browser, page, width):
    """Open the page, and say what is wrong with it when all that it folds away is unfolded."""
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get("about:blank")
    for log in ("browser", "performance"):
        browser.get_log(log)
    browser.get(page.as_uri())
    browser.execute_script("for (const part of document.querySelectorAll('details')) part.open = 1")
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")]
    found = {
        "broken images": browser.execute_script(
            "return [...document.images].filter(i => !i.naturalWidth).map(i => i.alt)"
        ),
        "broken links": browser.execute_script(
            "return [...document.links].filter(a => !document.getElementById(a.hash.slice(1)))"
            ".map(a => a.href)"
        ),
        "errors": [entry["message"] for entry in browser.get_log("browser")],
        "requests": [url for url in asked if url != page.as_uri() and not url.startswith("data:")],
        "too wide": browser.execute_script("return document.documentElement.scrollWidth") > width,
    }
    return {kind: fault for kind, fault in found.items() if fault}


@pytest.mark.parametrize("screen", WIDTHS)
def test_the_report_is_whole_fits_the_screen_and_asks_for_nothing(browser, report, screen):
    assert faults(browser, report, WIDTHS[screen]) == {}
    assert browser.execute_script("return document.images.length") >= 20


@pytest.mark.parametrize("screen", WIDTHS)
def test_the_verdict_is_on_the_first_screen_and_the_answers_follow(browser, report, screen):
    faults(browser, report, WIDTHS[screen])
    browser.refresh()
    verdict, answers, *_ = browser.find_elements("tag name", "h2")
    assert (verdict.text, answers.text) == ("The methods agree", "Your cases")
    assert verdict.location["y"] < 200
    visible = browser.find_element("tag name", "table").text
    assert "mean delay" in visible
    assert NAME in visible


def test_every_table_of_the_study_fits_a_page_of_latex(report):
    assert overruns(*report.parent.glob("*/*.tex")) == []


def test_each_kind_of_fault_is_noticed(browser, tmp_path):
    page = tmp_path / "bad.html"
    page.write_text('<img src="gone.png"><a href="#none">x</a><p style="width: 2000px">x</p>')
    kinds = {"broken images", "broken links", "errors", "requests", "too wide"}
    assert set(faults(browser, page, WIDTHS["desktop"])) == kinds
