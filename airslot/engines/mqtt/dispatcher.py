"""The channel's side of the wire protocol: it sends turns, repeats them, and keeps the timeouts."""

import asyncio
import contextlib
import logging
import re
import secrets
import time
from collections.abc import AsyncIterator, Callable

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.fragmentation import Defragmenter, fragment
from airslot.engines.mqtt.live import LiveTraffic
from airslot.engines.mqtt.membership import Membership, Peer
from airslot.engines.mqtt.rejects import Rejects, printable
from airslot.engines.mqtt.wording import name_nodes
from airslot.engines.options import RunOptions
from airslot.engines.pace import Pace
from airslot.engines.plan.network import Network
from airslot.errors import RunError
from airslot_protocol.cues import on_cue
from airslot_protocol.envelopes import (
    NAME_PATTERN,
    End,
    Envelope,
    Failed,
    Gone,
    Hello,
    Join,
    Refused,
    Reply,
    Topics,
    Welcome,
    WrongVersion,
    seal,
    unseal,
)
from airslot_protocol.errors import ProtocolError
from airslot_protocol.events import AP, Action, Event

log = logging.getLogger(__name__)

TICK_S = 0.05
_FIRST_RESEND_S = 0.25
_PROBE_S = 0.5
_CHECK_BROKER_AFTER_S = 0.7
_SHUTDOWN_WAIT_S = 1.5
_LIVENESS_CHECK_S = 1.0
_BUSY_S = 0.005
"""How long slots may run without a look at the socket, which costs more than an idle slot."""
_TICKS_TO_END_A_SLOT = 5


class StopRequested(Exception):
    """The user has asked to stop, and a wait was cut short for it."""


class Dispatcher:
    """Sends turns to the nodes' processes, and collects their replies.

    `inspect` is called at every tick, and may end the run by raising.
    """

    def __init__(self, network: Network, options: RunOptions, broker: Broker, topics: Topics):
        self.topics, self._network, self._options = topics, network, options
        self._session = secrets.token_hex(4)
        self._token = f"channel-{self._session}"
        self._patience_s = max(options.patience_s, options.node_timeout_s)
        self.rejects, self._defragmenter = Rejects(), Defragmenter()
        self.inspect: Callable[[Membership], None] = lambda _: None
        self.replies = self.reply_bytes = 0
        self.membership = Membership(
            network.settings.devices, self._session, self.welcome, self._send
        )
        self.connection = Connection(
            broker,
            [topics.channel, topics.everyone, topics.process(self._token)],
            self._receive,
            nudge_topic=topics.nudge,
            publishes=[topics.everyone, topics.process(self._token)],
            on_connect=self._reconnected,
        )
        self.live = LiveTraffic(network.live, topics, broker, self.rejects)
        self._open = self._echoed = False
        self._actions: dict[int, list[Action]] = {}
        self._changed = asyncio.Event()
        self._failure: Exception | None = None
        self._since_heartbeat_s = self._since_liveness_check_s = self._paused_s = 0.0

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.connection, contextlib.aclosing(self.live):
            watch = asyncio.create_task(self._run_timers())
            try:
                yield
            finally:
                watch.cancel()

    async def open(self, connect_timeout_s: float, pace: Pace | None, *, probe: bool) -> None:
        """Reach the broker and, with `probe`, make sure that no other channel has this run."""
        self.connection.timeout_s = connect_timeout_s
        await self.until(lambda: self.connection.connected)
        self.connection.timeout_s = self._options.broker_timeout_s
        for _ in range(5 if probe else 0):
            join = Join(token=self._token, role="channel")
            self.connection.publish(self.topics.channel, seal(join))
            await self.pause(_PROBE_S / 5)
        self._open = True
        self.connection.expect_s = self._patience_s * 0.6
        self._send_heartbeat()
        await self.live.open(self._options.broker_timeout_s, pace)
        await self.until(lambda: self.live.ready)

    async def ask(self, turns: dict[int, list[Event]], now_ns: int) -> dict[int, list[Action]]:
        """Give nodes their turns, and return the actions of those whose process is not lost.

        A turn that only cues the frames that a node has left ready is not sent to it.
        """
        membership, settings, self._actions = self.membership, self._network.settings, {}
        asked: dict[int, Peer] = {}
        batches: dict[Peer, dict[int, list[Event]]] = {}
        for node, events in turns.items():
            if (peer := membership.holders.get(node)) and peer.active:
                asked[node], ready = peer, peer.ready.get(node)
                if ready and (actions := on_cue(settings, node, ready, events)) is not None:
                    self._actions[node] = actions
                else:
                    peer.ready.pop(node, None)
                    batches.setdefault(peer, {})[node] = events
        for peer, batch in batches.items():
            membership.give_turn(peer, now_ns, batch)
        await self.until(lambda: not membership.awaited)
        return {node: self._actions.get(node, []) for node, peer in asked.items() if peer.active}

    async def until(self, condition: Callable[[], bool]) -> None:
        """Wait for a condition, or raise the error that has ended the run."""
        while self._failure is None:
            if condition():
                return
            self._changed.clear()
            await self._changed.wait()
        raise self._failure

    async def pause(self, seconds: float) -> None:
        """Sleep, or with 0 seconds let the event loop run. Raises if the run has ended."""
        end_s = time.monotonic() + seconds
        if seconds or end_s > self._paused_s + _BUSY_S:
            await asyncio.sleep(min(seconds, TICK_S))
            self._paused_s = end_s
        while self._failure is None and (left_s := end_s - time.monotonic()) > 0:
            await asyncio.sleep(min(left_s, TICK_S))
        if self._failure:
            raise self._failure

    async def close(self, failure: str | None) -> None:
        """Tell the nodes that the run is over, until they have left or a moment has passed."""
        if not self._open:
            return
        end = seal(End(session=self._session, failure=failure))
        for tick in range(round(_SHUTDOWN_WAIT_S / TICK_S)):
            if tick % 10 == 0:
                self.connection.publish(self.topics.everyone, end)
            await asyncio.sleep(TICK_S)
            if all(peer.gone for peer in self.membership.peers.values()):
                return

    def welcome(self, ids: list[int]) -> Welcome:
        network = self._network
        return Welcome(
            session=self._session,
            settings=network.settings,
            links={node: network.link(node) for node in ids if node != AP},
            ap=network.ap if ids == [AP] else None,
            patience_s=self._patience_s,
            broker_timeout_s=self._options.broker_timeout_s,
        )

    def _send(self, token: str, payload: bytes) -> None:
        peer = self.membership.peers.get(token)
        for part in fragment(payload) if peer and peer.takes_fragments else [payload]:
            self.connection.publish(self.topics.process(token), part)

    def _send_heartbeat(self) -> None:
        """Publish a `Hello`. The channel hears it too, and so knows that the broker works."""
        self._since_heartbeat_s = 0.0
        if self._open:
            self.connection.publish(self.topics.everyone, seal(Hello(session=self._session)))

    def _reconnected(self) -> None:
        for peer in self.membership.awaited:
            peer.waited_s = peer.resent_s = 0.0
        self._send_heartbeat()

    async def _run_timers(self) -> None:
        ticks_stopped = 0
        while ticks_stopped < _TICKS_TO_END_A_SLOT:
            await asyncio.sleep(TICK_S)
            ticks_stopped += self._options.stop.is_set()
            try:
                self.inspect(self.membership)
                self._pass_time(self.connection.poll())
                self.live.poll()
            except Exception as error:
                return self._fail(error)
            self._changed.set()
        return self._fail(StopRequested())

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self._changed.set()

    def _pass_time(self, step_s: float) -> None:
        timeout_s = self._options.node_timeout_s
        heartbeat_s = self._patience_s / 4
        for peer in list(self.membership.awaited):
            peer.waited_s += step_s
            if peer.waited_s > _CHECK_BROKER_AFTER_S:
                self.connection.check_broker()
            if peer.waited_s > timeout_s and self.connection.quiet_s < timeout_s / 2:
                self.membership.evict(peer, f"gave no answer for {timeout_s:g} s")
            elif peer.waited_s - peer.resent_s > min(
                max(peer.resent_s, _FIRST_RESEND_S), timeout_s / 4
            ):
                peer.resent_s = peer.waited_s
                self._send(peer.token, peer.payload)
                heartbeat_s = timeout_s / 8
        self._since_heartbeat_s += step_s
        if self._since_heartbeat_s > heartbeat_s:
            if not self._echoed:
                self.connection.check_broker()
            self._send_heartbeat()
        self.membership.review_claims()
        self._since_liveness_check_s += step_s
        if self._since_liveness_check_s > _LIVENESS_CHECK_S and self.membership.begun:
            self._since_liveness_check_s = 0.0
            self.membership.check_liveness()

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            if (whole := self._defragmenter.whole(payload)) is not None:
                self._dispatch(unseal(whole), len(whole))
        except ProtocolError as error:
            self.rejects.add(topic, error)
            if isinstance(error, WrongVersion) and topic == self.topics.channel:
                token = error.fields.get("token")
                if isinstance(token, str) and re.fullmatch(NAME_PATTERN, token):
                    self._refuse(token, f"This node's {str(error)[:200]} by the channel.")
        except RunError as error:
            self._fail(error)

    def _refuse(self, token: str, reason: str) -> None:
        session = self._session if self._open else None
        self._send(token, seal(Refused(session=session, reason=reason)))

    def _dispatch(self, envelope: Envelope, size: int) -> None:
        membership, ours = self.membership, envelope.session == self._session
        match envelope:
            case Reply() if ours:
                self.replies += 1
                self.reply_bytes += size
                self._take_reply(envelope)
            case Join(role="channel", token=token):
                # Of two that probe at the same time, the one with the smaller token stays.
                if token != self._token and (self._open or self._token < token):
                    self._refuse(token, "It has a channel already.")
            case Join() if ours:
                membership.admit(envelope)
            case Join() if self._open:
                self._send(envelope.token, seal(Hello(session=self._session)))
            case Hello() if ours:
                self._echoed = True
            case Gone(token=token):
                membership.withdraw(token)
                if peer := membership.peers.get(token):
                    peer.gone = True
                    membership.ping(peer)
            case Failed(token=token, reason=reason) if ours and token in membership.peers:
                membership.give_up(membership.peers[token], printable(reason))
            case Refused() if not self._open or (envelope.session and not membership.peers):
                self._open = False
                raise RunError(
                    f"Run '{self.topics.run}' at {self.connection.broker} has a channel already. "
                    "Choose another name with --run."
                )

    def _take_reply(self, reply: Reply) -> None:
        membership = self.membership
        peer = membership.peers.get(reply.token)
        if peer is None:
            membership.repeat_refusal(reply.token)
        elif reply.turn == peer.turn and peer in membership.awaited:
            if unknown := (reply.actions.keys() | reply.ready.keys()) - peer.events.keys():
                raise RunError(
                    f"The process of {name_nodes(peer.ids)} acted for {name_nodes(unknown)}, "
                    "whose turn it was not given."
                )
            self._actions.update(reply.actions)
            peer.ready.update(reply.ready)
            peer.answered, peer.gone = reply.turn, False
            membership.awaited.remove(peer)
            if not membership.awaited:
                self._changed.set()
