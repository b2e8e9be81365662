"""Lets cells replay the estimations of an earlier cell in the same process.

A model's fits depend on the returns, on the season and, through warm starts, on the bars at which
it was asked. A tape is therefore found by the first two and checked against the third at every
step. A cell that leaves its tape is run again without it, so sharing never changes a journal.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tailbound.engine.market import Market
from tailbound.engine.records import Estimation

if TYPE_CHECKING:
    from tailbound.strategies.monitors._estimation import RunningFit, Schedule

MEMORY_BUDGET = 256 * 2**20


class OffTape(BaseException):
    """Stops a cell that needs what its tape does not hold. No `except Exception` catches it."""


@dataclass(slots=True)
class Step:
    """One bar of a covariance model. The whole fit is kept only if a monitor asked for it."""

    bar: int
    log: list[Estimation]
    repaired: bool
    decay: float
    disagreement: float
    moments: tuple[np.ndarray, np.ndarray, float | None] | None = None
    fit: Any = None


@dataclass(slots=True)
class Pool:
    """One bar of a portfolio model: all that cells have asked, and how its refit ended if well."""

    answers: dict[Any, Any] = field(default_factory=dict)
    outline: Any = None


class _Key(NamedTuple):
    inputs: str
    model: Any
    schedule: "Schedule"


@dataclass
class Recording:
    steps: list[Step] = field(default_factory=list)
    pools: dict[tuple[int, int], Pool] = field(default_factory=dict)
    size: int = 0


class Tapes:
    """What a process remembers from its last cell, and the bytes that one cell may record."""

    def __init__(self, budget: int = MEMORY_BUDGET) -> None:
        self.budget = budget
        self.kept: dict[_Key, Recording] = {}


class Sharing:
    """One cell's use of the tapes. Set `inputs` to give its `estimation_inputs` before it runs."""

    inputs: Callable[[], str]

    def __init__(self, tapes: Tapes, *, replay: bool) -> None:
        self._tapes, self._replay = tapes, replay
        self._used: dict[_Key, Recording] = {}
        self.went_off_tape = False

    def running_fit(self, model: Any, schedule: "Schedule") -> "RunningFit":
        """As a `FitCache`. A batch without a model never imports the models."""
        from tailbound.scenarios.runner._batch._workers._taped_fits import running_fit

        return running_fit(model, schedule, self)

    def tape_of(self, model: Any, schedule: "Schedule") -> tuple[Recording, bool]:
        """With whether an earlier cell recorded it."""
        key = _Key(self.inputs(), model, schedule)
        known = self._tapes.kept.get(key) if self._replay else None
        self._used[key] = known or Recording()
        return self._used[key], known is not None

    def reserve(self, tape: Recording, size: int) -> bool:
        """Count that many bytes to a tape, unless this cell's tapes have filled the budget."""
        if sum(one.size for one in self._used.values()) + size > self._tapes.budget:
            return False
        tape.size += size
        return True

    def drop(self, tape: Recording) -> None:
        tape.steps.clear()
        tape.size = 0
        self._used = {key: one for key, one in self._used.items() if one is not tape}

    def finish(self) -> None:
        """Keep the tapes of a cell that ran to its end, and let all others go."""
        self._tapes.kept = self._used


def estimation_inputs(market: Market, *settings: Any) -> str:
    """A hash of all that estimation sees. One-sided quotes' mids depend on the spread."""
    calendar = market.calendar
    digest = hashlib.sha256(
        ascii([market.universe.assets, calendar.first_traded_bar, settings]).encode()
    )
    bars = calendar.start, calendar.end, calendar.day, calendar.slot, calendar.spans_closure
    gaps = market.quote_times, market.fresh_symbols  # a portfolio model's answers allow for them
    for array in market.prices, market.alive, *bars, *gaps:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
