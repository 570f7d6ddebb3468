"""Results from Python: opened, reported on, as tables, and in a notebook."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import airslot
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import saved_run
from networks import network, poisson

STORED = Path(__file__).parents[1] / "released" / "1a414e3" / "stored"
TYPES = {
    "uplink": "Summary",
    "deadline": "Summary",
    "sweep": "Sweep",
    "comparison": "Comparison",
    "capacity": "Capacity",
    "bound": "Bound",
}


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    folder, needs = tmp_path_factory.mktemp("lossy"), {"within_s": 0.2, "delivery": 0.9}
    meters = poisson(3, 5, name="meters", fading={"kind": "on-off", "p": 0.5}, needs=needs)
    return airslot.run(network("aloha", meters, duration_s=10), "local", out=folder), folder


@pytest.mark.parametrize(("folder", "name"), TYPES.items())
def test_every_stored_result_opens_and_shows_a_table_and_a_figure(folder, name):
    result = airslot.open(STORED / folder)
    html = result._repr_html_()
    assert (type(result).__name__, html.count("<table"), html.count("<img")) == (name, 1, 1)
    assert len(html) < 100_000


@pytest.mark.parametrize("folder", ["capacity", "bound"])
def test_limit_has_a_report(folder, tmp_path):
    report = airslot.report(str(shutil.copytree(STORED / folder, tmp_path / folder)))
    assert " times " in report.verdict[0]
    assert "limit.png" in report.page.read_text()


def test_summary_gives_its_devices_and_shows_its_needs(lossy):
    summary, folder = lossy
    devices = airslot.open(folder).to_pandas()
    assert devices.groupby("group").delivered.sum()["meters"] == summary.packets.delivered
    assert ("mean_current_ua" in devices, "target" in devices) == (True, False)
    assert "90% within 200 ms" in summary._repr_html_()


def test_comparison_gives_its_ranking():
    comparison = airslot.open(STORED / "comparison")
    ranking, best = comparison.to_pandas(), comparison.ranking[0]
    assert list(ranking.label) == [entry.label for entry in comparison.ranking]
    assert ranking["goodput_bps.low"][0] == best.metrics["goodput_bps"].low


def test_latency_is_drawn_against_the_need_with_the_lost_packets(lossy):
    summary, folder = lossy
    page = run_page(saved_run(folder, summary, with_bound=False))
    assert page.conclusion.headline == "aloha misses the needs of 'meters'."
    next(chart for chart in page.charts if chart.name == "latency-0").draw(figure := Figure())
    [curve], [forbidden] = figure.axes[0].lines, figure.axes[0].collections
    assert curve.get_ydata()[-1] == pytest.approx(100 * (1 - summary.groups[0].in_time.mean))
    assert forbidden.get_paths()[0].vertices.min(axis=0) == pytest.approx([0.2, 10])


def test_import_stays_light_and_leaves_the_built_in_open():
    program = (
        "import sys, airslot; assert not {'numpy', 'pydantic'} & sys.modules.keys();"
        "assert 'open' not in airslot.__all__"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_long_calls_show_progress_in_a_kernel_and_leave_none_behind():
    from nbclient import NotebookClient
    from nbformat import v4

    local = {"slots": 300, "faults": [{"device": 0, "slot": 299}]}
    cells = [
        f"import airslot; airslot.run(airslot.load('ipc', {local}), 'local')",
        f"airslot.sweep('ipc', {{'scale': [1]}}, seeds=2, jobs=1, changes={local}, bound=False)",
    ]
    updates = []

    class Client(NotebookClient):
        def process_message(self, message, *arguments):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"].get("text/html", ""))
            return super().process_message(message, *arguments)

    done = Client(v4.new_notebook(cells=list(map(v4.new_code_cell, cells))), startup_timeout=300)
    for cell in done.execute().cells:
        shown = "".join(output.get("data", {}).get("text/html", "") for output in cell.outputs)
        assert ("<table" in shown, "<progress" in shown) == (True, False)
    assert any("<progress value" in html and "run: " in html for html in updates)
    assert any("1 of 2 runs" in html for html in updates)
