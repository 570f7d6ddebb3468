"""The access point of the central deadline schedulers."""

from airslot_ap.access_point import Procedure, SchedulingAccessPoint
from airslot_ap.deadline.central import LinkReports, add_report, empty_reports
from airslot_protocol.events import Heard
from airslot_protocol.frames import Schedule, Status
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec


class CentralAccessPoint(SchedulingAccessPoint):
    """Collects the links' statuses, and broadcasts the schedule that the scheduler chooses."""

    view: LinkReports

    def __init__(self, spec: Spec, settings: Settings, ap: ApSettings) -> None:
        super().__init__(spec, settings, ap)
        self.view = empty_reports(settings, ap)

    def control_phase(self, slot: int, start_ns: int) -> Procedure[bool]:
        now_ns = start_ns + self.settings.plan.grant_at_ns
        statuses = [
            event.frame
            for event in (yield now_ns)
            if type(event) is Heard and type(event.frame) is Status
        ]
        chosen = self.decide(slot, statuses) if statuses else []
        if chosen:
            self.send(Schedule(tuple(sorted(chosen))), now_ns)
        return bool(chosen)

    def decide(self, slot: int, statuses: list[Status]) -> list[int]:
        for place, status in enumerate(statuses):
            add_report(self.view, place, status.sender, status.deficit, status.q, status.deadline)
        return self.view.chosen[: self.call(self.hooks.schedule, slot, len(statuses))]
