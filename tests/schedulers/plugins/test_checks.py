"""Compiled, a plug-in fails as it does interpreted, and never gives another result."""

import re
import signal
import subprocess

import pytest

import airslot
from airslot.engines.fast.plugins import native
from airslot.schedulers.packing import as_files
from brokers import AIRSLOT
from networks import result
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, EXAMPLES, UPLINK, run

LONG = {"slots": 900}
LATE = 700
"""Between two checks."""

SAMPLE = f"""\
def setup(self):
    self.list, self.dict, self.array = [0, 1], {{0: 1}}, __import__("numpy").arange(2)
def sample(self, slot, channel):
    if slot != {LATE}: return [0, 1]
    {{}}
""".replace("{0: 1}", "{{0: 1}}")
CHOOSE = f"""\
def sample(self, slot, channel): return [0, 1]
def choose(self, slot, channel, samples):
    if slot != {LATE}: return None
    {{}}
"""
SCHEDULE = f"def schedule(self, slot, links):\n    if slot < {LATE}: return []\n    {{}}"
START = f"def start_slot(self):\n    if self.slot >= {LATE}: {{}}"
BASES = {SAMPLE: UPLINK, CHOOSE: UPLINK, SCHEDULE: DEADLINE, START: DISTRIBUTED}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow, id=values[1].splitlines()[-1].strip())


def failure(base, plugin, engine):
    with pytest.raises(airslot.RunError) as raised:
        run(base, plugin, changes=LONG, engine=engine)
    return raised.value


@pytest.mark.parametrize(
    ("method", "line", "cause"),
    [
        pytest.param(SAMPLE, "self.list[slot << 30] = 1", "line 9: IndexError", id="index"),
        slow(SAMPLE, "return [self.list[-3]]", "line 9: IndexError"),
        slow(SAMPLE, "del self.list[2]", "line 9: IndexError"),
        slow(SAMPLE, "return [self.array[slot]]", "line 9: IndexError"),
        slow(SAMPLE, "return self.array[self.array + (1 << 40)]", "line 9: IndexError"),
        slow(SAMPLE, "self.array[self.array + 1] = 0; return []", "line 9: IndexError"),
        slow(SAMPLE, "return [self.dict[slot]]", "line 9: KeyError: 700"),
        slow(SAMPLE, "return [1 // (slot - 700)]", "line 9: ZeroDivisionError"),
        slow(SAMPLE, "return [int(math.log(slot - 700) > 0)]", "line 9: ValueError"),
        slow(SAMPLE, "raise ValueError(f'in {slot}')", "line 9: ValueError: in 700"),
        slow(SAMPLE, "if slot < 0: ids = [1]\n    return ids", "line 10: UnboundLocalError"),
        slow(SAMPLE, "return [self.later]", "line 9: AttributeError"),
        slow(SAMPLE, "return [20]", "it sampled device 20"),
        slow(SAMPLE, "return [3, 3]", "named a device twice"),
        slow(SAMPLE, "return range(1 << 50)", "it sampled over 4 devices"),
        slow(SAMPLE, "pass", "sample() returned None"),
        slow(SAMPLE, "self.measure('x', math.inf); return []", "no finite number"),
        slow(CHOOSE, "return 7", "it granted device 7"),
        slow(SCHEDULE, "return [slot]", "it scheduled device 700"),
        slow(START, "self.bid(-1)", "it bid -1"),
        slow(START, "self.set_timer(math.nan)", "it set its timer to nan"),
    ],
)
def test_late_mistake_is_named_as_on_the_local_engine(write, method, line, cause):
    plugin = write(BASES[method], method.format(line))
    fast, local = (failure(BASES[method], plugin, engine) for engine in ("fast", "local"))
    assert str(fast) == str(local)
    assert cause in str(fast)
    assert fast.summary.transport.plugin == "compiled"
    assert not fast.summary.complete
    assert LATE <= fast.summary.slots < 900


@pytest.mark.slow
def test_whole_number_that_was_once_a_float_is_no_mistake(write):
    body = f"""\
        def start_slot(self):
            self.price = 0.5 if self.slot < 100 else self.slot
            if self.slot >= {LATE}: self.bid(self.older)
            self.older = self.price
        """
    plugin = write(DISTRIBUTED, body)
    fast, local = (run(DISTRIBUTED, plugin, changes=LONG, engine=way) for way in ("fast", "local"))
    assert result(fast) == result(local)


def both_ways(write, body):
    plugin = write(UPLINK, body)
    fast, local = (run(UPLINK, plugin, changes=LONG, engine=way) for way in ("fast", "local"))
    assert result(fast) == result(local)
    return fast.transport.plugin


OVERFLOW = """\
def sample(self, slot, channel):
    return [(slot << 20) * (slot // 700 << 40) % 19]
"""
SET_ORDER = """\
def sample(self, slot, channel):
    return list({8, 1, 16 + slot // 850})[:2]
"""
SHARED = """\
board = [0]
def sample(self, slot, channel):
    Mine.board[0] += slot > 600
    return [Mine.board[0] % 20]
"""
ALIASED = """\
def setup(self):
    self.rows = [[0]] * 2
def sample(self, slot, channel):
    self.rows[0][0] += slot == 700
    return [self.rows[1][0]]
"""


@pytest.mark.parametrize(
    ("body", "said"),
    [
        pytest.param(OVERFLOW, "line 6: a whole number outgrew 64 bits", id="overflow"),
        slow(SET_ORDER, "line 5: sample() acted otherwise when compiled"),
        slow(SHARED, "line 7: Mine.board changes, but is shared"),
        slow(ALIASED, "line 8: self.rows changes, but is shared"),
        ("def sample(self, slot, _):\n    return [len(str(slot))]", "line 6: str does not compile"),
        ("def sample(self, slot, _):\n    return [slot.bit_count()]", "line 6: Numba cannot take"),
        ("def sample(self, *_):\n    print(end='')\n    return []", "line 6: print does not"),
    ],
)
def test_what_cannot_run_compiled_is_interpreted_and_says_why(write, caplog, body, said):
    assert both_ways(write, body) == "interpreted"
    (line,) = [text for text in caplog.messages if "interpreted" in text]
    assert re.match(rf"The plug-in 'mine' runs interpreted.*mine\.py, {re.escape(said)}", line)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "later", "read"),
    [
        ("0", "if slot > 700: self.kept += 0.5", "self.kept"),
        ("[0]", "if slot > 700: self.kept[0] += 0.5", "self.kept[0]"),
        ("{0: 0}", "if slot > 400: self.kept[0] += 0.5", "self.kept[0]"),
        ("[]", "if slot > 700: self.kept.append(0.5)", "sum(self.kept)"),
    ],
)
def test_whole_numbers_may_turn_into_floats_late(write, first, later, read):
    body = f"""\
        def setup(self): self.kept = {first}
        def sample(self, slot, channel):
            {later}
            return [int({read}) % 20]
        """
    assert both_ways(write, body) == "compiled"


def test_runs_share_one_compilation_whatever_their_options_and_size(monkeypatch):
    plugin, compilations, finish = EXAMPLES / "oldest_news.py", [], native.Library.finish
    run(UPLINK, plugin, "oldest-news", engine="fast")
    monkeypatch.setattr(native.Library, "finish", lambda *a: compilations.append(a) or finish(*a))
    for growth, count in (0.5, 3), (1, 40):
        changes = {"scheduler.options.growth": growth, "devices.count": count}
        assert run(UPLINK, plugin, "oldest-news", changes, "fast").transport.plugin == "compiled"
    assert not compilations


def test_compiling_can_be_turned_off(caplog):
    scenario = airslot.load("ipc", {"slots": 60, "scheduler.name": "in-turn"})
    files = as_files([EXAMPLES / "in_turn.py"], interpret=True)
    assert airslot.run(scenario, "fast", plugins=files).transport.plugin == "interpreted"
    assert not [text for text in caplog.messages if "interpreted" in text]


@pytest.mark.slow
def test_ctrl_c_ends_a_compiled_loop_without_end(write):
    psutil = pytest.importorskip("psutil")
    plugin = write(UPLINK, SAMPLE.format("while slot: slot = 1"))
    choice = "--plugin", plugin, "--set", "scheduler.name=mine", "--engine", "fast", "--json"
    run(UPLINK, EXAMPLES / "in_turn.py", "in-turn", engine="fast")  # The kernel is now cached.
    with subprocess.Popen([AIRSLOT, "run", "ipc", *choice], stdout=subprocess.PIPE) as process:
        try:
            while psutil.Process(process.pid).cpu_times().user < 12:
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.2)
            process.send_signal(signal.SIGINT)
            summary = airslot.Summary.model_validate_json(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, summary.slots, summary.complete) == (130, LATE, False)
