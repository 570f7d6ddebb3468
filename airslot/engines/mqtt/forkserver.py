"""Starts child processes quickly, and ends them when the launcher ends, however it does.

The server reads lists of functions from its standard input and forks a child for each function.
Unlike multiprocessing's, it never imports the user's `__main__`.
"""

import asyncio
import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import NoReturn, TypeAlias

from airslot.errors import RunError

Job: TypeAlias = Callable[[], None]


@contextlib.asynccontextmanager
async def fork_server(
    descriptors: Sequence[int] = (),
) -> AsyncIterator[Callable[[list[Job]], Awaitable[None]]]:
    """Give a function that starts picklable jobs. The first batch inherits `descriptors`."""
    server = subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", __name__, *map(str, descriptors)],
        stdin=subprocess.PIPE,
        stdout=2,  # What a plug-in prints must stay out of --json.
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        pass_fds=descriptors,
        start_new_session=True,  # Ctrl-C is for the launcher, which then ends the run in order.
    )
    orders = server.stdin
    assert orders is not None

    async def start(jobs: list[Job]) -> None:
        try:
            await asyncio.to_thread(orders.write, pickle.dumps(jobs))
            await asyncio.to_thread(orders.flush)
        except BrokenPipeError:
            raise RunError("The process that starts the nodes has died.") from None

    try:
        yield start
    finally:
        with contextlib.suppress(BrokenPipeError):
            orders.close()
        await asyncio.to_thread(server.wait)


def _serve(descriptors: list[int]) -> None:
    lifeline, held = os.pipe()
    children: list[int] = []
    try:
        while True:
            jobs: list[Job] = pickle.load(sys.stdin.buffer)
            gc.freeze()  # Or each child's collector would copy every page that they share.
            for job in jobs:
                if (child := os.fork()) == 0:
                    os.close(held)
                    _be_child(job, lifeline)
                children.append(child)
            while descriptors:
                os.close(descriptors.pop())
    except EOFError:
        pass
    finally:
        # No child was reaped before now, so none of these ids can have passed to a stranger.
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


def _be_child(job: Job, lifeline: int) -> NoReturn:
    def die_with_server() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=die_with_server, daemon=True).start()
        job()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve([int(argument) for argument in sys.argv[1:]])
