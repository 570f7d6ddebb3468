import re
import tomllib
from pathlib import Path

import pytest

import airslot
from airslot.engines.plan.network import resolve

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


async def test_run_works_inside_a_running_loop():
    scenario = airslot.load("ipc", {"slots": 30, "devices.count": 2})
    assert airslot.run(scenario).fingerprint == (await airslot.run_async(scenario)).fingerprint


def test_every_exported_name_exists():
    assert all(getattr(airslot, name).__name__ == name for name in airslot.__all__)


def test_misspelt_argument_is_refused():
    with pytest.raises(TypeError, match="'brokr'"):
        airslot.run("ipc", "local", brokr="mqtt://localhost")


def test_path_in_a_file_is_relative_to_it_and_one_in_a_change_is_not(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/graph.txt").write_text("a b\n")
    (tmp_path / "graph.txt").write_text("a b\nb c\n")
    (tmp_path / "study/net.toml").write_text(
        'kind = "deadline"\nconflicts = { kind = "file", file = "graph.txt" }\n'
        'devices = [{ traffic = { kind = "bernoulli", p = 0.1, deadline = 2 } }]\n'
    )
    monkeypatch.chdir(tmp_path)
    assert resolve(airslot.load("study/net.toml")).devices == 2
    assert resolve(airslot.load("study/net.toml", {"conflicts.file": "graph.txt"})).devices == 3


@pytest.mark.parametrize("page", ["README.md", "docs/running.md"])
async def test_python_in_the_docs_runs(page, capsys):
    for code in blocks(page, "python"):
        exec(code, names := {})
        for name in filter(lambda name: name.startswith("test_"), list(names)):
            await names[name]()
    assert capsys.readouterr().out


def test_scenarios_in_the_docs_run():
    whole = [tomllib.loads(text) for text in blocks("docs/scenarios.md", "toml")]
    summaries = [
        airslot.run(airslot.Scenario.parse(tables | {"slots": 500}), "local")
        for tables in whole
        if "kind" in tables
    ]
    assert [summary.packets.delivered > 0 for summary in summaries] == [True] * 3


def test_links_in_the_docs_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
