"""The watcher of `airslot run --watch`, in a process of its own so that it cannot slow the run.

Its standard input brings the broker and the topics, which keeps a password off the command line.
It ends when that closes, and so never outlives the run's process.
"""

import asyncio
import contextlib
import math
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator

from airslot.errors import RunError

_EXIT_WAIT_S = 10.0


@contextlib.contextmanager
def watcher_process(listener: socket.socket, host: str) -> Iterator[Callable[..., None]]:
    """Start the watcher. Yields the function that tells it the broker and the topics."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(listener.fileno()), host],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        pass_fds=[listener.fileno()],
        start_new_session=True,  # Ctrl-C is for the run, whose end the page should still get.
    )
    listener.close()
    pipe = child.stdin
    assert pipe is not None

    def start(*where: object) -> None:
        with contextlib.suppress(BrokenPipeError):
            pipe.write(pickle.dumps(where))

    try:
        yield start
    finally:
        pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_EXIT_WAIT_S)
        child.kill()
        child.wait()


async def _watch(listener: socket.socket, host: str) -> None:
    from airslot.pages.live.server import serve

    broker, topics = pickle.load(sys.stdin.buffer)
    task = asyncio.create_task(serve(listener, host, broker, topics, math.inf))

    def stop() -> None:
        asyncio.get_running_loop().remove_reader(sys.stdin)
        task.cancel()

    asyncio.get_running_loop().add_reader(sys.stdin, stop)
    await task


if __name__ == "__main__":
    try:
        asyncio.run(_watch(socket.socket(fileno=int(sys.argv[1])), sys.argv[2]))
    except (EOFError, asyncio.CancelledError):
        pass
    except RunError as error:
        sys.exit(f"The watcher has ended. {error}")
