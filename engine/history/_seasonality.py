"""Intraday seasonality: the expected squared return of each weekday and time of day."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._compiler import kernel
from tailbound.data_adapters.base._durations import DAY
from tailbound.data_adapters.base._errors import suggestion
from tailbound.engine._arrays import Floats, Integers, read_only
from tailbound.engine.calendar._calendar import WEEKDAYS, Calendar
from tailbound.engine.history._realised_covariance import require_finer_data, suits_realised
from tailbound.engine.history._shrunk_seasonality import RealisedSeasonality, Robust


@dataclass(frozen=True)
class Seasons:
    """Where each past return lies: its trading day's number, weekday (Monday is 0) and slot."""

    day: Integers
    weekday: Integers
    slot: Integers
    slots_per_day: int


@runtime_checkable
class Seasonality(Protocol):
    """Estimates seasonal factors. It is called once a day, with the days that have ended."""

    def factors(self, returns: Floats, seasons: Seasons) -> Floats:
        """Positive variances φ, of a shape that broadcasts to (7, slots_per_day, series)."""
        ...


@dataclass(frozen=True)
class NoSeasonality:
    """φ = 1: deseasonalized returns are the returns."""

    name = "none"

    def factors(self, returns: Floats, seasons: Seasons) -> Floats:
        return np.ones(1)


@dataclass(frozen=True)
class WeekdayMean:
    """φ(weekday, slot) is the mean squared return in that cell.

    A cell with fewer than 10 returns, or no movement, takes its slot's mean over the week; a slot
    with fewer than 5 takes the overall mean. No factor is below 1% of the overall mean.
    """

    name = "weekday-mean"

    def factors(self, returns: Floats, seasons: Seasons) -> Floats:
        cells = seasons.weekday.astype(np.int64) * seasons.slots_per_day + seasons.slot
        return weekday_means(returns, cells, seasons.slots_per_day)


def weekday_means(series: Floats, cells: Integers, slots: int) -> Floats:
    """`WeekdayMean`'s φ from the first rows, which lie in these cells: weekday * slots + slot."""
    factors = np.empty((series.shape[1], WEEKDAYS, slots))
    _mean_squares(_by_series(series), read_only(cells), factors)
    return np.ascontiguousarray(factors.transpose(1, 2, 0))


def over_weekday_means(
    series: Floats, cells: Integers, known: int, slots: int
) -> tuple[Floats, Floats] | None:
    """Each column over its own √φ by `WeekdayMean`, and √φ by column and cell, in one pass.

    A row's cell is weekday * slots + slot, and φ comes from the first `known` rows. None if a
    factor is not finite.
    """
    rows = _by_series(series)
    quotients, scales = np.empty(rows.shape), np.empty((len(rows), WEEKDAYS, slots))
    if not _divide(rows, read_only(cells), known, scales, quotients):
        return None
    return quotients.T, scales.reshape(len(rows), WEEKDAYS * slots)


def _by_series(returns: Floats) -> Floats:
    return read_only(np.ascontiguousarray(returns.T, dtype=float))


@kernel()
def _divide(series: Floats, cells: Integers, known: int, scales: Floats, quotients: Floats) -> bool:
    _mean_squares(series, cells[:known], scales)
    for k in range(len(series)):
        own = scales[k].ravel()
        for cell in range(len(own)):
            if not 0 < own[cell] < math.inf:
                return False
            own[cell] = math.sqrt(own[cell])
        for row in range(len(cells)):
            quotients[k, row] = own[np.uintp(cells[row])]
        for row in range(len(cells)):
            quotients[k, row] = series[k, row] / quotients[k, row]
    return True


@kernel()
def _mean_squares(series: Floats, cells: Integers, factors: Floats) -> None:
    """φ by series, weekday and slot, from as many returns of each as there are `cells`."""
    slots = factors.shape[2]
    counts, sums = np.zeros(WEEKDAYS * slots), np.empty(WEEKDAYS * slots)
    for cell in cells:
        counts[cell] += 1
    for k in range(len(series)):
        for cell in range(len(sums)):
            sums[cell] = 0.0
        for row in range(len(cells)):
            sums[np.uintp(cells[row])] += series[k, row] ** 2
        total = 0.0
        for square in sums:
            total += square
        overall = total / len(cells) if total > 0 else 1.0
        for slot in range(slots):
            total = count = 0.0
            for cell in range(slot, len(sums), slots):
                total, count = total + sums[cell], count + counts[cell]
            by_slot = total / count if count >= 5 and total > 0 else overall
            for weekday in range(WEEKDAYS):
                total, count = sums[weekday * slots + slot], counts[weekday * slots + slot]
                own = total / count if count >= 10 and total > 0 else by_slot
                factors[k, weekday, slot] = max(own, 0.01 * overall)


_METHODS: dict[str, Seasonality] = {
    one.name: one for one in (RealisedSeasonality(), Robust(), WeekdayMean(), NoSeasonality())
}


def check_seasonality(method: Any) -> None:
    if method not in ("auto", *_METHODS) and not isinstance(method, Seasonality):
        hint = suggestion(str(method), ["auto", *_METHODS])
        raise InputError(f"There is no seasonality {method!r}. {hint}")


def choose_seasonality(
    method: "str | Seasonality", calendar: Calendar, assets: int = 1
) -> Seasonality:
    if method == "auto":
        if calendar.every >= DAY or calendar.history_days == 0:
            return NoSeasonality()
        return RealisedSeasonality() if suits_realised(calendar, assets) else Robust()
    if not isinstance(method, str):
        return method
    if method != "none" and calendar.dated:
        raise InputError(
            f"The data have one price a day, so they have no intraday seasonality for {method!r} "
            "to estimate. Use 'none' or 'auto', or intraday data."
        )
    if method != "none" and calendar.history_days == 0:
        raise InputError(
            f"The seasonality {method!r} is estimated from history, and there is none. Raise "
            "history_days, start later, or use 'none'."
        )
    if method == "realised":
        require_finer_data(calendar, "The seasonality 'realised'", "robust")
    return _METHODS[method]
