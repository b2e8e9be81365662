"""Intraday allocation under a VaR limit, after Bauwens, Ben Omrane and Rengifo."""

import numpy as np

from tailbound.engine import Context, Rates
from tailbound.strategies import VarLimited
from tailbound.strategies.allocation import position_size
from tailbound.strategies.volatility import Forecast


class VarConstrained(VarLimited):
    """Hold the portfolio with the best (mean - r_f) / (r_f - quantile), and borrow or lend so that
    its VaR equals the limit.

    With `always_invest` it does so even when no portfolio beats r_f.
    """

    always_invest: bool = False

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        self._worth_holding: set[bool] = set()

    def on_finish(self, ctx: Context) -> None:
        super().on_finish(ctx)
        if self._worth_holding == {False}:
            ctx.warn(
                "No portfolio within the bounds was expected to beat cash in any bar, so nothing "
                "was held. The weights sum to one, so a single asset is never sold short. To test "
                "the VaR all the same, set always_invest (--set strategy.always_invest=true)."
            )

    def goes_on_without_stale_assets(self) -> bool:
        """It holds only what `best_weights` chooses."""
        return True

    def allocate(self, ctx: Context, forecast: Forecast) -> None:
        """Hold the best portfolio, at the size that uses up the limit."""
        rates = ctx.rates
        weights = self.best_weights(
            forecast, rates, rates.lending, always_invest=self.always_invest
        )
        self._worth_holding.add(weights is not None)
        if weights is None:
            ctx.rebalance(np.zeros(len(ctx.assets)))
            return
        limit = self.bar_limit(ctx, forecast, weights)
        size = self._size(ctx, forecast, weights, limit, rates, rates.lending)
        if size > 1 and rates.borrowing > rates.lending:
            borrowed = self.best_weights(
                forecast, rates, rates.borrowing, always_invest=self.always_invest
            )
            if borrowed is None:
                size = 1.0  # worth holding, but not with borrowed money
            else:
                weights = borrowed
                size = self._size(ctx, forecast, weights, limit, rates, rates.borrowing)
                size = min(size, self._size(ctx, forecast, weights, limit, rates, rates.lending))
        target = np.array([size * weight for weight in weights.tolist()])  # quicker, for so few
        self.rebalance_within(ctx, forecast, target, limit)

    def _size(
        self,
        ctx: Context,
        forecast: Forecast,
        weights: np.ndarray,
        limit: float,
        rates: Rates,
        rate: float,
    ) -> float:
        return position_size(
            forecast.quantile(weights, self.alpha) + rates.on_assets(weights),
            var_limit=limit,
            rate=rate,
            gross=sum(map(abs, weights.tolist())),
            max_leverage=ctx.max_leverage,
        )
