"""Releases whose times follow a rule."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.easter import easter

from tailbound.engine._arrays import Integers, read_only
from tailbound.engine.clock._times import NEW_YORK, to_nanoseconds


@lru_cache(maxsize=8)
def payroll_times(years: range) -> Integers:
    """08:30 New York on the third Friday after the week that holds a month's 12th."""
    days = []
    for twelfth in (date(year, month, 12) for year in years for month in range(1, 13)):
        day = twelfth + timedelta(days=(5 - twelfth.weekday()) % 7 + 20)
        if day.month == 1 and day.day <= 3:
            day += timedelta(days=7)
        elif day.month == 7 and day.day in (3, 4):
            day -= timedelta(days=1)
        days.append(day)
    return _times(days, time(8, 30, tzinfo=NEW_YORK))


def monthly_releases(years: range) -> dict[str, Integers]:
    """The ISM's surveys, and the minutes on both sides of the London fix that ends a month."""
    months = [(year, month) for year in years for month in range(1, 13)]
    openings = [_first_business_days(*month) for month in months]
    ends, london = [_last_business_day(*month) for month in months], ZoneInfo("Europe/London")
    ten = time(10, tzinfo=NEW_YORK)
    return {
        "ISM manufacturing": _times([days[0] for days in openings], ten),
        "ISM services": _times([days[2] for days in openings], ten),
        "Before the month-end fix": _times(ends, time(15, 59, tzinfo=london)),
        "Month-end fix": _times(ends, time(16, tzinfo=london)),
    }


def _first_business_days(year: int, month: int) -> list[date]:
    """In the United States. Since 2018 the ISM has let January's first go by."""
    days = (date(year, month, day) for day in range(1, 10))
    open_days = [day for day in days if day.weekday() < 5 and not _is_early_holiday(day)]
    return open_days[1:] if month == 1 and year >= 2018 else open_days


def _is_early_holiday(day: date) -> bool:
    """New Year's Day, the Fourth of July or Labor Day, as observed."""
    is_monday, is_friday = day.weekday() == 0, day.weekday() == 4
    if day.month == 1:
        return day.day == 1 or (day.day == 2 and is_monday)
    if day.month == 7:
        return day.day == 4 or (day.day == 5 and is_monday) or (day.day == 3 and is_friday)
    return day.month == 9 and is_monday and day.day <= 7


def _last_business_day(year: int, month: int) -> date:
    """In London, which shuts over Easter and on the last Mondays of May and August."""
    day, sunday = date(year + month // 12, month % 12 + 1, 1) - timedelta(days=1), easter(year)
    while (
        day.weekday() > 4
        or (day.weekday() == 0 and month in (5, 8))
        or (day - sunday).days in (-2, 1)
    ):
        day -= timedelta(days=1)
    return day


def _times(days: list[date], clock: time) -> Integers:
    return read_only(np.array([to_nanoseconds(datetime.combine(day, clock)) for day in days]))
