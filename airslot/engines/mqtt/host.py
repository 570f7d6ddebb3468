"""A process that hosts nodes: it joins a run, and answers turns until the run ends."""

import asyncio
import logging
import math
import secrets
from dataclasses import dataclass
from typing import Literal

import aiomqtt

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.broker_probe import BrokerRefusal
from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.fragmentation import Defragmenter, fragment
from airslot.engines.mqtt.rejects import Rejects, printable
from airslot.engines.mqtt.resources import shortage
from airslot.engines.mqtt.wording import name_nodes
from airslot.errors import InputError, RunError
from airslot.schedulers.nodes import make_node
from airslot_protocol.envelopes import (
    MAX_ENVELOPE_BYTES,
    MAX_TEXT,
    End,
    Envelope,
    Failed,
    Gone,
    Hello,
    Join,
    Refused,
    Reply,
    Topics,
    Turn,
    Welcome,
    WrongVersion,
    seal,
    unseal,
)
from airslot_protocol.errors import ProtocolError, SchedulerError
from airslot_protocol.events import AP, Node
from airslot_protocol.node_set import NodeSet

log = logging.getLogger(__name__)

_TICK_S = 0.4
_LONGEST_JOIN_GAP_S = 4.0
_CHECK_BROKER_AFTER_S = 3.0


@dataclass(frozen=True)
class NodeRequest:
    """The nodes that a process asks to host: the access point, or `count` devices from `first`."""

    role: Literal["ap", "device"]
    first: int | None = None
    count: int = 1


async def host_nodes(
    broker: Broker, topics: Topics, request: NodeRequest, join_timeout_s: float = math.inf
) -> None:
    """Host nodes until the run is over. Raises `RunError` if it failed, or refused them."""
    while await _NodeProcess(broker, topics, request).run_session(join_timeout_s):
        pass


class _NodeProcess:
    """One membership of a run. A process that joins again has a new one, with a new token."""

    def __init__(self, broker: Broker, topics: Topics, request: NodeRequest) -> None:
        self._topics, self._request = topics, request
        self._token = secrets.token_hex(6)
        self._session: str | None = None
        self._nodes: NodeSet | None = None
        self._turn, self._reply = 0, b""
        self._silent_s, self._patience_s = 0.0, math.inf
        self._rejects, self._defragmenter = Rejects(), Defragmenter()
        self._may_fragment, self._repeats = False, 0
        self._rejoin: asyncio.Future[bool] = asyncio.Future()
        self._connection = Connection(
            broker,
            [topics.process(self._token), topics.everyone],
            self._receive,
            nudge_topic=topics.nudge,
            publishes=[topics.channel],
            will=aiomqtt.Will(topics.channel, seal(Gone(token=self._token))),
            on_connect=self._join,
        )

    async def run_session(self, join_timeout_s: float) -> bool:
        """Join the run and answer its turns. Return whether the channel asked us to join again."""
        run, connection = self._topics.run, self._connection
        connection.timeout_s = join_timeout_s
        async with connection:
            try:
                waited_s = ask_at_s = 0.0
                while not (await asyncio.wait([self._rejoin], timeout=_TICK_S))[0]:
                    step_s = connection.poll()
                    self._silent_s += step_s
                    if self._silent_s > self._patience_s:
                        raise RunError(
                            f"The channel of run '{run}' has been silent for "
                            f"{self._patience_s:g} s, so this node gives up."
                        )
                    if self._silent_s > (
                        self._patience_s / 2 if self._nodes else _CHECK_BROKER_AFTER_S
                    ):
                        connection.check_broker()
                    if self._nodes is None and step_s:
                        if not waited_s and self._session is None:
                            log.info("Waiting for the channel of run '%s'.", run)
                        waited_s += step_s
                        if waited_s > join_timeout_s:
                            raise RunError(
                                f"No channel of run '{run}' at {connection.broker} gave this node "
                                f"a place within {join_timeout_s:g} s."
                            )
                        # Hundreds that kept asking would swamp a slow channel.
                        if waited_s > ask_at_s:
                            ask_at_s = waited_s + min(waited_s, _LONGEST_JOIN_GAP_S)
                            self._join()
                return self._rejoin.result()
            except BrokerRefusal as error:
                self._send(Failed(session=self._session, token=self._token, reason=str(error)))
                raise
            finally:
                self._send(Gone(token=self._token))

    def _send(self, envelope: Envelope) -> None:
        self._connection.publish(self._topics.channel, seal(envelope))

    def _join(self) -> None:
        if self._nodes is None:
            self._send(
                Join(session=self._session, token=self._token, pieces=True, **vars(self._request))
            )

    def _receive(self, topic: str, payload: bytes) -> None:
        if self._rejoin.done():
            return
        try:
            if (whole := self._defragmenter.whole(payload)) is not None:
                self._handle(unseal(whole))
        except ProtocolError as error:
            ours = topic != self._topics.everyone and self._nodes is None
            if ours and isinstance(error, WrongVersion):
                self._rejoin.set_exception(
                    RunError(f"The channel's {error}. Install the same airslot everywhere.")
                )
            else:
                self._rejects.add(topic, error)
        except (InputError, SchedulerError) as error:
            self._fail(str(error), error if isinstance(error, InputError) else RunError(str(error)))
        except RunError as error:
            self._rejoin.set_exception(error)
        except Exception as error:
            lack = shortage(error)
            self._fail(
                lack or f"A node's process raised {error!r}.", RunError(lack) if lack else error
            )

    def _fail(self, reason: str, error: Exception) -> None:
        self._send(Failed(session=self._session, token=self._token, reason=reason[:MAX_TEXT]))
        self._rejoin.set_exception(error)

    def _handle(self, envelope: Envelope) -> None:
        if self._nodes is not None:
            if envelope.session != self._session:
                return
            self._silent_s = 0.0
        match envelope:
            case Turn() if self._nodes is not None:
                self._answer_turn(self._nodes, envelope)
            case Hello() if envelope.session != self._session:
                self._session = envelope.session
                self._join()
            case Welcome() if self._nodes is None:
                self._take_welcome(envelope)
            case Refused(retry=True):
                log.warning("%s Joining again.", printable(envelope.reason))
                self._rejoin.set_result(True)
            case Refused():
                raise RunError(printable(envelope.reason))
            case End(failure=str(failure)) if self._nodes is not None:
                raise RunError(f"The run failed: {printable(failure)}")
            case End() if self._nodes is not None:
                log.info("The run is over.")
                self._rejoin.set_result(False)

    def _take_welcome(self, welcome: Welcome) -> None:
        def make(node: int) -> Node:
            return make_node(welcome.settings, welcome.links.get(node), welcome.ap, node)

        ids = list(welcome.links) or [AP]
        self._session, self._may_fragment = welcome.session, welcome.pieces
        make(ids[0])  # A missing plug-in should show before the run starts.
        self._nodes = NodeSet(make)
        self._silent_s, self._patience_s = 0.0, welcome.patience_s
        self._connection.expect_s = welcome.patience_s * 0.6
        self._connection.timeout_s = welcome.broker_timeout_s
        log.info("Joined run '%s' as %s.", self._topics.run, name_nodes(ids))

    def _answer_turn(self, nodes: NodeSet, turn: Turn) -> None:
        if turn.turn > self._turn:
            actions = {node: nodes.turn(node, events) for node, events in turn.events.items()}
            reply = Reply(
                session=self._session,
                token=self._token,
                turn=turn.turn,
                actions=actions,
                ready=nodes.ready(actions),
            )
            self._turn, self._reply, self._repeats = turn.turn, seal(reply), 0
            if len(self._reply) > MAX_ENVELOPE_BYTES:
                raise InputError(
                    f"A reply of {len(self._reply):,} bytes is over the limit of "
                    f"{MAX_ENVELOPE_BYTES:,}. Put fewer devices in each process."
                )
        if turn.turn == self._turn:
            for part in fragment(self._reply) if self._may_fragment else [self._reply]:
                self._connection.publish(self._topics.channel, part)
            self._repeats += 1
            if self._repeats > 2:
                self._connection.check_broker()
