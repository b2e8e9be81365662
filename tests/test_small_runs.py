"""A small run loads no compiler, and gives what it would with one."""

import subprocess
import sys
from importlib.metadata import version
from itertools import count

import numpy as np
import pytest
from plain_kernels import comparing, plain_kernels

from tailbound.data_adapters import SimulatedMarket, write_quotes
from tailbound.data_adapters.base import _compiler
from tailbound.engine import Backtest, Strategy
from tailbound.engine.results import library_versions
from tailbound.strategies import VarConstrained
from tailbound.strategies.allocation import optimal_weights
from tailbound.strategies.examples import AtrBracket, Crossover, HedgedGrid, TwoFrameRsi
from tailbound.strategies.volatility import Ccc, EllipticalForecast


class Trailing(Strategy):
    def on_start(self, ctx):
        self.ticks, self.resting = 0, None
        ctx.indicator(np.cumsum, ctx.bars("EURUSD").close)

    def on_tick(self, ctx, tick):
        self.ticks += 1
        if self.ticks % 17 == 0 and not ctx.units(tick.symbol):
            units, step = 100_000 if self.ticks % 2 else -100_000, tick.mid / 1000
            ctx.order(tick.symbol, units)
            ctx.order(tick.symbol, -units, trail=step)
        if tick.symbol == "EURUSD" and self.resting is None:
            self.resting = ctx.order("EURUSD", 1000, limit=1e-2)
        elif tick.symbol == "EURUSD":
            ctx.amend(self.resting, limit=tick.mid / 2)


def market(*symbols):
    return SimulatedMarket(symbols=symbols, days=6, every="10m").quotes()


def test_each_kernel_gives_the_same_bits_as_plain_python():
    market("EURUSD")  # imports its kernel
    settings = {"history_days": 1, "rate": 0.03, "rates": {"EUR": 0.01}}
    with comparing() as calls:
        one, several = market("EURUSD"), market("EURUSD", "USDJPY", "EURJPY")
        for quotes in one, several:
            for strategy in AtrBracket(channel=6), Crossover(slow=30), TwoFrameRsi(), Trailing():
                Backtest(quotes, strategy, every="30m", **settings).run().summary()
        Backtest(one, HedgedGrid(), history_days=1, hedging=True).run().summary()
        Backtest(several, VarConstrained(), history_days=4).run()
        losing = EllipticalForecast([-1.0, -2.0], np.eye(2))
        optimal_weights(losing, alpha=0.05, rate=0, lower=[0, 0], upper=[1, 1], always_invest=True)
        Ccc().fit(np.random.default_rng(0).standard_normal((300, 2)))
    assert {kernel.__name__ for kernel in plain_kernels() - set(calls)} == set()


SMALL_RUN = """
import sys
from tailbound.data_adapters import read_quotes
from tailbound.data_adapters.base import _compiler
from tailbound.engine import Backtest
from tailbound.strategies.examples import AtrBracket

_compiler._seconds_left = 60  # whatever the machine's speed
strategy = AtrBracket(channel=6, units=10_000)
backtest = Backtest(read_quotes("quotes.csv"), strategy, history_days=1, slippage_pips=1)
assert backtest.run().summary()["fills"] > 2
heavy = {"numba", "llvmlite", "pydantic", "scipy", "pandas", "pyarrow", "holidays"}
print(sorted(heavy & set(sys.modules)))
"""


def test_a_small_run_loads_no_heavy_library(tmp_path):
    write_quotes(market("EURUSD"), tmp_path / "quotes.csv")
    printed = subprocess.check_output([sys.executable, "-c", SMALL_RUN], cwd=tmp_path, text=True)
    assert printed.strip() == "[]"


def share_of(values, whole):
    return values[0, 0] / whole


@pytest.mark.parametrize(
    ("shape", "seconds", "compiles"),
    [((9, 1), 60, False), ((9, 1), 0, True), ((10**5, 1), 60, True), ((99, 99), 60, True)],
)
def test_plain_python_ends_with_a_large_array_or_the_time_for_it(
    monkeypatch, shape, seconds, compiles
):
    monkeypatch.setattr(_compiler, "_seconds_left", seconds)
    monkeypatch.setattr(_compiler, "thread_time", count().__next__)  # a second at each reading
    kernel = _compiler.kernel(plain_if_small=True)(share_of)
    share = kernel(np.ones(shape), 0.0)
    assert (share, type(share)) == (np.inf, float)
    assert bool(kernel.dispatcher.signatures) == compiles
    assert _compiler._seconds_left == (0 if compiles else 59)


def test_the_versions_in_a_manifest_are_those_that_are_installed():
    libraries = {name: found for name, found in library_versions().items() if name != "python"}
    assert libraries == {name: version(name) for name in libraries}


def halve_and_invert(values):
    for row in range(len(values)):
        values[row] = 1 / (values[row] / 2)


def test_a_division_by_zero_halfway_changes_nothing_twice():
    values = np.array([4.0, 0.0, 1.0])
    _compiler.kernel(plain_if_small=True)(halve_and_invert).as_python(values)
    assert values.tolist() == [0.5, np.inf, 2.0]
