"""The BEKK model of Engle and Kroner (1995)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility._forecast import unit_quantile
from tailbound.strategies.volatility.bekk._lifts import FLOOR
from tailbound.strategies.volatility.bekk._likelihood import (
    BekkLikelihood,
    ParameterPlaces,
    layout_of,
)
from tailbound.strategies.volatility.bekk._shrunk import ShrunkLikelihood
from tailbound.strategies.volatility.estimation._bfgs import Peak, maximize, survey
from tailbound.strategies.volatility.estimation._estimate import (
    MUCH_DISAGREEMENT,
    Estimate,
    aged,
    next_age,
)
from tailbound.strategies.volatility.estimation._margins import collapse_notes
from tailbound.strategies.volatility.estimation._means import (
    label,
    least_squares_errors,
    mean_parameters,
)
from tailbound.strategies.volatility.estimation._paths import correlate
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.estimation._standard_errors import likelihood_errors
from tailbound.strategies.volatility.estimation._student import FIRST_ETA, on_bound
from tailbound.strategies.volatility.model._model import CovarianceModel, check_choice
from tailbound.strategies.volatility.simd._arrays import DECAYED, fill_moments

# (a^2, g^2, sign): models with a long or a short memory, and with the last asset's a of the same
# sign as the others' or not. The search seldom crosses from one sign to the other.
STARTS = ((0.05, 0.93, 1), (0.15, 0.2, 1), (0.05, 0.93, -1), (0.1, 0.6, -1))


@dataclass(frozen=True, kw_only=True)
class Bekk(CovarianceModel):
    """S_t = C'C + A' e_{t-1} e_{t-1}' A + G' S_{t-1} G, from S_1 = mean(e e').

    C is upper triangular. `form` makes A and G `full`, `diagonal` or `scalar` (multiples of I).
    The full form can have several peaks. `shrunk` has full A and G, drawn toward a diagonal model,
    and the C that keeps the sample's covariance. Its estimate depends on the returns alone.
    """

    form: str = "full"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("form", self.form, ("full", "diagonal", "scalar", "shrunk"))

    @property
    def name(self) -> str:
        """The model's name in a scenario."""
        return "bekk" if self.form == "full" else f"{self.form}-bekk"

    def least_rows(self, assets: int) -> int:
        """The shortest history that the model accepts."""
        return max(30, (10 if self.form == "full" else 4) * assets)

    def _estimate(self, history: ReturnSample, previous: Any) -> Estimate:
        n = len(history.names)
        form = "full" if self.form == "shrunk" else self.form
        layout = layout_of(n, form, self.mean, self.distribution == "student")
        intercept = np.zeros(n) if self.mean == "zero" else history.mean
        likelihood = BekkLikelihood(layout, history, intercept)
        if self.form == "shrunk":
            return _shrunk(likelihood)
        age = 0
        if previous:  # a restart costs as much as a hundred refits, and pays where peaks are many
            turnover = 1 / 16 if len(previous.peaks) == 1 else min(1 / 16, 32 / history.mass)
            age = next_age(previous.age, previous.history, history, turnover)
        starts = _starts(layout, history, intercept)
        peaks = survey(likelihood, previous.peaks if previous else (), starts, restart=not age)
        return _finish(likelihood, peaks, age)


def _shrunk(likelihood: BekkLikelihood) -> Estimate:
    """Every search starts at the prior's centre, so that no earlier fit has a say."""
    layout, history, intercept = likelihood.layout, likelihood.path.history, likelihood.mean[0]
    objective = ShrunkLikelihood(likelihood, _moments(history, intercept))
    peak = maximize(objective, objective.start(next(_starts(layout, history, intercept))))
    peak = replace(peak, point=objective.full_point(peak.point), curvature=None)
    return _finish(likelihood, (peak,), 0, is_shrunk=True)


def _moments(history: ReturnSample, intercept: Floats) -> Floats:
    n = len(intercept)
    moments = np.empty((n, n))
    fill_moments(history.errors(intercept, np.zeros(n)), history.weights, DECAYED, moments)
    return moments + 1e-8 * np.eye(n)


def _starts(layout: ParameterPlaces, history: ReturnSample, intercept: Floats) -> Iterator[Floats]:
    identity, zero = np.eye(layout.n), np.zeros(layout.n)
    root = np.linalg.cholesky(_moments(history, intercept)).T
    means = np.concatenate((intercept / history.scale, zero))
    for a, g, sign in STARTS:
        matrices = np.array((root, identity, identity)) * np.sqrt([[[1 - a - g]], [[a]], [[g]]])
        matrices[1, -1, -1] *= sign
        if sign > 0 or (layout.n > 1 and layout.form != "scalar"):
            yield layout.point(matrices, means, FIRST_ETA)


def _vars(likelihood: BekkLikelihood, peak: Peak) -> Floats:
    """Each asset's 1% VaR about its mean, and that of an even mix, at the point last evaluated."""
    ahead = likelihood.path.ahead()
    z = unit_quantile(0.01, 1 / peak.point.item(-1) if likelihood.layout.student else None)
    return np.asarray(-z * np.sqrt([*ahead.diagonal(), ahead.mean()]))


def _finish(
    likelihood: BekkLikelihood, peaks: tuple[Peak, ...], age: int, *, is_shrunk: bool = False
) -> Estimate:
    rivals = [
        _vars(likelihood, rival)
        for rival in peaks[1:]
        if not math.isnan(likelihood(rival.point, None))
    ]
    history, layout, peak = likelihood.path.history, likelihood.layout, peaks[0]
    loglik = likelihood(peak.point, None) + likelihood.barrier
    ahead, (intercept, slope) = likelihood.path.ahead(), likelihood.mean
    notes = collapse_notes(history.names, ahead.diagonal())
    notes += () if peak.converged else ("The search did not converge.",)
    disagreement = 0.0
    if rivals:
        found = np.array([*rivals, _vars(likelihood, peak)])
        disagreement = float((found.max(axis=0) / found.min(axis=0)).max() - 1)
    if disagreement > MUCH_DISAGREEMENT:
        notes += (f"Peaks that are almost as likely give 1% VaRs {disagreement:.0%} apart.",)
    return _BekkEstimate(
        history=history,
        intercept=intercept,
        slope=slope,
        nu=1 / peak.point.item(-1) if layout.student else None,
        loglik=loglik + history.log_jacobian,
        converged=peak.converged,
        notes=notes,
        disagreement=disagreement,
        is_shrunk=is_shrunk,
        layout=layout,
        peaks=peaks,
        age=age,
        ahead=ahead,
    )


@dataclass(eq=False, kw_only=True)
class _BekkEstimate(Estimate):
    layout: ParameterPlaces
    peaks: tuple[Peak, ...]
    age: int
    ahead: Floats
    is_shrunk: bool

    def _likelihood(self) -> BekkLikelihood:
        likelihood = BekkLikelihood(self.layout, self.history, self.intercept)
        likelihood(self.peaks[0].point, None)
        return likelihood

    def filtered(self, history: ReturnSample) -> Estimate:
        likelihood = BekkLikelihood(self.layout, history, self.intercept)
        age = aged(self.age, self.history, history)
        return _finish(likelihood, self.peaks, age, is_shrunk=self.is_shrunk)

    def _labels(self) -> list[tuple[str, float]]:
        """Each matrix entry's name, and what turns it into the input's units."""
        names, scale, labels = self.history.names, self.history.scale.tolist(), []
        for which, i, j in self.layout.entries:
            name = f"{'CAG'[which]}[{names[i]},{names[j]}]"
            if which and self.layout.form == "scalar":
                name = "CAG"[which]
            labels.append((name, scale[j] / scale[i] if which else scale[j]))
        return labels

    def parameters(self) -> dict[str, float]:
        # Signs are not identified: show C's diagonal and the traces of A and G as positive.
        matrices = self.layout.matrices(self.peaks[0].point)
        matrices[0] *= np.copysign(1, matrices[0].diagonal())[:, None]
        matrices[1:] *= np.copysign(1, matrices[1:].trace(0, 1, 2))[:, None, None]
        rows = matrices.tolist()
        found = mean_parameters(self.layout.mean, self.history.names, self.intercept, self.slope)
        for (name, unit), (which, i, j) in zip(self._labels(), self.layout.entries, strict=True):
            found[name] = rows[which][i][j] * unit
        return found | ({"nu": self.nu} if self.nu else {})

    def standard_errors(self, kind: str) -> dict[str, float]:
        if self.is_shrunk:  # the likelihood alone has no peak there
            return {}
        history, layout, likelihood = self.history, self.layout, self._likelihood()
        labels = self._labels()
        labels += [(label("mu", history.names, i), unit) for i, unit in enumerate(history.scale)]
        labels += [(label("phi", history.names, i), 1.0) for i in range(layout.n)]
        free = dict(enumerate(labels[: layout.means.stop]))
        for k, (which, i, j) in enumerate(layout.entries):
            if which == 0 and i == j and abs(self.peaks[0].point[k]) < 1e-4:  # C'C is singular
                del free[k]
        if self.nu and not on_bound(self.nu):
            free[layout.size - 1] = "nu", self.nu**2  # from eta, by the delta method

        def densities(point: Floats) -> Floats:
            missing = math.isnan(likelihood(point, None))
            return likelihood.path.densities() + (math.nan if missing else 0.0)

        found = likelihood_errors(densities, self.peaks[0].point, free, history, kind)
        if layout.mean == "sample":
            found |= least_squares_errors(history, "sample", self.intercept, self.slope)
        return found

    def _coefficients(self) -> tuple[Floats, Floats, Floats]:
        c, a, g = self.layout.matrices(self.peaks[0].point)
        return c.T @ c + FLOOR * np.eye(len(c)), a, g

    def covariances(self, horizon: int) -> Floats:
        if horizon == 1:
            return self.ahead[None]
        (constant, a, g), steps = self._coefficients(), [self.ahead]
        for _ in range(horizon - 1):
            step = constant + a.T @ steps[-1] @ a + g.T @ steps[-1] @ g
            steps.append((step + step.T) / 2)
        return np.array(steps)

    def variances(self) -> Floats:
        return self._likelihood().path.diagonals()

    def densities(self) -> Floats:
        return self._likelihood().path.densities()

    def simulate(self, shocks: Floats) -> Floats:
        (constant, a, g), errors = self._coefficients(), np.empty_like(shocks)
        matrices = np.tile(self.ahead, (shocks.shape[1], 1, 1))
        for t, shock in enumerate(shocks):
            errors[t] = correlate(matrices, shock)
            news = errors[t] @ a
            matrices = constant + news[:, :, None] * news[:, None, :] + g.T @ matrices @ g
        return errors

    def _transition(self) -> Floats:
        _, a, g = self._coefficients()
        return np.asarray(np.kron(a, a) + np.kron(g, g)).T

    def persistence(self) -> float:
        return float(np.abs(np.linalg.eigvals(self._transition())).max())

    def long_run_variance(self) -> Floats:
        constant, n = self._coefficients()[0], self.layout.n
        long_run = np.linalg.solve(np.eye(n * n) - self._transition(), constant.ravel())
        return np.asarray(long_run[:: n + 1])
