"""The nodes that one process plays."""

from collections.abc import Callable, Iterable

from airslot_protocol.events import Action, Event, Node, Restarted
from airslot_protocol.frames import Frame


class NodeSet:
    """Makes each node at its first turn, so that an idle one costs no memory."""

    def __init__(self, make: Callable[[int], Node]) -> None:
        self._make = make
        self._nodes: dict[int, Node] = {}

    def turn(self, node_id: int, events: Iterable[Event]) -> list[Action]:
        """Hand a node its events, and return all that it does."""
        node = self._nodes.get(node_id)
        actions: list[Action] = []
        for event in events:
            if node is None or type(event) is Restarted:
                node = self._nodes[node_id] = self._make(node_id)
            actions += node.handle(event)
        return actions

    def ready(self, node_ids: Iterable[int]) -> dict[int, list[Frame]]:
        """The frames that these nodes leave ready after their turn."""
        made = filter(self._nodes.__contains__, node_ids)
        return {node_id: frames for node_id in made if (frames := self._nodes[node_id].ready())}
