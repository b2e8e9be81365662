"""The return series of portfolios, each without its own season."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel

Deseasonalize = Callable[[Floats], tuple[Floats, Floats]]

_ROWS_IN_CACHE = 512


def _lost(series: Floats) -> tuple[Floats, Floats]:
    raise InputError("This fit lost its `deseasonalize` when it was pickled. Refit or update it.")


@dataclass(frozen=True, eq=False)
class RawReturns:
    """Raw returns, and the means to take the season out of any portfolio of them."""

    values: Floats
    deseasonalize: Deseasonalize | None

    @classmethod
    def of(cls, values: Floats, deseasonalize: Deseasonalize | None) -> "RawReturns":
        """A read-only array is kept by reference, and any other is copied."""
        return cls(values.copy() if values.flags.writeable else values, deseasonalize)

    def rows_up_to(self, ending: Floats, otherwise: int) -> int:
        """How many rows there are up to the last place where these rows stand."""
        for last in np.flatnonzero(self.values[:, 0] == ending[-1, 0])[::-1].tolist():
            if np.array_equal(self.values[: last + 1][-len(ending) :], ending):
                return int(last + 1)
        return min(otherwise, len(self.values))

    def __reduce__(self) -> tuple[Any, ...]:
        return RawReturns, (self.values, self.deseasonalize and _lost)

    def series(self, directions: Floats) -> tuple[Floats, Floats]:
        """Each portfolio's deseasonalized returns, and its scale for the next bar."""
        raw = np.empty((len(directions), len(self.values)))
        _combine(self._columns, np.ascontiguousarray(directions), raw)
        if self.deseasonalize is None:
            return raw.T, np.ones(len(raw))
        adjusted, scale = self.deseasonalize(raw.T)
        adjusted, scale = np.asarray(adjusted, dtype=float), np.asarray(scale, dtype=float)
        if adjusted.shape != raw.T.shape or scale.shape != (len(raw),):
            raise InputError(
                f"deseasonalize returned the shapes {adjusted.shape} and {scale.shape}. It must "
                f"return {raw.T.shape} and {(len(raw),)}: the series, and the next bar's scales."
            )
        return adjusted, scale

    @cached_property
    def _columns(self) -> Floats:
        return np.array(self.values.T, order="C")


@kernel(_nrt=False)
def _combine(columns: Floats, directions: Floats, series: Floats) -> None:
    """directions @ columns, rounded alike however many directions there are."""
    for top in range(0, series.shape[1], _ROWS_IN_CACHE):
        for k in range(len(directions)):
            own = series[k, top : top + _ROWS_IN_CACHE]
            for i in range(len(columns)):
                weight, column = directions[k, i], columns[i, top : top + _ROWS_IN_CACHE]
                for t in range(len(own)):
                    own[t] = own[t] + weight * column[t] if i else weight * column[t]
