"""The scheduler on the page, as a reader would copy it."""

import re

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot_ap.uplink.polling import empty_slot_reports
from airslot_device.deadline.contention import empty_contention
from schedulers.plugins.runs import ROOT, UPLINK, run

PAGE = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
FIRST_PAGE = (ROOT / "docs" / "researching.md").read_text(encoding="utf-8")


@pytest.fixture
def longest(tmp_path):
    (tmp_path / "longest.py").write_text(
        re.search(r"```python\n(.*?)```", FIRST_PAGE, re.DOTALL)[1]
    )
    return tmp_path / "longest.py"


def test_it_beats_polling_in_turn_at_the_same_cost(longest):
    theirs = run(UPLINK, longest, "longest", {"slots": 1000})
    blind = run(UPLINK, None, "round-robin", {"slots": 1000})
    assert theirs.mean_backlog < blind.mean_backlog / 2
    assert theirs.overhead.reports_per_slot == blind.overhead.reports_per_slot == 4


def test_tables_name_only_what_exists():
    sections = dict(
        re.findall(r"^## (\w+)Scheduler\n(.*?)(?=^## )", PAGE, re.MULTILINE | re.DOTALL)
    )
    assert len(sections) == 3
    for kind, text in sections.items():
        network = resolve(airslot.load("ipc" if kind == "Uplink" else "myopic"))
        settings = network.settings
        if kind == "Distributed":
            rest = network.link(0), 0, empty_contention(settings, 1), 0
        else:
            rest = (
                network.ap,
                empty_slot_reports(settings, network.ap) if kind == "Uplink" else None,
            )
        scheduler = getattr(airslot, f"{kind}Scheduler")(settings, *rest)
        names = {"".join(pair) for pair in re.findall(r"`self\.(\w+)|`(\w+)\(self", text)}
        assert [name for name in names if not hasattr(scheduler, name)] == []
