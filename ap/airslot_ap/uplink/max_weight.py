"""Max-weight: every device reports in every slot."""

from airslot_ap.uplink.polling import EVERYONE, Polling, Round, with_minislots
from airslot_protocol.frames import Poll
from airslot_protocol.rules import rule
from airslot_protocol.spec import Guarantee, Layout, Spec, Stateless, stateless


@rule
def sample(_: Stateless, heard: Round, slot: int, channel: int) -> int:
    return EVERYONE


MAX_WEIGHT = Spec(
    name="max-weight",
    shape="polled",
    ap=Polling(stateless, sample),
    lay_out=lambda site: Layout(with_minislots(site, site.settings.devices, Poll())),
    guarantee=lambda _: Guarantee(1.0),
    hears_all=True,
)
