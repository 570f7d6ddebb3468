"""Makes views of a run. It only reads, so that no digit depends on when it looks."""

import math
import secrets
from collections import Counter, defaultdict
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from airslot.engines.accounts.group_figures import COUNTS
from airslot.engines.accounts.snapshots import COLUMNS, Snapshot, Snapshots, backlog_area, queued
from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.watching import views
from airslot.engines.mqtt.watching.fades import Fades
from airslot.engines.mqtt.watching.recent_events import RecentEvents
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.summary import Summary
from airslot.scenario.needs import Needs
from airslot.wording import shortened
from airslot_protocol.deficits import PACKET
from airslot_protocol.events import AP
from airslot_protocol.frames import Data

_MOST_EDGES = 300
_LAST_INCIDENTS = 12
_LONGEST_NAME = 60
_CHANGES = {
    "lost": ("lost", 1),
    "rejoined": ("lost", -1),
    "down": ("down", 1),
    "up": ("down", -1),
    "blackout": ("down", 1),
    "restored": ("down", -1),
}


class ViewBuilder:
    def __init__(self, network: Network, options: RunOptions, name: str, of: Emulation) -> None:
        self._network, self._emulation, settings = network, of, network.settings
        self.marks = RecentEvents(settings)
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
        self._fades = Fades(network) if size == 1 and settings.shape != "unslotted" else None
        self._states: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._incidents_seen = 0
        edges = network.model.edges
        drawn = settings.kind == "deadline" and size == 1 and len(edges) <= _MOST_EDGES
        self._run = views.Run(
            session=secrets.token_hex(4),
            name=name,
            scenario=Path(network.scenario.source).name,
            scheduler=settings.scheduler,
            parameters=network.parameters,
            kind=settings.kind,
            shape=settings.shape,
            devices=network.devices,
            channels=settings.channels,
            slots=None if options.forever else network.slots,
            slot_ns=settings.plan.slot_ns,
            speed=options.speed,
            edges=list(edges) if drawn else [],
        )

    def view(
        self, waiting_for: str | None, ending: views.Ending | None, summary: Summary | None
    ) -> views.View:
        snapshots = self._emulation.interim()
        now = snapshots.end
        marks, cut = self.marks.until(now.slots)
        incidents = self._emulation.world.incidents[-_LAST_INCIDENTS:]
        nodes = {each.node for each in incidents}
        nodes.update(node for mark in marks for node in (mark.node, *mark.to))
        return views.View(
            run=self._run,
            slot=now.slots,
            waiting_for=waiting_for,
            packets=_packets(now.groups),
            sums=_sums(now),
            groups=[self._group(place, snapshots, summary) for place in range(len(self._groups))],
            cells=self._look_at_cells(now),
            marks=marks,
            cut=cut,
            labels={node: self._label(node) for node in nodes - {AP}},
            incidents=[views.Incident(**each._asdict()) for each in incidents],
            ending=ending,
        )

    def _label(self, device: int) -> str:
        return shortened(self._network.labels[device], _LONGEST_NAME)

    def _group(self, place: int, snapshots: Snapshots, summary: Summary | None) -> views.Group:
        scenario, devices, now = self._network.scenario, self._groups[place], snapshots.end
        pooled = len(devices) > self._network.counts[place]
        needs = Needs() if pooled else scenario.devices[place].needs or Needs()
        need = needs.share
        if scenario.kind == "deadline" and not pooled:
            need = now.devices["target"][devices.start] / PACKET
        packets = _packets(now.devices[devices.start : devices.stop])
        part, whole = packets["delivered"], packets["arrived"]
        if need:
            since_warm = (snapshots.batch_ends[-1].groups - snapshots.batch_ends[0].groups)[
                :, place
            ]
            part, whole = (since_warm[COLUMNS.index(key)] for key in ("in_time", "known"))
        final = summary.groups[place] if summary and not pooled else None
        name = f"{len(scenario.devices) - place:,} more groups"
        return views.Group(
            name=name if pooled else shortened(scenario.group_name(place), _LONGEST_NAME),
            devices=len(devices),
            packets=packets,
            share=part / whole if whole > 0 else None,
            need=need,
            within_s=needs.within_s,
            needs_years=needs.battery_years,
            battery_years=final.battery_years if final else None,
            verdict=final.verdict if final else None,
        )

    def _look_at_cells(self, now: Snapshot) -> list[views.Cell]:
        incidents, states = self._emulation.world.incidents, self._states
        for _, node, event in incidents[self._incidents_seen :]:
            state, change = _CHANGES[event]
            states[state][node] += change
            states["rejoined"][node] += event == "rejoined"
        self._incidents_seen = len(incidents)
        nodes_in = {state: set(+states[state]) for state in ("lost", "down", "rejoined")}
        faded = self._fades and now.slots and self._fades.during(now.slots - 1)
        queues = queued(now.devices).tolist()
        return [
            views.Cell(
                first=devices.start,
                devices=len(devices),
                group=group,
                label=self._label(devices.start),
                queued=max(queues[devices.start : devices.stop]),
                faded=faded[devices.start] if faded else None,
                **{state: len(nodes.intersection(devices)) for state, nodes in nodes_in.items()},
            )
            for group, devices in self._cells
        ]


def _packets(accounts: Any) -> dict[str, int]:
    counts = {key: int(accounts[key].sum()) for key in COUNTS}
    return counts | {"queued": queued(counts)}


def _sums(now: Snapshot) -> views.Sums:
    groups, frames = now.groups, now.frames["count"]
    return views.Sums(
        backlog=backlog_area(groups, now.slots).sum(),
        delivered=groups["delivered"].sum(),
        latency_s=groups["latency_sum_us"].sum() / 1e6 + groups["latency_rest_ns"].sum() / 1e9,
        control_frames=frames.sum() - frames[Data.code],
        collisions=now.totals["collisions"],
    )
