"""What the strategies under a VaR limit share: their keys, their monitor and the limit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from tailbound.data_adapters import InputError
from tailbound.engine import Context, Rates, Strategy
from tailbound.strategies.allocation import DailyBudget, optimal_weights, weight_bounds
from tailbound.strategies.monitors import Views, monitor, scaled, shifted
from tailbound.strategies.volatility import Forecast

_WELL_OVER = 1.5  # a position that is carried into a new day drifts a little over its limit
_MONITOR_KEYS = (
    *("method", "mean", "volatility", "distribution", "decay"),
    *("smoothing", "margins", "memory", "window", "refit_every", "rule", "draws"),
)


class VarLimited(Strategy, ABC):
    """The base of strategies that keep their VaR within a limit. Subclass it and write `allocate`.

    `var_limit` is the loss, as a fraction of wealth, to be exceeded in `alpha` of the bars, or
    of the days with `limit_per = "day"`. The keys from `method` on are those of a [[risk]] monitor.
    `means_table` names a table of one's own expected returns, with a column for each asset.
    """

    alpha: float = 0.05
    var_limit: Annotated[float, Field(gt=0, lt=1)] = 0.002
    limit_per: Literal["bar", "day"] = "bar"
    bounds: Sequence[float] | Mapping[str, Sequence[float]] | str = (-1.0, 2.0)
    means_table: str | None = None

    method: str = "auto"
    mean: str = "auto"
    volatility: Any = "auto"
    distribution: str = "auto"
    decay: float | str = 1.0
    smoothing: float | None = None
    margins: str | None = None
    memory: int | None = None
    window: int | None = None
    refit_every: int | str = 1
    rule: str | None = None
    draws: int | None = None

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self._own_monitor()  # so that a bad key is refused before any data are read

    def on_start(self, ctx: Context) -> None:
        self._monitor = self._own_monitor()
        self._lower, self._upper = weight_bounds(self.bounds, ctx.assets)
        self._carry_rates: Rates | None = None
        self._day, self._views = -1, Views(self._monitor)
        ctx.declare_monitor(self._monitor)
        ctx.declare_limit(self.var_limit, alpha=self.alpha, per=self.limit_per)
        if self.method == "auto":
            ctx.record_choice("strategy.method", self._monitor.method)

    def on_bar(self, ctx: Context) -> None:
        if self.limit_per == "day" and self._day != ctx.day_number:
            self._day, self._budget = ctx.day_number, DailyBudget(self.var_limit * ctx.wealth)
            ctx.declare_daily_var(self._budget.limit, alpha=self.alpha)
        if all(ctx.tradable.tolist()):
            self._decide(ctx)
        elif self.goes_on_without_stale_assets():
            self._decide_among_the_live(ctx)

    def on_finish(self, ctx: Context) -> None:
        limits = [var / self.var_limit for var in ctx.declared_vars]
        if over := [ratio for ratio in limits if ratio > _WELL_OVER]:
            ctx.warn(
                f"In {len(over):,} of {len(limits):,} bars the VaR was over {_WELL_OVER} times its "
                f"limit, and at most {max(over):.1f} times. A position cannot be cut while a quote "
                "is stale or an order waits. The forecast's tests count the losses beyond that "
                "VaR, and the verdict on the limit those beyond the limit."
            )

    def expected_returns(self, ctx: Context) -> Mapping[str, float] | ArrayLike:
        """Each asset's mean return over the coming bar, in the account's currency and without
        interest. Override it to trade on a view of your own: the VaR then rests on it too.

        By default it is the latest row of `means_table`, or else the model's means.
        """
        if self.means_table is None:
            return self._views.own_means(ctx)
        table = ctx.table(self.means_table)
        if not len(table):
            raise InputError(
                f"No row of the table {self.means_table!r} is known yet, so there are no expected "
                "returns. Start the run later, or add earlier rows."
            )
        return [table[asset][-1] for asset in ctx.assets]

    @abstractmethod
    def allocate(self, ctx: Context, forecast: Forecast) -> None:
        """Set the bar's position. It is called whenever all assets can be traded."""

    def goes_on_without_stale_assets(self) -> bool:
        """Return True to have `allocate` called also while assets that are not held are stale.

        `best_weights` then gives those no weight.
        """
        return False

    def best_weights(
        self, forecast: Forecast, rates: Rates, rate: float, *, always_invest: bool = False
    ) -> np.ndarray | None:
        """`optimal_weights` within `bounds`, with the assets' interest, against cash at `rate`."""
        if rates is not self._carry_rates:  # they seldom change
            carry = (rates.long + rates.short) / 2
            self._carry_rates, self._carry = rates, carry if carry.any() else None
        return optimal_weights(
            forecast if self._carry is None else shifted(forecast, self._carry),
            alpha=self.alpha,
            rate=rate,
            lower=self._lower,
            upper=self._upper,
            always_invest=always_invest,
        )

    def bar_limit(self, ctx: Context, forecast: Forecast, weights: np.ndarray) -> float:
        """The present bar's VaR limit, as a fraction of wealth.

        A daily limit is shared out by the season of `weights`. Each call spends a share of it, so
        call this at most once in a bar.
        """
        if self.limit_per == "bar":
            return self.var_limit
        variances = ((ctx.seasonal_scales(ctx.bars_left) * weights) ** 2).sum(axis=1)
        nu = getattr(forecast, "nu", None)
        return self._budget.spend(variances, alpha=self.alpha, nu=nu) / ctx.wealth

    def rebalance_within(
        self, ctx: Context, forecast: Forecast, target: np.ndarray, limit: float
    ) -> None:
        """Rebalance to `target`, or to less if whole lots would lift its VaR past `limit`."""
        while True:
            ctx.rebalance(target)
            reached = ctx.target.tolist()
            if reached == np.asarray(target).tolist():  # as it mostly is, without lots
                return
            rounded = np.array(reached)
            if np.abs(rounded - target).max() < 1e-10 or not rounded.any():
                return
            var = -(forecast.quantile(rounded, self.alpha) + ctx.rates.on_portfolio(rounded))
            if var <= limit * (1 + 1e-9):
                return
            target = target * min(limit / var, 0.995)

    def _decide(self, ctx: Context) -> None:
        if ctx.wealth > 0:
            forecast = ctx.forecast(self._monitor_of_the_bar(ctx))
            # Nothing is decided before a weekend's bar, so this position must suit that bar too.
            growth = ctx.closure_scale
            self.allocate(ctx, forecast if growth is None else scaled(forecast, growth))

    def _decide_among_the_live(self, ctx: Context) -> None:
        """Only if no stale asset is held or ordered, and the others' bounds allow a portfolio."""
        live, bounds = np.asarray(ctx.tradable), (self._lower, self._upper)
        lower, upper = (np.where(live, bound, 0.0) for bound in bounds)
        is_exposed = ctx.positions[~live].any() or ctx.target[~live].any()
        if is_exposed or not lower.sum() - 1e-12 <= 1 <= upper.sum() + 1e-12:
            return
        try:
            ctx.forecast(self._monitor).quantile(np.ones(len(live)), self.alpha)
        except InputError:  # a search asks about every asset, and a stale one may lack a forecast
            return
        self._lower, self._upper = lower, upper
        try:
            self._decide(ctx)
        finally:
            self._lower, self._upper = bounds

    def _monitor_of_the_bar(self, ctx: Context) -> Any:
        is_overridden = type(self).expected_returns is not VarLimited.expected_returns
        if not is_overridden and self.means_table is None:
            return self._monitor
        with_view = self._views.monitor_with(ctx, self.expected_returns(ctx))
        ctx.declare_monitor(with_view)
        return with_view

    def _own_monitor(self) -> Any:
        given = {key: getattr(self, key) for key in _MONITOR_KEYS}
        keys = {key: value for key, value in given.items() if value != getattr(VarLimited, key)}
        return monitor({"name": "strategy", "alphas": [self.alpha], **keys})
