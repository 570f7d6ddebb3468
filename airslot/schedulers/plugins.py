"""Loads other people's schedulers: from files that the command line names, or entry points."""

import hashlib
import logging
import math
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from airslot.errors import InputError
from airslot.schedulers import protocols
from airslot.schedulers.catalogue import BUILT_IN, CATALOGUE, RESERVED
from airslot_ap.deadline import plugin as deadline
from airslot_ap.uplink import plugin as uplink
from airslot_device.deadline import plugin as distributed
from airslot_protocol.custom.interface import Protocol
from airslot_protocol.plugin import is_ours
from airslot_protocol.spec import Spec

log = logging.getLogger(__name__)

ENTRY_POINTS = "airslot.schedulers"

# A new base class of plug-ins goes here, with the function that makes a `Spec` of a subclass.
_BASES: dict[type, Callable[[Any, str], Spec]] = {
    uplink.UplinkScheduler: uplink.describe,
    deadline.DeadlineScheduler: deadline.describe,
    distributed.DistributedScheduler: distributed.describe,
    Protocol: protocols.describe,
}
_LOADING = threading.RLock()


def load_plugins(paths: Iterable[Path] = (), interpret: bool = False) -> None:
    """Put the installed schedulers and those in `paths` in the catalogue, in place of earlier ones.

    Each call runs the files anew, so that what one run left in their globals is gone. With
    `interpret`, every plug-in runs as Python, even one that says `compiled = True`.
    """
    with _LOADING:
        catalogue = dict(_installed())
        for path in dict.fromkeys(Path(path).absolute() for path in paths):
            catalogue = _joined(catalogue, _from_file(path))
        for name, spec in catalogue.items():
            # An older plug-in may have a method or a table of that name.
            if getattr(spec.plugin, "compiled", False) is True and not interpret:
                catalogue[name] = replace(spec, compiled=True)
        for name in CATALOGUE.keys() - catalogue.keys():
            del CATALOGUE[name]
        CATALOGUE.update(catalogue)


@contextmanager
def loaded(paths: Iterable[Path], interpret: bool = False) -> Iterator[None]:
    """Call `load_plugins`, and keep other threads from replacing the plug-ins within the block."""
    with _LOADING:
        load_plugins(paths, interpret)
        yield


def warn_if_unused(paths: Iterable[Path], used: Iterable[str | None]) -> None:
    """Warn if `paths` offer schedulers, and none of them is among the names that are `used`.

    Giving a plug-in does not choose it, and another scheduler's results are easily taken for its.
    """
    files = {str(path.absolute()) for path in paths}
    offered = [spec.name for spec in CATALOGUE.values() if spec.origin in files]
    if offered and set(used).isdisjoint(offered):
        log.warning(
            f"No plug-in was chosen, so these are not the results of {', '.join(offered)}. "
            f"Choose one with --set scheduler.name={offered[0]}, or in Python with "
            f'airslot.load(scenario, {{"scheduler.name": "{offered[0]}"}}).'
        )


@cache
def _installed() -> dict[str, Spec]:
    """The built-in and installed schedulers. A broken package is left out, with a warning."""
    catalogue = BUILT_IN
    for point in entry_points(group=ENTRY_POINTS):
        try:
            catalogue = _joined(catalogue, _from_entry_point(point))
        except InputError as error:
            log.warning("Left out %s", error)
    return catalogue


def _joined(catalogue: dict[str, Spec], entries: list[Spec]) -> dict[str, Spec]:
    joined = dict(catalogue)
    for entry in entries:
        other = joined.get(entry.name)
        if other and other.plugin is not entry.plugin and (other.plugin or other in RESERVED):
            owner = other.origin or "a built-in scheduler"
            raise InputError(
                f"{entry.origin}: the name '{entry.name}' is taken by {owner}. Choose another."
            )
        if not (other and other.plugin):
            joined[entry.name] = entry
    return joined


def _from_entry_point(point: EntryPoint) -> list[Spec]:
    origin = f"the entry point {point.value}"
    try:
        with redirect_stdout(sys.stderr):
            target = point.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{origin}: it failed to load. {type(error).__name__}: {error}") from error
    return schedulers_in(target, origin)


def _from_file(path: Path) -> list[Spec]:
    try:
        return _from_source(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: this plug-in cannot be read. {error.strerror}.") from None


def _from_source(path: Path, source: bytes) -> list[Spec]:
    module = ModuleType(f"airslot_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    # Dataclasses look their module up by name.
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):  # What it prints must stay out of --json.
            exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError):
            cause += ". Install that module, or put its folder on PYTHONPATH."
        raise InputError(f"{place}: this plug-in failed to load. {cause}") from error
    return schedulers_in(module, str(path))


def schedulers_in(target: object, origin: str) -> list[Spec]:
    """The `Spec` of a plug-in class, or those of the named classes that a module defines."""
    classes: list[Any] = [target] if isinstance(target, type) else []
    if isinstance(target, ModuleType):
        classes = [
            item
            for item in vars(target).values()
            if isinstance(item, type) and f"{item.__module__}.".startswith(f"{target.__name__}.")
        ]
    found = [
        (plugin, describe)
        for plugin in classes
        for base, describe in _BASES.items()
        if issubclass(plugin, base) and "name" in vars(plugin)
    ]
    if not found:
        raise InputError(
            f"{origin}: there is no scheduler in it. Derive a class from airslot.UplinkScheduler, "
            "DeadlineScheduler, DistributedScheduler or Protocol, and give it a name."
        )
    for plugin, _ in found:
        if flaw := _flaw(plugin):
            raise InputError(f"{origin}: {plugin.__name__} {flaw}")
    return [describe(plugin, origin) for plugin, describe in found]


def _flaw(plugin: Any) -> str | None:
    if not isinstance(plugin.name, str) or not re.fullmatch(r"[\w.+-]{1,64}", plugin.name):
        return f"cannot have the name {plugin.name!r}. Use up to 64 letters, digits and . _ + -"
    if not is_ours(plugin.__init__):
        return "has an __init__. Put that code in setup(self), and parameters in `defaults`."
    if not isinstance(plugin.defaults, dict):
        return 'needs a dict as its defaults, such as {"patience": 3}.'
    for key, value in plugin.defaults.items():
        # Options reach the nodes as JSON.
        plain = type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
        if not (isinstance(key, str) and plain):
            return (
                f"has {key!r}: {value!r:.80} in its defaults. "
                "An option is a bool, an int, a finite float or a str, under a name."
            )
    return None
