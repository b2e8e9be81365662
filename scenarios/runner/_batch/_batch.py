"""A batch: every cell of a scenario's grid."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Self

from tailbound.data_adapters import InputError, Quotes
from tailbound.data_adapters.base._durations import SECOND, parse_duration
from tailbound.data_adapters.base._errors import suggestion
from tailbound.engine._arguments import Count, checked
from tailbound.engine._settings import Settings
from tailbound.engine.results import library_versions, plain
from tailbound.engine.strategy import parameter_types
from tailbound.scenarios.results import _batch_folder
from tailbound.scenarios.results._batch import BatchResult
from tailbound.scenarios.runner._batch import _grid
from tailbound.scenarios.runner._batch._conclusion import conclude, write_manifest
from tailbound.scenarios.runner._batch._execution import Execution, Progress, Workers
from tailbound.scenarios.runner._batch._options import BatchOptions
from tailbound.scenarios.runner._batch._plan import Plan, blaming
from tailbound.scenarios.runner._batch._search import Search
from tailbound.scenarios.runner._batch._table import axis_column, refuse_reserved
from tailbound.scenarios.runner._batch._workers._inline import InlineWorker
from tailbound.scenarios.runner._scenario import Data, Scenario, Source, _strategy_class

_GRID = "grid."


class Batch:
    """The cells of a scenario's [grid]. Every key of every cell is checked before data are read.

    `source`, `data` and `changes` are those of a `Scenario`, and `grid` replaces its [grid]. A
    change to an axis's own key leaves the axis that one value, and one to "grid.AXIS" replaces the
    axis, picks among its named cases or, with None, removes it.
    """

    def __init__(
        self,
        source: Source,
        *,
        data: Data = (),
        changes: Mapping[str, Any] | None = None,
        grid: Mapping[str, Any] | None = None,
    ) -> None:
        changes = dict(changes or {})
        if "grid" in changes:
            grid = changes.pop("grid") or {}
        own = {key: value for key, value in changes.items() if not key.startswith(_GRID)}
        self._base = base = Scenario._unchecked(source, data, own)
        with base._blaming("[batch] "):
            options = BatchOptions.of(checked("it", base._tables.pop("batch", {}), dict))
        with base._blaming("[grid] "):
            axes = self._read_axes(grid, changes, isinstance(data, Quotes) or bool(data))
        self._set_up(axes, options)

    @classmethod
    def _of(cls, base: Scenario, axes: list[_grid.Axis], options: BatchOptions) -> Self:
        batch = cls.__new__(cls)
        batch._base = base
        batch._set_up(axes, options)
        return batch

    def _set_up(self, axes: list[_grid.Axis], options: BatchOptions) -> None:
        base, self._axes, self._options = self._base, axes, options
        self.name = base.name
        with base._blaming("[batch] "):
            for name in set(options.benchmarks) - {"single-currency"}:
                _strategy_class(name, base._folder)()
            if options.walk_forward:
                _refuse_other_accounts(axes)
        with base._blaming(""):
            seed = Settings(seed=base._tables.get("seed", 0)).seed
        with base._blaming("[grid] "):
            refuse_reserved(axes, options.objective)
            _grid.refuse_overlaps(axes)
        with base._blaming("[batch] "):
            self._search = Search(axes, options, seed)
        self._first = self._cells_at(self._search.first)
        self._cells = {cell.name: cell for cell in self._first.values()}
        settings = set()
        for cell in self._cells.values():
            if (setting := _grid.apart_from_parameters(cell.changes)) in settings:
                with blaming(cell):
                    base._changed(cell.changes, only="strategy")._strategy()
            else:
                self.scenario(cell.name)
                settings.add(setting)

    @property
    def cells(self) -> dict[str, dict[str, Any]]:
        """Each cell's name, which is also its folder's, with its value on every axis.

        Of Optuna's cells, only the first are known before the batch has run.
        """
        return {name: dict(cell.values) for name, cell in self._cells.items()}

    def scenario(self, cell: str) -> Scenario:
        """One cell as a scenario of its own, to run or debug in this process."""
        if cell not in self._cells:
            hint = suggestion(str(cell), list(self._cells)[:100])
            raise InputError(f"The batch has no cell {cell!r}. {hint}")
        with blaming(self._cells[cell]):
            scenario = self._base._changed(self._cells[cell].changes)
            scenario._check()
        return scenario

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        timeout: str | timedelta | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> BatchResult:
        """Run the cells that are missing from `out`, failed there or have changed; compare all.

        `out` is batches/NAME by default. Cells run in `workers` processes, by default one for each
        core, or on the Dask cluster of `scheduler`: its address, or a `distributed.Client`. One
        that raises, dies or runs longer than `timeout` is recorded as failed, and raises nothing
        here. `progress(cells_done, cells)` is called as they finish.
        """
        return self._run(
            self._folder(out), partial(workers_for, workers, scheduler), timeout, progress
        )

    def __repr__(self) -> str:
        axes = ", ".join(f"{axis.name} ({len(axis.points)})" for axis in self._axes)
        return f"<Batch {self.name!r} of {self._search.total:,} cells: {axes or 'no axes'}>"

    def _folder(self, out: str | os.PathLike[str] | None) -> Path:
        return Path("batches", self.name) if out is None else Path(out)

    def _run_on_one_worker(
        self, out: str | os.PathLike[str] | None, progress: Progress
    ) -> BatchResult:
        """For a command without a time-out, which under `keep` runs the cells itself.

        Starting a process would be much of a sweep's time. A folder that was left unfinished gets
        one all the same, in case it was a cell that ended the command.
        """
        folder = self._folder(out)
        if self._options.keep is None or _batch_folder.is_unfinished(folder):
            return self.run(out=out, workers=1, progress=progress)
        return self._run(folder, partial(InlineWorker, reloads=True), None, progress)

    def _plan(self) -> Plan:
        plan = Plan(self._base, self._options)
        plan.add(list(self._first.values()))
        return plan

    def _run(
        self,
        out: str | os.PathLike[str] | None,
        start_workers: Callable[[], Workers],
        timeout: str | timedelta | None,
        progress: Progress | None,
    ) -> BatchResult:
        """Without `out`, nothing is written."""
        folder, seconds = None if out is None else Path(out), _seconds(timeout)
        if folder:
            _batch_folder.check_writable(folder)
        with closing(start_workers()) as workers:
            plan = self._plan()
            with _batch_folder.locked(folder) if folder else nullcontext():
                if folder:
                    write_manifest(folder, {"finished": False, **self._manifest()})
                execution = Execution(folder, plan, workers, seconds)
                cells = self._try_cells(execution, plan, progress or (lambda done, total: None))
                if folder:
                    execution.keep_best(cells)
                workers.close()
                return conclude(folder, cells, plan, execution, self._manifest())

    def _try_cells(self, execution: Execution, plan: Plan, progress: Progress) -> list[_grid.Cell]:
        """Those that the search has chosen, in the grid's order."""
        tried, total = dict(self._first), self._search.total
        execution.try_cells(list(tried.values()), total, progress)
        for places in self._search.later_rounds(lambda place: execution.score(tried[place])):
            cells = self._cells_at(places)
            tried.update(cells)
            self._cells |= {cell.name: cell for cell in cells.values()}
            for cell in cells.values():
                try:
                    plan.add([cell])
                except InputError as error:  # It is too late to refuse the batch for it.
                    execution.errors[cell.name] = str(error)
            execution.try_cells(list(cells.values()), total, progress)
        return [tried[place] for place in sorted(tried)]

    def _saved(self, out: str | os.PathLike[str] | None) -> set[str]:
        """The cells that a run would not repeat, after all of a run's checks. Writes nothing."""
        folder = self._folder(out)
        _batch_folder.check_writable(folder)
        execution = Execution(folder, self._plan(), InlineWorker(), None)
        missing = execution.missing(execution.jobs(list(self._first.values())))
        return {cell.name for cell in self._first.values()} - {job.name for job in missing}

    def _cells_at(self, places: Sequence[_grid.Place]) -> dict[_grid.Place, _grid.Cell]:
        cells = self._with_own_parameters([_grid.cell_at(self._axes, place) for place in places])
        return dict(zip(places, cells, strict=True))

    def _read_axes(
        self, grid: Mapping[str, Any] | None, changes: Mapping[str, Any], replaces_data: bool
    ) -> list[_grid.Axis]:
        written = self._base._tables.pop("grid", None)
        if written is None and grid is None and not any(key.startswith(_GRID) for key in changes):
            raise InputError(
                'is missing. Add it with lists such as "strategy.alpha" = [0.01, 0.05], or use '
                "`tailbound run` for a single backtest."
            )
        axes = _grid.read_axes(written or {}) if grid is None else _grid.read_axes(grid, typed=True)
        for key, value in changes.items():
            if key.startswith(_GRID):
                _grid.change_axis(axes, key.removeprefix(_GRID).replace('"', ""), value)
        for key, value in changes.items():
            if not key.startswith(_GRID):
                _grid.pin(axes, key, value)
        for axis in axes.values() if replaces_data else ():
            if any(_names_data(key) for key in axis.keys):
                raise InputError(
                    f"the axis {axis.name} chooses the data, and so does --data. Leave out one: "
                    f"--set grid.{axis.name}= removes the axis."
                )
        return list(axes.values())

    def _with_own_parameters(self, cells: list[_grid.Cell]) -> list[_grid.Cell]:
        """Where the grid names several strategies, each takes the parameters that it has."""
        table = self._base._tables.get("strategy")
        if not isinstance(table, dict) or not any("strategy.name" in c.changes for c in cells):
            return cells

        def known_to(name: Any) -> set[str]:
            with self._base._blaming("[strategy] "):
                kind = _strategy_class(name, self._base._folder) if name else object
            return set(parameter_types(kind)) & set(table)

        known = [known_to(cell.changes.get("strategy.name", table.get("name"))) for cell in cells]
        points = (point for axis in self._axes for point in axis.points)
        named = (point.changes.get("strategy.name") for point in points)
        anyones = known_to(table.get("name")).union(*map(known_to, named))
        dropped = [{f"strategy.{key}": None for key in sorted(anyones - own)} for own in known]
        return [replace(c, changes=d | c.changes) for c, d in zip(cells, dropped, strict=True)]

    def _manifest(self) -> dict[str, Any]:
        labels = {axis.name: [point.label for point in axis.points] for axis in self._axes}
        return {
            "name": self.name,
            "axes": {axis: plain(axis_column(axis, labels[axis]).to_list()) for axis in labels},
            "cases": {
                axis.name: {point.label: plain(point.changes) for point in axis.points}
                for axis in self._axes
                if axis.has_cases
            },
            "scenario": plain(self._base._tables),
            "options": plain(asdict(self._options)),
            "versions": library_versions(),
        }


def _names_data(key: str) -> bool:
    parts = key.split(".")
    return parts == ["data"] or (parts[0] == "data" and bool({"path", "simulate"} & set(parts)))


def _refuse_other_accounts(axes: Sequence[_grid.Axis]) -> None:
    for axis in axes:
        if len(axis.points) > 1 and any(key.partition(".")[0] != "strategy" for key in axis.keys):
            raise InputError(
                f"a walk-forward trades one account on one market, so only the strategy can differ "
                f"between its cells. Give the axis {axis.name} one value."
            )


def workers_for(workers: int | None, scheduler: Any) -> Workers:
    from joblib import cpu_count

    from tailbound.scenarios.runner._batch._workers._cluster import ClusterWorkers
    from tailbound.scenarios.runner._batch._workers._local import LocalWorkers

    if scheduler is None:
        return LocalWorkers(cpu_count() if workers is None else checked("workers", workers, Count))
    if workers is not None:
        raise InputError(
            "workers counts processes on this machine, and a scheduler has its own. Give only one."
        )
    return ClusterWorkers(scheduler)


def _seconds(timeout: str | timedelta | None) -> float | None:
    if timeout is None:
        return None
    try:
        seconds = parse_duration(timeout) / SECOND
    except InputError as error:
        raise InputError(f"timeout: {error}") from None
    if seconds <= 0:
        raise InputError(f"timeout cannot be {timeout!r}. Give a duration such as '10m'.")
    return seconds
