"""The three kinds of scenario, and what each one assumes.

Code asks for a trait, such as `control_frames_collide`, and never for the name of a kind.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["uplink", "deadline", "network"]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a kind of scenario assumes. The papers' kinds are a network with ideal settings."""

    # What a run must achieve. Exactly one of these three is true.
    wants_stable_queues: bool = False
    """A run succeeds if no queue grows."""
    has_targets: bool = False
    """Packets come with deadlines, each link has a target ratio, and `scale` multiplies it."""
    has_needs: bool = False
    """Groups state needs for delivery, latency and battery life."""

    # Time.
    counts_seconds: bool = False
    """Lengths and results are in seconds, and packets arrive at any instant within a slot."""

    # The radio.
    receiver_per_link: bool = False
    """Each link has a receiver of its own, which only its neighbours in a graph disturb."""
    control_frames_collide: bool = False
    """Any two frames can disturb each other, and a radio that is sending hears nothing."""
    standard_frames: bool = False
    """Frames have a standard's header and checksum, and the turnaround is silence."""
    counts_energy: bool = False
    """A radio pays for all of its listening, and devices have batteries."""


TRAITS: dict[str, Traits] = {
    "uplink": Traits(wants_stable_queues=True),
    "deadline": Traits(has_targets=True, receiver_per_link=True),
    "network": Traits(
        has_needs=True,
        counts_seconds=True,
        control_frames_collide=True,
        standard_frames=True,
        counts_energy=True,
    ),
}
