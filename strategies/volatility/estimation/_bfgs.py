"""A quasi-Newton search whose curvature can be handed from one fit to the next."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.estimation._estimate import decisive_lead
from tailbound.strategies.volatility.estimation._newton import bounded_step
from tailbound.strategies.volatility.estimation._path_kernel import DENSITY
from tailbound.strategies.volatility.estimation._paths import Path
from tailbound.strategies.volatility.simd._arrays import DECAYED

# The search ends when a step promises less log-likelihood than this, which leaves the parameters
# about a ten-thousandth of a standard error from the maximum.
TOLERANCE = 1e-8

# So many peaks are kept, of those within so much log-likelihood of the best.
MOST_PEAKS, RIVALRY = 4, 8.0


class Objective(Protocol):
    """A log-likelihood over a box of parameters."""

    bounds: Floats
    path: Path

    def __call__(self, point: Floats, gradient: Floats | None, least: float = ...) -> float:
        """The value, or NaN where there is none. Writes the gradient, and `path.terms`.

        Where the value is below `least`, the gradient is not wanted.
        """
        ...


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a search ended."""

    point: Floats
    value: float
    converged: bool
    curvature: Floats | None

    def beats(self, other: "Peak") -> bool:
        """By more than the search's own error, so that units cannot sway the choice."""
        margin = 1e-5 if other.converged >= self.converged else -1e-5
        return self.value > other.value + margin or math.isnan(other.value)


def outer_product(objective: Objective, point: Floats) -> Floats:
    """The weighted outer product of the rows' scores, by forward differences: a first curvature.

    `point` must be the last that the objective was asked about.
    """
    terms = objective.path.terms[DENSITY].ravel()
    centre, scores = terms.copy(), np.empty((len(point), len(terms)))
    for i, score in enumerate(scores):
        moved = point.copy()
        moved[i] += 1e-7 if point[i] < objective.bounds[1, i] else -1e-7
        objective(moved, None)
        np.subtract(terms, centre, out=score)
        score /= moved[i] - point[i]
    scores *= np.sqrt(objective.path.history.weights[DECAYED].ravel())
    # A matrix product would wake BLAS's threads, which then spin through the whole search.
    information = np.empty((len(point), len(point)))
    for i, score in enumerate(scores):
        information[i, i:] = information[i:, i] = np.vecdot(score, scores[i:])
    if not math.isfinite(information.trace()):
        information = np.nan_to_num(information)
    return information + np.diag(1e-6 * information.diagonal() + 1e-3)


def maximize(objective: Objective, start: Floats, curvature: Floats | None = None) -> Peak:
    """Climb from `start`. A search that stalls is tried again with a fresh curvature."""
    peak = _climb(objective, start, curvature)
    for _ in range(2):
        if peak.converged or math.isnan(peak.value):
            break
        peak = _climb(objective, peak.point, None)
    return peak


def survey(
    objective: Objective, known: Iterable[Peak], starts: Iterable[Floats], *, restart: bool
) -> tuple[Peak, ...]:
    """The highest peak and its close rivals, best first.

    Each `known` peak is followed to where it is now, so that one is noticed as soon as it overtakes
    another. To `restart`, or if the best search failed, `starts` are climbed too, but for those far
    below the first.
    """
    peaks = _ranked([maximize(objective, peak.point, peak.curvature) for peak in known])
    if peaks and peaks[0].converged and not restart:
        return peaks
    hopeless = None
    for start in starts:
        value = objective(start, None)
        if hopeless is None:
            hopeless = value - decisive_lead(objective.path.history)
        elif peaks[0].converged and value < hopeless:
            continue
        peaks = _ranked([*peaks, maximize(objective, start)])
    return peaks


def _ranked(peaks: list[Peak]) -> tuple[Peak, ...]:
    ranked: list[Peak] = []
    for peak in peaks:
        place = next((i for i, other in enumerate(ranked) if peak.beats(other)), len(ranked))
        ranked.insert(place, peak)
    rivals = (
        peak
        for above, peak in pairwise(ranked)
        if peak.converged and ranked[0].value - RIVALRY < peak.value < above.value - 1e-3
    )
    return (*ranked[:1], *rivals)[:MOST_PEAKS]


def _climb(objective: Objective, start: Floats, curvature: Floats | None) -> Peak:
    size, bounds = len(start), objective.bounds
    point, gradient, work = start.copy(), np.empty(size), np.empty((size + 2, size))
    target, slope = np.empty(size), np.empty(size)
    value, gain = objective(point, gradient), math.inf
    if not math.isfinite(value):
        return Peak(point, math.nan, False, curvature)
    curvature = outer_product(objective, start) if curvature is None else curvature.copy()
    for _ in range(200 + 20 * size):
        gain = bounded_step(point, gradient, curvature, bounds, target, work)
        if not gain >= TOLERANCE:
            break
        length, trial = 1.0, target
        while True:
            least = value + 1e-4 * length * gain
            if (reached := objective(trial, slope, least)) >= least:
                break
            if length < 1e-12:  # what is left to gain is lost in rounding, or the model is wrong
                return Peak(point, value, gain < 1e3 * TOLERANCE, curvature)
            vertex = length * gain / (2 * (value + length * gain - reached))
            length *= 0.3 if math.isnan(vertex) else min(max(vertex, 0.1), 0.5)
            trial = point + length * (target - point)
        value = reached
        _learn(point, gradient, trial, slope, curvature, work)
    return Peak(point, value, gain < TOLERANCE, curvature)


@kernel(_nrt=False)
def _learn(
    point: Floats, gradient: Floats, trial: Floats, slope: Floats, curvature: Floats, work: Floats
) -> None:
    """The BFGS update, damped as Powell proposed to stay positive definite. Moves to `trial`."""
    size, foreseen, seen = len(point), 0.0, 0.0
    for i in range(size):
        work[0, i] = 0.0
    for j in range(size):  # The curvature is symmetric, so its rows serve as columns.
        move = trial[j] - point[j]
        for i in range(size):
            work[0, i] += curvature[j, i] * move
    for i in range(size):
        foreseen += work[0, i] * (trial[i] - point[i])
        seen += (gradient[i] - slope[i]) * (trial[i] - point[i])
    trust = 1.0 if seen >= 0.2 * foreseen else 0.8 * foreseen / (foreseen - seen)
    seen = trust * seen + (1 - trust) * foreseen
    for i in range(size):
        work[1, i] = trust * (gradient[i] - slope[i]) + (1 - trust) * work[0, i]
        point[i], gradient[i] = trial[i], slope[i]
    if foreseen > 0:
        gained, lost = 1 / seen, 1 / foreseen
        for i in range(size):
            old, new = work[0, i], work[1, i]
            for j in range(size):
                curvature[i, j] += new * work[1, j] * gained - old * work[0, j] * lost
