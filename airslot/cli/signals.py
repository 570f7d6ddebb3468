"""Ctrl-C, SIGTERM and a terminal that closes all ask for the same orderly end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130


def stop_signals() -> list[signal.Signals]:
    """The signals that stop a command. Under `nohup`, SIGHUP stays ignored."""
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * hangs_up]


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Within the block, a signal sets `stop`, and a third one raises `KeyboardInterrupt`."""
    count, asked = 0, False

    def handle(number: int, _: object) -> None:
        nonlocal count, asked
        # A terminal and a wrapper such as `make` may each pass on the same Ctrl-C.
        if (count := count + (number != signal.SIGHUP)) > 2:
            raise KeyboardInterrupt
        if not asked:
            asked = True
            # Setting the event here could deadlock with a wait on it that the signal interrupted.
            threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            # A terminal that closes sends SIGHUP more than once.
            signal.signal(number, signal.SIG_IGN if asked and number == signal.SIGHUP else handler)


def interrupt_on_signals() -> None:
    """From now on, the first stop signal raises `KeyboardInterrupt`, and the rest are ignored."""

    def handle(*_: object) -> None:
        ignore_signals()
        raise KeyboardInterrupt

    for number in stop_signals():
        signal.signal(number, handle)


def ignore_signals() -> None:
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)
