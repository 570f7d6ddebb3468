"""Round robin: poll the next K in turn."""

from airslot_ap.uplink.polling import PolledHooks, SlotReports, polled
from airslot_protocol.rules import rule
from airslot_protocol.spec import Stateless, stateless


@rule
def sample(_: Stateless, heard: SlotReports, slot: int, channel: int) -> int:
    """Each channel goes through all devices, one step ahead of the channel before."""
    devices = len(heard.won)
    device = (slot + channel) * heard.k % devices
    for minislot in range(heard.k):
        heard.reporters[channel][minislot] = device
        device = device + 1 if device + 1 < devices else 0
    return heard.k


ROUND_ROBIN = polled("round-robin", PolledHooks(stateless, sample))
