"""Drives a kernel in short bursts, between which Python can show progress and obey Ctrl-C."""

import time
from dataclasses import replace

from airslot.engines.fast.cache import Stopped
from airslot.engines.fast.hooks import Hookup, Interpreted
from airslot.engines.fast.world import CompiledWorld
from airslot.engines.ledger import progress
from airslot.engines.local import replay_timeline, run_locally
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.store import Result
from airslot.results.summary import Transport

BURST_S = 0.1


def run_fast(network: Network, options: RunOptions, timeline: bool = False) -> Result:
    hookup = (Interpreted if network.entry.plugin else Hookup)(network, options.stop)
    try:
        world = CompiledWorld(network, hookup, options.stop)
    except Stopped:
        # No slot has run, and the local engine needs no compiler to say so.
        empty = run_locally(network, options)
        return replace(empty, summary=empty.summary.model_copy(update={"engine": "fast"}))

    slots, burst = network.slots, 1 + 1000 // network.devices
    started_s = shown_s = now_s = time.monotonic()
    while world.slot < slots and not options.stop.is_set() and not world.halted:
        before_s = now_s
        world.advance(min(world.slot + burst, slots))
        now_s = time.monotonic()
        burst = int(burst * min(BURST_S / (now_s - before_s + 1e-6), 8)) + 1
        if options.progress and now_s > shown_s + BURST_S:
            shown_s = now_s
            options.progress(progress(world.stage.books, world.slot, slots))

    tally, failure = world.tally(), world.failure
    transport = Transport(wall_seconds=now_s - started_s, plugin=hookup.plugin)
    summary = tally.summary("fast", transport, world.slot == slots and not failure)
    frames = replay_timeline(network, world.slot) if timeline else []
    history = tally.history().model_copy(update={"timeline": frames})
    return Result(network.scenario, summary, history, failure)
