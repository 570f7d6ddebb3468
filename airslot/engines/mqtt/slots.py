"""One slot of the world, with its turns taken over MQTT."""

import logging

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.exchange import Exchange
from airslot.engines.mqtt.wording import name_nodes

log = logging.getLogger(__name__)


async def play_slot(emulation: Emulation, exchange: Exchange) -> None:
    world, roster = emulation.world, exchange.roster
    if not roster.lost:  # The world must let go of a node before it can take it back.
        for peer in roster.newcomers - roster.awaited:
            roster.newcomers.remove(peer)
            peer.playing = True
            log.info("A process has rejoined as %s.", name_nodes(peer.ids))
            for node in peer.ids:
                world.rejoin(node)
    exchange.live.offer(world)
    for turns in emulation.slot():
        actions = await exchange.ask(turns, world.now_ns)
        for node in roster.lost:
            world.lose(node)
        roster.lost.clear()
        world.apply(actions)
