"""Each process parses a file once, for as long as its content stays the same."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from airslot.errors import InputError
from airslot.scenario.readers.options import TableOptions
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.text import digest

T = TypeVar("T")


class CacheInfo(NamedTuple):
    parses: int
    hits: int


def parsed(parse: Callable[..., T], path: Path, options: TableOptions, *more: Hashable) -> T:
    """`parse(source, options, *more)`, or its earlier result. Results must be immutable."""
    return cast(T, _parsed(parse, path, digest(path), options, *more))


def cache_info() -> CacheInfo:
    """How often this process has parsed a file, and how often it has reused a result."""
    info = _parsed.cache_info()
    return CacheInfo(parses=info.misses, hits=info.hits)


@lru_cache(maxsize=32)
def _parsed(
    parse: Callable[..., object], path: Path, content: str, options: TableOptions, *more: Hashable
) -> object:
    result = parse(SourceFile(path, options.encoding), options, *more)
    if digest(path) != content:
        raise InputError(f"{path}: the file changed while it was read. Use a finished copy.")
    return result
