"""Makes views of a run. It only reads, so that no digit depends on when it looks."""

import math
import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise, takewhile
from pathlib import Path
from typing import Any

from airslot.engines.accounts.group_figures import COUNTS
from airslot.engines.accounts.snapshots import COLUMNS, Snapshot, Snapshots, backlog_area, queued
from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.watching import views
from airslot.engines.mqtt.watching.fades import FadeMirror
from airslot.engines.mqtt.watching.recent_events import RecentEvents
from airslot.engines.mqtt.watching.site_map import site_map
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.latency import mean_latency_s
from airslot.results.summary import LIVE_RETIMED, Summary
from airslot.scenario.needs import Needs
from airslot.wording import shortened
from airslot_channel.world import Incident
from airslot_protocol.deficits import PACKET
from airslot_protocol.envelopes import MAX_TEXT
from airslot_protocol.events import AP
from airslot_protocol.frames import Data

_QUEUES_PER_SLOT, _QUEUES_PER_SECOND = 500, 20_000
"""How many queues may be recorded for stepping back, without slowing the run."""
_MOST_WARNINGS = 20
_MOST_EDGES = 300
_LAST_INCIDENTS = 12
_CHANGES = {
    "lost": ("lost", 1),
    "rejoined": ("lost", -1),
    "down": ("down", 1),
    "up": ("down", -1),
    "blackout": ("down", 1),
    "restored": ("down", -1),
}


class ViewBuilder:
    """Turns the state of a run into a `View`. The run's publisher feeds its `events`."""

    def __init__(
        self, network: Network, options: RunOptions, name: str, emulation: Emulation
    ) -> None:
        self._network, self._emulation, settings = network, emulation, network.settings
        slot_s = emulation.pace.slot_s if emulation.pace else 0.0
        most_devices = max(_QUEUES_PER_SLOT, _QUEUES_PER_SECOND * slot_s)
        self.events = RecentEvents(
            settings, emulation.world.counters if network.devices <= most_devices else None
        )
        # The last group that is shown takes in all that come after it.
        firsts = [0, *accumulate(network.counts)][:-1][: views.MAX_GROUPS]
        self._groups = [range(*ends) for ends in pairwise([*firsts, network.devices])]
        size = math.ceil(network.devices / views.MAX_CELLS)
        self._cells = [
            (place, members[at : at + size])
            for place, members in enumerate(self._groups)
            for at in range(0, len(members), size)
        ]
        # Without slots, a fade is drawn only for an attempt.
        self._fades = FadeMirror(network) if size == 1 and settings.shape != "unslotted" else None
        self._faults: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._incidents_seen = 0
        edges = network.model.edges
        drawn = settings.traits.receiver_per_link and size == 1 and len(edges) <= _MOST_EDGES
        self._run = views.RunInfo(
            session=secrets.token_hex(4),
            name=name,
            scenario=Path(network.scenario.source).name,
            scheduler=settings.scheduler,
            parameters=network.parameters,
            kind=network.scenario.kind,
            shape=network.settings.shape,
            has_targets=settings.traits.has_targets,
            counts_seconds=settings.traits.counts_seconds,
            has_slots=settings.shape != "unslotted",
            devices=network.devices,
            channels=settings.channels,
            slots=None if options.forever else network.slots,
            slot_ns=settings.plan.slot_ns,
            speed=options.speed,
            edges=list(edges) if drawn else [],
        )

    def view(
        self, waiting_for: str | None, ending: views.RunEnding | None, summary: Summary | None
    ) -> views.View:
        snapshots = self._emulation.interim()
        now = snapshots.end
        marks, queues, cut = self.events.until(now.slots)
        incidents = self._emulation.world.incidents[-_LAST_INCIDENTS:]
        nodes = {each.node for each in incidents}
        nodes.update(node for mark in marks for node in (mark.node, *mark.to))
        last = now.slots - 1
        earlier = {mark.start_ns // self._run.slot_ns for mark in marks} - {last}
        fades = self._fades.during({*earlier, last} - {-1}) if self._fades else {}
        states = self._cell_states(now.slots, fades.get(last))
        longest = self._longest_queues(queued(now.devices).tolist())
        return views.View(
            run=self._run,
            slot=now.slots,
            waiting_for=waiting_for,
            packets=_packets(now.groups),
            sums=_sums(now),
            groups=[self._group(place, snapshots, summary) for place in range(len(self._groups))],
            cells=[
                views.DeviceCell(
                    first=devices.start,
                    devices=len(devices),
                    group=group,
                    label=self._label(devices.start),
                    queued=queue,
                    **vars(state),
                )
                for (group, devices), state, queue in zip(self._cells, states, longest, strict=True)
            ],
            earlier={slot: self._cell_states(slot, fades.get(slot)) for slot in earlier},
            marks=marks,
            cut=cut,
            queues=list(map(self._longest_queues, queues)),
            labels={node: self._label(node) for node in nodes - {AP}},
            incidents=[views.IncidentRow(**each._asdict()) for each in incidents],
            map=site_map(self._network, snapshots.batch_ends[-1], summary),
            ending=ending,
        )

    def _label(self, device: int) -> str:
        return shortened(self._network.labels[device], views.MAX_NAME)

    def _group(self, place: int, snapshots: Snapshots, summary: Summary | None) -> views.GroupRow:
        scenario, devices, now = self._network.scenario, self._groups[place], snapshots.end
        pooled = len(devices) > self._network.counts[place]
        needs = Needs() if pooled else scenario.devices[place].needs or Needs()
        need = needs.share
        if self._run.has_targets and not pooled:
            need = now.devices["target"][devices.start] / PACKET
        packets = _packets(now.devices[devices.start : devices.stop])
        since_warm = snapshots.batch_ends[-1].groups - snapshots.batch_ends[0].groups
        columns = since_warm[:, place : None if pooled else place + 1].sum(axis=1)
        in_time, known = (columns[COLUMNS.index(key)] for key in ("in_time", "known"))
        share = in_time / known if known > 0 else None
        final = summary.groups[place] if summary and not pooled else None
        if final:
            share = final.in_time.mean if final.in_time else None
        name = f"{len(scenario.devices) - place:,} more groups"
        return views.GroupRow(
            name=name if pooled else shortened(scenario.group_name(place), views.MAX_NAME),
            devices=len(devices),
            packets=packets,
            share=share,
            need=need,
            within_s=needs.within_s,
            needs_years=needs.battery_years,
            needs_age_s=needs.age_s,
            has_needs=bool(need or needs.battery_years or needs.age_s),
            battery_years=final.battery_years if final else None,
            verdict=final.verdict if final else None,
        )

    def _longest_queues(self, queues: Sequence[int]) -> list[int]:
        return [max(queues[devices.start : devices.stop]) for _, devices in self._cells]

    def _cell_states(self, slot: int, faded: list[bool] | None) -> list[views.CellState]:
        faulty = self._faulty_nodes(slot)
        return [
            views.CellState(
                faded=faded[devices.start] if faded else None,
                **{fault: len(nodes.intersection(devices)) for fault, nodes in faulty.items()},
            )
            for _, devices in self._cells
        ]

    def _faulty_nodes(self, slot: int) -> dict[str, set[int]]:
        """The nodes that were lost, down or had rejoined at the end of a recent slot."""
        incidents = self._emulation.world.incidents
        _count_faults(self._faults, incidents[self._incidents_seen :])
        self._incidents_seen, later = len(incidents), defaultdict[str, Counter[int]](Counter)
        _count_faults(later, takewhile(lambda each: each.slot > slot, reversed(incidents)))
        return {key: set(self._faults[key] - later[key]) for key in ("lost", "down", "rejoined")}


def ending_of(summary: Summary | None, failure: str | None) -> views.RunEnding:
    failure = failure and failure[:MAX_TEXT]
    if summary is None:
        return views.RunEnding(failure=failure)
    return views.RunEnding(
        verdict=summary.verdict,
        complete=summary.complete,
        retimed=LIVE_RETIMED in summary.notes,
        failure=failure,
        fingerprint=summary.fingerprint,
        means=views.SummaryMeans(
            backlog=summary.mean_backlog,
            latency_s=mean_latency_s(summary),
            control_frames=summary.overhead.frames_per_slot,
            collisions=summary.overhead.collisions_per_slot,
        ),
        warnings=[text[:MAX_TEXT] for text in summary.warnings[:_MOST_WARNINGS]],
    )


def _count_faults(faults: defaultdict[str, Counter[int]], incidents: Iterable[Incident]) -> None:
    for _, node, event in incidents:
        fault, change = _CHANGES[event]
        faults[fault][node] += change
        faults["rejoined"][node] += event == "rejoined"


def _packets(accounts: Any) -> dict[str, int]:
    counts = {key: int(accounts[key].sum()) for key in COUNTS}
    return counts | {"queued": queued(counts)}


def _sums(now: Snapshot) -> views.RunningSums:
    groups, frames = now.groups, now.frames["count"]
    return views.RunningSums(
        backlog=backlog_area(groups, now.slots).sum(),
        delivered=groups["delivered"].sum(),
        latency_s=groups["latency_sum_us"].sum() / 1e6 + groups["latency_rest_ns"].sum() / 1e9,
        control_frames=frames.sum() - frames[Data.code],
        collisions=now.totals["collisions"],
    )
