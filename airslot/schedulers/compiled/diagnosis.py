"""Says where and why a plug-in does not compile, and refuses code that would lose fractions."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core import event, ir

from airslot.schedulers.compiled.structs import PRIVATE
from airslot_protocol.errors import RuleBroken

_PLACE = re.compile(r'^( *)File "(.*)", line (\d+)', re.MULTILINE)
_RAISED_FROM = re.compile(r"Raised from (.*) \((\d+)\)")
_ATTRIBUTE = re.compile(r"Unknown attribute '(\w+)' of type Plugin|setattr: \(Plugin\.(\w+) =")
_CAST = re.compile(r"_cast\((.+), class\((.+)\)\)")
_STRUCT = re.compile(r"numba\.(\w+)#\d+\(.*\)\)")


def compile_hook(
    hook: Any, kinds: tuple[Any, Any], files: Collection[str], left_out: Mapping[str, str]
) -> str | None:
    """Compile a hook for the types of a struct and a view. Return where and why that fails.

    `files` hold the plug-in's code, and `left_out` says why the struct lacks some attributes.
    """
    numbers, message = [numba.int64] * (hook.py_func.__code__.co_argcount - 2), None
    with event.install_recorder("numba:compile") as recorder:
        try:
            hook.compile((*kinds, *numbers))
        except Exception as error:
            message = str(error)
    met = dict.fromkeys(step.data["dispatcher"] for _, step in recorder.buffer)
    theirs = [dispatcher for dispatcher in met if dispatcher.__code__.co_filename in files]
    if message is None:
        functions = (result.type_annotation for one in theirs for result in one.overloads.values())
        return next(filter(None, map(_truncation, functions)), None)
    place, reason = _locate(message, files)
    if not place and theirs:
        # Numba names no line, so name the function that failed, or else the method that was called.
        code = next((one for one in reversed(theirs) if not one.overloads), theirs[0]).__code__
        place = f"{code.co_filename}, line {code.co_firstlineno}"
    return f"{place or f'In {hook.__name__}()'}: {_reworded(reason, left_out)}"


def raised_in(hook: str, error: BaseException) -> RuleBroken:
    """The mistake to report for what compiled code raised, which comes without a line."""
    if isinstance(error, RuleBroken):
        return error
    return RuleBroken(
        f"its compiled {hook}() raised {type(error).__name__}: {error}. "
        "Run it with --interpret to see the line."
    )


def _locate(message: str, files: Collection[str]) -> tuple[str | None, str]:
    """Numba indents each call's error within its caller's. Find the plug-in's innermost."""
    if found := _RAISED_FROM.search(message):
        return f"{found[1]}, line {found[2]}", message[: found.start()]
    by_name = {Path(file).name: file for file in files}
    place, indent = None, ""
    for found in _PLACE.finditer(message):
        if file := by_name.get(Path(found[2]).name):
            place, indent, message = f"{file}, line {found[3]}", found[1], message[: found.start()]
            break
    for depth in (indent, " *"):  # If one of our methods refused the call, the reason lies deeper.
        reasons = re.findall(rf"mode pipeline.*\n{depth}(\S.*)(?:\s+(>>>.*))?", message)
        if reasons and not reasons[-1][0].startswith("- Resolution failure"):
            return place, " ".join(reasons[-1])
    return place, message.strip().partition("\n")[0]


def _reworded(reason: str, left_out: Mapping[str, str]) -> str:
    reason = _STRUCT.sub(r"\1", reason).replace(f"{PRIVATE}_", "_").strip().rstrip(".")
    if not reason:
        return "Numba gives no reason, as when a list is given an item of another type"
    if "name 'super'" in reason or "LOAD_SUPER_ATTR" in reason:
        return "Numba has no super(). The default choose() is also called heaviest()"
    if found := _CAST.search(reason):
        return f"a collection of {found[2]} cannot take a {found[1]}. Its first item fixed its type"
    if found := _ATTRIBUTE.search(reason):
        name = found[1] or found[2]
        return f"self.{name} is not there, because {left_out.get(name, 'setup() did not set it')}"
    return f"Numba says: {reason}"


def _truncation(function: Any) -> str | None:
    """Numba would silently store 0.5 as 0 in an attribute or a list that began with ints."""
    for block in function.blocks.values():
        for store in block.find_insts((ir.SetAttr, ir.SetItem, ir.StaticSetItem)):
            target, value = (function.typemap[part.name] for part in (store.target, store.value))
            if isinstance(target, types.StructRef):
                held = target.field_dict[store.attr]
            elif isinstance(target, types.DictType):
                held = target.value_type
            elif isinstance(target, types.List | types.ListType):
                held = target.dtype
            else:
                continue  # An array cuts fractions off in Python too.
            if _breadth(getattr(value, "type", value)) > _breadth(held) > 0:
                return (
                    f"{store.loc.filename}, line {store.loc.line}: this would cut a number down to "
                    f"{held}, the type of the first value there. Start with a float, such as 0.0"
                )
    return None


def _breadth(kind: Any) -> int:
    """1 for a bool, 2 for an int, 3 for a float, and 0 for any other type."""
    numbers = types.Boolean, types.Integer, types.Float
    return next((place for place, base in enumerate(numbers, 1) if isinstance(kind, base)), 0)
