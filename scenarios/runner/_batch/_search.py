"""Which cells of a grid are tried: all of them, some at random, or those that Optuna proposes."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Integers
from tailbound.scenarios.runner._batch._grid import Axis, Place
from tailbound.scenarios.runner._batch._options import BatchOptions
from tailbound.scenarios.runner._batch._where import Where

Score = Callable[[Place], float | None]

_MOST_LISTED = 2_000_000  # a larger grid is only ever sampled
_DRAWS, _MOST_DRAWS = 10_000, 2_000_000
_RANDOM_START, _MOST_PROPOSALS = 10, 3


class Search:
    """`first` holds the cells that are known before any has run, and `total` counts them all."""

    def __init__(self, axes: Sequence[Axis], options: BatchOptions, seed: int) -> None:
        self._axes, self._options = axes, options
        self._seed = seed if options.seed is None else options.seed
        self._shape = tuple(len(axis.points) for axis in axes)
        self._where = None if options.where is None else Where(options.where, axes)
        if options.search == "grid":
            self._chosen = self._every_cell()
        else:
            self._chosen = list(islice(self._at_random(), options.trials))
        if not self._chosen:
            raise InputError(f"where = {options.where!r} leaves no cell. Loosen it.")
        self.total, self._round = len(self._chosen), max(4, len(self._chosen) // 20)
        if options.search == "optuna":
            _optuna()
            self.first = self._chosen[: max(_RANDOM_START, self._round)]
        else:
            self.first = sorted(self._chosen)

    def later_rounds(self, score: Score) -> Iterator[list[Place]]:
        """Each round must have been run before the next is asked for.

        Its size depends on the trials alone, so any number of workers tries the same cells.
        """
        if len(self.first) == self.total:
            return
        study = _Study(self._axes, self._seed)
        scores = {place: score(place) for place in self.first}
        for place, value in scores.items():
            study.tell(study.ask(place)[0], value)
        while left := self.total - len(scores):
            asked: dict[Place, Any] = {}
            while len(asked) < min(self._round, left):
                trial, place = self._proposal(study, scores, asked)
                asked[place] = trial
            yield list(asked)
            for place, trial in asked.items():
                scores[place] = score(place)
                study.tell(trial, scores[place])

    def _proposal(
        self, study: "_Study", scores: dict[Place, float | None], asked: dict[Place, Any]
    ) -> tuple[Any, Place]:
        """A new cell. Where Optuna keeps to old or barred ones, it is the next random one."""
        for _ in range(_MOST_PROPOSALS):
            trial, place = study.ask()
            if place in scores or place in asked:
                study.withdraw(trial)
            elif len(self._allowed(np.array([place]))):
                return trial, place
            else:
                study.tell(trial, None)
        return study.ask(next(p for p in self._chosen if p not in scores and p not in asked))

    def _allowed(self, places: Integers) -> Integers:
        return places if self._where is None else places[self._where.allows(places)]

    def _listed(self) -> Integers:
        """With the last axis changing fastest."""
        return self._allowed(np.indices(self._shape).reshape(-1, prod(self._shape)).T)

    def _every_cell(self) -> list[Place]:
        count, most = prod(self._shape), self._options.max_cells
        if count <= (max(most, _MOST_LISTED) if self._where else most):
            places = self._listed()
            if (count := len(places)) <= most:
                return list(map(tuple, places.tolist()))
        sizes = " by ".join(f"{size:,}" for size in self._shape)
        raise InputError(
            f"refuses the grid: it has {count:,} cells ({sizes}), and the limit is {most:,}. "
            'Shorten an axis, or raise max_cells, or try some of them with search = "random".'
        )

    def _at_random(self) -> Iterator[Place]:
        """Without repeats, and in an order that does not depend on how many are taken."""
        random = np.random.default_rng(self._seed)
        if prod(self._shape) <= _MOST_LISTED:
            yield from (tuple(row.tolist()) for row in random.permutation(self._listed()))
            return
        seen = set()
        for _ in range(_MOST_DRAWS // _DRAWS):
            drawn = random.integers(self._shape, size=(_DRAWS, len(self._shape)))
            for place in map(tuple, self._allowed(drawn).tolist()):
                if place not in seen:
                    seen.add(place)
                    yield place


class _Study:
    """Optuna's tree-structured Parzen estimator. It knows which numbers on an axis are near."""

    def __init__(self, axes: Sequence[Axis], seed: int) -> None:
        self._optuna = optuna = _optuna()
        self._orders: dict[str, list[int]] = {}
        self._space: dict[str, Any] = {}
        for axis in axes:
            labels, order = [point.label for point in axis.points], list(range(len(axis.points)))
            if all(type(label) in (int, float) for label in labels):
                self._space[axis.name] = optuna.distributions.IntDistribution(0, order[-1])
                order.sort(key=labels.__getitem__)
            else:
                self._space[axis.name] = optuna.distributions.CategoricalDistribution(order)
            self._orders[axis.name] = order
        with self._quiet():
            sampler = optuna.samplers.TPESampler(
                seed=seed % 2**32, multivariate=True, constant_liar=True
            )
            self._study = optuna.create_study(direction="maximize", sampler=sampler)

    def ask(self, place: Place | None = None) -> tuple[Any, Place]:
        with self._quiet():
            if place is not None:
                orders = zip(self._orders.items(), place, strict=True)
                self._study.enqueue_trial({name: order.index(at) for (name, order), at in orders})
            trial = self._study.ask(self._space)
        return trial, tuple(order[trial.params[name]] for name, order in self._orders.items())

    def tell(self, trial: Any, score: float | None) -> None:
        """A cell without a score counts among the worst."""
        with self._quiet():
            state = self._optuna.trial.TrialState.PRUNED if score is None else None
            self._study.tell(trial, score, state)

    def withdraw(self, trial: Any) -> None:
        with self._quiet():
            self._study.tell(trial, state=self._optuna.trial.TrialState.FAIL)

    @contextmanager
    def _quiet(self) -> Iterator[None]:
        logging = self._optuna.logging
        level = logging.get_verbosity()
        logging.set_verbosity(logging.ERROR)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", self._optuna.exceptions.ExperimentalWarning)
                yield
        finally:
            logging.set_verbosity(level)


def _optuna() -> Any:
    try:
        import optuna
    except ImportError:
        raise InputError(
            'search = "optuna" needs Optuna. Install it with: pip install "tailbound[optuna]".'
        ) from None
    return optuna
