"""What the manual shows runs as it is printed."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import airslot

ROOT = Path(__file__).parents[1]

# tests/deployment runs these, in a copy of the project.
SET_UP = ("make ", "source ", "docker compose ")


def blocks(page, languages):
    """Each with its language, and the text that leads up to it."""
    found = re.findall(r"(.*?)```(\w*)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [block for block in found if block[1] in languages]


def follow(page, folder):
    """Do as a reader would, and yield what each command and program printed."""
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def call(*command):
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, (command, done.stderr)
        return done.stdout

    for lead, language, text in blocks(page, ("sh", "console", "python", "toml")):
        if name := re.search(r"as\s+`([\w.]+)`:\s*$", lead):
            (folder / name[1]).write_text(text)
        elif language == "python":
            yield text, call(sys.executable, "-c", text)
        elif language != "toml":
            lines = text.splitlines() if language == "sh" else re.findall(r"^\$ (.*)", text, re.M)
            for line in lines:
                if not line.startswith(SET_UP):
                    yield line, call("sh", "-c", line)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "docs/choosing.md",
        "docs/capacity.md",
        "docs/report.md",
        "docs/researching.md",
        "docs/learning.md",
    ],
)
def test_every_command_and_program_runs(page, tmp_path):
    printed = dict(follow(page, tmp_path))
    assert len(printed) >= 2
    assert all(text or ">" in command for command, text in printed.items())


@pytest.mark.slow
def test_readme_shows_the_answer_that_its_command_prints(tmp_path):
    [(_, printed)] = follow("README.md", tmp_path)
    [(_, _, shown)] = blocks("README.md", ["text"])
    closing_lines = shown.split("...\n")[1].splitlines()
    assert len(closing_lines) == 4
    assert [line for line in closing_lines if line not in " ".join(printed.split())] == []


@pytest.mark.slow
def test_notebook_runs_and_shows_tables_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "examples/building.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    results = [
        output.data["text/html"]
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if output.output_type == "execute_result"
    ]
    assert ["<table" in html for html in results] == [True] * 5
    assert "urgent" in results[3]


@pytest.mark.slow
def test_training_script_runs():
    command = [sys.executable, ROOT / "examples/learning/train.py", "1", "2000"]
    assert "200 devices, learned: mean backlog" in subprocess.check_output(command, text=True)


async def test_python_of_the_reference_runs(capsys):
    for _, _, code in blocks("docs/running.md", ["python"]):
        exec(code, names := {})
        for name in filter(lambda name: name.startswith("test_"), list(names)):
            await names[name]()
    assert capsys.readouterr().out


def test_scenarios_of_the_reference_run():
    whole = [tomllib.loads(text) for _, _, text in blocks("docs/scenarios.md", ["toml"])]
    scenarios = [airslot.Scenario.parse(tables) for tables in whole if "kind" in tables]
    assert [airslot.run(one, "local").packets.delivered > 0 for one in scenarios] == [True] * 2


def test_links_lead_somewhere():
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
