"""Puts ordinary habits in words that Numba takes, or that it compiles sooner.

Nothing here knows of plug-ins. A name that begins with `ours_` is one of habits.py or native.py.
"""

import ast
import copy
from collections.abc import Callable
from typing import Any

import numpy as np

OURS = "ours_"


def spelt(template: str, **parts: ast.AST) -> Any:
    """The expression `template`, with each of `parts` in place of its name."""

    class Fill(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            return copy.deepcopy(parts[node.id]) if node.id in parts else node

    return Fill().visit(unplaced(ast.parse(template, mode="eval").body))


def statements(source: str) -> list[Any]:
    return [unplaced(statement) for statement in ast.parse(source).body]


def unplaced(tree: Any) -> Any:
    """Without line numbers, it takes those of the code that it is put in."""
    for node in ast.walk(tree):
        for name in node._attributes:
            delattr(node, name)
    return tree


def _pairs(items: ast.expr, key: ast.expr | None) -> Any:
    """Each item with its key. As part of a comprehension, a `lambda` may use `self`."""
    item, rank = "each_item", spelt("each_item")
    if isinstance(key, ast.Lambda):
        item, rank = key.args.args[0].arg, key.body
    elif isinstance(key, ast.Attribute) and key.attr in ("__getitem__", "get"):
        rank = spelt("table[each_item]", table=key.value)
    elif key is not None:
        rank = spelt("key(each_item)", key=key)
    return spelt(f"[(RANK, {item}) for {item} in ITEMS]", RANK=rank, ITEMS=items)


def _sorted(items: ast.expr, key: ast.expr | None = None, reverse: ast.expr | None = None) -> Any:
    order = spelt("bool(reverse)", reverse=reverse) if reverse else ast.Constant(False)
    return spelt("ours_ordered(self, pairs, order)", pairs=_pairs(items, key), order=order)


def _sort(items: ast.expr, *, key: Any = None, reverse: Any = None) -> Any:
    return spelt("ours_refill(items, others)", items=items, others=_sorted(items, key, reverse))


def _argsort(values: ast.expr, *, kind: ast.expr) -> Any:
    if getattr(kind, "value", None) not in ("stable", "mergesort"):
        return None
    pairs = spelt("[(each[1], each[0]) for each in enumerate(values)]", values=values)
    return spelt("ours_numpy.array(ours_ordered(self, pairs, False))", pairs=pairs)


def _extreme(habit: str) -> Callable[..., Any]:
    def rewrite(*items: ast.expr, key: Any = None, default: Any = None) -> Any:
        if len(items) > 1 and key is None:
            return None
        pairs = _pairs(items[0] if len(items) == 1 else ast.List(list(items), ast.Load()), key)
        if default is None:
            return spelt(f"ours_{habit}(pairs)", pairs=pairs)
        return spelt(f"ours_{habit}_or(pairs, default)", pairs=pairs, default=default)

    return rewrite


def _next(items: ast.expr, default: ast.expr | None = None) -> Any:
    if not isinstance(items, ast.GeneratorExp):
        return None
    if default is None:
        return spelt("items[0]", items=items)
    return spelt("ours_first_or(items, default)", items=items, default=default)


def _float(text: ast.expr) -> Any:
    is_text = isinstance(text, ast.Constant) and isinstance(text.value, str)
    return ast.Constant(float(text.value)) if is_text else None  # type: ignore[attr-defined]


def _dtype(function: str) -> Callable[..., Any]:
    """Numba knows `np.int64`, but not everywhere `int`."""

    def rewrite(*arguments: ast.expr, dtype: ast.expr) -> Any:
        name = {"int": "int64", "float": "float64", "bool": "bool_"}.get(getattr(dtype, "id", ""))
        call = spelt(f"ours_numpy.{function}(dtype=ours_numpy.{name})")
        call.args = list(arguments)
        return call if name else None

    return rewrite


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sorted: _sorted,
    max: _extreme("most"),
    min: _extreme("least"),
    sum: lambda items, start=None: spelt("ours_total(a, b)", a=items, b=start or ast.Constant(0)),
    any: lambda items: spelt("ours_any_of(items)", items=items),
    all: lambda items: spelt("ours_all_of(items)", items=items),
    reversed: lambda items: spelt("[each_item for each_item in items][::-1]", items=items),
    list: lambda items: spelt("[each_item for each_item in items]", items=items),
    map: lambda rule, items: spelt("[f(each_item) for each_item in items]", f=rule, items=items),
    next: _next,
    float: _float,
    np.argsort: _argsort,
    **{getattr(np, name): _dtype(name) for name in ("zeros", "ones", "full", "array", "arange")},
}
"""Each takes a call's arguments. It returns what to compile in its place, or None to leave it."""

METHODS: dict[str, Callable[..., Any]] = {
    "sort": _sort,
    "argsort": _argsort,
    "isdisjoint": lambda members, others: spelt("ours_disjoint(a, b)", a=members, b=others),
    "tolist": lambda array: spelt("[each_item for each_item in array]", array=array),
}


def answering(function: ast.FunctionDef, take: str) -> None:
    """Makes a function pass each id that it returns or yields to `take`, and return nothing.

    Its branches may then return unlike collections, and a comprehension needs no list.
    """

    def hand_over(item: ast.expr) -> ast.stmt:
        return ast.Expr(spelt(f"{take}(self, ours_as_id(item))", item=item))

    def hand_all(items: ast.expr) -> list[Any]:
        if isinstance(items, ast.List | ast.Tuple):
            return [hand_over(item) for item in items.elts]
        if isinstance(items, ast.IfExp):
            return [
                ast.If(items.test, hand_all(items.body) or [ast.Pass()], hand_all(items.orelse))
            ]
        if not isinstance(items, ast.ListComp | ast.GeneratorExp):
            items = spelt("[each_id for each_id in items]", items=items)
        body = hand_over(items.elt)
        for loop in reversed(items.generators):
            for test in reversed(loop.ifs):
                body = ast.If(test, [body], [])
            body = ast.For(loop.target, loop.iter, [body], [])
        return [body]

    class Answers(ast.NodeTransformer):
        yields = False

        def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
            return self.generic_visit(node) if node is function else node

        def visit_Return(self, node: ast.Return) -> Any:
            given = hand_all(node.value or ast.Constant(None)) if node.value or not yields else []
            return [ast.copy_location(step, node) for step in (*given, ast.Return())]

        def visit_Expr(self, node: ast.Expr) -> Any:
            if not isinstance(node.value, ast.Yield | ast.YieldFrom) or not node.value.value:
                return node
            many, given = isinstance(node.value, ast.YieldFrom), node.value.value
            steps = hand_all(given) if many else [hand_over(given)]
            return [ast.copy_location(step, node) for step in steps] or ast.Pass()

    yields = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in ast.walk(function))
    Answers().visit(function)
    function.body += [] if yields else statements("raise ours_Exception")


class Unset(ast.NodeTransformer):
    """Has a variable that may not be set checked when it is read. Numba would read zeros."""

    def __init__(self, function: ast.FunctionDef) -> None:
        self._locals, self._known = stored(function), {a.arg for a in function.args.args}
        self._doubtful: set[str] = set()
        self._block(function, "body", set())
        for node in list(ast.walk(function)):
            for name in ("body", "orelse"):
                if isinstance(getattr(node, name, None), list):
                    setattr(node, name, self._flagged(node, name))
        flags = "\n".join(f"{name}_is_set = False" for name in sorted(self._doubtful))
        function.body[:0] = statements(flags)

    def _flagged(self, node: Any, name: str) -> list[ast.stmt]:
        def flags(targets: list[Any]) -> list[ast.stmt]:
            names = sorted(self._doubtful.intersection(set().union(*map(stored, targets))))
            return statements("\n".join(f"{name}_is_set = True" for name in names))

        steps = flags([node.target]) if isinstance(node, ast.For) and name == "body" else []
        for step in getattr(node, name):
            steps += [step, *flags(step.targets if isinstance(step, ast.Assign) else [])]
        return steps

    def _block(self, node: Any, name: str, more: set[str]) -> set[str]:
        """Returns what is surely set after it."""
        before, self._known = self._known, self._known | more
        steps = [self.visit(step) for step in getattr(node, name)]
        setattr(node, name, steps)
        after, self._known = self._known, before
        leaves = steps and isinstance(steps[-1], ast.Return | ast.Raise | ast.Break | ast.Continue)
        return self._locals if leaves else after

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Store):
            self._known = self._known | {node.id}
        elif node.id in self._locals - self._known:
            self._doubtful.add(node.id)
            return ast.copy_location(spelt(f"ours_once_set({node.id}, {node.id}_is_set)"), node)  # type: ignore[no-any-return]
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        node.value = self.visit(node.value)
        node.targets = [self.visit(target) for target in node.targets]
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        node.value = self.visit(node.value)
        if isinstance(node.target, ast.Name):
            check = self.visit(ast.copy_location(ast.Name(node.target.id, ast.Load()), node))
            if not isinstance(check, ast.Name):
                return ast.If(ast.Constant(True), [ast.Expr(check), node], [])
        node.target = self.visit(node.target)
        return node

    def visit_If(self, node: ast.If) -> ast.AST:
        node.test = self.visit(node.test)
        self._known = self._block(node, "body", set()) & self._block(node, "orelse", set())
        return node

    def visit_For(self, node: ast.For | ast.While) -> ast.AST:
        if isinstance(node, ast.For):
            node.iter = self.visit(node.iter)
        else:
            node.test = self.visit(node.test)
        self._block(node, "body", stored(node.target) if isinstance(node, ast.For) else set())
        self._block(node, "orelse", set())
        return node

    visit_While = visit_For

    def _scope(self, node: Any) -> Any:
        before, self._known = self._known, self._known | stored(node)
        self.generic_visit(node)
        self._known = before | {getattr(node, "name", "")}
        return node

    visit_ListComp = visit_DictComp = visit_Lambda = visit_FunctionDef = _scope


def stored(tree: ast.AST) -> set[str]:
    """The names that it binds, in any scope."""
    return {
        getattr(node, "id", "") or getattr(node, "arg", "") or getattr(node, "name", "")
        for node in ast.walk(tree)
        if isinstance(node, ast.arg | ast.FunctionDef)
        or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    }


def in_floats(function: ast.FunctionDef, name: str) -> bool:
    """Has a variable start with a list of floats. Returns false if it has, or if that list may
    have another name, which would not see what happens to the copy."""
    binds = [
        n for n in ast.walk(function) if isinstance(n, ast.Name | ast.arg) and stored(n) == {name}
    ]
    steps = [n for n in ast.walk(function) if isinstance(n, ast.Assign) and n.targets[0] in binds]
    made = [step.value.left if isinstance(step.value, ast.BinOp) else step.value for step in steps]
    if len(steps) < len(binds) or not all(isinstance(m, ast.List | ast.ListComp) for m in made):
        return False
    for step in steps:
        floats = spelt("ours_floats(items)", items=step.value)
        step.value = ast.fix_missing_locations(ast.copy_location(floats, step))
    return bool(steps)
