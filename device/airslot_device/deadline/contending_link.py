"""The link of the distributed deadline schedulers."""

from collections.abc import Callable

from airslot_device.deadline.contention import (
    BidRecord,
    ContentionStep,
    LinkStatus,
    TimerHooks,
    empty_contention,
    go_unless_announced,
)
from airslot_device.deadline.link import Link
from airslot_protocol.errors import SchedulerError
from airslot_protocol.events import Action, Event, Heard, Send, SetTimer, TimerFired
from airslot_protocol.frames import Ack, Announce, Bid, Frame
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Spec


class ContendingLink(Link):
    """Runs a scheduler's `TimerHooks`, and hears its neighbours while it waits for its timer."""

    def __init__(self, spec: Spec, settings: Settings, link: LinkSettings, device: int) -> None:
        super().__init__(settings, link, device)
        self._spec, self._contention = spec, empty_contention(settings, 1)
        self._hooks: TimerHooks = spec.device
        self._state = self._hooks.start(settings, {device: link})
        self._timer_ns: int | None = None
        self._sending = self._awaits_outcome = False

    def handle(self, event: Event) -> list[Action]:
        if not (self._awaits_outcome and self._hooks.on_outcome):
            return super().handle(event)
        acked = type(event) is Heard and type(event.frame) is Ack
        if acked:
            super().handle(event)
        elif event.at_ns < self._absolute(self.settings.plan.slot_ns):
            return super().handle(event)
        self._awaits_outcome, self._contention.statuses[0].queue = False, self.held
        custom_metrics = self._call(self._hooks.on_outcome, acked)
        return custom_metrics if acked else custom_metrics + super().handle(event)

    def ready(self) -> list[Frame]:
        """The frames that the channel may send for this link when its timer fires.

        There are none if a hook must see the timer or the outcome.
        """
        plain = not (self._hooks.on_timer or self._hooks.on_outcome)
        waiting = self._timer_ns and not (self._sending or self._contention.announcers)
        return [Announce(self.device), *super().ready()] if plain and waiting else []

    def open_slot(self, q: int) -> list[Action]:
        contention, own = self._contention, self.status(q)
        contention.statuses[0] = LinkStatus(own.deficit, own.q, own.deadline, self.held)
        contention.announcers.clear()
        contention.bidders.clear()
        self._sending = False
        return self._act(0)

    def react(self, event: Event) -> list[Action]:
        if type(event) is TimerFired and event.at_ns == self._timer_ns:
            return self._act(event.at_ns - self._absolute(0))
        if type(event) is Heard and type(event.frame) is Announce:
            self._contention.announcers.append(event.frame.sender)
        elif type(event) is Heard and type(bid := event.frame) is Bid:
            self._contention.bidders.append(BidRecord(bid.sender, bid.weight, bid.priority))
        return []

    def _absolute(self, at_ns: int) -> int:
        return self.slot * self.settings.plan.slot_ns + at_ns

    def _call(self, hook: Callable[..., int], *numbers: int) -> list[Action]:
        try:
            hook(self._state, self._contention, 0, self.slot, *numbers)
        except (Exception, SystemExit) as error:
            raise SchedulerError(self.settings.scheduler, self.slot, error, self.device) from error
        return self._spec.custom_metrics(self._state)

    def _act(self, now_ns: int) -> list[Action]:
        contention, hooks, actions = self._contention, self._hooks, []
        step = contention.step[0] = ContentionStep(
            len(contention.announcers), len(contention.bidders)
        )
        if not now_ns:
            actions = self._call(hooks.start_slot)
        elif hooks.on_timer:
            actions = self._call(hooks.on_timer, now_ns)
        else:
            go_unless_announced(step)
        contention.announcers.clear()
        contention.bidders.clear()

        actions += [Send(Announce(self.device), self._absolute(now_ns))] * step.announcements
        for bid in contention.bids[: step.bids]:
            frame = Bid(self.device, bid.weight, bid.priority)
            actions.append(Send(frame, self._absolute(bid.at_ns)))
        if step.transmits and not self._sending:
            self._sending = self._awaits_outcome = True
            actions.append(self.data())
        self._timer_ns = self._absolute(step.timer_ns) if step.timer_ns else None
        if self._timer_ns:
            actions.append(SetTimer(self._timer_ns, step.timer_ns - now_ns))
        elif self._sending and hooks.on_outcome:
            # Only the end of the slot shows that no ack came.
            actions.append(SetTimer(self._absolute(self.settings.plan.slot_ns)))
        return actions
