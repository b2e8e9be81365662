"""One step of Newton's kind that stays inside a box."""

import math

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel


@kernel(_nrt=False)
def bounded_step(
    point: Floats, gradient: Floats, curvature: Floats, bounds: Floats, target: Floats, work: Floats
) -> float:
    """Climb the model g's - s'Cs / 2 from `point`, write where it ends, and return g's.

    A parameter that meets one of `bounds` (lower and upper rows) stays exactly there while the
    others go on. Where C is not positive definite its diagonal is raised, in place. `work` has
    two rows more than C.
    """
    n = len(point)
    free, move = n, n + 1  # rows of `work`; those before them hold the Cholesky factor
    for i in range(n):
        target[i] = point[i]
        held_low = point[i] <= bounds[0, i] and gradient[i] <= 0
        held_high = point[i] >= bounds[1, i] and gradient[i] >= 0
        work[free, i] = 0.0 if held_low or held_high else 1.0
    for walls in range(n):
        for i in range(n):
            rest = gradient[i]
            for j in range(n if walls else 0):  # At first the target is the point.
                rest -= curvature[i, j] * (target[j] - point[j])
            pivot = curvature[i, i]
            for j in range(i):
                entry = curvature[i, j]
                for k in range(j):
                    entry -= work[i, k] * work[j, k]
                work[i, j] = entry * work[j, j] * work[free, i]
                pivot -= work[i, j] * work[i, j]
                rest -= work[i, j] * work[move, j]
            least = 1e-11 * abs(curvature[i, i]) + 1e-12
            if pivot < least and work[free, i] > 0:
                curvature[i, i] += abs(pivot) + least - pivot
                pivot = abs(pivot) + least
            work[i, i] = 1 / math.sqrt(pivot) if work[free, i] > 0 else 0.0
            work[move, i] = rest * work[i, i]
        length, blocked, wall = 1.0, -1, 0.0
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                work[move, i] -= work[j, i] * work[move, j]
            work[move, i] *= work[i, i]
            bound = bounds[1, i] if work[move, i] > 0 else bounds[0, i]
            if abs(bound - target[i]) < length * abs(work[move, i]):
                length, blocked, wall = abs((bound - target[i]) / work[move, i]), i, bound
        for i in range(n):
            target[i] += length * work[move, i]
        if blocked < 0:
            break
        target[blocked] = wall
        work[free, blocked] = 0.0
    gain = 0.0
    for i in range(n):
        gain += gradient[i] * (target[i] - point[i])
    return gain
