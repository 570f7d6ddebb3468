"""What the schedulers of today's standards share when they are configured."""

from dataclasses import replace

from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.errors import Unfit
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig


def standard_radio(deployment: Deployment, ack_bytes: int) -> Radio:
    """The radio with an ack of IEEE 802.15.4. Raises `Unfit` for any other radio."""
    if deployment.preset != "ieee802154":
        raise Unfit(
            "scheduler.name",
            f"is '{deployment.settings.scheduler}', which follows IEEE 802.15.4, but "
            f"radio.preset is '{deployment.preset}'.",
        )
    return replace(deployment.settings.radio, ack_bytes=ack_bytes)


def chosen(deployment: Deployment, defaults: Parameters) -> Parameters:
    """The parameters as the scenario gives them, and otherwise their defaults."""
    given = deployment.keys
    return {key: usual if given[key] is None else given[key] for key, usual in defaults.items()}


def configured(
    deployment: Deployment, radio: Radio, plan: SlotPlan, used: Parameters
) -> SchedulerConfig:
    """A configuration whose devices get `used` as their options."""
    settings = replace(deployment.settings, radio=radio, plan=plan, options={**used})
    return SchedulerConfig(settings, used)
