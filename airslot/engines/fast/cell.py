"""The state of an uplink's access point and devices, as arrays."""

from typing import Any, NamedTuple

import numpy as np

from airslot.engines.fast.agenda import Agenda, all_due
from airslot.engines.plan.network import Network
from airslot_ap.uplink.ipc import first_memory
from airslot_ap.uplink.request import Register, empty_register
from airslot_ap.uplink.statistics import Statistics, prior
from airslot_ap.uplink.subsets import Search, empty_search
from airslot_channel.tables import as_arrays, keys, zeros
from airslot_device.request import FRESH
from airslot_protocol.draws import SAMPLING, TIES, TIMERS
from airslot_protocol.rules import NEVER, Ints, Rows

IPC, IJST, POWER_OF_K, ROUND_ROBIN, MAX_WEIGHT, REQUEST = range(6)
UPLINK_SCHEDULERS = {
    "ipc": IPC,
    "pick-and-compare": IPC,
    "ijst": IJST,
    "power-of-k": POWER_OF_K,
    "round-robin": ROUND_ROBIN,
    "max-weight": MAX_WEIGHT,
    "request": REQUEST,
}

# For each device: its arrivals in the slot `CAME_IN`, the rates that it has won and the packets
# that it has sent in this slot, and the last slot in which it listened for polls.
CAME, CAME_IN, WON, SENT, LISTENED_IN = range(5)

# For each channel: how many are polled, the poll's start and chance, and the data frame.
POLLED, POLL_AT_NS, CHANCE, WINNER, SEQ, PACKETS = range(6)


class Cell(NamedTuple):
    scheduler: int
    k: int
    devices: Rows
    channels: Rows
    # By channel and minislot: who reported, and what the access point heard.
    reporters: Rows
    queues: Rows
    rates: Rows
    weights: Ints
    sampling_keys: Ints
    tie_keys: Ints
    statistics: Statistics
    search: Search
    # For IPC and power-of-k, by channel.
    decks: Rows
    remembered: Rows
    misses: Rows
    # For IJST, by device.
    reported: Ints


class Askers(NamedTuple):
    """What `request` adds. `senders` counts the audible reports by channel and minislot."""

    register: Register
    states: Rows
    keys: Ints
    wakes: Agenda
    awake: Ints
    senders: Rows


def build_cell(network: Network) -> tuple[Cell, Askers]:
    settings, scheduler = network.settings, UPLINK_SCHEDULERS[network.entry.name]
    devices, channels, k = settings.devices, settings.channels, settings.k

    def only_for(*schedulers: int) -> int:
        return devices if scheduler in schedulers else 0

    sampling_keys = keys(settings.seed, SAMPLING, channels)
    decks: Any = np.tile(np.arange(only_for(IPC, POWER_OF_K)), (channels, 1))
    for channel in range(channels if scheduler == IPC else 0):
        first_memory(decks[channel], k, int(sampling_keys[channel]))
    rows = zeros(devices, LISTENED_IN + 1)
    rows[:, LISTENED_IN] = -1
    cell = Cell(
        scheduler=scheduler,
        k=k,
        devices=rows,
        channels=zeros(channels, PACKETS + 1),
        reporters=zeros(channels, k),
        queues=zeros(channels, k),
        rates=zeros(channels, k),
        weights=zeros(k),
        sampling_keys=sampling_keys,
        tie_keys=keys(settings.seed, TIES, channels),
        statistics=as_arrays(prior(network.ap, devices, channels)),
        search=as_arrays(empty_search(only_for(IJST, REQUEST), k)),
        decks=decks,
        remembered=zeros(channels, k),
        misses=zeros(channels, k),
        reported=zeros(only_for(IJST)),
    )
    asking = only_for(REQUEST)
    askers = Askers(
        register=as_arrays(empty_register(asking, channels)),
        states=zeros(asking, len(FRESH)) + FRESH,
        keys=keys(settings.seed, TIMERS, asking),
        wakes=all_due(asking, NEVER),
        awake=zeros(asking),
        senders=zeros(channels, k),
    )
    return cell, askers
