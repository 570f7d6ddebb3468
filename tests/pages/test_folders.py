"""The command, its files, and folders that it cannot report on."""

import json
import os

import matplotlib
import pytest

from airslot import InputError
from airslot.pages.folder import write_report


def edit(path, change):
    data = json.loads(path.read_bytes())
    change(data)
    path.write_text(json.dumps(data))


def save_sweep(sweep, folder):
    (folder / "sweep.json").write_text(sweep.model_dump_json(), encoding="utf-8")


def test_every_figure_is_saved_for_papers(labelled_run):
    names = "airtime", "conflicts", "deficit", "delay", "targets", "throughput", "timeline"
    for suffix, magic in ("pdf", b"%PDF"), ("png", b"\x89PNG"):
        files = sorted((labelled_run / "figures").glob(f"*.{suffix}"))
        assert [(file.stem, file.read_bytes()[:4]) for file in files] == [(n, magic) for n in names]
    assert b"/Type3" not in (labelled_run / "figures/targets.pdf").read_bytes()


@pytest.mark.slow
def test_terminal_shows_the_verdict_as_text(command, sweep_of, tmp_path):
    save_sweep(sweep_of({"[bold]$x^$\x1b[2J": [1, 2, 3], "b": [7, 8, 9]}), tmp_path)
    done = command("report", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("At scale = 0.9, “[bold]$x^$\\x1b[2J” has the lowest")


def test_json_names_the_files(command, sweep_of, tmp_path):
    save_sweep(sweep_of({"a": [1, 2, 3]}), tmp_path)
    report = json.loads(command("report", tmp_path, "--json").stdout)
    assert report["page"] == str(tmp_path / "report.html")
    assert sorted(report["figures"]) == sorted(map(str, (tmp_path / "figures").iterdir()))


def test_same_results_give_the_same_bytes_under_any_matplotlibrc(sweep_of, tmp_path):
    save_sweep(sweep_of({"a": [1, 2, 3]}), tmp_path)
    report = write_report(tmp_path)
    before = [path.read_bytes() for path in (report.page, *report.figures)]
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        write_report(tmp_path)
    assert [path.read_bytes() for path in (report.page, *report.figures)] == before


@pytest.mark.parametrize("name", ["report.html", "figures/mean-backlog.png"])
def test_users_own_file_is_not_replaced(sweep_of, tmp_path, name):
    save_sweep(sweep_of({"a": [1, 2, 3]}), tmp_path)
    (tmp_path / "figures").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} was not written by airslot"):
        write_report(tmp_path)
    files = {path.name: path for path in tmp_path.rglob("*.*") if path.name != "sweep.json"}
    assert [path.read_text() for path in files.values()] == ["mine"]


def test_figures_whose_page_was_deleted_are_still_known_as_ours(sweep_of, tmp_path):
    save_sweep(sweep_of({"a": [1, 2, 3]}), tmp_path)
    write_report(tmp_path).page.unlink()
    assert write_report(tmp_path).page.exists()


def test_newest_results_replace_the_old_figures_but_not_the_users(copied_run, sweep_of):
    (copied_run / "figures/mine.pdf").touch()
    os.utime(copied_run / "summary.json", (0, 0))
    save_sweep(sweep_of({"a": [1, 2, 3]}), copied_run)
    write_report(copied_run)
    left = sorted(path.name for path in (copied_run / "figures").iterdir())
    assert left == ["mean-backlog.pdf", "mean-backlog.png", "mine.pdf"]


def test_folder_without_results_is_bad_input(command, tmp_path):
    done = command("report", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"{tmp_path}: there are no results in this folder.")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("present", "given", "message"),
    [
        ("x", "missing", "there is no such folder"),
        ("summary.json", "summary.json", "this is a file"),
        ("first/summary.json", ".", "Did you mean .*first"),
        ("bound.json", ".", "bound.json: this is not valid JSON"),
        ("runs/0a.json", ".", "its sweep has not ended"),
    ],
)
def test_wrong_place_gets_a_way_out(tmp_path, present, given, message):
    (tmp_path / present).parent.mkdir(exist_ok=True)
    (tmp_path / present).touch()
    with pytest.raises(InputError, match=message):
        write_report(tmp_path / given)


@pytest.mark.parametrize("name", ["summary", "history", "scenario", "sweep", "comparison"])
@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 99}', "format is 99, but this airslot"), ('{"format": 1', "not valid JSON")],
)
def test_newer_or_cut_file_is_named(copied_run, name, content, message):
    os.utime(copied_run / "summary.json", (0, 0))
    (copied_run / f"{name}.json").write_text(content)
    with pytest.raises(InputError, match=f"{name}.json: .*{message}"):
        write_report(copied_run)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary", lambda data: data.pop("packets"), "damaged at packets"),
        ("summary", lambda data: data["devices"].pop(), "do not fit summary.json"),
        ("history", lambda data: data["curves"]["deficit"].pop(), "its curves do not fit"),
        ("history", lambda data: data["timeline"][0].update(sender=77), "its frames do not fit"),
        ("summary", lambda data: data["overhead"].update(slot_us=0), "cannot be shown"),
    ],
)
def test_damaged_results_leave_the_old_page_alone(copied_run, name, change, message):
    before = (copied_run / "report.html").read_bytes()
    edit(copied_run / f"{name}.json", change)
    with pytest.raises(InputError, match=message):
        write_report(copied_run)
    assert (copied_run / "report.html").read_bytes() == before
