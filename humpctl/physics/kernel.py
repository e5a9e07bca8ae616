"""The compiled rolling kernel: a midpoint rule in v², with replicas in the inner loops so that they vectorise.

A retarder spreads its work evenly. At each step it finds the energy that the cut would have to spare at the
exit, and takes this step's share of it, within its power. Where a long cut lies in two positions, the later
one counts on what the earlier one is taking, and the earlier one eases off as it sees the cut slow down.

A replica that stops keeps speed 0 and the time of its stop at all later nodes.
"""

import numpy as np

from humpctl.physics.arrays import Floats, Indices, Singles, compiled

FULL_POWER_MPS = 0.0
"""As a set speed: brake with all there is."""
RELEASED_MPS = 99.0
"""As a set speed: do not brake."""

# Rows of the replicas' draws.
RESISTANCE_ROW, WIND_ROW, FIRST_ERROR_ROW, FIRST_BEND_ROW = 0, 1, 2, 5
# Rows of `steps`, one column a node. Drop is net of snow; the wind's angle is off the heading.
PLACE_M, DROP_MM, BEND_LOSS, WIND_COS, WIND_SIN = range(5)
# Columns of `brakes`, one row a position.
ENERGY_HEIGHT_M, EXIT_SIGMA_MPS = range(2)
# Items of `constants`.
GRAVITY_MPS2, WIND_MPS, WIND_SIGMA_MPS, HUMPING_MPS, PUSHED_UNTIL = range(5)

_F = np.float32
_TINY = _F(1e-12)


@compiled
def _air_n_per_kn(
    speeds_mps: Singles, winds_mps: Singles, cos: np.float32, sin: np.float32, poly: Singles, out: Singles
) -> None:
    p0, p1, p2, p3, p4, p5 = poly[0], poly[1], poly[2], poly[3], poly[4], poly[5]
    p6, p7, p8, p9, p10 = poly[6], poly[7], poly[8], poly[9], poly[10]
    for r in range(len(out)):
        along = speeds_mps[r] + winds_mps[r] * cos
        across = abs(winds_mps[r] * sin)
        x = (across - abs(along)) / (across + abs(along) + _TINY)
        factor = ((((p0 * x + p1) * x + p2) * x + p3) * x + p4) * x + p5
        factor = ((((factor * x + p6) * x + p7) * x + p8) * x + p9) * x + p10
        size = factor * (along * along + across * across)
        out[r] = size if along >= _F(0) else -size


@compiled
def roll(
    steps: Floats,
    bend_loss: Floats,
    braked_share: Floats,
    passages: Indices,
    brakes: Floats,
    constants: Floats,
    air_polynomial: Singles,
    draws: Singles,
    set_mps: Floats,
    first: int,
    last: int,
    speed_mps: Singles,
    time_s: Singles,
    reach_m: Singles,
) -> None:
    """Fills the rows `first + 1` to `last` of speed and time from row `first`, and how far each replica got.

    Work is counted in v²: `to_v2` turns N/kN · m into it.
    """
    count = draws.shape[1]
    to_v2 = 2 * constants[GRAVITY_MPS2] / 1000
    resistance = draws[RESISTANCE_ROW]
    scratch = np.empty((6, count), np.float32)
    wind, air, bend, work, promised, middle = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
    )
    wind_mean, wind_sigma, gusts = _F(constants[WIND_MPS]), _F(constants[WIND_SIGMA_MPS]), draws[WIND_ROW]
    for r in range(count):
        wind[r] = wind_mean + wind_sigma * gusts[r]

    for k in range(first, last):
        v, v_next, t, t_next = speed_mps[k], speed_mps[k + 1], time_s[k], time_s[k + 1]
        place, length = _F(steps[PLACE_M, k]), _F(steps[PLACE_M, k + 1] - steps[PLACE_M, k])
        cos, sin = _F(steps[WIND_COS, k]), _F(steps[WIND_SIN, k])
        drag = _F(to_v2) * length
        floor = _F(constants[HUMPING_MPS] ** 2 if k < constants[PUSHED_UNTIL] else 0.0)

        # The last step's air serves to predict this one's midpoint. It is taken afresh at each entry, so that
        # a roll resumed there gives the same figures as one that ran through.
        afresh = k == first
        for p in range(len(passages)):
            afresh = afresh or k == passages[p, 0]
        if afresh:
            _air_n_per_kn(v, wind, cos, sin, air_polynomial, air)

        gain = _F(to_v2 * (steps[DROP_MM, k + 1] - steps[DROP_MM, k]))
        for r in range(count):
            work[r] = gain - drag * resistance[r]
            bend[r] = _F(0)
            promised[r] = _F(0)
        for b in range(len(bend_loss)):
            loss, factors = _F(to_v2 * (bend_loss[b, k + 1] - bend_loss[b, k])), draws[FIRST_BEND_ROW + b]
            if loss > 0:
                for r in range(count):
                    bend[r] += loss * factors[r]

        for p in range(len(passages)):
            out = passages[p, 1]
            share_left = braked_share[p, out] - braked_share[p, k]
            if k < passages[p, 0] or share_left < 1e-9 or set_mps[p] >= RELEASED_MPS:
                continue
            now = _F((braked_share[p, k + 1] - braked_share[p, k]) / share_left)
            power_left = _F(1000 * to_v2 * brakes[p, ENERGY_HEIGHT_M] * share_left)
            least = power_left if set_mps[p] <= FULL_POWER_MPS else _F(0)
            gain_left = _F(to_v2 * (steps[DROP_MM, out] - steps[DROP_MM, k]))
            drag_left = _F(to_v2 * (steps[PLACE_M, out] - steps[PLACE_M, k]))
            half_bend_left = _F(to_v2 * (steps[BEND_LOSS, out] - steps[BEND_LOSS, k]) / 2)
            aim, sigma, errors = _F(set_mps[p]), _F(brakes[p, EXIT_SIGMA_MPS]), draws[FIRST_ERROR_ROW + p]
            for r in range(count):
                v2 = v[r] * v[r]
                target = max(aim + sigma * errors[r], _F(0))
                losses = drag_left * (resistance[r] + air[r]) + half_bend_left * (v2 + target * target)
                spare = v2 + gain_left - losses - promised[r] - target * target
                taken = min(max(spare, least), power_left)
                promised[r] += taken
                work[r] -= now * taken

        for r in range(count):
            v2 = v[r] * v[r]
            middle[r] = np.sqrt(max(v2 + _F(0.5) * (work[r] - drag * air[r] - bend[r] * v2), floor))
        _air_n_per_kn(middle, wind, cos, sin, air_polynomial, air)
        # The loops are kept short: with many arrays in one, the compiler stops vectorising it.
        for r in range(count):
            work[r] -= drag * air[r] + bend[r] * middle[r] * middle[r]
        for r in range(count):
            end = np.sqrt(max(v[r] * v[r] + work[r], floor))
            v_next[r] = end if v[r] > _F(0) else _F(0)
        for r in range(count):
            # The time, at constant acceleration, over the whole step or up to the stop.
            start, end, braking = v[r], v_next[r], abs(work[r]) + _TINY
            work[r] = (
                _F(2) * length * (_F(1) if end > _F(0) else start) / (start + end if end > _F(0) else braking)
            )
        for r in range(count):
            t_next[r] = t[r] + work[r]
        for r in range(count):
            start, to_stop, before = v[r], _F(0.5) * v[r] * work[r], reach_m[r]
            run = length if v_next[r] > _F(0) else to_stop
            reach_m[r] = place + run if start > _F(0) else before
