"""What a monitor with nothing set chooses, and how good that is."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tailbound.data_adapters import InputError, SimulatedMarket, read_quotes
from tailbound.engine import Backtest
from tailbound.engine.evaluation import quantile_loss
from tailbound.scenarios import Scenario, audit
from tailbound.strategies import EqualWeight, VarConstrained
from tailbound.strategies.monitors import monitor

PAIRS = ["EURUSD", "USDJPY"]
SESSION = "07:00-15:00 America/New_York"
CLOCK = {"every": "1h", "session": SESSION, "history_days": 23}  # the second day has payrolls
QUOTES = SimulatedMarket(symbols=PAIRS, days=26, every="10m").quotes()
STOCKS = [f"S{number}" for number in range(40)]


def assert_same(one, other):
    for table in "fills", "wealth", "risk", "fits", "records", "seasonality":
        assert getattr(one, table).equals(getattr(other, table)), table


@pytest.mark.parametrize(
    ("market", "every", "history_days", "chosen"),
    [
        ({"every": "10m"}, "1h", 23, ("realised", True, "realised")),
        ({"every": "10m", "ticks": True}, "1h", 2, ("realised", True, "realised")),
        ({"every": "10m", "symbols": ["EURUSD"]}, "1h", 5, ("realised", True, "realised")),
        ({"every": "1h"}, "1h", 23, ("robust", True, "ccc")),
        ({"every": "1h"}, "1d", 40, ("none", False, "realised")),
        ({"every": "1d", "symbols": STOCKS}, "1d", 120, ("none", False, "ccc")),
        ({"every": "2h", "symbols": STOCKS}, "4h", 20, ("robust", True, "ccc")),
    ],
)
def test_the_recorded_choices_reproduce_a_run_that_holds_its_limit(
    market, every, history_days, chosen
):
    tables = {
        "data": {"simulate": {"symbols": PAIRS, "days": history_days + 2} | market},
        "clock": {"every": every, "history_days": history_days},
        "strategy": {"name": "var-constrained", "always_invest": True, "var_limit": 0.001},
    }
    auto = Scenario(tables).run()
    choices = auto.manifest["choices"]
    keys = ("seasonality.method", "seasonality.payrolls", "strategy.volatility")
    assert tuple(choices[key] for key in keys) == chosen
    *shares, last = auto.risk["var"] / auto.risk["wealth"]  # the last may be cut for a weekend
    assert shares == pytest.approx([0.001] * len(shares), rel=1e-9)
    assert 0 < last < 0.001 + 1e-12
    assert not auto.fits["fallback"].any()
    named = Scenario(tables, changes=choices).run()
    assert named.manifest["choices"] == {}
    assert_same(named, auto)


def test_the_papers_season_gets_no_payrolls_and_a_garch_option_gets_a_garch():
    risk = [{"margins": "garch"}]
    result = Backtest(QUOTES, EqualWeight(), seasonality="weekday-mean", risk=risk, **CLOCK).run()
    assert result.manifest["choices"]["seasonality.payrolls"] is False
    assert result.manifest["choices"]["risk.parametric.volatility"] == "ccc"
    with pytest.raises(InputError, match="realised has no option 'margins'"):
        monitor({"volatility": "realised", "margins": "gjr"})
    with pytest.raises(InputError, match="Did you mean 'realised'"):
        monitor({"volatility": "realized"})


def test_every_key_and_method_changes_the_var_a_little():
    variants = [
        *({"mean": mean} for mean in ("zero", "ar")),
        *({"decay": 0.98}, {"window": 100}, {"refit_every": "day"}, {"distribution": "normal"}),
        *({"method": method} for method in ("filtered-historical", "monte-carlo")),
    ]
    tables = [{}, {"decay": "auto"}, *variants]
    risk = [{"name": str(at), "horizon": 4, **keys} for at, keys in enumerate(tables)]
    result = Backtest(QUOTES, EqualWeight(), risk=risk, **CLOCK).run()
    assert set(result.fits["model"]) == {"realised"}
    one_bar = result.risk["var"].to_numpy().reshape(-1, len(risk))
    longer = result.records.filter(pl.col("name").str.contains(".var", literal=True))
    for var in one_bar, longer["value"].to_numpy().reshape(-1, len(risk)):
        departures = np.abs(var[:, 1:] / var[:, :1] - 1).mean(axis=0)
        assert departures.max() < 0.2
        assert departures[1:].min() > 1e-4


def test_a_resumed_run_gives_the_journal_of_an_unbroken_one(tmp_path):
    def backtest():
        risk = [{"method": "filtered-historical", "refit_every": 5, "horizon": 3}]
        return Backtest(QUOTES, VarConstrained(always_invest=True), risk=risk, **CLOCK)

    def interrupt(bar, _):
        if bar == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backtest().run(out=tmp_path, checkpoint_every="0s", progress=interrupt)
    seen = []
    resumed = backtest().run(out=tmp_path, resume=True, progress=lambda bar, _: seen.append(bar))
    assert seen[0] == 7
    assert_same(resumed, backtest().run())


def test_the_audit_passes():
    assert audit(Backtest(QUOTES, VarConstrained(always_invest=True), **CLOCK), cuts=3).passed


def losses(quotes, keys, **settings):
    risk = [{"alphas": [0.01, 0.05, 0.1], "refit_every": "day", **keys}]
    rows = Backtest(quotes, EqualWeight(), risk=risk, session=SESSION, **settings).run().risk
    levels = rows.partition_by("alpha", as_dict=True).items()
    means = [quantile_loss(one["pnl"], one["var"], alpha).mean() for (alpha,), one in levels]
    return np.array(means), rows


def test_on_the_simulated_market_it_fails_as_often_as_it_should():
    quotes = SimulatedMarket(symbols=PAIRS, days=220, every="10m").quotes()
    _, rows = losses(quotes, {}, history_days=120)
    for (alpha,), level in rows.partition_by("alpha", as_dict=True).items():
        low, high = stats.binom.interval(0.99, level.height, alpha)
        assert low <= level["violation"].sum() <= high


def test_on_real_prices_it_beats_a_garch_with_the_papers_season(shared):
    quotes = read_quotes(shared / "market/minute-2002-2004/*.zip")
    period = {"start": "2004-01-01", "end": "2004-06-30", "holidays": "US", "spread_pips": 0}
    papers, _ = losses(quotes, {"volatility": "ccc"}, seasonality="weekday-mean", **period)
    auto, _ = losses(quotes, {}, **period)
    assert (auto < 0.99 * papers).all()
