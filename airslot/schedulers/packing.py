"""Turns what `plugins=` takes into files, since those reach every process and cluster.

A class becomes a file that holds a copy of it, with the values that it refers to. So its content
changes whenever the class or its trained weights do, and a sweep's saved runs go by that.
"""

import atexit
import hashlib
import io
import marshal
import os
import pickle
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import cloudpickle

from airslot.errors import InputError
from airslot.schedulers.plugins import schedulers_in
from airslot_protocol.plugin import is_ours

Plugin: TypeAlias = str | os.PathLike[str] | type

_FILE = '''"""A copy of the class {name}. A sweep also watches the modules that it names."""

from airslot.schedulers.packing import unpacked

if False:
    import {modules}

scheduler = unpacked(__name__, {python!r}, {data!r})
'''
_PACKING = threading.Lock()


def as_files(plugins: Iterable[Plugin]) -> list[Path]:
    """The absolute path of each plug-in. A class is first written to a temporary file."""
    if isinstance(plugins, str | os.PathLike | type):
        plugins = [plugins]
    files = []
    for plugin in plugins:
        if not isinstance(plugin, str | os.PathLike | type):
            raise InputError(f"plugins holds {plugin!r:.80}, which is neither a file nor a class.")
        files.append(_packed(plugin) if isinstance(plugin, type) else Path(plugin).absolute())
    return files


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes equal classes as equal bytes, and notes the modules that they need."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules = {"airslot"}

    def persistent_id(self, thing: Any) -> None:
        """Pickle calls this for every object, so it is where the modules are noted."""
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            # cloudpickle would drop the file's name. Version 2 writes equal code in equal bytes.
            return marshal.loads, (marshal.dumps(_without_folder(thing), 2),)
        recipe = super().reducer_override(thing)
        if recipe is NotImplemented:
            self.modules.add(str(getattr(thing, "__module__", "airslot")))
        elif isinstance(thing, type):
            # cloudpickle tags a class with a random id. With that, no two copies would be equal,
            # and loading one here would overwrite the user's own class.
            parts = [None if _is_tag(part) else part for part in recipe[1]]
            return recipe[0], tuple(parts), *recipe[2:]
        return recipe


class _DigestPickler(_Pickler):
    """Numba tags each of its functions with a random id, so this writes their Python instead."""

    def reducer_override(self, thing: Any) -> Any:
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return tuple, ([thing.py_func, repr(thing.targetoptions)],)
        return super().reducer_override(thing)


def _without_folder(code: CodeType) -> CodeType:
    """Code without its file's folder, which for a notebook changes with each start."""
    parts = [_without_folder(p) if isinstance(p, CodeType) else p for p in code.co_consts]
    return code.replace(co_filename=Path(code.co_filename).name, co_consts=tuple(parts))


def _is_tag(part: object) -> bool:
    return isinstance(part, str) and re.fullmatch("[0-9a-f]{32}", part) is not None


def _pickled(plugin: type, kind: type[_Pickler] = _Pickler) -> tuple[bytes, list[str]]:
    """A class with the values that it refers to, and the names of the modules that it needs."""
    homes = {base.__module__ for base in plugin.__mro__[:-1] if not is_ours(base)}
    pickler = kind(stream := io.BytesIO())
    with _PACKING:
        # By name alone, a class would lose what was set on it since its module was imported.
        homes -= {*cloudpickle.list_registry_pickle_by_value(), *sys.stdlib_module_names}
        modules = [sys.modules[home] for home in homes if home in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            pickler.dump(plugin)
        except Exception as error:
            raise InputError(
                f"The class {plugin.__qualname__} refers to something that cannot be copied to "
                f"another process ({error}). Make that in setup(self)."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    named = sorted(name for name in pickler.modules if re.fullmatch(r"[\w.]+", name, re.ASCII))
    return stream.getvalue(), [name for name in named if name in sys.modules]


def class_digest(plugin: type) -> bytes:
    """A hash of a class and the values that it refers to. Raises `InputError` if there is none."""
    return hashlib.sha256(_pickled(plugin, _DigestPickler)[0]).digest()


def _packed(plugin: Any) -> Path:
    """Write a copy of a class to a file whose name follows from its content."""
    schedulers_in(plugin, f"the class {plugin.__qualname__}")
    data, modules = _pickled(plugin)
    text = _FILE.format(
        name=plugin.name, modules=", ".join(modules), python=sys.version_info[:2], data=data
    )
    with _PACKING:
        path = _folder() / f"{plugin.name}-{hashlib.sha256(text.encode()).hexdigest()[:12]}.py"
        if not path.exists():
            path.write_text(text, encoding="utf-8")
    return path


def unpacked(module: str, python: tuple[int, int], data: bytes) -> type:
    """The class that `_packed` wrote, as a member of the module that is loading it."""
    if python != sys.version_info[:2]:
        raise RuntimeError("a class from Python {}.{} runs only there.".format(*python))
    plugin: type = pickle.loads(data)
    plugin.__module__ = module
    return plugin


@cache
def _folder() -> Path:
    folder, owner = tempfile.mkdtemp(prefix="airslot-classes-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # A forked child inherits this function.
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder)
