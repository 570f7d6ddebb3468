"""The disk cache of compiled rules: a folder for each, named by a hash of all that it uses."""

import fcntl
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args, get_type_hints

import numba

log = logging.getLogger(__name__)


class Stopped(BaseException):
    """Compiling was interrupted. Numba would catch and reword an `Exception`."""


@contextmanager
def cache_for(rule: Callable[..., Any], stop: threading.Event) -> Iterator[Path | None]:
    """Lock a rule's folder, so that one process compiles while others wait for its result.

    Yields None if no folder is writable. Raises `OSError` or `Stopped`.
    """
    if (root := _root()) is None:
        yield None
        return
    folder = root / f"{rule.__name__}-{_digest(rule)}"
    checksum = folder.with_suffix(".sealed")
    # The lock needs no room on the disk, so a full one can still be read.
    with checksum.open("a+b") as file:
        _lock(file.fileno(), stop)
        # Damaged machine code would abort the process that loads it.
        if checksum.read_bytes() != (contents := _contents(folder)):
            shutil.rmtree(folder, ignore_errors=True)
            contents = b""
        folder.mkdir(exist_ok=True)
        yield folder
        if (changed := _contents(folder)) != contents:
            checksum.write_bytes(changed)


def _lock(descriptor: int, stop: threading.Event) -> None:
    # Some network file systems have no locks. Compiling twice does no harm.
    with suppress(OSError):
        while True:
            with suppress(BlockingIOError):
                return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if stop.wait(0.05):
                raise Stopped


def _contents(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


@cache
def _root() -> Path | None:
    roots = (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # noqa: PTH111
        tempfile.gettempdir(),
    )
    for root in filter(None, roots):
        ours = Path(root, f"airslot-{os.getuid()}")
        with suppress(OSError):
            ours.mkdir(0o700, parents=True, exist_ok=True)
            # The cache holds code, so nobody else may own it.
            if ours.lstat().st_uid == os.getuid() and os.access(ours, os.W_OK):
                return ours
    log.warning("No cache folder is writable, so each run compiles. Set NUMBA_CACHE_DIR.")
    return None


def _digest(rule: Callable[..., Any]) -> str:
    """A hash of all that the machine code depends on. Numba would miss edits in other files."""
    tools = (Path(__file__).with_name(name) for name in ("lowering.py", "compiler.py"))
    parts = [sys.version, numba.__version__, *(path.read_text(encoding="utf-8") for path in tools)]
    seen: set[object] = set()

    def add(item: Any) -> None:
        if isinstance(item, int | float):
            parts.append(repr(item))
        elif isinstance(item, FunctionType | type) and item not in seen:
            seen.add(item)
            if isinstance(item, FunctionType):
                add_code(item.__code__, item.__globals__)
            if isinstance(item, FunctionType) or is_dataclass(item) or hasattr(item, "_fields"):
                parts.append(repr(hints := get_type_hints(item)))
                for hint in hints.values():
                    for inner in (hint, *get_args(hint)):
                        add(inner)

    def add_code(code: CodeType, names: dict[str, Any]) -> None:
        # Inner code would be written with its address, which differs in each process.
        inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        constants = [constant for constant in code.co_consts if constant not in inner]
        for body in inner:
            add_code(body, names)
        parts.append(f"{code.co_code.hex()} {code.co_names} {constants}")
        for name in code.co_names:
            if isinstance(module := names.get(name), ModuleType):
                for member in code.co_names if module.__name__.startswith("airslot") else ():
                    add(getattr(module, member, None))
            else:
                add(names.get(name))

    add(rule)
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
