"""Which process hosts which node. An id stays taken only while its process answers."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

from airslot.engines.mqtt.wording import name_nodes
from airslot.errors import RunError
from airslot_protocol.envelopes import MAX_ENVELOPE_BYTES, Join, Refused, Turn, Welcome, seal
from airslot_protocol.events import AP, Event
from airslot_protocol.frames import Frame

log = logging.getLogger(__name__)

_MOST_REMEMBERED = 4096


@dataclass(eq=False, slots=True)
class Peer:
    """A process that hosts nodes. It is `active` once the world counts on its nodes."""

    token: str
    ids: list[int]
    anonymous: bool
    takes_fragments: bool
    active: bool = False
    gone: bool = False
    turn: int = 0
    answered: int = 0
    events: dict[int, list[Event]] = field(default_factory=dict)
    ready: dict[int, list[Frame]] = field(default_factory=dict)
    payload: bytes = b""
    waited_s: float = 0.0
    resent_s: float = 0.0


class Membership:
    """Admits and evicts processes. Its only I/O is the `send(token, payload)` that it is given.

    `awaited` are the peers that owe a reply. `lost` are nodes that the world has yet to give up,
    and `joining` are the peers that it has yet to take in.
    """

    def __init__(
        self,
        devices: int,
        session: str,
        welcome: Callable[[list[int]], Welcome],
        send: Callable[[str, bytes], None],
    ) -> None:
        self._devices, self._session, self._welcome, self._send = devices, session, welcome, send
        self.peers: dict[str, Peer] = {}
        self.holders: dict[int, Peer] = {}
        self.awaited: set[Peer] = set()
        self.joining: set[Peer] = set()
        self.lost: list[int] = []
        self.begun = False
        self._ap_turn = 0
        self._claims: dict[str, tuple[Join, dict[Peer, int]]] = {}
        self._refusals: dict[str, bytes] = {}

    def vacant(self) -> list[int]:
        return [node for node in range(AP, self._devices) if node not in self.holders]

    def begin(self) -> None:
        """Start the run with the processes that have joined."""
        for peer in self.joining:
            peer.active = True
        self.joining.clear()
        self.begun = True

    def give_turn(self, peer: Peer, now_ns: int, events: dict[int, list[Event]]) -> None:
        peer.turn += 1
        peer.events = events
        peer.payload = seal(
            Turn(session=self._session, turn=peer.turn, now_ns=now_ns, events=events)
        )
        if len(peer.payload) > MAX_ENVELOPE_BYTES:
            raise RunError(
                f"The turn of {name_nodes(events)} has {len(peer.payload):,} bytes; the limit "
                f"is {MAX_ENVELOPE_BYTES:,}. Use fewer devices per process, or --engine local."
            )
        peer.waited_s = peer.resent_s = 0.0
        self.awaited.add(peer)
        self._send(peer.token, peer.payload)

    def ping(self, peer: Peer) -> int:
        """Ask a peer for a sign of life. Returns the number of the turn whose reply gives it."""
        if peer not in self.awaited:
            self.give_turn(peer, 0, {})
        return peer.turn

    def check_liveness(self) -> None:
        """Make sure that a frozen process is noticed, even if the run has no turn for it.

        Frames that were left ready lapse, and an access point that has had no turn gets one.
        """
        for peer in self.peers.values():
            peer.ready.clear()
        if (ap := self.holders.get(AP)) is not None:
            self._ap_turn = self.ping(ap) if ap.turn == self._ap_turn else ap.turn

    def admit(self, join: Join) -> None:
        """Answer a request to join: at once, or after pinging the processes that hold its ids."""
        if peer := self.peers.get(join.token):
            self._send_welcome(peer)
        elif not self.repeat_refusal(join.token) and join.token not in self._claims:
            self._decide(join, {})

    def repeat_refusal(self, token: str) -> bool:
        """If a process was refused, tell it again. Returns whether it was."""
        if refusal := self._refusals.get(token):
            self._send(token, refusal)
        return refusal is not None

    def review_claims(self) -> None:
        claims, self._claims = self._claims, {}
        for join, asked in claims.values():
            self._decide(join, asked)

    def withdraw(self, token: str) -> None:
        self._claims.pop(token, None)

    def evict(self, peer: Peer, why: str) -> None:
        names = name_nodes(peer.ids)
        del self.peers[peer.token]
        for node in peer.ids:
            del self.holders[node]
        self.awaited.discard(peer)
        self.joining.discard(peer)
        if peer.active and peer.ids == [AP]:
            raise RunError(f"The access point {why}.")
        if peer.active:
            log.warning("The process of %s %s. It counts as a silent radio.", names, why)
            self.lost += peer.ids
            peer.active = False
        self._refuse(peer.token, f"The process of {names} {why}.", retry=True)

    def give_up(self, peer: Peer, reason: str) -> None:
        """End the run for a process that has failed, unless it was only about to rejoin."""
        if peer.active:
            raise RunError(reason)
        message = f"The process of {name_nodes(peer.ids)} cannot take part: {reason}"
        if not self.begun:
            raise RunError(message)
        log.warning("%s", message)
        self.evict(peer, "failed")

    def _decide(self, join: Join, asked: dict[Peer, int]) -> None:
        """Admit, refuse or postpone a request. `asked` has the holders pinged, and their turns."""
        end = (join.first or 0) + join.count
        if join.role == "device" and end > self._devices:
            wanted = f"{join.count:,} devices" if join.first is None else f"device {end - 1}"
            has = name_nodes(range(self._devices))
            return self._refuse(join.token, f"The scenario has {has}, so no place for {wanted}.")
        anonymous = join.role == "device" and join.first is None
        if anonymous:
            ids = self._free_ids(join.count)
        else:
            ids = [AP] if join.role == "ap" else list(range(end - join.count, end))
        current = {self.holders[node] for node in ids if node in self.holders}
        firm = {
            holder
            for holder in current
            if not holder.gone and (anonymous or holder.active or not holder.anonymous)
        }
        if not firm:
            for holder in current:
                self.evict(holder, "was replaced by a new one")
            return self._register(Peer(join.token, ids, anonymous, join.pieces))
        if anonymous:
            firm = {peer for peer in self.peers.values() if peer.ids != [AP] and not peer.gone}
        asked = {holder: asked.get(holder) or self.ping(holder) for holder in firm}
        if any(holder.answered < turn for holder, turn in asked.items()):
            self._claims[join.token] = join, asked
        elif anonymous:
            free = sum(node != AP for node in self.vacant())
            self._refuse(
                join.token,
                f"The scenario has {self._devices:,} devices and {free:,} free places, "
                f"too few for {join.count:,} more.",
            )
        else:
            taken = name_nodes(node for node in ids if self.holders.get(node) in firm)
            self._refuse(join.token, f"Another process already plays {taken} in this run.")
        return None

    def _free_ids(self, count: int) -> list[int]:
        """Ids for a process that takes any: vacant ones, then those of departed ones, then any."""
        ids = list(islice((i for i in range(self._devices) if i not in self.holders), count))
        if len(ids) < count:
            held = (node for node in self.holders if node != AP)
            ids += sorted(held, key=lambda node: not self.holders[node].gone)[: count - len(ids)]
        return sorted(ids)

    def _register(self, peer: Peer) -> None:
        self.peers[peer.token] = peer
        self.holders.update(dict.fromkeys(peer.ids, peer))
        self.joining.add(peer)
        self._send_welcome(peer)
        self.ping(peer)

    def _send_welcome(self, peer: Peer) -> None:
        if not peer.answered:
            welcome = self._welcome(peer.ids)
            welcome.pieces = peer.takes_fragments
            self._send(peer.token, seal(welcome))

    def _refuse(self, token: str, reason: str, *, retry: bool = False) -> None:
        if not retry:
            log.warning("Refused a process: %s", reason)
        self._refusals[token] = seal(Refused(session=self._session, reason=reason, retry=retry))
        if len(self._refusals) > _MOST_REMEMBERED:
            del self._refusals[next(iter(self._refusals))]
        self.repeat_refusal(token)
