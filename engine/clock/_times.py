"""Conversions between UTC nanoseconds and what people write and read."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._durations import DAY, MICROSECOND, parse_duration
from tailbound.data_adapters.base._times import EPOCH
from tailbound.data_adapters.base._times import format_time as format_time
from tailbound.data_adapters.base._times import to_datetime as to_datetime

NEW_YORK = ZoneInfo("America/New_York")
YEAR = 365 * DAY  # ACT/365
NEVER = 2**63 - 1
LONG_AGO = -(2**62)  # zero is 1970, and prices go further back
UTC_TIME = pl.Datetime("ns", "UTC")

_ROLLOVER, _EPOCH_ORDINAL = time(17), EPOCH.toordinal()
_ONE_MICROSECOND = timedelta(microseconds=1)


def to_nanoseconds(moment: datetime) -> int:
    return (moment - EPOCH) // _ONE_MICROSECOND * MICROSECOND


def time_column(name: str, nanoseconds: ArrayLike) -> pl.Series:
    return pl.Series(name, nanoseconds, dtype=pl.Int64).cast(UTC_TIME)  # type: ignore[arg-type]


@lru_cache(maxsize=4096)
def rollover(day: date) -> int:
    """17:00 New York on that date, when its trading day ends."""
    return to_nanoseconds(datetime.combine(day, _ROLLOVER, NEW_YORK))


def trading_date(nanoseconds: int) -> date:
    """The date of the trading day that a moment lies in. A day includes its own end."""
    day = date.fromordinal(_EPOCH_ORDINAL + nanoseconds // DAY)  # which ends on this date in UTC
    return day if nanoseconds <= rollover(day) else day + timedelta(days=1)


def weekday_from(day: date) -> date:
    """That day, or the Monday after it if it is in a weekend."""
    return day + timedelta(days=7 - day.weekday()) if day.weekday() > 4 else day


def future_time(when: datetime | timedelta | str, now: int) -> int:
    """The moment that a zone-aware time, or a duration from now, stands for."""
    if not isinstance(when, datetime):
        moment = now + parse_duration(when)
    elif when.tzinfo is None:
        raise InputError(f"The time {when} has no zone. Give it one, or use a duration like '2h'.")
    else:
        moment = to_nanoseconds(when)
    if moment <= now:
        raise InputError(f"{format_time(moment)} is not in the future. Give a later time.")
    return moment
