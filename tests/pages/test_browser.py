"""Each kind of page in Chromium. `on_a_phone` checks the console, the requests and the width."""

import json
import random
import re

import pytest

from airslot.pages.folder import write_report
from airslot.results.sweep import Failure


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def test_labels_of_a_run_stay_text(on_a_phone, labelled_run, labels):
    page = on_a_phone(labelled_run)
    links = section(page, "Links")
    assert sorted(links.locator("td:nth-child(2)").all_inner_texts()) == sorted(labels)
    assert page.locator("img").count() == page.locator("figure").count() == 7


@pytest.mark.slow
def test_labels_of_a_sweep_stay_text(on_a_phone, sweep_of, labels, figure_texts, tmp_path):
    sweep = sweep_of({name: [2, 4, None] for name in [*labels, "_first", "x" * 500]}, failed=1)
    failed = sweep.points[0].model_copy(update={"failures": [Failure(seed=3, reason="<b>no</b>")]})
    sweep = sweep.model_copy(update={"points": [failed, *sweep.points[1:]]})
    (tmp_path / "sweep.json").write_text(sweep.model_dump_json(), encoding="utf-8")
    write_report(tmp_path)
    cells = on_a_phone(tmp_path).locator("td").all_inner_texts()
    assert {*labels, "<b>no</b>"} <= set(cells)
    drawn = {text.strip() for text in figure_texts(tmp_path)["mean-backlog"]}
    assert {*labels[:-1], "_first", "bound", "keeps growing"} <= drawn


@pytest.mark.slow
def test_ten_thousand_devices_give_a_small_page(on_a_phone, saved_large):
    page = on_a_phone(saved_large)
    assert (saved_large / "report.html").stat().st_size < 500_000
    devices = section(page, "Links")
    assert devices.locator("tbody tr:visible").count() == 15
    page.emulate_media(media="print")
    assert devices.locator("tbody tr:visible").count() == 100
    page.emulate_media(media="screen")
    devices.get_by_text("All 100 rows").click()
    assert devices.locator("tbody tr:visible").count() == 100
    assert page.locator("#degrees").count() == 1


@pytest.fixture
def saved_large(command, tmp_path):
    draw = random.Random(1)
    edges = {(link, draw.randrange(link)) for link in range(1, 10_000) for _ in range(3)}
    (tmp_path / "graph.txt").write_text("".join(f"{one} {other}\n" for one, other in edges))
    (tmp_path / "large.toml").write_text(
        'kind = "deadline"\nslots = 10\nconflicts = { kind = "file", file = "graph.txt" }\n'
        'devices = [{ traffic = { kind = "bernoulli", p = 0.05, deadline = 2 } }]\n'
    )
    command("run", tmp_path / "large.toml", "--engine=local", "--out", tmp_path / "out")
    write_report(tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.slow
def test_real_sweep_has_its_curves_and_bound(on_a_phone, command, figure_texts, tmp_path):
    grid = "--vary=scheduler.k=2,4", "--vary=scale=0.5,1,2", "--seeds=2", "--jobs=1"
    assert command("sweep", "ipc", *grid, "--out", tmp_path).returncode == 0
    assert command("report", tmp_path).returncode == 0
    assert on_a_phone(tmp_path).locator("tbody tr").count() == 6
    assert {"k = 2", "k = 4", "bound, k = 2", "unstable"} <= set(
        figure_texts(tmp_path)["throughput"]
    )


@pytest.mark.slow
def test_real_comparison_opens_with_its_choice(on_a_phone, command, figure_texts, tmp_path):
    few = "--only=ipc", "--only=max-weight", "--seeds=2", "--jobs=1"
    comparison = json.loads(command("compare", "ipc", *few, "--json", "--out", tmp_path).stdout)
    assert command("report", tmp_path).returncode == 0
    page = on_a_phone(tmp_path)
    assert comparison["recommendation"].startswith(page.locator("h1").inner_text().rstrip("."))
    listed = section(page, "Every setting").locator("td:nth-child(2)").all_text_contents()
    assert listed == [entry["label"] for entry in comparison["ranking"]]
    texts = figure_texts(tmp_path)
    assert {"max-weight", "offered load"} <= set(texts["goodput-bps"])
    assert "latency-s-by-k" in texts


def terminal_table(output):
    """The rows under the header, cut at its columns, with each cell's wrapped lines joined."""
    header, *lines = output.splitlines()[1:]
    titles = "rank", "scheduler", "status", "verdict", "failing", "margin"
    starts = [header.index(title) for title in titles]
    rows = []
    for line in lines:
        if not re.match(r"  (\d| {4})", line):
            break
        cells = [line[a:b].strip() for a, b in zip(starts, [*starts[1:], None], strict=True)]
        if not cells[0]:
            cells = [f"{a} {b}".strip() for a, b in zip(rows.pop(), cells, strict=True)]
        rows.append(cells)
    return rows


@pytest.mark.slow
def test_page_and_terminal_of_a_comparison_agree(on_a_phone, command, tmp_path):
    only = [f"--only={name}" for name in ("csma", "tdma", "aloha", "max-weight", "myopic")]
    output = command("compare", "building", *only, "--seeds=3", "--out", tmp_path).stdout
    assert command("report", tmp_path).returncode == 0
    page = on_a_phone(tmp_path)
    ranking = section(page, "The ranking")
    shown = [row.locator("td").all_text_contents() for row in ranking.locator("tbody tr").all()]
    assert [row[:6] for row in shown] == terminal_table(output)
    assert max(len(line) for line in output.splitlines() if line.startswith("  ")) <= 100

    rows = {row[1].split(",")[0]: row for row in reversed(shown)}
    assert [rows[name][2] for name in ("tdma", "myopic")] == ["standard", "research"]
    assert re.match(r"alarms: 8\d\.?\d*% within 200 ms, needs 99%", rows["aloha"][4])
    assert all(re.match(r"(alarms|readings): .*\d", row[4]) for row in shown)

    # Any screen shows the whole of each row, and a phone a short headline and whole words.
    for width in 1100, 360:
        page.set_viewport_size({"width": width, "height": 740})
        assert ranking.locator(".rows").evaluate("rows => rows.scrollWidth <= rows.clientWidth")
    assert page.locator("h1").bounding_box()["height"] < 120
    replay = page.locator("header code")
    assert output.endswith(f"Replay it with: {replay.text_content()}\n")
    assert replay.locator("span").evaluate_all(
        "all => all.every(s => s.getClientRects().length == 1)"
    )
