"""Whether violations can be predicted from the VaR and from earlier violations."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Flags, Floats, Integers
from tailbound.engine.evaluation._hypothesis import HypothesisTest, chi_square, untestable
from tailbound.engine.evaluation._inputs import column, level, violations

LAGS = 5
_SIMULATIONS = 1999
_MOST_SIMULATED_VIOLATIONS = 1000
_CONSTANT = 1e-7  # A regressor that varies by less than this share of its size is rounding.


def dynamic_quantile(
    pnl: ArrayLike,
    var: ArrayLike,
    alpha: float,
    *,
    lags: int = LAGS,
    form: Literal["chi2", "f"] = "chi2",
    exposure: ArrayLike | None = None,
    regressor: ArrayLike | None = None,
) -> HypothesisTest:
    """Engle and Manganelli's test: regress h_t = violation_t - alpha on what was known before.

    X holds a constant, the VaR (per unit of `exposure`), `lags` earlier h, and any further
    `regressor`. With E = h'X (X'X)^+ X'h and k the rank of X, "chi2" is E / (a (1 - a)) with k
    degrees of freedom, and "f" is (E / k) / ((h'h - E) / (n - k)).

    Both reject too often when violations are few. So for up to 1,000 expected violations "chi2"
    has the detail `simulated_p_value`, from 1,999 seeded series of independent violations.
    """
    hits = violations(pnl, var)
    if form not in ("chi2", "f"):
        raise InputError(f'form cannot be {form!r}. Choose "chi2" or "f".')
    if not isinstance(lags, int | np.integer) or lags < 0:
        raise InputError(f"lags cannot be {lags!r}. Give a whole number, 0 or more.")
    known = [column(var, "var", len(hits))]
    if exposure is not None:
        sizes = column(exposure, "exposure", len(hits))
        if not (sizes > 0).all():
            raise InputError("exposure must be positive. Leave out the rows without a position.")
        known[0] = known[0] / sizes
    if regressor is not None:
        known.append(column(regressor, "regressor", len(hits)))
    regression = HitRegression.fit(hits, known, level(alpha), lags)
    return regression.chi2_form() if form == "chi2" else regression.f_form()


@dataclass(frozen=True)
class HitRegression:
    alpha: float
    lags: int
    basis: Floats  # Orthonormal columns that span the constant and the known regressors.
    explained: float = 0.0
    total: float = 0.0
    rank: int = 0
    reason: str | None = None

    @classmethod
    def fit(cls, hits: Flags, known: list[Floats], alpha: float, lags: int) -> "HitRegression":
        rows, needed = len(hits), 2 * lags + len(known) + 2
        if rows < needed:
            return cls(alpha, lags, np.empty(0), reason=f"it needs at least {needed} observations")
        basis = _orthonormal([values[lags:] for values in known])
        demeaned = hits - alpha
        lagged = [demeaned[lags - lag : rows - lag] for lag in range(1, lags + 1)]
        design, target = np.vstack([basis.T, *lagged]), demeaned[lags:]
        gram = design @ design.T
        norms = np.sqrt(np.diag(gram))
        values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        kept = values > 1e-10
        scores = vectors[:, kept].T @ (design @ target / norms)
        explained = float((scores**2 / values[kept]).sum())
        return cls(alpha, lags, basis, explained, float(target @ target), int(kept.sum()))

    def chi2_form(self) -> HypothesisTest:
        if self.reason:
            return untestable(self.reason)
        statistic = self.explained / (self.alpha * (1 - self.alpha))
        if len(self.basis) * self.alpha > _MOST_SIMULATED_VIOLATIONS:
            return chi_square(statistic, self.rank)
        as_large = np.count_nonzero(self._simulate() >= self.explained * (1 - 1e-6))
        p_value = float(as_large + 1) / (_SIMULATIONS + 1)
        return chi_square(statistic, self.rank, simulated_p_value=p_value)

    def f_form(self) -> HypothesisTest:
        from scipy.special import fdtrc

        if self.reason:
            return untestable(self.reason)
        residual, spare = self.total - self.explained, len(self.basis) - self.rank
        if residual <= 1e-9 * self.total:
            return untestable("the regression fits exactly, as with no violations or nothing else")
        statistic = (self.explained / self.rank) / (residual / spare)
        p_value = float(fdtrc(self.rank, spare, statistic))
        return HypothesisTest(statistic, p_value, details={"df": self.rank, "residual_df": spare})

    def _simulate(self) -> Floats:
        """E for independent violations. Sums run over the violations alone, not over all rows."""
        alpha, lags, (used, known) = self.alpha, self.lags, self.basis.shape
        rows = used + lags
        places, starts, seen, pairs = _simulated_violations(rows, alpha, lags)
        padded = np.zeros((known, rows + lags + 1))
        padded[:, lags:rows] = self.basis.T
        # The products of the violations at lags 0 to L with the basis, and with each other.
        cross = np.empty((_SIMULATIONS, lags + 1, known))
        cross[:, :, 0] = seen * self.basis[0, 0]
        for lag, j in product(range(lags + 1), range(1, known)):
            cross[:, lag, j] = np.add.reduceat(padded[j, lag:].take(places), starts)
        counts = cross[:, :, 0] * np.sqrt(used)
        gram = counts[:, :, None] * np.eye(lags + 1) + pairs
        gram -= cross @ cross.transpose(0, 2, 1)  # What the basis leaves unexplained.
        cross[:, 0, 0] -= alpha * np.sqrt(used)
        slopes = np.linalg.solve(gram[:, 1:, 1:] + 1e-9 * np.eye(lags), gram[:, 1:, :1])
        return np.asarray((cross[:, 0] ** 2).sum(axis=1) + (slopes * gram[:, 1:, :1]).sum((1, 2)))


@lru_cache(maxsize=3)
def _simulated_violations(
    rows: int, alpha: float, lags: int
) -> tuple[Integers, Integers, Integers, Floats]:
    """Their rows, series after series, and where each series starts; how many each lag sees; and
    their products across different lags. A series with none has the row after the last.

    No forecast enters these, so monitors and cells share them.
    """
    most = int(rows * alpha + 6 * np.sqrt(rows * alpha)) + 6
    places = np.random.default_rng(0).geometric(alpha, (_SIMULATIONS, most))
    places[:, 0] -= 1
    np.cumsum(places, axis=1, out=places)
    kept = places < rows
    kept[:, 0] = True
    lengths, places = kept.sum(axis=1), np.minimum(places[kept], rows)
    series, size = np.arange(_SIMULATIONS, dtype=np.int32).repeat(lengths), lags + 1

    # A lag sees all violations but some of those in the first and last rows.
    edge = np.flatnonzero((places < lags) | (places >= rows - lags))
    counts = np.tile(lengths[:, None], size)
    shifted = places[edge, None] + np.arange(size)
    np.subtract.at(counts, series[edge], (shifted < lags) | (shifted >= rows))

    upper = np.zeros((_SIMULATIONS, size, size))
    later = np.flatnonzero(np.diff(places) <= lags) + 1
    for apart in range(1, size):  # Violations that are near have near ones between them.
        gap = places[later] - places[later - apart]
        is_near = (later >= apart) & (gap <= lags) & (series[later] == series[later - apart])
        later, gap = later[is_near], gap[is_near]
        row, cell = places[later], series[later] * np.intp(size * size) + gap
        for lag in range(size - apart):
            is_seen = (gap <= lags - lag) & (row >= lags - lag) & (row < rows - lag)
            np.add.at(upper.ravel(), cell[is_seen] + lag * (size + 1), 1.0)
    return places, lengths.cumsum() - lengths, counts, upper + upper.transpose(0, 2, 1)


def _orthonormal(regressors: list[Floats]) -> Floats:
    """A constant first, then what each regressor adds to those before it."""
    rows = len(regressors[0])
    basis = [np.full(rows, rows**-0.5)]
    for values in regressors:
        rest = values / (np.abs(values).max() or 1.0)
        size = np.linalg.norm(rest)
        for unit in basis * 2:  # The second pass removes the rounding of the first.
            rest = rest - (rest @ unit) * unit
        if np.linalg.norm(rest) > _CONSTANT * size:
            basis.append(rest / np.linalg.norm(rest))
    return np.array(basis).T
