"""The margin's scan reads bars as the data have them, and must find what the orders' would."""

from types import SimpleNamespace

import numpy as np
import pytest
from random_trading import random_market

from tailbound.engine.broker._scan import scan_band
from tailbound.engine.calendar._calendar import OpenHours
from tailbound.engine.market import _tape
from tailbound.engine.market._memo import Memo
from tailbound.engine.market._tape import Feed

ALWAYS = OpenHours([(0, 2**62)])
COSTS = SimpleNamespace(spread_is_fixed=True, spread=lambda *_: np.asarray(2e-4))


@pytest.mark.parametrize("bars", [True, False])
def test_a_band_is_left_at_the_first_quote_whose_range_reaches_an_edge(bars):
    (quotes,) = random_market(0, bars=bars, symbols=["EURUSD"])
    chunk, rng = next(Feed(quotes["EURUSD"], COSTS).chunks()), np.random.default_rng(0)
    lows, highs, outcomes = np.min(chunk.ranges, axis=0), np.max(chunk.ranges, axis=0), set()
    for start in rng.integers(len(lows), size=200).tolist():
        low, high = lows[start:].min(), highs[start:].max()
        if rng.random() < 0.8:  # each edge is a price to come, or else just out of reach
            low, high = rng.choice(np.minimum.accumulate(lows[start:])), rng.choice(highs[start:])
        else:
            low, high = np.nextafter(low, 0), np.nextafter(high, 9)
        outside = np.flatnonzero((lows[start:] <= low) | (highs[start:] >= high))
        expected = (start + outside[0], True) if len(outside) else (len(lows) - 1, False)
        assert scan_band(chunk, start, ALWAYS, low, high) == expected
        outcomes.add((expected[0] % 2, expected[1]))
    assert len(outcomes) == 3


@pytest.mark.parametrize("budget", [0, 2**30])
def test_a_chunk_that_the_clock_has_left_frees_its_prices_unless_runs_share_it(budget, monkeypatch):
    monkeypatch.setattr(_tape, "CHUNK_ROWS", 50)
    monkeypatch.setattr(_tape, "_NEAR", 5)
    (quotes,) = random_market(0, bars=False, symbols=["EURUSD"])
    tape = _tape.Tape(Feed(quotes["EURUSD"], COSTS, Memo(budget)))
    first, bids = tape.chunk, tape.chunk.bid
    tape.rows_until(tape.chunk_at(first.end_row).time[20])
    assert tape.chunk_at(0) is first
    assert (first.bid is bids) == bool(budget)
    assert first.bid.tolist() == bids.tolist()
