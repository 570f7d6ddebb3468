"""The node of the access points without slots, where they do more than ack."""

from airslot_protocol.events import Action, Event, Heard, Sensed, SetTimer, TimerFired
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec
from airslot_protocol.unslotted import Command
from airslot_protocol.unslotted_node import UnslottedNode


class UnslottedAccessPoints(UnslottedNode):
    """All access points of a site, as one node. The node's timer is the earliest of theirs."""

    def __init__(self, spec: Spec, settings: Settings, ap: ApSettings) -> None:
        super().__init__(spec, settings, spec.ap.start(settings, ap), True)
        # The channel fires the node's timer when it starts.
        self._timers_ns, self._set_ns = [0] * settings.access_points, 0

    def handle(self, event: Event) -> list[Action]:
        hooks, now_ns, actions = self._spec.ap, event.at_ns, list[Action]()
        if type(event) is Heard:
            actions = self._tell(hooks.on_frame, event.access_point, event)
        elif type(event) is Sensed:
            actions = self._call(hooks.on_sensed, event.access_point, now_ns, event.busy)
        elif type(event) is TimerFired:
            for row in reversed(range(len(self._timers_ns))):  # In the order of their ids.
                if self._timers_ns[row] <= now_ns:
                    self._timers_ns[row] = NEVER
                    actions += self._call(hooks.on_timer, row, now_ns, 0)
        if now_ns < (next_ns := min(self._timers_ns)) < NEVER and next_ns != self._set_ns:
            self._set_ns = next_ns
            actions.append(SetTimer(next_ns))
        return actions

    def _act(self, command: Command, fields: bytes, row: int) -> list[Action]:
        self._timers_ns[row] = command.at_ns
        return []
