"""The file or named pipe that a capture is written to."""

import contextlib
import errno
import logging
import os
import threading
from io import FileIO
from pathlib import Path

from airslot.errors import InputError, RunError

log = logging.getLogger(__name__)

_READER_POLL_S = 0.05


class CaptureFile:
    """A capture's file or pipe. Raises `InputError` if the capture cannot go to `path`.

    It is opened before the run, but changed only by the first write. So a run that cannot start
    leaves an existing file as it was.
    """

    def __init__(self, path: Path, overwrite: bool, stop: threading.Event) -> None:
        if path == Path("-"):
            raise InputError("Standard output is for the summary. Capture to a file or a pipe.")
        self._path, self._written = path, 0
        try:
            self._new = not path.exists()
            if path.is_file() and not overwrite:
                raise InputError(f"{path} exists already. Choose another name, or add --overwrite.")
            if path.is_fifo():
                self._file = _open_pipe(path, stop)
            else:
                self._file = FileIO(path, "x" if self._new else "a")
        except OSError as error:
            raise InputError(f"{path}: a capture cannot go here. {error.strerror}.") from None

    def write(self, records: bytes) -> None:
        """Write whole records, unbuffered, so that a kill cannot lose them. Raises `RunError`."""
        if self._file.closed:
            return
        self._new, rest = False, memoryview(records)
        try:
            if not self._written and self._path.is_file():
                self._file.truncate(0)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._written += len(records)
        except BrokenPipeError:
            log.warning("Nobody reads %s any more. The run goes on without it.", self._path)
            self._file.close()
        except OSError as error:
            with self._file, contextlib.suppress(OSError):
                self._file.truncate(self._written)  # Half a record would make the file damaged.
            raise RunError(f"{self._path} could not be written. {error.strerror}.") from None

    def close(self) -> None:
        self._file.close()
        if self._new:
            self._path.unlink(missing_ok=True)


def _open_pipe(path: Path, stop: threading.Event) -> FileIO:
    """Open a named pipe once it has a reader. A plain `open` would wait too, but ignore Ctrl-C."""
    announced = False
    while not stop.is_set():
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        else:
            os.set_blocking(descriptor, True)
            return FileIO(descriptor, "w")
        if not announced:
            announced = True
            log.info("Waiting for a program to read %s.", path)
        stop.wait(_READER_POLL_S)
    return FileIO(os.devnull, "w")
