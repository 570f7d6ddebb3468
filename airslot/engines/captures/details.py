"""What a capture says of a frame where its bytes do not: a user's names, and a site's radios."""

from airslot_channel.transmission import Transmission
from airslot_protocol.events import AP
from airslot_protocol.frames import ALL, OWN_ACCESS_POINT, Control
from airslot_protocol.settings import Settings


def details(settings: Settings, sent: Transmission) -> dict[str, int | str]:
    """Those of the keys `access_point`, `to` and `sf` that apply to a frame."""
    found: dict[str, int | str] = {}
    if sent.sender < 0 and settings.access_points > 1:
        found["access_point"] = AP - sent.sender
    if type(sent.frame) is Control:
        found["to"] = _addressee(settings, sent.frame.to)
    if sent.sf:
        found["sf"] = sent.sf
    return found


def _addressee(settings: Settings, to: int) -> int | str:
    if to == ALL:
        return "all"
    if to >= 0:
        return to
    return "ap" if to == OWN_ACCESS_POINT or settings.access_points == 1 else f"ap{AP - to}"
