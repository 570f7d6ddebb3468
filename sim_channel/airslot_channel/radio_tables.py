"""Builds the tables of the medium and of the radios that the rules work on, as arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from airslot_channel.arrays import as_arrays, as_records, floats, records, zeros
from airslot_channel.energy import RadioEnergy
from airslot_channel.medium import lora_reception
from airslot_channel.medium.airtime import airtime_of
from airslot_channel.medium.interferers import OVERWHELMING, Bursts, mean_gap_ns
from airslot_channel.medium.path_loss import Antenna, PathLoss, from_db
from airslot_channel.medium.propagation import LoggedDevice, LoggedGains, Propagation
from airslot_channel.medium.reception import LOCK_SINR_DB, error_rates
from airslot_channel.medium.signals import Signal
from airslot_channel.medium.state import Demodulator, LoraTables, Medium, Receiver
from airslot_channel.model import Model
from airslot_channel.tables import fading_table
from airslot_channel.transceivers import Radios, RadioTotals, Transceiver
from airslot_protocol.conflicts import flatten, neighbours
from airslot_protocol.draws import BURSTS, CAPTURE, LOSS, RAYLEIGH, fold, stream
from airslot_protocol.events import AP
from airslot_protocol.lora import REGIONS, UPLINK_KHZ
from airslot_protocol.rules import NONE
from airslot_protocol.unslotted import NodeEvent


def medium_table(model: Model) -> Medium:
    """The medium of a run, before its first frame."""
    settings, site, traits = model.settings, model.site, model.settings.traits
    sizes = [group.packet_bytes or settings.radio.packet_bytes for group in model.groups]
    packet_bytes = np.repeat(sizes, [group.count for group in model.groups])
    polled_channels = min(settings.channels, settings.receivers)
    tunes = model.one_radio and settings.shape == "polled" and polled_channels > 1
    links, interferers = settings.devices * traits.receiver_per_link, _bursts(model)
    is_noiseless = site is None and not len(interferers)
    receivers = records(Receiver, settings.access_points * settings.channels)
    receivers["is_listening"] = not settings.runs_protocol  # A protocol says where it listens.
    return Medium(
        airtime=as_arrays(airtime_of(settings, packet_bytes.tolist(), list(model.sfs))),
        propagation=_propagation(model),
        interferers=interferers,
        noise=from_db(site.noise_dbm) if site else 0.0,
        lock_sinr=from_db(LOCK_SINR_DB) if site else 0.0,
        busy_power=from_db(site.cca_dbm) if site else 1.0,
        capture=model.capture,
        error_rates=error_rates(settings.radio.bit_rate),
        error_key=stream(settings.seed, CAPTURE),
        control_loss=model.control_loss,
        loss_key=stream(settings.seed, LOSS),
        receivers=receivers,
        tuned=zeros(settings.devices * tunes) + NONE,
        polled_channels=polled_channels,
        lora=_lora(model),
        control_frames_collide=traits.control_frames_collide,
        receiver_per_link=traits.receiver_per_link,
        is_noiseless=is_noiseless,
        is_flawless=is_noiseless and not model.control_loss,
        alone=records(Signal, 1),
        marks=zeros(links),
        stack=zeros(links),
    )


def radios_table(model: Model, medium: Medium, energy: RadioEnergy, frames: int) -> Radios:
    """The radios of a run without slots, with room for so many `frames` on the air."""
    settings, region = model.settings, model.settings.radio.region
    transceivers = records(Transceiver, settings.devices)
    if model.site:
        transceivers["access_point"] = AP - model.site.serving
    return Radios(
        medium=medium,
        energy=energy,
        slot_ns=settings.plan.slot_ns,
        turnaround_ns=settings.radio.gap_ns,
        ack_end_ns=settings.ack_end_ns,
        measures_power=bool(model.site and (settings.runs_protocol or region)),
        rx2_gain=from_db(REGIONS[region].rx2_gain_db) if region else 1.0,
        transceivers=transceivers,
        totals=records(RadioTotals, 1),
        on_air=records(Signal, frames),
        # At one instant a radio can have one event of each kind.
        events=records(
            NodeEvent,
            4 * (settings.devices + len(medium.receivers)) + len(medium.lora.demodulators),
        ),
        listeners=zeros(len(energy.listening)),
        collided_ns=zeros(settings.channels),
        cut_off=zeros(0),
    )


def _propagation(model: Model) -> Propagation:
    settings, site = model.settings, model.site
    others = _other_antennas(model)
    antennas = as_records(Antenna, others[::-1])
    if site:
        antennas = np.concatenate([antennas, site.devices], dtype=antennas.dtype)
    hearing = [] if model.all_hear else neighbours(settings.devices, model.edges)
    return Propagation(
        fading=fading_table(model),
        channels=settings.channels,
        slot_ns=settings.plan.slot_ns,
        control_fades=model.control_fades,
        all_hear=model.all_hear,
        hearing=as_arrays(flatten(hearing)),
        on_site=site is not None,
        path=site.path if site else PathLoss(0.0, 0.0, 0.0, 0),
        first_device=len(others),
        antennas=antennas,
        powers=_ratios(antennas["power_dbm"]),
        rayleigh_key=stream(settings.seed, RAYLEIGH) if site and site.rayleigh else NONE,
        logged=_logged(site.logged if site else None),
    )


def _logged(logged: LoggedGains | None) -> LoggedGains:
    """A run moves through the log, so it gets rows of its own."""
    found = as_arrays(logged or LoggedGains([], [], [], []))
    return found._replace(devices=as_records(LoggedDevice, found.devices))


def _lora(model: Model) -> LoraTables:
    radio, needs_dbm = model.settings.radio, np.array(lora_reception.DEVICE_SENSITIVITIES_DBM)
    wider = REGIONS[radio.region].downlink_khz / UPLINK_KHZ if radio.region else 1
    return LoraTables(
        per_gateway=radio.demodulators,
        demodulators=records(Demodulator, radio.demodulators * model.settings.access_points),
        snrs=_ratios(lora_reception.GATEWAY_SNRS_DB),
        device_needs=_ratios(needs_dbm) * (wider if model.site else 0),
        isolation=_ratios(lora_reception.ISOLATION_DB),
        energies=floats([0] * lora_reception.SF_COUNT),
    )


def _ratios(decibels: Any) -> Any:
    return 10 ** (floats(decibels).ravel() / 10)


def _other_antennas(model: Model) -> list[Antenna]:
    """Those of the access points and then of the interferers, whose ids count down from −1."""
    if not model.site:
        return []
    others = [*model.site.access_points, *(each.antenna for each in model.interferers)]
    return [replace(antenna, node=AP - place) for place, antenna in enumerate(others) if antenna]


def _bursts(model: Model) -> Any:
    rows, key = [], stream(model.settings.seed, BURSTS)
    for place, each in enumerate(model.interferers):
        node = AP - model.settings.access_points - place
        power = from_db(each.antenna.power_dbm) if each.antenna else OVERWHELMING
        for channel in each.channels if each.share else ():
            gap_ns = mean_gap_ns(each.share, each.burst_ns)
            rows.append(Bursts(node, channel, fold(key, place), each.burst_ns, gap_ns, power))
    return as_records(Bursts, rows)
