"""Bounds on portfolio weights, from a user's setting."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._errors import suggestion

_FORMS = 'Give a pair such as [-1, 2], a table of pairs by asset, or "paper".'


def weight_bounds(
    spec: Sequence[float] | Mapping[str, Sequence[float]] | str, assets: Sequence[str]
) -> tuple[Floats, Floats]:
    """The lowest and highest weight of each asset.

    `spec` is one pair for all assets, a table with a pair for each, or "paper": [1 - n, 1] on the
    first n - 1 of n assets, the last one taking the rest.
    """
    count = len(assets)
    if isinstance(spec, str):
        if spec != "paper":
            raise InputError(f"bounds cannot be {spec!r}. {_FORMS}")
        others = count - 1.0
        pairs = [(-others, 1.0)] * (count - 1) + [(1 - others, 1 + others**2)]
    elif isinstance(spec, Mapping):
        for name in spec:
            if name not in assets:
                raise InputError(
                    f"bounds names {name!r}, which is not an asset. {suggestion(str(name), assets)}"
                )
        if absent := [name for name in assets if name not in spec]:
            raise InputError(
                f"bounds has no pair for {', '.join(absent)}. Give every asset one: [0, 0] "
                "leaves it out and [-inf, inf] leaves it free."
            )
        pairs = [_pair(spec[name], f"bounds.{name}") for name in assets]
    else:
        pairs = [_pair(spec, "bounds")] * count
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T.copy()
    require_feasible(lower, upper)
    return lower, upper


def require_feasible(lower: Floats, upper: Floats) -> None:
    """Refuse bounds within which no weights sum to one."""
    if not ((lower <= upper) & (lower < inf) & (upper > -inf)).all():
        raise InputError(
            f"The bounds {lower.tolist()} to {upper.tolist()} leave some weight no value. Each "
            "lower bound must be a number no greater than its upper bound."
        )
    if lower.sum() > 1 + 1e-12:
        raise InputError(
            f"The lower bounds of the {len(lower)} weights add up to {lower.sum():g}, but the "
            "weights must sum to 1. Lower them; bounds are fractions, so 10% is 0.1."
        )
    if upper.sum() < 1 - 1e-12:
        raise InputError(
            f"The upper bounds of the {len(upper)} weights add up to {upper.sum():g}, but the "
            "weights must sum to 1. Raise them."
        )


def highest_mean(means: Floats, lower: Floats, upper: Floats) -> Floats:
    """From the lower bounds, fill the assets in order of their means."""
    order = np.argsort(-means, kind="stable")
    room = (upper - lower)[order]
    weights = lower.copy()
    weights[order] += np.clip(1 - lower.sum() - (room.cumsum() - room), 0, room)
    return weights


def _pair(value: Any, key: str) -> tuple[float, float]:
    if not (
        isinstance(value, Sequence | np.ndarray)
        and len(value) == 2
        and all(isinstance(end, Real) and not isinstance(end, bool) for end in value)
    ):
        raise InputError(f"{key} cannot be {value!r}. {_FORMS}")
    low, high = float(value[0]), float(value[1])
    if not low <= high:
        raise InputError(f"{key} is [{low:g}, {high:g}]. Give two numbers, the lower one first.")
    return low, high
