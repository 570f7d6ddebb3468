"""Messages for the limits that a run of many processes meets, beyond those in `system.limits`."""

import errno
import resource
import signal

from airslot.system import limits

_FEWER = "Put more devices in each process with --devices-per-process, or use --engine local."


def too_few_files(needed: int) -> str:
    return (
        f"A process may open only {limits.open_files():,} files here, and the broker needs "
        f"{needed:,}. Raise the limit with ulimit -n. {_FEWER}"
    )


def shortage(error: BaseException) -> str | None:
    """The message for an error that came of a limit of the host, or None for any other error."""
    if lack := limits.shortage(error):
        return lack
    if getattr(error, "errno", None) == errno.EAGAIN or str(error) == "can't start new thread":
        soft = resource.getrlimit(resource.RLIMIT_NPROC)[0]
        limit = "" if soft == resource.RLIM_INFINITY else f" (ulimit -u is {soft:,})"
        return f"The host allows no more processes or threads{limit}. {_FEWER}"
    return None


def killed_by(number: int) -> str:
    """How a signal ended a process, as the end of a sentence."""
    if number == signal.SIGKILL:
        return f"was killed, as happens when the host runs out of memory. {_FEWER}"
    return f"was ended by signal {number} ({signal.strsignal(number)})."
