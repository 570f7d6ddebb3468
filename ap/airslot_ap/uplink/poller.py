"""The access point of the polled shape."""

from airslot_ap.access_point import Coordinator, Script
from airslot_ap.uplink.polling import EVERYONE, SILENT, SlotReports, empty_slot_reports, heaviest
from airslot_ap.uplink.statistics import learn
from airslot_protocol.events import Garbled, Heard
from airslot_protocol.frames import Grant, Poll, Report
from airslot_protocol.rules import NONE
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec


class Poller(Coordinator):
    view: SlotReports

    def __init__(self, spec: Spec, settings: Settings, ap: ApSettings) -> None:
        super().__init__(spec, settings, ap)
        self.view = empty_slot_reports(settings, ap)
        self._winners: list[int] = []

    def control_phase(self, slot: int, start_ns: int) -> Script[bool]:
        plan, channels = self.settings.plan, range(self.settings.channels)
        while self._winners:
            self.view.won[self._winners.pop()] = 0
        if plan.round_ns:
            # All report first. Then the channels take turns, so that each knows the winners so far.
            self.send(Poll(), start_ns)
            self._survey((yield (now_ns := start_ns + plan.control_ns)))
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

    def _survey(self, events: list[Heard | Garbled]) -> None:
        self.view.surveyed[:] = [0] * self.settings.devices
        for event in events:
            if type(event) is Heard and type(event.frame) is Report:
                self.view.surveyed[event.frame.sender] = event.frame.queue

    def _poll(self, slot: int, channel: int, at_ns: int) -> None:
        call, reporters = self.view.polls[channel], self.view.reporters[channel]
        call.named = self.call(self.hooks.sample, slot, channel)
        poll = Poll(tuple(reporters[: max(call.named, 0)]), call.chance)
        if call.chance:
            # A short poll starts late, so that the minislots always lie in the same place.
            at_ns += self.settings.plan.poll_ns - self.settings.radio.time_ns(poll)
        if call.named or call.chance:
            self.send(poll, at_ns, channel)

    def _grant(self, slot: int, channel: int, events: list[Heard | Garbled]) -> None:
        heard, plan = self.view, self.settings.plan
        self._enter(channel, events)
        if self.hooks.choose:
            best = self.call(self.hooks.choose, slot, channel)
        else:
            best = heaviest(heard, slot, channel)
        if best != NONE and (rate := heard.rates[channel][best]):
            self._winners.append(device := heard.reporters[channel][best])
            heard.won[device] += rate
            self.send(Grant(device, rate), slot * plan.slot_ns + plan.grant_at_ns, channel)

    def _enter(self, channel: int, events: list[Heard | Garbled]) -> None:
        """Put each report in its minislot. Those that were not asked for follow the named."""
        heard, call = self.view, self.view.polls[channel]
        reporters, queues = heard.reporters[channel], heard.queues[channel]
        queues[:], call.garbled = [SILENT] * heard.k, 0
        places = {device: place for place, device in enumerate(reporters[: max(call.named, 0)])}
        for event in events:
            if type(event) is Garbled:
                call.garbled += 1
            elif type(event) is Heard and type(report := event.frame) is Report:
                device = report.sender
                place = device if call.named == EVERYONE else places.setdefault(device, len(places))
                if place < heard.k:
                    reporters[place], queues[place] = device, report.queue
                    heard.rates[channel][place] = event.rate
                    if heard.statistics.learning:
                        learn(heard.statistics, device, channel, event.rate)
