"""From the time that a radio is on to its current, and to the life of its battery."""

from typing import Any

import numpy as np

from airslot.engines.plan.network import Network

# A small IEEE 802.15.4 chip at 0 dBm, on a coin cell.
SEND_MA, LISTEN_MA, SLEEP_UA, BATTERY_MAH = 4.8, 4.6, 1.5, 225.0

_HOURS_A_YEAR = 365.25 * 24


def charges(network: Network, slots: Any, devices: Any) -> Any:
    """What each device has drawn in its `slots`, in µA times slots, from all devices' counters."""
    radio = network.scenario.radio
    send_ma, listen_ma, sleep_ua = (
        usual if given is None else given
        for given, usual in zip(
            (radio.send_ma, radio.listen_ma, radio.sleep_ua),
            (SEND_MA, LISTEN_MA, SLEEP_UA),
            strict=True,
        )
    )
    on, sending = (devices[key] / network.settings.plan.slot_ns for key in ("radio_ns", "send_ns"))
    awake = 1e3 * (sending * send_ma + (on - sending) * listen_ma)
    return awake + np.maximum(slots - on, 0) * sleep_ua


def life_years(network: Network, place: int, current_ua: float) -> float:
    mah = network.scenario.devices[place].battery_mah or BATTERY_MAH
    return 1e3 * mah / current_ua / _HOURS_A_YEAR


def allowed_ua(network: Network, place: int) -> float | None:
    """The current at which a group's batteries just last as long as it needs."""
    needs = network.scenario.devices[place].needs
    return (
        life_years(network, place, needs.battery_years) if needs and needs.battery_years else None
    )
