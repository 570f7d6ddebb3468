"""Makes the state machine of a node from the settings that it was given."""

from airslot.errors import InputError
from airslot.schedulers.catalogue import CATALOGUE, Entry
from airslot_ap.access_point import AccessPoint, Coordinator
from airslot_device.distributed import DistributedScheduler
from airslot_device.link import ReportingLink
from airslot_device.request import RequestDevice
from airslot_device.uplink import UplinkDevice
from airslot_protocol.events import AP, Node
from airslot_protocol.settings import ApSettings, LinkSettings, Settings


def make_node(
    settings: Settings,
    link: LinkSettings | None,
    ap: ApSettings | None,
    node_id: int,
    entry: Entry | None = None,
) -> Node:
    """Only the side that decides needs the scheduler's code. The name never makes it load any."""
    central = bool(settings.plan.grant_at_ns)
    entry = entry or CATALOGUE.get(settings.scheduler)
    code = entry.code if entry else None
    if node_id == AP:
        ap = ap or ApSettings()
        if not central:
            return AccessPoint(Coordinator(settings, ap))
        if code and issubclass(code, Coordinator):
            return AccessPoint(code(settings, ap))
    else:
        link = link or LinkSettings()
        if settings.kind == "uplink":
            device = RequestDevice if settings.scheduler == "request" else UplinkDevice
            return device(settings, link, node_id)
        if central:
            return ReportingLink(settings, link, node_id)
        if code and issubclass(code, DistributedScheduler):
            return code(settings, link, node_id)
    raise InputError(
        f"The run uses the scheduler '{settings.scheduler}', which this process does not have. "
        "Start it with the same --plugin as the channel."
    )
