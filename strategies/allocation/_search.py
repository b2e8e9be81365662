"""The optimum for a forecast that can only be asked about given weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from math import inf, isfinite

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.allocation._bounds import highest_mean, require_feasible
from tailbound.strategies.allocation._search_steps import (
    forms_on_simplex,
    neighbours,
    scores_of,
    simplex_near,
)
from tailbound.strategies.allocation._tangency import bounded_tangency
from tailbound.strategies.volatility.simd._arrays import cholesky

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

_GRID_POINTS = {2: 13, 3: 7, 4: 4}  # Along each free weight, by the number of assets.
# Steps are shares of the widest range of a weight. A trade is one of some numbers of steps.
_MODEL_STEPS = (1 / 24, 1 / 96)
_TRADES = ((1 / 192, np.array([12.0, 6, 3, 1])), (1 / 768, np.ones(1)), (1 / 3072, np.ones(1)))
_LEVEL = 1e-3  # If no trade loses this share of the score, a finer one has next to nothing to gain.
_ROUGH = 1e-3  # How far a model's optimum may trail the best score, as a share of it.
_MOST_ROUNDS = 40


def search(
    evaluate: Evaluate,
    rate: float,
    lower: Floats,
    upper: Floats,
    *,
    always_invest: bool,
    known_means: Callable[[Floats], Floats | None] | None = None,
) -> Floats | None:
    """Take the best of a coarse grid and of a first guess, and refine it.

    Local models do that with few candidates. Where they fail, as at a jump between two peaks of a
    likelihood, pairs of assets are traded instead. `known_means` may give means that need no fit.
    """
    low, high, width, grid = _region(lower.tobytes(), upper.tobytes())
    guesses = _guesses(evaluate, rate, low, high) if width > 1e-12 else []
    candidates = np.vstack([*guesses, grid])
    scores = np.empty(0)
    if known_means and (means := known_means(candidates)) is not None:
        hopeful = candidates[means > rate]
        scores = scores_of(*evaluate(hopeful), rate)
    if (scores > 0).any():  # Then none whose mean falls short of the rate can be the best.
        candidates = hopeful
    else:
        scores = scores_of(*evaluate(candidates), rate)
    place, best = scores.argmax(), float(scores.max())
    if best == -inf:
        raise InputError(
            "The forecast has no finite mean and quantile for any portfolio. Check the returns "
            "that the model was given."
        )
    if best <= 0 and not always_invest:
        return None
    climb = _Climb(evaluate, rate, low, high, candidates[place], best)
    if width > 1e-12 and not all(climb.by_models(width * step) for step in _MODEL_STEPS):
        for step, sizes in _TRADES:
            if not climb.by_trades(width * step, sizes):
                break
    return np.clip(climb.weights, lower, upper)


@dataclass
class _Climb:
    """The best portfolio so far, and its score."""

    evaluate: Evaluate
    rate: float
    low: Floats
    high: Floats
    weights: Floats
    best: float

    def by_models(self, step: float) -> bool:
        """Move to the optimum of one local model after another. False if one of them fails.

        A model is fitted to a small simplex. That lies on a lattice, so that searches at other
        levels ask about the same portfolios.
        """
        low, high, n = self.low, self.high, len(self.weights)
        for _ in range(_MOST_ROUNDS):
            start = self.weights
            corners, points, feasible, *box = simplex_near(start, step, low, high)
            means, quantiles = self.evaluate(points)
            scores = scores_of(means, quantiles, self.rate)
            self._take(points[feasible], scores[feasible])
            if not isfinite(sum(scores.tolist())):
                return False
            excess, form = forms_on_simplex(n, means, quantiles, self.rate, True)
            inverse = _inverse(corners.tobytes(), n)
            excess, form = inverse @ excess, _without_noise(inverse @ form @ inverse.T)
            try:
                optimum = np.array([bounded_tangency(excess, form, *box, always_invest=True)])
            except InputError:  # too flat to solve
                return False
            score = scores_of(*self.evaluate(optimum), self.rate)
            if score.item() < self.best - _ROUGH * abs(self.best):
                return False
            self._take(optimum, score)
            if np.abs(self.weights - start).max() < 1.99 * step:
                break
        return True

    def by_trades(self, step: float, sizes: Floats) -> bool:
        """Trade pairs of assets by those numbers of steps while that gains. False if finer cannot.

        The trades start on a lattice, so that rounds, and searches at other levels, ask about the
        same portfolios.
        """
        for _ in range(_MOST_ROUNDS):
            best = self.best
            near = neighbours(self.weights, step, sizes, self.low, self.high)
            scores = scores_of(*self.evaluate(near), self.rate)
            self._take(near, scores)
            if self.best == best or scores[0] == self.best:
                break
        return bool(self.best - scores.min() >= _LEVEL * abs(self.best))

    def _take(self, candidates: Floats, scores: Floats) -> None:
        if len(scores) and scores.item(highest := int(scores.argmax())) > self.best:
            self.weights, self.best = candidates[highest], scores.item(highest)


@lru_cache(maxsize=8)
def _region(lower: bytes, upper: bytes) -> tuple[Floats, Floats, float, Floats]:
    """Each weight's lowest and highest value, the widest range, and the coarse grid."""
    bounds = np.frombuffer(lower), np.frombuffer(upper)
    require_feasible(*bounds)
    low, high = _reachable(*bounds)
    width = float((high - low).max())
    return low, high, width, _grid(low, high) if width > 1e-12 else low[None]


def _reachable(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The range that each weight can take when all sum to one."""
    others = ~np.eye(len(lower), dtype=bool)
    low = np.maximum(lower, 1 - np.where(others, upper, 0).sum(axis=1))
    high = np.minimum(upper, 1 - np.where(others, lower, 0).sum(axis=1))
    if not np.isfinite(high - low).all():
        raise InputError(
            "This forecast has no covariance matrix, so its weights are searched for, and a search "
            "needs limits. Give the weights finite bounds."
        )
    return low, np.maximum(low, high)


def _grid(low: Floats, high: Floats) -> Floats:
    """The centre of the feasible weights and, for a few assets, a lattice over them."""
    centre = low + (high - low) * (1 - low.sum()) / (high - low).sum()
    if len(low) not in _GRID_POINTS:
        return centre[None]
    axes = np.linspace(low[:-1], high[:-1], _GRID_POINTS[len(low)]).T
    leading = np.array(list(product(*map(np.unique, axes))))
    rest = 1 - leading.sum(axis=1)
    feasible = (rest >= low[-1] - 1e-12) & (rest <= high[-1] + 1e-12)
    return np.vstack([centre, np.column_stack([leading, rest])[feasible]])


def _guesses(evaluate: Evaluate, rate: float, low: Floats, high: Floats) -> list[Floats]:
    """The highest mean and the optimum, if m were linear and (m - q)^2 quadratic in the weights.

    Single assets and equal pairs determine both forms.
    """
    means, quantiles = evaluate(_singles_and_pairs(len(low)).copy())
    if not isfinite(sum((means + quantiles).tolist())):
        return []
    excess, form = forms_on_simplex(len(low), means, quantiles, rate, False)
    optimum = bounded_tangency(excess, _without_noise(form), low, high, always_invest=False)
    greedy = highest_mean(excess, low, high)
    return [greedy] if optimum is None else [optimum, greedy]


@cache
def _singles_and_pairs(n: int) -> Floats:
    first, second = np.triu_indices(n)
    return np.asarray((np.eye(n)[first] + np.eye(n)[second]) / 2)


@lru_cache(maxsize=256)
def _inverse(corners: bytes, n: int) -> Floats:
    """The lattice's simplices recur from bar to bar."""
    return np.asarray(np.linalg.inv(np.frombuffer(corners).reshape(n, n)), dtype=np.float64)


def _without_noise(form: Floats) -> Floats:
    """Negative eigenvalues are noise, and show how far the small positive ones can be trusted."""
    if cholesky(form, np.empty(form.shape)) < 0:
        return form
    values, vectors = np.linalg.eigh(form)
    return np.asarray((vectors * np.maximum(values, max(-values.item(0), 0.0))) @ vectors.T)
