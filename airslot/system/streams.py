"""Standard output and error that do not take a run with them when they fail."""

import errno
import io
import os
import stat
import sys
from typing import Any, TextIO

from airslot.errors import RunError


class _Stream(io.FileIO):
    """A stream that drops what cannot be written, so that lost progress lines end no run."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failed(error)
            return len(data)

    def failed(self, error: OSError) -> None:
        pass


class _Output(_Stream):
    """Standard output. Losing it fails the command, unless its terminal has closed."""

    _failed_before = False

    def failed(self, error: OSError) -> None:
        # Python flushes once more as it exits, and that must not fail again.
        again, self._failed_before = self._failed_before, True
        if again or (error.errno == errno.EIO and stat.S_ISCHR(os.fstat(self.fileno()).st_mode)):
            return
        if error.errno == errno.EPIPE:
            sys.exit(1)  # As in `| head`, where the reader has what it wanted.
        # The results may have failed to be saved just before, on the same disk.
        before = f"{error.__context__}\n" if isinstance(error.__context__, RunError) else ""
        raise RunError(f"{before}Standard output could not be written. {error.strerror}.")


def guard_streams() -> None:
    """Replace `sys.stdout` and `sys.stderr` with streams that handle their own failures."""
    sys.stdout, sys.stderr = _reopened(sys.stdout, _Output), _reopened(sys.stderr, _Stream)


def _reopened(stream: TextIO | None, kind: type[_Stream]) -> TextIO:
    """A standard stream as one of ours. `stream` is None if it was closed at the start."""
    raw = kind(stream.fileno(), "w", closefd=False) if stream else kind(os.devnull, "w")
    # A label from a file may hold characters that the terminal's encoding lacks.
    return io.TextIOWrapper(
        io.BufferedWriter(raw),
        stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=True,
    )
