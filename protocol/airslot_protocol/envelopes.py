"""The MQTT side of the protocol: topics, and the JSON envelopes that travel on them."""

import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, ValidationError
from pydantic.json_schema import SkipJsonSchema

from airslot_protocol.errors import ProtocolError
from airslot_protocol.events import Action, Event, HexFrame
from airslot_protocol.settings import ApSettings, LinkSettings, Settings

VERSION = 1
MAX_ENVELOPE_BYTES = 8 << 20
MAX_DEVICES = 50_000
MAX_TEXT = 2000
NAME_PATTERN = r"^[A-Za-z0-9_.-]{1,64}$"
"""Run names, process tokens and sessions. They become parts of topics."""

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Text = Annotated[str, Field(max_length=MAX_TEXT)]
TakesPieces = SkipJsonSchema[Annotated[bool, Field(exclude_if=lambda takes: not takes)]]
"""airslot's own processes tell each other that they take a large envelope in pieces."""


@dataclass(frozen=True)
class Topics:
    run: str

    @property
    def channel(self) -> str:
        return f"airslot/{self.run}/channel"

    @property
    def everyone(self) -> str:
        return f"airslot/{self.run}/all"

    @property
    def nudge(self) -> str:
        """Nobody reads it. An empty message there carries a TCP acknowledgement to the broker."""
        return f"airslot/{self.run}/nudge"

    def process(self, token: str) -> str:
        return f"airslot/{self.run}/node/{token}"

    def live_in(self, device: int | str) -> str:
        return f"airslot/{self.run}/in/{device}"

    def live_out(self, device: int | str) -> str:
        return f"airslot/{self.run}/out/{device}"


class Envelope(BaseModel):
    """`session` names one life of the channel, so that leftovers of an earlier run do nothing."""

    v: Literal[1] = 1
    session: Name | None = None


class FromNode(Envelope):
    """`token` names the sending process. It is random, and the same on every reconnection.

    A process that has lost its place joins again under a new one.
    """

    token: Name


class Join(FromNode):
    """Asks for a place: the access point's, `count` devices from `first` on, or any free ones."""

    type: Literal["join"] = "join"
    role: Literal["ap", "device", "channel"]
    first: Annotated[int, Field(ge=0)] | None = None
    count: Annotated[int, Field(ge=1, le=MAX_DEVICES)] = 1
    pieces: TakesPieces = False


class Reply(FromNode):
    """Answers a turn with the actions of each node, by its id, and the frames it leaves ready."""

    type: Literal["reply"] = "reply"
    turn: int
    actions: dict[int, list[Annotated[Action, Field(discriminator="type")]]]
    ready: dict[int, list[HexFrame]] = Field(default_factory=dict)


class Failed(FromNode):
    """The process cannot go on, and the run must stop."""

    type: Literal["failed"] = "failed"
    reason: Text


class Gone(FromNode):
    """The last will: the process has lost its connection, or is leaving."""

    type: Literal["gone"] = "gone"


class Hello(Envelope):
    """The channel is there. It also serves as its heartbeat."""

    type: Literal["hello"] = "hello"


def _with_shape(settings: Any) -> Any:
    """Earlier channels name neither the shape of access, which their slot shows, nor receivers."""
    if not isinstance(settings, dict) or "shape" in settings:
        return settings
    plan = settings["plan"] if isinstance(settings.get("plan"), dict) else {}
    shape = "timers" if plan.get("data_at_ns") else "unslotted"
    if plan.get("grant_at_ns"):
        shape = "polled" if plan.get("poll_ns") else "central"
    return settings | {"shape": shape, "receivers": settings.get("channels")}


class Welcome(Envelope):
    """Gives a process its nodes. It should quit after `patience_s` without a word from the channel,
    or after `broker_timeout_s` without a broker."""

    type: Literal["welcome"] = "welcome"
    settings: Annotated[Settings, BeforeValidator(_with_shape)]
    links: dict[int, LinkSettings] = {}
    ap: ApSettings | None = None
    patience_s: float
    broker_timeout_s: float
    pieces: TakesPieces = False


class Refused(Envelope):
    """There is no place for the process. With `retry`, it may join again, with a new token."""

    type: Literal["refused"] = "refused"
    reason: Text
    retry: bool = False


class Turn(Envelope):
    """The events of each node, by its id. A turn without events asks for a sign of life."""

    type: Literal["turn"] = "turn"
    turn: int
    now_ns: int
    events: dict[int, list[Annotated[Event, Field(discriminator="type")]]]


class End(Envelope):
    """The run is over; `failure` says why if it failed."""

    type: Literal["end"] = "end"
    failure: Text | None = None


ToChannel: TypeAlias = Join | Reply | Failed | Gone
ToNode: TypeAlias = Hello | Welcome | Refused | Turn | End

_ENVELOPES: TypeAdapter[ToChannel | ToNode] = TypeAdapter(
    Annotated[ToChannel | ToNode, Field(discriminator="type")]
)


class WrongVersion(ProtocolError):
    """An envelope of another version. `fields` is its content, unchecked."""

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(f"protocol version {fields['v']} is not the version {VERSION} spoken here")
        self.fields = fields


def seal(envelope: Envelope) -> bytes:
    return envelope.__pydantic_serializer__.to_json(envelope)


def unseal(payload: bytes) -> ToChannel | ToNode:
    """Validate a message from the broker. Raises `ProtocolError` if it is no envelope of ours."""
    if len(payload) > MAX_ENVELOPE_BYTES:
        raise ProtocolError(f"{len(payload):,} bytes are over the limit of {MAX_ENVELOPE_BYTES:,}")
    try:
        return _ENVELOPES.validate_json(payload)
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    if isinstance(fields, dict) and type(fields.get("v")) is int and fields["v"] != VERSION:
        raise WrongVersion(fields)
    place = ".".join(map(str, problem["loc"]))
    raise ProtocolError(f"{place}: {problem['msg']}"[:200] if place else problem["msg"][:200])


def json_schema() -> dict[str, Any]:
    """With two things that `unseal` demands and pydantic leaves out: a `type`, and ids as keys."""
    schema = _ENVELOPES.json_schema()
    for model in schema["$defs"].values():
        fields = model["properties"]
        if "type" in fields:
            model.setdefault("required", []).append("type")
        for name in fields.keys() & {"actions", "events", "links", "ready"}:
            fields[name]["propertyNames"] = {"pattern": "^-?[0-9]+$"}
    schema["$defs"]["Settings"]["required"].remove("shape")  # `_with_shape` supplies it.
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
