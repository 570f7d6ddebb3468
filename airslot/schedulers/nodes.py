"""Makes the state machine of a node from the settings that it was given."""

from dataclasses import replace

from airslot.errors import InputError
from airslot.schedulers.catalogue import CATALOGUE
from airslot_ap.access_point import AckingAccessPoint
from airslot_ap.deadline.access_point import CentralAccessPoint
from airslot_ap.unslotted.access_points import UnslottedAccessPoints
from airslot_ap.uplink.access_point import PolledAccessPoint
from airslot_device.deadline.contending_link import ContendingLink
from airslot_device.deadline.link import ReportingLink
from airslot_device.unslotted.device import UnslottedDevice
from airslot_device.uplink.polled_device import PolledDevice
from airslot_device.uplink.random_access import RandomAccessDevice
from airslot_protocol.events import AP, Node
from airslot_protocol.settings import ApSettings, LinkSettings, Settings
from airslot_protocol.spec import Spec


def make_node(
    settings: Settings,
    link: LinkSettings | None,
    ap: ApSettings | None,
    node_id: int,
    spec: Spec | None = None,
) -> Node:
    """The node with that id. Only the side that decides needs the scheduler's code.

    The scheduler is looked up among those that are loaded, so its name never loads any code.
    """
    shape, link = settings.shape, link or LinkSettings()
    if link.packet_bytes or link.sf:
        settings = replace(settings, radio=link.radio(settings))
    spec = spec or CATALOGUE.get(settings.scheduler)
    if spec and (
        spec.shape != shape
        or (shape == "unslotted" and bool(spec.plugin) != settings.runs_protocol)
    ):
        spec = None  # The channel has a plug-in of this name.
    if spec and spec.compiled and (spec.ap if node_id == AP else spec.device):
        from airslot.schedulers.compiled.in_nodes import with_compiled_hooks

        spec = with_compiled_hooks(spec)
    if node_id == AP:
        if shape == "unslotted" and spec and spec.ap:
            return UnslottedAccessPoints(spec, settings, ap or ApSettings())
        if shape not in ("polled", "central") and not settings.runs_protocol:
            return AckingAccessPoint(settings)
        if spec:
            return (PolledAccessPoint if shape == "polled" else CentralAccessPoint)(
                spec, settings, ap or ApSettings()
            )
    elif shape == "polled":
        if spec and spec.device:
            return RandomAccessDevice(spec.device, settings, link, node_id)
        return PolledDevice(settings, node_id)
    elif shape == "central":
        return ReportingLink(settings, link, node_id)
    elif spec and shape == "timers":
        return ContendingLink(spec, settings, link, node_id)
    elif spec:
        return UnslottedDevice(spec, settings, link, node_id)
    raise InputError(
        f"The run uses the scheduler '{settings.scheduler}', which this process does not have. "
        "Start it with the same --plugin as the channel."
    )
