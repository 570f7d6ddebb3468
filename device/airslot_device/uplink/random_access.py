"""A polled device that may also report unasked, in a minislot that a poll has opened."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot_device.uplink.reporter import Reporter
from airslot_protocol.events import Action, Arrived, Event, Heard, SetTimer, TimerFired
from airslot_protocol.frames import Frame, Grant, Poll
from airslot_protocol.rules import NEVER, NONE, Ints
from airslot_protocol.settings import LinkSettings, Settings


class RandomAccessHooks(NamedTuple):
    """The hooks. After the state and the `OpenMinislots`, each takes the device's row and the slot.

    Each returns the next slot in which to listen for the polls, or `NEVER`.
    """

    start: Callable[[Settings, Mapping[int, LinkSettings]], Any]
    arrived: Callable[..., int]
    """(): a report in that slot is the first to count a new packet."""
    contacted: Callable[..., int]
    """(told): it was polled by name, or granted, and the access point knows of `told` packets."""
    woken: Callable[..., int]
    """(queue, held): the polls are over. It may fill in `choices`."""


@dataclass(slots=True)
class MinislotChoice:
    channel: int = 0
    minislot: int = NONE


class OpenMinislots(NamedTuple):
    """By channel: how many the poll named, and its chance, which is 0 if it went unheard."""

    k: int
    named: Ints
    chances: Ints
    choices: list[MinislotChoice]


def no_open_minislots(settings: Settings) -> OpenMinislots:
    return OpenMinislots(
        settings.k, [0] * settings.channels, [0] * settings.channels, [MinislotChoice()]
    )


class RandomAccessReporter(Reporter):
    def __init__(
        self, hooks: RandomAccessHooks, settings: Settings, link: LinkSettings, device: int
    ) -> None:
        super().__init__(settings, device)
        self._hooks, self._view = hooks, no_open_minislots(settings)
        self._state = hooks.start(settings, {device: link})
        self._wake = NEVER
        self._polls: dict[int, tuple[Poll, Heard]] = {}

    def handle(self, event: Event) -> list[Action]:
        wake, plan = self._wake, self.settings.plan
        actions = super().handle(event)
        if type(event) is Arrived:
            self._call(self._hooks.arrived, self.slot + (self.settings.kind != "network"))
        elif type(event) is TimerFired:
            actions += self._ask()
        if self._wake not in (wake, NEVER):
            actions.append(SetTimer(self._wake * plan.slot_ns + plan.poll_ns, plan.poll_ns))
        return actions

    def ready(self) -> list[Frame]:
        return []  # Its hooks must learn of every poll and grant.

    def polled(self, poll: Poll, heard: Heard) -> list[Action]:
        if self.device in poll.devices:
            self._call(self._hooks.contacted, self.slot, self.queue)
        else:
            self._polls[heard.channel] = poll, heard
        return super().polled(poll, heard)

    def granted(self, grant: Grant, channel: int) -> list[Action]:
        actions = super().granted(grant, channel)
        self._call(self._hooks.contacted, self.slot, self.queue - self.sent_in_slot)
        return actions

    def _call(self, hook: Callable[..., int], *numbers: int) -> None:
        self._wake = hook(self._state, self._view, 0, *numbers)

    def _ask(self) -> list[Action]:
        view, polls, self._polls = self._view, self._polls, {}
        view.chances[:], view.choices[0] = [0] * self.settings.channels, (ask := MinislotChoice())
        for channel, (poll, heard) in polls.items():
            if heard.at_ns // self.settings.plan.slot_ns == self.slot:
                view.named[channel], view.chances[channel] = len(poll.devices), poll.chance
        if self._wake == self.slot:
            self._call(self._hooks.woken, self.slot, self.queue, self.fifo.held)
        return [] if ask.minislot == NONE else [self.report(polls[ask.channel][1], ask.minislot)]
