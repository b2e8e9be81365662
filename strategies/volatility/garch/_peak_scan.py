"""Finds the highest peaks of a sketched GARCH likelihood, from its profile along beta.

With beta held the variance is linear in omega and alpha, and a step or two reach their best values.
Rival peaks differ in beta, so they show as hills of that profile.
"""

import math
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.garch._kernel import ALPHA, ETA, MOST_PERSISTENCE, SHARE
from tailbound.strategies.volatility.garch._profile import (
    FLOOR,
    HEIGHT,
    NEWS,
    SLOPE,
    SPAN,
    inner,
    rise,
    to_point,
)
from tailbound.strategies.volatility.garch._sketch import FIRST_VARIANCE, MASS, RECENT_VARIANCE

_STATIONS = 9
MOST_TOPS = _STATIONS + 1

# In log-likelihood: how far the profile may misjudge a hill, and the sketch the lead of a peak.
_PROFILE_ERROR, _SKETCH_ERROR = 0.3, 0.01


@part()
def scan(point: Floats, bounds: Floats, sketch: Any, case: Any, tops: Floats, work: Floats) -> int:
    """Write the points of the peaks that may be highest to `tops`, best first, and count them.

    `point` gives the mean to start from. The count is zero if a climb fails.
    """
    rows = sketch.old.size + sketch.recent.size
    leak, box = 4 / rows, np.empty((2, ETA + 1))
    stations, hills = np.empty((_STATIONS, SLOPE + 1)), np.empty((MOST_TOPS, SLOPE + 1))
    for i in range(ETA + 1):
        stations[0, i], box[0, i], box[1, i] = point[i], bounds[0, i], bounds[1, i]
    box[0, FLOOR], box[1, NEWS] = 0.0, 1.0
    box[0, SPAN], box[1, SPAN] = -math.log(MOST_PERSISTENCE + leak), -math.log(leak)
    if not _fill_profile(stations, box, rows, leak, sketch, case, work):
        return 0
    count, best, found = _fill_hills(stations, box[1, SPAN], hills), -math.inf, 0
    for climbed in range(count):
        _promote(hills, climbed, count)
        if hills[climbed, HEIGHT] < best - _PROFILE_ERROR:
            count = climbed
            break
        if not rise(hills[climbed], box, 1e-5, best - 0.1, leak, sketch, case, work):
            return 0
        best = max(best, hills[climbed, HEIGHT])
    for k in range(count):
        _promote(hills, k, count)
        is_new = k == 0 or abs(hills[k, SPAN] - hills[k - 1, SPAN]) > 0.01
        if is_new and hills[k, HEIGHT] > best - _SKETCH_ERROR:
            beta = to_point(hills[k], leak, tops[found])
            alpha = tops[found, ALPHA] = min(tops[found, ALPHA], bounds[1, ALPHA])
            tops[found, SHARE] = min(beta / (MOST_PERSISTENCE - alpha), 1.0)
            found += 1
    return found


@inner
def _fill_profile(
    stations: Floats, box: Floats, rows: int, leak: float, sketch: Any, case: Any, work: Floats
) -> bool:
    """The best spot at each of some spans, which lie closer where the memory is short.

    Each climb starts with the share of news, and the recent variance, that the last one found.
    """
    recent, first, mass = (
        sketch.facts[RECENT_VARIANCE],
        sketch.facts[FIRST_VARIANCE],
        sketch.facts[MASS],
    )
    least, most, age = box[0, SPAN], box[1, SPAN], rows - mass
    variance, highest = recent, -math.inf
    stations[0, NEWS], stations[0, ETA] = 0.1, min(max(0.2, box[0, ETA]), box[1, ETA])
    for k in range(_STATIONS):
        spot, share = stations[k], k / (_STATIONS - 1)
        for i in range(ETA + 1):
            spot[i] = stations[max(k - 1, 0), i]
        span = least + (most - least) * share * (1 + share) / 2
        if share == 1 and variance < first:  # a longer memory could not fall so far
            falling = -math.log(leak + math.log(first / variance) / age)
            span = max(falling, spot[SPAN] + 0.1)
        spot[SPAN] = box[0, SPAN] = box[1, SPAN] = span
        # Of the recent variance: what is left of the first, and what a unit of each term adds.
        fading = math.exp(-span)
        room = min(max(fading - leak, 1e-9), MOST_PERSISTENCE)
        kept = math.pow(MOST_PERSISTENCE - room, age)
        reach = (1 - kept) / (1 - MOST_PERSISTENCE + room)
        by_news = reach * room * (room * mass * recent + first) / (room * mass + 1)
        wanted = max(variance - kept * first, 0.0)
        spot[NEWS] = min(spot[NEWS], wanted / by_news)
        spot[FLOOR] = (
            max(wanted - spot[NEWS] * by_news, 0.0) * (1 - 2 * spot[ETA]) / (reach * fading)
        )
        if not rise(spot, box, 0.2, highest - 1, leak, sketch, case, work):
            return False
        highest = max(highest, spot[HEIGHT])
        floor = spot[FLOOR] * reach * fading / (1 - 2 * spot[ETA])
        variance = kept * first + floor + spot[NEWS] * by_news
    box[0, SPAN], box[1, SPAN] = least, most
    return True


@inner
def _fill_hills(stations: Floats, most_span: float, hills: Floats) -> int:
    """The maxima of the cubics through the stations, and the ends that rise outward.

    Without news, the profile is flat until the first variance lasts. Its ripples are no hills.
    """
    count, last = 0, _STATIONS - 1
    for k in range(-1, _STATIONS):
        left, right = stations[max(k, 0)], stations[min(k + 1, last)]
        share, height = 0.0, left[HEIGHT]
        if k < 0:
            is_hill = left[SLOPE] <= 0
        elif k == last:
            is_hill = left[SLOPE] >= 0
            height += left[SLOPE] * (most_span - left[SPAN])
        else:
            width, change = right[SPAN] - left[SPAN], right[HEIGHT] - left[HEIGHT]
            linear = left[SLOPE] * width
            cubic = linear + right[SLOPE] * width - 2 * change
            square = change - linear - cubic
            root = np.sqrt(square * square - 3 * linear * cubic)  # NaN if it never turns
            share = linear / (root - square) if square < 0 else (square + root) / (-3 * cubic)
            is_hill = 0 <= share <= 1
            height += share * (linear + share * (square + share * cubic))
        if is_hill and (left[NEWS] + right[NEWS] > 0 or k >= last - 2):
            for i in range(ETA + 1):
                hills[count, i] = left[i] + share * (right[i] - left[i])
            hills[count, HEIGHT] = height
            count += 1
    return count


@inner
def _promote(hills: Floats, place: int, count: int) -> None:
    """Bring the highest of the hills from `place` on to that place."""
    for k in range(place + 1, count):
        if hills[k, HEIGHT] > hills[place, HEIGHT]:
            for i in range(HEIGHT + 1):
                hills[k, i], hills[place, i] = hills[place, i], hills[k, i]
