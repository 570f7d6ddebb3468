"""Prints every public name of the airslot that Python finds: exports, arguments, fields, flags.

Each list is printed as the keys of a table, so that a later version may add to it.
"""

import inspect
import json
import re
import subprocess
import sys
import typing

import pydantic

import airslot
from airslot.examples import examples


def arguments(function):
    """The place of each argument that may be given by position, or else "keyword"."""
    found = {}
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.VAR_KEYWORD:  # It is an `Unpack` of a `TypedDict`.
            (keywords,) = typing.get_args(argument.annotation)
            found |= dict.fromkeys(keywords.__annotations__, "keyword")
        else:
            found[argument.name] = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
    return found


def fields(annotation, path=""):
    """The path of each field in a model, and in the models that it holds."""
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield path + name
            yield from fields(field.annotation, f"{path}{name}.")
    for inner in typing.get_args(annotation):
        yield from fields(inner, path)


def export(name):
    found = getattr(airslot, name)
    return arguments(found) if inspect.isfunction(found) else dict.fromkeys(fields(found), True)


def listed(pattern, *command):
    line = [sys.executable, "-m", "airslot", *command, "--help"]
    text = subprocess.check_output(line, text=True)
    return dict.fromkeys(re.findall(pattern, text.split("Commands:")[-1], re.MULTILINE), True)


if __name__ == "__main__":
    commands = listed(r"^  (\w+)")
    surface = {
        "exports": {name: export(name) for name in dir(airslot)},
        "flags": {name: listed(r"^  (?:-\w, )?(--[\w-]+)", name) for name in commands},
        "examples": dict.fromkeys(examples(), True),
    }
    print(json.dumps(surface, sort_keys=True))
