"""One process of `Workers`: it answers jobs until its standard input closes."""

import logging
import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from airslot.errors import InputError, RunError
from airslot.schedulers.plugins import load_plugins


class _ToParent(logging.Handler):
    def __init__(self, line: Connection) -> None:
        super().__init__()
        self._line = line

    def emit(self, record: logging.LogRecord) -> None:
        self._line.send(("log", (record.levelno, record.getMessage())))


def _die_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(1)


def _serve(line: Connection, plugins: list[Path]) -> None:
    threading.Thread(target=_die_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    logging.getLogger("airslot").setLevel(logging.INFO)
    logging.getLogger("airslot").addHandler(_ToParent(line))
    while True:
        function, arguments = line.recv()
        try:
            load_plugins(plugins)
            reply = "result", function(*arguments)
        except (InputError, RunError) as error:
            reply = "error", error
        except Exception as error:
            reply = "error", RunError(f"{type(error).__name__}: {error}")
        line.send(reply)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])), [Path(path) for path in sys.argv[2:]])
