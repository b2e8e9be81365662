"""Trading hours in a named zone, and holidays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._errors import suggestion
from tailbound.engine.clock._times import to_nanoseconds

_CLOCK_TIME = r"((?:[01]?\d|2[0-3]):[0-5]\d|24:00)"
_SESSION = re.compile(rf"\s*{_CLOCK_TIME}\s*[-–]\s*{_CLOCK_TIME}\s+(\S+)\s*")


@dataclass(frozen=True)
class Session:
    """Daily hours on the wall clock of a zone, as offsets from local midnight."""

    opens: timedelta
    closes: timedelta
    zone: ZoneInfo

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _SESSION.fullmatch(str(text))
        if match is None:
            raise InputError(
                f"session cannot be {text!r}. Write the hours and their zone, such as "
                "'07:00-15:00 America/New_York'."
            )
        opens, closes = _offset(match[1]), _offset(match[2])
        if closes <= opens:
            closes += timedelta(days=1)
        return cls(opens, closes, named_zone(match[3], "session"))

    def on(self, day: date) -> tuple[int, int]:
        """When the session that opens on that local date opens and closes."""
        midnight = datetime.combine(day, time(), self.zone)
        return to_nanoseconds(midnight + self.opens), to_nanoseconds(midnight + self.closes)


def _offset(text: str) -> timedelta:
    hours, minutes = text.split(":")
    return timedelta(hours=int(hours), minutes=int(minutes))


def named_zone(name: str, owner: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, available_timezones())
        if not hint.startswith("Did you"):
            hint = "Use a name such as 'America/New_York', 'Europe/London' or 'UTC'."
        raise InputError(f"{owner} has the unknown zone {name!r}. {hint}") from None


def holiday_dates(holidays: str | Sequence[date | str] | None, years: range) -> set[date]:
    """The dates that a mix of countries ("US"), exchanges ("NYSE") and single dates stands for."""
    dates: set[date] = set()
    for entry in [holidays] if isinstance(holidays, str) else holidays or ():
        if isinstance(entry, date):
            dates.add(date(entry.year, entry.month, entry.day))
        elif entry[:1].isdigit():
            dates.add(_written_date(entry))
        else:
            dates |= _named_holidays(entry, years)
    return dates


def _written_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"holidays has {text!r}. Write a date such as 2003-12-25.") from None


@lru_cache(maxsize=16)
def _named_holidays(name: str, years: range) -> frozenset[date]:
    import holidays

    region, _, subdivision = name.upper().partition("-")
    try:
        return frozenset(holidays.country_holidays(region, subdiv=subdivision or None, years=years))
    except NotImplementedError:
        raise InputError(
            f"holidays has no calendar {name!r}. Use a country such as 'US' or 'GB-ENG', an "
            "exchange such as 'NYSE' or 'ECB', or a list of these and of dates."
        ) from None
