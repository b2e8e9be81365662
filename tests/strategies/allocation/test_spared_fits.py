"""A portfolio model's search skips the work that cannot change its answer."""

from types import SimpleNamespace

import numpy as np
import pytest

from tailbound.data_adapters import InputError
from tailbound.strategies.allocation import optimal_weights
from tailbound.strategies.volatility import PortfolioGarch
from tailbound.strategies.volatility.portfolio._fit import PortfolioFit

BOUNDS = {"alpha": 0.05, "lower": [-1.0] * 3, "upper": [2.0] * 3}


@pytest.mark.parametrize("always_invest", [False, True])
@pytest.mark.parametrize(("rate", "is_beaten"), [(0.0, True), (0.1, True), (5.0, False)])
def test_the_weights_are_those_of_a_search_that_fits_everything(
    rate, is_beaten, always_invest, monkeypatch
):
    returns = np.random.default_rng(0).standard_t(6, (400, 3)) + np.array([0.2, -0.1, 0.05])
    fitted, outlooks = [], PortfolioFit._outlooks
    monkeypatch.setattr(
        PortfolioFit, "_outlooks", lambda fit, rows: fitted.extend(rows) or outlooks(fit, rows)
    )
    given = BOUNDS | {"rate": rate, "always_invest": always_invest}
    whole, sparing = (PortfolioGarch(mean="sample").fit(returns).forecast() for _ in range(2))
    expected = optimal_weights(SimpleNamespace(evaluate=whole.evaluate), **given)
    every_fit = len(fitted)
    np.testing.assert_array_equal(optimal_weights(sparing, **given), expected)
    assert (expected is not None) == (is_beaten or always_invest)
    assert (len(fitted) - every_fit < every_fit) == is_beaten


@pytest.mark.parametrize("distribution", ["normal", "student"])
def test_each_level_rate_and_bound_gets_the_weights_of_a_search_of_its_own(distribution):
    returns = np.random.default_rng(1).standard_t(4, (400, 3)) + np.array([0.2, 0.1, 0.15])
    forecast = PortfolioGarch(distribution=distribution).fit(returns).forecast()
    changes = {}, {"alpha": 0.01}, {"rate": 0.1}, {"upper": [0.4] * 3}, {"lower": [0.3] * 3}, {}
    for change in changes:
        given = BOUNDS | {"rate": 0.0} | change
        expected = optimal_weights(SimpleNamespace(evaluate=forecast.evaluate), **given)
        found = optimal_weights(forecast, **given)
        np.testing.assert_allclose(found, expected, atol=1e-9)
        found[:] = 0  # which the next answer must not show


def test_a_forecast_must_answer_for_each_portfolio():
    forecast = SimpleNamespace(evaluate=lambda rows, _: (np.ones(len(rows)), -np.ones(2)))
    with pytest.raises(InputError, match="one number for each"):
        optimal_weights(forecast, rate=0.0, **BOUNDS)
