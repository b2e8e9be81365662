import json
import random
import signal
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from tailbound.data_adapters import InputError, SimulatedMarket, TailboundWarning
from tailbound.engine import Backtest, Result, Strategy
from tailbound.engine.results._storage import TABLES
from tailbound.scenarios import Scenario
from tailbound.strategies import EqualWeight, VarConstrained

BARS = SimulatedMarket(symbols=["EURUSD", "USDJPY"], days=24, every="1h").quotes()
TICKS = SimulatedMarket(symbols=["EURUSD", "USDJPY"], days=3, every="15m", ticks=True).quotes()
ALWAYS = {"checkpoint_every": "0s"}


def assert_same(one, other):
    for table in TABLES:
        assert getattr(one, table).equals(getattr(other, table)), table
    assert one.summary() == other.summary()


def interrupted(backtest, out, bar):
    def stop(done, total):
        if done >= bar:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backtest.run(out=out, progress=stop, **ALWAYS)


class Busy(Strategy):
    """Has state of every kind: attributes, timers, open orders and three random generators."""

    def on_start(self, ctx):
        self.ticks, self.stop = 0, None
        random.seed(1)
        np.random.seed(1)
        ctx.set_timer("trade", "50m", every="170m")

    def on_tick(self, ctx, tick):
        self.ticks += 1

    def on_timer(self, ctx, name):
        ctx.record("ticks", self.ticks)
        if self.stop is None or self.stop.status != "open":
            units = 1e6 * (1 + ctx.rng.random() + random.random() + np.random.rand())
            ctx.order("EURUSD", units)
            self.stop = ctx.order("EURUSD", -units, trail=0.002)


def modelled(volatility):
    strategy = VarConstrained(
        volatility=volatility, decay=0.994, always_invest=True, limit_per="day"
    )
    return Backtest(BARS, strategy, history_days=22, rate=0.03, risk=[{"method": "historical"}])


@pytest.mark.parametrize(
    "backtest",
    [
        lambda: Backtest(TICKS, Busy(), every="1h", history_days=0, rate=0.03),
        lambda: modelled("ccc"),
        lambda: modelled("bekk"),
        lambda: modelled("portfolio-sample"),
        lambda: Backtest(
            BARS,
            EqualWeight(),
            history_days=22,
            risk=[{"method": "delta", "name": "desk"}],
            limits={"daily_var": 0.002, "es": 0.001, "drawdown": 0.01, "monitor": "desk"},
        ),
    ],
    ids=["ticks", "ccc", "bekk", "portfolio-sample", "limits"],
)
def test_a_resumed_run_gives_the_journal_of_an_unbroken_one(backtest, tmp_path):
    interrupted(backtest(), tmp_path, bar=13)
    assert not Result.load(tmp_path).finished
    seen = []
    resumed = backtest().run(out=tmp_path, resume=True, progress=lambda done, _: seen.append(done))
    assert seen[0] == 14
    assert_same(resumed, backtest().run())
    assert not (tmp_path / "checkpoints").exists()


def test_a_damaged_checkpoint_falls_back_to_the_one_before(tmp_path):
    def backtest():
        return Backtest(TICKS, Busy(), every="1h", history_days=0)

    interrupted(backtest(), tmp_path, bar=20)
    latest = max((tmp_path / "checkpoints").glob("*.checkpoint"))
    latest.write_bytes(latest.read_bytes()[:-9])
    seen = []
    with pytest.warns(TailboundWarning, match="damaged"):
        resumed = backtest().run(out=tmp_path, resume=True, progress=lambda at, _: seen.append(at))
    assert seen[0] == 20
    assert_same(resumed, backtest().run())


SCENARIO = """
[[data]]
path = "quotes.parquet"
[strategy]
name = "mine.py:Mine"
"""
KILLS_ITSELF = """
import os, signal
from tailbound.engine import Strategy

class Mine(Strategy):
    def on_bar(self, ctx):
        if os.environ.get("KILL") and ctx.bar_number == 30:
            os.kill(os.getpid(), signal.SIGKILL)
        ctx.rebalance(ctx.rng.normal(size=2))
"""


@pytest.fixture
def scenario(tmp_path):
    BARS.to_polars().write_parquet(tmp_path / "quotes.parquet")
    (tmp_path / "mine.py").write_text(KILLS_ITSELF)
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "s.toml"


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_process_is_resumed_by_another(tailbound, scenario, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("KILL", "1")
        program = "from tailbound.scenarios.cli._main import main; main()"
        command = [sys.executable, "-c", program, "run", scenario, "--checkpoint-every", "0s"]
        assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    resumed = tailbound("run", scenario, "--resume")
    assert (resumed.code, "no checkpoint" in resumed.err) == (0, False)
    assert_same(Result.load("runs/s"), Scenario(scenario).run())


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("source", "the strategy's source has changed"),
        ("data", "the data have changed"),
        ("scenario", "account.wealth was 1000000.0 and is now 5.0"),
    ],
)
def test_resuming_something_else_is_refused_with_the_reason(tailbound, scenario, change, reason):
    interrupted(Scenario(scenario), "out", bar=5)
    if change == "source":
        scenario.with_name("mine.py").write_text(KILLS_ITSELF.replace("size=2", "0, 2, size=2"))
    if change == "data":
        BARS.to_polars()[1:].write_parquet(scenario.with_name("quotes.parquet"))
    extra = ["--set", "account.wealth=5"] if change == "scenario" else []
    refused = tailbound("run", scenario, "--out", "out", "--resume", *extra)
    assert (refused.code, reason in refused.err) == (2, True)


def test_a_saved_run_loads_back_whole_with_utc_times(tmp_path):
    result = modelled("ccc").run()
    result.save(tmp_path)
    loaded = Result.load(tmp_path)
    assert_same(loaded, result)
    assert loaded.manifest == result.manifest
    assert str(loaded.summary()) == str(result.summary())
    assert (
        loaded.risk.schema["forecast_time"]
        == loaded.fills.schema["time"]
        == pl.Datetime("ns", "UTC")
    )
    assert str(loaded.to_pandas()["wealth"]["time"].dt.tz) == "UTC"


def test_what_is_not_a_whole_run_of_this_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a saved run"):
        Result.load(tmp_path)
    result = Backtest(BARS, EqualWeight()).run(out=tmp_path)
    (tmp_path / "fills.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"fills\.parquet is missing or damaged"):
        Result.load(tmp_path)
    (tmp_path / "manifest.json").write_text(json.dumps(result.manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade Tailbound"):
        Result.load(tmp_path)


def test_saving_spares_other_peoples_files_and_a_failure_spares_a_finished_run(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(InputError, match="not part of a run"):
        Backtest(BARS, EqualWeight()).run(out=tmp_path)
    finished = Backtest(BARS, EqualWeight()).run(out=tmp_path, force=True)
    with pytest.raises(InputError, match="NaN") as failure:
        Backtest(BARS, EqualWeight(leverage=np.nan)).run(out=tmp_path, force=True)
    assert not failure.value.partial_result.finished
    assert_same(Result.load(tmp_path), finished)


def test_a_fits_parameters_are_json_that_reads_back_to_the_bit():
    numbers = [1e-5, -3.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2, np.float32(0.1), 7]
    fits = [dict(zip('%s"é\\ab', numbers, strict=True)), {}, {"a": np.nan, 2: -np.inf}]

    class Records(Strategy):
        def on_start(self, ctx):
            for parameters in fits:
                ctx.record_fit("mine", parameters)

    written = Backtest(BARS, Records()).run().fits["parameters"]
    assert list(map(json.loads, written)) == [fits[0], {}, {"a": None, "2": None}]
