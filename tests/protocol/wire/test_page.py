"""The page and the schema say what the code does."""

import json
import re

import jsonschema
import pytest

from airslot_protocol.envelopes import json_schema, unseal
from airslot_protocol.errors import ProtocolError
from airslot_protocol.frames import FRAME_TYPES, decode, encode
from protocol.wire.page import EXCHANGE, PAGE, SCHEMA


def test_schema_is_current():
    assert json.loads(SCHEMA.read_text()) == json_schema(), "run python tests/protocol/wire/page.py"
    jsonschema.Draft202012Validator.check_schema(json_schema())


def test_page_names_every_envelope_event_and_action_with_its_fields():
    for name, model in json_schema()["$defs"].items():
        if kind := model["properties"].get("type"):
            words = [kind["const"], *model["properties"].keys() - {"v"}]
            assert [word for word in words if f"`{word}`" not in PAGE] == [], name


def test_examples_of_frames_are_right_and_cover_every_type():
    rows = re.findall(r"`([0-9a-f]+)` \| `(\w+\(.*\))` \|$", PAGE, re.MULTILINE)
    frames = [decode(bytes.fromhex(digits)) for digits, _ in rows]
    assert [(encode(frame).hex(), repr(frame)) for frame in frames] == rows
    assert {type(frame) for frame in frames} == set(FRAME_TYPES.values())


def test_schema_accepts_the_worked_exchange():
    assert len(EXCHANGE) > 10
    for _, envelope in EXCHANGE:
        jsonschema.validate(json.loads(envelope), json_schema())


@pytest.mark.parametrize(
    "change",
    [
        {"v": 2},
        {"token": "a/b"},
        {"turn": None},
        {"actions": {"me": []}},
        {"actions": {"1": [{"at_ns": 5}]}},
        {"actions": {"1": [{"type": "send", "at_ns": 5, "frame": "060"}]}},
    ],
    ids=str,
)
def test_schema_and_channel_refuse_the_same(change):
    reply = {"v": 1, "type": "reply", "token": "t", "turn": 1, "actions": {"1": []}}
    jsonschema.validate(reply, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(reply | change, json_schema())
    with pytest.raises(ProtocolError):
        unseal(json.dumps(reply | change).encode())
