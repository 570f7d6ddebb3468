"""Turns a plug-in's methods into plain functions of `self`, and lists the state that they use.

It refuses all that it does not know to behave alike when compiled: Numba has a `random` and a
`print` too, but not the same ones.
"""

import ast
import builtins
import copy
import heapq
import inspect
import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from airslot.engines.fast.plugins import idioms
from airslot.engines.fast.plugins.idioms import OURS, spelt, statements
from airslot.engines.fast.plugins.kinds import RECORDS, Obstacle
from airslot.engines.fast.plugins.native import SHARED
from airslot.schedulers.sources import definition
from airslot_ap.deadline.plugin import AllOthers
from airslot_protocol.plugin import Offered, is_ours, mentions

MISSING = object()

# What compiled code does for a member of the interface. Its arguments keep their names.
_INTERFACE = {
    "random": "ours_random(self)",
    "note": "ours_note(self, name)",
    "measure": "ours_measure(self, name, value)",
    "mean_rate": "ours_mean_rate(self, device, channel)",
    "choose": "ours_choose(self, slot, channel, samples)",
    "deficit": "ours_deficit(self)",
    "q": "ours_q(self)",
    "deadline": "ours_deadline(self)",
    "queue": "ours_queue(self)",
    "set_timer": "ours_set_timer(self, at_ns, self.now_ns)",
    "announce": "ours_announce(self)",
    "bid": "ours_bid(self, weight, priority, int(at_ns), self.now_ns)",
    "transmit": "ours_transmit(self)",
}
_BUILT_IN = "abs bool divmod enumerate float int len max min pow range round set zip"
# Not all that Numba has: some functions read memory that nobody has set, or trust their indices.
_NUMPY = """
    all any append arange argmax argmin argsort array array_equal asarray bincount bool_ clip
    concatenate copy count_nonzero cumprod cumsum diff dot eye flatnonzero float64 full full_like
    int32 int64 interp linspace max mean median min nonzero ones ones_like outer percentile prod
    quantile repeat roll round searchsorted sort std sum unique var where zeros zeros_like
"""
_LIBRARY = [
    *(getattr(builtins, name) for name in _BUILT_IN.split()),
    *(getattr(np, name) for name in _NUMPY.split()),
    *(function for function in vars(np).values() if isinstance(function, np.ufunc)),
    *filter(inspect.isbuiltin, vars(math).values()),
    *(heapq.heapify, heapq.heappop, heapq.heappush, np.linalg.norm),
    *RECORDS.values(),
]
_UNSAFE = {"at", "ctypes", "flat", "itemset", "take", "view"}
_REFUSED = {
    ast.Try: "try",
    ast.With: "with",
    ast.Global: "global",
    ast.Nonlocal: "nonlocal",
    ast.Match: "match",
    ast.ClassDef: "a class",
    ast.Yield: "yield",
    ast.YieldFrom: "yield",
    ast.JoinedStr: "an f-string",
}


class Field(NamedTuple):
    """A part of the state, and where it is first used. `read` takes the instance."""

    label: str
    read: Callable[[Any], Any]
    place: tuple[str, int]
    attribute: str | None = None
    """Its name on the instance, unless it must never change."""


class Draft:
    """All that compiling some methods of `instance` takes. Raises `Obstacle`."""

    def __init__(self, instance: Any) -> None:
        if hasattr(instance, "__getattr__") or inspect.isfunction(type(instance).__setattr__):
            raise Obstacle("its attributes are computed")
        self.instance, self._class = instance, instance.__class__
        self.functions: dict[str, tuple[str, ast.FunctionDef]] = {}
        """Each with its file."""
        self.fields: dict[str, Field] = {}
        self.library: dict[str, Any] = {}
        self.texts: dict[str, int] = {}
        self._names: dict[Any, str] = {}
        self._open: list[Any] = []

    def name_for(self, thing: Any, stem: str) -> str:
        word = "".join(letter if letter.isalnum() else "_" for letter in stem)
        return self._names.setdefault(thing, f"{word}_{len(self._names)}")

    def function(self, function: Any, is_method: bool = True, take: str = "") -> str:
        """The name of its rewritten form. With `take`, see `idioms.answering`."""
        name = self.name_for((function, take), f"their_{function.__name__}")
        if function in self._open:
            raise Obstacle("it calls itself")
        if name not in self.functions:
            self._open.append(function)
            tree = _Rewriter(self, function, is_method).rewritten(take)
            self._open.pop()
            tree.name = name
            self.functions[name] = function.__code__.co_filename, tree
        return name

    def member(self, name: str, after: type | None = None) -> tuple[Any, bool]:
        """What the class has of that name, and whether it is ours. Theirs wins, as in `Offered`."""
        bases = self._class.__mro__
        found = [b for b in bases[bases.index(after) + 1 if after else 0 :] if name in vars(b)]
        if found and isinstance(vars(found[0])[name], Offered):
            if found[1:] or ("STORE_ATTR", name) in mentions(self._class):
                found = found[1:]
            else:
                return vars(found[0])[name].member, True
        return (vars(found[0])[name], is_ours(found[0])) if found else (MISSING, False)

    def hook(self, name: str, take: str = "") -> str:
        member, ours = self.member(name)
        if ours and name in _INTERFACE:
            return OURS + name
        if not isinstance(member, FunctionType) or name in vars(self.instance):
            raise Obstacle(f"its {name} is no plain method")
        return self.function(member, take=take)


def _outer(function: FunctionType, name: str) -> Any:
    """What a name means that the function does not set."""
    if name in (free := function.__code__.co_freevars):
        return function.__closure__[free.index(name)].cell_contents  # type: ignore[index]
    return function.__globals__.get(name, getattr(builtins, name, MISSING))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, draft: Draft, function: FunctionType, is_method: bool) -> None:
        self._draft, self._function, code = draft, function, function.__code__
        self._file, self._line = code.co_filename, code.co_firstlineno
        if not (tree := definition(code)):
            self._refuse("its source is not to be found, or is no `def`")
        self._tree, self._imported = copy.deepcopy(tree), dict[str, Any]()
        given = self._tree.args
        given.args = [*given.posonlyargs, *given.args, *given.kwonlyargs]
        if given.kwarg or (is_method and not given.args):
            self._refuse("it takes * or ** arguments")
        own = given.args.pop(0).arg if is_method else None
        for node in ast.walk(self._tree):
            for part in ("id", "arg"):
                if not isinstance(node, ast.keyword) and getattr(node, part, 0) in (own, "self"):
                    setattr(node, part, "self" if getattr(node, part) == own else "their_self")
        self._locals = idioms.stored(self._tree) - {tree.name}

    def rewritten(self, take: str) -> ast.FunctionDef:
        tree = self._tree
        names = ["self", *(argument.arg for argument in tree.args.args)]
        rest = f", *{tree.args.vararg.arg}" if tree.args.vararg else ""
        if rest and rest[3:] in {getattr(node, "id", "") for node in ast.walk(tree)}:
            self._refuse("it takes * or ** arguments")
        if take:
            idioms.answering(tree, OURS + take)
        tree.args = statements(f"def f({', '.join(names)}{rest}): pass")[0].args
        tree.decorator_list, tree.returns = [], None
        self.generic_visit(tree)
        idioms.Unset(tree)
        for node in ast.walk(ast.fix_missing_locations(tree)):
            if node._attributes:  # Parts from several lines may now lie within each other.
                vars(node).update(end_lineno=vars(node)["lineno"], col_offset=0, end_col_offset=0)
        return tree

    def _refuse(self, reason: str) -> NoReturn:
        raise Obstacle(reason, (self._file, self._line))

    def visit(self, node: ast.AST) -> Any:
        line = self._line = getattr(node, "lineno", self._line)
        if type(node) in _REFUSED:
            self._refuse(f"{_REFUSED[type(node)]} does not compile")
        new = super().visit(node)
        self._line = line
        return ast.copy_location(new, node) if isinstance(new, ast.AST) else new

    def _field(self, name: str, label: str, read: Any, attribute: str | None = None) -> Any:
        self._draft.fields.setdefault(name, Field(label, read, (self._file, self._line), attribute))
        return spelt(f"self.{name}")

    def _reader(self, node: ast.AST) -> Callable[[], Any] | None:
        """For a global, or for an attribute of a module or a class."""
        if isinstance(node, ast.Name) and node.id in self._imported:
            return lambda: self._imported[node.id]
        if isinstance(node, ast.Name) and node.id not in self._locals | {"self"}:
            return None if node.id.startswith(OURS) else partial(_outer, self._function, node.id)
        if not (isinstance(node, ast.Attribute) and (owner := self._reader(node.value))):
            return None
        is_home = isinstance(home := owner(), ModuleType | type)
        return partial(getattr, home, node.attr, MISSING) if is_home else None

    def _global(self, node: Any, read: Callable[[], Any]) -> Any:
        value, label = read(), ast.unparse(node)
        if not isinstance(node.ctx, ast.Load):
            self._refuse(f"it sets {label}, which all instances share")
        if not (callable(value) or isinstance(value, ModuleType) or value is MISSING):
            if type(value) is float and label.partition(".")[0] in ("math", "np", "numpy"):
                return ast.Constant(value)
            # Functions from two modules or closures may mean two things by one name.
            name = self._draft.name_for((label, self._function), SHARED + label)
            for other, field in self._draft.fields.items():
                if other.startswith(SHARED) and (field.label, id(field.read(None))) == (
                    label,
                    id(value),
                ):
                    name = other
            return self._field(name, label, lambda _: read())
        if not any(value is known for known in _LIBRARY):
            self._refuse(f"{label} does not compile")
        self._draft.library[name := self._draft.name_for(value, f"{OURS}{label}")] = value
        return spelt(name)

    def visit_Name(self, node: ast.Name) -> Any:
        return self._global(node, read) if (read := self._reader(node)) else node

    def visit_Constant(self, node: ast.Constant) -> Any:
        if isinstance(node.value, str):
            texts = self._draft.texts
            return spelt(f"ours_as_text({texts.setdefault(node.value, len(texts))})")
        if isinstance(node.value, int) and node.value >= 1 << 63:
            self._refuse("a whole number has over 64 bits")
        return node

    def _on_self(self, node: ast.AST) -> tuple[str, Any, bool] | None:
        """For `self.name` and `super().name`: the name, the class's member, and if that is ours."""
        if not isinstance(node, ast.Attribute):
            return None
        name, owner = node.attr, ast.unparse(node.value)
        if name.startswith("__") and not name.endswith("__"):
            name = f"_{self._function.__qualname__.split('.')[-2].lstrip('_')}{name}"
        if owner == "super()":
            return name, *self._draft.member(name, _outer(self._function, "__class__"))
        if owner != "self":
            return None
        member, ours = self._draft.member(name)
        own = name in vars(self._draft.instance) and not isinstance(member, property)
        return name, MISSING if own else member, ours and not own

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if read := self._reader(node):
            return self._global(node, read)
        if not (found := self._on_self(node)):
            if node.attr in _UNSAFE:
                self._refuse(f"{node.attr} does not compile")
            return self.generic_visit(node)
        name, member, ours = found
        if isinstance(member, property) and not isinstance(node.ctx, ast.Load):
            self._refuse(f"it sets the property {name}")
        if isinstance(member, property) and not (ours and name not in _INTERFACE):
            return spelt(_INTERFACE[name] if ours else f"{self._draft.function(member.fget)}(self)")
        if hasattr(member, "__get__") and not isinstance(member, property):
            self._refuse(f"self.{name} is used in a way that does not compile")
        stored_as = None if isinstance(member, property) else name
        field = self._field(
            f"own_{name}", f"self.{name}", lambda i: getattr(i, name, MISSING), stored_as
        )
        field.ctx = node.ctx
        return field

    def _option(self, key: Any) -> Any:
        name, read = self._draft.name_for(("option", key), "option"), lambda i: i.options[key]
        return self._field(name, f"self.options[{key!r}]", read)

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        table, key = ast.unparse(node.value), getattr(node.slice, "value", None)
        instance, reads = self._draft.instance, isinstance(node.ctx, ast.Load)
        if table == "self.options" and isinstance(node.slice, ast.Constant):
            if not reads or key not in instance.options:
                self._refuse(f"it changes its options, or has no option {key!r}")
            return self._option(key)
        if table == "self.neighbours" and type(getattr(instance, "neighbours", 0)) is AllOthers:
            count = self._field("links", table, lambda instance: len(instance.neighbours))
            return spelt("ours_all_but(count, own)", count=count, own=self.visit(node.slice))
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        callee, named = node.func, {str(word.arg): word.value for word in node.keywords}
        read, found = self._reader(callee), self._on_self(callee)
        if found and not isinstance(found[1], property) and found[1] is not MISSING:
            return self._call_member(*found, node.args, named)
        value = read() if read else None
        if isinstance(value, FunctionType) and not str(value.__module__).startswith("numpy"):
            return self._call(value, False, node.args, named)
        if ast.unparse(callee) == "self.options.get" and isinstance(node.args[0], ast.Constant):
            if (key := node.args[0].value) in self._draft.instance.options:
                return self._option(key)
            return self.visit(node.args[1]) if node.args[1:] else ast.Constant(None)
        if value is hasattr and ast.unparse(node.args[0]) == "self":
            return self._has(node.args[1])
        idiom, given = next((i for f, i in idioms.FUNCTIONS.items() if f is value), None), node.args
        if isinstance(callee, ast.Attribute) and not (read or found):
            idiom, given = idioms.METHODS.get(callee.attr), [callee.value, *given]
        if idiom and _fits(idiom, given, named) and (other := idiom(*given, **named)):
            self._locals |= idioms.stored(other)
            return self.visit(other)
        return self.generic_visit(node)

    def _has(self, name: Any) -> Any:
        if not (isinstance(name, ast.Constant) and str(name.value).isidentifier()):
            self._refuse("hasattr does not compile")
        return spelt(f"ours_has_{self.visit(spelt(f'self.{name.value!s}')).attr}(self)")

    def _call_member(self, name: str, member: Any, ours: bool, given: Any, named: Any) -> Any:
        if isinstance(member, staticmethod):
            return self._call(member.__func__, False, given, named)
        if not isinstance(member, FunctionType):
            self._refuse(f"self.{name} is no plain method")
        if not (ours and name in _INTERFACE):
            return self._call(member, True, given, named)
        arguments = self._bind(member, [spelt("self"), *given], named)
        if getattr(arguments.get("at_ns"), "value", 0) is None:
            arguments["at_ns"] = spelt("self.now_ns")
        return self.visit(spelt(_INTERFACE[name], **arguments))

    def _bind(self, function: Any, given: Any, named: Any) -> dict[str, Any]:
        if any(isinstance(argument, ast.Starred) for argument in given):
            *single, many = given
            wanted = inspect.signature(function).parameters
            count = sum(name not in named and name != "at_ns" for name in wanted) - len(single)
            if not isinstance(many, ast.Starred) or (
                function.__defaults__ and not is_ours(function)
            ):
                self._refuse("it passes * arguments")
            parts = (spelt(f"ours_of_{count}(many)[{i}]", many=many.value) for i in range(count))
            given = [*single, *parts]
        if not _fits(function, given, named):
            self._refuse(f"the arguments do not fit {function.__name__}()")
        signature = inspect.signature(function, follow_wrapped=False)
        arguments = signature.bind(*given, **named).arguments
        for name, parameter in signature.parameters.items():
            default = parameter.default
            if name not in arguments and not isinstance(default, int | float | str | None):
                self._refuse(f"the default of {name} is no number")
        return {
            name: arguments[name] if name in arguments else ast.Constant(parameter.default)
            for name, parameter in signature.parameters.items()
        }

    def _call(self, function: Any, is_method: bool, given: Any, named: Any) -> Any:
        arguments = self._bind(function, [*[spelt("self")] * is_method, *given], named)
        try:
            call = spelt(f"{self._draft.function(function, is_method)}(self)")
        except Obstacle as obstacle:
            # In a library, the line to name is the one that called it.
            if obstacle.place and obstacle.place[0] == self._file:
                raise
            self._refuse(f"{function.__name__}() does not compile, since {obstacle.reason}")
        if any(isinstance(argument, tuple) for argument in arguments.values()):
            self._refuse("it passes * arguments")
        call.args += [self.visit(argument) for argument in arguments.values()][is_method:]
        return call

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> Any:
        return self.visit(ast.ListComp(node.elt, node.generators))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):  # Numba has no `not` for a set.
            return spelt("False if operand else True", operand=self.visit(node.operand))
        return self.generic_visit(node)

    def visit_SetComp(self, node: ast.SetComp) -> Any:
        return self.visit(spelt("ours_set(items)", items=ast.ListComp(node.elt, node.generators)))

    def visit_Set(self, node: ast.Set) -> Any:
        return self.visit(spelt("ours_set(items)", items=ast.List(node.elts, ast.Load())))

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """Numba learns the type of an empty list from `append`, but not from `+=`."""
        items = node.value.elts if isinstance(node.value, ast.List) else []
        if isinstance(node.op, ast.Add) and isinstance(node.target, ast.Name) and len(items) == 1:
            return self.visit(ast.Expr(spelt(f"{node.target.id}.append(item)", item=items[0])))
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        is_empty = ast.unparse(node.value) in ("[]", "{}", "set()", "dict()", "list()")
        node.targets = [self.visit(target) for target in node.targets]
        field = ast.unparse(node.targets[0]).removeprefix("self.")
        if is_empty and field in self._draft.fields:
            node.value = spelt(f"ours_empty_{field}(self, 0)")
        else:
            node.value = self.visit(node.value)
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return self.visit(ast.Assign([node.target], node.value)) if node.value else ast.Pass()

    def visit_Expr(self, node: ast.Expr) -> Any:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> Any:
        return statements("raise ours_Exception")[0]

    def visit_Assert(self, node: ast.Assert) -> Any:
        return ast.If(self.visit(node.test), [ast.Pass()], statements("raise ours_Exception"))

    def visit_Delete(self, node: ast.Delete) -> Any:
        if not all(isinstance(target, ast.Subscript) for target in node.targets):
            self._refuse("del does not compile")
        return self.generic_visit(node)

    def visit_For(self, node: ast.For | ast.While) -> Any:
        self._locals |= idioms.stored(node)
        self.generic_visit(node)
        node.body[:0] = statements("ours_breathe(self)")
        return node

    visit_While = visit_For

    def visit_Import(self, node: ast.Import) -> Any:
        for alias in node.names:
            if alias.name not in ("math", "numpy", "heapq"):
                self._refuse(f"{alias.name} does not compile")
            self._imported[alias.asname or alias.name] = import_module(alias.name)
        return ast.Pass()


def _fits(function: Any, given: Any, named: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*given, **named)
    except TypeError:
        return False
    return not any(isinstance(argument, ast.Starred) for argument in given)
