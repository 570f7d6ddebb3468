"""Messages for too few open files and too little memory, with the limit and the way out."""

import atexit
import errno
import os
import resource
import subprocess
from contextlib import suppress

_ENOUGH_FILES, _MOST_ON_MACOS = 65_536, 10_240
_MEMORY_LIMITS = {resource.RLIMIT_AS: "ulimit -v", resource.RLIMIT_DATA: "ulimit -d"}
# The loader of libraries and `threading` give no errno when they cannot map memory.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot map zero-fill", "can't start new thread")


def open_files() -> int:
    """How many files this process may have open."""
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _ENOUGH_FILES if soft == resource.RLIM_INFINITY else soft


def allow_more_open_files() -> int:
    """Raise the soft limit as far as we may, and return it. Child processes inherit it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for most in _MOST_ON_MACOS, _ENOUGH_FILES:
        wanted = most if hard == resource.RLIM_INFINITY else min(hard, most)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return open_files()


def mind_memory_limit() -> None:
    """Under a memory limit, start a process that names the limit if this one dies silently.

    OpenBLAS and LLVM end the process when they get no memory, and no handler of ours runs.
    """
    if not memory_limit():
        return
    message = f"airslot ended abruptly, and may have run out of memory. {memory_advice()}"
    with suppress(OSError):
        reporter = subprocess.Popen(
            ["sh", "-c", 'read -r _ || echo "$0" >&2', message],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        atexit.register(reporter.communicate, b"\n")


def shortage(error: BaseException) -> str | None:
    """The message for an error that came of a limit, however a library wrapped it."""
    if isinstance(error, OSError) and error.errno == errno.EMFILE:
        return (
            f"Too many open files: the limit is {open_files():,}. "
            "Raise it (ulimit -n), or use fewer processes (--jobs, --devices-per-process)."
        )
    if (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (memory_limit() and any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY))
    ):
        return f"Out of memory. {memory_advice()}"
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__context__]
    return next(filter(None, map(shortage, filter(None, inner))), None)


def memory_limit() -> tuple[int, str] | None:
    """The lowest memory limit of this process, in bytes, and the command that changes it."""
    limits = [(resource.getrlimit(kind)[0], command) for kind, command in _MEMORY_LIMITS.items()]
    return min((limit for limit in limits if limit[0] != resource.RLIM_INFINITY), default=None)


def memory_advice() -> str:
    if limit := memory_limit():
        size, command = limit
        return f"The limit is {size >> 20:,} MiB. Raise it ({command}), or use fewer devices."
    size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (
        f"This machine has {size >> 20:,} MiB, and a container may get less. "
        "Use fewer devices, or fewer processes (--jobs, --devices-per-process)."
    )
