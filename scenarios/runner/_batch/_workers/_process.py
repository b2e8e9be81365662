"""A process that runs cells one after another, and traces a crash or a hang to its cell."""

import gc
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress

import psutil
from joblib.externals.loky import ProcessPoolExecutor

from tailbound.data_adapters.base._compiler import always_compile
from tailbound.data_adapters.base._importing import lasting_imports
from tailbound.scenarios.runner._batch._workers._messages import Outcome, Parcel

_ONE_THREAD = dict.fromkeys(
    (
        *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS"),
        "POLARS_MAX_THREADS",
    ),
    "1",
)
_OBJECTS_A_COLLECTION = 5_000  # A run keeps most of what it makes, so collections find little.
_STARTING = threading.Lock()


class CellProcess:
    """It starts on first use, and again after a cell has killed it or has been stopped."""

    def __init__(self) -> None:
        self._executor: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._sent: tuple[str, ...] = ()

    def run(
        self, common: Parcel, data: Parcel, orders: Sequence[bytes], timeout: float | None
    ) -> list[Outcome]:
        """The time-out, in seconds, is for each cell and does not count the start of the process.

        Without one, the cells are sent together. If that kills the process, each is sent alone.
        """
        if len(orders) > 1 and timeout is None:
            try:
                return self._outcomes(common, data, orders, None)
            except BrokenExecutor:
                self._stop()
        return [self._alone(common, data, order, timeout) for order in orders]

    def _alone(self, common: Parcel, data: Parcel, order: bytes, timeout: float | None) -> Outcome:
        try:
            return self._outcomes(common, data, [order], timeout)[0]
        except TimeoutError:
            cause = f"It was stopped after the time-out of {timeout:g}s."
        except BrokenExecutor as error:
            cause = _death(error)
        self._stop()
        return Outcome(error=cause)

    def _outcomes(
        self, common: Parcel, data: Parcel, orders: Sequence[bytes], timeout: float | None
    ) -> list[Outcome]:
        executor = self.started()
        brief = [Parcel(p.key, b"") if p.key in self._sent else p for p in (common, data)]
        outcomes = executor.submit(_run_cells, *brief, orders).result(timeout)
        if None in outcomes:
            outcomes = executor.submit(_run_cells, common, data, orders).result(timeout)
        self._sent = common.key, data.key
        return outcomes

    def close(self) -> None:
        """Any thread may call this. It stops the cell in progress."""
        self._closed = True
        self._stop()

    def started(self) -> ProcessPoolExecutor:
        with self._lock:
            if self._closed:
                raise BrokenExecutor("The batch has ended.")
            if self._executor is not None:
                return self._executor
            executor = ProcessPoolExecutor(
                1, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            with _STARTING:
                # Dask's workers are daemons, which may not have children lest they be orphaned.
                # These end themselves when their parent is gone.
                this = multiprocessing.current_process()
                if was_daemon := this.daemon:
                    this.daemon = False
                try:
                    ready = executor.submit(_import)
                finally:
                    if was_daemon:
                        this.daemon = True
            self._executor, self._sent = executor, ()
        ready.result()
        return executor

    def _stop(self) -> None:
        with self._lock:
            executor, self._executor = self._executor, None
            if executor is not None:
                executor.shutdown(kill_workers=True)


def _death(error: BrokenExecutor) -> str:
    code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    how = f" with {code[1]}" if code else ""
    hint = " If the strategy did not do that, memory may have run out." if "KILL" in how else ""
    return f"Its worker process died{how}.{hint}"


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the batch to handle.
    _allow_growth()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _allow_growth() -> None:
    """loky would take the quotes and shared fits for a leak, and replace the process.

    Its limit is private. If it moves, a process that loky replaces is sent the quotes again.
    """
    with suppress(ImportError):
        from joblib.externals.loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")


def _end_with(parent: int) -> None:
    """Windows goes on naming a dead parent, and elsewhere one may linger as a zombie."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _import() -> None:
    with lasting_imports():
        import numba  # noqa: F401

        from tailbound.scenarios.runner._batch._workers import _cell  # noqa: F401

    always_compile()
    gc.set_threshold(_OBJECTS_A_COLLECTION)


def _run_cells(common: Parcel, data: Parcel, orders: Sequence[bytes]) -> list[Outcome | None]:
    from tailbound.scenarios.runner._batch._workers._cell import run_cell

    return [run_cell(common, data, order) for order in orders]
