"""The names of nodes: which spellings mean the same node, and their natural order."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.numerals import is_rounded
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import Column

# 1,000 and 1.000 may be a thousand, so they stay as they are written.
_WHOLE = re.compile(r"\+?([0-9]+)(?:[.,](?!000$)0+)?")
_NUMPY = re.compile(r"[0-9]\.[0-9]{18}e\+[01][0-9]")
_FRACTION = re.compile(r"[0-9]+[.,]0*[1-9][0-9]*")
_ADDRESS = re.compile(
    r"[0-9a-f]{2}(?:[-:][0-9a-f]{2})+|[0-9a-f]{4}(?:\.[0-9a-f]{4}){2}|(?:0x)?[0-9a-f]{8,16}"
    r"|0x[0-9a-f]+|[0-9a-f]*:[0-9a-f:]*:[0-9a-f]*+",
    re.IGNORECASE,
)
# Windows-1252 turns a word of another alphabet into a run of accents and signs.
_SYMBOL = r"[\xa1-\xaf\xb1-\xbf\u0192\u02c6\u02dc\u2020\u2021\u2030]"
_GARBLED = re.compile(
    r"[\x80-\xff\u0152-\u0192\u02c6\u02dc\u2013-\u2122]{4}|[\x80-\x9f]"
    rf"|[\xc0-\xff]{_SYMBOL}|{_SYMBOL}[^\0-\x7f]|\u0192.\u0192"
)


def canonical_name(name: str) -> str:
    """What all spellings of a name share: 5, 05 and 5.0, or an address in either case."""
    name = _tidy(name)
    if _ADDRESS.fullmatch(name):
        name = name.lower()
        if re.fullmatch(r"(?:\w\w[-:]){5,}\w\w|(?:\w{4}\.){2}\w{4}", name):
            name = re.sub(r"[-:.]", "", name)
        name = re.sub(r"^0x0+(?=.)", "0x", name)
    if whole := _WHOLE.fullmatch(name):
        return whole[1].lstrip("0") or "0"
    return name


def ordered_labels(spellings: Iterable[str]) -> tuple[tuple[str, ...], dict[str, int]]:
    """One label for each node, in natural order, and the index of each spelling's node."""
    nodes: dict[str, list[str]] = {}
    for spelling in dict.fromkeys(spellings):
        nodes.setdefault(canonical_name(spelling), []).append(spelling)
    # Beside 1.1, the name 1.0 is an address and not a spreadsheet's way to write 1.
    dotted = any(map(_FRACTION.fullmatch, nodes))
    labels = {
        key: min((_label(name, dotted) for name in names), key=lambda label: (len(label), label))
        for key, names in nodes.items()
    }
    if all(key.isdecimal() or _ADDRESS.fullmatch(label) for key, label in labels.items()):
        keys = sorted(nodes, key=_by_value)
    else:
        keys = sorted(nodes, key=lambda key: (_natural(labels[key]), key))
    index = {spelling: i for i, key in enumerate(keys) for spelling in nodes[key]}
    return tuple(labels[key] for key in keys), index


def read_labels(*columns: Column) -> tuple[tuple[str, ...], Sequence[NDArray[np.intc]]]:
    """The nodes that the columns name, and for each column the node in each row."""
    for column in columns:
        if broken := [code for code, value in enumerate(column.values) if "\n" in value]:
            raise column.error(broken[0], "runs over several lines. Close its quote.")
    labels, index = ordered_labels(value for column in columns for value in column.values)
    warn_of_odd_names(columns[0].source, labels)
    nodes = [np.array([index[v] for v in c.values], dtype=np.intc)[c.codes] for c in columns]
    return labels, nodes


def warn_of_odd_names(source: SourceFile, labels: Sequence[str]) -> None:
    """Point out names that may stand for another node than they seem to."""
    if source.encoding is None and (label := next(filter(_GARBLED.search, labels), None)):
        source.warn(
            f"the name {quoted(label)} looks garbled. "
            'Set `encoding` to the file\'s code page, such as "cp1251" or "gbk".'
        )
    if label := next(filter(is_rounded, labels), None):
        source.warn(
            f"the name {quoted(label)} looks like an address that a spreadsheet has rounded, "
            "which can merge nodes. Export the column as text."
        )
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(loosely(label), label)) != label:
            source.warn(
                f"taking {quoted(other)} and {quoted(label)} as two nodes. "
                "If they are one, spell them alike."
            )
            break


def loosely(name: str) -> str:
    """The name without what typing varies: case, width, spaces and closing punctuation."""
    return unicodedata.normalize("NFKC", name).casefold().replace(" ", "").strip(".,;:'\"")


def _tidy(name: str) -> str:
    """One kind of space, one way to write an accent, and NumPy's 1.2000…e+01 as 12."""
    if _NUMPY.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _label(spelling: str, dotted: bool) -> str:
    name = _tidy(spelling)
    whole = None if dotted else _WHOLE.fullmatch(name)
    return whole[1] if whole else name


def _by_value(key: str) -> tuple[int, str]:
    digits = key.lstrip("0")
    return len(digits), digits + key


def _natural(label: str) -> list[tuple[int, str]]:
    """Runs of digits compare by value, so that node2 comes before node10."""
    runs = re.split(r"([0-9]+)", label.casefold())
    return [(len(r.lstrip("0")), r.lstrip("0")) if i % 2 else (0, r) for i, r in enumerate(runs)]
