"""One slot of the world, with its turns taken over MQTT."""

import logging

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.exchange import Exchange
from airslot.engines.mqtt.roster import Roster
from airslot.engines.mqtt.wording import name_nodes
from airslot_channel.world import World

log = logging.getLogger(__name__)


async def play_slot(emulation: Emulation, exchange: Exchange) -> None:
    world, roster = emulation.world, exchange.roster
    if roster.awaited:  # Time stands still for a process in doubt, also in slots without a turn.
        await exchange.until(lambda: not roster.awaited)
    _let_go(world, roster)
    while roster.newcomers:
        peer = roster.newcomers.pop()
        peer.playing = True
        log.info("A process has rejoined as %s.", name_nodes(peer.ids))
        for node in peer.ids:
            world.rejoin(node)
    exchange.live.offer(world)
    for turns in emulation.slot():
        actions = await exchange.ask(turns, world.now_ns)
        _let_go(world, roster)
        world.apply(actions)


def _let_go(world: World, roster: Roster) -> None:
    for node in roster.lost:
        world.lose(node)
    roster.lost.clear()
