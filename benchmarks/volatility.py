"""Volatility estimation beside scivol and arch, on one thread and after compilation.

    python benchmarks/volatility.py [speed] [growth] [assembly] [chain] [peaks] [models]

Without arguments it runs the first three. `chain` compares warm refits with fresh fits along the
496 bars of Bauwens, Ben Omrane and Rengifo, `peaks` compares decayed GARCH fits with the best of
many starts, and `models` runs the paper's ten models on real prices.
TAILBOUND_SHARED names the folder of real files. The peers come with `pip install -e ".[peers]"`.
"""

# ruff: noqa: E402
import os

for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"  # numpy reads these when it is imported

import re
import sys
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
from numpy.typing import NDArray

from tailbound.data_adapters import TailboundWarning, read_quotes
from tailbound.engine import Backtest, Context, Strategy
from tailbound.strategies import VarConstrained
from tailbound.strategies.volatility import Bekk, Ccc, EngleDcc, Garch, volatility_model

Array = NDArray[np.float64]

GARCH_T = Garch(mean="zero", distribution="student")
SESSION: dict[str, Any] = {"session": "07:00-15:00 America/New_York", "holidays": "US"}
PAPER: dict[str, Any] = {"start": "2003-11-17", "end": "2003-12-31", "history_days": 250}


def shared() -> Path:
    if not (folder := os.environ.get("TAILBOUND_SHARED")):
        sys.exit("Set TAILBOUND_SHARED to the folder of real market files.")
    return Path(folder)


def gsb3() -> Array:
    return np.loadtxt(shared() / "reference/gsb3.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))


def seconds(work: Callable[[], Any], repeat: int = 5) -> float:
    """The best of several runs, after one that compiles."""
    work()
    return min(timeit.repeat(work, number=1, repeat=repeat))


def refit_seconds(model: Any, returns: Array, bars: int = 250) -> float:
    """The mean time of a refit and forecast along the last bars, with the restarts among them."""
    first = model.fit(returns[:-bars])

    def chain() -> None:
        fit = first
        for end in range(len(returns) - bars + 1, len(returns) + 1):
            fit = fit.refit(returns[:end])
            fit.forecast()

    return seconds(chain, 3) / bars


def loglik_from_our_start(
    series: Array, omega: float, alpha: float, beta: float, nu: float
) -> float:
    """A peer's estimates, valued under the start-up e_0^2 = h_0 = mean(e^2)."""
    from arch import arch_model

    model = arch_model(series, mean="zero", dist="t", rescale=False)
    variances, start = np.empty(len(series)), float(np.mean(series**2))
    bounds = np.tile([0.0, np.inf], (len(series), 1))
    model.volatility.compute_variance(
        np.array([omega, alpha, beta]), series, variances, start, bounds
    )
    return float(model.distribution.loglikelihood([nu], series, variances))


def speed() -> None:
    from arch import arch_model
    from scivol import DCC, GARCH, StudentT

    def by_scivol(series: Array) -> Any:
        return (GARCH(1, 1) + StudentT()).fit(series)

    def by_arch(series: Array) -> Any:
        model = arch_model(series, mean="zero", dist="t", rescale=False)
        return model.fit(disp="off", backcast=np.mean(series**2))

    def mean_seconds(work: Callable[[Array], Any]) -> float:
        return float(np.mean([seconds(partial(work, column)) for column in columns]))

    returns = gsb3()
    columns = list(returns.T.copy())
    portfolios = returns @ np.random.default_rng(0).dirichlet(np.ones(3), 256).T
    sampled = list(portfolios.T[::16].copy())
    scivol, arch = mean_seconds(by_scivol), mean_seconds(by_arch)
    scivol_many = seconds(lambda: [by_scivol(series) for series in sampled], 2) / len(sampled)
    scivol_dcc = seconds(lambda: DCC(1, 1).fit(returns, n_jobs=1))
    dcc, bekk = EngleDcc(mean="zero"), Bekk(mean="zero")
    garch_refit = float(np.mean([refit_seconds(GARCH_T, column) for column in columns]))
    many = seconds(lambda: GARCH_T.fit_each(portfolios)) / 256
    rows = [
        ("GARCH-t, cold", mean_seconds(GARCH_T.fit), "scivol", scivol, 5, 15),
        ("GARCH-t, refit", garch_refit, "scivol", scivol, 25, 100),
        ("GARCH-t, 256 series, each", many, "scivol", scivol_many, 30, 100),
        ("Engle DCC, cold", seconds(lambda: dcc.fit(returns)), "scivol", scivol_dcc, 5, 15),
        ("Full BEKK, cold", seconds(lambda: bekk.fit(returns)), "arch GARCH-t", arch, 0.5, 4),
        ("Full BEKK, refit", refit_seconds(bekk, returns), "arch GARCH-t", arch, 12, 50),
    ]
    print(f"{'4,000 rows':26}{'ours ms':>9}  {'peer':13}{'peer ms':>8}{'ratio':>8}  floor   goal")
    for work, ours, peer, theirs, floor, goal in rows:
        print(
            f"{work:26}{ours * 1e3:9.3f}  {peer:13}{theirs * 1e3:8.1f}{theirs / ours:7.1f}x"
            f"{floor:6g}x{goal:6g}x"
        )

    leads = {
        f"GARCH-t over {name}": min(
            GARCH_T.fit(series).loglik - loglik_from_our_start(series, *peer(series).params)
            for series in columns + sampled
        )
        for name, peer in (("scivol", by_scivol), ("arch", by_arch))
    }
    fit, theirs = dcc.fit(returns), DCC(1, 1).fit(returns, n_jobs=1).params
    leads["Engle DCC's second step over scivol"] = dcc_loglik(
        fit.residuals, fit.params["a"], fit.params["b"]
    ) - dcc_loglik(fit.residuals, theirs.a[0], theirs.b[0])
    for name, lead in leads.items():
        print(f"Least lead in log-likelihood, {name}: {lead:.2g}")
        if lead < -1e-6:
            sys.exit("Our likelihood is lower than the peer's.")
    print(f"Full BEKK log-likelihood: {bekk.fit(returns).loglik:.4f} (BEKKs 1.4.5: -14739.0044)")


def dcc_loglik(z: Array, a: float, b: float) -> float:
    target = q = z.T @ z / len(z)
    total = 0.0
    for row in z:
        correlation = q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))
        total -= (np.linalg.slogdet(correlation)[1] + row @ np.linalg.solve(correlation, row)) / 2
        q = (1 - a - b) * target + a * np.outer(row, row) + b * q
    return total


def growth() -> None:
    returns = Bekk(mean="zero").fit(gsb3()).simulate(40_000)
    returns.setflags(write=False)
    print(
        f"{'4,000 and 40,000 rows':22}{'fit ms':>18}{'peak MB':>16}{'refit ms at decay 0.994':>26}"
    )
    for model in (Garch(), Ccc(), EngleDcc(), Bekk()):
        long = returns[:, :1] if model.name == "garch" else returns
        times, peaks, refits = [], [], []
        for values in (long[-4000:], long):  # both end on the same rows, so refits are alike
            times.append(seconds(partial(model.fit, values), 3) * 1e3)
            tracemalloc.start()
            model.fit(values)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
            refits.append(
                refit_seconds(volatility_model(model.name, decay=0.994), values, 44) * 1e3
            )
        print(
            "{:22}{:9.2f}{:9.2f}{:8.1f}{:8.1f}{:17.2f}{:9.2f}".format(
                model.name, *times, *peaks, *refits
            )
        )


def assembly() -> None:
    """Count the packed arithmetic in each kernel's hottest block, and what is scalar there."""
    from tailbound.strategies.volatility.bekk import _kernel as _bekk_kernel
    from tailbound.strategies.volatility.estimation import _path_kernel
    from tailbound.strategies.volatility.garch import _kernel as _garch_kernel

    Bekk().fit(gsb3())
    kernels: list[Any] = [_path_kernel.path_likelihood, _bekk_kernel.forward, _bekk_kernel.backward]
    history = GARCH_T.fit(gsb3()[:, 0])._estimate.history
    data = history.data, 0, 0.0, 1.0, history.weights, False, True, True, history.data.copy()
    _garch_kernel.evaluate(np.full(6, 0.1), 0.8, *data, np.empty(6), np.empty((6, 6)), None)
    for kernel in [_garch_kernel.evaluate, *kernels]:
        fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code cannot be inspected
        fresh.compile(kernel.dispatcher.signatures[0])
        blocks = re.split(r"\n\.?LBB", fresh.inspect_asm(kernel.dispatcher.signatures[0]))
        arithmetic = r"(?:add|sub|mul|div)\d*"
        packed = partial(re.findall, rf"{arithmetic}pd\s.*?([xyz]mm)|f(?:add|mul|mla)\s+v\d+\.(2d)")
        block = max(blocks, key=lambda text: len(packed(text)) * ("call" not in text))
        registers = ", ".join(sorted({"".join(found) for found in packed(block)}))
        scalar = len(re.findall(rf"{arithmetic}sd\s", block))
        print(f"{kernel.__name__:16}{len(packed(block)):4} packed on {registers}, {scalar} scalar")


class Histories(Strategy):
    """Keeps what a strategy sees at each bar."""

    def on_start(self, ctx: Context) -> None:
        SEEN.clear()

    def on_bar(self, ctx: Context) -> None:
        SEEN.append(ctx.deseasonalized)


SEEN: list[Array] = []


def chain() -> None:
    quotes = read_quotes(str(shared() / "market/minute-2002-2004/*.zip"))
    Backtest(quotes, Histories(), every="30m", **SESSION, **PAPER).run()
    weights = np.array([[1, 0], [0, 1], [0.5, 0.5]])
    print(f"{len(SEEN)} bars, Student-t. VaR is at 1%, of each currency and of equal weights.")
    print(f"{'chain behind':>33}{'ahead':>8}{'VaR gap: most':>15}{'median':>8}{'unconverged':>13}")
    for name, decay in product(("ccc", "tse-tsui-dcc", "engle-dcc", "bekk"), (1.0, 0.994)):
        model, fit = volatility_model(name, distribution="student", decay=decay), None
        gaps, ratios, failures = [], [], 0
        for history in SEEN:
            fresh = model.fit(history)
            fit = fit.refit(history) if fit else fresh
            gaps.append(fresh.loglik - fit.loglik)
            ours, theirs = fit.forecast(), fresh.forecast()
            ratios.append(
                max(abs(ours.quantile(w, 0.01) / theirs.quantile(w, 0.01) - 1) for w in weights)
            )
            failures += not (fit.converged and fresh.converged)
            if fit.persistence >= 1 or np.linalg.eigvalsh(ours.covariance)[0] <= 0:
                sys.exit(f"{name} is not stationary, or its covariance is not positive definite.")
        print(
            f"{name:14}{decay:<6g}{max(gaps):13.4f}{-min(gaps):8.4f}{max(ratios):15.2%}"
            f"{np.median(ratios):8.2%}{failures:13}"
        )


def peaks() -> None:
    from tailbound.strategies.volatility.garch import _margins as margins

    memories = 0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.996, 0.999, 0.9997
    grid = [[news * (1 - beta), beta] for beta in memories for news in (0.02, 0.3, 0.9)]
    unscanned = {"sketch_for": lambda rows, decay: None}
    thorough = {"STARTS": np.vstack([margins.STARTS, grid]), "decisive_lead": lambda history: 1e300}
    rng, logliks = np.random.default_rng(1), []
    for period in "2002-2004", "2017", "2022-2023":
        quotes = read_quotes(str(shared() / f"market/minute-{period}/*.zip"))
        Backtest(quotes, Histories(), every="30m", **SESSION).run()
        for bar in rng.integers(len(SEEN), size=60):
            series = SEEN[bar] @ rng.normal(size=(SEEN[bar].shape[1], 16))
            for mean, distribution in product(("sample", "ar"), ("normal", "student")):
                model = Garch(mean=mean, distribution=distribution, decay=0.994)
                found = [model.fit_each(series).loglik]
                for changes in unscanned, unscanned | thorough:
                    with patch.multiple(margins, **changes):
                        found.append(model.fit_each(series).loglik)
                logliks.append(found)
    table = np.concatenate(logliks, axis=1)
    print(
        f"{table.shape[1]:,} random portfolios at a decay of 0.994, behind the highest peak found:"
    )
    for name, gaps in zip(
        ("scan", "4 starts", "37 starts"), table.max(axis=0) - table, strict=True
    ):
        print(f"{name:10}{(gaps > 0.05).mean():7.2%} by over 0.05, and at most by {gaps.max():.2f}")


def models() -> None:
    garches = ("portfolio-garch", "ccc", "tse-tsui-dcc", "bekk")
    ten = [
        ("sample", "portfolio-sample"),
        *product(("sample", "ar"), garches),
        ("sample", "sample"),
    ]
    files = [shared() / f"market/minute-2017/*{pair}*" for pair in ("EURUSD", "GBPUSD", "USDJPY")]
    markets = {
        "2003": (read_quotes(str(shared() / "market/minute-2002-2004/*.zip")), PAPER),
        "2017": (read_quotes([str(file) for file in files]), {"history_days": 200}),
    }
    print("Student-t, decay 0.994".ljust(38) + "fits  unconverged  violations  seconds")
    for year, every, (mean, name) in product(markets, ("30m", "4h"), ten):
        (quotes, period), began = markets[year], time.process_time()
        strategy = VarConstrained(mean=mean, volatility=name, distribution="student", decay=0.994)
        result = Backtest(quotes, strategy, every=every, **SESSION, **period).run()
        violations = f"{result.risk['violation'].sum()}/{len(result.risk)}"
        print(
            f"{year} {every:5}{mean:8}{name:18}{len(result.fits):6}"
            f"{(~result.fits['converged']).sum():13}{violations:>12}"
            f"{time.process_time() - began:9.1f}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, growth, assembly, chain, peaks, models)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {min(unknown)!r}. Choose from: {', '.join(parts)}.")
    warnings.filterwarnings("ignore", "(?!.*converge)", TailboundWarning)
    for chosen in sys.argv[1:] or ("speed", "growth", "assembly"):
        parts[chosen]()
        print()
