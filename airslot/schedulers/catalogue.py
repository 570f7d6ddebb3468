"""The catalogue of schedulers: the built-in ones, and those that plug-ins add."""

from dataclasses import replace

from airslot_ap.deadline.famix import FAMIX_COLORING, FAMIX_MS, FAMIX_ND, FAMIX_PARTITION
from airslot_ap.deadline.greedy import GMS_ED, GMS_RD, LDF
from airslot_ap.deadline.mws import MWS
from airslot_ap.unslotted.network_server import NETWORK_SERVER
from airslot_ap.uplink.ijst import IJST
from airslot_ap.uplink.ipc import IPC, PICK_AND_COMPARE
from airslot_ap.uplink.max_weight import MAX_WEIGHT
from airslot_ap.uplink.power_of_k import POWER_OF_K
from airslot_ap.uplink.request import REQUEST
from airslot_ap.uplink.round_robin import ROUND_ROBIN
from airslot_device.deadline.dist_greedy import DIST_GREEDY
from airslot_device.deadline.myopic import MYOPIC
from airslot_device.deadline.weighted_myopic import WEIGHTED_MYOPIC
from airslot_device.unslotted.aloha import ALOHA
from airslot_device.unslotted.csma import CSMA
from airslot_device.unslotted.lorawan import LORAWAN
from airslot_device.unslotted.tdma import TDMA
from airslot_device.uplink.request import ASKING
from airslot_protocol.kinds import TRAITS
from airslot_protocol.spec import Spec

RESERVED = (
    IPC,
    IJST,
    POWER_OF_K,
    PICK_AND_COMPARE,
    ROUND_ROBIN,
    MAX_WEIGHT,
    replace(REQUEST, device=ASKING),
    MWS,
    GMS_ED,
    GMS_RD,
    LDF,
    FAMIX_MS,
    FAMIX_ND,
    FAMIX_COLORING,
    FAMIX_PARTITION,
    MYOPIC,
    WEIGHTED_MYOPIC,
    DIST_GREEDY,
)
"""No plug-in has ever been allowed these names."""

# A new scheduler goes here. A plug-in may be older than it, and so keeps a name that they share.
_LATER = CSMA, TDMA, ALOHA, replace(LORAWAN, ap=NETWORK_SERVER)
BUILT_IN = {spec.name: spec for spec in (*RESERVED, *_LATER)}

CATALOGUE = dict(BUILT_IN)

RUNS_ANYWHERE = GMS_RD
"""A deadline scheduler that no graph is too large for."""


def default_scheduler(kind: str, preset: str) -> Spec:
    """The scheduler of a scenario that names none. On 802.15.4 it is the standard's own."""
    if preset.startswith("lora"):
        return BUILT_IN[LORAWAN.name]
    if TRAITS[kind].standard_frames and preset == "ieee802154":
        return CSMA
    return MYOPIC if TRAITS[kind].has_targets else IPC


def schedulers_for(kind: str, is_lora: bool = False) -> dict[str, Spec]:
    """The schedulers that run on a kind of scenario, with a LoRa radio or with any other."""
    specs = CATALOGUE.items()
    return {name: spec for name, spec in specs if kind in spec.kinds and spec.suits(is_lora)}
