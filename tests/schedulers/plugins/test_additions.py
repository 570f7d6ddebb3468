"""`queue`, `on_outcome` and `measure`, which give way to a plug-in's own use of those names."""

import json

import pytest

from networks import result
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, UPLINK, run

ENGINES = pytest.mark.parametrize("engine", ["local", "fast"])
EVERY_SLOT = {"kind": "periodic", "period": 1, "deadline": 3}


@ENGINES
def test_link_reads_its_queue_and_hears_of_each_frame(write, engine):
    plugin = write(
        DISTRIBUTED,
        """
        def start_slot(self):
            if self.slot < 4:
                self.measure("queue", self.queue)
            if self.slot >= 4 and self.random() < 0.3:
                self.transmit()
        def on_outcome(self, acked):
            self.note("acked" if acked else "lost")
        """,
    )
    summary = run(DISTRIBUTED, plugin, changes={"devices.traffic": EVERY_SLOT}, engine=engine)
    assert summary.measures["queue"] == (1 + 2 + 3 + 3) / 4
    # The run ends before the links that sent in its last slot can tell that no ack came.
    frames = summary.overhead.by_frame
    assert frames["ack"].count - 5 <= summary.notes["acked"] <= frames["ack"].count
    assert frames["data"].count - 5 <= sum(summary.notes.values()) <= frames["data"].count
    assert min(summary.notes.values()) > 5


def test_outcome_is_false_if_the_ack_is_lost(write, tmp_path):
    body = "def start_slot(self): self.transmit() if self.slot % 5 == self.device else None\n"
    plugin = write(DISTRIBUTED, body + "def on_outcome(self, acked): self.note(str(acked))")
    changes = {"radio.control_loss": 0.5}
    summary = run(DISTRIBUTED, plugin, changes=changes, trace=tmp_path / "trace")
    frames = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    fates = [frame["fate"] for frame in frames if frame["type"] == "ack"]
    assert summary.notes["True"] == fates.count("heard") < len(fates)
    assert result(run(DISTRIBUTED, plugin, changes=changes, engine="fast")) == result(summary)


@ENGINES
def test_measure_gives_its_mean(write, engine):
    body = "def sample(self, slot, _):\n    if slot < 50: self.measure('slot', slot)\n    return []"
    assert run(UPLINK, write(UPLINK, body), engine=engine).measures == {"slot": 24.5}


@ENGINES
def test_plugin_keeps_its_own_names(write, engine):
    plugin = write(
        DISTRIBUTED,
        """
        def measure(self, name, value):
            self.note(name)
        def on_outcome(self, acked):
            self.note("own call")
        def start_slot(self):
            if not hasattr(self, "queue"):
                self.queue = [7]
                self.on_outcome(True)
            self.measure("seven" if self.queue[0] == 7 else "other", 1)
            self.transmit()
        """,
    )
    summary = run(DISTRIBUTED, plugin, changes={"devices.traffic": EVERY_SLOT}, engine=engine)
    assert (summary.notes, summary.measures or {}) == ({"own call": 5, "seven": 5 * 60}, {})
    assert summary.transport.plugin == "interpreted"


def test_plugin_keeps_a_name_that_a_later_scheduler_took(write):
    plugin = write(DEADLINE, "name = 'aloha'\ndef schedule(self, *_): self.note('own'); return []")
    assert run(DEADLINE, plugin, "aloha").notes["own"] > 0
