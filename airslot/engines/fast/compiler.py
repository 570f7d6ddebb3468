"""Compiles a kernel with all the rules, once, and keeps it on disk."""

import fcntl
import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from airslot_protocol.rules import RULES

log = logging.getLogger(__name__)

# Rules allocate nothing, so arrays need no reference counts, which would take most of the time.
_FLAGS = {"_nrt": False, "error_model": "numpy"}

Kernel = Callable[..., int]


class Stopped(BaseException):
    """Compiling was interrupted. Numba would catch and reword an `Exception`."""


class _Watch(event.Listener):  # type: ignore[misc]
    """Hears of each compiler pass, which a kernel from the cache has none of."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._told = stop, False

    def on_start(self, _: object) -> None:
        if not self._told:
            self._told = True
            log.info("Compiling the fast engine for this family of schedulers. This happens once.")
        if self._stop.is_set():
            raise Stopped

    def on_end(self, _: object) -> None:
        pass


def compiled(kernel: Kernel, arguments: tuple[Any, ...], stop: threading.Event) -> Kernel:
    """The kernel as machine code. `arguments` give the types. Raises `Stopped` if `stop` is set."""
    dispatcher = _dispatcher(kernel)
    if not dispatcher.signatures:
        with _alone(kernel.__name__, stop), event.install_listener("numba:run_pass", _Watch(stop)):
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return dispatcher  # type: ignore[no-any-return]


@cache
def _dispatcher(kernel: Kernel) -> Any:
    _register_rules()
    folder, usual = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(kernel, cache=folder is not None, nogil=True, **_FLAGS)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _register_rules() -> None:
    for function in RULES:
        # Inlining them all nearly doubles the speed, and adds a fifth to the time to compile.
        register_jitable(no_cfunc_wrapper=True, forceinline=True, **_FLAGS)(function)


@cache
def _cache_folder() -> Path | None:
    """A folder named by all the sources, since Numba misses an edit to a rule in another file."""
    sources = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for folder in sorted({Path(function.__code__.co_filename).parent for function in RULES}):
        for path in sorted(folder.glob("*.py")):
            sources.update(path.read_bytes())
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
                (folder := ours / sources.hexdigest()[:16]).mkdir(exist_ok=True)
                return folder
    log.warning("No cache folder is writable, so each run compiles. Set NUMBA_CACHE_DIR.")
    return None


@contextmanager
def _alone(name: str, stop: threading.Event) -> Iterator[None]:
    """Let one process compile while the others wait for its result."""
    folder = _cache_folder()
    with (folder / f"{name}.lock").open("w") if folder else tempfile.TemporaryFile() as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if stop.wait(0.05):
                    raise Stopped from None
                continue
            except OSError:
                pass  # Some network file systems have no locks. Compiling twice does no harm.
            break
        yield
