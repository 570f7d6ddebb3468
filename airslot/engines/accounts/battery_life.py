"""From the time that a radio is on to its current, and to the life of its battery."""

from typing import Any

import numpy as np

from airslot.engines.plan.network import Network

_HOURS_A_YEAR = 365.25 * 24


def charges(network: Network, slots: Any, devices: Any) -> Any:
    """What each device has drawn in its `slots`, in µA times slots, from all devices' counters."""
    radio, slot_ns = network.scenario.radio.values, network.settings.plan.slot_ns
    on, sending = (devices[key] / slot_ns for key in ("radio_ns", "send_ns"))
    off = np.maximum(slots - on, 0)
    awake = 1e3 * (sending * radio.send_ma + (on - sending) * radio.listen_ma)
    # A device that would wake too often stays on instead.
    waking = np.minimum(
        devices["wakes"] * radio.wake_uc * 1e9 / slot_ns, off * 1e3 * radio.listen_ma
    )
    base_ua = np.repeat([group.base_ua or 0 for group in network.scenario.devices], network.counts)
    return awake + off * radio.sleep_ua + waking + slots * base_ua


def life_years(network: Network, place: int, current_ua: float) -> float:
    """How long a battery of the group at `place` lasts at a mean current."""
    mah = network.scenario.devices[place].battery_mah or network.scenario.radio.values.battery_mah
    return 1e3 * mah / current_ua / _HOURS_A_YEAR


def allowed_ua(network: Network, place: int) -> float | None:
    """The current at which a group's batteries just last as long as it needs."""
    needs = network.scenario.devices[place].needs
    return (
        life_years(network, place, needs.battery_years) if needs and needs.battery_years else None
    )
