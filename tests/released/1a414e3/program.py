"""A user's program for 1a414e3, with every name and flag that it had.

Do not edit it to suit a later version. `python program.py PART` prints what that part found, and
writes in the current folder.
"""

import asyncio
import getpass
import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import airslot

HERE = Path(__file__).parent
PLUGINS = HERE / "plugins.py"
SHORT = f"ipc --set slots=60 --set devices.count=2 --set scheduler.k=2 --plugin {PLUGINS}"
SCHEDULERS = {
    "ipc": "ipc ijst power-of-k pick-and-compare round-robin max-weight request",
    "myopic": "mws gms-ed gms-rd ldf famix-ms famix-nd famix-coloring famix-partition myopic "
    "weighted-myopic dist-greedy",
}
TOTALS = "fingerprint", "slots", "complete", "packets", "throughput", "notes"


def totals(summary):
    fields = summary if isinstance(summary, dict) else summary.model_dump()
    return {name: fields[name] for name in TOTALS}


def start(line, **streams):
    return subprocess.Popen([sys.executable, "-m", "airslot", *line.split()], text=True, **streams)


def output(line, status=0):
    with start(line, stdout=subprocess.PIPE) as process:
        text = process.stdout.read()
    assert process.returncode == status, line
    return text


def ask(line):
    return json.loads(output(f"{line} --json"))


def stopped_once_under_way(line):
    with start(f"{line} --json", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        next(said for said in process.stderr if said.startswith("slot "))
        process.send_signal(signal.SIGINT)
        return json.loads(process.communicate()[0])["scheduler"], process.returncode


@contextmanager
def serving(command, greeting):
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(line for line in server.stderr if greeting in line)
        finally:
            server.terminate()


@contextmanager
def beside(*lines):
    nodes = [start(line) for line in lines]
    try:
        yield
        assert [node.wait(60) for node in nodes] == [0] * len(nodes)
    finally:
        for node in nodes:
            node.kill()


def plugins(engine="local"):
    uplink, deadline = HERE / "scenarios/uplink.toml", HERE / "scenarios/deadline.toml"
    cases = {
        "remembering": (uplink, {"scheduler.options.explore": 2, "faults": []}),
        "waiting": (deadline, {}),
        "aloha": (deadline, {"scheduler.options.p": 0.6}),
        "counting": (deadline, {}),
        "bidding": (deadline, {}),
    }
    found = {}
    for name, (file, changes) in cases.items():
        scenario = airslot.load(file, {"scheduler.name": name, **changes})
        hosting = {"devices_per_process": 10} if engine == "mqtt" else {}
        found[name] = totals(airslot.run(scenario, engine, plugins=[PLUGINS], **hosting))
    return found


def scenarios():
    found = {}
    for file in sorted(HERE.glob("scenarios/*.toml")):
        found[file.stem] = totals(airslot.run(file, "local"))
    for example, names in SCHEDULERS.items():
        for name in names.split():
            changes = {"slots": 60, "scheduler.name": name}
            if name == "famix-nd":
                changes["conflicts"] = {"kind": "complete"}
            scenario = airslot.load(example, changes)
            found[name] = totals(airslot.run(scenario, engine="local"))
    return found


def python():
    scenario = airslot.load(path="ipc", changes={"slots": 60}).updated({"devices.count": 2})
    scenario = airslot.Scenario.parse(scenario.tables())
    heard = []
    summary = airslot.run(
        scenario=scenario,
        engine="local",
        out="run",
        overwrite=True,
        plugins=[],
        real_time=1000.0,
        pcap="air.pcapng",
        trace="air.jsonl",
        progress=lambda now: heard.append(
            (now.slot, now.slots, now.backlog, now.throughput, now.frames_per_slot)
        ),
    )
    swept = airslot.sweep(
        scenario=scenario,
        vary={"scheduler.k": [2, 3]},
        seeds=2,
        changes={"scheduler.name": "remembering"},
        jobs=1,
        cluster=None,
        out="sweep",
        overwrite=False,
        plugins=[PLUGINS],
        bound=False,
        progress=lambda ended, runs: heard.append((ended, runs)),
        stop=threading.Event(),
    )
    bound = airslot.bound(scenario="myopic", plugins=[])
    errors = []
    Path("broken.py").write_text(
        "import airslot\nclass Broken(airslot.UplinkScheduler):\n    name = 'broken'\n"
        "    def sample(self, slot, channel):\n        return [[0], [1], [2]][slot]\n"
    )
    for name in "unknown", "broken":
        try:
            airslot.run(scenario.updated({"scheduler.name": name}), "local", plugins=["broken.py"])
        except airslot.InputError as error:
            errors.append(isinstance(error, ValueError))
        except airslot.RunError as error:
            errors.append(totals(error.summary))
    assert isinstance(summary, airslot.Summary)
    assert isinstance(swept, airslot.Sweep)
    assert isinstance(bound, airslot.Bound)
    return {
        "summary": summary.model_dump(
            exclude={"warnings": True, "transport": {"wall_seconds", "late_slots"}}
        ),
        "async": totals(asyncio.run(airslot.run_async(scenario, engine="local"))),
        "sweep": [point.metrics["throughput"].mean for point in swept.points],
        "bound": [round(bound.scale, 6), bound.exact],
        "heard": [heard[0], heard[-1]],
        "errors": errors,
    }


def commands():
    own, keep = f"{SHORT} --set scheduler.name=remembering", "--out out --overwrite"
    paced = "--real-time --speed 1000 --pcap air.pcapng --trace air.jsonl"
    found = {
        "version": output("--version").split()[0],
        "check": ask(f"check {SHORT}")["devices"],
        "examples": ask("examples ipc")["scheduler"]["name"],
        "dissector": Path(output("dissector --path").strip()).name,
        "bad input": output("run nowhere.toml", status=2),
        "forever": stopped_once_under_way(f"run {SHORT} --engine local --forever"),
        "bound": round(ask(f"bound {SHORT} {keep}")["scale"], 6),
        "capacity": ask(f"capacity {own} --precision 0.5 --max-slots 100 --jobs 1 {keep}")["kind"],
        "compare": ask(f"compare {SHORT} --only remembering --k 2 --seeds 2 --jobs 1 {keep}")[
            "ranking"
        ][0]["scheduler"],
        "sweep": ask(f"sweep {own} --vary scale=1,2 --seeds 2 --jobs 1 --no-bound {keep}")[
            "computed"
        ],
        "run": totals(ask(f"run {own} --engine local {paced} {keep}")),
        "report": ask(f"report out --no-bound --plugin {PLUGINS}")["page"],
    }
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        swept = ask(f"sweep {own} --seeds 2 --no-bound --cluster {cluster.scheduler_address}")
    return found | {"cluster": swept["points"][0]["metrics"]["throughput"]["mean"]}


@contextmanager
def secure_broker():
    """Mosquitto over TLS. One certificate serves as the CA's, the server's and the client's."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for line in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout lab.key "
        "-out lab.pem -subj /CN=lab -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c users lab secret",
    ):
        subprocess.run(line.split(), check=True, capture_output=True)
    Path("password").write_text("secret")
    Path("broker.conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\ncafile lab.pem\ncertfile lab.pem\n"
        "keyfile lab.key\nrequire_certificate true\npassword_file users\n"
        "connection_messages false\n"
    )
    with serving(["mosquitto", "-c", "broker.conf"], "running"):
        yield f"mqtts://lab@127.0.0.1:{port}"


def parts():
    own = f"{SHORT} --set scheduler.name=remembering --node-timeout 30"
    files = {"password_file": "password", "ca_file": "lab.pem"}
    files |= {"cert_file": "lab.pem", "key_file": "lab.key"}
    found = {}
    with secure_broker() as url:
        login = " ".join(f"--{name.replace('_', '-')} {file}" for name, file in files.items())
        at = f"--broker {url} {login} --join-timeout 60 --plugin {PLUGINS} --run"
        with beside(f"ap {at} one", f"device --id 0 --count 4 {at} one"):
            waits = "--expect-devices 4 --broker-timeout 30 --patience 40"
            keep = "--real-time --speed 1000 --pcap air.pcapng --trace air.jsonl --out out"
            found["channel"] = totals(ask(f"channel {own} {at} one {waits} {keep} --overwrite"))
        with beside(f"device --id 3 {at} two"):
            found["run"] = totals(ask(f"run {own} {at} two --external 3 --devices-per-process 3"))
        with beside(f"device --id 3 {at} three"):
            summary = airslot.run(
                airslot.load("ipc", {"slots": 60, "devices.count": 2}),
                broker=url,
                run_name="three",
                external=[3],
                devices_per_process=3,
                node_timeout=30,
                join_timeout=60,
                **files,
            )
            found["python"] = totals(summary)
    embedded = [sys.executable, "-m", "airslot", "broker", "--host", "127.0.0.1", "--port", "0"]
    with serving(embedded, "listening") as greeting:
        at = f"--broker {greeting.split()[-1].rstrip('.')}"
        with beside(f"ap {at}", f"device --count 4 {at}"):
            found["forever"] = stopped_once_under_way(f"channel {SHORT} {at} --forever")
    return found


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
