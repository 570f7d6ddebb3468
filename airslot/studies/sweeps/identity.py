"""Names a computation by all that its result depends on, so that a saved one is never stale."""

import ast
import hashlib
import json
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from airslot.scenario import Scenario
from airslot.scenario.loading import file_tables
from airslot.scenario.readers.text import digest
from airslot.schedulers.catalogue import CATALOGUE
from airslot_protocol.spec import Spec

_PACKAGES = "airslot", "airslot_ap", "airslot_channel", "airslot_device", "airslot_protocol"
_NOT_IN_A_RUN = {"cli", "pages", "mqtt", "capacity", "compare", "place"}


def code_digest() -> str:
    roots = [Path(str(files(package))) for package in _PACKAGES]
    sources = (
        path.read_bytes()
        for root in roots
        for path in sorted(root.rglob("*.py"))
        if _NOT_IN_A_RUN.isdisjoint(path.relative_to(root).parts)
    )
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def identify(scenario: Scenario, code: str, digest_of: Callable[[Path], str] = digest) -> str:
    """A hash of what a run depends on. Files count by name and content, so they may be moved."""
    tables = scenario.tables()
    del tables["seed"]
    for table in file_tables(tables):
        path = Path(table["file"])
        table["file"] = [path.name, digest_of(path)]
    spec = CATALOGUE.get(scenario.scheduler.name or "")
    plugin = [spec.compiled, *map(digest_of, _plugin_sources(spec))] if spec and spec.plugin else []
    whole = [code, tables, plugin]
    return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()[:24]


def _plugin_sources(spec: Spec) -> list[Path]:
    """A plug-in's file or package, and what that imports, short of installed libraries."""
    module = sys.modules[spec.plugin.__module__.partition(".")[0]]
    sources = _files_of(module.__file__, getattr(module, "__path__", ()))
    for path in sources:  # The list grows as it is read.
        for name in _imported(path.read_bytes()):
            if found := find_spec(name):
                more = _files_of(found.origin, found.submodule_search_locations or (), own=True)
                sources += [other for other in more if other not in sources]
    return sources


def _files_of(origin: str | None, folders: Iterable[str], own: bool = False) -> list[Path]:
    """The source files of a module or package. `own` leaves out what pip installed."""
    places = [Path(place) for place in [*folders] or filter(None, [origin])]
    return [
        path
        for place in places
        if not (own and {"site-packages", "dist-packages"} & set(place.parts))
        for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
        if path.is_file()
    ]


@lru_cache(maxsize=256)
def _imported(source: bytes) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    packages = {name.partition(".")[0] for name in names}
    return sorted(packages - {*_PACKAGES, *sys.stdlib_module_names, "__main__"})
