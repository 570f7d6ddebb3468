"""Drives a kernel in short bursts, between which Python can show progress and obey Ctrl-C."""

import time
from dataclasses import replace

from airslot.engines.accounts.snapshots import progress
from airslot.engines.fast.cache import Stopped
from airslot.engines.fast.hooks import HookBinding, PythonBinding
from airslot.engines.fast.world import CompiledWorld
from airslot.engines.local import replay_timeline, run_locally
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.store import Result
from airslot.results.summary import Transport
from airslot_protocol.spec import Spec

BURST_S = 0.1


def run_fast(network: Network, options: RunOptions, timeline: bool = False) -> Result:
    binding = _binding_for(network.entry)(network, options.stop)
    try:
        world = CompiledWorld(network, binding, options.stop, curves=timeline)
    except Stopped:
        # No slot has run, and the local engine needs no compiler to say so.
        empty = run_locally(network, options)
        return replace(empty, summary=empty.summary.model_copy(update={"engine": "fast"}))
    transport = Transport(wall_seconds=_drive(world, options), plugin=network.entry.runs_as)
    figures, failure = world.figures(), world.failure
    summary = figures.summary("fast", transport, world.slot == network.slots and not world.halted)
    frames = replay_timeline(network, world.slot) if timeline else []
    history = figures.history().model_copy(update={"timeline": frames})
    return Result(network.scenario, summary, history, failure)


def _binding_for(spec: Spec) -> type[HookBinding]:
    if spec.compiled:
        from airslot.engines.fast.compiled_plugin import CompiledBinding

        return CompiledBinding
    return PythonBinding if spec.plugin else HookBinding


def _drive(world: CompiledWorld, options: RunOptions) -> float:
    """Returns the seconds that the slots took, which leaves out compiling."""
    binding = world.binding
    slots, burst, seconds = binding.network.slots, 1 + 1000 // binding.network.devices, 0.0
    shown_s = time.monotonic()
    while world.slot < slots and not options.stop.is_set() and not world.halted:
        before_s, first = time.monotonic(), world.slot
        world.advance(min(first + burst, slots))
        binding.custom_metrics()  # This empties the logs of a compiled plug-in.
        now_s = time.monotonic()
        seconds += now_s - before_s
        burst = int((world.slot - first) * min(BURST_S / (now_s - before_s + 1e-6), 8)) + 1
        if options.progress and now_s > shown_s + BURST_S:
            shown_s = now_s
            options.progress(progress(world.tables.counters, world.slot, slots))
    return seconds - binding.compiling_s
