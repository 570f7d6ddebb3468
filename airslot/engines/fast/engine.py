"""Drives a kernel in short bursts, between which Python can show progress and obey Ctrl-C."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from airslot.engines.fast.compiler import Stopped, compiled
from airslot.engines.fast.kernels import kernel_for
from airslot.engines.fast.stage import (
    GAVE_UP_SEARCHES,
    GREEDY_SUBSETS,
    UNDECIDED_LINKS,
    Stage,
    set_stage,
)
from airslot.engines.local import replay_timeline
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.engines.tally import Tally, end_warmup, progress, snapshot
from airslot.results.store import Result
from airslot.results.summary import Transport
from airslot_ap.deadline.mws import TOO_HARD
from airslot_ap.uplink.ijst import GREEDY
from airslot_channel.books import has_room
from airslot_channel.series import close_books
from airslot_device.dist_greedy import UNDECIDED
from airslot_protocol.errors import RuleBroken, SchedulerError

BURST_S = 0.1

_NOTES = {GREEDY: GREEDY_SUBSETS, UNDECIDED: UNDECIDED_LINKS}


def run_fast(network: Network, options: RunOptions, timeline: bool = False) -> Result:
    slots, warmup = network.scenario.slots, network.scenario.warmup
    stage, (kernel, nodes) = set_stage(network), kernel_for(network)
    with suppress(Stopped):
        kernel = compiled(kernel, (stage, *nodes, 0, 0), options.stop)

    slot, burst, warm = 0, 1 + 10_000 // network.devices, None
    started_s = shown_s = now_s = time.monotonic()
    while slot < slots and not options.stop.is_set() and not stage.notes[GAVE_UP_SEARCHES]:
        before_s, end = now_s, min(slot + burst, warmup if slot < warmup else slots)
        slot, now_s = kernel(stage, *nodes, slot, end), time.monotonic()
        if slot == end:
            burst = int(burst * min(BURST_S / (now_s - before_s + 1e-6), 8)) + 1
        if not has_room(stage.books):
            stage = _with_more_room(stage)
        if slot == end == warmup:
            close_books(stage.books, slot)
            warm = end_warmup(stage.books, slot)
        if options.progress and now_s > shown_s + BURST_S:
            shown_s = now_s
            options.progress(progress(stage.books, slot, slots))

    close_books(stage.books, slot)
    tally = Tally(network, stage.series, warm, snapshot(stage.books, slot))
    notes = {name: int(stage.notes[note]) for name, note in _NOTES.items() if stage.notes[note]}
    summary = tally.summary("fast", Transport(wall_seconds=now_s - started_s), slot == slots, notes)
    frames = replay_timeline(network, slot) if timeline else []
    failure = None
    if stage.notes[GAVE_UP_SEARCHES]:
        failure = str(SchedulerError(network.entry.name, slot, RuleBroken(TOO_HARD)))
    history = tally.history().model_copy(update={"timeline": frames})
    return Result(network.scenario, summary, history, failure)


def _with_more_room(stage: Stage) -> Stage:
    batches: Any = np.concatenate([stage.books.batches, np.empty_like(stage.books.batches)])
    return stage._replace(books=stage.books._replace(batches=batches))
