"""A GARCH fit ends on the highest of the likelihood's peaks."""

import numpy as np
import pytest

from tailbound.data_adapters import read_quotes
from tailbound.engine import Backtest
from tailbound.strategies import VarConstrained
from tailbound.strategies.volatility import Garch
from tailbound.strategies.volatility.estimation._sample_sums import Needs, ReturnSample
from tailbound.strategies.volatility.garch import _margins

MEMORIES = 0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.996, 0.999, 0.9997
MISS = 0.05  # in log-likelihood


@pytest.fixture(scope="module")
def series():
    """Little clustering and a drifting level, which make rival peaks common."""
    rng = np.random.default_rng(0)
    level = np.exp(0.01 * rng.standard_normal((3000, 300)).cumsum(axis=0))
    return level * rng.standard_t(6, level.shape)


@pytest.mark.parametrize("mean", ["sample", "ar"])
@pytest.mark.parametrize("distribution", ["normal", "student"])
def test_the_scan_finds_the_peak_of_many_starts(series, mean, distribution, monkeypatch):
    model = Garch(mean=mean, distribution=distribution, decay=0.994)
    scanned = model.fit_each(series)
    monkeypatch.setattr(_margins, "sketch_for", lambda rows, decay: None)
    few = model.fit_each(series)
    grid = [[news * (1 - beta), beta] for beta in MEMORIES for news in (0.02, 0.3, 0.9)]
    monkeypatch.setattr(_margins, "STARTS", np.vstack([_margins.STARTS, grid]))
    monkeypatch.setattr(_margins, "decisive_lead", lambda history: 1e300)
    many = model.fit_each(series)

    assert scanned.converged.all()
    assert (many.loglik - few.loglik).max() > MISS  # the series do have peaks that are easy to miss
    assert (many.loglik - scanned.loglik).max() < MISS
    assert (many.loglik - scanned.loglik > 1e-6).mean() < 0.01


def test_a_climb_that_swings_across_its_peak_still_converges(shared):
    pairs = "EURUSD", "GBPUSD", "USDJPY"
    quotes = read_quotes([shared / f"market/minute-2017/*{pair}*" for pair in pairs])
    strategy = VarConstrained(mean="ar", volatility="ccc", decay=0.994)
    settings = {"session": "07:00-15:00 America/New_York", "holidays": "US", "history_days": 200}
    assert Backtest(quotes, strategy, **settings).run().fits["converged"].all()


@pytest.mark.parametrize("rows", [60, 400, 3000])
def test_a_peak_that_was_foreseen_is_one_by_its_own_derivatives(series, rows):
    """A search that starts on a peak confirms it at once, and so moves nothing."""
    history = ReturnSample.of(series[:rows], ("x",) * series.shape[1], Needs(1.0))
    fit = _margins.fit_garch(history, "sample", False, None)
    limits = _margins.limits_of("sample", False)
    again = _margins.run_garch(history, "sample", fit.points.copy(), limits, _margins.NO_STARTS, 1)
    is_free = ((limits[0] < fit.points) & (fit.points < limits[1]))[:, 2:5].all(axis=1)
    assert is_free.sum() > 30
    assert (again.points == fit.points)[is_free].all()
