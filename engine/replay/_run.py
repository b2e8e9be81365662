"""One execution of a backtest, from setting up the loop to the result."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tailbound.data_adapters import InputError, TailboundWarning
from tailbound.data_adapters.base._durations import SECOND, format_duration, parse_duration
from tailbound.engine._arrays import keep_freed_memory
from tailbound.engine._state import RunState
from tailbound.engine.clock._clock import TIME
from tailbound.engine.clock._times import format_time
from tailbound.engine.history._history import History
from tailbound.engine.history._seasonality import choose_seasonality
from tailbound.engine.history._shrunk_seasonality import Robust
from tailbound.engine.market._market import Market
from tailbound.engine.news._schedule import NEWS_KEYS, Schedule
from tailbound.engine.records._journal import Journal
from tailbound.engine.replay._checkpoints import Checkpoints, refuse_changes
from tailbound.engine.replay._loop import Loop
from tailbound.engine.results._figures import summary_figures
from tailbound.engine.results._manifest import (
    FORMAT_VERSION,
    library_versions,
    plain,
    rates_hash,
    scenario_tables,
    source_hash,
)
from tailbound.engine.results._outline import Outline, needs_tables, outline_of
from tailbound.engine.results._result import Result
from tailbound.engine.results._storage import holds_finished_run, writing_to
from tailbound.engine.results._tables import journal_tables
from tailbound.engine.results._verdict_figures import verdict_figures
from tailbound.engine.risk._limits import Limits
from tailbound.engine.risk._monitor import Monitor
from tailbound.engine.series._table_data import TableData
from tailbound.engine.strategy._slips import explaining_slips
from tailbound.engine.strategy._strategy import misspelt_hooks, parameter_values

if TYPE_CHECKING:
    from tailbound.engine.replay._backtest import Backtest

CHECKPOINT_EVERY = "5s"


class Run:
    """`written_as` holds scenario tables to record as a file wrote them, such as [[data]].

    Batches and the audit use `market` and `loop`, which are ready before anything is executed.
    A `market` that is given must be that of the same quotes and settings.
    """

    def __init__(
        self,
        backtest: "Backtest",
        progress: Callable[[int, int], None] | None = None,
        written_as: dict[str, Any] | None = None,
        fit_cache: Any = None,
        market: Market | None = None,
    ) -> None:
        keep_freed_memory()
        self._backtest, self._progress, self._written_as = backtest, progress, written_as or {}
        self._monitors = cast("Sequence[Monitor]", backtest.risk)
        self._tables = cast("dict[str, TableData]", backtest.tables)
        self.market = market = market or Market(backtest.quotes, backtest)
        calendar, assets = market.calendar, len(market.universe.assets)
        seasonality = choose_seasonality(backtest.seasonality, calendar, assets)
        journal = Journal()
        if backtest.seasonality == "auto":
            journal.choices["seasonality.method"] = getattr(seasonality, "name", None)
        self._notes = [*market.notes, *misspelt_hooks(backtest.strategy)]
        self._news = {key: getattr(backtest, key) for key in NEWS_KEYS}
        is_auto, is_robust = backtest.seasonality == "auto", isinstance(seasonality, Robust)
        make = partial(Schedule, self._news, market, is_auto=is_auto, is_robust=is_robust)
        key = "news", is_auto, is_robust, backtest.calendar, backtest.payrolls
        schedule = market.memo.get(key if backtest.events is None else None, make)
        self._notes += schedule.notes
        self.events_hash = schedule.digest
        journal.choices |= schedule.choices
        history = History(market, seasonality, schedule.events)
        limits = cast("Limits | None", backtest.limits)
        state = RunState(
            market, backtest, history, journal, self._monitors, fit_cache, limits, self._tables
        )
        self._notes += state.series.tables.doubts()
        self.loop = Loop(state, backtest.strategy)
        self.loop.on_pause = self._pause if progress else None
        self._checkpoints: Checkpoints | None = None

    def execute(
        self,
        out: str | PathLike[str] | None,
        *,
        force: bool,
        resume: bool,
        checkpoint_every: str | timedelta,
    ) -> Result:
        if out is not None:
            seconds = parse_duration(checkpoint_every) / SECOND
            return self._in_folder(
                Path(out), force=force, resume=resume, checkpoint_seconds=seconds
            )
        if resume:
            raise InputError("resume needs out, the folder of the run to continue.")
        return self._in_memory()

    def outline(self) -> Outline | Result:
        """Execute it for its figures alone. One whose figures need its tables gives a result."""
        compiled = self._play(for_figures=True)
        if needs_tables(self.loop.state):
            return self._result(self._identity, None)
        figures, path = compiled or outline_of(self.loop.state)
        return Outline(self._heading(figures, None) | figures, path)

    def discard(self) -> None:
        """Free its arrays now. Its parts refer to each other, so Python would take long to."""
        state = self.loop.state
        for part in (
            state.account,
            state.series,
            state.follower,
            state.history,
            state.risk,
            self.loop,
        ):
            vars(part).clear()

    @property
    def warnings(self) -> list[str]:
        return [*self._backtest.quotes.warnings, *self._notes, *self.loop.state.journal.warnings]

    def _play(self, *, for_figures: bool = False) -> Outline | None:
        try:
            with explaining_slips():
                return self.loop.run(for_figures=for_figures)
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            when = format_time(self.loop.state.clock.now[TIME])
            error.add_note(f"The simulated time was {when}.")
            raise

    def _in_memory(self) -> Result:
        identity = self._identity  # before the strategy can change its own parameters
        _warn(self._notes)
        try:
            self._play()
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            when = format_time(self.loop.state.clock.now[TIME])
            stop = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
            error.partial_result = self._result(identity, f"{stop} (at {when})")  # type: ignore[union-attr]
            raise
        _warn(self.loop.state.journal.warnings)
        result = self._result(identity, None)
        if self._progress:
            self._progress(self._bars(), self._bars())
        return result

    def _in_folder(
        self, folder: Path, *, force: bool, resume: bool, checkpoint_seconds: float
    ) -> Result:
        if resume and holds_finished_run(folder):
            result = Result.load(folder)
            refuse_changes(result.manifest, self._identity)
            return result
        with writing_to(folder, force=force):
            return self._with_checkpoints(folder, resume, checkpoint_seconds)

    def _with_checkpoints(self, folder: Path, resume: bool, checkpoint_seconds: float) -> Result:
        self._checkpoints = Checkpoints(folder, self._identity, checkpoint_seconds)
        self.loop.on_pause = self._pause
        if resume:
            self.loop = self._checkpoints.restore(self.loop)
        else:
            self._checkpoints.begin()
        try:
            result = self._in_memory()
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            # A failed run never takes the place of a finished one, even with force.
            if hasattr(error, "partial_result") and not holds_finished_run(folder):
                try:
                    error.partial_result.save(folder, force=True)
                    error.add_note(f"The journal so far is in {folder}, marked unfinished.")
                except OSError as failure:
                    error.add_note(f"The journal so far could not be saved: {failure}.")
            raise
        result.save(folder, force=True)
        self._checkpoints.remove()
        return result

    def _bars(self) -> int:
        return self.market.calendar.traded_bars

    def _pause(self, loop: Loop) -> None:
        if self._checkpoints:
            self._checkpoints.save_if_due(loop)
        if self._progress:
            self._progress(loop.ctx.bar_number, self._bars())

    @cached_property
    def _identity(self) -> dict[str, Any]:
        """Everything that decides the journal."""
        backtest, strategy = self._backtest, self._backtest.strategy
        scenario = scenario_tables(backtest, self.market) | {
            "seasonality": {
                "method": plain(backtest.seasonality),
                **plain(self._news),
            },
            "strategy": {"name": self._strategy_name(), **plain(parameter_values(strategy))},
            "risk": plain(self._monitors),
        }
        hashes = {name: table.fingerprint for name, table in self._tables.items()}
        if self._tables:
            scenario["tables"] = {
                name: plain({"path": table.path, **table.options})
                for name, table in self._tables.items()
            }
        if backtest.limits:
            scenario["limits"] = plain(vars(backtest.limits))
        models = (backtest.spread, backtest.slippage, backtest.commission, backtest.latency)
        return {
            "scenario": scenario | {"data": plain(self._written_as.get("data", []))},
            "hashes": {
                "data": backtest.quotes.fingerprint,
                "events": self.events_hash,
                "files": dict(backtest.quotes.files),
                "rates": rates_hash(self.market),
                "strategy_source": source_hash(strategy, *models),
                **({"tables": hashes} if hashes else {}),
            },
            "versions": library_versions(),
        }

    def _strategy_name(self) -> str:
        return self._written_as.get("strategy", type(self._backtest.strategy).__name__)

    def _result(self, identity: dict[str, Any], stopped_by: str | None) -> Result:
        loop = self.loop
        tables = journal_tables(loop.state)
        figures = summary_figures(tables, self.market) | verdict_figures(loop.state, tables)
        check = loop.state.limit_check
        figures["limit_use"] = check.log.figures() if check else None
        manifest = {
            "format_version": FORMAT_VERSION,
            "finished": stopped_by is None,
            "stopped_by": stopped_by,
            **identity,
            "choices": plain(loop.state.journal.choices),
            "replay": {"compiled": not loop.why_not_compiled, "reason": loop.why_not_compiled},
            "warnings": self.warnings,
        }
        heading = self._heading(figures, stopped_by)
        return Result(**tables, manifest=manifest, _figures=heading | figures)

    def _heading(self, figures: dict[str, Any], stopped_by: str | None) -> dict[str, Any]:
        is_ruined = self.loop.ruined or figures["final_wealth"] <= 0
        return {
            "status": "unfinished" if stopped_by else "ruined" if is_ruined else "finished",
            "strategy": self._strategy_name(),
            "assets": list(self.market.universe.assets),
            "every": format_duration(self.market.calendar.every),
            "simulated": self._backtest.quotes.simulated,
        }


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, TailboundWarning, stacklevel=5)
