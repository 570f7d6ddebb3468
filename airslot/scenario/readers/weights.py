"""The weights of a graph's edges: which are too weak to be links, and when they are ignored."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.numerals import number
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.roles import ColumnRole, bare_heading
from airslot.scenario.readers.table import Column, Table

_PROBABILITY = ".*(prr|pdr|prob|probability|delivery(rat(io|e))?|success(rat(io|e))?|reliability)|p"
WEIGHT = ColumnRole(
    "weight", ("weight", _PROBABILITY, ".*(gain|rssi?|snr|signal|strength|quality|lqi)(dbm?)?")
)


def weight_column(table: Table, ends: tuple[Column, Column]) -> Column | None:
    """The column whose larger numbers mean better links: by its name, or the first without one."""
    if WEIGHT.given(table.options) is not None:
        return table.find(WEIGHT)
    rest = [column for column in table.columns if column not in ends]
    if table.header_line:
        return next((column for column in table.candidates(WEIGHT) if column in rest), None)
    for label, column in pairwise(rest):
        if any(value.endswith("'weight':") for value in label.values):  # As NetworkX writes it.
            return replace(column, heading="weight", values=[v.strip("},") for v in column.values])
    return next((c for c in rest if c.number > ends[1].number and c.is_numeric()), None)


def strong_rows(
    source: SourceFile, weights: Column | None, edges: int, options: GraphOptions
) -> NDArray[np.bool_]:
    """Which of the edges are links: those of `min_weight` or more, and none of probability 0."""
    if weights is None or all(map(is_missing, weights.values)):
        if options.min_weight is not None:
            raise source.error(
                "no edge has a weight. Leave out `min_weight`, or in a table set `weight_column`."
            )
        return np.ones(edges, dtype=np.bool_)
    values = np.array(weights.parse(_weight))[weights.codes]
    low, high = np.nanmin(values), np.nanmax(values)
    named = re.fullmatch(_PROBABILITY, bare_heading(weights.heading))
    unnamed = bare_heading(weights.heading) in ("", "weight")
    strong = (values != 0) | (not (low >= 0 and (named or (unnamed and high <= 1))))
    source.skip("probability 0", int((~strong).sum()))
    if options.min_weight is None:
        source.warn(
            f"ignoring the weights in {weights.title}, from {low:g} to {high:g}, so each pair"
            f"{'' if strong.all() else ' above 0'} is a link, however weak. "
            "Set `min_weight` to the least weight that counts."
        )
        return np.asarray(strong)
    enough = values >= options.min_weight
    source.skip("below `min_weight`", int((strong & ~enough).sum()))
    return np.asarray(strong & enough)


def _weight(text: str) -> float:
    # No weight has thousands, so either mark is a decimal one.
    bare = re.sub(r"\s?(%|dBm?)$", "", text).replace(",", ".")
    return np.nan if is_missing(text) else -np.inf if bare == "-inf" else float(number(bare, "."))
