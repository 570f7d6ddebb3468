"""Streams the frames on the air to files: pcapng for Wireshark, and JSON Lines."""

from pathlib import Path

DISSECTOR = Path(__file__).with_name("airslot.lua")
