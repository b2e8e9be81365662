"""The BEKK recursion on packed matrices, and its derivatives in reverse mode.

h_t = c + lift(A) news_{t-1} + lift(G) h_{t-1}, and the derivatives run backward through the same
recursion, transposed. `assets` and `packed` are from `extents`.
"""

from typing import Any

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.bekk._lifts import (
    FADE,
    FLOOR,
    IN_MEMORY,
    IN_NEWS,
    MEMORY,
    NEWS,
)
from tailbound.strategies.volatility.simd._arrays import EVEN
from tailbound.strategies.volatility.simd._lanes import (
    WIDTH,
    fused,
    grid,
    inlined,
    scratch,
    shifted,
    shifted_back,
    total,
)
from tailbound.strategies.volatility.simd._pieces import BLOCK, piece_of, pieces_for
from tailbound.strategies.volatility.simd._products import add_product

# The rows of a recursion's scratch: its state, the state a step earlier, its input, and a sum.
_NOW, _THEN, _GIVEN, _ADDED = range(4)
_FORWARD_BLOCK = 2 * BLOCK  # it reads fewer tables than the other passes


@inlined
def _copy(packed: Any, source: Any, row: int, target: Any, into: int) -> None:
    for k in range(len(packed)):
        target[into, k] = source[row, k]


@inlined
def _write_news(assets: Any, errors: Any, t: int, target: Any, into: int) -> None:
    """e_t e_t', which is quicker to work out again than to fetch from memory."""
    cell = 0
    for i in range(len(assets)):
        for j in range(i + 1):
            target[into, cell] = errors[i, t] * errors[j, t]
            cell += 1


@inlined
def _step(packed: Any, lift: Floats, inputs: Any, t: int, x: Any) -> None:
    """The state becomes the input at t, plus the lift times itself."""
    _copy(packed, inputs, t, x, _THEN)
    add_product(packed, lift, x, _NOW, _THEN)
    _copy(packed, x, _THEN, x, _NOW)


@part(_nrt=False)
def forward(
    assets: Any, packed: Any, errors: Floats, weights: Floats, lifts: Floats, vectors: Floats,
    state: Floats, path: Floats,
) -> None:  # fmt: skip
    """The path of H_t, from H_1 = the mean of the news. `state` is as for `backward`."""
    steps, cells, whole, pieces = len(path), len(packed), grid(state), pieces_for(packed)
    x, of_news, of_memory = piece_of(scratch(packed, state), pieces[0]), lifts[NEWS], lifts[MEMORY]
    for k in range(cells):
        whole[_NOW, k] = whole[_ADDED, k] = 0.0
    # Each stretch from zero. What the news adds is parked in the path, one step later.
    for block in range(0, steps, _FORWARD_BLOCK):
        for piece in pieces:
            e, w = piece_of(grid(errors), piece), piece_of(grid(weights), piece)
            h, own = piece_of(grid(path), piece), piece_of(whole, piece)
            _copy(packed, own, _NOW, x, _NOW)
            for t in range(block, min(block + _FORWARD_BLOCK, steps)):
                later, weight = t + 1 if t + 1 < steps else 0, w[EVEN, t]
                for k in range(cells):
                    x[_THEN, k] = 0.0
                add_product(packed, of_memory, x, _NOW, _THEN)
                _write_news(assets, e, t, x, _GIVEN)
                for k in range(cells):
                    x[_NOW, k] = vectors[0, k]
                    own[_ADDED, k] += weight * x[_GIVEN, k]
                add_product(packed, of_news, x, _GIVEN, _NOW)
                for k in range(cells):
                    h[later, k] = x[_NOW, k]
                    x[_NOW, k] += x[_THEN, k]
            _copy(packed, x, _NOW, own, _NOW)
    _copy(packed, whole, _NOW, whole, _GIVEN)
    for k in range(cells):
        whole[_NOW, k] = vectors[1, k] = total(whole[_ADDED, k]) + FLOOR * vectors[5, k]
    for _ in range(WIDTH - 1):
        _step(packed, lifts[FADE], whole, _GIVEN, whole)
        for k in range(cells):
            whole[_NOW, k] = shifted(whole[_NOW, k], vectors[1, k])
    _copy(packed, whole, _NOW, grid(path), 0)
    for block in range(1, steps, _FORWARD_BLOCK):
        for piece in pieces:
            h = piece_of(grid(path), piece)
            _copy(packed, h, block - 1, x, _NOW)
            for t in range(block, min(block + _FORWARD_BLOCK, steps)):
                _step(packed, of_memory, h, t, x)
                _copy(packed, x, _NOW, h, t)


@part(_nrt=False)
def backward(
    assets: Any, packed: Any, errors: Floats, path: Floats, lifts: Floats, vectors: Floats,
    state: Floats, slopes: Floats,
) -> None:  # fmt: skip
    """Turn `slopes`, the derivatives in each h_t alone, into the whole effects of each h_{t+1}.

    Adds to the derivatives in the lifts, and writes those in c and in h_1 to rows 3 and 4 of
    `vectors`. `state` has 4 rows of packed matrices, two more for each cell, and one for each step
    of a block.
    """
    steps, cells, whole, pieces = len(path), len(packed), grid(state), pieces_for(packed)
    x, of_memory = piece_of(scratch(packed, state), pieces[0]), lifts[MEMORY].T
    news = 4 + 2 * cells  # the first row of a block's
    for row in range(news):
        for k in range(cells):
            whole[row, k] = 0.0
    for top in range(steps - 1, -1, -BLOCK):  # first each stretch from zero
        for piece in pieces:
            d, own = piece_of(grid(slopes), piece), piece_of(whole, piece)
            _copy(packed, own, _GIVEN, x, _NOW)
            for t in range(top, max(top - BLOCK, -1), -1):
                _step(packed, of_memory, d, t, x)
            _copy(packed, x, _NOW, own, _GIVEN)
    for k in range(cells):
        whole[_NOW, k] = 0.0
    for _ in range(WIDTH - 1):
        _step(packed, lifts[FADE].T, whole, _GIVEN, whole)
        for k in range(cells):
            whole[_NOW, k] = shifted_back(whole[_NOW, k])
    for top in range(steps - 1, -1, -BLOCK):  # and then from where it really starts
        bottom = max(top - BLOCK, -1)
        for piece in pieces:
            e, h = piece_of(grid(errors), piece), piece_of(grid(path), piece)
            d, own = piece_of(grid(slopes), piece), piece_of(whole, piece)
            _copy(packed, own, _NOW, x, _NOW)
            for t in range(top, bottom, -1):
                _copy(packed, x, _NOW, x, _GIVEN)
                _step(packed, of_memory, d, t, x)
                _copy(packed, x, _GIVEN, d, t)
            _copy(packed, x, _NOW, own, _NOW)
            _copy(packed, own, _ADDED, x, _ADDED)
            for t in range(top, bottom, -1):
                for k in range(cells):
                    x[_ADDED, k] += d[t, k]
                _write_news(assets, e, t, own, news + top - t)
            _copy(packed, x, _ADDED, own, _ADDED)
            for m in range(cells):
                for k in range(cells):
                    x[_GIVEN, k], x[_THEN, k] = own[4 + k, m], own[4 + cells + k, m]
                for t in range(top, bottom, -1):
                    for k in range(cells):
                        x[_GIVEN, k] += d[t, k] * own[news + top - t, m]
                        x[_THEN, k] += d[t, k] * h[t, m]
                for k in range(cells):
                    own[4 + k, m], own[4 + cells + k, m] = x[_GIVEN, k], x[_THEN, k]
    for k in range(cells):
        vectors[3, k], vectors[4, k] = total(whole[_ADDED, k]), state[_NOW, k, 0]
    for k in range(cells):
        for m in range(cells):
            lifts[IN_NEWS, k, m] += total(whole[4 + k, m])
            lifts[IN_MEMORY, k, m] += total(whole[4 + cells + k, m])


@part(_nrt=False)
def add_news_pulls(
    assets: Any, packed: Any, errors: Floats, weights: Floats, effects: Floats, lifts: Floats,
    vectors: Floats, state: Floats, pulls: Floats,
) -> None:  # fmt: skip
    """Add to the derivatives in each error what it does through later covariances, and H_1."""
    pieces, of_news = pieces_for(packed), lifts[NEWS].T
    x = piece_of(scratch(packed, state), pieces[0])
    for block in range(0, len(effects), BLOCK):
        for piece in pieces:
            e, w = piece_of(grid(errors), piece), piece_of(grid(weights), piece)
            d, pull = piece_of(grid(effects), piece), piece_of(grid(pulls), piece)
            for t in range(block, min(block + BLOCK, len(effects))):
                for m in range(len(packed)):
                    x[_GIVEN, m], x[_NOW, m] = d[t, m], w[EVEN, t] * vectors[4, m]
                add_product(packed, of_news, x, _GIVEN, _NOW)
                for a in range(len(assets)):
                    x[_THEN, a], x[_ADDED, a] = e[a, t], pull[a, t]
                m = 0
                for a in range(len(assets)):
                    for b in range(a + 1):
                        x[_ADDED, a] = fused(x[_NOW, m], x[_THEN, b], x[_ADDED, a])
                        x[_ADDED, b] = fused(x[_NOW, m], x[_THEN, a], x[_ADDED, b])
                        m += 1
                for a in range(len(assets)):
                    pull[a, t] = x[_ADDED, a]
