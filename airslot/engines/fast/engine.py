"""Drives a kernel in short bursts, between which Python can show progress and obey Ctrl-C."""

import time
from dataclasses import replace

from airslot.engines.accounts.snapshots import progress
from airslot.engines.fast.cache import Stopped
from airslot.engines.fast.hooks import HookBinding, Interpreted
from airslot.engines.fast.world import CompiledWorld
from airslot.engines.local import replay_timeline, run_locally
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.store import Result
from airslot.results.summary import Transport
from airslot.schedulers.plugins import Uncompiled

BURST_S = 0.1


def run_fast(network: Network, options: RunOptions, timeline: bool = False) -> Result:
    binding: HookBinding | None = _first_binding(network, options)
    while binding:
        try:
            world = CompiledWorld(binding.network, binding, options.stop)
        except Stopped:
            # No slot has run, and the local engine needs no compiler to say so.
            empty = run_locally(network, options)
            return replace(empty, summary=empty.summary.model_copy(update={"engine": "fast"}))
        seconds = _drive(world, options)
        binding = binding.successor(world.slot)

    # Ctrl-C halts a compiled plug-in that is caught in a loop, which is no failure.
    is_cut = options.stop.is_set() and network.entry.plugin and not world.binding.failure
    tally, failure = world.tally(), None if is_cut else world.failure
    transport = Transport(wall_seconds=seconds, plugin=world.binding.plugin)
    summary = tally.summary("fast", transport, world.slot == network.slots and not world.halted)
    frames = replay_timeline(network, world.slot) if timeline else []
    history = tally.history().model_copy(update={"timeline": frames})
    return Result(network.scenario, summary, history, failure)


def _first_binding(network: Network, options: RunOptions) -> HookBinding:
    if not network.entry.plugin:
        return HookBinding(network, options.stop)
    if isinstance(network.entry, Uncompiled):
        return Interpreted(network, options.stop)
    from airslot.engines.fast.plugins.hookup import Compiling, Lessons

    return Compiling(network, options.stop, Lessons())


def _drive(world: CompiledWorld, options: RunOptions) -> float:
    """Returns the seconds that the slots took, which leaves out compiling."""
    binding = world.binding
    slots, burst, seconds = binding.network.slots, 1 + 1000 // binding.network.devices, 0.0
    shown_s = time.monotonic()
    while world.slot < slots and not options.stop.is_set() and not world.halted:
        if world.slot == binding.due:
            binding.attend(world.slot)
        before_s, first = time.monotonic(), world.slot
        world.advance(min(first + burst, slots, binding.due))
        now_s = time.monotonic()
        seconds += now_s - before_s
        burst = int((world.slot - first) * min(BURST_S / (now_s - before_s + 1e-6), 8)) + 1
        if options.progress and now_s > shown_s + BURST_S:
            shown_s = now_s
            options.progress(progress(world.stage.counters, world.slot, slots))
    return seconds
