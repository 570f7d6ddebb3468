"""The warnings that can be given of a network before it runs."""

from collections.abc import Iterator

import numpy as np

from airslot.cautions import Caution, Topic
from airslot.engines.plan import logged, lora
from airslot.engines.plan.network import Network
from airslot.engines.plan.site import sensitivities_dbm
from airslot.scenario.migration import is_corrected
from airslot.wording import counted, duration, listed
from airslot_channel.model import Site
from airslot_protocol.frames import Data

_MAX_802154_BYTES = 127
_CHANNELS_AT_2_4_GHZ = 16
_NAMED = 5
_SITE_KEYS = "power_dbm", "extra_loss_db", "noise_dbm", "cca_dbm", "position"


def cautions(network: Network) -> Iterator[Caution]:
    """What is doubtful about a network's scheduler, its radio and its site."""
    if caveat := network.entry.caveat:
        yield Caution(caveat, Topic.SCHEDULER)
    yield from (Caution(text, Topic.SCHEDULER) for text in network.config.warnings)
    yield from _of_slot(network)
    if network.scenario.traits.standard_frames:
        yield from _of_channels(network)
        yield from _of_radio(network)
    if network.settings.radio.region:
        yield from lora.cautions(network.scenario, network.model, network.entry)
    if from_log := network.scenario.from_log:
        yield from logged.cautions(network.scenario, from_log, network.devices)
    elif network.site:
        yield from _of_site(network, network.site)
    elif idle := _keys_of_a_site(network):
        yield Caution(
            f"Without a site all signals are equally strong, so {listed(idle)} cannot matter. "
            "Give each group its positions.",
            Topic.ASSUMPTION,
        )


def _keys_of_a_site(network: Network) -> list[str]:
    """The keys that are given, and that mean something only on a site."""
    scenario = network.scenario
    tables = scenario.radio, *scenario.devices, *(scenario.interferers or ())
    return [key for key in _SITE_KEYS if any(getattr(t, key, None) is not None for t in tables)]


def _of_slot(network: Network) -> Iterator[Caution]:
    model, slot_ns = network.model, network.settings.plan.slot_ns
    for group in model.groups if network.settings.shape != "unslotted" else ():
        ticks = min((batch.min_deadline for batch in group.traffic.batches), default=0)
        if 0 < (within_ns := group.within_ns or ticks * model.tick_ns) < slot_ns:
            effect = "many packets must be late" if group.within_ns else "it is given one slot"
            yield Caution(
                f"A slot of {duration(slot_ns / 1e9)} outlasts the {duration(within_ns / 1e9)} "
                f"that {network.scenario.group_title(group.table)} may wait, so {effect}.",
                Topic.LONG_SLOT,
            )


def _of_channels(network: Network) -> Iterator[Caution]:
    settings, name, stated = network.settings, network.entry.name, network.scenario.channels or 1
    used = settings.receivers if settings.shape == "polled" else settings.channels
    if used >= stated:
        return
    first = "the first" if network.channels[0] == 0 else "one"
    text = f"{name} uses only {first if used == 1 else used} of the {stated} channels"
    if not settings.deadlines:
        radios = "one radio" if settings.receivers == 1 else f"{settings.receivers} radios"
        text += f", since an access point has {radios}. Set radio.receivers if yours has more"
    yield Caution(f"{text}.", Topic.ONE_CHANNEL)


def _of_radio(network: Network) -> Iterator[Caution]:
    scenario, radio = network.scenario, network.settings.radio
    if not is_corrected(scenario.format):
        yield Caution(
            "This scenario says format = 1, so it keeps that format's radio, which flatters the "
            "network: a radio for each channel, perfect clocks and free wake-ups. The section "
            "Formats of docs/scenarios.md says how to move to today's.",
            Topic.ASSUMPTION,
        )
    if scenario.radio.preset != "ieee802154":
        return
    if (size := radio.measure(Data(0, 0, 1))[0]) > _MAX_802154_BYTES:
        yield Caution(
            f"A data frame has {size:,} bytes, but IEEE 802.15.4 allows {_MAX_802154_BYTES}. "
            "A real radio would split it.",
            Topic.LONG_FRAME,
        )
    if (scenario.channels or 1) > _CHANNELS_AT_2_4_GHZ and radio.bit_rate == 250_000:
        yield Caution(
            f"channels is {scenario.channels}, but IEEE 802.15.4 has {_CHANNELS_AT_2_4_GHZ} at "
            "2.4 GHz.",
            Topic.ASSUMPTION,
        )


def _of_site(network: Network, site: Site) -> Iterator[Caution]:
    needed_dbm = sensitivities_dbm(network.scenario, network.counts)
    shortfalls_db = needed_dbm - site.received_dbm
    if unheard := int((shortfalls_db > 0).sum()):
        worst = np.argsort(-shortfalls_db, kind="stable")[: min(unheard, _NAMED)].tolist()
        names = [f"device {network.labels[d]} is {shortfalls_db[d]:.1f} dB short" for d in worst]
        more = f", and {unheard - len(worst):,} more" * (unheard > len(worst))
        yield Caution(
            f"No access point can hear {counted(unheard, 'device')}: {listed(names)}{more}. A "
            f"device needs {needed_dbm[worst[0]]:.1f} dBm for half of its frames to arrive. "
            "`airslot place` finds where to add access points.",
            Topic.COVERAGE,
        )
    path = site.path
    ideal = ["shadowing"] * (not path.shadowing_db) + ["fading"] * (not site.rayleigh)
    without = f", and no {' or '.join(ideal)}" * bool(ideal)
    yield Caution(
        f"The site assumes a loss of {path.loss_db:g} dB at 1 m, an exponent of {path.exponent:g}"
        f"{without}. Real walls differ, so measure a few links.",
        Topic.ASSUMPTION,
    )
    if network.scenario.radio.preset == "ieee80211":
        yield Caution(
            "Weak frames are lost at the error rate of IEEE 802.15.4, which flatters ieee80211.",
            Topic.ASSUMPTION,
        )
