"""The fast and local engines against the released version, in processor time.

python benchmarks/against_release.py [WORD ...] runs the rows whose names hold a word.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import released
from racing import race

SERVER = """
import json, sys, time
import airslot
for line in sys.stdin:
    example, engine, changes = json.loads(line)
    scenario = airslot.load(example, changes)
    started_s = time.process_time()
    airslot.run(scenario, engine)
    print(scenario.slots / (time.process_time() - started_s), flush=True)
"""


def named(name, slots):
    return {"scheduler.name": name, "slots": slots}


ROWS = {
    "ipc": ("ipc", "fast", {"slots": 10**6}),
    "ipc on local": ("ipc", "local", {"slots": 2000}),
    **{name: ("ipc", "fast", named(name, 500_000)) for name in ("round-robin", "request")},
    **{name: ("ipc", "fast", named(name, 300_000)) for name in ("ijst", "max-weight")},
    "pattern-b": ("pattern-b", "fast", {"slots": 10**6}),
    **{
        name: ("myopic", "fast", named(name, 500_000))
        for name in ("myopic", "weighted-myopic", "dist-greedy", "famix-ms", "mws")
    },
}


def main():
    words = sys.argv[1:] or [""]
    with ExitStack() as stack:
        environments = {"now": os.environ, "released": stack.enter_context(released.environment())}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = {
            version: stack.enter_context(
                subprocess.Popen([sys.executable, "-c", SERVER], env=variables, **pipes)
            )
            for version, variables in environments.items()
        }

        def measure(server, job):
            print(json.dumps(job), file=server.stdin, flush=True)
            return float(server.stdout.readline())

        for name, job in ROWS.items():
            if not any(word in name for word in words):
                continue
            pair = {
                f"{name}, {version}": lambda server=server, job=job: measure(server, job)
                for version, server in servers.items()
            }
            for first_run in pair.values():
                first_run()  # Compiles, if need be.
            race(pair, 9)(*pair, 0.9)


if __name__ == "__main__":
    main()
