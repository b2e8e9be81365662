"""Sweeps in this process, and what they have in common with batches."""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tailbound.data_adapters import InputError, SimulatedMarket
from tailbound.engine import Backtest, Strategy
from tailbound.engine.evaluation.selection import deflated_sharpe_ratio, overfitting_probability
from tailbound.engine.replay import _run
from tailbound.scenarios import Batch, BatchResult, sweep
from tailbound.strategies import EqualWeight
from tailbound.strategies.examples import Crossover
from tailbound.strategies.indicators import sma

QUOTES = SimulatedMarket(symbols=["EURUSD"], days=30, every="1h").quotes()
SETTINGS = {"history_days": 6, "commission_per_million": 20, "rate": 0.03, "max_leverage": 10}
GRID = {"fast": [2, 5, 20], "slow": range(10, 40, 10)}


def swept(strategy=None, grid=GRID, settings=(), **keywords):
    backtest = Backtest(QUOTES, strategy or Crossover(), **SETTINGS | dict(settings))
    return sweep(backtest, grid, **{"workers": 1} | keywords)


class Sized(Strategy):
    """Its net return is highest at x = 13 and y = 4, where it pays the least commission."""

    x: int = 0
    y: int = 0

    def on_start(self, ctx):
        ctx.order("EURUSD", 1 + (self.x - 13) ** 2 + (self.y - 4) ** 2)
        ctx.close()


class Moody(Strategy):
    mood: str | None = "long"

    def on_start(self, ctx):
        if self.mood == "fails":
            raise ValueError("on purpose")
        if self.mood is not None:
            ctx.order("EURUSD", 1e5 if self.mood == "long" else -1e5)


@pytest.mark.parametrize("settings", [{}, {"session": "07:00-15:00 Europe/London"}])
def test_each_row_has_the_figures_of_its_run_alone(settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(_run, "journal_tables", None)  # so that building one would fail
        result = swept(Crossover(units=2e6), settings=settings, where="fast < slow")
    assert not list(tmp_path.iterdir())
    pairs = [(f, s) for f in GRID["fast"] for s in GRID["slow"] if f < s]
    assert result.results.select("fast", "slow").rows() == pairs
    for row in result.results.to_dicts():
        strategy = Crossover(units=2e6, fast=row["fast"], slow=row["slow"])
        alone = Backtest(QUOTES, strategy, **SETTINGS | settings).run()
        figures = {k: v for k, v in alone.summary().items() if k in row and v is not None}
        del figures["status"]
        assert {name: row[name] for name in figures} == pytest.approx(figures, rel=1e-12)
        assert len(figures) >= 17
    again = result.run(row["cell"])
    assert again.fills.equals(alone.fills)
    assert again.wealth.equals(alone.wealth)


def test_an_indicator_is_computed_and_proved_once_for_all_cells():
    lengths = []

    class Counted:
        __name__ = "counted"

        def __call__(self, values, bars):
            lengths.append((bars, len(values)))
            return sma(values, bars)

    counted = Counted()

    class Counting(Crossover):
        def on_start(self, ctx):
            close = ctx.bars("EURUSD").close
            self._fast, self._slow = (
                ctx.indicator(counted, close, bars) for bars in (self.fast, self.slow)
            )

    assert swept(Counting()).results["error"].to_list() == [None] * 9
    assert len(lengths) == len(set(lengths))
    assert {bars for bars, _ in lengths} == {2, 5, 10, 20, 30}


def test_comparisons_count_every_cell_and_agree_with_those_on_whole_series():
    result = swept(grid={"fast": [2, 5], "slow": [10, 20, 9999]})
    assert callable(vars(result)["comparison"])
    wealth = {cell: result.run(cell).wealth for cell in result.results["cell"]}
    excess = {
        cell: (one["wealth"].pct_change() - one["riskless_return"]).to_numpy()[1:]
        for cell, one in wealth.items()
    }
    (sample,) = result.comparison["samples"]
    assert sample["overfitting_probability"] == overfitting_probability(excess)
    variance, a_year = result.results["sharpe_ratio"].var(), result.run(result.best).summary()
    expected = [
        deflated_sharpe_ratio(
            one, trials=6, variance=variance, bars_per_year=a_year["bars_per_year"]
        )
        for one in excess.values()
    ]
    assert result.results["deflated_sharpe_ratio"].to_list() == pytest.approx(expected)
    assert "Deflated for 6 cells tried" in " ".join(str(result).split())
    assert "Every cell" in result._repr_html_()


@pytest.mark.parametrize("objective", ["total_return", "max_drawdown"])
def test_a_cell_that_fails_or_never_trades_cannot_win(objective):
    grid, dear = {"mood": [None, "fails", "long", "short"]}, {"commission_per_trade": 1e4}
    result = swept(Moody(), grid, dear, objective=objective)
    idle, failed, *traded = result.results.to_dicts()
    assert (idle["fills"], failed["error"].splitlines()[0]) == (0, "ValueError: on purpose")
    assert idle["total_return"] > max(one["total_return"] for one in traded)
    assert result.best == max(traded, key=lambda one: one["total_return"])["cell"]
    assert swept(Moody(), {"mood": [None, "fails"]}, objective=objective).best is None


def test_settings_monitors_and_tables_are_swept_too():
    class Reading(EqualWeight):
        def on_start(self, ctx):
            self.leverage *= ctx.table("size")["times"][-1]

    size = pl.DataFrame({"time": ["2020-01-01"], "times": [2.0]})
    settings = {"risk": [{"volatility": "ewma"}], "tables": {"size": size}, "history_days": 25}
    grid = {"risk.alphas": [[0.01], [0.1]], "execution.commission_per_million": [0, 50]}
    result = swept(Reading(), grid, settings)
    assert result.results["alpha"].to_list() == [0.01, 0.01, 0.1, 0.1]
    assert (result.results["commission"] > 0).to_list() == [False, True, False, True]
    assert result.run(result.best).positions["weight"][-1] == pytest.approx(2, rel=0.01)


def test_limits_are_keys_and_may_still_name_an_axis_of_cases(write):
    keys = Batch(write("s.toml", "[grid]\nlimits.var = [0.001, 0.002]"))
    assert [keys.scenario(cell).backtest().limits.var for cell in keys.cells] == [0.001, 0.002]
    cases = Batch(write("s.toml", "[grid]\nlimits.low = {account.max_leverage = 2}"))
    assert list(cases.cells.values()) == [{"limits": "low"}]


def test_a_strategy_with_its_own_init_keeps_its_arguments():
    class Plain(Strategy):
        def __init__(self, units=1.0, side=1):
            self.units, self.side = units, side

        def on_start(self, ctx):
            ctx.order("EURUSD", self.units * self.side)

    result = swept(Plain(500.0), {"side": [1, -1]})
    assert [result.run(c).fills["quantity"][0] for c in result.results["cell"]] == [500, -500]


def search(method, trials, seed=0, **keywords):
    grid = {"x": range(40), "y": range(40)}
    backtest = Backtest(QUOTES, Sized(), history_days=29, commission_per_million=1e4, seed=seed)
    keywords |= {"search": method, "trials": trials, "objective": "total_return"}
    return sweep(backtest, grid, **{"workers": 1} | keywords).results


def test_a_random_search_is_seeded_and_a_longer_one_extends_it():
    def cells(*arguments):
        return set(search("random", *arguments, where="x > y").select("x", "y").rows())

    assert cells(8) < cells(12) != cells(12, 1)
    assert len(cells(12)) == 12
    assert all(x > y for x, y in cells(12))
    assert len(search("random", 50, where="x + y < 3")) == 6


def test_optuna_closes_in_on_the_best_cell():
    pytest.importorskip("optuna")
    found, blind = (search(method, 60, where="x > y") for method in ("optuna", "random"))
    assert found.select("x", "y").n_unique() == 60
    assert (found["x"] > found["y"]).all()
    assert found["commission"].median() < blind["commission"].median() / 3
    assert search("optuna", 20).equals(search("optuna", 20))


def test_a_stopped_sweep_goes_on_and_saves_only_its_best(tmp_path, in_process):
    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    out, counts = tmp_path / "out", []
    with pytest.raises(KeyboardInterrupt):
        swept(out=out, keep=2, progress=stop)
    result = swept(out=out, keep=2, progress=lambda done, total: counts.append(done))
    assert counts == [4, 5, 6, 7, 8, 9]
    whole = swept()
    assert result.results.drop("sharpe_low", "sharpe_high").equals(whole.results)
    assert result.comparison["samples"] == json.loads(json.dumps(whole.comparison["samples"]))
    best, second, third = result.results.sort("sharpe_ratio", nulls_last=False)["cell"][:-4:-1]
    assert {path.name for path in (out / "runs").iterdir()} == {best, second}
    opened = BatchResult.load(out)
    assert opened.run(best).fills.equals(whole.run(best).fills)
    assert result.run(third).fills.equals(whole.run(third).fills)
    with pytest.raises(InputError, match="was not kept"):
        opened.run(third)
    changed = swept(Crossover(units=5.0), out=out, progress=lambda done, _: counts.append(done))
    assert (counts[6], changed.manifest["kept"]) == (0, [])


def test_a_batch_that_keeps_some_compares_as_one_that_keeps_all(write, in_process):
    grid = '[grid]\n"strategy.volatility" = ["ewma", "sample"]\n"strategy.alpha" = [0.05, 0.1]'
    options = '[batch]\nbenchmarks = "equal-weight"\nwhere = "strategy.alpha < 0.1"\n'
    file = write("s.toml", options + grid, "var-constrained")
    every = Batch(file).run(out="all")
    some = Batch(file, changes={"batch.keep": 1}).run(out="some")
    assert every.comparison["samples"][0]["confidence_sets"]
    assert some.results.equals(every.results.drop("max_drawdown_intrabar"))
    assert some.comparison == every.comparison
    assert len(list(Path("some/runs").iterdir())) == 1
    in_process.clear()
    assert Batch(file, changes={"batch.keep": 1}).run(out="some").comparison == some.comparison
    assert in_process == []


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"where": "fast <"}, "does not parse"),
        ({"where": "fast < slow fast"}, "does not parse"),
        ({"where": "fats < slow"}, "'fats', which is no axis. Did you mean 'fast'"),
        ({"where": "1 = 1"}, "names no axis"),
        ({"where": "fast + slow"}, "not true or false"),
        ({"where": "fast > 'a'"}, "cannot be worked out"),
        ({"where": "fast > 99"}, r"\[batch\] where .* leaves no cell"),
        ({"where": "__import__('os').mkdir('made')"}, "does not parse"),
        ({"where": "fast IN (SELECT a FROM read_csv('a.csv'))"}, "cannot hold a query"),
        ({"objective": "profit"}, "Choose from sharpe_ratio, total_return"),
        ({"objective": "max_drawdown_intrabar"}, "Choose from sharpe_ratio, total_return"),
        ({"search": "random"}, "needs trials"),
        ({"trials": 5}, 'Add search = "random"'),
        ({"keep": -1}, "keep cannot be -1"),
        ({"grid": {"fats": [1]}}, "no parameter 'fats'. Did you mean 'fast'"),
        ({"grid": {"spread_pips": [1]}}, "Write execution.spread_pips"),
        ({"grid": {"fast": [1, "x"]}}, r"fast cannot be 'x'.*In the cell fast = x"),
        ({"grid": {"fast": np.arange(200), "slow": range(200)}}, "40,000 cells"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(keywords, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        swept(out="out", **keywords)
    assert not list(tmp_path.iterdir())


def test_a_search_without_optuna_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r"tailbound\[optuna\]"):
        search("optuna", 20)
