"""A user's program for f6ea11f, with the names, flags and routes that this release added.

Do not edit it to suit a later version. `python program.py PART` prints what that part found, and
writes in the current folder. It prints digits only for scenarios that state `format = 1`, and it
prints no verdict, since later versions may know better.
"""

import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import airslot
from plugins import Doubling, Haggling, Stalest, Urgent

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "1a414e3"))

from program import SCHEDULERS, ask, output, start, totals  # noqa: E402

PLUGINS, NETWORK = HERE / "plugins.py", HERE / "network.toml"
STATED = f"{NETWORK} --set format=1"
VERDICTS = "met", "missed", "unknown"


def network(name, **changes):
    return airslot.load(NETWORK, {"format": 1, "scheduler.name": name, **changes})


def networks():
    found = {}
    for name in ["csma", "tdma", "aloha", *" ".join(SCHEDULERS.values()).split()]:
        summary = airslot.run(network(name), "local")
        assert summary.verdict in VERDICTS
        for group in summary.groups:
            assert group.verdict in VERDICTS
            assert group.in_time.low <= group.in_time.mean <= group.in_time.high
        unstated = airslot.run(airslot.load(NETWORK, {"scheduler.name": name}), "local")
        found[name] = {
            **totals(summary),
            "groups": {group.name: group.latency_s.p95 for group in summary.groups},
            "runs without format": unstated.complete and unstated.packets.delivered > 0,
        }
    return found


def plugins(engine="local"):
    hosting = {"devices_per_process": 10} if engine == "mqtt" else {}
    found = {}
    for own in Stalest, Urgent, Doubling, Haggling:
        summary = airslot.run(network(own.name), engine, plugins=[own], interpret=True, **hosting)
        assert engine != "fast" or summary.transport.plugin == "interpreted"
        found[own.name] = totals(summary) | {"measures": summary.measures}
    return found


def columns(table):
    """Without those that depend on which settings were tried, and on how they fared."""
    return {name: True for name in table.columns if not re.search(r"scheduler\.|drops\.", name)}


def python():
    heard = []
    study = {"changes": {"format": 1}, "jobs": 1, "cluster": None, "overwrite": True}
    study |= {"plugins": [PLUGINS], "interpret": True, "stop": threading.Event()}
    study["progress"] = lambda ended, runs: heard.append(ended <= runs)
    results = {
        "run": airslot.run(network("csma"), "fast", out="run"),
        "sweep": airslot.sweep(
            NETWORK, {"scheduler.name": ["csma", "stalest"]}, seeds=2, out="sweep", **study
        ),
        "comparison": airslot.compare(
            NETWORK, only=["csma", "stalest"], ks=[2], seeds=2, out="comparison", **study
        ),
        "capacity": airslot.capacity(
            scenario="building", grow="readings", precision=0.5, out="capacity", **study
        ),
    }
    assert isinstance(results["comparison"], airslot.Comparison)
    assert isinstance(results["capacity"], airslot.Capacity)
    for folder, result in results.items():
        assert airslot.open(folder).model_dump() == result.model_dump()
        assert "<" in result._repr_html_()
    report = airslot.report(folder="run", bound=False, plugins=[PLUGINS])
    assert isinstance(report, airslot.Report)
    tables = {name: results[name].to_pandas() for name in ("run", "sweep", "comparison")}
    return {
        "run": totals(results["run"]),
        "sweep": [point.metrics["throughput"].mean for point in results["sweep"].points],
        "compared": sorted({entry.scheduler for entry in results["comparison"].ranking}),
        "grown": [results["capacity"].grow, results["capacity"].devices > 0],
        "columns": {name: columns(table) for name, table in tables.items()},
        "rows": [row["group"] for row in results["run"].rows()],
        "page": Path(report.page).name,
        "heard": set(heard) == {True},
    }


def learning():
    import gymnasium

    import airslot.gym

    class Longest(airslot.gym.UplinkAgent):
        name = "longest"

        def act(self, observation):
            order = (observation @ [-10, -1, 0]).argsort(kind="stable")
            return order[: self.k * self.channels]

    class Behind(airslot.gym.DeadlineAgent):
        name = "behind"

        def act(self, observation):
            worth = (observation[:, 0] + 1) * observation[:, 1]
            return [int(link == worth.argmax()) for link in range(len(worth))]

    def reward(step):
        return step.delivered - step.lost - step.backlog * step.slots - step.deficit

    found = {}
    two_channels = airslot.load("ipc", {"slots": 60, "channels": 2})
    for label, name, scenario, agent, more in (
        ("uplink", "Uplink", two_channels, Longest, {}),
        ("polled network", "Uplink", network("ipc"), Longest, {"reward": reward}),
        ("deadline", "Deadline", airslot.load("myopic", {"slots": 60}), Behind, {}),
        ("central network", "Deadline", network("ldf"), Behind, {"reward": reward}),
    ):
        env = gymnasium.make(f"airslot/{name}-v0", scenario=scenario, **more)
        policy = agent.__new__(agent)
        policy.k, policy.channels = env.action_space.shape[0], 1
        observation, info = env.reset(seed=3)
        rewards, over = [], False
        while not over:
            observation, gained, _, over, info = env.step(policy.act(observation))
            rewards.append(gained)
        env.close()
        own = scenario.updated({"scheduler.name": agent.name})
        found[label] = {
            "shapes": [env.action_space.shape, env.observation_space.shape],
            "rewards": [len(rewards), round(sum(rewards), 6), info["slot"]],
            "episode": totals(info["summary"]),
            "as a plug-in": totals(airslot.run(own, "local", plugins=[agent])),
        }
    return found


def commands():
    own = f"{STATED} --plugin {PLUGINS} --interpret"
    stalest = f"{own} --set scheduler.name=stalest"
    run = ask(f"run {stalest} --engine fast --out run")
    swept = ask(f"sweep {stalest} --vary devices.alarms.count=2 --seeds 2 --jobs 1 --no-bound")
    compared = ask(f"compare {own} --only urgent --only tdma --seeds 2 --jobs 1 --out compared")
    grown = ask("capacity building --grow alarms --precision 0.5 --jobs 1 --interpret --out grown")
    return {
        "run": totals(run) | {"plugin": run["transport"]["plugin"]},
        "check": ask(f"check {NETWORK}")["devices"],
        "examples": "kind" in output("examples building"),
        "bound": round(ask(f"bound {STATED} --set scheduler.name=ipc")["scale"], 6),
        "sweep": swept["points"][0]["metrics"]["throughput"]["mean"],
        "compare": sorted({entry["scheduler"] for entry in compared["ranking"]}),
        "capacity": grown["grow"],
        "reports": [ask(f"report {out} --no-bound")["page"] for out in ("compared", "grown")],
        "own broker": totals(ask(f"run {STATED} --embedded-broker --devices-per-process 6")),
    }


def routes(greeting):
    """What the page's server answers, once it shows a run."""
    address = re.search(r"http://\S+/", greeting)[0]
    with urlopen(address, timeout=60) as page:
        found = {"/": [page.headers.get_content_type(), "<html" in page.read().decode()]}
    with urlopen(f"{address}events", timeout=60) as stream:
        states = (json.loads(line[5:]) for line in stream if line.startswith(b"data:"))
        state = next(state for state in states if state["view"] and state["view"]["slot"])
        found["/events"] = stream.headers.get_content_type()
    shown = {name: state["view"]["run"][name] for name in ("scheduler", "kind", "devices")}
    return found | {"state": dict.fromkeys(state, True), "run": shown}


@contextmanager
def running(line, greeting=""):
    with start(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            yield next(said for said in process.stderr if greeting in said)
        finally:
            process.terminate()
            process.communicate()


def watching():
    paced = f"run {NETWORK} --real-time --forever --devices-per-process 6"
    with running(f"{paced} --watch", "The page is at") as greeting:
        found = {"run --watch": routes(greeting)}
    with running("broker --port 0", "listening") as greeting:
        at = f"--broker {greeting.split()[-1].rstrip('.')} --run lab"
        watch = f"watch {at} --host 127.0.0.1 --port 0 --linger 30"
        with running(watch, "The page is at") as greeting, running(f"{paced} {at}"):
            return found | {"watch": routes(greeting)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
