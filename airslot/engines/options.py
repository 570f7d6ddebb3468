"""How a run is carried out. Nothing here changes its result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


class Progress(NamedTuple):
    """Where a run stands. `slots` is None if it has no end."""

    slot: int
    slots: int | None
    backlog: int
    throughput: float
    frames_per_slot: float


@dataclass(frozen=True)
class Credentials:
    """Files for a broker that wants them. One that is left out may be named in the environment."""

    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """`speed` paces the run at that multiple of real time. `stop` ends it after the slot.

    `start_watcher` is given the broker and the run's topics, once they are known.
    """

    broker: str | None = None
    embedded_broker: bool = False
    credentials: Credentials = field(default_factory=Credentials)
    run: str | None = None
    devices_per_process: int | None = None
    node_timeout_s: float = 10.0
    join_timeout_s: float = 120.0
    broker_timeout_s: float = 30.0
    patience_s: float = 10.0
    external: tuple[int, ...] = ()
    plugins: tuple[Path, ...] = ()
    interpret: bool = False
    speed: float | None = None
    forever: bool = False
    pcap: Path | None = None
    trace: Path | None = None
    overwrite: bool = False
    progress: Callable[[Progress], None] | None = None
    start_watcher: Callable[..., None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
