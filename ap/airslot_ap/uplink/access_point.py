"""The access point of the polled schedulers."""

from airslot_ap.access_point import Procedure, SchedulingAccessPoint
from airslot_ap.uplink.polling import EVERYONE, SILENT, SlotReports, empty_slot_reports, heaviest
from airslot_ap.uplink.statistics import learn
from airslot_protocol.events import Garbled, Heard
from airslot_protocol.frames import Grant, Poll, Report
from airslot_protocol.rules import NONE
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec


class PolledAccessPoint(SchedulingAccessPoint):
    """Polls on each channel, collects the reports, and grants the channel to one reporter."""

    view: SlotReports

    def __init__(self, spec: Spec, settings: Settings, ap: ApSettings) -> None:
        super().__init__(spec, settings, ap)
        self.view = empty_slot_reports(settings, ap)
        self._winners: list[int] = []

    def control_phase(self, slot: int, start_ns: int) -> Procedure[bool]:
        plan, channels = self.settings.plan, range(self.settings.channels)
        while self._winners:
            self.view.won[self._winners.pop()] = 0
        if plan.round_ns:
            # All report first. Then the channels take turns, so that each knows the winners so far.
            self.send(Poll(), start_ns)
            self._record_queues((yield (now_ns := start_ns + plan.control_ns)))
            for channel in channels:
                self._poll(slot, channel, now_ns)
                self._grant(slot, channel, (yield (now_ns := now_ns + plan.round_ns)))
        else:
            heard: list[list[Heard | Garbled]] = [[] for _ in channels]
            for channel in channels:
                self._poll(slot, channel, start_ns)
            for event in (yield start_ns + plan.grant_at_ns):
                heard[event.channel].append(event)
            for channel in channels:
                self._grant(slot, channel, heard[channel])
        return bool(self._winners)

    def _record_queues(self, events: list[Heard | Garbled]) -> None:
        self.view.surveyed[:] = [0] * self.settings.devices
        for event in events:
            if type(event) is Heard and type(event.frame) is Report:
                self.view.surveyed[event.frame.sender] = event.frame.queue

    def _poll(self, slot: int, channel: int, at_ns: int) -> None:
        own_poll, reporters = self.view.polls[channel], self.view.reporters[channel]
        named = self.call(self.hooks.sample, slot, channel)
        own_poll.named = named if channel < self.settings.receivers else 0
        poll = Poll(tuple(reporters[: max(own_poll.named, 0)]), own_poll.chance)
        if own_poll.chance:
            # A short poll starts late, so that the minislots always lie in the same place.
            at_ns += self.settings.plan.poll_ns - self.settings.radio.time_ns(poll)
        if own_poll.named or own_poll.chance:
            self.send(poll, at_ns, channel)

    def _grant(self, slot: int, channel: int, events: list[Heard | Garbled]) -> None:
        reports, plan = self.view, self.settings.plan
        self._record_reports(channel, events)
        if self.hooks.choose:
            best = self.call(self.hooks.choose, slot, channel)
        else:
            best = heaviest(reports, slot, channel)
        if best != NONE and (rate := reports.rates[channel][best]):
            self._winners.append(device := reports.reporters[channel][best])
            reports.won[device] += rate
            self.send(Grant(device, rate), slot * plan.slot_ns + plan.grant_at_ns, channel)

    def _record_reports(self, channel: int, events: list[Heard | Garbled]) -> None:
        """Put each report in its minislot. Reports that were not asked for come last."""
        reports, own_poll = self.view, self.view.polls[channel]
        reporters, queues = reports.reporters[channel], reports.queues[channel]
        queues[:], own_poll.garbled = [SILENT] * reports.k, 0
        places = {device: place for place, device in enumerate(reporters[: max(own_poll.named, 0)])}
        for event in events:
            if type(event) is Garbled:
                own_poll.garbled += 1
            elif type(event) is Heard and type(report := event.frame) is Report:
                device = report.sender
                place = (
                    device if own_poll.named == EVERYONE else places.setdefault(device, len(places))
                )
                if place < reports.k:
                    reporters[place], queues[place] = device, report.queue
                    reports.rates[channel][place] = event.rate
                    if reports.statistics.learning:
                        learn(reports.statistics, device, channel, event.rate)
