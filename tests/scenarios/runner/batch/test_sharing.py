import sys

import polars as pl
import pytest

from tailbound.data_adapters import SimulatedMarket, read_quotes
from tailbound.scenarios import Batch, BatchResult
from tailbound.scenarios.runner._batch._workers import _cell
from tailbound.strategies.allocation import _optimum
from tailbound.strategies.monitors._estimation import RunningFit
from tailbound.strategies.volatility.portfolio._fit import PortfolioFit

LEVELS = {"strategy.alpha": [0.01, 0.1], "execution.commission_per_million": [0, 20]}
SHORT = {"clock.history_days": 22, "strategy.always_invest": True}

WATCHER = """
    from tailbound.engine import Strategy
    from tailbound.strategies.monitors import monitor

    class Watcher(Strategy):
        every: int = 1
        fault: str = ""

        def on_start(self, ctx):
            self._monitor = monitor({"volatility": "ccc"})

        def on_bar(self, ctx):
            if ctx.bar_number % self.every:
                return
            try:
                forecast = ctx.forecast(self._monitor)
            except BaseException:
                return
            ctx.record("variance", forecast.covariance[0, 0])
            if self.fault == "scribble":
                forecast.covariance.setflags(write=True)
                forecast.covariance[:] = 0
            if self.fault == "raise" and ctx.bar_number == 20:
                raise ValueError("midway")
"""


@pytest.fixture
def compared(monkeypatch, in_process, assert_same_run):
    """Run a batch and then each cell alone. Gives how often the batch and one cell called it."""

    def run(batch, kind=RunningFit, method="_first_fit"):
        calls, real = [], getattr(kind, method)
        monkeypatch.setattr(
            kind, method, lambda *given, **named: calls.append(given[-1]) or real(*given, **named)
        )
        result = batch.run()
        in_batch = list(calls)
        for cell, status in result.results.select("cell", "status").rows():
            if status == "ok":
                calls.clear()
                alone = batch.scenario(cell).run()
                assert_same_run(result.run(cell), alone)
        assert len(alone.fits)
        return result.results["status"].to_list(), in_batch, calls

    return run


@pytest.mark.parametrize(
    "model",
    [
        {"volatility": "ccc", "distribution": "student", "decay": 0.99},
        {"volatility": "ewma", "refit_every": "day", "window": 100},
        {"volatility": "ccc", "method": "filtered-historical"},
        {"volatility": "sample", "method": "monte-carlo", "draws": 200},
    ],
)
def test_cells_that_differ_in_level_and_costs_estimate_once(write, compared, model):
    changes = SHORT | {f"strategy.{key}": value for key, value in model.items()}
    batch = Batch(write("s.toml", "", "var-constrained"), changes=changes, grid=LEVELS)
    statuses, chains, _ = compared(batch)
    assert (statuses, len(chains)) == (["ok"] * 4, 1)


@pytest.mark.parametrize("refit_every", [1, 3])
def test_portfolio_models_pool_the_portfolios_that_they_fit(write, compared, refit_every):
    changes = SHORT | {"strategy.volatility": "portfolio-sample", "clock.history_days": 24}
    changes |= {"strategy.distribution": "student", "strategy.refit_every": refit_every}
    batch = Batch(write("s.toml", "", "var-constrained"), changes=changes, grid=LEVELS)
    _, in_batch, alone = compared(batch, PortfolioFit, "_outlooks")
    assert sum(map(len, in_batch)) < 2 * sum(map(len, alone))


@pytest.mark.parametrize(
    ("kind", "method"), [(PortfolioFit, "_outlooks"), (PortfolioFit, "_read"), (_optimum, "search")]
)
def test_levels_of_a_normal_portfolio_model_share_each_refit_and_search(
    write, compared, kind, method
):
    changes = SHORT | {"strategy.volatility": "portfolio-sample", "clock.history_days": 24}
    changes |= {"strategy.distribution": "normal", "strategy.refit_every": 1}
    batch = Batch(write("s.toml", "", "var-constrained"), changes=changes, grid=LEVELS)
    _, in_batch, alone = compared(batch, kind, method)
    assert len(in_batch) == len(alone) > 0


def test_a_fit_that_a_later_cell_keeps_describes_its_own_bar(write, compared):
    write(
        "keeper.py",
        """
        from tailbound.engine import Strategy
        from tailbound.strategies.monitors import monitor

        class Keeper(Strategy):
            unused: int = 0

            def on_start(self, ctx):
                self._monitor, self._kept = monitor({"volatility": "portfolio-sample"}), []

            def on_bar(self, ctx):
                self._kept.append(self._monitor._running_fit(ctx).fit(ctx))

            def on_finish(self, ctx):
                ctx.record("text", sum(self._kept[3].summary().encode()))
        """,
    )
    batch = Batch(write("s.toml", "", "keeper.py:Keeper"), grid={"strategy.unused": [1, 2]})
    assert compared(batch)[0] == ["ok"] * 2


def test_a_spread_that_moves_the_mids_is_not_shared(write, compared):
    both = SimulatedMarket(symbols=["EURUSD", "USDJPY"], days=26, every="1h").quotes().to_polars()
    bids = read_quotes(both.select("time", "symbol", close="bid"), side="bid", stamp="close")
    grid = {"execution.spread_pips": [1, 30], "strategy.alpha": [0.01, 0.1]}
    batch = Batch(write("s.toml", "", "var-constrained"), data=bids, changes=SHORT, grid=grid)
    assert len(compared(batch)[1]) == 2


def test_cells_that_disagree_on_one_stale_quote_do_not_share(write, compared):
    """Both leave the same bars out of estimation, but only one allows for a gap at 15:00."""
    quotes = SimulatedMarket(symbols=["EURUSD", "USDJPY"], days=26, every="10m").quotes()
    table, clock = quotes.to_polars(), pl.col("time").dt.strftime("%H:%M")
    silent = clock.is_between(pl.lit("13:20"), pl.lit("16:00")) & ~clock.is_in(["14:30", "15:10"])
    silent &= pl.col("symbol") == "EURUSD"
    scenario = write("s.toml", '[[risk]]\nvolatility = "portfolio-sample"')
    batch = Batch(
        scenario,
        data=read_quotes(table.filter(~silent), period="10m"),
        changes={"clock.every": "1h", "strategy.name": "buy-and-hold"},
        grid={"clock.max_quote_age": ["15m", "45m"]},
    )
    assert compared(batch)[0] == ["ok"] * 2


def test_cells_with_other_news_do_not_share(write, compared):
    write("none.csv", "time,name\n2024-01-10 14:30Z,a\n")
    write("some.csv", "time,name\n" + "".join(f"2024-01-{d} 14:30Z,a\n" for d in (10, 11, 12)))
    grid = {"seasonality.payrolls": [True, False], "seasonality.events": ["none.csv", "some.csv"]}
    batch = Batch(write("s.toml", "", "var-constrained"), changes=SHORT, grid=grid)
    assert len(compared(batch)[1]) == 4


def test_realised_measures_are_shared_too(write, compared):
    changes = SHORT | {"data.simulate.every": "5m", "clock.every": "1h"}
    changes |= {"strategy.volatility": "realised", "seasonality.method": "realised"}
    batch = Batch(write("s.toml", "", "var-constrained"), changes=changes, grid=LEVELS)
    assert len(compared(batch)[1]) == 1


def test_a_cell_that_asks_at_other_bars_gets_its_own_warm_starts(write, compared):
    write("watcher.py", WATCHER)
    batch = Batch(write("s.toml", "", "watcher.py:Watcher"), grid={"strategy.every": [1, 3, 2]})
    assert compared(batch)[0] == ["ok"] * 3


def test_a_faulty_cell_leaves_no_trace_in_the_next(write, compared):
    write("watcher.py", WATCHER)
    grid = {"strategy.fault": ["raise", "scribble", "none", "scribble again", ""]}
    statuses, chains, _ = compared(Batch(write("s.toml", "", "watcher.py:Watcher"), grid=grid))
    assert (statuses, len(chains)) == (["failed", "ok", "ok", "ok", "ok"], 2)


@pytest.mark.parametrize("volatility", ["ewma", "portfolio-sample"])
def test_sharing_stops_at_its_memory_budget(write, compared, volatility):
    _cell._tapes.budget = 20_000
    changes = SHORT | {"strategy.volatility": volatility, "strategy.distribution": "normal"}
    grid = {"strategy.alpha": [0.01, 0.1]}
    _, chains, _ = compared(
        Batch(write("s.toml", "", "var-constrained"), changes=changes, grid=grid)
    )
    assert len(chains) == 2
    assert sum(tape.size for tape in _cell._tapes.kept.values()) <= 20_000


@pytest.mark.parametrize("in_the_command", [False, True])
def test_state_in_a_users_modules_starts_afresh_in_every_cell(
    write, in_process, tailbound, in_the_command
):
    write("helper.py", "calls = []")
    write(
        "counter.py",
        """
        from tailbound.engine import Strategy

        class Counter(Strategy):
            starts = 0

            def on_start(self, ctx):
                import helper
                helper.calls.append(1)
                Counter.starts += 1
                ctx.record("starts", Counter.starts + len(helper.calls))
                ctx.order("EURUSD", 1)
        """,
    )
    batch = Batch(write("s.toml", "[grid]\naccount.wealth = [1, 2, 3]", "counter.py:Counter"))
    if in_the_command:
        assert tailbound("batch", "s.toml", "--workers", "1", "--set", "batch.keep=3").code == 0
        assert in_process == []
        assert "helper" not in sys.modules
    result = BatchResult.load("batches/s") if in_the_command else batch.run()
    assert [result.run(cell).records["value"][0] for cell in batch.cells] == [2, 2, 2]
