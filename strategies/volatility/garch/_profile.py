"""Newton's method on a sketch, in coordinates where the GARCH likelihood is close to a parabola.

A spot is (mu, phi, floor, news, span, eta), followed by its height and that height's slope in the
span. With room = MOST_PERSISTENCE - beta and fading = room + leak:

    span = -log(fading),  alpha = news room,  omega = floor fading / (1 - 2 eta).

So the variance is a floor, in units of the Student-t's scale, plus a share of a moving average
whose length the span sets. The leak keeps the span finite where beta outlasts the history.
"""

import math
from typing import Any

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.estimation._newton import bounded_step
from tailbound.strategies.volatility.garch._kernel import (
    ALPHA,
    ETA,
    LEAST_OMEGA,
    MOST_PERSISTENCE,
    OMEGA,
    SHARE,
    evaluate,
)
from tailbound.strategies.volatility.garch._sketch import BEFORE

FLOOR, NEWS, SPAN, HEIGHT, SLOPE = OMEGA, ALPHA, SHARE, ETA + 1, ETA + 2

_LONGEST_STEP = 0.7  # in the span
# A likelihood that takes more, as after a freak return or a stretch of zeros, is too wild to scan.
_MOST_STEPS, _MOST_STEPS_AT_ONE_SPAN = 30, 6

inner = part(_nrt=False)


@inner
def to_point(spot: Floats, leak: float, point: Floats) -> float:
    """Write the spot's point but for its share, and return its beta."""
    fading = math.exp(-spot[SPAN])
    room = min(max(fading - leak, 0.0), MOST_PERSISTENCE)
    for i in range(ETA + 1):
        point[i] = spot[i]
    point[OMEGA] = LEAST_OMEGA + spot[FLOOR] * fading / (1 - 2 * spot[ETA])
    point[ALPHA] = spot[NEWS] * room
    return MOST_PERSISTENCE - room


@inner
def rise(
    spot: Floats,
    box: Floats,
    enough: float,
    rival: float,
    leak: float,
    sketch: Any,
    case: Any,
    work: Floats,
) -> bool:
    """Climb until a step promises less than `enough`, or cannot reach `rival`. False if it fails.

    The last step is taken on trust, and the parabola gives the height and slope where it ends.
    """
    gradient, trial, target, curvature, scratch = work[0], work[1], work[2], work[3:9], work[9:]
    point, old = work[9], (sketch.old, sketch.old_weights)
    least, most, height, length = box[0, SPAN], box[1, SPAN], -math.inf, 1.0
    for i in range(ETA + 1):
        target[i] = spot[i]
    for _ in range(_MOST_STEPS if least < most else _MOST_STEPS_AT_ONE_SPAN):
        for i in range(ETA + 1):
            trial[i] = target[i] if length == 1 else spot[i] + length * (target[i] - spot[i])
        beta = to_point(trial, leak, point)
        outline = point, beta, sketch.recent, 0, sketch.facts[BEFORE], 1.0, sketch.weights
        flags = case[0] is not None, case[1] is not None, False
        value = evaluate(*outline, *flags, sketch.variances, gradient, curvature, old)
        if not value >= height - 1e-6 * abs(height):  # the slack is the sketch's rounding error
            length *= 0.3
            continue
        height, length = value, 1.0
        for i in range(ETA + 1):
            spot[i] = trial[i]
        _to_spot(spot, MOST_PERSISTENCE - beta, leak, gradient, curvature)
        box[0, SPAN] = max(least, spot[SPAN] - _LONGEST_STEP)
        box[1, SPAN] = min(most, spot[SPAN] + _LONGEST_STEP)
        # Where the floor is most of the variance, the parabola is a poor guide toward zero.
        box[0, FLOOR] = 0.4 * spot[FLOOR] if spot[FLOOR] > spot[NEWS] and beta < 0.99 else 0.0
        gain = bounded_step(spot[:HEIGHT], gradient, curvature, box, target, scratch)
        box[0, SPAN], box[1, SPAN], box[0, FLOOR] = least, most, 0.0
        if gain < enough or (gain < 0.5 and height + 4 * gain < rival):
            spot[HEIGHT], spot[SLOPE] = height + gain, gradient[SPAN]
            for i in range(ETA + 1):
                step = target[i] - spot[i]
                spot[SLOPE] -= curvature[SPAN, i] * step
                for j in range(ETA + 1):
                    spot[HEIGHT] -= 0.5 * step * curvature[i, j] * (target[j] - spot[j])
            for i in range(ETA + 1):
                spot[i] = target[i]
            return math.isfinite(spot[HEIGHT] + spot[SLOPE])
    return False


@inner
def _to_spot(spot: Floats, room: float, leak: float, gradient: Floats, curvature: Floats) -> None:
    """The chain rule, from omega, alpha and beta."""
    fading, tails = room + leak, 2 / (1 - 2 * spot[ETA])
    unit = fading * tails / 2
    omega, by_alpha = spot[FLOOR] * unit, spot[NEWS] * fading
    for _ in range(2):  # columns, and after the transposition rows
        for i in range(ETA + 1):
            in_omega, in_alpha = curvature[i, OMEGA], curvature[i, ALPHA]
            curvature[i, SPAN] = (
                fading * curvature[i, SPAN] - omega * in_omega - by_alpha * in_alpha
            )
            curvature[i, ETA] += tails * omega * in_omega
            curvature[i, FLOOR], curvature[i, NEWS] = unit * in_omega, room * in_alpha
        for i in range(ETA + 1):
            for j in range(i):
                curvature[i, j], curvature[j, i] = curvature[j, i], curvature[i, j]
    in_omega, in_alpha = gradient[OMEGA], gradient[ALPHA]
    gradient[SPAN] = fading * gradient[SPAN] - omega * in_omega - by_alpha * in_alpha
    gradient[ETA] += tails * omega * in_omega
    gradient[FLOOR], gradient[NEWS] = unit * in_omega, room * in_alpha
    curvature[SPAN, SPAN] += gradient[SPAN]
    curvature[ETA, ETA] -= 2 * tails * tails * omega * in_omega
    for i, j, bend in (
        (FLOOR, SPAN, unit * in_omega),
        (NEWS, SPAN, fading * in_alpha),
        (FLOOR, ETA, -tails * unit * in_omega),
        (SPAN, ETA, tails * omega * in_omega),
    ):
        curvature[i, j] = curvature[j, i] = curvature[i, j] + bend
