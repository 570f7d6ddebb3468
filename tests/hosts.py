"""Commands on a host that is short of something."""

import os
import resource
import subprocess

from brokers import AIRSLOT


def limited(line, program=AIRSLOT, env=(), **limits):
    """`limited("run ipc", FSIZE=1000)`. A limit is soft and hard, unless it is a pair."""

    def impose():
        for name, limit in limits.items():
            pair = limit if isinstance(limit, tuple) else (limit, limit)
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), pair)

    return subprocess.run(
        [program, *(line.split() if isinstance(line, str) else line)],
        capture_output=True,
        text=True,
        timeout=300,
        preexec_fn=impose,
        # Under a limit on a file's size, Python would cache its modules cut short.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | dict(env),
    )


def contents(folder):
    """Every file under a folder, hidden ones too."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
