"""Each monitor's VaR for one fixed portfolio, so that cells with other holdings can be compared."""

from array import array
from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from tailbound.engine.clock import time_column
from tailbound.engine.market import Market
from tailbound.engine.risk._risk_log import RiskLog

_SCHEMA: dict[str, Any] = {
    "time": pl.Datetime("ns", "UTC"),
    "name": pl.String,
    "alpha": pl.Float64,
    "var": pl.Float64,
    "pnl": pl.Float64,
}


class EqualWeightVar:
    """It watches the forecasts that the run makes anyway, and adds nothing to the journal."""

    def __init__(self, market: Market, risk: RiskLog) -> None:
        self._market, self._risk = market, risk
        self._weights = np.full(count := len(market.universe.assets), 1 / count)
        self._rows: dict[tuple[str, float], array[float]] = defaultdict(lambda: array("d"))
        self.refusals: dict[str, str] = {}
        risk.on_forecasts = self._record

    def _record(self, bar: int, forecasts: dict[str, Any]) -> None:
        if not self._market.tradable[bar]:  # forecast only by the cells that hold something
            return
        for name, forecast in forecasts.items():
            for alpha in self._risk.monitors[name].alphas if name not in self.refusals else ():
                try:
                    quantile = forecast.quantile(self._weights.copy(), alpha)
                    self._rows[name, alpha].extend((bar, -quantile))
                except Exception as error:  # The run itself does not need this answer.
                    self.refusals[name] = f"{type(error).__name__}: {error}"

    def table(self) -> pl.DataFrame:
        """`var` and `pnl` are fractions of wealth, without interest."""
        calendar, prices = self._market.calendar, self._market.prices
        frames = [pl.DataFrame(schema=_SCHEMA)]
        for (name, alpha), rows in self._rows.items():
            if name not in self.refusals:
                bars, var = np.array(rows[::2], dtype=np.int64), np.array(rows[1::2])
                ends = calendar.end_mark[bars]
                pnl = (prices[ends] / prices[ends - 1] - 1).mean(axis=1)
                time = time_column("time", calendar.end[bars])
                columns = {"time": time, "name": name, "alpha": alpha, "var": var, "pnl": pnl}
                frames.append(pl.DataFrame(columns, _SCHEMA).filter(np.isfinite(var + pnl)))
        return pl.concat(frames, rechunk=True)
