"""The uplinks among the events of ChirpStack, The Things Stack and Helium."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.table import FlatRecord

Fields = dict[str, str]

_PART_OF_A_TIME = re.compile(
    r"(?P<gateways>.*\b(rxInfo|rx_info))\.\d+\.(time|nsTime|gwTime)|(?P<protobuf>.*)\.nanos"
)
_CHIRPSTACK_UPLINK = {"fPort", "adr", "data"}
_CHIRPSTACK_OTHER = {
    *("margin", "batteryLevel", "acknowledged", "queueItemId", "downlinkId", "gatewayID"),
    *("level", "error", "location", "integrationName"),
}
_THINGS_OTHER = ("join_accept", "downlink_", "location_solved", "service_data", "uplink_normalized")


def _chirpstack(names: set[str], _event: Fields) -> bool:
    if names & _CHIRPSTACK_UPLINK or names >= {"deviceInfo", "rxInfo"}:
        return True
    is_join = "devAddr" in names and "fCnt" not in names
    return not is_join and not names & _CHIRPSTACK_OTHER


def _chirpstack_or_other(names: set[str], event: Fields) -> bool:
    """Other programs write `devEUI` too, so only ChirpStack's own fields make a record an event."""
    own = {"margin", "externalPowerSource", "acknowledged", "txInfo"}
    return not (names & own or names >= {"error", "type"}) or _chirpstack(names, event)


def _things_stack(names: set[str], _event: Fields) -> bool:
    return not any(name.startswith(_THINGS_OTHER) for name in names)


def _things_console(_name_count: set[str], event: Fields) -> bool:
    """Whether this is the one event to count, of several that the console lists for an uplink."""
    return event.get("name") == "as.up.data.forward"


def _helium(_name_count: set[str], event: Fields) -> bool:
    kind = event.get("sub_category") or event.get("category") or event.get("type") or "up"
    return kind in ("up", "uplink", "uplink_confirmed", "uplink_unconfirmed")


# A field that marks a server's events, and its test for an uplink. The test gets the names of the
# event's own fields, and its values.
_SERVERS: dict[str, Callable[[set[str], Fields], bool]] = {
    "deviceInfo.devEui": _chirpstack,
    "applicationID": _chirpstack,
    "devEUI": _chirpstack_or_other,
    "end_device_ids.device_id": _things_stack,
    "identifiers.0.device_ids.device_id": _things_console,
    "identifiers.0.gateway_ids.gateway_id": _things_console,
    "hotspots.0.id": _helium,
    "router_uuid": _helium,
}
_MARK = re.compile(rf"((?:(?!\d+\.)[^.]+\.)*?)({'|'.join(map(re.escape, _SERVERS))})")
_mark = lru_cache(maxsize=4096)(_MARK.fullmatch)
_part_of_a_time = lru_cache(maxsize=4096)(_PART_OF_A_TIME.fullmatch)


def is_event(fields: Fields) -> bool:
    """Whether the fields are those of one event, and not of several under their keys."""
    marks = [mark[2] for mark in filter(None, map(_mark, fields))]
    return 0 < len(marks) == len(set(marks))


def uplinks(source: SourceFile, records: Iterable[FlatRecord]) -> Iterator[FlatRecord]:
    """The records, without a server's events other than uplinks. An event may be nested."""
    entity = ""
    for line, fields in records:
        if "index._index" in fields:
            continue  # `tshark -T ek` puts such a line before each packet.
        marks = list(filter(None, map(_mark, fields)))
        if not all(_is_uplink(mark, fields) for mark in marks):
            source.skip("not an uplink")
            continue
        if "last_changed" in fields:
            # Home Assistant may name an entity only in the first of its states.
            entity = fields.setdefault("entity_id", entity)
        _complete_times(fields)
        yield line, fields


def _complete_times(fields: Fields) -> None:
    for part in list(filter(None, map(_part_of_a_time, fields))):
        if not (value := fields[part[0]]):
            continue
        if part["gateways"]:
            # Early ChirpStack gives only the times of those gateways that have a clock.
            fields.setdefault(f"{part['gateways']}.time", value)
        elif (seconds := f"{part['protobuf']}.seconds") in fields:
            fields[seconds] += f".{value:0>9}"


def _is_uplink(mark: re.Match[str], fields: Fields) -> bool:
    if envelope := mark[1]:
        fields = {k[len(envelope) :]: v for k, v in fields.items() if k.startswith(envelope)}
    return _SERVERS[mark[2]]({path.partition(".")[0] for path in fields}, fields)
