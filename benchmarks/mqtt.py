"""Speed, scale and memory of the mqtt engine. Needs Mosquitto and the `dev` extra.

python benchmarks/mqtt.py [speed] [real-time] [scale] [memory]
"""

import asyncio
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

import airslot
from airslot.engines.mqtt.address import Broker
from bare_exchange import messages_per_second, plain_client, tuned_client
from racing import ipc, race, row, run_sections, slots_per_second

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brokers import AIRSLOT, embedded_broker, mosquitto_broker

SLOTS = 1000


@contextmanager
def mosquitto(*settings):
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with (
        tempfile.TemporaryDirectory() as folder,
        mosquitto_broker(program, Path(folder), *settings) as broker,
    ):
        yield broker


def speed():
    sample = airslot.run(ipc())  # A process for each device: those that share one share messages.
    messages_per_slot = sample.transport.messages / sample.slots

    def engine(name="mqtt", slots=SLOTS, **arguments):
        return lambda: slots_per_second(airslot.run(ipc(slots=slots), name, **arguments))

    def bare(client, broker):
        address = Broker("127.0.0.1", broker.port)
        return lambda: asyncio.run(messages_per_second(client, address, SLOTS)) / messages_per_slot

    with mosquitto() as stock, mosquitto("set_tcp_nodelay true") as nodelay:
        ratio = race(
            {
                "stock Mosquitto": engine(broker=stock.url),
                "nodelay Mosquitto": engine(broker=nodelay.url),
                "empty handlers": bare(tuned_client, nodelay),
                "empty handlers, plain aiomqtt": bare(plain_client, nodelay),
                "embedded broker": engine(),
                "local": engine("local", 10 * SLOTS),
                "real time": lambda: 1e6 / sample.overhead.slot_us,
            }
        )
    ratio("stock Mosquitto", "nodelay Mosquitto", 0.7)
    ratio("nodelay Mosquitto", "empty handlers", 0.75)
    ratio("nodelay Mosquitto", "empty handlers, plain aiomqtt")
    ratio("stock Mosquitto", "real time", 1.2)
    ratio("local", "embedded broker", 20)
    ratio("local", "stock Mosquitto")


def real_time():
    with mosquitto() as broker:
        summary = airslot.run(ipc(slots=3 * SLOTS), broker=broker.url, real_time=True)
    virtual_s = summary.slots * summary.overhead.slot_us / 1e6
    row("real time: wall time / virtual time", f"{summary.transport.wall_seconds / virtual_s:.3f}")
    row("real time: late slots", f"{summary.transport.late_slots / summary.slots:.1%}")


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
    return name, lambda: slots_per_second(airslot.run(ipc(devices), **arguments))


def scale():
    with mosquitto() as broker:
        sizes = [(20, 1), (20, 3), (200, 1), (10_000, 1250)]
        contenders = dict(describe(broker, *size) for size in sizes)
        ratio = race(contenders)
    apart, together, _, many = contenders
    ratio(many, apart, 0.7)
    ratio(many, together, 0.7)


def memory():
    """Resident memory of each command, a third of the way into a run and at its end."""
    slots = 6 * SLOTS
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
    run_sections(speed, real_time, scale, memory)
