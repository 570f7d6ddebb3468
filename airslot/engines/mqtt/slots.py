"""One slot of the world, with its turns taken over MQTT."""

import logging

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.dispatcher import Dispatcher
from airslot.engines.mqtt.membership import Membership
from airslot.engines.mqtt.wording import name_nodes
from airslot_channel.world import World

log = logging.getLogger(__name__)


async def run_slot(emulation: Emulation, dispatcher: Dispatcher) -> None:
    world, membership = emulation.world, dispatcher.membership
    # Time stands still for an unanswered ping, also in slots without a turn.
    if membership.awaited:
        await dispatcher.until(lambda: not membership.awaited)
    _drop_lost_nodes(world, membership)
    while membership.joining:
        peer = membership.joining.pop()
        peer.active = True
        log.info("A process has rejoined as %s.", name_nodes(peer.ids))
        for node in peer.ids:
            world.rejoin(node)
    dispatcher.live.offer(world)
    for turns in emulation.slot():
        actions = await dispatcher.ask(turns, world.now_ns)
        _drop_lost_nodes(world, membership)
        world.apply(actions)


def _drop_lost_nodes(world: World, membership: Membership) -> None:
    for node in membership.lost:
        world.lose(node)
    membership.lost.clear()
