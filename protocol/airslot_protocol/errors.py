"""Whose mistake it was."""

from traceback import walk_tb

OUR_PACKAGES = ("airslot_ap", "airslot_device", "airslot_protocol")


class ProtocolError(Exception):
    """A peer sent something that the wire protocol does not allow."""


class SchedulerError(Exception):
    """A scheduler raised, or broke the rules of its family.

    `device` is the id of the node where it ran. Without slots, `at_ns` gives the time.
    """

    def __init__(
        self,
        name: str,
        slot: int,
        cause: BaseException,
        device: int | None = None,
        at_ns: int | None = None,
    ) -> None:
        if isinstance(cause.__cause__, StopIteration):  # A generator has wrapped it.
            cause = cause.__cause__
        detail = cause if isinstance(cause, RuleBroken) else f"{type(cause).__name__}: {cause}"
        where = "" if device is None else f" on device {device}"
        if device is not None and device < 0:
            where = f" on access point {-1 - device}"
        when = f"in slot {slot}" if at_ns is None else f"at {at_ns / 1e9:.6f} s"
        super().__init__(
            f"The scheduler '{name}' failed {when}{where}{_plug_in_line(cause)}: {detail}"
        )


class Unfit(Exception):
    """A scheduler cannot run as asked. `text` completes a sentence that starts with `key`."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(f"{key} {text}")
        self.key, self.text = key, text


class RuleBroken(Exception):
    """What a scheduler did wrong, in words that need no exception type before them.

    Further arguments fill the braces in the first, since compiled code cannot format text.
    """

    def __str__(self) -> str:
        text, *values = self.args
        return str(text).format(*values) if values else str(text)


def _plug_in_line(error: BaseException) -> str:
    """The last line reached in the first file that is not ours."""
    lines = [
        (frame.f_code.co_filename, line)
        for frame, line in walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("airslot", *OUR_PACKAGES)
    ]
    places = [f", at {file}, line {line}" for file, line in lines if file == lines[0][0]]
    return places[-1] if places else ""
