"""What the commands and the page say of a network."""

import json
import re

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import airslot
from airslot.cli import app
from airslot.cli.summary import print_summary
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import saved_run
from airslot.pages.site_page import site_sections
from airslot.wording import life, share
from lora_networks import lora, once
from networks import NETWORK, network, poisson

SLOT = re.compile(r"\bslots?\b", re.IGNORECASE)


def page_of(scenario, folder):
    summary = airslot.run(scenario, "local", out=folder)
    return summary, run_page(saved_run(folder, summary, with_bound=True))


def two_groups(name, duration_s=1):
    fading = {"kind": "on-off", "p": 0.5}
    return network(
        name,
        poisson(3, 5, name="meters", fading=fading, needs={"within_s": 0.5, "delivery": 0.5}),
        poisson(2, 10, name="alarms", needs={"within_s": 0.006}),
        duration_s=duration_s,
    )


def words(page):
    """All that the page says, in its figures too."""
    said = [page.title, page.conclusion, page.warnings, page.facts]
    for section in page.sections:
        said += section.title, section.text, section.tables
        for chart in section.charts:
            chart.draw(figure := Figure())
            texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
            said += chart.caption, [text.get_text() for text in texts]
    return str(said)


@pytest.mark.parametrize("name", ["csma", "aloha"])
def test_scheduler_without_slots_hears_of_none(name, tmp_path, capsys):
    summary, page = page_of(two_groups(name), tmp_path)
    print_summary(summary)
    checked = CliRunner().invoke(app, ["check", str(tmp_path / "scenario.json")]).stdout
    assert "99% within 6 ms" in checked
    assert not SLOT.findall(words(page) + capsys.readouterr().out + checked)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORK)
def test_every_scheduler_has_a_page(name, tmp_path, recwarn):
    said = words(page_of(two_groups(name), tmp_path)[1])
    assert "meters" in said
    assert not re.findall(r"\bnan\b|(?<![\d.])0 ms", said)
    assert not recwarn.list


def test_run_prints_groups_drops_and_batteries(capsys):
    print_summary(summary := airslot.run(two_groups("aloha", 5), "local"))
    text, meters = capsys.readouterr().out, summary.groups[0]
    assert f"{summary.drops['fade']} in a fade" in text
    [row] = [line for line in text.splitlines() if line.startswith("  meters")]
    assert all(part in row for part in (meters.verdict, life(meters.battery_years), " ms"))


def test_sparse_timeline_shows_several_packets_far_apart(tmp_path):
    _, page = page_of(network("csma", poisson(2, 0.25), duration_s=60), tmp_path)
    [table] = next(s for s in page.sections if s.title.startswith("A few exchanges")).tables
    starts_s = [float(row[0].removesuffix(" s")) for row in table.rows]
    assert len(starts_s) >= 3
    assert starts_s[-1] - starts_s[0] > 1
    assert all(row[table.header.index("Delivered")] != "–" for row in table.rows)


def test_plug_in_gets_no_bound_of_its_built_in_namesake(tmp_path):
    summary = airslot.run(two_groups("aloha"), "local", out=tmp_path)
    transport = summary.transport.model_copy(update={"plugin": "interpreted"})
    run = saved_run(tmp_path, summary.model_copy(update={"transport": transport}), with_bound=True)
    assert (run.bound, "needs the --plugin" in run.remarks[0]) == (None, True)


def test_check_describes_groups_in_json():
    described = json.loads(CliRunner().invoke(app, ["check", "building", "--json"]).stdout)
    needs = {"within_s": 0.2, "delivery": 0.99}
    alarms = {"name": "alarms", "devices": 10, "per_second": pytest.approx(1), "needs": needs}
    assert (described["seconds"], described["groups"][1]) == (600, alarms)


def test_shares_near_all_keep_their_digits():
    shown = list(map(share, (0.5, 0.995, 0.99985, 1 - 1e-7, 1)))
    assert shown == ["50%", "99.5%", "99.985%", "99.99999%", "100%"]


def test_lora_run_shows_causes_spreading_factors_and_gateways(capsys):
    asking = once(1, sf=7, confirmed=True)
    summary = airslot.run(lora(asking, once(2, sf=9)), "local")
    sections = site_sections(summary.access_points, summary.devices, summary.groups)
    tables = {section.title: section.tables[0] for section in sections}
    assert tables["Lost frames"].header[2:] == ("gateway sending",)
    assert tables["Spreading factors"].rows[1] == ("SF9", "1", "1", "0", "1", "100%")
    assert tables["Gateways"].rows == [("0", "2", "1", "1", "under 0.1%", "0.2%", "20.6%")]
    print_summary(summary)
    printed = " ".join(capsys.readouterr().out.split())
    assert "2 frames; lost: 50% gateway sending acked 1 packet" in printed
    assert "SF9 1 1 0 1 100%" in printed
