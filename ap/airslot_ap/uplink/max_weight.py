"""Max-weight: every device reports in every slot."""

from airslot_ap.uplink.polling import EVERYONE, PolledHooks, SlotReports, with_minislots
from airslot_protocol.frames import Poll
from airslot_protocol.rules import rule
from airslot_protocol.spec import Guarantee, SchedulerConfig, Spec, Stateless, stateless


@rule
def sample(_: Stateless, reports: SlotReports, slot: int, channel: int) -> int:
    return EVERYONE


MAX_WEIGHT = Spec(
    name="max-weight",
    shape="polled",
    ap=PolledHooks(stateless, sample),
    configure=lambda deployment: SchedulerConfig(
        with_minislots(deployment, deployment.settings.devices, Poll())
    ),
    guarantee=lambda _: Guarantee(1.0),
    hears_all=True,
)
