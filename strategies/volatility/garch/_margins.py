"""GARCH(1,1) for each column: starts, restarts and what follows from the parameters."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.estimation._estimate import aged, decisive_lead, next_age
from tailbound.strategies.volatility.estimation._margins import Margins
from tailbound.strategies.volatility.estimation._means import MOST_SLOPE, least_squares_errors
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.estimation._standard_errors import likelihood_errors
from tailbound.strategies.volatility.estimation._student import FIRST_ETA, LEAST_ETA, MOST_ETA
from tailbound.strategies.volatility.garch._kernel import (
    ALPHA,
    ETA,
    LEAST_OMEGA,
    MOST_PERSISTENCE,
    MU,
    OMEGA,
    PHI,
    SHARE,
)
from tailbound.strategies.volatility.garch._scores import climb_bhhh, garch_densities
from tailbound.strategies.volatility.garch._search import case_of, fit_columns
from tailbound.strategies.volatility.garch._sketch import sketch_for

# (alpha, beta): an ordinary memory, a short one, a very long one, and none.
STARTS = np.array([[0.06, 0.925], [0.1, 0.6], [0.002, 0.997], [0.05, 0.0]])
NO_STARTS, HELD = np.empty((0, 2)), np.zeros((2, 6))


@cache
def limits_of(mean: str, student: bool) -> Floats:
    """A point's lower and upper bounds. Where they are equal, a parameter is held."""
    limits = np.zeros((2, 6))
    limits[:, OMEGA], limits[:, ALPHA], limits[:, SHARE] = (LEAST_OMEGA, 1e12), (0, 0.999), (0, 1)
    if mean in ("constant", "ar"):
        limits[:, MU] = -1e6, 1e6
    if mean == "ar":
        limits[:, PHI] = -MOST_SLOPE, MOST_SLOPE
    if student:
        limits[:, ETA] = LEAST_ETA, MOST_ETA
    return limits


def fit_garch(
    history: ReturnSample,
    mean: str,
    student: bool,
    previous: "GarchMargins | None",
    *,
    threads: int = 1,
    bhhh: bool = False,
) -> "GarchMargins":
    """Fit every column, from `previous` if there is one."""
    age = next_age(previous.age, previous.history, history) if previous else 0
    if previous:
        points = previous.points.copy()
        starts = NO_STARTS if age else STARTS
    else:
        (alpha, beta), starts = STARTS[0].tolist(), STARTS[1:]
        share, eta = beta / (MOST_PERSISTENCE - alpha), FIRST_ETA * student
        points = np.empty((len(history.names), 6))
        points[:] = 0.0, 0.0, 1 - alpha - beta, alpha, share, eta
    if mean == "sample" or (mean != "zero" and not previous):
        points[:, MU] = history.mean / history.scale
    limits = limits_of(mean, student)
    if bhhh:
        found = [climb_bhhh(point, limits, starts, history, i) for i, point in enumerate(points)]
        return replace(run_garch(history, mean, points, HELD, NO_STARTS, age), converged=found)
    return run_garch(history, mean, points, limits, starts, age, threads, warm=bool(previous))


def run_garch(
    history: ReturnSample,
    mean: str,
    points: Floats,
    limits: Floats,
    starts: Floats,
    age: int,
    threads: int = 1,
    *,
    warm: bool = True,
) -> "GarchMargins":
    """Move each column's point to its maximum within `limits`, in place."""
    n = len(points)
    variances, outcomes = np.empty(history.data.shape), np.empty((n, 2))
    arrays = (
        points, limits, starts, warm, decisive_lead(history), history.data, history.before,
        history.scale, history.weights, variances, outcomes,
    )  # fmt: skip
    decay, student = history.needs.decay, bool(points[0, ETA])
    joint = limits.item(0, MU) < limits.item(1, MU)
    case = case_of(joint=joint, lagged=mean == "ar", student=student, even=decay == 1)

    def fit(span: tuple[int, int]) -> None:
        fit_columns(span[0], span[1], *arrays, sketch_for(history.rows, decay), case)

    if threads == 1:
        fit((0, n))
    else:
        edges = np.linspace(0, n, 4 * threads + 1).astype(int).tolist()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fit, pairwise(edges)))
    logliks, converged = outcomes.T.tolist()
    return GarchMargins(
        history=history,
        mean=mean,
        student=student,
        intercept=points[:, MU] * history.scale,
        slope=points[:, PHI].copy(),
        variances=variances,
        logliks=logliks,
        converged=list(map(bool, converged)),
        points=points,
        age=age,
    )


@dataclass(eq=False, kw_only=True)
class GarchMargins(Margins):
    """h_t = omega + alpha e_{t-1}^2 + beta h_{t-1}."""

    points: Floats
    age: int  # see `next_age`

    def filtered(self, history: ReturnSample) -> "GarchMargins":
        age = aged(self.age, self.history, history)
        run = run_garch(history, self.mean, self.points.copy(), HELD, NO_STARTS, age)
        run.converged = self.converged
        return run

    def column(self, i: int) -> "GarchMargins":
        arrays = ("intercept", "slope", "variances", "logliks", "converged", "points")
        parts = {name: getattr(self, name)[i : i + 1].copy() for name in arrays}
        return replace(self, history=self.history.column(i), **parts)

    def nu(self, i: int) -> float | None:
        return 1 / self.points.item(i, ETA) if self.student else None

    def parameters(self, i: int) -> dict[str, float]:
        mu, phi, omega, alpha, share, eta = self.points[i].tolist()
        scale = self.history.scale.item(i)
        found = {} if self.mean == "zero" else {"mu": mu * scale}
        if self.mean == "ar":
            found["phi"] = phi
        found["omega"], found["alpha"] = omega * scale * scale, alpha
        found["beta"] = share * (MOST_PERSISTENCE - alpha)
        if eta:
            found["nu"] = 1 / eta
        return found

    def standard_errors(self, i: int, kind: str) -> dict[str, float]:
        history, point, scale = self.history, self.points[i], self.history.scale.item(i)
        lower, upper = limits_of(self.mean, self.student)
        inside = (lower < point) & (point < upper)
        inside[SHARE] &= point[ALPHA] > 0  # without alpha, only omega / (1 - beta) matters
        inside[OMEGA] &= point[ALPHA] > 0 or point[SHARE] == 0
        labels = (
            ("mu", scale),
            ("phi", 1),
            ("omega", scale**2),
            ("alpha", 1),
            ("beta", 1),
            ("nu", 1),
        )
        natural = point.copy()
        natural[SHARE], natural[ETA] = self._beta()[i], self.nu(i) or 0.0
        free = {k: labels[k] for k in range(6) if inside[k]}
        returns = history.in_time_order(history.data[i : i + 1])[:, 0] / scale
        before = history.before[i] / scale

        def densities(theta: Floats) -> Floats:
            if point[SHARE] == 1:  # on the edge of stationarity, beta moves with alpha
                theta = np.where(np.arange(6) == SHARE, MOST_PERSISTENCE - theta[ALPHA], theta)
            return garch_densities(theta, returns, before)[0]

        found = likelihood_errors(densities, natural, free, history, kind)
        if self.mean == "sample":
            found["mu"] = sample_mean_error(self, i)
        return found

    def _beta(self) -> Floats:
        return self.points[:, SHARE] * (MOST_PERSISTENCE - self.points[:, ALPHA])

    def ahead(self, horizon: int) -> Floats:
        first = self.history.ahead(self.variances)[None]
        if horizon == 1:
            return first
        powers = self.persistence() ** np.arange(horizon)[:, None]
        return powers * first + self.points[:, OMEGA] * (powers.cumsum(axis=0) - powers)

    def simulate(self, z: Floats) -> Floats:
        growth = self.points[:, ALPHA] * z * z + self._beta()
        variances, omega = np.empty_like(z), self.points[:, OMEGA]
        variances[0] = self.history.ahead(self.variances)
        for t in range(1, len(z)):
            variances[t] = omega + growth[t - 1] * variances[t - 1]
        return z * np.sqrt(variances)

    def persistence(self) -> Floats:
        return self.points[:, ALPHA] + self._beta()

    def long_run_variance(self) -> Floats:
        return self.points[:, OMEGA] / (1 - self.persistence())


def sample_mean_error(margins: Margins, i: int) -> float:
    """The standard error of one column's sample mean."""
    parts = margins.intercept[i : i + 1].copy(), np.zeros(1)
    return least_squares_errors(margins.history.column(i), "sample", *parts)["mu"]
