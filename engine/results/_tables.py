"""The journal as tables."""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from tailbound.engine._arrays import Floats, Integers, picked
from tailbound.engine._state import RunState
from tailbound.engine.account._ledger_kernels import (
    CASH_BALANCE,
    COMMISSION,
    INTEREST,
    MARKET_PNL,
    SPREAD_COST,
    WEALTH,
)
from tailbound.engine.clock._times import UTC_TIME, YEAR, time_column
from tailbound.engine.history._seasonality import NoSeasonality
from tailbound.engine.market._market import Market
from tailbound.engine.records._journal import Estimation
from tailbound.engine.results._limit_rows import RealBars
from tailbound.engine.results._option_table import OptionMarks
from tailbound.engine.results._risk_table import risk_table
from tailbound.engine.results.trades._schemas import number_column, table_of, with_text
from tailbound.engine.results.trades._trade_tables import trade_tables
from tailbound.engine.terms._universe import CASH

_TEXT, _NUMBER, _FLAG = pl.String, pl.Float64, pl.Boolean
FLOWS = {
    "market_pnl": MARKET_PNL,
    "spread_cost": SPREAD_COST,
    "commission": COMMISSION,
    "interest": INTEREST,
}
_FILLS = {
    "symbol": _TEXT,
    "quantity": _NUMBER,
    "price": _NUMBER,
    "spread_cost": _NUMBER,
    "commission": _NUMBER,
    "reason": _TEXT,
    "notional": _NUMBER,
    "order_id": pl.Int64,
    "tag": _TEXT,
}
_FITS = {
    "model": _TEXT,
    "parameters": _TEXT,
    "loglik": _NUMBER,
    "converged": _FLAG,
    "fallback": _FLAG,
    "note": _TEXT,
}


def journal_tables(state: RunState) -> dict[str, pl.DataFrame]:
    """Every table, up to the last bar that has closed."""
    ledger, journal, rows = state.account.ledger, state.journal, bar_rows(state)
    wealth = picked(ledger.rows[:, WEALTH], rows)
    options = OptionMarks(state, rows) if state.account.option_history else None
    if options:
        wealth = wealth + options.values
    fills, by_bar = _timed(journal.fills, _FILLS), _wealth(state, rows, wealth, options)
    tables = {
        "fills": fills,
        "wealth": by_bar,
        "positions": _positions(state, rows, wealth, options),
        "risk": risk_table(state, RealBars(state, by_bar, fills)),
        "fits": _fits(journal.fits),
        "events": _timed(journal.events, {"kind": _TEXT, "detail": _TEXT}),
        "records": _timed(journal.records, {"name": _TEXT, "value": _NUMBER}),
        "seasonality": _seasonality(state),
    }
    return tables | trade_tables(state, tables)


def bar_rows(state: RunState) -> Integers:
    """The ledger's rows of the run's start, and of the end of each bar that has closed."""
    ledger, calendar = state.account.ledger, state.market.calendar
    ledger.write_rows(state.clock.now)
    first, ends = ledger.first_mark, calendar.end_mark
    ends = ends[calendar.first_traded_bar : ends.searchsorted(first + ledger.written)]
    rows = np.append(first, ends)
    rows -= first
    return rows


def _timed(rows: Sequence[tuple[Any, ...]], schema: Mapping[str, Any]) -> pl.DataFrame:
    """Rows that each begin with a time in nanoseconds."""
    return table_of(rows, {"time": UTC_TIME, **schema})


def _fits(fits: Sequence[Estimation]) -> pl.DataFrame:
    """The parameters become JSON. polars writes their numbers, in a tenth of Python's time."""
    if not fits:
        return _timed([], _FITS)
    times, models, named, *rest = zip(*fits, strict=True)
    numbers = np.fromiter(map(float, chain.from_iterable(one.values() for one in named)), float)
    numbers[np.isinf(numbers)] = np.nan
    texts = iter(number_column("", numbers).cast(_TEXT).fill_null("null").to_list())
    written = [_json_template(tuple(one)) % tuple(islice(texts, len(one))) for one in named]
    return _timed(list(zip(times, models, written, *rest, strict=True)), _FITS)


@lru_cache(maxsize=64)
def _json_template(names: tuple[Any, ...]) -> str:
    """A model's fits all have the same names, which take as long to write as the numbers."""
    keys = (json.dumps(str(name)).replace("%", "%%") for name in names)
    return "{" + ", ".join(f"{key}: %s" for key in keys) + "}"


def _wealth(
    state: RunState, rows: Integers, wealth: Floats, options: OptionMarks | None
) -> pl.DataFrame:
    ledger, columns = state.account.ledger, wealth_columns(state, rows)
    del columns["wealth"]
    if options:
        columns["market_pnl"] = columns["market_pnl"] + np.diff(options.values, prepend=0.0)
    time = time_column("time", picked(ledger.times, rows))
    borrowed = 0.0 - picked(ledger.rows[:, CASH_BALANCE], rows)
    return pl.DataFrame({"time": time, "wealth": wealth, "borrowed": borrowed, **columns})


def wealth_columns(state: RunState, rows: Integers) -> dict[str, Floats]:
    """The wealth without options, its flows and the riskless return."""
    ledger = state.account.ledger
    columns = {
        name: picked(ledger.rows[:, column], rows)
        for name, column in ({"wealth": WEALTH} | FLOWS).items()
    }
    if rows[-1] >= len(rows):
        # The ledger also has a row at each session's open, whose flows join the bar after it.
        after_an_open = 1 + np.flatnonzero(np.diff(rows) > 1)
        for name, column in FLOWS.items():
            columns[name][after_an_open] += ledger.rows[rows[after_an_open] - 1, column]
    return columns | {"riskless_return": riskless_returns(state, rows)}


def riskless_returns(state: RunState, rows: Integers) -> Floats:
    """What lent cash earns since the row before, compounded at the marks as the account's is."""
    interest, times = state.market.interest, state.account.ledger.times
    if not interest.accrues:
        return np.zeros(len(rows))
    rates = interest.long[interest.times.searchsorted(times[:-1], side="right") - 1, CASH]
    growth = np.append(0.0, np.log1p(rates * (np.diff(times) / YEAR)).cumsum())
    return np.expm1(np.diff(growth[rows], prepend=0.0))


def _positions(
    state: RunState, rows: Integers, wealth: Floats, options: OptionMarks | None
) -> pl.DataFrame:
    ledger, assets = state.account.ledger, state.market.universe.assets
    market, first = state.market, ledger.first_mark
    times, prices = picked(ledger.times, rows), picked(market.prices[first:], rows)
    returns = np.zeros(prices.shape)
    np.divide(prices[1:], picked(market.prices[first:], rows[1:] - 1), out=returns[1:])
    returns[1:] -= 1
    held, ledger_prices = picked(ledger.held, rows), picked(market.ledger_prices[first:], rows)
    weights = before_close = _weights(market, held, ledger_prices, wealth)
    if closes := {time: q for time, q in state.account.before_close.items() if time <= times[-1]}:
        at, before_close = times.searchsorted(list(closes)), weights.copy()
        before_close[at] = _weights(
            market, np.array(list(closes.values())), ledger_prices[at], wealth[at]
        )
    table = pl.DataFrame(
        {
            "time": time_column("time", times.repeat(len(assets)) if len(assets) > 1 else times),
            "quantity": held[:, : len(assets)].ravel(),
            "weight": weights.ravel(),
            "weight_before_close": before_close.ravel(),
            "price": number_column("price", prices.ravel()),
            "bar_return": number_column("bar_return", returns.ravel()),
        }
    )
    if len(assets) == 1:
        table = with_text(table, "asset", assets[0])
    else:
        places = np.tile(np.arange(len(assets), dtype=np.uint32), len(rows))
        table.insert_column(1, pl.Series("asset", assets)[places])
    if options is None:
        return table
    table = pl.concat([table, options.positions(wealth)], how="diagonal")
    return table.sort("time", maintain_order=True)


def _weights(market: Market, held: Floats, prices: Floats, wealth: Floats) -> Floats:
    """By asset, from the ledger's quantities and prices."""
    assets, weights = len(market.universe.assets), held * prices
    with np.errstate(divide="ignore", invalid="ignore"):
        weights /= wealth[:, None]
        np.copyto(weights, 0.0, where=held == 0)
        if market.crosses.symbols:
            return weights[:, :assets] + market.crosses.by_asset(weights[:, assets:])
    return weights


def _seasonality(state: RunState) -> pl.DataFrame:
    """The last √φ of each weekday and slot that the calendar has."""
    calendar, assets = state.market.calendar, state.market.universe.assets
    schema = {"weekday": pl.Int64, "slot": pl.Int64, "asset": _TEXT, "scale": _NUMBER}
    if isinstance(state.history.seasonality, NoSeasonality) or not state.finished:
        return table_of([], schema)
    weekdays = np.flatnonzero(np.bincount(calendar.weekday))
    scales = state.history.profile(state.bar())[weekdays]
    weekday, slot, asset = np.indices(scales.shape).reshape(3, -1)
    return pl.DataFrame([weekdays[weekday], slot, np.array(assets)[asset], scales.ravel()], schema)
