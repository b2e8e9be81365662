"""From target weights to the market orders that reach them."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import Any

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._labels import by_position
from tailbound.engine._arguments import refuse_unknown
from tailbound.engine.account._account import Account
from tailbound.engine.broker._broker import Broker
from tailbound.engine.broker._working_order import WorkingOrder
from tailbound.engine.market._latest_prices import LatestPrices
from tailbound.engine.market._market import Market
from tailbound.engine.records._orders import REBALANCE
from tailbound.engine.records._position import FLAT, Position
from tailbound.engine.terms._universe import CASH, Universe

_DUST = 1e-12  # of wealth: a smaller trade is floating-point error


def checked_weights(weights: Any, universe: Universe) -> list[float]:
    """Weights by name or by position, as a list in the order of the assets."""
    assets = universe.assets
    if type(weights) is not np.ndarray:
        weights = by_position(weights, _in_order, universe)
    try:
        vector = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The weights {weights!r} are not numbers.") from None
    if vector.shape != (len(assets),):
        raise InputError(
            f"The weights have the shape {vector.shape}, and there are {len(assets)} assets "
            f"({', '.join(assets)}). Give one weight for each, in that order, or a dict by name."
        )
    numbers: list[float] = vector.tolist()
    if not isfinite(sum(numbers)):
        bad = ", ".join(
            f"{a} is {w}" for a, w in zip(assets, numbers, strict=True) if not isfinite(w)
        )
        raise InputError(
            f"The weights must be finite, and {bad.replace('nan', 'NaN')}. Look for a division by "
            "zero or a statistic of too little history (history_days)."
        )
    return numbers


def _in_order(weights: Mapping[Any, float], universe: Universe) -> list[float]:
    """An asset that is not named gets no weight."""
    for name in weights:
        if name == universe.currency:
            raise InputError(
                f"{name} is the account's currency, which takes no weight: what the others "
                f"({', '.join(universe.assets)}) leave over is held in it."
            )
        if name in universe.symbols and name not in universe.assets:
            raise InputError(
                f"{name} is a symbol, and weights are by asset: {', '.join(universe.assets)}. "
                "Name one of these, or trade units of the pair with ctx.order."
            )
    refuse_unknown(weights, universe.assets, "The weights name an unknown asset")
    return [weights.get(asset, 0.0) for asset in universe.assets]


class Rebalancer:
    def __init__(
        self, market: Market, latest: LatestPrices, account: Account, broker: Broker
    ) -> None:
        self._universe, self._costs = market.universe, market.costs
        self._latest, self._account, self._broker = latest, account, broker
        legs = [asset for pair in self._universe.legs for asset in pair if asset != CASH]
        self._in_several_symbols = {asset for asset in legs if legs.count(asset) > 1}
        self._has_lots = any(self._costs.lots)
        self._is_exact = not (self._has_lots or self._in_several_symbols or account.hedging)
        # Given the quantity wanted of each asset and which can be traded, the factor allowed.
        self.limit: Callable[[list[float], list[bool]], float] | None = None

    def rebalance(self, weights: list[float]) -> None:
        """Replace any earlier target. An asset whose quote is stale stays as it is."""
        broker, latest = self._broker, self._latest
        broker.cancel_rebalance()
        prices, wealth = latest.prices(), self._account.present_wealth()
        if wealth <= 0:
            return
        positions = broker.projected_positions()
        for symbol in self._universe.crosses:
            if positions[symbol].base and latest.is_fresh(symbol):
                broker.closer.close(symbol, positions[symbol], REBALANCE)
                positions[symbol] = FLAT
        tradable = latest.tradable()
        scale = self._scale(weights, tradable, positions, prices, wealth)
        allowed, is_reached = 1.0, self._is_exact and not self.limit and all(tradable)
        if self.limit:
            held = self._account.quantities
            wanted = [
                weight and scale * weight * wealth / prices[at] if tradable[at] else held[at]
                for at, weight in enumerate(weights)
            ]
            scale *= (allowed := self.limit(wanted, tradable))
        # An asset bought through a cross is paid for in its parent, so parents come last.
        for route in reversed(self._universe.routes):
            asset, symbol, inverted = route.asset, route.symbol, route.inverted
            position, price = positions[symbol], prices[asset]
            if not tradable[asset]:
                if weights[asset] or position.base:
                    name = self._universe.assets[asset]
                    broker.note("stale", f"{name} has no fresh quote and was not rebalanced")
                continue
            target, held_now = scale * weights[asset] * wealth / price, position[inverted]
            if asset in self._in_several_symbols:
                target -= self._account.holdings(positions)[asset] - held_now
            order = self._order(symbol, inverted, position, target)
            if order.amount and (abs(target - held_now) * price > _DUST * wealth or not target):
                broker.submit(order)
                if self._in_several_symbols or self._has_lots:
                    after, _ = position.after(
                        order.amount, latest.mid(symbol), in_quote=order.in_quote
                    )
                    positions[symbol] = after
            elif order.amount:
                is_reached = False
        if is_reached:
            broker.projection.promise([scale * weight + 0.0 for weight in weights])
        is_flat = self._has_lots and not any(position.base for position in positions)
        if is_flat and all(tradable) and scale and any(weights):
            cause = "were" if allowed == 1 else "were cut by the risk limit to"
            broker.warn(
                f"Some targets {cause} less than one lot in every asset, so nothing was bought. "
                "Lower lot_size, or raise wealth."
            )

    def _scale(
        self,
        weights: list[float],
        tradable: list[bool],
        positions: list[Position],
        prices: list[float],
        wealth: float,
    ) -> float:
        """The factor that brings the target within the leverage cap."""
        room, wanted = self._broker.max_leverage, sum(map(abs, weights))
        if (options := self._broker.desk.projected()).quantities:
            room -= options.notional(prices) / wealth
        if not all(tradable):
            for asset, value in enumerate(self._account.values(prices, positions)):
                if not tradable[asset]:
                    wanted -= abs(weights[asset])
                    room -= abs(value) / wealth
        room = max(room, 0.0)
        if wanted <= room + _DUST:
            return 1.0
        self._broker.note("leverage-cap", f"a target of {wanted:.4g} was scaled to {room:.4g}")
        return room / wanted

    def _order(
        self, symbol: int, inverted: bool, position: Position, target: float
    ) -> WorkingOrder:
        """The order that takes the position's first leg, or its second, to `target`."""
        order = WorkingOrder(symbol, self._universe.symbols[symbol], 0.0, REBALANCE)
        if not self._costs.lots[symbol] and not (self._account.hedging and inverted):
            order.amount, order.in_quote = target - position[inverted], inverted
        else:
            mid = self._latest.mid(symbol)
            units = _units_for(position, target, mid) if inverted else target
            order.amount = self._costs.in_lots(symbol, units) - position.base
        return order


def _units_for(position: Position, target: float, mid: float) -> float:
    """The units of a pair at which its position holds `target` of the second currency."""
    if target * position.quote <= 0:
        return -target / mid
    if abs(target) < abs(position.quote):
        return position.base * target / position.quote
    return position.base - (target - position.quote) / mid
