"""A scenario's tables and keys."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    ValidationError,
    model_validator,
)

from airslot.errors import InputError
from airslot.scenario.chains import NamedChain
from airslot.scenario.conflicts import Conflicts
from airslot.scenario.fading import Fading, OnOff
from airslot.scenario.from_log import FromLog
from airslot.scenario.keys import (
    Count,
    Index,
    KeyProblem,
    Keys,
    NonNegative,
    Number,
    Positive,
    Probability,
    Seconds,
    Whole,
)
from airslot.scenario.messages import explain
from airslot.scenario.migration import FORMAT, migrated
from airslot.scenario.needs import Needs
from airslot.scenario.overrides import override
from airslot.scenario.radio import MAX_CHANNELS, Dbm, PacketBytes, RadioKeys
from airslot.scenario.site import (
    MAX_ACCESS_POINTS,
    MAX_INTERFERERS,
    AccessPointKeys,
    InterfererKeys,
    LossDb,
    Positions,
    SiteKeys,
)
from airslot.scenario.sweep import SweepTable
from airslot.scenario.traffic import Log, Traffic
from airslot_protocol.kinds import TRAITS, Kind, Traits
from airslot_protocol.settings import Option

_NO_SLOTS = ("slots", None)
DEFAULT_DURATION_S = 600.0

Duration = Annotated[Number, Field(ge=0.01, le=1e9)]


Exponent = Annotated[Whole, Field(ge=0, le=16)]
Tries = Annotated[Whole, Field(ge=0, le=255)]


# A later key of a group is not reserved, so that no released scenario is refused.
_RESERVED_NAMES = {"name", "count", "fading", "traffic", "buffer", "target", "needs"}
_RESERVED_NAMES |= {"timer_mean_us", "battery_mah"}


def _an_option(value: Any) -> Any:
    if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError("an option is a finite number, a text, true or false")


class Scheduler(Keys):
    """The `[scheduler]` table.

    A key that the named scheduler does not use is allowed, so that `name` can be varied.
    """

    name: str | None = None
    k: Count | None = None
    statistics: Literal["known", "learned"] = "known"
    timer_mean_us: Duration | None = None
    control_us: Duration | None = None
    rounds: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    parts: Count = 2
    sleep: bool | None = None
    min_be: Exponent | None = None
    max_be: Exponent | None = None
    backoffs: Tries | None = None
    retries: Tries | None = None
    cell_us: Duration | None = None
    margin_db: Annotated[Number, Field(ge=-30, le=60)] | None = None
    repeats: Annotated[Whole, Field(ge=1, le=15)] | None = None
    options: dict[str, Annotated[Option, BeforeValidator(_an_option)]] = {}


class Group(Keys):
    """One of `[[devices]]`: devices that have the same keys."""

    name: str | None = None
    count: Count | None = None
    fading: Fading = OnOff(kind="on-off", p=1.0)
    traffic: Traffic | None = None
    from_log: FromLog | None = None
    buffer: Count | None = None
    overflow: Literal["drop-newest", "drop-oldest"] | None = None
    target: Probability | None = None
    timer_mean_us: Duration | None = None
    needs: Needs | None = None
    battery_mah: Positive | None = None
    base_ua: NonNegative | None = None
    packet_bytes: PacketBytes | None = None
    positions: Positions | None = None
    power_dbm: Dbm | None = None
    extra_loss_db: LossDb | None = None
    sf: Annotated[Whole, Field(ge=7, le=12)] | None = None
    confirmed: bool | None = None

    @property
    def arrivals(self) -> Traffic:
        """What makes the group's packets: its `traffic`, or its `from_log`."""
        found = self.from_log or self.traffic
        assert found, "Validation has checked that there is one."
        return found

    @property
    def log(self) -> Log | None:
        """The log that the group replays, if it does."""
        return self.arrivals if isinstance(self.arrivals, Log) else None

    @model_validator(mode="after")
    def _has_arrivals(self) -> Self:
        if not (self.traffic or self.from_log):
            raise KeyProblem("traffic", "is missing.")
        if self.traffic and self.from_log:
            raise KeyProblem("traffic", "is set, but from_log gives the traffic. Remove one.")
        return self

    @model_validator(mode="after")
    def _can_overflow(self) -> Self:
        if self.overflow == "drop-oldest" and self.arrivals.kind == "live":
            raise KeyProblem("overflow", 'is "drop-oldest", but a live message is kept whole.')
        if self.overflow == "drop-oldest" and not self.buffer:
            raise KeyProblem("overflow", "is set, but there is no buffer to fill. Add buffer = 1.")
        return self

    @model_validator(mode="after")
    def _name_fits_in_a_key(self) -> Self:
        name = self.name
        if name is not None and (not re.fullmatch(r"[\w -]{1,64}", name) or name.strip() != name):
            raise KeyProblem("name", f"is {name!r}. Use up to 64 letters, digits, spaces, _ and -.")
        if name and (name.isdecimal() or name in _RESERVED_NAMES):
            raise KeyProblem("name", f"is {name!r}, which --set would take for an index or a key.")
        return self


class Fault(Keys):
    """One of `[[faults]]`: a node that is down or cut off for a while."""

    kind: Literal["down", "blackout"] = "down"
    device: Annotated[
        Annotated[Index, Tag("id")] | Annotated[Literal["ap"], Tag("name")],
        Discriminator(lambda value: "name" if isinstance(value, str) else "id"),
    ]
    slot: Index
    until: Index | None = None

    @model_validator(mode="after")
    def _ends_later(self) -> Self:
        if self.until is not None and self.until <= self.slot:
            raise KeyProblem("until", f"is {self.until}, but it must come after slot, {self.slot}.")
        return self


# The keys that some kinds of scenario have no use for, and the kinds that do.
_ONLY_IN: dict[str, tuple[Kind, ...]] = {
    "conflicts": ("deadline",),
    "radio.capture": ("uplink", "network"),
    "devices.target": ("deadline", "network"),
    "devices.timer_mean_us": ("deadline", "network"),
}
_NETWORK_KEYS = {
    "": "hearing site access_points interferers",
    "scheduler.": "sleep",
    "radio.": "receivers drift_ppm power_dbm noise_dbm cca_dbm send_ma listen_ma sleep_ua wake_uc",
    "devices.": "battery_mah base_ua packet_bytes positions power_dbm extra_loss_db from_log",
}
_ONLY_IN |= {
    table + key: ("network",) for table, keys in _NETWORK_KEYS.items() for key in keys.split()
}

# The keys that would change the links, by their table. A network from a log cannot have them.
_LINK_KEYS = {
    "": "access_points site hearing interferers",
    "radio.": "power_dbm noise_dbm",
    "devices.0.": "positions power_dbm extra_loss_db",
}


class Scenario(Keys):
    """A network, its traffic and a scheduler. Get one from `airslot.load`."""

    format: Literal[1, 2] = 2
    kind: Kind
    slots: Count = 2000
    warmup: Index = 0
    duration_s: Seconds | None = None
    warmup_s: Annotated[NonNegative, Field(le=1e9)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=1 << 53)] = 1
    channels: Annotated[Whole, Field(ge=1, le=MAX_CHANNELS)] | None = None
    admission: Literal["exact", "coin"] = "exact"
    scale: Annotated[NonNegative, Field(le=1e6)] = 1.0
    input_slot_us: Annotated[Positive, Field(ge=0.01)] | None = None
    scheduler: Scheduler = Scheduler()
    radio: RadioKeys = RadioKeys()
    conflicts: Conflicts | None = None
    hearing: Conflicts | None = None
    site: SiteKeys | None = None
    access_points: Annotated[list[AccessPointKeys], Field(max_length=MAX_ACCESS_POINTS)] | None = (
        None
    )
    interferers: Annotated[list[InterfererKeys], Field(max_length=MAX_INTERFERERS)] | None = None
    chains: dict[str, NamedChain] = {}
    devices: Annotated[list[Group], Field(min_length=1)]
    faults: list[Fault] = []
    sweep: SweepTable | None = None

    _source: str = PrivateAttr("scenario")

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_its_format(cls, data: Any) -> Any:
        return migrated(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.duration_s and "slots" in self.model_fields_set:
            raise KeyProblem("slots", "and duration_s both give the length of the run. Drop one.")
        if self.warmup and self.warmup_s:
            raise KeyProblem(
                "warmup", "and warmup_s both give the length of the warm-up. Drop one."
            )
        if self.seconds is None and self.warmup >= self.slots:
            raise KeyProblem(
                "warmup", f"is {self.warmup}, but it must be below slots, {self.slots}."
            )
        return self

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.traits.receiver_per_link and (self.channels or 1) > 1:
            raise KeyProblem("channels", f"is {self.channels}, but the deadline model has one.")
        groups = {f"devices.{place}.": group for place, group in enumerate(self.devices)}
        for place, group in groups.items():
            needs = group.needs or Needs()
            if not self.traits.has_needs and (needs.share is not None or needs.battery_years):
                text = 'is set, but it applies only to kind = "network", except for age_s.'
                raise KeyProblem(f"{place}needs", text)
        for path, kinds in _ONLY_IN.items():
            table, _, key = path.rpartition(".")
            own = {f"{table}.": getattr(self, table)} if table else {"": self}
            for place, keys in (groups if table == "devices" else own).items():
                value = getattr(keys, key)
                if self.kind not in kinds and value is not None and value is not False:
                    named = " or ".join(f'"{kind}"' for kind in kinds)
                    raise KeyProblem(place + key, f"is set, but it applies only to kind = {named}.")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        first: dict[str, int] = {}
        for place, group in enumerate(self.devices):
            if group.name and first.setdefault(group.name, place) != place:
                text = f"is '{group.name}', but devices.{first[group.name]} has that name already."
                raise KeyProblem(f"devices.{place}.name", text)
        return self

    @model_validator(mode="after")
    def _keys_suit_the_radio(self) -> Self:
        is_lora = bool(self.radio.values.region)
        if is_lora and not self.traits.standard_frames:
            text = f"is '{self.radio.preset}', but that applies only to kind = \"network\"."
            raise KeyProblem("radio.preset", text)
        for place, group in enumerate(() if is_lora else self.devices):
            if key := "sf" if group.sf else "confirmed" if group.confirmed else None:
                text = 'is set, but it needs a LoRa radio, such as radio.preset = "lora-eu868".'
                raise KeyProblem(f"devices.{place}.{key}", text)
        return self

    @model_validator(mode="after")
    def _log_stands_alone(self) -> Self:
        if not any(group.from_log for group in self.devices):
            return self
        if len(self.devices) > 1:
            raise KeyProblem(
                "devices",
                f"has {len(self.devices)} groups, but a group with from_log must be the only one, "
                "since a log cannot tell what its gateways would hear of other devices. To add "
                "devices like the logged ones, raise its count.",
            )
        tables = self, self.radio, self.devices[0]
        for table, (prefix, keys) in zip(tables, _LINK_KEYS.items(), strict=True):
            for key in keys.split():
                if getattr(table, key) is not None:
                    raise KeyProblem(
                        prefix + key,
                        "is set, but from_log gives the gateways and their signals, and a log "
                        "cannot tell what would be heard at another place or power. Remove it, "
                        "or describe the network by positions and traffic in place of from_log.",
                    )
        return self

    @model_validator(mode="after")
    def _site_is_whole(self) -> Self:
        placed = {f"devices.{place}.": group for place, group in enumerate(self.devices)}
        if not self.has_site:
            return self
        if self.hearing:
            raise KeyProblem(
                "hearing", "is set, but on a site the positions decide who hears whom."
            )
        for prefix, group in placed.items():
            if not group.positions:
                raise KeyProblem(
                    f"{prefix}positions",
                    "is missing, but on a site each group needs them, as in "
                    'positions = { kind = "box", size_m = [40, 30] }.',
                )
        first: dict[str, int] = {}
        for place in range(len(self.access_points or ())):
            if first.setdefault(name := self.access_point_name(place), place) != place:
                text = f"is '{name}', but access_points.{first[name]} has that name already."
                raise KeyProblem(f"access_points.{place}.name", text)
        return self

    @property
    def has_site(self) -> bool:
        """Whether the radios have positions. The `[site]` table itself may be left out."""
        placed = any(group.positions for group in self.devices)
        return bool(self.site or self.access_points or placed)

    @property
    def from_log(self) -> FromLog | None:
        """The log that gives the scenario its devices, gateways and links, if one does."""
        return self.devices[0].from_log

    def access_point_name(self, place: int) -> str:
        """As `--set access_points.NAME` and the results have it."""
        return (self.access_points or [])[place].name or str(place)

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]

    @property
    def seconds(self) -> float | None:
        """The length of the run, unless that is given in slots."""
        timed = self.traits.counts_seconds and "slots" not in self.model_fields_set
        return self.duration_s or (DEFAULT_DURATION_S if timed else None)

    def group_name(self, place: int) -> str:
        """As `--set devices.NAME` and the results have it."""
        return self.devices[place].name or str(place)

    def group_title(self, place: int) -> str:
        name = self.devices[place].name
        return f"'{name}'" if name else f"group {place}"

    @property
    def source(self) -> str:
        """The file or example that this came from, as messages name it."""
        return self._source

    @classmethod
    def parse(cls, data: Mapping[str, Any], source: str = "scenario") -> Self:
        """Validate the tables of a scenario. Raises `InputError` with the key and the cause."""
        if type(version := data.get("format")) is int and version > FORMAT:
            raise InputError(
                f"{source}: format is {version}, but this airslot reads up to {FORMAT}. Upgrade it."
            )
        try:
            scenario = cls.model_validate({k: v for k, v in data.items() if (k, v) != _NO_SLOTS})
        except ValidationError as error:
            raise InputError(f"{source}: {explain(error, data)}") from None
        scenario._source = source
        return scenario

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as by `--set`: `{"scheduler.k": 3}`."""
        data = self.tables()
        for key, value in changes.items():
            override(data, key, str(value) if isinstance(value, Path) else value, self._source)
        return self.parse(data, self._source)

    def tables(self) -> dict[str, Any]:
        """The scenario as plain tables, as `scenario.json` holds it."""
        unused = None if self.seconds is None else {"slots"}
        return self.model_dump(mode="json", exclude_none=True, exclude=unused)
