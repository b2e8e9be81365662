"""The array types of the engine, and the vector that a strategy can index by asset."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Array
from tailbound.data_adapters.base._arrays import Flags as Flags
from tailbound.data_adapters.base._arrays import Floats as Floats
from tailbound.data_adapters.base._arrays import Integers as Integers
from tailbound.data_adapters.base._arrays import read_only as read_only
from tailbound.data_adapters.base._errors import suggestion


def picked(array: Array, rows: Integers) -> Array:
    """`array[rows]` for rising rows. Where they have no gap it is a view, not a copy."""
    if len(rows) and (stop := rows.item(-1) + 1) - rows.item(0) == len(rows):
        return array[stop - len(rows) : stop]  # type: ignore[return-value]
    return array[rows]  # type: ignore[return-value]


@cache
def keep_freed_memory() -> None:
    """glibc hands large arrays back to the system, and the next ones fault their pages in again.

    Once it has freed a block of up to 32 MB, it keeps twice that much.
    """
    np.empty(31 * 2**20, np.uint8)


class ByAsset(np.ndarray):
    """A read-only array in the order of `ctx.assets`, which also takes an asset's name as index."""

    __slots__ = ("_places", "_plain")
    _places: dict[str, int]  # a copy has none, since it may be sorted
    _plain: np.ndarray  # the same memory, which is quicker to index

    def __getitem__(self, key: Any) -> Any:
        if type(key) is str or isinstance(key, str):
            try:
                return self._plain[self._places[key]]
            except (KeyError, AttributeError):
                hint = suggestion(key, self.keys())
                raise InputError(f"There is no asset {key!r}. {hint}") from None
        return self.view(np.ndarray)[key]

    def __contains__(self, key: object) -> bool:
        return key in self.keys() if isinstance(key, str) else super().__contains__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if return_scalar else plain

    def items(self) -> Iterator[tuple[str, Any]]:
        """Each asset's name with its value."""
        return zip(self.keys(), self.tolist(), strict=True)

    def keys(self) -> tuple[str, ...]:
        """The assets' names, so that `dict(vector)` works."""
        return tuple(getattr(self, "_places", ()))


def by_asset(values: Any, assets: tuple[str, ...]) -> ByAsset:
    vector = (plain := np.array(values)).view(ByAsset)
    vector._places, vector._plain = _places_of(assets), plain
    vector.setflags(write=False)
    return vector


def by_asset_over(memory: bytes | bytearray, kind: type, assets: tuple[str, ...]) -> ByAsset:
    """A vector that shows whatever the memory holds."""
    vector = ByAsset(len(assets), kind, memoryview(memory).toreadonly())
    vector._places, vector._plain = _places_of(assets), np.frombuffer(memory, kind)
    return vector


@lru_cache(maxsize=64)
def flags_by_asset(flags: tuple[bool, ...], assets: tuple[str, ...]) -> ByAsset:
    """Its buffer cannot be made writable, so all who ask can share it."""
    return by_asset_over(bytes(flags), bool, assets)


@cache
def _places_of(assets: tuple[str, ...]) -> dict[str, int]:
    return {asset: place for place, asset in enumerate(assets)}
