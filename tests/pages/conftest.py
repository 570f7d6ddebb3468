"""Folders of results, and a browser to read their pages in."""

import base64
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

import airslot
from airslot.pages.folder import write_report
from airslot.results.metrics import MeanOverSeeds
from airslot.results.sweep import Plot, Sweep, SweepPoint
from programs import need

LABELS = ["<script>", "$x^$", "=1+1", "[bold]x", "<img src=x onerror=alert(1)>", "センサー"]

LINKS = """
kind = "deadline"
slots = 200
scheduler = { name = "myopic", timer_mean_us = 600, control_us = 2000 }
conflicts = { kind = "positions", file = "links.csv", range = 2.5 }

[[devices]]
target = 0.6
traffic = { kind = "bernoulli", p = 0.8, deadline = 1 }
"""


@pytest.fixture
def labels():
    return LABELS


@pytest.fixture
def saved(tmp_path):
    """Runs an example with some keys changed, and gives the folder of its results."""

    def run(scenario, changes=None, **arguments):
        loaded = airslot.load(scenario, {"slots": 200} | (changes or {}))
        airslot.run(loaded, "local", out=tmp_path / "out", overwrite=True, **arguments)
        return tmp_path / "out"

    return run


@pytest.fixture(scope="session")
def labelled_run(tmp_path_factory):
    """Links in a row that collide, with awkward names, already reported on. Do not change it."""
    folder = tmp_path_factory.mktemp("labelled")
    rows = "".join(f"{label},{place},{place % 2}\n" for place, label in enumerate(LABELS))
    (folder / "links.csv").write_text(f"name,x,y\n{rows}", encoding="utf-8")
    (folder / "links.toml").write_text(LINKS)
    airslot.run(folder / "links.toml", "local", out=folder / "out")
    write_report(folder / "out")
    return folder / "out"


@pytest.fixture
def copied_run(labelled_run, tmp_path):
    return shutil.copytree(labelled_run, tmp_path / "copy")


@pytest.fixture
def sweep_of():
    """A sweep of the backlog against scale, from each curve's means. None is an unstable point."""

    def build(curves, xs=(0.5, 0.7, 0.9), **fields):
        points = [
            SweepPoint(
                settings={"scheduler.name": name, "scale": x},
                changes={},
                seeds=[1, 2],
                metrics={"throughput": MeanOverSeeds(mean=0.5, low=0.4, high=0.6)}
                | (
                    {"mean_backlog": MeanOverSeeds(mean=mean, low=mean - 1, high=mean + 1)}
                    if mean
                    else {}
                ),
                verdict="met" if mean else "missed",
                unstable=mean is None,
                bound={"scale": 0.95},
            )
            for name, means in curves.items()
            for x, mean in zip(xs, means, strict=True)
        ]
        plot = Plot(
            title="A sweep",
            x="scale",
            x_label="Load",
            series=["scheduler.name"],
            metrics=["mean_backlog"],
        )
        return Sweep(kind="uplink", computed=0, reused=0, plot=plot, points=points, **fields)

    return build


@pytest.fixture
def figure_texts():
    """The text in each figure of a folder's page, by the figure's name."""

    def read(folder):
        html = Path(folder, "report.html").read_text(encoding="utf-8")
        return {
            name: [
                "".join(text.itertext())
                for text in ElementTree.fromstring(base64.b64decode(svg)).findall(".//{*}text")
            ]
            for name, svg in re.findall(r'<figure id="(.+?)".*?base64,(.+?)"', html, re.DOTALL)
        }

    return read


@pytest.fixture
def command():
    def run(*arguments):
        line = [sys.executable, "-m", "airslot", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, check=False)

    return run


# Playwright keeps an event loop running while it is open, which would break other modules' tests.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), timeout=300_000)


@pytest.fixture
def on_a_phone(browser):
    """Opens a folder's page, and checks what must hold of every page."""
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.set_default_timeout(300_000)
    troubles, requests = [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda trouble: troubles.append(trouble))
    page.on("request", lambda request: requests.append(request.url))

    def visit(folder):
        requests.clear()
        page.goto(address := (folder / "report.html").as_uri())
        assert troubles == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.locator("script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("h1").bounding_box()["y"] < 50
        for image in page.locator("img").all():
            # The smallest text of a figure is 8 pt, and its natural width is in pixels of 3/4 pt.
            assert image.evaluate("i => i.naturalWidth && 8 / 0.75 * i.width / i.naturalWidth") >= 9
        for link in page.locator("a").all():
            assert (folder / link.get_attribute("href")).is_file()
        return page

    yield visit
    page.close()
