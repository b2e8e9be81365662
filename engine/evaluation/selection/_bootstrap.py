"""The stationary bootstrap of Politis and Romano (1994), with the draws of `arch`.

It is written out because importing `arch` takes as long as a hundred cells of a sweep, and its SPA
test longer. The test suite holds the draws, that test and the confidence set to `arch`.
"""

from functools import lru_cache

import numpy as np

from tailbound.data_adapters.base._compiler import kernel
from tailbound.engine._arrays import Floats, Integers, read_only
from tailbound.engine.evaluation.selection._series import block_length


@lru_cache(maxsize=2)
def resamples(rows: int, draws: int, seed: int) -> Integers:
    """The rows of each draw: blocks of random length, which wrap around the end."""
    random, places = np.random.default_rng(seed), np.arange(rows)
    drawn = np.empty((draws, rows), np.int64)
    for one in drawn:
        starts, begins = random.integers(rows, size=rows), random.random(rows)
        first = np.maximum.accumulate(places * (begins <= 1 / block_length(rows)))
        one[:] = (starts[first] + places - first) % rows
    return read_only(drawn)


@lru_cache(maxsize=2)
def times_drawn(rows: int, draws: int, seed: int) -> Floats:
    """How often each resample holds each row."""
    counts = [np.bincount(one, minlength=rows) for one in resamples(rows, draws, seed)]
    return read_only(np.array(counts, dtype=float))


def means_and_variances(series: Floats, drawn: Integers) -> tuple[Floats, Floats]:
    """For each draw and each column: the mean, and the variance that bootstrapping would give it.

    With t rows, autocovariances γ and the chance ρ that a block goes on, t times that variance is
    γ₀ + 2 Σᵢ ((1 - i/t) ρⁱ + (i/t) ρᵗ⁻ⁱ) γᵢ.
    """
    persistence = 1 - 1 / block_length(len(series))
    means, variances = _moments(np.array(series, order="C"), read_only(drawn), persistence)
    return means, np.maximum(variances, 0.0)


@kernel(fastmath={"contract"})
def _moments(series: Floats, drawn: Integers, rho: float) -> Floats:
    """Each of the kernel's two terms is a running sum over the earlier rows, so one pass does.

    `near` weights those by ρⁱ at the lag i and `far` by ρᵐ at their place m. The sums `by_lag`
    have the factor i as well.
    """
    rows, count = series.shape
    found, powers = np.zeros((2, len(drawn), count)), np.ones(rows + 1)
    for row in range(rows):
        powers[row + 1] = powers[row] * rho
    for draw in range(len(drawn)):
        mean, total = np.zeros(count), np.zeros(count)
        near, near_by_lag = np.zeros(count), np.zeros(count)
        far, far_by_lag = np.zeros(count), np.zeros(count)
        for row in drawn[draw]:
            for at in range(count):
                mean[at] += series[row, at]
        for at in range(count):
            mean[at] /= rows
        for place, row in enumerate(drawn[draw]):
            from_start, to_end, share = powers[place], powers[rows - place], 1 / rows
            for at in range(count):
                value = series[row, at] - mean[at]
                earlier = near[at] + (to_end * far_by_lag[at] - near_by_lag[at]) * share
                total[at] += value * (value + 2 * earlier)
                near[at] = rho * (near[at] + value)
                near_by_lag[at] = rho * near_by_lag[at] + near[at]
                far[at] += from_start * value
                far_by_lag[at] += far[at]
        for at in range(count):
            found[0, draw, at], found[1, draw, at] = mean[at], total[at] / rows**2
    return found
