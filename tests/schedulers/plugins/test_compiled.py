"""A plug-in is Python unless it says `compiled = True`, and then it is compiled in every engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

import airslot
from airslot.schedulers.compiled.attributes import AttributeConverter
from airslot.schedulers.compiled.structs import StructClass
from networks import random_networks, random_scenarios, result, seeded
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, UPLINK, command, run

HERE = Path(__file__).parent
COMPILABLE = HERE / "compilable.py"
ENGINES = "local", "fast"
slow = pytest.mark.slow


@pytest.mark.parametrize(("name", "backlog"), [("epochs", 1951.84), ("rounded", 229.196)])
def test_plain_plugin_means_what_python_says(name, backlog):
    """Numba would break the ties of one's `argsort` otherwise, and round the other's halves."""
    summary = run(UPLINK, HERE / "cases" / f"{name}.py", name, {"slots": 150_000}, "fast")
    assert summary.transport.plugin == "interpreted"
    assert summary.mean_backlog == pytest.approx(backlog, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "like"),
    [
        pytest.param("scorer", "round-robin", marks=slow),
        pytest.param("heap", "ldf", marks=slow),
        pytest.param("learner", "myopic", marks=slow),
        pytest.param("haggler", "myopic", marks=slow),
        ("herald", "myopic"),
    ],
)
def test_both_engines_give_the_same_compiled_as_plain(name, like):
    delivered = []

    @seeded(5)
    @given(st.data())
    def all_agree(data):
        scenario = data.draw(random_scenarios(like) | random_networks(like))
        scenario, results = scenario.updated({"scheduler.name": name}), []
        for interpret, way in (True, "interpreted"), (False, "compiled"):
            for engine in ENGINES:
                summary = airslot.run(scenario, engine, plugins=[COMPILABLE], interpret=interpret)
                assert summary.transport.plugin == way
                results.append(result(summary))
        assert results == results[:1] * 4
        delivered.append(summary.packets.delivered)

    all_agree()
    assert max(delivered) > 10


@slow
def test_devices_may_compile_for_longer_than_the_node_timeout():
    summary = run(DISTRIBUTED, COMPILABLE, "herald", engine="mqtt", node_timeout=0.5)
    assert (summary.transport.plugin, summary.faults) == ("compiled", [])
    assert result(summary) == result(run(DISTRIBUTED, COMPILABLE, "herald", interpret=True))


# Python's integers grow, and Numba's wrap round. So the measure says which of them ran.
TELLING = """
compiled = True
defaults = {"shift": 62}
def sample(self, slot, channel):
    self.measure("compiled", (4 << self.options["shift"]) == 0)
    return [slot % self.devices]
"""


@pytest.mark.parametrize("engine", [*ENGINES, pytest.param("mqtt", marks=slow)])
def test_interpret_overrides_compiled(write, engine):
    more = {"devices_per_process": 20} if engine == "mqtt" else {}
    for interpret, way, share in (False, "compiled", 1), (True, "interpreted", 0):
        summary = run(UPLINK, write(UPLINK, TELLING), engine=engine, interpret=interpret, **more)
        assert (summary.transport.plugin, summary.measures) == (way, {"compiled": share})


@slow
def test_interpret_reaches_processes_and_is_part_of_a_saved_run(write, tmp_path):
    choice = "ipc", "--set", "scheduler.name=mine", "--set", "slots=20", "--json", "--plugin"
    choice += (write(UPLINK, TELLING),)
    sweep = "sweep", *choice, "--seeds", 2, "--jobs", 1, "--no-bound", "--out", tmp_path / "out"
    for flags, share in (["--interpret"], 0), ([], 1):
        done = json.loads(command(*sweep, *flags).stdout)
        assert (done["reused"], done["points"][0]["metrics"]["compiled"]["mean"]) == (0, share)
    done = json.loads(command("run", *choice, "--devices-per-process", 20, "--interpret").stdout)
    assert (done["transport"]["plugin"], done["measures"]) == ("interpreted", {"compiled": 0})


def test_runs_share_one_compilation_whatever_their_options_and_size(write):
    plugin = write(UPLINK, TELLING.replace("slot % self.devices", "wrap(slot, self.devices)"))
    helper = "import numba\nwrap = numba.njit(lambda slot, devices: slot % devices)\n"
    plugin.write_text(plugin.read_text() + helper)
    run(UPLINK, plugin, engine="fast")
    with event.install_recorder("numba:compile") as compilations:
        changes = {"scheduler.options.shift": 3, "devices.count": 3}
        assert run(UPLINK, plugin, changes=changes, engine="fast").measures == {"compiled": 0}
    assert not compilations.buffer


def test_class_is_compiled_again_when_a_value_that_it_reads_changes():
    def polling(device):
        class Fixed(airslot.UplinkScheduler):
            name, compiled = "mine", True

            def sample(self, slot, channel):
                return (device,)

        return Fixed

    for device in (11, 12):
        summary = run(UPLINK, polling(device), changes={"scale": 20})
        assert [one.id for one in summary.devices if one.delivered] == [device]


def test_process_that_hosts_no_compiled_plugin_does_not_import_numba(write):
    code = f"""if True:
        import sys
        from airslot.engines.plan.resolve import resolve
        from airslot.scenario import load
        from airslot.schedulers.nodes import make_node
        from airslot.schedulers.plugins import load_plugins

        load_plugins([{str(write(UPLINK, TELLING))!r}])
        network = resolve(load("ipc", {{"scheduler.name": "mine"}}))
        for node in (0, -1):
            make_node(network.settings, None, network.ap, node)
            print("numba" in sys.modules)
        """
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"False", b"True"]


NESTED = """
compiled = True
shared = [[0], [0]]
waits: list[list[float]]
def setup(self):
    self.waits, self.twice = [[] for _ in range(2)], [[0]] * 2
    self.by_name, self.pairs, self.tables = {"a": [[1]]}, [(1, [2])], [{1: 2}]
    self.one = self.other = [0]
def sample(self, slot, channel):
    self.waits[slot % 2].append(slot / 4)
    self.shared[0][0] += 1
    self.twice[0][0] += 2
    self.by_name["a"][0][0] += 3
    self.pairs[0][1][0] += 5
    self.tables[0][1] += 7
    self.one[0] += 11
    total = self.waits[slot % 2][-1] + self.shared[0][0] + self.twice[1][0] + self.other[0]
    self.measure("total", total + self.by_name["a"][0][0] + self.pairs[0][1][0] + self.tables[0][1])
    return [0]
"""


@slow
def test_collections_inside_collections_mean_what_they_do_in_python(write):
    plugin = write(UPLINK, NESTED)
    plain = run(UPLINK, plugin, interpret=True).measures
    for engine in ENGINES * 2:
        assert run(UPLINK, plugin, engine=engine).measures == plain


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_list_inside_a_list_leaves_nothing_behind_in_numba():
    """If Numba still knew the inner list by its address, it would answer with the old number."""
    inner = [1]
    value, kind = AttributeConverter().typed([inner])
    struct = StructClass("Nested", {}).make({"rows": value}, {"rows": kind})
    inner[0] = 2
    assert numba.njit(lambda held, plain: (held.rows[0][0], plain[0]))(struct, inner) == (1, 2)


def test_annotation_that_numba_cannot_hold_is_a_reason():
    with pytest.raises(ValueError, match=r"Numba cannot hold a list\[object\]"):
        AttributeConverter().typed([], list[list[object]])


REFUSED = """\
compiled = True
def setup(self):
    self.count, self.counts, self.empty, self.mixed = 0, [0, 0], [], [0, 0.5]
    self.dice, self.rows, self.sets, self.top = itertools.count(), [row := [0]], [set(row)], row
def sample(self, slot, channel):
    {}
    return (0,)
def helper(self):
    return open("file")
"""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("self.count += 0.5", "line 10: this would cut a number down to int64"),
        ("self.counts[0] = slot / 2", "line 10: this would cut a number down to int64"),
        ("self.counts.append(0.5)", "line 9: Numba gives no reason, as when a list"),
        ("self.helper()", "line 13: Numba says: Untyped global name 'open'"),
        ("slot + 'a'", "line 10: Numba says: No implementation of function"),
        ("self._later = 1", "line 10: self._later is not there, because setup() did not set it"),
        ("self.empty.append(1)", "line 10: self.empty is not there, because it is or holds an"),
        ("self.rows[0].append(0.5)", "line 10: a collection of int64 cannot take a float64"),
        ("self.sets[0].add(1)", "line 10: self.sets is not there, because it holds a set"),
        ("self.top[0]", "line 10: self.top is not there, because it shares a collection"),
        ("self.mixed[0]", "line 10: self.mixed is not there, because it mixes float64 and int64"),
        ("next(self.dice)", "line 10: self.dice is not there, because Numba cannot hold a count"),
        ("super().sample(slot, 0)", "line 10: Numba has no super()"),
        ("import os", "line 10: Numba says: Use of unsupported opcode (IMPORT_NAME)"),
        ("return None", "line 9: Numba says: "),
    ],
)
def test_what_does_not_compile_stops_the_run_with_its_line(write, line, message):
    plugin = write(UPLINK, REFUSED.format(line))
    engine = "fast" if "0.5" in line else "local"
    with pytest.raises(airslot.RunError, match=rf"mine\.py, {re.escape(message)}") as raised:
        run(UPLINK, plugin, engine=engine)
    assert str(raised.value).endswith("run it as Python with --interpret.")
    assert len(str(raised.value)) < 600


# Each plug-in makes the mistake whose number is its option, from slot 4 on.
MISTAKES = {
    UPLINK: [
        ("self.list[slot << 30] = 1", "sample() raised IndexError"),
        ("self.array[slot] = 1", "sample() raised IndexError"),
        ("self.array[0] = 1 // (slot - 4)", "sample() raised ZeroDivisionError"),
        ("raise ValueError('in', slot)", "sample() raised ValueError: ('in', 4)"),
        ("return [20]", None),
        ("return [-1]", None),
        ("return [3, 3]", None),
        ("return [0, 1, 2, 3, 4]", None),
        ("self.mean_rate(20, 0)", None),
        ("self.measure('x', math.inf)", None),
        ("self.grant_to = 7", None),
    ],
    DEADLINE: [("return [5]", None), ("return [links[0].device] * 2", None)],
    DISTRIBUTED: [
        ("self.bid(-1)", None),
        ("self.bid(0.5)", None),
        ("self.bid(1, 1 << 16)", None),
        ("self.bid(1, at_ns=10**9)", None),
        ("self.set_timer(math.nan)", None),
    ],
}
FRAMES = {
    UPLINK: """\
def setup(self): self.list, self.array, self.grant_to = [0], __import__("numpy").arange(2), -1
def choose(self, slot, channel, samples): return None if self.grant_to < 0 else self.grant_to
def sample(self, slot, channel):
{}
    return [0, 1]""",
    DEADLINE: "def schedule(self, slot, links):\n{}\n    return [links[0].device]",
    DISTRIBUTED: "def start_slot(self):\n    slot = self.slot\n{}",
}


@pytest.mark.parametrize(
    "base", [UPLINK, pytest.param(DEADLINE, marks=slow), pytest.param(DISTRIBUTED, marks=slow)]
)
def test_mistake_in_compiled_code_stops_the_run_in_both_engines(write, base):
    branches = "\n".join(
        f"    if slot >= 4 and self.options['mistake'] == {number}: {line}"
        for number, (line, _) in enumerate(MISTAKES[base])
    )
    head = "compiled = True\ndefaults = {'mistake': 0}\n"
    plugin = write(base, head + FRAMES[base].format(branches))

    def failure(number, **how):
        with pytest.raises(airslot.RunError) as raised:
            run(base, plugin, changes={"scheduler.options.mistake": number}, **how)
        assert not raised.value.summary.complete
        return re.sub(r", at \S+, line \d+", "", str(raised.value))

    for number, (_, message) in enumerate(MISTAKES[base]):
        fast, local = failure(number, engine="fast"), failure(number, engine="local")
        assert fast == local
        assert fast.startswith("The scheduler 'mine' failed in slot 4")
        assert message in fast if message else fast == failure(number, interpret=True)
