"""A plug-in that goes wrong stops the run, and is named with the slot."""

import re

import pytest

import airslot
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, UPLINK, command, run

SAMPLE = "def sample(self, slot, channel): return {} if slot == 4 else [0, 1]"
CHOOSE = "def choose(self, slot, channel, samples): return {} if slot == 4 else None\n"
CHOOSE += "def sample(self, slot, channel): return [0, 1]"
SCHEDULE = "def schedule(self, slot, links): return {} if slot == 4 else []"
START = "def start_slot(self): return {} if self.slot == 4 else None"
BASES = {SAMPLE: UPLINK, CHOOSE: UPLINK, SCHEDULE: DEADLINE, START: DISTRIBUTED}

MISTAKES = [
    (SAMPLE, "1 / 0", "mine.py, line 5: ZeroDivisionError: division by zero"),
    (SAMPLE, "sys.exit(3)", "mine.py, line 5: SystemExit: 3"),
    (SAMPLE, "next(iter([]))", "mine.py, line 5: StopIteration"),
    (SAMPLE, "__import__('json').loads('')", "mine.py, line 5: JSONDecodeError"),
    (SAMPLE, "None", "sample() returned None, not a list of device ids"),
    (SAMPLE, "[1.0]", "sample() gave 1.0 where a device's id belongs"),
    (SAMPLE, "[2, 2]", "sample() named a device twice"),
    (SAMPLE, "[20]", "it sampled device 20, but ids run from 0 to 19"),
    (SAMPLE, "[-1]", "it sampled device -1"),
    (SAMPLE, "itertools.count()", "it sampled over 4 devices"),
    (SAMPLE, "setattr(self, 'k', 9) or range(9)", "it sampled over 4 devices"),
    (SAMPLE, "self.note(7)", "line 5: its note 7 is no text"),
    (SAMPLE, "self.mean_rate(-1, 0)", "the rate of device -1"),
    (CHOOSE, "7", "it granted device 7, which it had not sampled and heard"),
    (CHOOSE, "samples.append(airslot.Sample(7, 1, 1, 1)) or 7", "it granted device 7"),
    (CHOOSE, "samples[0]", "choose() gave Sample(device=0"),
    (CHOOSE, "True", "choose() gave True"),
    (SCHEDULE, "[][0]", "mine.py, line 5: IndexError"),
    (SCHEDULE, "3", "schedule() returned 3"),
    (SCHEDULE, "links", "schedule() gave LinkState("),
    (SCHEDULE, "[True, False]", "schedule() gave True"),
    (SCHEDULE, "itertools.count()", "it scheduled device 5, which had not reported"),
    (START, "self.backlog", "on device 0, at "),
    (START, "sys.exit()", "mine.py, line 5: SystemExit"),
    (START, "500", "start_slot() returned 500, but it must return nothing"),
    (START, "self.set_timer(float('nan'))", "it set its timer to nan"),
    (START, "self.set_timer('soon')", "line 5: TypeError"),
    (START, "self.bid(0.7)", "it bid 0.7, not a whole number"),
    (START, "self.bid(1, 1 << 16)", "it bid 65536"),
    (START, "self.bid(1, at_ns=10**9)", "it bid at 1,000,000,000 ns"),
]


@pytest.mark.parametrize(("method", "answer", "message"), MISTAKES, ids=[m[1] for m in MISTAKES])
def test_mistake_stops_the_run(write, method, answer, message):
    plugin = write(BASES[method], method.format(answer))
    with pytest.raises(airslot.RunError, match=re.escape(message)) as raised:
        run(BASES[method], plugin)
    assert str(raised.value).startswith("The scheduler 'mine' failed in slot 4")
    assert not raised.value.summary.complete
    assert raised.value.summary.slots in (3, 4)


@pytest.mark.parametrize("base", [UPLINK, DEADLINE, DISTRIBUTED])
def test_missing_method_is_named(write, base):
    with pytest.raises(airslot.RunError, match=r"'mine' failed in slot 0.* needs a method \w+\("):
        run(base, write(base, ""))


def test_mistake_in_a_device_process_reaches_the_user(write):
    choice = "--plugin", write(DISTRIBUTED, START.format("1 / 0")), "--set", "scheduler.name=mine"
    done = command("run", "myopic", *choice, "--devices-per-process", 5)
    assert done.returncode == 1
    assert "The scheduler 'mine' failed in slot 4 on device 0, at " in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
