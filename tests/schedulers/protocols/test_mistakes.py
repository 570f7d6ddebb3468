"""A mistake stops the run with its file, its line and the time, and the summary is kept."""

import re

import pytest

import airslot
from networks import poisson
from schedulers.protocols.runs import adds_up, run, write

AT_HALF_A_SECOND = """
def setup(self): self.set_timer(500_000_000)
def on_timer(self, name): {}
"""
IN_EVERY_ENGINE = [
    ("self.send('beacon')", "named the frame 'beacon', but `frames` has only 'data', 'hello'"),
    (
        "self.send_packet(level=16)",
        "16 as the field 'level' of 'data', but its 4 bits hold 0 to 15",
    ),
    ("self.send('hello'); self.send('hello')", "it sent a frame while it was sending"),
    ("self.set_timer(self.now_ns)", "timers while time hardly passed"),
]
OTHERS = [
    ("self.set_timer(self.now_ns + 1)", "timers while time hardly passed"),
    ("self.set_timer(1000)", "set_timer() takes a time"),
    ("self.set_timer(float('nan'))", "it set a timer to nan"),
    ("self.send_packet(level=-1)", "its 4 bits hold 0 to 15"),
    ("self.send_packet(level=0.5)", "0.5 as the field 'level', which is no whole number"),
    ("self.send_packet(levle=1)", "'data' has no such field"),
    ("self.send_packet(sf=9)", "the radio is not LoRa"),
    ("self.send('hello', to=9)", "it sent to 9"),
    ("self.send('hello', to=self.id)", "it sent a frame to itself"),
    ("self.listen(1)", "it named channel 1"),
    ("self.sense(); self.send('hello')", "while it was sensing"),
    ("self.send('hello'); self.sense()", "it sensed while it was sending"),
    ("[self.remove_packet() for _ in range(999)]", "it removed a packet, but its queue is empty"),
    ("1 / 0", "ZeroDivisionError"),
]
CASES = [
    *((engine, *case) for engine in ("local", "fast") for case in IN_EVERY_ENGINE),
    *(pytest.param("mqtt", *case, marks=pytest.mark.slow) for case in IN_EVERY_ENGINE),
    *(("fast", *case) for case in OTHERS),
]


@pytest.mark.parametrize(("engine", "code", "message"), CASES)
def test_mistake_stops_the_run(tmp_path, engine, code, message):
    protocol = write(tmp_path, AT_HALF_A_SECOND.format(code))
    with pytest.raises(airslot.RunError, match=re.escape(message)) as raised:
        run(protocol, poisson(1, 50), engine=engine)
    assert re.search(
        r"failed at 0\.500\d+ s on device 0, at \S+mine.py, line 7: ", str(raised.value)
    )
    summary = raised.value.summary
    assert not summary.complete
    assert summary.seconds == pytest.approx(0.5, abs=0.011)
    assert summary.packets.arrived > 10
    assert adds_up(summary)


@pytest.mark.parametrize("engine", ["local", "fast"])
def test_mistake_of_an_access_point_is_named(tmp_path, engine):
    protocol = write(tmp_path, "pass", AT_HALF_A_SECOND.format("self.send('data')"))
    with pytest.raises(airslot.RunError, match=r"0\.500000 s on access point 0, .*line 9: it sent"):
        run(protocol, engine=engine)


@pytest.mark.parametrize(
    ("device", "frames", "message"),
    [
        ("def __init__(self): pass", None, "Put that code in setup"),
        ("pass", {"data": 8}, "needs a dict of dicts"),
        ("pass", {"data": {"sender": 8}}, "cannot call a field of 'data' 'sender'"),
        ("pass", {"data": {"level": 0}}, "needs a whole number from 1"),
        ("pass", {"data": {"level": 2041}}, "the limit is 2,040"),
        ("pass", {"a/b": {}}, "cannot call a frame 'a/b'"),
    ],
)
def test_unsound_declaration_is_refused_before_the_run(tmp_path, device, frames, message):
    with pytest.raises(airslot.InputError, match=re.escape(message)):
        run(write(tmp_path, device, frames=frames))
