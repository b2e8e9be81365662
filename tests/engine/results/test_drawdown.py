"""The drawdown inside bars."""

import numpy as np
import polars as pl
import pytest
from random_trading import RandomTrader, random_market, trade_at_random
from replays import candles, order, rebalance, replay, ticks

from tailbound.data_adapters import read_quotes
from tailbound.engine.market import _tape
from tailbound.strategies import BuyAndHold

FLAT = (1, 1, 1, 1)


def falls(result):
    summary = result.summary()
    return summary["max_drawdown_intrabar"], summary["max_drawdown_certain"]


@pytest.mark.parametrize("every", ["1m", "20m", "2h"])
def test_a_dip_between_the_ends_of_bars_counts_at_any_bar_length(every):
    bids = [1.0] * 5 + [1.01, 0.96, 0.99] + [1.0] * 30
    result = replay(ticks(EURUSD=bids, spread=0), order("EURUSD", 4e6), every=every)
    assert falls(result) == pytest.approx([0.2 / 1.04] * 2)
    assert result.summary()["max_drawdown_time"] == "2024-01-09T12:06:00+00:00"
    assert "Largest drawdown             19.231%" in str(result.summary())


@pytest.mark.parametrize("every", ["1h", "2h"])
@pytest.mark.parametrize(
    ("symbol", "units", "fall"),
    [("EURUSD", 1e6, 1 - 0.9 / 1.02), ("EURUSD", -1e6, 0.02), ("USDCHF", 1e6, 0.128205)],
)
def test_a_bars_best_price_is_a_peak_for_what_comes_after_it(symbol, units, fall, every):
    bars = [FLAT, (1, 1.02, 0.99, 1), (1, 1, 0.9, 0.91), *[(0.91,) * 4] * 2]
    if units < 0:
        bars[2:] = [FLAT] * 3
    # In francs: wealth is 2 - 1 / price, so 1 - (2 - 1 / 0.9) / (2 - 1 / 1.02).
    result = replay(candles(*bars, symbol=symbol), order(symbol, units), every=every)
    assert falls(result) == pytest.approx([fall] * 2, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "fall", "certain"),
    [
        ({"stop_loss": 0.98}, 0.02, 0.02),  # it was out before the low
        ({"take_profit": 1.01}, 0.1, 0.0),  # the low may have come first
        ({"limit": 0.95}, 0.05, 0.0),  # in at 0.95, and down to 0.9
    ],
)
def test_a_fill_inside_a_bar_meets_the_prices_that_it_can_have_met(terms, fall, certain):
    result = replay(candles(FLAT, (1, 1.01, 0.9, 1)), order("EURUSD", 1e6, **terms))
    assert falls(result) == pytest.approx((fall, certain))


def test_several_symbols_are_taken_at_their_worst_together_and_the_certain_part_is_told():
    quotes = read_quotes(
        [
            candles(FLAT, (1, 1, 0.95, 1), symbol="EURUSD"),
            candles(FLAT, (1, 1.01, 0.97, 1), symbol="GBPUSD"),
        ]
    )
    result = replay(quotes, rebalance([1.0, 1.0]))
    assert falls(result) == pytest.approx((0.08, 0.04))  # the euro's low at the pound's high
    assert "It was at least 4.000%" in str(result.summary())


def test_prices_that_move_while_nothing_is_held_count_only_as_the_next_entry():
    before, two = [*[FLAT] * 3, (1, 3, 0.2, 1.5), (1.5, 2, 1.5, 2)], (2, 2, 2, 2)
    euro = candles(*before, (2, 2, 1.9, 2), two, symbol="EURUSD")
    quotes = read_quotes([euro, candles(*before, two, two, symbol="GBPUSD")])
    result = replay(quotes, *map(rebalance, ([1.0, 1.0], [0.0, 0.0], [1.0, 1.0])), every="2h")
    assert result.fills["price"].to_list() == [1, 1, 1, 1, 2, 2]
    assert falls(result) == pytest.approx((0.05, 0.05))


def test_the_hedge_of_an_option_is_not_taken_for_a_position():
    def protected(ctx):
        ctx.order("EURUSD", 1e6)
        ctx.order(ctx.option("EUR", "put", strike=1.2, expiry="1d", volatility=0.1), 1e6)

    quotes = candles(FLAT, FLAT, (1, 1, 0.9, 1), FLAT)
    result = replay(quotes, protected)
    assert falls(result)[0] < 0.001


class Watches(RandomTrader):
    """Reads its wealth once all the ticks of a time are in."""

    def on_start(self, ctx):
        super().on_start(ctx)
        self.path = {ctx.time_ns: ctx.wealth}

    def on_tick(self, ctx, tick):
        ctx.set_timer(f"at {tick.time_ns}", "1ms")

    def on_timer(self, ctx, name):
        self.path[ctx.time_ns] = ctx.wealth


@pytest.mark.parametrize("symbols", [["EURUSD"], ["EURUSD", "USDJPY"]])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_fall_of_the_wealth_that_a_strategy_sees(seed, symbols, monkeypatch):
    monkeypatch.setattr(_tape, "CHUNK_ROWS", 37)
    monkeypatch.setattr("tailbound.engine.results.drawdown._figures.CHUNK_ROWS", 37)
    frames = [
        part[symbol].to_polars().unique("time").select("time", "bid", "ask", symbol=pl.lit(symbol))
        for symbol, part in zip(
            symbols, random_market(seed, bars=False, symbols=symbols), strict=True
        )
    ]
    trader = Watches()
    parts = [read_quotes(frame.sort("time"), period="tick") for frame in frames]
    result = trade_at_random(parts, seed, trader, every="2h")
    path = np.array(list(trader.path.values()))
    fall = (1 - path / np.maximum.accumulate(path)).max()
    # The pass also sees the wealth just before a fill's cost, and interest only at the marks.
    assert falls(result) == pytest.approx([fall] * 2, abs=0.004)
    assert fall > 0.02


@pytest.mark.parametrize("seed", range(4))
def test_it_is_never_less_than_at_the_ends_of_bars(seed):
    summary = trade_at_random(random_market(seed, bars=True), seed, every="1h").summary()
    keys = ("max_drawdown", "max_drawdown_certain", "max_drawdown_intrabar")
    assert [summary[key] for key in keys] == sorted(summary[key] for key in keys)


def test_sterlings_flash_crash_is_as_deep_at_any_bar_length(shared):
    quotes = read_quotes(shared / "market/hourly-bid-ask/GBP_USD_H1.csv.gz")
    period = {"start": "2016-10-06", "end": "2016-10-07"}
    found = [
        falls(replay(quotes, strategy=BuyAndHold(weights={"GBP": 5.0}), every=every, **period))[0]
        for every in ("1h", "4h", "1d")
    ]
    assert found == pytest.approx([found[0]] * 3)
    assert 0.38 < found[0] < 0.45
