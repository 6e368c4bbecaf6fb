"""Evens out the load on the ranks by moving atomics, and keeps those that talk to each other together."""

from __future__ import annotations

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate

from pydevs.activity.controller import Controller

_CLOSE_ENOUGH = 0.02  # of a rank's fair share


class Graph:
    """The atomics by index: their loads, and the messages between each two, in both directions."""

    def __init__(self, loads: list[float]) -> None:
        self.loads = loads
        self.traffic: list[dict[int, float]] = [defaultdict(float) for _ in loads]

    def add_traffic(self, one: int, other: int, messages: float) -> None:
        if one != other and messages > 0:
            self.traffic[one][other] += messages
            self.traffic[other][one] += messages

    def rank_loads(self, owners: Sequence[int], ranks: int) -> list[float]:
        totals = [0.0] * ranks
        for owner, load in zip(owners, self.loads, strict=True):
            totals[owner] += load
        return totals


def _shift(
    graph: Graph, owners: list[int], source: int, target: int, amount: float, free: list[int]
) -> float:
    """Move about that much load, each time the atomic whose move saves the most traffic. Return how much."""

    def saving(index: int) -> float:
        neighbours = graph.traffic[index].items()
        return sum(
            weight * ((owners[other] == target) - (owners[other] == source)) for other, weight in neighbours
        )

    savings = {index: saving(index) for index in free if owners[index] == source}
    queue = [(-saved / graph.loads[index], index, saved) for index, saved in savings.items()]
    heapq.heapify(queue)
    moved = 0.0
    while queue and moved < amount:
        _, index, saved = heapq.heappop(queue)
        # Beyond twice what is missing, a move would only turn the imbalance round.
        if savings.get(index) != saved or graph.loads[index] >= 2 * (amount - moved):
            continue
        del savings[index]
        owners[index] = target
        moved += graph.loads[index]
        for other, weight in graph.traffic[index].items():
            if other in savings:
                savings[other] += 2 * weight
                heapq.heappush(queue, (-savings[other] / graph.loads[other], other, savings[other]))
    return moved


def rebalance(
    graph: Graph, owners: Sequence[int], ranks: int, may_move: Callable[[int], bool] = lambda index: True
) -> dict[int, int]:
    """Return new ranks for some atomics. No move makes the busiest rank busier."""
    new_owners = list(owners)
    totals = graph.rank_loads(owners, ranks)
    share = sum(totals) / ranks
    free = [index for index, load in enumerate(graph.loads) if load > 0 and may_move(index)]
    givers = set(range(ranks))
    for _ in range(4 * ranks):
        source, target = max(givers, key=totals.__getitem__), min(range(ranks), key=totals.__getitem__)
        if totals[source] <= share * (1 + _CLOSE_ENOUGH):
            break
        amount = min(totals[source] - share, share - totals[target], (totals[source] - totals[target]) / 2)
        moved = _shift(graph, new_owners, source, target, amount, free)
        totals[source] -= moved
        totals[target] += moved
        if not moved:
            givers.remove(source)
    return {index: rank for index, rank in enumerate(new_owners) if rank != owners[index]}


def _weighted_median(pairs: list[tuple[float, float]]) -> float:
    values, weights = zip(*sorted(pairs), strict=True)
    below = list(accumulate(weights))
    return float(values[bisect_left(below, below[-1] / 2)])


class BalancingRelocator:
    """The default relocator. It moves atomics when the time that this should save exceeds its cost.

    It looks often while it has work and seldom while it has none. A slight imbalance must last before it
    counts, and an atomic that has just moved stays a while, so that noise makes nothing swing to and fro.
    """

    SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.02, 1.0
    INTERVAL_FOR_EACH = 2.5e-4  # a look takes some microseconds for each atomic
    SLIGHT, SEVERE = 0.1, 0.15  # shares of the busiest rank's time that a move would save
    EARLY_DOUBT = 0.4  # the first looks are the least sure
    LOOKS_TO_CONFIRM = 3
    LOOKS_TO_STAY = 3
    MEMORY = 0.15  # the weight of the loads before the last look
    MOST_WAVER, SECONDS_TO_BELIEVE = 1.6, 5.0
    LOOKS_OF_BENEFIT = 4  # for how long a better balance is expected to hold

    def __init__(self) -> None:
        self.interval = self.SHORTEST_INTERVAL

    def setController(self, controller: Controller) -> None:
        self._controller = controller
        self.interval = self._shortest = max(
            self.SHORTEST_INTERVAL, self.INTERVAL_FOR_EACH * len(controller.atomics)
        )
        self._loads = [0.0] * len(controller.atomics)
        self._moved_at: dict[int, int] = {}
        self._looks = self._looks_uneven = 0
        self._busiest = -1

    def useLastStateOnly(self) -> bool:
        return False

    def _steadied(self, fresh: list[float]) -> list[float]:
        """A processor's speed wavers, so a change that a rank's atomics all share is believed only slowly."""
        owners, total = self._controller.owners, sum(fresh) or 1.0
        changes: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for owner, old, new in zip(owners, self._loads, fresh, strict=True):
            if old > 0 and new > 0:
                changes[owner].append((new / total / old, min(old, new / total)))
        belief = min(max(self._controller.seconds / self.SECONDS_TO_BELIEVE, 1 / self._looks), 1)
        slowness = {
            rank: min(max(_weighted_median(pairs), 1 / self.MOST_WAVER), self.MOST_WAVER) ** (1 - belief)
            for rank, pairs in changes.items()
            if len(pairs) > 2
        }
        return [new / slowness.get(owner, 1.0) for owner, new in zip(owners, fresh, strict=True)]

    def _graph(self) -> Graph:
        """Loads are shares of the whole, so that looks of different lengths can be averaged."""
        controller = self._controller
        fresh = [max(controller.activities.get(atomic.model_id, 0.0), 0.0) for atomic in controller.atomics]
        fresh = self._steadied(fresh)
        scale = (1 - self.MEMORY) / (sum(fresh) or 1.0)
        self._loads = [self.MEMORY * old + scale * new for old, new in zip(self._loads, fresh, strict=True)]
        return Graph(self._loads)

    def _may_move(self, index: int) -> bool:
        rested = self._looks - self._moved_at.get(index, -self.LOOKS_TO_STAY) >= self.LOOKS_TO_STAY
        return rested and self._controller.may_move(index)

    def _plan(self, graph: Graph) -> dict[int, int]:
        controller = self._controller
        owners, ranks = controller.owners, controller.kernels
        totals = graph.rank_loads(owners, ranks)
        worst = max(totals)
        uneven = worst > 0 and 1 - sum(totals) / ranks / worst > self.SLIGHT
        same_rank = totals.index(worst) == self._busiest
        self._looks_uneven = (self._looks_uneven if same_rank else 0) + 1 if uneven else 0
        self._busiest = totals.index(worst)
        if not uneven:
            return {}
        for one, other, messages in controller.traffic():
            graph.add_traffic(one, other, messages)
        moves = rebalance(graph, owners, ranks, self._may_move)
        saved = (
            1 - max(graph.rank_loads([moves.get(i, owner) for i, owner in enumerate(owners)], ranks)) / worst
        )
        least = self.SLIGHT if self._looks_uneven >= self.LOOKS_TO_CONFIRM else self.SEVERE
        convincing = saved > least + self.EARLY_DOUBT / self._looks
        benefit = saved * controller.seconds * max(self.LOOKS_OF_BENEFIT, self._looks_uneven)
        return moves if convincing and benefit > controller.cost_of_moving(len(moves)) else {}

    def getRelocations(self, gvt: float, activities: object, horizon: float) -> dict[int, int]:
        self._looks += 1
        moves = self._plan(self._graph())
        self._moved_at.update(dict.fromkeys(moves, self._looks))
        if moves:
            self._looks_uneven = 0
            self.interval = max(self.interval / 4, self._shortest)
        else:
            self.interval = min(self.interval * 1.25, max(self.LONGEST_INTERVAL, 4 * self._shortest))
        return {self._controller.atomics[index].model_id: rank for index, rank in moves.items()}
