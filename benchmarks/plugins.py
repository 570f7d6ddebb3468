"""Plug-ins on the fast engine: their speed, and the wait for their first compiled slot.

python benchmarks/plugins.py [speed] [first-slot]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import airslot
from racing import race, row, run_sections

EXAMPLES = Path(__file__).parents[1] / "examples" / "plugins"
FILES = sorted(EXAMPLES.glob("*.py"))
# Each with its example, and a built-in scheduler that needs the same kernel.
PLUGINS = {
    "in-turn": ("ipc", "round-robin"),
    "oldest-news": ("ipc", "round-robin"),
    "earliest-first": ("myopic", "ldf"),
    "backoff": ("myopic", "myopic"),
}


class Stubborn(airslot.UplinkScheduler):
    name = "stubborn"

    def sample(self, slot, channel):
        first = int(str(slot + channel)) * self.k
        return [(first + place) % self.devices for place in range(self.k)]


def timed_run(example, name, engine, slots, way=None):
    """Processor time, with all that a run does besides its slots."""
    scenario = airslot.load(example, {"scheduler.name": name, "slots": slots})
    started_s = time.process_time()
    summary = airslot.run(scenario, engine, plugins=[*FILES, Stubborn])
    if way and summary.transport.plugin != way:
        sys.exit(f"{name} was not {way}.")
    return time.process_time() - started_s


def contender(example, name, engine, slots, way=None):
    timed_run(example, name, engine, 1000)  # Compiles, if need be.
    return lambda: slots / timed_run(example, name, engine, slots, way)


def speed():
    contenders = {"round-robin": contender("ipc", "round-robin", "fast", 5 * 10**6)}
    for name, (example, _) in PLUGINS.items():
        slots = 5 * 10**6 if name == "in-turn" else 10**6
        contenders[f"{name}, compiled"] = contender(example, name, "fast", slots, "compiled")
        contenders[f"{name}, local"] = contender(example, name, "local", 2000)
    for way, engine, slots in ("interpreted", "fast", 10**5), ("local", "local", 2000):
        contenders[f"in-turn with str(), {way}"] = contender(
            "ipc", "stubborn", engine, slots, "interpreted"
        )
    ratio = race(contenders)
    ratio("in-turn, compiled", "round-robin", 0.5)
    for name in ("backoff", "earliest-first", "oldest-news"):
        ratio(f"{name}, compiled", f"{name}, local", 100)
    ratio("in-turn with str(), interpreted", "in-turn with str(), local", 10)


def in_new_process(cache, *arguments):
    code = f"import plugins; print(plugins.timed_run(*{arguments!r}))"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, cwd=Path(__file__).parent, env=environment))


def first_slot():
    """Each wait is what a new process takes beyond a built-in scheduler with all cached."""
    kernels = {}
    with tempfile.TemporaryDirectory() as cache:
        for name, (example, built_in) in PLUGINS.items():
            if built_in not in kernels:
                cold, *warm = (
                    in_new_process(cache, example, built_in, "fast", 8) for _ in range(3)
                )
                kernels[built_in] = cold - median(warm), median(warm)
            kernel_s, start_s = kernels[built_in]
            # The first also compiles our own side, which then stays in the cache.
            _, *waits = (
                in_new_process(cache, example, name, "fast", 8, "compiled") for _ in range(3)
            )
            wait_s = median(waits) - start_s
            figure = f"{wait_s:.1f} / {kernel_s:.1f} s = {wait_s / kernel_s:.2f}"
            row(
                f"{name}: wait for the first compiled slot / for its kernel", figure, "at most 0.25"
            )


if __name__ == "__main__":
    run_sections(speed, first_slot)
