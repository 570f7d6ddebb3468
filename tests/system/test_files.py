"""Several files change at once, whichever system call is the last or fails."""

import errno
import itertools
import os
import signal
import sys

import pytest

from airslot.system.files import replace_files
from hosts import contents

OLD = {"notes.txt": b"mine", "scenario": b"old", "summary": b"old", "figures/a": b"old"}
WRITTEN = {"scenario": b"new", "figures/b": b"new", "bound": b"new"}
NEW = {"notes.txt": b"mine"} | WRITTEN
CHANGES = ("open", "os.rename", "os.link", "os.symlink", "os.remove", "os.mkdir", "os.rmdir")


def old_folder(folder):
    (folder / "figures").mkdir(parents=True)
    for name, content in OLD.items():
        (folder / name).write_bytes(content)
    return folder


def visible(folder):
    return {name: content for name, content in contents(folder).items() if name[0] != "."}


def replace_in_a_child(folder, before_change):
    """The child's exit code: 0 if it saved, and 1 if it raised."""
    if (child := os.fork()) == 0:
        try:
            sys.addaudithook(lambda event, _: event in CHANGES and before_change(event))
            replace_files(folder, WRITTEN, stale=["summary", "figures/a"])
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def at_step(step, act):
    steps = itertools.count()
    return lambda _: next(steps) == step and act()


def fail_with(number):
    raise OSError(number, os.strerror(number))


@pytest.mark.slow
def test_kill_at_any_step_leaves_the_old_or_the_new_and_the_next_save_tidies_up(tmp_path):
    seen = []
    for step in itertools.count():
        folder = old_folder(tmp_path / str(step))
        kill = at_step(step, lambda: os.kill(os.getpid(), signal.SIGKILL))
        if replace_in_a_child(folder, kill) == 0:
            break
        seen.append(visible(folder))
        assert seen[-1] in (OLD, NEW)
        replace_files(folder, {"later": b""})
        assert contents(folder) == seen[-1] | {"later": b""}
        assert not any(path.is_symlink() for path in folder.rglob("*"))
    assert (seen[0], seen[-1], contents(folder)) == (OLD, NEW, NEW)


@pytest.mark.slow
def test_error_at_any_step_is_raised_exactly_if_the_old_files_stay(tmp_path):
    statuses = []
    for step in range(90):
        folder = old_folder(tmp_path / str(step))
        statuses.append(replace_in_a_child(folder, at_step(step, lambda: fail_with(errno.ENOSPC))))
        assert visible(folder) == (OLD if statuses[-1] else NEW)
    assert (statuses[0], statuses[-1]) == (1, 0)


@pytest.mark.parametrize("lacking", ["os.link", "os.symlink"])
def test_file_system_without_links_still_saves(tmp_path, lacking):
    folder = old_folder(tmp_path)
    assert replace_in_a_child(folder, lambda call: call == lacking and fail_with(errno.EPERM)) == 0
    assert contents(folder) == NEW


def test_subfolder_may_be_a_link_to_elsewhere(tmp_path):
    folder = old_folder(tmp_path / "deep" / "out")
    (folder / "figures").rename(tmp_path / "paper")
    (folder / "figures").symlink_to(tmp_path / "paper")
    replace_files(folder, WRITTEN, stale=["figures/a"])
    assert contents(tmp_path / "paper") == {"b": b"new"}
