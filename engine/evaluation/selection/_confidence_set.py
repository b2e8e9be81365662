"""The model confidence set of Hansen, Lunde and Nason (2011)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailbound.engine.evaluation._inputs import Floats
from tailbound.engine.evaluation.selection._bootstrap import times_drawn
from tailbound.engine.evaluation.selection._series import (
    check_draws,
    check_probability,
    condensed,
    each_series,
)

_MOST_FOR_PAIRS = 50  # the range statistic holds every pair for every draw
_SAME = 1e-9
_LEAST_DEVIATION = 1e-150  # for a loss that is higher by a constant


@dataclass(frozen=True)
class ConfidenceSet:
    """Each forecast's mean loss and p-value, the lowest loss first."""

    mean_losses: dict[str, float]
    p_values: dict[str, float]
    size: float

    @property
    def included(self) -> tuple[str, ...]:
        """The forecasts that hold the best one with probability 1 - size."""
        return tuple(name for name, p_value in self.p_values.items() if p_value >= self.size)


def model_confidence_set(
    losses: Any, *, size: float = 0.1, draws: int = 1000, seed: int = 0
) -> ConfidenceSet:
    """Drop the worst forecast for as long as equal mean loss is rejected.

    `losses` is a dict or frame with a series for each forecast of the same outcomes. Series that
    agree up to rounding count as one forecast, and share its p-value.
    """
    check_probability("size", size)
    check_draws(draws)
    means, place = {}, {}
    distinct: list[Floats] = []
    totals: list[float] = []
    for name, series in each_series(losses, "losses"):
        sums = condensed(series)
        means[name], place[name] = float(series.mean()), _place(sums, distinct, totals)
    p_values = _p_values(np.column_stack(distinct), draws, seed)
    order = sorted(means, key=means.__getitem__)
    return ConfidenceSet(
        {name: means[name] for name in order}, {name: p_values[place[name]] for name in order}, size
    )


def _place(sums: Floats, distinct: list[Floats], totals: list[float]) -> int:
    """Where the series stands among the distinct ones, to which it is added if it is new."""
    total, tolerance = float(sums.sum()), _SAME * float(np.abs(sums).sum())
    for at in np.flatnonzero(np.abs(np.array(totals) - total) <= tolerance).tolist():
        if np.abs(distinct[at] - sums).sum() <= tolerance:
            return at
    distinct.append(sums)
    totals.append(total)
    return len(distinct) - 1


def _p_values(losses: Floats, draws: int, seed: int) -> dict[int, float]:
    """Each column's is the highest of the tests up to the one that drops it."""
    (rows, count), means = losses.shape, losses.mean(axis=0)
    errors = times_drawn(rows, draws, seed) @ (losses - means) / rows
    table = np.column_stack([means, errors.T])  # a row's mean loss, then its error in each draw
    left, highest, found = list(range(count)), 0.0, {}
    while len(left) > 1:
        excess = _excesses(table[left], count <= _MOST_FOR_PAIRS)
        deviations = np.sqrt((excess[..., 1:] ** 2).mean(axis=2, keepdims=True))
        ratios = (excess / np.maximum(deviations, _LEAST_DEVIATION)).max(axis=1)
        largest = ratios.max(axis=0)
        highest = max(highest, float((largest[1:] > largest[0]).mean()))
        found[left.pop(ratios[:, 0].argmax())] = highest
    return found | {left[0]: 1.0}


def _excesses(table: Floats, by_pairs: bool) -> Floats:
    """Each row less each other row, or less their mean: (rows, rivals, columns)."""
    return np.asarray(table[:, None] - (table if by_pairs else table.mean(axis=0)))
