"""Starts child processes quickly, and ends them when the launcher ends, however it does.

The server reads lists of functions from its standard input and forks a child for each function.
Unlike multiprocessing's, it never imports the user's `__main__`.
"""

import asyncio
import contextlib
import gc
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import AsyncIterator, Callable, Sequence
from typing import IO, NamedTuple, NoReturn, TypeAlias

from airslot.engines.mqtt.resources import killed_by, shortage
from airslot.errors import InputError, RunError

ChildJob: TypeAlias = Callable[[], None]
_SERVER = -1


class ChildFailure(NamedTuple):
    """A child process that has failed.

    `job` is its number among all jobs, from 0. `how` ends a sentence that starts with its name.
    """

    job: int
    how: str
    killed: bool


class ForkServer:
    """A handle on the fork server. Calling it with picklable jobs starts a child for each."""

    def __init__(self, pipe: IO[bytes], reports: IO[bytes]) -> None:
        self._jobs, self._reports, self._unread = pipe, reports, b""

    async def __call__(self, jobs: list[ChildJob]) -> None:
        with contextlib.suppress(BrokenPipeError):  # `failures` will say so.
            await asyncio.to_thread(self._jobs.write, pickle.dumps(jobs))
            await asyncio.to_thread(self._jobs.flush)

    def failures(self) -> list[ChildFailure]:
        """The children that have failed since the last call. Raises if the server has."""
        news = self._reports.read(1 << 16)
        *lines, self._unread = (self._unread + (news or b"")).split(b"\n")
        failures = [ChildFailure(*json.loads(line)) for line in lines]
        for failure in [ChildFailure(_SERVER, "has died.", False)] if news == b"" else failures:
            if failure.job == _SERVER:
                raise RunError(f"The process that starts the nodes {failure.how}")
        return failures


@contextlib.asynccontextmanager
async def fork_server(descriptors: Sequence[int] = ()) -> AsyncIterator[ForkServer]:
    """Start a fork server, whose children end with the block. The first inherit `descriptors`."""
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with os.fdopen(reading, "rb", buffering=0) as reports:
        try:
            server = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", __name__, *map(str, (writing, *descriptors))],
                stdin=subprocess.PIPE,
                stdout=2,  # What a plug-in prints must stay out of --json.
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                pass_fds=(writing, *descriptors),
                start_new_session=True,  # Ctrl-C is for the launcher, which ends the run in order.
            )
        finally:
            os.close(writing)
        assert server.stdin is not None
        try:
            yield ForkServer(server.stdin, reports)
        finally:
            reports.close()
            with contextlib.suppress(BrokenPipeError):
                server.stdin.close()
            await asyncio.to_thread(server.wait)


def _serve(reports: int, descriptors: list[int]) -> None:
    lifeline, held = os.pipe()
    children: dict[int, int] = {}
    os.set_inheritable(reports, False)

    def reap(*_: object) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                job, status = children.pop(ended[0]), os.waitstatus_to_exitcode(ended[1])
                if status:
                    how = killed_by(-status) if status < 0 else f"exited with status {status}."
                    _report(reports, ChildFailure(job, how, killed=True))

    signal.signal(signal.SIGCHLD, reap)
    number = 0
    try:
        while True:
            jobs: list[ChildJob] = pickle.load(sys.stdin.buffer)
            gc.freeze()  # Or each child's collector would copy every page that they share.
            # No child may be reaped before it is on the list.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
            for job in jobs:
                if (child := os.fork()) == 0:
                    os.close(held)
                    _run_child(job, number, lifeline, reports)
                children[child] = number
                number += 1
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
            while descriptors:
                os.close(descriptors.pop())
    except EOFError:
        pass
    except Exception as error:
        _report(reports, ChildFailure(_SERVER, _failed(error), killed=False))
    finally:
        # None on the list has been reaped, so none of these ids can have passed to a stranger.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


def _run_child(job: ChildJob, number: int, lifeline: int, reports: int) -> NoReturn:
    def die_with_server() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)  # The server's group: a child that runs a program is in it.

    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=die_with_server, daemon=True).start()
        job()
    except Exception as error:
        _report(reports, ChildFailure(number, _failed(error), killed=False))
    finally:
        os._exit(0)


def _failed(error: Exception) -> str:
    known = shortage(error) or shortage(error.__context__ or error)
    if isinstance(error, InputError | RunError):
        known = known or str(error)
    if known is None:
        traceback.print_exc()
    return f"has failed. {known or repr(error)}"[:600]


def _report(reports: int, failure: ChildFailure) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(reports, json.dumps(failure).encode() + b"\n")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), [int(argument) for argument in sys.argv[2:]])
