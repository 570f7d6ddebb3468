"""Speed, scale and memory of the mqtt engine. Needs Mosquitto and the `dev` extra.

python benchmarks/mqtt.py [real-time] [client] [scale] [memory] [speed]
"""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil

import airslot
import released
from airslot.engines.mqtt.address import Broker
from bare_exchange import bare_slots_per_second, plain_client, tuned_client
from racing import ipc, race, row, run_sections, slots_per_second

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brokers import AIRSLOT, embedded_broker, mosquitto_broker

SLOTS = 500
MOST_LATE = 0.05
RUNNER = """
import json, sys, airslot
for example, slots, arguments in map(json.loads, sys.stdin):
    summary = airslot.run(airslot.load(example, {"slots": slots}), **arguments)
    print(summary.model_dump_json(), flush=True)
"""


@contextmanager
def mosquitto(*settings):
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with (
        tempfile.TemporaryDirectory() as folder,
        mosquitto_broker(program, Path(folder), *settings) as broker,
    ):
        yield broker


@contextmanager
def version(variables):
    """Gives a function that runs an example in a Python with these variables."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", RUNNER], env=variables, **pipes) as runner:

        def run(example, slots, **arguments):
            print(json.dumps([example, slots, arguments]), file=runner.stdin, flush=True)
            return json.loads(runner.stdout.readline())

        yield run


def speed():
    """Against the released version, whose own broker is the embedded one."""
    with (
        released.environment() as variables,
        version(variables) as old,
        version(os.environ) as new,
        mosquitto() as stock,
    ):
        cases = {
            "ipc on Mosquitto": ("ipc", SLOTS, {"broker": stock.url}, 2),
            "ipc on the embedded broker": ("ipc", SLOTS // 2, {}, 1.6),
            "myopic on Mosquitto": ("myopic", SLOTS, {"broker": stock.url}, 1.5),
            "ipc on the local engine": ("ipc", 5 * SLOTS, {"engine": "local"}, 0.9),
        }
        contenders, summaries = {}, {}

        def rate(name, run, *order, **arguments):
            summary = summaries[name] = run(*order, **arguments)
            return summary["slots"] / summary["transport"]["wall_seconds"]

        for name, (*order, arguments, _) in cases.items():
            then, now = f"{name}, {released.COMMIT}", arguments or {"embedded_broker": True}
            contenders[then] = partial(rate, then, old, *order, **arguments)
            contenders[name] = partial(rate, name, new, *order, **now)
        ratio = race(contenders)
    for name, (*_, goal) in cases.items():
        pair = summaries[then := f"{name}, {released.COMMIT}"], summaries[name]
        if pair[0]["fingerprint"] != pair[1]["fingerprint"]:
            sys.exit(f"The two versions differ in the result of {name}.")
        ratio(name, then, goal)
        before, after = (each["transport"]["messages"] / each["slots"] for each in pair)
        if before:
            row("    messages a slot", f"{after:.1f}, from {before:.1f}")


def client():
    """What the client and the broker cost alone, and what Mosquitto's stock settings cost."""

    def engine(broker):
        return lambda: slots_per_second(airslot.run(ipc(slots=SLOTS), broker=broker.url))

    def bare(client, broker):
        address = Broker("127.0.0.1", broker.port)
        return lambda: asyncio.run(bare_slots_per_second(client, address, SLOTS))

    with mosquitto() as stock, mosquitto("set_tcp_nodelay true") as nodelay:
        contenders = {
            "stock Mosquitto": engine(stock),
            "nodelay Mosquitto": engine(nodelay),
            "empty handlers": bare(tuned_client, nodelay),
            "empty handlers, plain aiomqtt": bare(plain_client, nodelay),
        }
        ratio = race(contenders, 3)
    ratio("stock Mosquitto", "nodelay Mosquitto", 0.7)
    ratio("nodelay Mosquitto", "empty handlers")
    ratio("empty handlers", "empty handlers, plain aiomqtt")


def late_share(name, scenario, **arguments):
    summary = airslot.run(scenario, real_time=True, **arguments)
    share = summary.transport.late_slots / summary.slots
    row(f"real time, {name}: late slots", f"{share:.1%}")
    return share


def real_time():
    """The building's readings, one for each sensor in 30 s, come from ever more sensors."""
    late_share("ipc on Mosquitto", ipc(slots=2 * SLOTS))
    late_share("ipc on the embedded broker", ipc(slots=2 * SLOTS), embedded_broker=True)
    largest = 0
    for devices in (500, 1000, 2000, 3000, 4000, 6000, 8000):
        building = airslot.load("building", {"duration_s": 4, "devices.0.count": devices - 10})
        name = f"csma with {devices:,} devices in 8 processes"
        if late_share(name, building, devices_per_process=devices // 8 + 1) <= MOST_LATE:
            largest = devices
        elif devices > max(2 * largest, 1000):  # One stall of the host should not end the search.
            break
    row(f"largest csma network with at most {MOST_LATE:.0%} late slots", f"{largest:,} devices")


def describe(broker, devices, per_process):
    """Start-up time, memory (each shared page counted once) and speed of one run."""
    started_s, first = time.monotonic(), {}

    def look(_):
        if not first:
            first["s"] = time.monotonic() - started_s
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            first["mb"] = sum(process.memory_full_info().pss for process in family) / 1e6

    arguments = {"broker": broker.url, "devices_per_process": per_process}
    airslot.run(ipc(devices, 10), progress=look, **arguments)
    name = f"{devices:,} devices in {-(-devices // per_process)} processes"
    row(f"{name}: start-up, memory", f"{first['s']:.1f} s, {first['mb']:,.0f} MB")
    return name, lambda: slots_per_second(airslot.run(ipc(devices, SLOTS), **arguments))


def scale():
    with mosquitto() as broker:
        sizes = [(20, 1), (20, 3), (200, 1), (10_000, 1250)]
        contenders = dict(describe(broker, *size) for size in sizes)
        ratio = race(contenders, 3)
    apart, together, _, many = contenders
    ratio(many, apart, 0.7)
    ratio(many, together, 0.7)


def memory():
    """Resident memory of each command, a third of the way into a run and at its end."""
    slots = 8 * SLOTS
    commands = {
        "device": ["device", "--id", "0"],
        "device --count 19": ["device", "--id", "1", "--count", "19"],
        "ap": ["ap"],
        "channel": ["channel", "ipc", "--set", f"slots={slots}"],
    }
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with embedded_broker() as broker:
        parts = {
            name: psutil.Popen([AIRSLOT, *words, "--broker", broker.url], **quiet)
            for name, words in commands.items()
        }
        watched, samples = {**parts, "broker": psutil.Process(broker.process.pid)}, []
        while parts["device"].poll() is None:
            samples.append({name: part.memory_info().rss / 1e6 for name, part in watched.items()})
            time.sleep(0.5)
        if any(part.wait() for part in parts.values()):
            sys.exit("The run failed.")
    early, late = samples[len(samples) // 3], samples[-3]
    for name in watched:
        goal = "under 45 MB" if name == "device" else ""
        row(f"memory of airslot {name}", f"{early[name]:.1f}, then {late[name]:.1f} MB", goal)


if __name__ == "__main__":
    run_sections(real_time, client, scale, memory, speed)
