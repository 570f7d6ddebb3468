"""Which K devices to poll on one channel, at given prices: the largest E[max price·C].

Identical devices form a class, which has one price. A poll is a row of indices into
`candidates`, which lists a class once for each of its devices that a poll could use.
"""

import numpy as np
from scipy import sparse

from airslot.studies.theory.column_generation import Floats, Ints, PricedColumns

NEGLIGIBLE = 1e-10

MAX_ENTRIES = 1_000_000
"""The most (poll, device, rate) entries that are weighed at once."""

POOL_POLL_SIZE = 24
"""The most devices in a poll that is found by swaps."""

_SWAPS = 25
_MAX_PIECES = 400


class PollPricing:
    """Finds the best polls at given prices, for `copies` channels with the same statistics.

    A device of class g has a rate of at least `rates[r]` with probability `tails[g, r]`.
    """

    def __init__(self, rates: Floats, tails: Floats, counts: Ints, k: int, copies: int) -> None:
        mass = -np.diff(tails, axis=1, append=0.0)
        width = max(int((mass > 0).sum(axis=1).max()), 1)
        descending = np.argsort(-rates * (mass > 0), axis=1)[:, :width]
        mass = np.take_along_axis(mass, descending, 1)
        self.rates = rates[descending]
        # P(C = r | C ≤ r): a device's rates are tried from the top, like devices of their own.
        self.hazards = np.minimum(mass / np.maximum(1 - mass.cumsum(1) + mass, NEGLIGIBLE), 1)
        # Once a class has enough devices that one surely has the top rate, more add nothing.
        enough = np.log(NEGLIGIBLE) / np.log1p(-self.hazards[:, 0].clip(NEGLIGIBLE, 1 - NEGLIGIBLE))
        candidates = np.minimum(counts, np.minimum(np.ceil(enough), k).astype(np.int64))
        self.candidates = np.repeat(np.arange(len(counts)), candidates)
        self.k, self.copies = min(k, len(self.candidates)), copies
        statistics = np.hstack([self.rates, self.hazards])
        self.kinds = np.unique(statistics, axis=0, return_inverse=True)[1].ravel()[self.candidates]
        self.on_off = width == 1 and self.k * len(self.candidates) <= 20 * MAX_ENTRIES
        most = MAX_ENTRIES // (self.k * width)
        self.all_polls = None if self.on_off else _all_polls(np.sort(self.kinds), self.k, most)
        self.random = np.random.default_rng(0)
        size = min(self.k, POOL_POLL_SIZE)
        self.pool = ((candidates.cumsum() - candidates)[:, None] + np.arange(size)) % len(
            self.candidates
        )

    def __call__(self, prices: Floats) -> PricedColumns:
        prices = np.maximum(prices, prices.max() * NEGLIGIBLE)
        self._improve_pool(prices)
        best, ceiling = self._best(prices)
        columns = [self._columns(best[None], prices), self._columns(self.pool, prices)]
        return PricedColumns(self.copies * sparse.hstack(columns, "csc"), self.copies * ceiling)

    def _service(self, polls: Ints, prices: Floats) -> tuple[Ints, Floats]:
        """For each poll, its classes and their packets per slot, if the largest price·C wins."""
        members = self.candidates[polls]
        rates = self.rates[members].reshape(len(polls), -1)
        classes = np.repeat(members, self.rates.shape[1], axis=1)
        order = np.argsort(-prices[classes] * rates, axis=1, kind="stable")
        hazards = np.take_along_axis(self.hazards[members].reshape(len(polls), -1), order, 1)
        served = np.take_along_axis(rates, order, 1) * hazards
        served[:, 1:] *= np.cumprod(1 - hazards[:, :-1], axis=1)
        return np.take_along_axis(classes, order, 1), served

    def _worth(self, polls: Ints, prices: Floats) -> Floats:
        classes, served = self._service(polls, prices)
        return np.asarray((prices[classes] * served).sum(axis=1))

    def _columns(self, polls: Ints, prices: Floats) -> sparse.csc_array:
        classes, served = self._service(polls, prices)
        used = served > NEGLIGIBLE
        places = classes[used], used.nonzero()[0]
        return sparse.csc_array((served[used], places), (len(prices), len(polls)))

    def _improve_pool(self, prices: Floats) -> None:
        """Keep a good poll for each class, by random swaps of its other members.

        A solution needs about as many columns as classes, so one new column a round would not do.
        """
        count, size = self.pool.shape
        if size in (1, len(self.candidates)):
            return
        worth = self._worth(self.pool, prices)
        for _ in range(_SWAPS):
            trial, newcomers = (
                self.pool.copy(),
                self.random.integers(len(self.candidates), size=count),
            )
            trial[np.arange(count), self.random.integers(1, size, size=count)] = newcomers
            trial_worth = self._worth(trial, prices)
            better = (trial_worth > worth) & (self.pool != newcomers[:, None]).all(axis=1)
            self.pool[better], worth[better] = trial[better], trial_worth[better]

    def _best(self, prices: Floats) -> tuple[Ints, float]:
        """The best poll that can be found, and a worth that no poll exceeds."""
        if self.on_off:
            polls = self._best_on_off(prices)[None]
        elif self.all_polls is not None:
            polls = np.lexsort([-prices[self.candidates], self.kinds])[self.all_polls]
        else:
            return self._best_relaxed(prices)
        worth = self._worth(polls, prices)
        return polls[worth.argmax()], float(worth.max())

    def _best_on_off(self, prices: Floats) -> Ints:
        """IJST's recursion, f(i, k) = max(f(i − 1, k), p·V + (1 − p)·f(i − 1, k − 1)), V rising."""
        values = (prices * self.rates[:, 0])[self.candidates]
        order = np.argsort(values)
        p, earlier, taken = self.hazards[self.candidates[order], 0], np.zeros(len(order)), []
        for _ in range(self.k):
            taken.append(p * values[order] + (1 - p) * earlier)
            earlier = np.append(0, np.maximum.accumulate(taken[-1])[:-1])
        end, poll = len(order), []
        for left in reversed(range(self.k)):
            end = left + int(taken[left][left:end].argmax())
            poll.append(end)
        return order[poll]

    def _best_relaxed(self, prices: Floats) -> tuple[Ints, float]:
        """With several rates the choice is NP-hard, so let devices be polled in part.

        E[max] = ∫ 1 − exp(−Σ x_i·u_i(z)) dz, where u_i(z) = −log P(price·C_i ≤ z), is concave in x.
        Each Frank-Wolfe step therefore gives a tangent that lies above every real poll.
        """
        values = prices[:, None] * self.rates
        cuts = np.unique(np.append(values, 0.0))
        # Rounding values up to fewer cuts only raises the ceiling.
        cuts = cuts[np.unique(np.linspace(0, len(cuts) - 1, _MAX_PIECES).round().astype(np.int64))]
        logs = -np.log(np.maximum(1 - self.hazards, NEGLIGIBLE))
        u = (logs[:, :, None] * (values[:, :, None] > cuts[:-1])).sum(axis=1)
        total, ceiling, polls = np.zeros(len(cuts) - 1), np.inf, []
        for step in range(50):
            slopes = np.diff(cuts) * np.exp(-total)
            # Past 1 + total, one device alone lifts the tangent to 1.
            gains = (np.minimum(u, 1 + total) @ slopes)[self.candidates]
            polls.append(np.argsort(-gains)[: self.k])
            ceiling = min(ceiling, cuts[-1] - slopes @ (1 + total) + gains[polls[-1]].sum())
            total += (u[self.candidates[polls[-1]]].sum(axis=0) - total) * 2 / (step + 2)
        return polls[self._worth(np.array(polls), prices).argmax()], float(ceiling)


def _all_polls(kinds: Ints, k: int, most: int) -> Ints | None:
    """Every way to take k of the sorted `kinds`, each kind from its front; None if over `most`.

    Of two devices with the same statistics, it is better to poll the one with the higher price.
    """
    if k == len(kinds):
        return np.arange(k)[None]
    fronts = np.flatnonzero(np.diff(kinds, prepend=-1)).tolist()
    polls: list[tuple[int, ...]] = [()]
    for left in range(k, 0, -1):
        longer: list[tuple[int, ...]] = []
        for poll in polls:
            beside = poll[-1] + 1 if poll else 0
            candidates = [beside, *(front for front in fronts if front > beside)]
            longer += [
                (*poll, candidate) for candidate in candidates if candidate + left <= len(kinds)
            ]
            if len(longer) > most:
                return None
        polls = longer
    return np.array(polls)
