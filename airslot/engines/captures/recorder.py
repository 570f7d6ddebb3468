"""Collects the frames of a slot, and writes them to the captures of a run."""

import os
from bisect import bisect_right
from collections.abc import Callable
from contextlib import ExitStack, closing
from operator import attrgetter

from airslot.engines.captures import pcapng, trace
from airslot.engines.captures.capture_file import CaptureFile
from airslot.engines.options import RunOptions
from airslot.errors import InputError, RunError
from airslot_channel.transmission import Transmission
from airslot_protocol import lora
from airslot_protocol.frames import Data
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import Settings


class Recorder:
    """Writes a run's frames to the files of `--pcap` and `--trace`.

    It raises `InputError` if a file cannot be opened. An error in writing is kept in `failure`.
    """

    def __init__(self, settings: Settings, options: RunOptions) -> None:
        paths = [os.path.realpath(path) for path in (options.pcap, options.trace) if path]
        if len(set(paths)) < len(paths):
            raise InputError(f"--pcap and --trace are both {options.pcap}. Give each its own file.")
        self.failure: str | None = None
        self._settings = settings
        # Without slots, a frame that started earlier may still be on the air.
        self._lag_ns = _longest_frame_ns(settings) if settings.shape == "unslotted" else 0
        self._frames: list[Transmission] = []
        self._formats: dict[CaptureFile, Callable[[Settings, Transmission], bytes]] = {}
        self._headers: dict[CaptureFile, bytes] = {}
        with ExitStack() as opened:
            for path, header, record in (
                (options.pcap, pcapng.header(settings), pcapng.record),
                (options.trace, b"", trace.record),
            ):
                if path:
                    file = CaptureFile(path, options.overwrite, options.stop)
                    opened.enter_context(closing(file))
                    self._formats[file], self._headers[file] = record, header
            self.close = opened.pop_all().close

    def add(self, sent: Transmission) -> None:
        self._frames.append(sent)

    def flush(self, now_ns: int = NEVER) -> None:
        """Write the frames that started before `now_ns`. Call this after each slot.

        Frames are added as they end, and written in the order in which they started.
        """
        self._frames.sort(key=lambda sent: (sent.start_ns, sent.channel, sent.sender))
        done = bisect_right(self._frames, now_ns - self._lag_ns, key=attrgetter("start_ns"))
        frames, self._frames = self._frames[:done], self._frames[done:]
        for file, record in self._formats.items():
            records = b"".join([record(self._settings, sent) for sent in frames])
            try:
                file.write(self._headers.pop(file, b"") + records)
            except RunError as error:
                self.failure = str(error)


def _longest_frame_ns(settings: Settings) -> int:
    radio = settings.radio
    size = max([radio.measure(Data(0, 0, 1))[0], *(layout.size for layout in settings.frames)])
    if radio.region:
        return lora.REGIONS[radio.region].on_air_ns(size, max(lora.SFS), True)
    return radio.bytes_ns(size)
