"""A scheduler is one module."""

import ast
import re
from pathlib import Path

from airslot.schedulers.catalogue import BUILT_IN

ROOT = Path(__file__).parents[1]
FOLDERS = ("airslot", "ap", "device", "protocol", "sim_channel")


def texts(path):
    """Its strings, but for those that only document."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docs = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant) and id(node) not in docs)
    return {node.value for node in constants if isinstance(node.value, str)}


def test_no_schedulers_name_stands_outside_its_own_module():
    sources = {path: texts(path) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}
    # `ipc` also names the example that a bare `airslot run` runs, and `request` is a word.
    for name in BUILT_IN.keys() - {"ipc"}:
        pattern = re.compile(rf"^{name}$" if name == "request" else rf"(?<![\w-]){name}(?![\w-])")
        homes = [path for path, found in sources.items() if any(map(pattern.search, found))]
        assert len(homes) == 1, (name, homes)
