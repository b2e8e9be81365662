"""Batches: the paper's 60 cells beside `arch` fits, two workers beside one, 1,000 cells beside 100.

Name some of `paper`, `workers` and `cells` to run only those. Every batch runs in a new process,
and its figures include the start of its workers, the comparison and the report. `paper` alone
takes some minutes.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from time import perf_counter, thread_time
from typing import Any, NamedTuple


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    workers_megabytes: float


def apart(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments, **keywords).result()


def batch(source: str, *, workers: int, **keywords: Any) -> Usage:
    start = perf_counter()
    from tailbound.scenarios import Batch

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        results = Batch(source, **keywords).run(out=folder, workers=workers).results
        wall = perf_counter() - start
    assert set(results["status"]) == {"ok"}, results["error"].drop_nulls()[0]
    own, others = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = own.ru_utime + own.ru_stime + others.ru_utime + others.ru_stime
    return Usage(wall, cpu, own.ru_maxrss / 1024, others.ru_maxrss / 1024)


def arch_fit_seconds(files: list[Path], is_running: Callable[[], bool]) -> float:
    """The mean over each currency's first 4,000 deseasonalized returns, on one thread.

    A shared machine's speed drifts, so the fits are spread over the time of the other work.
    """
    from arch import arch_model
    from threadpoolctl import threadpool_limits

    from tailbound.data_adapters import read_quotes
    from tailbound.engine import Backtest, Context, Strategy

    class Keeper(Strategy):
        def on_start(self, ctx: Context) -> None:
            histories.extend(ctx.deseasonalized[:4000].T.copy())

    warnings.simplefilter("ignore")
    histories: list[Any] = []
    Backtest(read_quotes(files), Keeper(), session="07:00-15:00 America/New_York").run()
    times = []
    with threadpool_limits(1):
        while is_running():
            for returns in histories:
                start = thread_time()
                arch_model(returns, dist="t", rescale=False).fit(disp="off")
                times.append(thread_time() - start)
    return mean(times[len(histories) :])


def paper() -> None:
    """Where it can, it keeps both sides to one core: two shared cores can differ in speed."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    folder = Path(os.environ["TAILBOUND_SHARED"], "market/minute-2017")
    files = [file for pair in ("EURUSD", "GBPUSD", "USDJPY") for file in folder.glob(f"*{pair}*")]
    days = {"clock.start": "2017-11-15", "clock.history_days": 200, "execution.spread_pips": 1}
    compiling = {"clock.end": "2017-11-15", "strategy.alpha": 0.05}
    apart(batch, "paper", workers=1, data=files, changes=days | compiling)
    with ThreadPoolExecutor(1) as thread:
        whole = days | {"clock.end": "2017-12-28"}
        job = thread.submit(apart, batch, "paper", workers=1, data=files, changes=whole)
        fit, used = arch_fit_seconds(files, lambda: not job.done()), job.result()
    print(
        f"The paper's 60 cells, three currencies, 30 days: {used.cpu:.0f} s of CPU on one "
        f"worker. One arch GARCH-t fit: {fit * 1e3:.1f} ms. "
        f"The batch costs {used.cpu / fit:,.0f} of them."
    )


def workers() -> None:
    grid = {"seed": range(30), "strategy.decay": [0.999, 1.0]}
    one, two = (apart(batch, "demo", workers=count, grid=grid) for count in (1, 2))
    print(
        f"60 cells of the demo: one worker {one.wall:.1f} s ({one.cpu:.0f} s of CPU), two workers "
        f"{two.wall:.1f} s ({two.cpu:.0f} s of CPU), {one.wall / two.wall:.2f}x."
    )


def cells() -> None:
    small = {"data.simulate.days": 12, "strategy": {"name": "equal-weight"}, "risk": None}
    used = {}
    for count in 100, 1000:
        grid = {"strategy.leverage": [(1 + at) / count for at in range(count)]}
        used[count] = one = apart(batch, "demo", workers=2, changes=small, grid=grid)
        print(
            f"{count:,} small cells: {one.wall:.1f} s, {one.cpu:.1f} s of CPU; peak memory "
            f"{one.megabytes:.0f} MB, and {one.workers_megabytes:.0f} MB in a worker."
        )
    print(f"Ten times the cells take {used[1000].cpu / used[100].cpu:.1f} times the CPU.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, workers, cells)}
    for name in sys.argv[1:] or parts:
        apart(parts[name])
