"""Writes the commented scenario that `airslot init` prints for a LoRaWAN server's log."""

import json
import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from airslot.errors import InputError
from airslot.scenario.from_log import FromLog
from airslot.scenario.keys import KeyProblem
from airslot.scenario.messages import explain
from airslot.scenario.readers.lorawan_log import LorawanLog
from airslot.wording import counted, duration, percent, printable

_LISTED_GATEWAYS = 50

_TEMPLATE = """\
{about}
#
#   airslot run FILE --engine fast         sets the log's delivery beside the run's
#   airslot capacity FILE --grow logged    says how many such devices fit

kind = "network"
# duration_s = 86400  # Without this, the run lasts as long as the log: {length}.
{channels}

[radio]
{preset}

[[devices]]
name = "logged"
# count = {twice}  # A count above the log's {devices} adds copies of its devices.
{missing}# An example, which every device must meet. With coverage = 0.95, 5% may miss it.
needs = {{ delivery = 0.9 }}

[devices.from_log]
{keys}
without_gateways = {without}  # Name gateways here to run the network without them.

# The gateways, with the share of all frames that each received, and that only it received:
{gateways}
"""


def scenario_text(path: Path, options: Mapping[str, Any]) -> str:
    """A scenario that runs from any folder. `options` are further keys of `from_log`."""
    table = {"file": str(path), **options}
    try:
        keys = FromLog.model_validate(table)
        log = keys.read()
        keys.gateways()
    except ValidationError as error:
        raise InputError(f"--set: {explain(error, table)}") from None
    except KeyProblem as problem:
        raise InputError(f"--set: {problem}") from None
    table["file"] = str(keys.file.resolve())
    table.pop("without_gateways", None)

    about = [f"The LoRaWAN network in {log.reading.describe()}.", *log.reading.warnings]
    channels = f"channels = {log.channels}  # The log's uplinks use so many frequencies."
    no_channels = "# channels = 8  # The log does not show how many are used. Please check."
    found = "The log's frequencies lie in this region."
    guessed = 'A guess, since the log does not tell. The other is "lora-us915".'
    return _TEMPLATE.format(
        about="\n#\n".join(map(_comment, about)),
        length=duration(max(int(times_ns[-1]) for times_ns in log.times_ns) / 1e9),
        channels=channels if log.channels else no_channels,
        preset=f'preset = "lora-{log.region or "eu868"}"  # {found if log.region else guessed}',
        twice=2 * len(log.labels),
        devices=len(log.labels),
        missing=_guesses(log),
        keys="\n".join(f"{key} = {_toml(value)}" for key, value in table.items()),
        without=_toml(keys.without_gateways),
        gateways="\n".join(_gateway_lines(log)),
    )


def _comment(text: str) -> str:
    return textwrap.fill(printable(text), 100, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _guesses(log: LorawanLog) -> str:
    """The group's keys for what the log does not tell."""
    guesses = {
        "sf = 7": any(frame.sf is None for frame in log.usual),
        "packet_bytes = 10": any(frame.payload_bytes is None for frame in log.usual),
    }
    remark = "  # A guess, since the log does not tell. Please correct it.\n"
    return "".join(line + remark for line, is_needed in guesses.items() if is_needed)


def _gateway_lines(log: LorawanLog) -> list[str]:
    heard = [frame.receptions for own in log.frames for frame in own]
    received = Counter(gateway for receptions in heard for gateway, _ in receptions)
    alone = Counter(receptions[0][0] for receptions in heard if len(receptions) == 1)
    lines = [
        f"#   {percent(count / len(heard)):>7} {percent(alone[gateway] / len(heard)):>7}  "
        + _toml(log.gateways[gateway])
        for gateway, count in received.most_common(_LISTED_GATEWAYS)
    ]
    rest = len(received) - len(lines)
    return lines + [f"#   And {counted(rest, 'other')}."] * bool(rest)
