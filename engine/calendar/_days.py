"""Which days a run has: the calendar's trading days, split into history and days traded."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from tailbound.data_adapters import InputError, QuoteSeries
from tailbound.data_adapters.base._durations import DAY
from tailbound.engine._settings import Settings
from tailbound.engine.calendar._alignment import align
from tailbound.engine.calendar._daily_rows import closed_dates, closes_like
from tailbound.engine.clock._session import Session, holiday_dates
from tailbound.engine.clock._times import format_time, rollover, trading_date

DEFAULT_HISTORY_DAYS = 250
_DAYS_A_YEAR = 365.25
_BARS_AHEAD = 20_000
_RECENT_DAYS = 20
_ONE_DAY = timedelta(days=1)


class Day(NamedTuple):
    """A trading day, or its session."""

    date: date
    opens: int
    closes: int


@dataclass(frozen=True)
class Period:
    """The days of history, then the days traded, and the span of time that gets bars."""

    days: list[Day]
    history_days: int
    days_per_year: float
    first: int
    last: int


def choose_period(
    series: Sequence[QuoteSeries], settings: Settings, every: int, notes: list[str], ahead: bool
) -> Period:
    """With `ahead` the days go on past the last quote, as they would if more data were to come."""
    first, last = _common_span(series, [] if ahead else notes)
    last = max(one.last for one in series) if ahead else last
    horizon = last + _look_ahead(every) if ahead else last
    if all(one.dated for one in series):
        days = _quoted_days(series, first, last, settings)
        years = (days[-1].closes - days[0].opens) / DAY / _DAYS_A_YEAR if days else 1.0
        days_per_year = len(days) / years
        days += _days_to_be_quoted(days, horizon, settings) if ahead and days else []
    else:
        last_date = trading_date(last)
        days = _calendar_days(trading_date(first), trading_date(horizon), settings)
        if days:
            hours = np.array([(day.opens, day.closes) for day in days])
            moved = align(hours, series, every, notes, session=settings.session is not None)
            if moved is not hours:
                days = list(map(Day, [day.date for day in days], *moved.T.tolist()))
        days = [day for day in days if day.closes > first and day.opens < horizon]
        days_per_year = _days_per_year(last_date, settings)
    if not days:
        raise InputError(
            f"The data, from {format_time(first)} to {format_time(last)}, cover no bar of a "
            "trading day. Check the session, the holidays and the files' time zone; the market "
            "is closed from Friday 17:00 to Sunday 17:00 New York."
        )
    quoted = sum(day.opens < last for day in days)
    history, start, stop = _split(days, quoted, settings, notes)
    return Period(days[start - history : stop], history, days_per_year, first, horizon)


def _look_ahead(every: int) -> int:
    """A year, for options' expiries, unless that takes many bars; and always past any closure."""
    return max(min(366 * DAY, _BARS_AHEAD * every), 10 * DAY, 4 * every)


def _common_span(series: Sequence[QuoteSeries], notes: list[str]) -> tuple[int, int]:
    """From the first to the last quote of the trading days on which every symbol has data."""
    latest_start = max(series, key=lambda one: one.first)
    earliest_end = min(series, key=lambda one: one.last)
    if latest_start.first > earliest_end.last:
        raise InputError(
            f"{earliest_end.symbol} ends at {format_time(earliest_end.last)} and "
            f"{latest_start.symbol} begins at {format_time(latest_start.first)}, so they never "
            "overlap. Give files that cover the same period, or pick symbols that do with symbol "
            "(--set data.symbol=...)."
        )
    first, last = min(one.first for one in series), max(one.last for one in series)
    first_date = trading_date(latest_start.first)
    if latest_start.first - first > 7 * DAY:
        notes.append(
            f"{latest_start.symbol} begins on {first_date}, so the other symbols' earlier data "
            "are not used."
        )
    first = (
        latest_start.first if latest_start.dated else max(first, rollover(first_date - _ONE_DAY))
    )
    final_date = trading_date(earliest_end.last)
    if last - earliest_end.last > 7 * DAY:
        notes.append(
            f"{earliest_end.symbol} ends on {final_date}, so the other symbols' later data are "
            "not used."
        )
    return first, min(last, rollover(final_date))


def _calendar_days(first: date, last: date, settings: Settings) -> list[Day]:
    closed = holiday_dates(settings.holidays, range(first.year, last.year + 1))
    dates = [first + _ONE_DAY * offset for offset in range(-2, (last - first).days + 2)]
    if settings.session is None:
        days = [Day(one, rollover(one - _ONE_DAY), rollover(one)) for one in dates]
    else:
        # A session belongs to the trading day that its middle lies in.
        hours = map(Session.parse(settings.session).on, dates)
        days = [Day(trading_date((opens + closes) // 2), opens, closes) for opens, closes in hours]
    return [
        _within_the_week(day)
        for day in days
        if first <= day.date <= last and day.date.weekday() < 5 and day.date not in closed
    ]


def next_trading_date(after: date, settings: Settings) -> date:
    closed = holiday_dates(settings.holidays, range(after.year, after.year + 2))
    found = np.busday_offset(after + _ONE_DAY, 0, roll="forward", holidays=sorted(closed))
    return cast("date", found.item())


def _within_the_week(day: Day) -> Day:
    """A session is cut where the market closes on Friday or opens on Sunday."""
    weekday = day.date.weekday()
    if weekday == 4 and day.closes > (closes := rollover(day.date)):
        return day._replace(closes=closes)
    if weekday == 0 and day.opens < (opens := rollover(day.date - _ONE_DAY)):
        return day._replace(opens=opens)
    return day


def _days_per_year(last: date, settings: Settings) -> float:
    """The mean number of trading days in the four years up to that date."""
    first = last - timedelta(days=4 * _DAYS_A_YEAR - 1)
    closed = holiday_dates(settings.holidays, range(first.year, last.year + 1))
    return int(np.busday_count(first, last + _ONE_DAY, holidays=sorted(closed))) / 4


def _quoted_days(
    series: Sequence[QuoteSeries], first: int, last: int, settings: Settings
) -> list[Day]:
    """Daily data make their own calendar: the dates on which any symbol has a price."""
    stamps = [chunk["time"].to_physical().to_numpy() for one in series for chunk in one.chunks()]
    times = np.unique(np.concatenate(stamps))
    years = range(trading_date(first).year, trading_date(last).year + 1)
    closed = holiday_dates(settings.holidays, years)
    dated = zip(closed_dates(times).tolist(), times.tolist(), strict=True)
    closes = [(day, time) for day, time in dated if first <= time <= last and day not in closed]
    return [Day(day, before, time) for (_, before), (day, time) in pairwise(closes)]


def _days_to_be_quoted(days: list[Day], horizon: int, settings: Settings) -> list[Day]:
    """Daily data are taken to go on with the weekdays, or longer steps, that they had lately."""
    recent, final = [day.date for day in days[-_RECENT_DAYS:]], trading_date(horizon)
    step = int(np.median([(b - a).days for a, b in pairwise(recent)] or [1]))
    weekdays = {one.weekday() for one in recent} | set(range(5))
    closed = holiday_dates(settings.holidays, range(recent[-1].year, final.year + 1))
    offsets = range(step, (final - recent[-1]).days, step)
    dates = [recent[-1] + offset * _ONE_DAY for offset in offsets]
    dates = [one for one in dates if one.weekday() in weekdays and one not in closed]
    closes = closes_like(days[-1].closes, np.array(dates, "datetime64[D]")).tolist()
    return list(map(Day, dates, [days[-1].closes, *closes], closes))


def _split(
    days: list[Day], quoted: int, settings: Settings, notes: list[str]
) -> tuple[int, int, int]:
    """The number of days of history, and the range of the days traded. Data reach `quoted` days."""
    start_date, end_date = cast("date | None", settings.start), cast("date | None", settings.end)
    covered = f"The data cover {days[0].date} to {days[quoted - 1].date}"
    stop = sum(end_date is None or day.date <= end_date for day in days)
    wanted = settings.history_days
    if start_date is not None:
        start = sum(day.date < start_date for day in days)
    else:
        start = min(DEFAULT_HISTORY_DAYS, min(stop, quoted) // 2) if wanted is None else wanted
    if start >= stop:
        if start_date is None and stop > 0:
            raise InputError(
                f"history_days = {wanted} leaves nothing to trade. {covered}, with "
                f"{min(stop, quoted)} trading days up to the end. Lower history_days, or add data."
            )
        raise InputError(
            f"No trading day lies between start and end. {covered}; choose from these."
        )
    if wanted is not None and wanted > start:
        raise InputError(
            f"history_days = {wanted} is more than the {start} trading days before start "
            f"({start_date}). {covered}. Lower history_days, start later, or add earlier data."
        )
    for name, asked, actual in (
        ("start", start_date, days[0].date),
        ("end", end_date, days[-1].date),
    ):
        if (
            asked is not None
            and not days[0].date - 4 * _ONE_DAY < asked < days[-1].date + 4 * _ONE_DAY
        ):
            notes.append(f"{name} is {asked}, outside the data, so {actual} takes its place.")
    return min(DEFAULT_HISTORY_DAYS, start) if wanted is None else wanted, start, stop
