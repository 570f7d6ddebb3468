"""Builds a LoRaWAN network from its server's log: its gateways, links and spreading factors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from airslot.cautions import Caution, Topic
from airslot.engines.plan import lora
from airslot.engines.plan.logged_collisions import LoggedLinks, links_of
from airslot.scenario import Scenario
from airslot.scenario.context import under
from airslot.scenario.from_log import FromLog
from airslot.scenario.keys import KeyProblem
from airslot.scenario.readers.lorawan_log import LorawanLog, UsualFrame
from airslot.wording import percent
from airslot_channel.arrays import records
from airslot_channel.medium.path_loss import Antenna, PathLoss
from airslot_channel.medium.propagation import LoggedDevice, LoggedGains
from airslot_channel.model import Site
from airslot_protocol.events import AP
from airslot_protocol.lora import MARGIN_DB

_ACK_GAIN_DB = 20.0
"""A log shows no downlinks. Gateways send so much more strongly than devices that acks arrive."""

_ROUNDING_DB = 1e-6
_FEW_OTHER_SFS = 0.05


class LoggedNetwork(NamedTuple):
    """What a log gives to the model: the site, and each device's spreading factor."""

    site: Site
    sfs: list[int]


def read_checked(scenario: Scenario, keys: FromLog) -> LorawanLog:
    """The scenario's log. Raises `KeyProblem` if it does not suit the other keys."""
    with under("devices.0.from_log"):
        log = keys.read()
        keys.gateways()
    group, region, name = scenario.devices[0], lora.region_of(scenario), keys.file.name
    if not region or log.region not in (None, scenario.radio.values.region):
        raise KeyProblem(
            "radio.preset",
            f"is '{scenario.radio.preset}', but {name} is the log of a LoRaWAN network. "
            f'Set it to "lora-{log.region or "eu868"}"{" or lora-us915" * (not log.region)}.',
        )
    logged_sfs = {usual.sf for usual in log.usual}
    if group.sf and None not in logged_sfs:
        raise KeyProblem(
            "devices.0.sf",
            f"is set, but {name} gives each device its own, and a log cannot tell what another "
            "spreading factor would have rescued or lost. Remove it.",
        )
    if not group.sf and None in logged_sfs:
        text = f"is missing, but {name} does not tell it. Add it, or set from_log.sf_column."
        raise KeyProblem("devices.0.sf", text)
    if (highest := max(sf or group.sf or 0 for sf in logged_sfs)) not in region.payloads:
        raise KeyProblem(
            "radio.preset",
            f"is '{scenario.radio.preset}', which has no SF{highest}, but a device of {name} "
            'uses that. Try "lora-eu868".',
        )
    return log


def build_network(scenario: Scenario, keys: FromLog, count: int) -> LoggedNetwork:
    """The logged devices and their copies, `count` in all, under the gateways that are kept."""
    log, radio, kept = keys.read(), scenario.radio.values, keys.gateways()
    usual = _usual_frames(scenario, log)
    links = links_of(log, usual, log.channels or scenario.channels or 1, radio.region)
    sfs = np.array([frame.sf for frame in usual])

    places = np.full(len(log.gateways), -1)
    places[kept] = np.arange(len(kept))
    links = replace(links, gateways=places[links.gateways]).only(places[links.gateways] >= 0)
    senders = log.senders[links.frames]
    # The log shows that a gateway received these, whatever its sensitivity is taken to be.
    least_dbm = lora.sensitivities_dbm(scenario, sfs)[senders] + _ROUNDING_DB
    gains_db = np.maximum(links.signals_dbm, least_dbm) - radio.power_dbm

    originals = np.arange(count) % len(log.labels)
    serving, received_dbm = _best_gateways(links, senders, len(log.labels), len(kept))
    firsts = np.cumsum([0, *map(len, log.frames)]).tolist()
    devices = records(Antenna, count)
    devices["node"], devices["power_dbm"] = np.arange(count), radio.power_dbm
    gateway = Antenna(power_dbm=radio.power_dbm + _ACK_GAIN_DB)
    site = Site(
        path=PathLoss(0.0, 0.0, 0.0, 0),
        rayleigh=False,
        noise_dbm=radio.noise_dbm,
        cca_dbm=radio.cca_dbm,
        devices=devices,
        access_points=tuple(replace(gateway, node=AP - place) for place in range(len(kept))),
        names=tuple(log.gateways[place] for place in kept),
        serving=serving[originals],
        received_dbm=received_dbm[originals],
        logged=LoggedGains(
            devices=[LoggedDevice(firsts[i], len(log.frames[i])) for i in originals.tolist()],
            starts=links.frames.searchsorted(np.arange(firsts[-1] + 1)),
            gateways=links.gateways,
            gains=10 ** (gains_db / 10),
        ),
    )
    return LoggedNetwork(site, sfs[originals].tolist())


def _usual_frames(scenario: Scenario, log: LorawanLog) -> tuple[UsualFrame, ...]:
    """How each device sent while it was logged. The scenario fills in what the log lacks."""
    group = scenario.devices[0]
    size = group.packet_bytes or scenario.radio.packet_bytes
    return tuple(
        UsualFrame(frame.sf or group.sf, frame.payload_bytes or size, frame.confirmed)
        for frame in log.usual
    )


def _best_gateways(links: LoggedLinks, senders: Any, devices: int, gateways: int) -> Any:
    """For each device, the gateway that heard it most often, and its mean signal there or NaN."""
    pairs, size, rows = senders * gateways + links.gateways, devices * gateways, np.arange(devices)
    counts = np.bincount(pairs, minlength=size).reshape(devices, gateways)
    sums = np.bincount(pairs, links.signals_dbm, size).reshape(devices, gateways)
    best = counts.argmax(axis=1)
    return best, sums[rows, best] / np.where(counts[rows, best], counts[rows, best], np.nan)


def cautions(scenario: Scenario, keys: FromLog, count: int) -> Iterator[Caution]:
    """What the log cannot tell of this scenario."""
    log, group, scheduler = keys.read(), scenario.devices[0], scenario.scheduler
    texts = [
        "The links are those of the log, which cannot tell what a new gateway would hear, or what "
        "a higher spreading factor or another try would have rescued from a weak link."
    ]
    if count > len(log.labels):
        texts.append(
            "Added devices are copies of the logged ones, with the same gateways, signals and "
            "losses at shifted times. New devices in other places may fare otherwise."
        )
    if scheduler.margin_db not in (None, MARGIN_DB):
        texts.append("margin_db does nothing here, since devices keep the log's spreading factors.")
    confirms = [frame.confirmed for frame in log.usual]
    if (scheduler.repeats or 1) > 1 or (group.confirmed and not all(confirms)):
        texts.append(
            "A log cannot tell whether another try would have crossed a weak link, so here "
            "repeats and retries mend only collisions. The real gain may be larger."
        )
    if any(confirms):
        texts.append(
            "The log shows a confirmed packet only as delivered or lost after all its tries. The "
            "run keeps that outcome, and tries again only after a collision or a missing ack, so "
            "its load may be too low and its battery life too long."
        )
    if any(confirms) and (group.confirmed is False or scheduler.retries == 0):
        texts.append("Without retries, the real network would lose more than this run does.")
    if (others := log.other_sf_share) > _FEW_OTHER_SFS:
        texts.append(
            f"Each device keeps its most frequent spreading factor, but {percent(others)} of the "
            "logged frames had another."
        )
    # Comparisons and sweeps keep every warning about a file, and these qualify their answers too.
    return (Caution(text, Topic.FILE) for text in texts)
