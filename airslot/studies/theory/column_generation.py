"""Column generation: the largest multiple of a demand that a mix of policies can serve.

A row is a class of devices or a link, and a column is the service that one policy gives to each
row. The linear program mixes the columns known so far, and its duals price the rows. No mix serves
more than the best policy earns at those prices, so every round gives a valid upper bound, whether
or not the search is carried to its end.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from airslot.errors import RunError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

TOLERANCE = 1e-6
"""The relative gap below which a bound counts as exact."""

_GAP = TOLERANCE / 10


class Bracket(NamedTuple):
    """The optimum is at least `reached` and at most `ceiling`."""

    reached: float
    ceiling: float

    @property
    def exact(self) -> bool:
        return self.reached >= self.ceiling * (1 - TOLERANCE)


class PricedColumns(NamedTuple):
    """Good columns at given prices, and the most that any column could earn at them."""

    columns: sparse.csc_array
    ceiling: float


Pricing: TypeAlias = Callable[[Floats], PricedColumns]


def largest_scale(
    demand: Floats, resources: Sequence[Pricing], prices: Floats, rounds: int
) -> Bracket:
    """Maximise s such that one mix of columns from each resource, summed, serves s·`demand`.

    `prices` is a first guess.
    """
    columns, owners = sparse.csc_array((len(demand), 0)), np.zeros(0, np.int64)
    reached, ceiling, best_prices = 0.0, np.inf, prices
    trials, earned = [prices], np.zeros(len(resources))
    for _ in range(rounds):
        known = len(owners)
        for trial in trials:
            results = [price(trial) for price in resources]
            if (bound := sum(priced.ceiling for priced in results) / (trial @ demand)) < ceiling:
                ceiling, best_prices = float(bound), trial / (trial @ demand)
            for owner, priced in enumerate(results):
                better = priced.columns[
                    :, prices @ priced.columns > earned[owner] * (1 + _GAP / 10)
                ]
                columns = sparse.hstack([columns, better], "csc")
                owners = np.append(owners, np.full(better.shape[1], owner))
        if len(owners) == known or reached >= ceiling * (1 - _GAP):
            break
        reached, prices, earned = _mix(demand, columns, owners, len(resources))
        # The duals jump from round to round, so also try prices closer to the best ones so far.
        trials = [prices, 0.2 * prices + 0.8 * best_prices]
        keep = np.argsort(earned[owners] - prices @ columns)[: 3 * len(demand) + 200]
        columns, owners = columns[:, keep], owners[keep]
    return Bracket(min(reached, ceiling), ceiling)


def _mix(
    demand: Floats, columns: sparse.csc_array, owners: Ints, resources: int
) -> tuple[float, Floats, Floats]:
    """The best scale of these columns, the rows' prices, and what each resource earns.

    Rows and resources are scaled to about 1, since the solver's tolerances are absolute.
    """
    rows, count = columns.shape
    share = demand / demand.mean()
    membership = sparse.csc_array((np.ones(count), (owners, range(count))), (resources, count))
    result = linprog(
        np.append(np.zeros(count), -1.0),
        A_ub=sparse.block_array([[-columns, share[:, None]], [membership, None]]),
        b_ub=np.append(np.zeros(rows), np.full(resources, rows)),
        method="highs-ipm" if rows > 100 else "highs-ds",
    )
    if not result.success:
        raise RunError(f"The linear program of the bound failed: {result.message}")
    duals = np.maximum(-result.ineqlin.marginals, 0) / demand.mean()
    return float(-result.fun / rows / demand.mean()), duals[:rows], duals[rows:]
