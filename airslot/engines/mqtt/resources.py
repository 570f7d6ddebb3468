"""What the host may run short of: open files, processes and memory."""

import contextlib
import errno
import signal
import sys

if sys.platform != "win32":  # There, the launcher says that it cannot run.
    import resource

_AMPLE_FILES = 10_240  # The most that macOS grants.
_FEWER = "Put more devices in each process with --devices-per-process, or use --engine local."


def allow_open_files() -> int:
    """Raise the soft limit as far as is useful and allowed, and return it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _AMPLE_FILES if hard == resource.RLIM_INFINITY else min(hard, _AMPLE_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return _AMPLE_FILES if soft == resource.RLIM_INFINITY else soft


def too_few_files(needed: int | None = None) -> str:
    limit = f"A process may open only {resource.getrlimit(resource.RLIMIT_NOFILE)[0]:,} files here"
    if needed is None:
        return f"{limit}, which is too few. Raise the limit with ulimit -n."
    return f"{limit}, and the broker needs {needed:,}. Raise the limit with ulimit -n. {_FEWER}"


def shortage(error: BaseException | None) -> str | None:
    """What the error says is lacking, with the way out. None if it is of another kind."""
    number = error.errno if isinstance(error, OSError) else None
    if number == errno.EMFILE:
        return too_few_files()
    if isinstance(error, MemoryError) or number == errno.ENOMEM:
        return f"There is too little memory{_limit(resource.RLIMIT_AS, 'v', 1024)}. {_FEWER}"
    if number == errno.EAGAIN or str(error) == "can't start new thread":
        limits = _limit(resource.RLIMIT_NPROC, "u") + _limit(resource.RLIMIT_AS, "v", 1024)
        return f"The host allows no more processes or threads{limits}. {_FEWER}"
    return None


def killed_by(number: int) -> str:
    if number == signal.SIGKILL:
        return f"was killed, as happens when the host runs out of memory. {_FEWER}"
    return f"was ended by signal {number} ({signal.strsignal(number)})."


def _limit(kind: int, flag: str, unit: int = 1) -> str:
    soft = resource.getrlimit(kind)[0]
    return "" if soft == resource.RLIM_INFINITY else f" (ulimit -{flag} is {soft // unit:,})"
