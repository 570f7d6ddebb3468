"""What a user's protocol does while no packet arrives. Beacons and polls make idle time cost."""

from contextlib import suppress

from airslot_ap.unslotted.access_points import UnslottedAccessPoints
from airslot_device.unslotted.device import UnslottedDevice
from airslot_protocol.errors import SchedulerError
from airslot_protocol.events import (
    Action,
    Event,
    Listen,
    Node,
    Send,
    Sense,
    Sensed,
    SetTimer,
    TimerFired,
)
from airslot_protocol.frames import ALL, Control
from airslot_protocol.settings import ApSettings, LinkSettings, Settings
from airslot_protocol.spec import Spec

_TURNS = 200


def idle_turns_per_second(spec: Spec, settings: Settings) -> float:
    """About how often all nodes together are called, from a trial of each side on its own."""
    homes = ApSettings(home_channels=(0,) * settings.access_points)
    of_aps, ap_actions = _left_alone(UnslottedAccessPoints(spec, settings, homes), settings)
    of_device, actions = _left_alone(UnslottedDevice(spec, settings, LinkSettings(), 0), settings)
    if any(type(action) is Listen for action in actions):
        frames = [action.frame for action in ap_actions if type(action) is Send]
        of_device += of_aps * sum(type(f) is Control and f.to == ALL for f in frames) / _TURNS
    return of_aps + of_device * settings.devices


def _left_alone(node: Node, settings: Settings) -> tuple[float, list[Action]]:
    """The turns a second and the actions of a node that hears nothing; 0 if it falls idle."""
    due: dict[type, Event] = {SetTimer: TimerFired(0)}
    actions: list[Action] = []
    with suppress(SchedulerError):  # The run itself will report it.
        for turn in range(1, _TURNS + 1):
            if not due:
                break
            event = due.pop(min(due, key=lambda kind: due[kind].at_ns))
            for action in node.handle(event):
                actions.append(action)
                if type(action) is SetTimer:
                    due[SetTimer] = TimerFired(action.at_ns)
                elif type(action) is Sense:
                    end_ns = action.at_ns + settings.plan.assess_ns
                    due[Sense] = Sensed(end_ns, False, action.access_point)
            if turn == _TURNS:
                return turn * 1e9 / event.at_ns, actions
    return 0.0, actions
