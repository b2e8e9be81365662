import re
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from replays import Script, at

from tailbound.data_adapters import SimulatedMarket
from tailbound.engine import Backtest, Release
from tailbound.engine.clock._times import to_datetime
from tailbound.engine.news._shipped import shipped_releases, shipped_table
from tailbound.strategies import EqualWeight

MINUTE, DAY = 60 * 10**9, 24 * 3600 * 10**9
SESSION = "07:00-15:00 America/New_York"


def times_of(name, year):
    times = map(to_datetime, shipped_releases(range(year - 1, year + 1))[name].tolist())
    return [time for time in times if time.year == year]


def news_on(day, quotes=None, **settings):
    script = Script(steps=[lambda ctx: ctx.news])
    quotes = quotes or SimulatedMarket(symbols=["EURUSD"], days=25, every="1h").quotes()
    result = Backtest(quotes, script, session=SESSION, start=day, end=day, **settings).run()
    return script.answers[0], result


def test_the_table_is_in_order_and_has_no_emergency_meeting():
    for times in shipped_table().releases.values():
        assert np.diff(times).min() > 7 * DAY
        assert all(to_datetime(time).weekday() < 5 for time in times.tolist())
    march = [
        time.day
        for name in ("FOMC decision", "Bank of England decision")
        for time in times_of(name, 2020)
        if time.month == 3
    ]
    assert march == [26]


def test_the_rules_allow_for_holidays_and_the_table_for_a_shutdown():
    assert [time.day for time in times_of("ISM services", 2017)] == [
        5,
        3,
        3,
        5,
        3,
        5,
        6,
        3,
        6,
        4,
        3,
        5,
    ]
    assert times_of("ISM manufacturing", 2022)[0] == at("2022-01-04 15:00")
    assert times_of("Month-end fix", 2021)[4] == at("2021-05-28 15:00")
    assert times_of("Month-end fix", 2024)[2] == at("2024-03-28 16:00")  # before Good Friday
    assert times_of("Month-end fix", 1997)[2] == at("1997-03-27 16:00")  # and Easter Monday
    assert times_of("US payrolls", 2013)[9] == at("2013-10-22 12:30")
    assert times_of("US payrolls", 2030)[1] == at("2030-02-01 13:30")


def test_a_strategy_sees_the_coming_releases():
    news, result = news_on("2024-01-31")
    assert news[:4] == (
        Release(at("2024-01-31 15:59"), "Before the month-end fix"),
        Release(at("2024-01-31 16:00"), "Month-end fix"),
        Release(at("2024-01-31 19:00"), "FOMC decision"),
        Release(at("2024-01-31 19:30"), "FOMC press conference"),
    )
    assert timedelta(days=25) < news[-1].time - news[0].time < timedelta(days=31)
    assert result.manifest["choices"]["seasonality.calendar"] is True


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"seasonality": "robust"}, {"US payrolls by rule"}),
        ({"calendar": False}, {"US payrolls by rule"}),
        ({"seasonality": "weekday-mean"}, set()),
    ],
)
def test_a_scenario_that_names_its_season_has_no_calendar(settings, names):
    assert {one.name for one in news_on("2024-01-31", **settings)[0]} == names


def test_a_release_in_a_users_file_too_counts_once_and_its_other_dates_extend_the_calendar(
    tmp_path,
):
    lines = [
        f"{time + timedelta(minutes=2):%F %R}Z,Fed" for time in times_of("FOMC decision", 2024)
    ]
    lines += ["2024-02-06 19:00Z,Fed", "2024-02-07 19:00Z,us cpi"]
    lines += ["2024-02-02 13:30Z,Canada", "2024-02-09 13:30Z,Canada"]
    (tmp_path / "mine.csv").write_text("\n".join(["time,name", *lines]))
    mine, shipped = news_on("2024-01-31", events=tmp_path / "mine.csv")[0], news_on("2024-01-31")[0]
    assert len(mine) == len(shipped) + 4
    assert set(mine) - set(shipped) == {
        (at("2024-02-06 19:00"), "FOMC decision"),
        (at("2024-02-07 19:00"), "US CPI"),
        (at("2024-02-02 13:30"), "Canada"),
        (at("2024-02-09 13:30"), "Canada"),
    }


@pytest.mark.parametrize(("year", "word"), [(2001, "begins"), (2024, None), (2029, "ends")])
def test_a_run_beyond_the_calendar_is_warned_of(year, word):
    quotes = SimulatedMarket(symbols=["EURUSD"], start=f"{year}-01-08", days=3, every="1h").quotes()
    said = re.findall(
        r"calendar of releases (\w+)", str(Backtest(quotes, Script(steps=[])).run().warnings)
    )
    assert said == ([word] if word else [])


def test_the_var_rises_in_a_releases_bar_and_the_run_names_it():
    frame = SimulatedMarket(symbols=["EURUSD"], days=75, every="1h").quotes().to_polars()
    is_cpi = frame["time"].is_in(
        [time + timedelta(minutes=30) for time in times_of("US CPI", 2024)]
    )
    frame = frame.select("time", "symbol", pl.col("close") * (0.01 * is_cpi.cum_sum()).exp())
    settings = {"session": SESSION, "start": "2024-04-10", "end": "2024-04-10", "risk": [{}]}
    on, off = (
        Backtest(frame, EqualWeight(), calendar=one, **settings).run().risk for one in (True, False)
    )
    assert on["news"].to_list() == [None, "US CPI", *[None] * 5, "FOMC minutes"]
    assert on["var"][1] > 3 * off["var"][1]
    assert on["var"][0] < 1.1 * off["var"][0]
