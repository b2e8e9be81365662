"""Each VaR forecast beside its outcome."""

from typing import Any

import numpy as np
import polars as pl

from tailbound.engine._arrays import Floats, Integers
from tailbound.engine._state import RunState
from tailbound.engine.account._ledger_kernels import WEALTH
from tailbound.engine.clock._times import UTC_TIME, time_column
from tailbound.engine.results._limit_rows import RealBars
from tailbound.engine.results._option_table import OptionMarks
from tailbound.engine.results.trades._schemas import table_of
from tailbound.engine.risk._monitor import STRATEGY, STRATEGY_DAILY
from tailbound.engine.risk._risk_log import BarAtRisk, Level, RiskLog

_NUMBERS = ("alpha", "wealth", "exposure", "var", "es", "var_short", "pnl", "net_pnl")
_SCHEMA: dict[str, Any] = {
    **{"forecast_time": UTC_TIME, "time": UTC_TIME, "name": pl.String},
    **dict.fromkeys(_NUMBERS, pl.Float64),
    **{"violation": pl.Boolean, "pnl_short": pl.Float64},
    **dict.fromkeys(("actual_pnl", "limit"), pl.Float64),
    "news": pl.String,
}
_LEVEL = dict.fromkeys(Level._fields, pl.Float64) | {"name": pl.String}


def risk_table(state: RunState, real: RealBars) -> pl.DataFrame:
    """A bar or day that has a limit and no forecast has a row too, but not among the rows of a
    strategy's own VaR: programs count on each of those having one."""
    risk, closed_bars = state.risk, real.first + real.count
    if not (risk.bars or risk.limits or risk.daily_limits):
        return table_of([], _SCHEMA)
    at_risk = [one for one in risk.bars if one.bar < closed_bars]
    outcomes = _outcomes(state, at_risk, real)
    repeats = np.repeat(np.arange(len(at_risk)), [len(one.levels) for one in at_risk])
    levels = table_of([level for one in at_risk for level in one.levels], _LEVEL)
    table = outcomes[repeats].hstack(levels)
    if risk.daily_limits:
        table = pl.concat([table, _days(state, risk, outcomes, closed_bars)], how="diagonal")
    table = table.with_columns(limit=pl.lit(None, pl.Float64))
    states_var = STRATEGY in risk.monitors or (table["name"] == STRATEGY).any()
    for limit, rows in real.with_limits():
        keys = ["name", "alpha", limit.per]
        table = table.update(rows.select(*keys, "actual_pnl", "limit"), on=keys)
        is_own = limit.name in (STRATEGY, STRATEGY_DAILY)
        if limit in risk.limits and not (is_own and states_var):
            unforecast = rows.join(table, on=keys, how="anti", maintain_order="left")
            table = pl.concat([table, unforecast.with_columns(exposure=0.0)], how="diagonal")
    table = table.sort("time", maintain_order=True).with_columns(
        pl.col("es", "var_short").fill_nan(None), violation=pl.col("pnl") < -pl.col("var")
    )
    return table.select(list(_SCHEMA))


def _outcomes(state: RunState, at_risk: list[BarAtRisk], real: RealBars) -> pl.DataFrame:
    market, ledger = state.market, state.account.ledger
    bars = np.array([one.bar for one in at_risk], dtype=np.int64)
    wealth = np.array([one.wealth for one in at_risk])
    weights = np.array([one.weights for one in at_risk]).reshape(-1, len(market.universe.assets))
    ends = market.calendar.end_mark[bars]
    returns = market.prices[ends] / market.prices[ends - 1] - 1
    move = np.where(weights != 0, weights * returns, 0.0).sum(axis=1)
    if state.exposure.crosses_at_risk and at_risk:
        move += _gain_of_premiums(state, bars, returns) / wealth
    rows = ends - ledger.first_mark
    exposure = wealth * np.abs(weights).sum(axis=1)
    net_pnl = ledger.rows[rows, WEALTH] - ledger.rows[rows - 1, WEALTH]
    if state.account.option_history:
        held = OptionMarks(state, np.arange(ledger.written)).values
        net_pnl += held[rows] - held[rows - 1]
    for at, one in enumerate(at_risk):
        if one.options is not None:
            marks = [ends[at] - 1, ends[at]]
            times = ledger.times[[rows[at] - 1, rows[at]], None]
            start, end = one.options.unit_prices(times, market.prices[marks])
            move[at] += (end - start) @ one.options.columns.quantity / one.wealth
            exposure[at] += one.options.notional(market.prices[marks[0]])
    news = state.history.events.names_by_bar() if state.history.events and at_risk else {}
    return pl.DataFrame(
        {
            "forecast_time": time_column("forecast_time", ledger.times[rows - 1]),
            "time": time_column("time", ledger.times[rows]),
            "bar": bars,
            "day": market.calendar.day[bars].astype(np.int64),
            "news": pl.Series([news.get(bar) for bar in bars.tolist()], dtype=pl.String),
            "wealth": wealth,
            "exposure": exposure,
            "pnl": wealth * (move + [one.interest for one in at_risk]),
            "net_pnl": net_pnl,
            "actual_pnl": real.pnl[bars - real.first],
            "pnl_short": wealth * ([one.short_interest for one in at_risk] - move),
        }
    )


def _gain_of_premiums(state: RunState, bars: Integers, returns: Floats) -> Floats:
    """What crosses marked at their own quotes gained beyond their weights times `returns`."""
    market, legs = state.market, state.market.crosses.assets
    amounts = np.array(
        [state.exposure.crosses_at_risk.get(bar, [0.0] * len(legs)) for bar in bars.tolist()]
    )
    ends = market.calendar.end_mark[bars]
    growth = 1 + np.nan_to_num(returns[:, legs])  # a leg in cash has no premium to grow
    return (amounts * (market.premiums[ends] - growth * market.premiums[ends - 1])).sum(axis=1)


def _days(state: RunState, risk: RiskLog, outcomes: pl.DataFrame, closed_bars: int) -> pl.DataFrame:
    """A row for each finished day that had a daily limit and a bar at risk."""
    calendar = state.market.calendar
    until = calendar.end[closed_bars - 1] if closed_bars else 0
    limits = {d: v for d, v in risk.daily_limits.items() if calendar.days[d].closes <= until}
    declared = table_of([level for _, level in limits.values()], _LEVEL).with_columns(
        time_column("time", [calendar.days[day].closes for day in limits]),
        day=pl.Series(list(limits), dtype=pl.Int64),
        wealth=pl.Series([wealth for wealth, _ in limits.values()], dtype=pl.Float64),
    )
    totals = outcomes.group_by("day", maintain_order=True).agg(
        pl.col("forecast_time").first(),
        pl.col("exposure").mean(),
        pl.col("pnl", "net_pnl", "actual_pnl", "pnl_short").sum(),
    )
    return totals.join(declared, on="day", maintain_order="left")
