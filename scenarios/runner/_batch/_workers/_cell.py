"""Runs cells, one after another, inside a worker's process."""

import json
import os
import pickle
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tailbound.data_adapters import InputError, Quotes
from tailbound.engine import Backtest, Result
from tailbound.engine.market import Market
from tailbound.engine.replay import Run
from tailbound.engine.results import MANIFEST, SUMMARY, TABLES, path_of, plain, scenario_tables
from tailbound.scenarios.results._batch_folder import EQUAL_WEIGHT_VAR
from tailbound.scenarios.runner._batch._comparing._facts import facts_of
from tailbound.scenarios.runner._batch._comparing._losses import losses_of
from tailbound.scenarios.runner._batch._comparing._trial import trial_of
from tailbound.scenarios.runner._batch._table import as_parquet
from tailbound.scenarios.runner._batch._workers._equal_weights import EqualWeightVar
from tailbound.scenarios.runner._batch._workers._messages import (
    CellRequest,
    Common,
    Outcome,
    Parcel,
)
from tailbound.scenarios.runner._batch._workers._sharing import (
    OffTape,
    Sharing,
    Tapes,
    estimation_inputs,
)
from tailbound.scenarios.runner._scenario import Scenario
from tailbound.scenarios.runner._scenario_file import set_keys

_PACKAGE = str(Path(__file__).parents[4])
_LONGEST_ERROR = 10_000
_MEMO_BYTES = 256 * 2**20


class Markets:
    """The last cell's market, with the bars and indicators that were computed on it."""

    def __init__(self) -> None:
        self._key: str | None = None
        self._last: tuple[Market, dict[str, str]] | None = None

    def of(
        self, key: str | None, backtest: Backtest, copies: dict[str, str]
    ) -> tuple[Market, dict[str, str]]:
        """The market, and the copies of files that it was made from, which its notes may name."""
        if key is None:
            return Market(backtest.quotes, backtest), copies
        if self._last is None or key != self._key:
            self.clear()
            self._key, self._last = key, (Market(backtest.quotes, backtest, _MEMO_BYTES), copies)
        return self._last

    def clear(self) -> None:
        """Free its arrays now. Its parts refer to each other, so Python would take long to."""
        if self._last is not None:
            self._last[0].memo.clear()
        self._last = None


_held: dict[str, Any] = {}  # the contents of the last cell's parcels, by key
_tapes, _markets = Tapes(), Markets()


def run_cell(common: Parcel, data: Parcel, order: bytes) -> Outcome | None:
    """A parcel that this process already holds comes empty. None if it does not hold it."""
    for key in set(_held) - {common.key, data.key}:
        del _held[key]
    if not all(parcel.content or parcel.key in _held for parcel in (common, data)):
        return None
    try:
        if common.key not in _held:
            _held[common.key] = pickle.loads(common.content)
        if data.key not in _held:
            _held[common.key].sources.install()
            content = pickle.loads(data.content)
            _held[data.key] = content if isinstance(content, Quotes) else content()
        shared: Common = _held[common.key]
        fresh = partial(_unpacked, shared, order)
        return outcome_of(fresh, shared.files, _held[data.key], _tapes, _markets)
    except BaseException as error:  # sys.exit() in a strategy fails its cell like anything else
        return Outcome(error=cause_of(error))


def _unpacked(common: Common, order: bytes) -> tuple[Scenario, CellRequest]:
    common.sources.install()
    return pickle.loads(common.scenario), pickle.loads(order)


def outcome_of(
    fresh: Callable[[], tuple[Scenario, CellRequest]],
    files: dict[Path, bytes],
    quotes: Quotes,
    tapes: Tapes,
    markets: Markets,
) -> Outcome:
    """`fresh` gives the batch's scenario and the cell, once for each attempt."""
    try:
        return _attempt(fresh, files, quotes, Sharing(tapes, replay=True), markets)
    except OffTape:
        return _attempt(fresh, files, quotes, Sharing(tapes, replay=False), markets)


def _attempt(
    fresh: Callable[[], tuple[Scenario, CellRequest]],
    files: dict[Path, bytes],
    quotes: Quotes,
    sharing: Sharing,
    markets: Markets,
) -> Outcome:
    with _contained() as raised:
        base, order = fresh()
        with _copies(order.files, files) as copies:
            scenario = base._changed(order.changes | _as_settings(copies))
            backtest = scenario._backtest(quotes)
            market, first_copies = markets.of(order.market, backtest, copies)
            # A user's own seasonality may be random.
            fit_cache = sharing if isinstance(backtest.seasonality, str) else None
            run = Run(backtest, None, scenario._written_as(), fit_cache=fit_cache, market=market)
        sharing.inputs = cache(partial(_estimation_inputs, backtest, run))
        equal_weights = EqualWeightVar(market, run.loop.state.risk)
        try:
            if order.cuts is None:
                found: Any = run.execute(None, force=False, resume=False, checkpoint_every="0s")
            else:
                found = run.outline()
        finally:
            if sharing.went_off_tape:  # even if the strategy caught that
                raise OffTape
        sharing.finish()
    equal_weight_var = equal_weights.table() if isinstance(found, Result) else pl.DataFrame()
    refusals = [
        f"The monitor {name!r} is left out of the comparison on equal weights ({cause})."
        for name, cause in equal_weights.refusals.items()
    ]
    notes = [*run.warnings, *(str(one.message) for one in raised), *refusals]
    at_home = {c: str(order.files[k]) for k, c in (*copies.items(), *first_copies.items())}
    summary = found.summary() if isinstance(found, Result) else found.figures
    sample = market.memo.get(
        "sample", lambda: (quotes.fingerprint, scenario_tables(backtest, market)["clock"])
    )
    facts = facts_of(summary, *sample) | {
        "warnings": list(dict.fromkeys(_with_paths(notes, at_home))),
        "replay": run.loop.why_not_compiled or "compiled",
        "warm_up": run.loop.state.series.warm_up,
    }
    run.discard()
    if order.cuts is None:
        _as_at_home(found.manifest, order, at_home)
        return Outcome(_files(found) | {EQUAL_WEIGHT_VAR: _parquet(equal_weight_var)}, facts)
    if not isinstance(found, Result):
        return Outcome(trial=trial_of(facts, found.path, order.cuts, []))
    path, losses = (
        path_of(found.wealth, order.cuts.bars),
        losses_of(found.risk, equal_weight_var),
    )
    return Outcome(trial=trial_of(facts, path, order.cuts, losses))


def _estimation_inputs(backtest: Backtest, run: Run) -> str:
    season = backtest.seasonality, backtest.payrolls, run.events_hash
    inside_bars = plain([backtest.spread, backtest.spread_by_hour])  # they move the mids there
    return estimation_inputs(run.market, backtest.quotes.fingerprint, season, inside_bars)


@contextmanager
def _contained() -> Iterator[list[warnings.WarningMessage]]:
    """Collects warnings, and undoes what a strategy does to the process's usual settings."""
    variables = getattr(os.environ, "_data", os.environ)  # Decoding them all takes long.
    environment = dict(variables)
    with warnings.catch_warnings(record=True) as raised, np.errstate(), chdir("."):
        try:
            yield raised
        finally:
            if environment != variables:
                os.environ.clear()
                os.environ.update({os.fsdecode(k): os.fsdecode(v) for k, v in environment.items()})


@contextmanager
def _copies(files: dict[str, Path], contents: dict[Path, bytes]) -> Iterator[dict[str, str]]:
    """Files that the scenario names, on this machine's disk."""
    with ExitStack() as folders:
        copies = {}
        for key, path in files.items():
            copy = Path(folders.enter_context(tempfile.TemporaryDirectory()), path.name).resolve()
            copy.write_bytes(contents[path])
            copies[key] = str(copy)
        yield copies


def _as_at_home(manifest: dict[str, Any], order: CellRequest, at_home: dict[str, str]) -> None:
    """Record the user's own files, which this machine may not have."""
    manifest["hashes"]["strategy_source"] = order.source_hash
    manifest["warnings"] = _with_paths(manifest["warnings"], at_home)
    set_keys(manifest["scenario"], _as_settings(plain(order.files)))


def _as_settings(paths: dict[str, str]) -> dict[str, Any]:
    """The keys "a#0" and "a#1" are the entries of the list "a"."""
    settings: dict[str, Any] = {}
    for key, path in paths.items():
        name, is_entry, _ = key.partition("#")
        settings[name] = [*settings.get(name, []), path] if is_entry else path
    return settings


def _with_paths(notes: list[str], at_home: dict[str, str]) -> list[str]:
    for copy, path in at_home.items():
        notes = [note.replace(copy, path) for note in notes]
    return notes


def _files(result: Result) -> dict[str, bytes]:
    files = {f"{name}.parquet": _parquet(getattr(result, name)) for name in TABLES}
    for name, content in (SUMMARY, result.summary()), (MANIFEST, result.manifest):
        files[name] = (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()
    return files


def _parquet(table: pl.DataFrame) -> bytes:
    return as_parquet(table) if table.height else _empty_parquet(tuple(table.schema.items()))


@cache
def _empty_parquet(schema: tuple[Any, ...]) -> bytes:
    """Half of a run's tables are often empty, and cost nearly as much to write as the others."""
    return as_parquet(pl.DataFrame(schema=schema))


def cause_of(error: BaseException) -> str:
    """The error on its first line. Below it, for a fault, the traceback from the user's code on."""
    notes = " ".join(getattr(error, "__notes__", []))
    if isinstance(error, InputError):
        text = f"{error} {notes}".strip()
    else:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame.filename.startswith(_PACKAGE) for frame in frames]
        shown = frames[ours.index(False) :] if False in ours else frames
        headline = type(error).__name__
        with suppress(Exception):
            headline += f": {error}" if str(error) else ""
        text = "\n".join(filter(None, [headline, notes, "".join(traceback.format_list(shown))]))
    return text.rstrip()[:_LONGEST_ERROR].encode(errors="backslashreplace").decode()
