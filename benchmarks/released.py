"""A released version, to run side by side with this one.

with released.environment() as variables:
    subprocess.run([sys.executable, "-m", "airslot", "run", "ipc"], env=variables)
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMITS = "1a414e3", "f6ea11f"
"""The releases, oldest first."""

COMMIT = COMMITS[0]

_REPOSITORY = Path(__file__).resolve().parent.parent
_PACKAGE_FOLDERS = (".", "ap", "device", "protocol", "sim_channel")


@contextmanager
def environment(commit: str = COMMIT) -> Iterator[dict[str, str]]:
    """Variables under which this Python imports the packages of a release.

    Where the history is absent, the script says so and ends with status 0, so ask for this last.
    """
    try:
        archive = subprocess.check_output(
            ["git", "-C", _REPOSITORY, "archive", commit], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipped: the comparison with {commit} needs git, and a clone with that commit.")
        sys.exit(0)
    with tempfile.TemporaryDirectory(prefix="airslot-released-") as folder:
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        paths = (str(Path(folder, name)) for name in _PACKAGE_FOLDERS)
        # Without the safe path, Python would prefer the `airslot` in the current folder.
        yield os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONSAFEPATH": "1"}
