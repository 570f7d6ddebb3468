"""A polled device that may also report unasked, in a minislot that a poll has opened."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot_device.uplink.polled_device import PolledDevice
from airslot_protocol.events import Action, Arrived, Event, Heard, SetTimer, TimerFired
from airslot_protocol.frames import Frame, Grant, Poll
from airslot_protocol.rules import NEVER, NONE, Ints
from airslot_protocol.settings import LinkSettings, Settings


class RandomAccessHooks(NamedTuple):
    """The functions by which a polled device decides when to report unasked.

    `start` returns their state. Each other hook takes that state, the `OpenMinislots`, the device's
    row, the slot, and the numbers that its own docstring lists. It returns the next slot in which
    the device is to listen for polls, or `NEVER`.
    """

    start: Callable[[Settings, Mapping[int, LinkSettings]], Any]
    arrived: Callable[..., int]
    """(): a report in that slot is the first to count a new packet."""
    contacted: Callable[..., int]
    """(reported): the device was named or granted. The access point knows of so many packets."""
    woken: Callable[..., int]
    """(queue, held): the polls have ended. The hook may fill in `choices`."""


@dataclass(slots=True)
class MinislotChoice:
    """The open minislot in which a device reports. With `NONE` it stays silent."""

    channel: int = 0
    minislot: int = NONE


class OpenMinislots(NamedTuple):
    """The polls of the current slot, as one device heard them.

    For each channel, `named` counts the minislots that are taken, and `chances` has the probability
    of sending that the poll announced. It is 0 if the device did not hear the poll.
    """

    k: int
    named: Ints
    chances: Ints
    choices: list[MinislotChoice]


def no_open_minislots(settings: Settings) -> OpenMinislots:
    return OpenMinislots(
        settings.k, [0] * settings.channels, [0] * settings.channels, [MinislotChoice()]
    )


class RandomAccessDevice(PolledDevice):
    """A polled device that runs a scheduler's `RandomAccessHooks`."""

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
            # In the papers' model, a report leaves out the arrivals of its own slot.
            delay = 0 if self.settings.traits.counts_seconds else 1
            self._call(self._hooks.arrived, self.slot + delay)
        elif type(event) is TimerFired:
            actions += self._report_unasked()
        if self._wake not in (wake, NEVER):
            actions.append(SetTimer(self._wake * plan.slot_ns + plan.poll_ns, plan.poll_ns))
        return actions

    def ready(self) -> list[Frame]:
        return []  # The hooks must learn of every poll and grant.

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

    def _report_unasked(self) -> list[Action]:
        view, polls, self._polls = self._view, self._polls, {}
        view.chances[:], view.choices[0] = (
            [0] * self.settings.channels,
            (choice := MinislotChoice()),
        )
        for channel, (poll, heard) in polls.items():
            if heard.at_ns // self.settings.plan.slot_ns == self.slot:
                view.named[channel], view.chances[channel] = len(poll.devices), poll.chance
        if self._wake == self.slot:
            self._call(self._hooks.woken, self.slot, self.queue, self.fifo.held)
        return (
            []
            if choice.minislot == NONE
            else [self.report(polls[choice.channel][1], choice.minislot)]
        )
