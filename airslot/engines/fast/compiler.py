"""Compiles a rule with all that it calls, once, and keeps it on disk."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any, get_type_hints

import numba
from numba.core import event
from numba.extending import register_jitable

from airslot.engines.fast.cache import Stopped, cache_for
from airslot.engines.fast.lowering import flags_for, numba_type
from airslot_protocol.rules import LARGE_RULES, RULES

log = logging.getLogger(__name__)

_COMPILING = threading.RLock()
_COMPILED: dict[Callable[..., int], Any] = {}
_REGISTERED: set[Callable[..., Any]] = set()


class _PassListener(event.Listener):  # type: ignore[misc]
    """At each of Numba's passes, logs the notice once and obeys `stop`. Cached code has none."""

    def __init__(self, stop: threading.Event, notice: str | None = None) -> None:
        self._stop, self._notice = stop, notice

    def on_start(self, _: object) -> None:
        if self._notice:
            log.info(self._notice)
            self._notice = None
        if self._stop.is_set():
            raise Stopped

    def on_end(self, _: object) -> None:
        pass


def compiled(rule: Callable[..., int], stop: threading.Event, notice: str | None = None) -> int:
    """The address of a rule as a C function. Its annotations give the types.

    Raises `Stopped` if `stop` is set. `notice` is logged if the cache does not have it.
    """
    with _COMPILING:
        if rule not in _COMPILED:
            _register_rules()
            with event.install_listener("numba:run_pass", _PassListener(stop, notice)):
                try:
                    with cache_for(rule, stop) as folder:
                        _COMPILED[rule] = _compile(rule, folder)
                except OSError as error:
                    log.warning(f"Compiled code cannot be kept for the next run. {error.strerror}.")
                    _COMPILED[rule] = _COMPILED.get(rule) or _compile(rule, None)
        return _COMPILED[rule].address  # type: ignore[no-any-return]


def _register_rules() -> None:
    """Let compiled code call every rule."""
    for function in set(RULES) - _REGISTERED:
        # Inlining them all nearly doubles the speed, and adds a fifth to the time to compile.
        inline = function not in LARGE_RULES
        register_jitable(no_cfunc_wrapper=True, forceinline=inline, **flags_for(function))(function)
        _REGISTERED.add(function)


def _compile(rule: Callable[..., int], folder: Path | None) -> Any:
    *arguments, result = map(numba_type, get_type_hints(rule).values())
    flags = flags_for(rule)
    if folder:
        # Numba would compile anew whenever the rule's file is moved or touched. The folder's name
        # already says what the code is, so let it watch a file that never changes.
        (anchor := folder / "anchor.py").open("a").close()
        code = rule.__code__.replace(co_filename=str(anchor), co_firstlineno=1)
        rule = FunctionType(code, rule.__globals__)
    # Loops are a few steps long here, and vector code for them only costs time.
    with _configured(CACHE_DIR=str(folder), LOOP_VECTORIZE=0):
        return numba.cfunc(result(*arguments), cache=folder is not None, **flags)(rule)


@contextmanager
def _configured(**values: object) -> Iterator[None]:
    usual = {name: getattr(numba.config, name) for name in values}
    vars(numba.config).update(values)
    try:
        yield
    finally:
        vars(numba.config).update(usual)
