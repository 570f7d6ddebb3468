"""What the clock takes from SimPy's private names."""

import math

from airslot_channel.clock import FRAME, TIMER, Alarm, Clock


def test_alarms_of_one_instant_ring_by_priority_and_can_be_seen_coming():
    clock, rung = Clock(), []
    for at_ns, priority in (7, TIMER), (7, FRAME), (3, TIMER):
        clock.call(at_ns, priority, lambda alarm: rung.append(alarm.subject), (at_ns, priority))
    seen = []
    while (upcoming := clock.upcoming())[0] < math.inf:
        seen.append(upcoming)
        clock.step()
    assert seen == rung == [(3, TIMER), (7, FRAME), (7, TIMER)]


def test_process_can_wait_for_an_alarm():
    clock = Clock()

    def sleeper():
        yield Alarm(clock, 5, TIMER)
        return clock.now

    assert clock.run(clock.process(sleeper())) == 5
