"""Plug-ins on the fast engine: compiled against plain, and plain against the last release.

python benchmarks/plugins.py [speed] [plain]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import airslot
import released
from racing import race, row, run_sections

EXAMPLES = Path(__file__).parents[1] / "examples" / "plugins"
# Each with its scenario, and a built-in scheduler that needs the same kernel.
PLUGINS = {
    "in-turn": ("ipc", "round-robin"),
    "oldest-news": ("ipc", "round-robin"),
    "earliest-first": ("myopic", "ldf"),
    "backoff": ("myopic", "myopic"),
}

# The release can run this too. For each line that it reads, it makes a run and prints its rate.
PLAIN_RUNS = """
import sys, time, airslot
example, name, file = sys.argv[1:]
scenario = airslot.load(example, {"scheduler.name": name, "slots": 50_000})
for _ in sys.stdin:
    started_s = time.process_time()
    airslot.run(scenario, "fast", plugins=[file], interpret=True)
    print(50_000 / (time.process_time() - started_s), flush=True)
"""


def file_of(name):
    return EXAMPLES / f"{name.replace('-', '_')}.py"


def seconds(example, name, slots, plugins=(), way=None):
    """Processor time, with all that a run does besides its slots."""
    scenario = airslot.load(example, {"scheduler.name": name, "slots": slots})
    started_s = time.process_time()
    summary = airslot.run(scenario, "fast", plugins=plugins, interpret=way == "interpreted")
    if summary.transport.plugin != way:
        sys.exit(f"{name} was not {way}.")
    return time.process_time() - started_s


def rate(example, name, slots, *how):
    return slots / seconds(example, name, slots, *how)


def speed():
    """A run pays for compiling from the length at which it has saved that time."""
    for name, (example, built_in) in PLUGINS.items():
        with tempfile.TemporaryDirectory() as folder:
            text = (
                file_of(name).read_text().replace("    name =", "    compiled = True\n    name =")
            )
            (file := Path(folder, "plugin.py")).write_text(text)
            seconds(example, built_in, 8)
            # A process of its own, or this plug-in would use what those before it have compiled.
            code = f"import plugins; plugins.first_wait({name!r}, {str(file)!r})"
            call = [sys.executable, "-c", code]
            seconds(example, name, 8, [file], "compiled")
            wait_s = float(subprocess.check_output(call, cwd=Path(__file__).parent))
            slots = 10**6 if name == "in-turn" else 400_000
            compiled = partial(rate, example, name, slots, [file], "compiled")
            plain = partial(rate, example, name, 30_000, [file], "interpreted")
            contenders = {f"{name}, compiled": compiled, f"{name}, plain": plain}
            if name == "in-turn":
                contenders[built_in] = partial(rate, example, built_in, slots)
            ratio = race(contenders, count=15 if name == "in-turn" else 5)
            ratio(f"{name}, compiled", f"{name}, plain")
            if name == "in-turn":
                ratio("in-turn, compiled", built_in, 0.5)
            saved_s = median(1 / plain() - 1 / compiled() for _ in range(3))
            row(
                f"  compiling takes {wait_s:.1f} s, and pays from", f"{wait_s / saved_s:,.0f} slots"
            )


def first_wait(name, file):
    example, built_in = PLUGINS[name]
    seconds(example, built_in, 8)
    print(seconds(example, name, 8, [file], "compiled"))


@contextmanager
def plain_runs(name, variables=None):
    """Yields a function that times one run, in a process that has already loaded the kernel."""
    call = [sys.executable, "-c", PLAIN_RUNS, PLUGINS[name][0], name, file_of(name)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(call, env=variables, **pipes) as process:

        def measure():
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        measure()
        yield measure


def plain():
    with released.environment("f6ea11f") as variables:
        for name in ("in-turn", "backoff"):
            now, then = f"{name}, plain", f"{name}, f6ea11f with --interpret"
            with plain_runs(name) as ours, plain_runs(name, variables) as theirs:
                race({now: ours, then: theirs}, count=9)(now, then, 1)


if __name__ == "__main__":
    run_sections(speed, plain)
