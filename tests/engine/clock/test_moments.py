from datetime import timedelta

import numpy as np

from tailbound.engine.clock._clock import (
    DECISION,
    MARGIN,
    PHASE,
    QUOTE,
    ROW,
    SUBJECT,
    TIME,
    TIMER,
    Clock,
    is_in_on_bar,
)
from tailbound.engine.clock._times import NEW_YORK, to_datetime, trading_date


def test_events_run_by_time_phase_subject_row_and_step():
    clock, seen = Clock(0), []

    def note(name):
        seen.append((name, *(clock.now[place] for place in (TIME, PHASE, SUBJECT, ROW))))

    clock.schedule((6, QUOTE, 0, 0), note, "later")
    clock.schedule((5, TIMER, 0, 0), note, "timer")
    clock.schedule((5, QUOTE, 1, 2), note, "second symbol")
    clock.schedule((5, QUOTE, 0, 8), note, "margin", step=MARGIN)
    clock.schedule((5, QUOTE, 0, 8), note, "match")
    clock.schedule((5, QUOTE, 0, 7), note, "earlier row")
    clock.run_until((6,))
    assert seen == [
        ("earlier row", 5, QUOTE, 0, 7),
        ("match", 5, QUOTE, 0, 8),
        ("margin", 5, QUOTE, 0, 8),
        ("second symbol", 5, QUOTE, 1, 2),
        ("timer", 5, TIMER, 0, 0),
    ]
    assert clock.due == 6


def test_an_event_that_follows_a_decision_is_not_the_decision():
    clock, decision, seen = Clock(0), (5, DECISION, 3, 0), []
    clock.schedule(decision, lambda: seen.append(is_in_on_bar(clock.now)))
    clock.run_until((6,))
    assert is_in_on_bar(decision)
    assert not is_in_on_bar((5, TIMER, 3, 0))
    assert seen == [False]


def test_a_trading_day_ends_at_five_in_new_york_whatever_the_year():
    times = np.random.default_rng(0).integers(-(2**61), 2**62, 2000) // 3600_000_000_000
    for hour in times.tolist():
        for time in hour * 3600_000_000_000, hour * 3600_000_000_000 + 1000:
            local = to_datetime(time).astimezone(NEW_YORK).replace(tzinfo=None)
            assert trading_date(time) == (local + timedelta(hours=7, microseconds=-1)).date()
