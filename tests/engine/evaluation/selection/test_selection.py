from math import sqrt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from tailbound.data_adapters import InputError
from tailbound.engine.evaluation import quantile_loss
from tailbound.engine.evaluation.selection import (
    deflated_sharpe_ratio,
    model_confidence_set,
    sharpe_interval,
    superior_ability,
    walk_forward,
)


def named(matrix):
    return {f"s{at}": series for at, series in enumerate(matrix.T)}


@pytest.mark.parametrize("rows", [1000, 20_500])
def test_the_confidence_set_keeps_the_true_var_and_drops_wrong_ones(rows):
    random = np.random.default_rng(0)
    sigma = np.exp(random.normal(0, 0.5, rows))
    pnl, true = sigma * random.standard_normal(rows), 1.645 * sigma
    forecasts = {"half": true / 2, "true": true, "constant": np.full(rows, 1.9), "twice": 2 * true}
    losses = {name: quantile_loss(pnl, var, 0.05) for name, var in forecasts.items()}
    found = model_confidence_set(losses)
    assert found.included == ("true",)
    assert found.mean_losses["half"] == pytest.approx(losses["half"].mean())


def test_equally_good_forecasts_all_stay_about_nine_times_in_ten():
    random = np.random.default_rng(1)
    sets = [
        model_confidence_set(named(random.standard_normal((200, 4))), draws=100) for _ in range(60)
    ]
    assert 46 <= sum(len(found.included) == 4 for found in sets) <= 58


@pytest.mark.parametrize(("count", "method"), [(2, "r"), (7, "r"), (50, "r"), (51, "max")])
def test_the_confidence_sets_p_values_are_those_of_arch(count, method):
    from arch.bootstrap import MCS

    random = np.random.default_rng(count)
    matrix = random.standard_t(5, (343, count)) + random.uniform(0, 0.3, count)
    theirs = MCS(matrix, 0.1, 200, 7, method, seed=5)
    theirs.compute()
    expected = {f"s{at}": p_value for at, p_value in theirs.pvalues["Pvalue"].items()}
    assert model_confidence_set(named(matrix), draws=200, seed=5).p_values == expected


def test_copies_of_a_forecast_share_its_p_value_and_change_nothing():
    losses = named(np.random.default_rng(2).standard_normal((300, 3)) + np.array([0, 0.1, 0.6]))
    alone = model_confidence_set(losses).p_values
    copied = model_confidence_set(losses | {"copy": losses["s1"] * (1 + 1e-13)}).p_values
    assert copied == alone | {"copy": alone["s1"]}


def test_a_loss_that_is_higher_in_every_row_by_the_same_amount_is_dropped():
    loss = np.tile([1.0, 2.0, 4.0, 3.0], 16)
    assert model_confidence_set({"worse": loss + 1, "better": loss}).included == ("better",)


def test_many_forecasts_are_compared_too():
    matrix = np.random.default_rng(3).standard_normal((200, 60))
    matrix[:, 30:] += 1
    included = set(model_confidence_set(named(matrix), draws=200).included)
    assert len(included) >= 27
    assert included <= {f"s{at}" for at in range(30)}


def test_the_best_of_many_worthless_strategies_seldom_passes_the_spa_test():
    random, naive, tested = np.random.default_rng(4), 0, 0
    for _ in range(40):
        matrix = random.normal(0, 0.01, (150, 20))
        naive += stats.ttest_1samp(matrix, 0, alternative="greater").pvalue.min() < 0.05
        tested += superior_ability(named(matrix), draws=100).p_value < 0.05
    assert naive >= 18
    assert tested <= 5


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_the_spa_test_finds_a_real_lead_over_the_benchmark(frame):
    random = np.random.default_rng(5)
    market = random.normal(0.002, 0.01, 400)
    matrix = market[:, None] + random.normal(0, 0.002, (400, 5))
    matrix[:, 3] += 0.0006
    found = superior_ability(frame(named(matrix) | {"market": market}), market, draws=200)
    assert (found.best, found.better) == ("s3", ("s3",))
    assert found.p_value < 0.01


def test_the_spa_test_needs_a_strategy_that_differs_from_the_benchmark():
    rate = np.full(50, 1e-4)
    assert superior_ability({"cash": rate + 1e-17}, rate).p_value is None
    assert superior_ability({"fees": rate - 1e-6}, rate).p_value == 1


@pytest.mark.parametrize("rows", [900, 30_001])
def test_the_sharpe_interval_has_the_width_that_theory_gives(rows):
    returns = np.random.default_rng(6).normal(0.0005, 0.01, rows)
    ratio = returns.mean() / returns.std(ddof=1)
    error = sqrt((1 + ratio**2 / 2) / rows)
    low, high = sharpe_interval(returns, bars_per_year=252)
    assert (low + high) / 2 == pytest.approx(ratio * sqrt(252), abs=0.25 * error * sqrt(252))
    assert high - low == pytest.approx(2 * 1.96 * error * sqrt(252), rel=0.15)


def test_the_sharpe_interval_covers_the_truth_when_returns_are_autocorrelated():
    shocks = np.random.default_rng(7).standard_normal((300, 601))
    returns = 0.1 + (shocks[:, 1:] + shocks[:, :-1]) / sqrt(2)
    intervals = [sharpe_interval(one, bars_per_year=1) for one in returns]
    assert 0.9 < np.mean([low < 0.1 < high for low, high in intervals]) < 0.98


def test_without_other_trials_the_deflated_ratio_is_the_probabilistic_one():
    returns = np.random.default_rng(8).gamma(2, 0.01, 250) - 0.018
    ratio = returns.mean() / returns.std(ddof=1)
    kurtosis = stats.kurtosis(returns, fisher=False)
    error = sqrt((1 - stats.skew(returns) * ratio + (kurtosis - 1) / 4 * ratio**2) / 249)
    found = deflated_sharpe_ratio(returns, trials=1, variance=3.0, bars_per_year=252)
    assert found == pytest.approx(stats.norm.cdf(ratio / error))


def test_the_best_of_a_hundred_worthless_strategies_deflates_to_a_half():
    random, deflated = np.random.default_rng(9), []
    for _ in range(100):
        matrix = random.standard_normal((100, 250))
        ratios = matrix.mean(axis=1) / matrix.std(axis=1, ddof=1) * sqrt(252)
        best, variance = matrix[ratios.argmax()], ratios.var(ddof=1)
        deflated.append(
            deflated_sharpe_ratio(best, trials=100, variance=variance, bars_per_year=252)
        )
    assert np.mean(deflated) == pytest.approx(0.5, abs=0.05)


def test_cash_has_no_sharpe_ratio():
    assert sharpe_interval(np.zeros(50), bars_per_year=252) is None
    assert deflated_sharpe_ratio(np.zeros(50), trials=5, variance=1, bars_per_year=252) is None


def test_walking_forward_holds_the_last_periods_winner():
    returns = {
        "early": [0.1, 0.2, -0.1, -0.2, 0.0, 0.1],
        "late": [0.0, -0.1, 0.1, 0.3, 0.5, 0.0],
    }
    walk = walk_forward(returns, bars_per_year=2, periods=3)
    assert [(s.start, s.stop, s.chosen) for s in walk.steps] == [(2, 4, "early"), (4, 6, "late")]
    assert walk.steps[0].past_sharpe_ratio == pytest.approx(3)
    assert walk.total_return == pytest.approx(0.9 * 0.8 * 1.5 - 1)
    assert walk.mean_return == pytest.approx((0.72 + 1.43) / 2 * (1.1 + 1.5) / 2 - 1)
    assert (walk.hindsight, walk.hindsight_return) == ("late", pytest.approx(1.43 * 1.5 - 1))


def test_a_choice_does_not_depend_on_later_returns():
    matrix = np.random.default_rng(10).normal(0, 0.01, (100, 8))
    before = walk_forward(named(matrix), bars_per_year=252).steps
    matrix[60:] = matrix[60:, ::-1]
    after = walk_forward(named(matrix), bars_per_year=252).steps
    assert [step.chosen for step in after[:3]] == [step.chosen for step in before[:3]]
    assert after[3].chosen != before[3].chosen


def test_a_ruined_strategy_is_not_chosen_for_having_stopped_losing():
    returns = {"ruined": [-0.5, -1, 0, 0, 0, 0], "poor": [-0.01, -0.02] * 3}
    assert walk_forward(returns, bars_per_year=1, periods=3).steps[1].chosen == "poor"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model_confidence_set(np.ones((30, 2))), "dict of series"),
        (lambda: model_confidence_set({}), "is empty"),
        (lambda: model_confidence_set({"a": np.ones(30), "b": np.ones(31)}), "each of 30 rows"),
        (lambda: model_confidence_set({"a": np.ones(30)}, size=10), "size cannot be 10"),
        (lambda: superior_ability({"a": [np.nan] * 30}), "nan in row 1"),
        (lambda: sharpe_interval([0.1, 0.2], bars_per_year=252), "at least 20 rows"),
        (lambda: deflated_sharpe_ratio([0, 1], trials=0, variance=1, bars_per_year=1), "trials"),
        (lambda: walk_forward({"a": np.ones(6)}, bars_per_year=1), "periods cannot be 5"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
