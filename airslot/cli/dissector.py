"""`airslot dissector`."""

from typing import Annotated

import typer

from airslot.engines.captures import DISSECTOR


def dissector(
    path: Annotated[bool, typer.Option("--path", help="Print only where the file is.")] = False,
) -> None:
    """Print the Wireshark dissector, in Lua, for the files of --pcap."""
    print(DISSECTOR if path else DISSECTOR.read_text(encoding="utf-8").rstrip())
