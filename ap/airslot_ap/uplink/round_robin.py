"""Round robin: poll the next K devices in turn."""

from airslot_ap.uplink.polling import PolledHooks, SlotReports, polled
from airslot_protocol.rules import rule
from airslot_protocol.spec import Stateless, stateless


@rule
def sample(_: Stateless, reports: SlotReports, slot: int, channel: int) -> int:
    """Each channel goes through all devices, one step ahead of the channel before."""
    devices = len(reports.won)
    device = (slot + channel) * reports.k % devices
    for minislot in range(reports.k):
        reports.reporters[channel][minislot] = device
        device = device + 1 if device + 1 < devices else 0
    return reports.k


ROUND_ROBIN = polled("round-robin", PolledHooks(stateless, sample))
