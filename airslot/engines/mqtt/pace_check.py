"""Estimates before a paced run how long a slot will take, and warns if the host is too slow.

The nodes that have joined must not run a slot twice. So the first slots are run on copies in
this process, and then the real ones are asked for signs of life in the same pattern.
"""

import asyncio
import contextlib
import logging
import time
from itertools import cycle

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.dispatcher import Dispatcher
from airslot.engines.mqtt.private_broker import find_mosquitto
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.schedulers.nodes import make_node
from airslot_protocol.cues import on_cue
from airslot_protocol.envelopes import Reply, Turn, seal, unseal
from airslot_protocol.errors import ProtocolError, SchedulerError
from airslot_protocol.events import AP, Action, Event
from airslot_protocol.node_set import NodeSet

log = logging.getLogger(__name__)

_MOST_SLOTS = 100
_LONGEST_S = 0.4
_TIGHT = 0.8
"""Above this share of a slot, the host's ordinary stalls make many slots late."""


async def check_pace(network: Network, speed: float, dispatcher: Dispatcher) -> None:
    """Warn, with what would help, if this host will hardly keep up with `speed`."""
    allowed_s = network.settings.plan.slot_ns / 1e9 / speed
    try:
        pattern, work_s = await asyncio.to_thread(_run_copies, network)
    except (ProtocolError, SchedulerError):
        return  # The run will meet the same, and say so.
    needed_s = work_s + await _time_turns(pattern, dispatcher, ample_s=allowed_s / 3 - work_s)
    if needed_s < _TIGHT * allowed_s:
        return
    remedies = [f"--speed {speed * allowed_s / needed_s / 2:.1g}"]
    if len(dispatcher.membership.peers) > 2:
        remedies.append("more devices in each process (--devices-per-process, or device --count)")
    if dispatcher.connection.broker.private == "embedded":
        remedies.append("leaving out --embedded-broker" if find_mosquitto() else "Mosquitto")
    log.warning(
        "This host %s keep pace: a trial ran at about %s slots a second, and the run needs %s. "
        "Late slots change no result, but live traffic feels them. What would help: %s.",
        "cannot" if needed_s > allowed_s else "can barely",
        *(f"{float(f'{1 / seconds:.3g}'):,.10g}" for seconds in (needed_s, allowed_s)),
        "; ".join(remedies),
    )


def _run_copies(network: Network) -> tuple[list[list[list[int]]], float]:
    """Return who is asked in each round of each slot, and the seconds of work in a slot."""
    settings, pattern = network.settings, list[list[list[int]]]()
    nodes = NodeSet(
        lambda i: make_node(settings, None if i == AP else network.link(i), network.ap, i)
    )
    with Emulation(network, RunOptions(forever=True)) as emulation:
        started_s, seconds = time.monotonic(), []
        while len(pattern) < _MOST_SLOTS and time.monotonic() < started_s + _LONGEST_S:
            pattern.append([])
            slot_started_s = time.monotonic()
            for turns in emulation.slot():
                cued = {
                    node: actions
                    for node, frames in nodes.ready(turns).items()
                    if (actions := on_cue(settings, node, frames, turns[node])) is not None
                }
                asked = {node: events for node, events in turns.items() if node not in cued}
                pattern[-1].append(list(asked))
                emulation.world.apply(cued | _answer(nodes, asked))
            seconds.append(time.monotonic() - slot_started_s)
    later = seconds[len(seconds) // 2 :]  # The first slots make the nodes, and have empty queues.
    return pattern[-len(later) :], sum(later) / len(later)


def _answer(nodes: NodeSet, turns: dict[int, list[Event]]) -> dict[int, list[Action]]:
    """The nodes' actions. Their envelopes are encoded and decoded too, so that this is timed."""
    actions = {node: nodes.turn(node, events) for node, events in turns.items()}
    if turns:
        with contextlib.suppress(ProtocolError):  # Over the limit for one process.
            unseal(seal(Turn(turn=1, now_ns=0, events=turns)))
            unseal(seal(Reply(token="copy", turn=1, actions=actions, ready=nodes.ready(turns))))
    return actions


async def _time_turns(
    pattern: list[list[list[int]]], dispatcher: Dispatcher, ample_s: float
) -> float:
    """The seconds of messaging in one slot. The measuring stops early below `ample_s`."""
    membership, started_s = dispatcher.membership, time.monotonic()
    for slots, rounds in enumerate(cycle(pattern), 1):
        for nodes in rounds:
            for peer in {membership.holders[node] for node in nodes if node in membership.holders}:
                membership.ping(peer)
            await dispatcher.until(lambda: not membership.awaited)
        spent_s = time.monotonic() - started_s
        if spent_s > _LONGEST_S or (slots >= 10 and spent_s / slots < ample_s):
            break
    return spent_s / slots
