"""NSGA-II on mean and risk, after Rankovic, Drenovak, Urosevic and Jelic."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice, product
from numbers import Integral, Real

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.allocation._bounds import highest_mean
from tailbound.strategies.allocation.frontiers._archive import Archive
from tailbound.strategies.allocation.frontiers._breeding import Breeder
from tailbound.strategies.allocation.frontiers._candidates import (
    MEAN,
    RISK,
    WEIGHTS,
    Judge,
    Order,
)
from tailbound.strategies.allocation.frontiers._dominance import (
    beyond_the_worst,
    crowded_order,
    epsilon,
    hypervolume,
)
from tailbound.strategies.allocation.frontiers._measure import Measure

Progress = Callable[[int, int], None]

_SWEEP = tuple(product((0.7, 0.8, 0.9, 1.0), (0.001, 0.005, 0.01, 0.05, 0.1)))
_SETTLED = 1e-4  # a relative gain in hypervolume that no longer counts


@dataclass(frozen=True, kw_only=True)
class Search:
    """The settings of the evolutionary search. The result does not depend on `threads`.

    `mutation` is by default 0.4 / assets, and at most 0.1. With `patience`, the search stops after
    a stretch of that many generations adds under 0.01% to the hypervolume. `sweep` runs four
    crossover by five mutation rates, and merges their frontiers.
    """

    population: int = 100
    generations: int = 1000
    crossover: float | None = None
    mutation: float | None = None
    patience: int | None = None
    sweep: bool = False
    seed: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        counts = {"population": 4, "generations": 1, "seed": 0, "threads": 1}
        for name, least in (counts | ({} if self.patience is None else {"patience": 1})).items():
            require_count(name, getattr(self, name), least)
        for name in ("crossover", "mutation"):
            if (rate := getattr(self, name)) is None:
                continue
            if not isinstance(rate, Real) or not 0 <= float(rate) <= 1:
                raise InputError(f"{name} cannot be {rate!r}. Give a probability from 0 to 1.")
            if self.sweep:
                raise InputError(f"A sweep tries its own {name} rates. Leave out one of the two.")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} cannot be {value!r}. Give a whole number of at least {least}.")


@dataclass(frozen=True)
class SearchRun:
    """One setting's search. The first one's counts include the search for the least risk.

    `candidates` counts distinct portfolios, of which `failed` could not be measured. `hypervolume`
    is this run's share of the merged frontier's, and `epsilon` its indicator against that.
    """

    crossover: float
    mutation: float
    generations: int
    candidates: int
    failed: int
    hypervolume: float
    epsilon: float | None


def require_long_only(measure: Measure, lower: Floats) -> None:
    if not measure.is_convex and (lower < 0).any():
        raise InputError(
            f"{measure.name} with fixed {measure.convention} is found by a search that is long "
            "only. For short sales choose cvar, dcc-var or variance, with fixed weights."
        )


class Evolution:
    """Each setting's archive is whole at every moment, so the search can be interrupted."""

    def __init__(self, measure: Measure, lower: Floats, upper: Floats, search: Search) -> None:
        require_long_only(measure, lower)
        self._measure, self._search = measure, search
        self._bounds = lower, np.minimum(upper, 1)
        self._rates = (
            0.9 if search.crossover is None else search.crossover,
            min(0.4 / len(lower), 0.1) if search.mutation is None else search.mutation,
        )
        self._trials: list[_Trial] = []

    def run(self, progress: Progress | None) -> bool:
        """Whether it finished. Ctrl-C ends it early, unless nothing has been found yet."""
        search = self._search
        settings = _SWEEP if search.sweep else (self._rates,)
        opening = -(-search.generations // 10)
        whole = opening + len(settings) * search.generations
        report = progress or (lambda done, whole: None)
        try:
            with ThreadPoolExecutor(search.threads) as pool:
                for number, rates in enumerate(settings):
                    judge = Judge(self._measure, pool, search.threads)
                    breeder = Breeder(*self._bounds, np.random.default_rng([search.seed, number]))
                    founders = self._founders(judge, breeder)
                    trial = _Trial(rates, search.population, judge, breeder, Archive(founders))
                    self._trials.append(trial)
                    if number == 0:
                        steps = trial.evolve(founders, self._rates, _by_risk)
                        for done, _ in enumerate(islice(steps, opening), 1):
                            report(done, whole)
                        safest = trial.archive.best()[:1]
                    seeded = np.unique(np.vstack((founders, safest)), axis=0)
                    for done in self._generations(trial, seeded):
                        report(opening + number * search.generations + done, whole)
        except KeyboardInterrupt:
            if not self._trials:
                raise
            return False
        return True

    def outcome(self, points: int) -> tuple[Floats, tuple[SearchRun, ...]]:
        """The merged frontier's table, and how each run compares with it."""
        tables = [trial.archive.best() for trial in self._trials]
        merged = Archive(*tables)
        best = merged.best()
        corner = _corner(best)
        whole = _area(best, corner)
        runs = tuple(
            SearchRun(
                *trial.rates,
                generations=trial.generations,
                candidates=trial.judge.candidates,
                failed=trial.judge.failed,
                hypervolume=_area(table, corner) / whole if whole else 1.0,
                epsilon=epsilon(*((one[:, MEAN], one[:, RISK]) for one in (table, best))),
            )
            for trial, table in zip(self._trials, tables, strict=True)
        )
        return merged.best(points), runs

    def _founders(self, judge: Judge, breeder: Breeder) -> Floats:
        boldest = highest_mean(self._measure.sample.returns.mean(axis=1), *self._bounds)
        founders = judge.admit(np.vstack((boldest, breeder.founders(self._search.population))))
        if not len(founders):
            raise InputError(
                f"{self._measure.name} could not be measured for any of {judge.candidates} "
                "portfolios. Check the prices for long flat stretches, or choose another risk."
            )
        return founders

    def _generations(self, trial: "_Trial", table: Floats) -> Iterator[int]:
        patience, corner = self._search.patience, _corner(table)
        area = _area(trial.archive.best(), corner)
        for _ in islice(trial.evolve(table, trial.rates, crowded_order), self._search.generations):
            trial.generations += 1
            yield trial.generations
            if patience and trial.generations % patience == 0:
                before, area = area, _area(trial.archive.best(), corner)
                if area <= before * (1 + _SETTLED):
                    return


@dataclass(eq=False)
class _Trial:
    """The state of one setting's search."""

    rates: tuple[float, float]
    size: int
    judge: Judge
    breeder: Breeder
    archive: Archive
    generations: int = 0

    def evolve(self, table: Floats, rates: tuple[float, float], order: Order) -> Iterator[None]:
        """Pause after each generation, which keeps the best of the parents and their children."""
        table = self.judge.survivors(table, self.size, order)
        while True:
            weights = self.breeder.children(table[:, WEIGHTS], self.size, *rates)
            children = self.judge.admit(weights, table)
            table = self.judge.survivors(np.vstack((table, children)), self.size, order)
            self.archive.add(table)
            yield


def _by_risk(mean: Floats, risk: Floats) -> np.ndarray:
    return np.lexsort((-mean, risk))


def _corner(table: Floats) -> tuple[float, float]:
    return beyond_the_worst(table[:, MEAN], table[:, RISK])


def _area(table: Floats, corner: tuple[float, float]) -> float:
    return hypervolume(table[:, MEAN], table[:, RISK], *corner)
