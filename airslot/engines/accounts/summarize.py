"""Turns the snapshots of a run into its summary. Every engine ends here."""

import math
from collections.abc import Iterable
from dataclasses import fields, replace
from itertools import repeat
from statistics import fmean
from typing import Any

import numpy as np

from airslot.cautions import Caution, Topic
from airslot.engines.accounts.group_figures import COUNTS, GroupFigures, named_drops
from airslot.engines.accounts.run_statistics import RunStatistics
from airslot.engines.accounts.run_warnings import run_warnings
from airslot.engines.accounts.site_figures import access_point_summaries, site_columns
from airslot.engines.accounts.snapshots import COLUMNS, Snapshot, Snapshots, backlog_area, queued
from airslot.engines.plan.groups import packet_sizes
from airslot.engines.plan.network import Network
from airslot.results import verdicts
from airslot.results.history import MAX_DRAWN_EDGES, Curves, History
from airslot.results.summary import (
    Delays,
    DeviceSummary,
    Engine,
    FaultEvent,
    FrameTotals,
    Overhead,
    Packets,
    Summary,
    Transport,
)
from airslot_channel.histograms import bin_delay
from airslot_protocol.deficits import PACKET
from airslot_protocol.frames import Data, Report, Status


def _blank(like: Snapshot) -> Snapshot:
    """The counters before the first slot."""
    arrays = {f.name: getattr(like, f.name) for f in fields(like) if f.type is Any}
    zeros = {name: np.zeros(part.shape, part.dtype) for name, part in arrays.items()}
    return replace(like, slots=0, notes={}, measures={}, **zeros)


class RunFigures:
    """The figures of a run. Means leave out the warm-up."""

    def __init__(self, network: Network, snapshots: Snapshots) -> None:
        warm, end = snapshots.warm, snapshots.end
        if warm is None or warm.slots >= end.slots:
            warm = _blank(end)
        self._network, self._warm, self._end = network, warm, end
        self._span = max(end.slots - warm.slots, 1)
        self._delivered = int((end.groups["delivered"] - warm.groups["delivered"]).sum())
        self._delays = end.delays - warm.delays
        self._snapshots, self._groups = snapshots, GroupFigures(network, warm, end)

    def summary(
        self,
        engine: Engine,
        transport: Transport,
        complete: bool,
        faults: Iterable[FaultEvent] = (),
    ) -> Summary:
        network, end, settings = self._network, self._end, self._network.settings
        counts = {key: end.groups[key].sum() for key in COUNTS}
        packets = Packets(**counts, queued=queued(counts))
        statistics = RunStatistics(network, self._snapshots)
        evidence = statistics.evidence(self._groups.margins)
        judgement = verdicts.judge([evidence])
        goals = np.repeat([group.goal for group in evidence.groups], network.counts)
        meets = statistics.likely_shares >= goals
        stable = bool(meets.all()) if settings.traits.has_targets else not judgement.grows
        own: dict[str, Any] = {"meets_target": meets} if len(end.deficits) else {}
        if settings.traits.has_needs:
            shares = statistics.in_time
            own["in_time"] = np.where(shares.packets > 0, shares.share, None)
            own["verdict"] = statistics.device_verdicts(evidence, judgement)
        throughput, note = self._delivered / self._span, network.entry.note
        groups, noted = self._groups.summaries(judgement), []
        if note and note[0] in end.notes:
            noted.append(Caution(note[1].format(end.notes[note[0]]), Topic.SCHEDULER))
        noted += run_warnings(network, end.slots, packets, groups[0].logged, evidence, judgement)
        summary = Summary(
            kind=settings.kind,
            scheduler=settings.scheduler,
            parameters={**network.parameters, **settings.options},
            engine=engine,
            seed=settings.seed,
            slots=end.slots,
            seconds=end.slots * settings.plan.slot_ns / 1e9,
            complete=complete,
            stable=stable,
            verdict=judgement.verdict,
            fingerprint=f"{end.totals['fingerprint']:016x}",
            packets=packets,
            drops=named_drops(end.drops.sum(axis=0)),
            throughput=throughput,
            goodput_bps=throughput * self._delivered_packet_bytes() * 8e9 / settings.plan.slot_ns,
            mean_backlog=float(
                self._backlog_areas(end.groups, self._warm.groups).sum() / self._span
            ),
            delay_slots=self._delay_slots(),
            overhead=self._overhead(),
            groups=groups,
            devices=self._devices(own),
            access_points=access_point_summaries(network, end),
            faults=list(faults),
            notes=dict(sorted(end.notes.items())),
            measures=self._measures(),
            warnings=[*network.warnings, *noted],
            transport=transport,
        )
        return summary.with_evidence(evidence)

    def history(self) -> History:
        edges, positions = self._network.model.edges, self._network.positions
        drawable = max(len(edges), self._network.devices) <= MAX_DRAWN_EDGES
        traits, ends = self._network.scenario.traits, self._snapshots.batch_ends
        known = (ends[-1].groups - ends[0].groups)[COLUMNS.index("known")]
        bins = np.flatnonzero(self._delays)
        return History(
            curves=_curves(self._snapshots),
            delays=list(
                zip(map(bin_delay, bins.tolist()), self._delays[bins].tolist(), strict=True)
            ),
            latencies=self._groups.distributions(known) if traits.counts_seconds else [],
            conflicts=len(edges),
            edges=list(edges) if drawable else None,
            positions=list(positions) if positions and drawable else None,
        )

    def _delivered_packet_bytes(self) -> float:
        """The size of the mean packet that was delivered."""
        sizes = packet_sizes(self._network.scenario)
        delivered = (self._end.groups["delivered"] - self._warm.groups["delivered"]).tolist()
        return fmean(sizes, delivered) if self._delivered and len(set(sizes)) > 1 else sizes[0]

    def _backlog_areas(self, end: Any, warm: Any) -> Any:
        return backlog_area(end, self._end.slots) - backlog_area(warm, self._warm.slots)

    def _since_warm(self, total: str) -> int:
        return int(self._end.totals[total] - self._warm.totals[total])

    def _measures(self) -> dict[str, float]:
        """One that was measured only in the warm-up, as in `setup`, keeps its mean from there."""
        means = {}
        for name, (count, total) in sorted(self._end.measures.items()):
            before, earlier = self._warm.measures.get(name, (0, 0.0))
            means[name] = (total - earlier) / (count - before) if count > before else total / count
        return means

    def _delay_slots(self) -> Delays:
        if not (delivered := self._delivered):
            return Delays()
        ranks = [math.ceil(delivered * percent / 100) for percent in (50, 95, 99)]
        p50, p95, p99 = map(bin_delay, np.searchsorted(self._delays.cumsum(), ranks).tolist())
        mean, longest = self._since_warm("delay_sum") / delivered, self._end.totals["delay_max"]
        return Delays(mean=mean, p50=p50, p95=p95, p99=p99, max=longest)

    def _overhead(self) -> Overhead:
        settings, end, warm = self._network.settings, self._end.frames, self._warm.frames
        count, size, airtime_ns = (end[key] - warm[key] for key in ("count", "bytes", "airtime_ns"))
        names = settings.frame_names
        if settings.shape == "unslotted":
            data_share = airtime_ns[Data.code] / airtime_ns.sum() if airtime_ns.any() else 1.0
        else:
            data_share = settings.radio.on_air_ns(Data(0, 0, 1)) / settings.plan.slot_ns
        return Overhead(
            reports_per_slot=count[[Report.code, Status.code]].sum() / self._span,
            frames_per_slot=(count.sum() - count[Data.code]) / self._span,
            bytes_per_slot=(size.sum() - size[Data.code]) / self._span,
            collisions_per_slot=self._since_warm("collisions") / self._span,
            airtime_share=1 - data_share,
            slot_us=settings.plan.slot_ns / 1e3,
            has_slots=False if settings.runs_protocol else None,
            by_frame={
                names[code]: FrameTotals(count=count, bytes=size, airtime_us=airtime_ns / 1e3)
                for code, (count, size, airtime_ns) in enumerate(end.tolist())
                if count
            },
        )

    def _devices(self, judged: dict[str, Any]) -> list[DeviceSummary]:
        """`judged` has the columns that come from the verdicts."""
        end, rows, ages_s = self._end, self._end.devices, self._groups.ages_s
        columns: dict[str, Any] = {key: rows[key] for key in COUNTS} | {
            "queued": queued(rows),
            "mean_backlog": self._backlog_areas(rows, self._warm.devices) / self._span,
            "radio_on_us": rows["radio_ns"] / 1e3,
            "age_s": np.where(np.isnan(ages_s), None, ages_s),
            **judged,
            **site_columns(self._network),
        }
        if self._groups.currents_ua is not None:
            columns["mean_current_ua"] = self._groups.currents_ua
        if len(end.deficits):
            settled = rows["arrived"] - queued(rows)
            columns |= {
                "target": rows["target"] / PACKET,
                "delivery_ratio": np.where(
                    settled, rows["delivered"] / np.maximum(settled, 1), 1.0
                ),
                "mean_deficit": (end.deficit_areas - self._warm.deficit_areas)
                / PACKET
                / self._span,
                "final_deficit": end.deficits / PACKET,
            }
        names = [field.name for field in fields(DeviceSummary)[2:]]
        values = [columns[name].tolist() if name in columns else repeat(None) for name in names]
        return list(map(DeviceSummary, range(len(rows)), self._network.labels, *values))


def _curves(snapshots: Snapshots) -> Curves:
    points, stride = snapshots.points, snapshots.stride
    slots = stride * np.arange(1, len(points) + 1)

    def means(sums: Any) -> Any:
        return (np.diff(sums, prepend=0) / stride).tolist()

    return Curves(
        slots=slots.tolist(),
        backlog=means(backlog_area(points, slots)),
        throughput=means(points["delivered"]),
        deficit=means(np.array(snapshots.deficit_areas) / PACKET),
    )
