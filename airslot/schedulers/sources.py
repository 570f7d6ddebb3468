"""The source of plug-ins, as it was when they were loaded. A file may be edited during a run."""

import ast
import linecache
from contextlib import suppress
from functools import lru_cache
from types import CodeType

SOURCES: dict[str, bytes] = {}
"""By file."""

CARRIED: dict[CodeType, ast.FunctionDef | None] = {}
"""What came with a class, since its notebook or script may be out of reach."""


def definition(code: CodeType) -> ast.FunctionDef | None:
    """None for a `lambda`, and where Python keeps no source, as at its own prompt."""
    if code in CARRIED:
        return CARRIED[code]
    source = SOURCES.get(code.co_filename) or "".join(linecache.getlines(code.co_filename))
    return _definitions(source).get((code.co_name, code.co_firstlineno))


@lru_cache(maxsize=32)
def _definitions(source: str | bytes) -> dict[tuple[str, int], ast.FunctionDef]:
    with suppress(SyntaxError):
        return {
            (node.name, min([node.lineno, *(part.lineno for part in node.decorator_list)])): node
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.FunctionDef)
        }
    return {}
