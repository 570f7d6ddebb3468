"""One process of `Workers`: it answers jobs until its standard input closes."""

import logging
import os
import pickle
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from airslot.errors import InputError, RunError
from airslot.schedulers.plugins import load_plugins
from airslot.system.limits import shortage
from airslot.system.streams import guard_streams


class _ToParent(logging.Handler):
    def __init__(self, line: Connection) -> None:
        super().__init__()
        self._line, self._said = line, set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:  # Each run would say it again.
            self._said.add(text)
            self._line.send(("log", (record.levelno, text)))


def _die_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(1)


def _as_ours(error: Exception) -> InputError | RunError:
    if isinstance(error, RunError):
        return error
    if lack := shortage(error):
        return RunError(lack)
    return error if isinstance(error, InputError) else RunError(f"{type(error).__name__}: {error}")


def _serve(line: Connection, plugins: list[Path], interpret: bool) -> None:
    guard_streams()
    threading.Thread(target=_die_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    logging.getLogger("airslot").setLevel(logging.INFO)
    logging.getLogger("airslot").addHandler(_ToParent(line))
    while True:
        job = line.recv_bytes()
        try:
            function, arguments = pickle.loads(job)  # This imports, which can meet a limit too.
            load_plugins(plugins, interpret)
            reply = "result", function(*arguments)
        except Exception as error:
            reply = "error", _as_ours(error)
        line.send(reply)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        to_parent = Connection(int(sys.argv[1]))
        _serve(to_parent, *to_parent.recv())
