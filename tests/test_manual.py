"""What the manual shows runs as it is printed."""

import os
import re
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import nbformat
import pytest
from nbclient import NotebookClient

import airslot

ROOT = Path(__file__).parents[1]

# tests/deployment runs these, in a copy of the project.
SET_UP = ("make ", "source ", "docker compose ")


PAGES = [str(page.relative_to(ROOT)) for page in sorted(ROOT.glob("docs/*.md"))]

# A reader types every command of these. On the other pages, many need a broker or a cluster.
TUTORIALS = "docs/choosing.md", "docs/researching.md", "docs/learning.md"


class Example(NamedTuple):
    """A command or a program, with the output that the page shows for it, if any."""

    code: str
    is_python: bool
    shown: str | None

    @property
    def prints_a_result(self):
        return self.shown is not None or (self.is_python and "print(" in self.code)


def blocks(page, languages):
    """Each with its language, and the text that leads up to it."""
    found = re.findall(r"(.*?)```(\w*)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [block for block in found if block[1] in languages]


def saved_as(lead):
    return (found := re.search(r"as\s+`([\w.]+)`:\s*$", lead)) and found[1]


def examples(page):
    """Output stands in a `text` block right after a program, or after `$` in a `console` block."""
    found = [*blocks(page, ("sh", "console", "python", "text")), ("", "", "")]
    for (lead, language, text), (gap, following, output) in pairwise(found):
        if language == "python" and not saved_as(lead):
            yield Example(text, True, output if following == "text" and not gap.strip() else None)
        elif language == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                yield Example(line, False, shown)
        elif language == "sh":
            lines = text.splitlines()
            yield from (Example(line, False, None) for line in lines if not line.startswith(SET_UP))


def follow(page, folder, chosen):
    """Do as a reader would, and yield each of the chosen examples with what it printed."""
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for lead, _, text in blocks(page, ("python", "toml", "csv")):
        if name := saved_as(lead):
            (folder / name).write_text(text)
    for example in chosen:
        command = [sys.executable if example.is_python else "sh", "-c", example.code]
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, (example.code, done.stderr)
        assert "No plug-in was chosen" not in done.stderr, example.code
        yield example, done.stdout


def has(printed, shown):
    """Whether the shown lines were printed, in order. Three dots stand for any text."""
    parts = [" ".join(part.split()) for part in re.split(r"\n|\.\.\.", shown)]
    return re.search(".*".join(map(re.escape, filter(None, parts))), " ".join(printed.split()))


def to_run(page):
    return [one for one in examples(page) if page in TUTORIALS or one.prints_a_result]


def test_every_program_that_prints_shows_its_output():
    """That output is what the next test checks, so let it name the scheduler that ran."""
    found = [(page, one) for page in PAGES for one in examples(page) if one.prints_a_result]
    assert len(found) >= 5
    assert [(page, one.code) for page, one in found if one.shown is None] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(to_run, PAGES)])
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    for example, printed in follow(page, tmp_path, to_run(page)):
        assert printed or ">" in example.code, example.code
        assert has(printed, example.shown or ""), (example.code, printed)


@pytest.mark.slow
def test_readme_shows_the_answer_that_its_command_prints(tmp_path):
    [(_, printed)] = follow("README.md", tmp_path, examples("README.md"))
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
    assert [airslot.run(one, "local").packets.delivered > 0 for one in scenarios] == [True] * 3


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
