"""Each kernel against its slow twin, and each gradient against finite differences."""

from itertools import product

import numba
import numpy as np
import pytest
from scipy import optimize

from strategies.volatility import twins
from tailbound.strategies import volatility as v
from tailbound.strategies.volatility.bekk._likelihood import BekkLikelihood, layout_of
from tailbound.strategies.volatility.correlation._dcc_likelihood import DccLikelihood
from tailbound.strategies.volatility.estimation._sample_sums import Needs, ReturnSample
from tailbound.strategies.volatility.estimation._standard_errors import row_weights
from tailbound.strategies.volatility.garch import _kernel, _margins, _plain_kernel
from tailbound.strategies.volatility.garch._scores import garch_scores
from tailbound.strategies.volatility.garch._sketch import fill_sketch, sketch_for
from tailbound.strategies.volatility.simd import _lanes, _logarithm

SETTINGS = [
    {"mean": "zero", "distribution": "normal", "decay": 1.0},
    {"mean": "sample", "distribution": "student", "decay": 0.994},
    {"mean": "constant", "distribution": "normal", "decay": 0.997},
    {"mean": "ar", "distribution": "student", "decay": 1.0},
]
each_setting = pytest.mark.parametrize("options", SETTINGS, ids=lambda options: options["mean"])


def agree(fit, errors, covariances):
    assert fit.converged
    assert fit.loglik == pytest.approx(
        twins.loglik(errors, covariances, fit.nu, fit.decay), abs=1e-4
    )
    np.testing.assert_allclose(fit.forecast().covariance, covariances[-1], rtol=1e-6)
    volatility = np.sqrt(covariances[:-1].diagonal(0, 1, 2))
    np.testing.assert_allclose(fit.volatility, volatility, rtol=1e-6)
    np.testing.assert_allclose(fit.residuals, errors / volatility, rtol=1e-6)


def errors_of(fit, returns):
    return twins.errors_of(returns, twins.per_asset(fit, "mu"), twins.per_asset(fit, "phi"))


@each_setting
@pytest.mark.parametrize("rows", [31, 32, 39, 900])
def test_garch_is_its_twins_maximum(returns, options, rows):
    series = returns[:rows, :1]
    fit = v.Garch(**options).fit(series)

    def run(params):
        errors = twins.errors_of(series, params.get("mu", 0), params.get("phi", 0))
        equation = (params[name] for name in ("omega", "alpha", "beta"))
        return errors, twins.garch_variances(errors, *equation)[:, :, None]

    agree(fit, *run(fit.params))
    if rows == 900:
        for name in set(fit.params) - ({"mu"} if options["mean"] == "sample" else set()):
            for factor in (0.995, 1.005):
                moved = fit.params | {name: fit.params[name] * factor}
                assert twins.loglik(*run(moved), moved.get("nu"), fit.decay) < fit.loglik


@each_setting
@pytest.mark.parametrize("assets", [3, 10])
@pytest.mark.parametrize("name", ["ccc", "engle-dcc", "tse-tsui-dcc"])
def test_two_step_models_match_their_twins(name, options, assets):
    returns = twins.market(500, assets)
    fit = v.volatility_model(name, **options).fit(returns)
    errors, params = errors_of(fit, returns), fit.params
    equations = (twins.per_asset(fit, key) for key in ("omega", "alpha", "beta"))
    sizes = np.sqrt(twins.garch_variances(errors, *equations))
    z, weights = errors / sizes[:-1], fit.decay ** np.arange(500)[::-1]
    moments = (z.T * weights) @ z / weights.sum()
    correlations = target = twins.normalized(moments)
    assert params["rho[0,2]"] == pytest.approx(target[0, 2])
    if name == "engle-dcc":
        correlations = twins.engle_correlations(z, moments, params["a"], params["b"])
    elif name == "tse-tsui-dcc":
        thetas = params["theta1"], params["theta2"]
        correlations = twins.tse_tsui_correlations(z, target, *thetas, memory=assets + 1)
    agree(fit, errors, sizes[:, :, None] * sizes[:, None, :] * correlations)


@each_setting
@pytest.mark.parametrize(("form", "assets"), [("full", 3), ("diagonal", 4), ("scalar", 3)])
def test_bekk_matches_its_twin(form, assets, options):
    returns = twins.market(500, assets)
    fit = v.Bekk(form=form, **options).fit(returns)
    errors = errors_of(fit, returns)
    agree(fit, errors, twins.bekk_covariances(errors, *(twins.matrix(fit, key) for key in "CAG")))


@each_setting
def test_sample_and_ewma_match_their_twins(returns, options):
    fit = v.SampleCovariance(**options).fit(returns)
    errors, expected = errors_of(fit, returns), np.cov(returns.T)
    if options["mean"] == "zero":
        expected = returns.T @ returns / len(returns)
    elif options["mean"] == "ar":
        slopes = [np.polyfit(column[:-1], column[1:], 1)[0] for column in returns.T]
        np.testing.assert_allclose(twins.per_asset(fit, "phi"), slopes)
        expected = np.cov(errors[1:].T, ddof=2)
    agree(fit, errors, np.tile(expected, (len(returns) + 1, 1, 1)))
    path = [expected]
    for error in errors:
        path.append(0.97 * path[-1] + 0.03 * np.outer(error, error))
    ewma = v.Ewma(smoothing=0.97, **options).fit(returns)
    agree(ewma, errors, np.array(path))
    if ewma.nu:
        best = optimize.minimize_scalar(
            lambda nu: -twins.loglik(errors, np.array(path), nu, ewma.decay), bounds=(2.1, 100)
        )
        assert ewma.nu == pytest.approx(best.x, rel=1e-4)


def test_harris_takes_covariances_from_sums_and_differences(returns):
    def variance(series):
        return v.Garch().fit(series).forecast(3).covariance.item()

    fit, (x, _, y) = v.Harris().fit(returns), returns.T
    covariance = fit.forecast(3).covariance
    assert fit.notes == ()
    assert covariance[0, 0] == pytest.approx(variance(x))
    assert covariance[0, 2] == pytest.approx((variance(x + y) - variance(x - y)) / 4, rel=1e-5)


def differences(function, point, step=1e-6):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def history_of(returns, decay):
    return ReturnSample.of(returns, ("a", "b", "c"), Needs(decay, cross=True))


@pytest.mark.parametrize("decay", [1.0, 0.994])
@pytest.mark.parametrize("eta", [0.0, 0.15])
def test_garch_derivatives(returns, eta, decay):
    history, used = history_of(returns, decay), 6 if eta else 5
    before, scale = history.before[1], history.scale[1]

    def evaluate(part):
        gradient, curvature = np.empty(6), np.empty((6, 6))
        data = (
            history.data,
            1,
            before,
            scale,
            history.weights,
            True,
            eta > 0,
            decay == 1,
            np.empty(history.data.shape),
        )
        point = np.append(part, 0.0)[:6]
        beta = point[4] * (_kernel.MOST_PERSISTENCE - point[3])
        value = _kernel.evaluate(point, beta, *data, gradient, curvature, None)
        _kernel.to_share.py_func(point, gradient, curvature)
        return value, gradient[:used], curvature[:used, :used]

    point = np.array([0.05, -0.1, 0.02, 0.07, 0.98, eta])
    _, gradient, curvature = evaluate(point[:used])
    np.testing.assert_allclose(gradient, differences(lambda x: evaluate(x)[0], point[:used]), 1e-5)
    hessian = differences(lambda x: evaluate(x)[1], point[:used])
    np.testing.assert_allclose(-curvature[2:, 2:], hessian[2:, 2:], 1e-5)
    scores = garch_scores(point, returns[:, 1] / scale, before / scale)[1]
    np.testing.assert_allclose((scores @ row_weights(history))[:used], gradient, 1e-8)


def test_the_plain_garch_likelihood_is_the_general_one(returns):
    sums_of = numba.njit(lambda *given: _plain_kernel.plain_sums(*given))
    evaluate = numba.njit(lambda *given: _plain_kernel.evaluate_plain(*given))
    for rows, beta in product((31, 900), (0.0, 0.3, 0.9, _kernel.MOST_PERSISTENCE)):
        check_plain(sums_of, evaluate, returns[:rows], beta)


def check_plain(sums_of, evaluate, returns, beta):
    history, point = history_of(returns, 1.0), np.array([0.05, 0, 0.02, 0.07, 0, 0])
    general, plain = (
        (np.empty_like(history.data[:1]), np.empty(6), np.empty((6, 6))) for _ in range(2)
    )
    series, rest = (point, beta, history.data, 1), (history.scale[1], history.weights)
    expected = _kernel.evaluate(*series, 0.0, *rest, False, False, True, *general, None)
    sums = sums_of(point[0], *series[2:], *rest)
    found = evaluate(*series, sums, *rest, *plain, True)
    assert found == pytest.approx(expected, rel=1e-13)
    for ours, theirs in zip(plain, general, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def check_gradient(likelihood, point, step=1e-6):
    gradient = np.empty(len(point))
    likelihood(point, gradient)
    expected = differences(lambda x: likelihood(x, None), point, step)
    np.testing.assert_allclose(gradient, expected, rtol=5e-5, atol=1e-4)


@pytest.mark.parametrize("memory", [None, 4])
@pytest.mark.parametrize("student", [False, True])
def test_dcc_gradient(returns, memory, student):
    history = history_of(returns, 0.997)
    z = history.errors(history.mean, np.zeros(3))
    likelihood = DccLikelihood(z, history, np.corrcoef(returns.T), memory, student)
    check_gradient(likelihood, np.array([0.02, 4.0, 0.15][: 2 + student]))


@each_setting
@pytest.mark.parametrize("form", ["full", "diagonal", "scalar"])
@pytest.mark.parametrize("persistence", [0.97, 0.9999])
def test_bekk_gradient_also_inside_the_barrier(returns, form, options, persistence):
    history, random = history_of(returns, options["decay"]), np.random.default_rng(1)
    layout = layout_of(3, form, options["mean"], options["distribution"] == "student")
    matrices = np.array([0.1, 0.2, 0.95])[:, None, None] * np.eye(3)
    point = layout.point(matrices + 0.01 * random.standard_normal((3, 3, 3)), np.full(6, 0.1), 0.15)
    _, a, g = matrices = layout.matrices(point)
    matrices[1:] *= np.sqrt(
        persistence / np.abs(np.linalg.eigvals(np.kron(a, a) + np.kron(g, g))).max()
    )
    likelihood = BekkLikelihood(layout, history, history.mean)
    check_gradient(likelihood, layout.point(matrices, np.full(6, 0.1), 0.15), 1e-7)
    assert (likelihood.barrier > 0) == (persistence > 0.999)
    matrices[1:] *= 1.001 / np.sqrt(persistence)
    assert np.isnan(likelihood(layout.point(matrices, np.zeros(6), 0.15), None))


def test_vector_logarithm_is_right_to_rounding_error():
    @numba.njit
    def logarithms(values):
        table = _lanes.grid(values)
        for row in range(len(values)):
            table[row, 0] = _logarithm.log(table[row, 0])

    values = np.concatenate([np.geomspace(1e-300, 1e300, 3998), np.linspace(0.5, 2, 4000)])
    found = np.append(values, [np.inf, np.nan]).reshape(-1, 1, _lanes.WIDTH)
    together = found.reshape(1, -1, _lanes.WIDTH).copy()
    logarithms(found)
    numba.njit(lambda table: _logarithm.take_logs(_lanes.grid(table), 0, 999))(together)
    np.testing.assert_array_equal(together[0, :999], found[:999, 0])
    np.testing.assert_array_equal(together[0, 999, :6], values[-6:])
    np.testing.assert_allclose(found.ravel()[:-2], np.log(values), rtol=1e-15)
    assert np.isnan(found.ravel()[-2:]).all()


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.99999])
@pytest.mark.parametrize("eta", [0.0, 0.2])
def test_a_sketch_is_close_to_the_likelihood(returns, eta, memory):
    history = history_of(returns, 0.98)
    sketch, scale = sketch_for(history.rows, 0.98), history.scale[0]
    assert numba.njit(lambda *given: fill_sketch(*given))(history.data, 0, 0.0, scale, sketch)
    point, found = np.array([0.05, -0.1, 1 - memory, 0.001, memory, eta]), []
    for data, unit, weights, old in (
        (history.data, scale, history.weights, None),
        (sketch.recent, 1.0, sketch.weights, (sketch.old, sketch.old_weights)),
    ):
        gradient, curvature = np.empty(6), np.empty((6, 6))
        value = _kernel.evaluate(
            point, 0.999 * memory, data, 0, history.before[0] / scale * unit, unit, weights,
            True, eta > 0, False, np.empty_like(data), gradient, curvature, old,
        )  # fmt: skip
        found.append((value, gradient, curvature))
    for exact, sketched in zip(*found, strict=True):
        np.testing.assert_allclose(sketched, exact, rtol=0.01, atol=1e-3 * np.abs(exact).max())


@pytest.mark.parametrize("jump", [0, 3000])
@each_setting
def test_a_fit_ends_where_it_would_without_a_sketch(returns, options, jump, monkeypatch):
    values = returns.copy()
    values[-470] += jump * values.std(axis=0)  # an old row that still counts
    model = v.Garch(**options | {"decay": 0.98})
    fits = model.fit_each(values)
    monkeypatch.setattr(_margins, "sketch_for", lambda rows, decay: None)
    plain = model.fit_each(values)
    np.testing.assert_allclose(fits.loglik, plain.loglik, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fits.variances, plain.variances, rtol=1e-4)
