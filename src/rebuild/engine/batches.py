"""Dividing work into parts of about equal cost."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

Thing = TypeVar("Thing")


def divide(costs: Sequence[float], target: float) -> list[slice]:
    """Runs of consecutive items, each costing about `target` or less. A costlier item stands alone."""
    if not costs:
        return []
    share = sum(costs) / max(1, math.ceil(sum(costs) / target))
    starts, load = [0], 0.0
    for index, cost in enumerate(costs):
        if load and load + cost / 2 > share:
            starts.append(index)
            load = 0.0
        load += cost
    return [slice(start, stop) for start, stop in pairwise([*starts, len(costs)])]


def gather(things: Sequence[Thing], costs: Iterable[float], most: float) -> list[list[Thing]]:
    """Runs of consecutive things that cost at most `most`, since each call has a cost however small."""
    runs: list[list[Thing]] = []
    load = math.inf
    for thing, cost in zip(things, costs, strict=True):
        if load + cost > most:
            runs.append([])
            load = 0
        runs[-1].append(thing)
        load += cost
    return runs
