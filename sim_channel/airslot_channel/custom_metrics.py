"""What schedulers note and measure, which no frame shows."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from airslot_protocol.events import Action, Measure, Note

MAX_NAMES = 100


@dataclass
class Series:
    """Each node has a sum of its own, so that the order among nodes changes no digit."""

    count: int = 0
    sums: dict[int, float] = field(default_factory=dict)


class CustomMetrics:
    def __init__(self) -> None:
        self.notes: Counter[str] = Counter()
        self.measures: dict[str, Series] = {}

    def add(self, node: int, action: Action) -> None:
        if type(action) is Note:
            self.add_notes(action.name, 1)
        elif type(action) is Measure and (
            action.name in self.measures or len(self.measures) < MAX_NAMES
        ):
            series = self.measures.setdefault(action.name, Series())
            series.count += 1
            series.sums[node] = series.sums.get(node, 0.0) + action.value

    def add_notes(self, name: str, count: int) -> None:
        if name in self.notes or len(self.notes) < MAX_NAMES:
            self.notes[name] += count

    def add_measures(self, name: str, nodes: Any, values: Any) -> None:
        """Add arrays of values in their order, which gives the digits of one `add` for each."""
        if name in self.measures or len(self.measures) < MAX_NAMES:
            series = self.measures.setdefault(name, Series())
            ids, places = np.unique(nodes, return_inverse=True)
            sums = np.array([series.sums.get(node, 0.0) for node in ids.tolist()])
            np.add.at(sums, places, values)
            series.count += len(values)
            series.sums.update(zip(ids.tolist(), sums.tolist(), strict=True))

    def totals(self) -> dict[str, tuple[int, float]]:
        """How often each number was measured, and its sum."""
        return {name: (s.count, math.fsum(s.sums.values())) for name, s in self.measures.items()}
