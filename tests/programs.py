"""Outside programs that some tests need."""

import os
import shutil

import pytest


def need(program):
    """The program's path. Without it a test is skipped, except in CI, where it must run."""
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if path is None:
        missing(program)
    return path


def missing(program):
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    stop(f"{program} is not installed")
