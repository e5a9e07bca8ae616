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

# Rows of the replicas' draws. Errors and powers have one for each of five positions.
RESISTANCE_ROW, WIND_ROW, FIRST_ERROR_ROW, FIRST_POWER_ROW, FIRST_BEND_ROW = 0, 1, 2, 7, 12
# Rows of the replicas' departures from the drawing, if they have any.
PER_MPS_ROW, LENGTH_ROW, ON_TRACK_ROW, FIRST_LOSS_ROW = range(4)
# Rows of `steps`, one column a node. Drop is net of snow; the wind's angle is off the heading.
# Pistons can take so much height in all from a cut above their speed, and haulage keeps a cut at its own.
PLACE_M, DROP_MM, BEND_LOSS, WIND_COS, WIND_SIN, PISTONS_MM, PISTONS_MPS, HAULED_MPS = range(8)
# Columns of `brakes`, one row a position.
ENERGY_HEIGHT_M, EXIT_SIGMA_MPS = range(2)
# Items of `constants`.
GRAVITY_MPS2, WIND_MPS, WIND_SIGMA_MPS, HUMPING_MPS, PUSHED_UNTIL = range(5)

_F = np.float32
_TINY = _F(1e-12)
_IDLE_SHARE = 0.03  # of its stroke, which a piston takes from a cut below its speed; assumed

# Replicas are rolled a block at a time in one aligned buffer. Its rows lie at fixed distances, so the compiler
# can see that they do not overlap, and turns each loop over a block into whole vectors with no checks.
_BLOCK = 608
_V, _T, _REACH, _RESISTANCE, _WIND, _AIR, _BEND, _BRAKE, _PROMISED = (n * _BLOCK for n in range(9))
_MIDDLE, _ANGLE, _PER_MPS, _BASIC, _ON_TRACK, _ERRORS = (n * _BLOCK for n in range(9, 15))
_SPARE = _ERRORS + 5 * _BLOCK  # like the errors, one row a position
_POWERS = _SPARE + 5 * _BLOCK
_BUFFER = _POWERS + 5 * _BLOCK
_LINE_BYTES = 64


@compiled
def _take_air(b: Singles, speeds_row: int, cos: np.float32, sin: np.float32, p: Singles) -> None:
    """Fills the row of the resistance that goes with speed, in N/kN. Most of it is the air's."""
    p0, p1, p2, p3, p4, p5, p6, p7, p8, p9, p10 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9], p[10]
    for r in range(_BLOCK):
        along, across = b[speeds_row + r] + b[_WIND + r] * cos, abs(b[_WIND + r] * sin)
        b[_ANGLE + r] = (across - abs(along)) / (across + abs(along) + _TINY)
        size = along * along + across * across
        b[_AIR + r] = size if along >= _F(0) else -size
    for r in range(_BLOCK):
        x = b[_ANGLE + r]
        x2 = x * x
        even = ((((p0 * x2 + p2) * x2 + p4) * x2 + p6) * x2 + p8) * x2 + p10
        odd = (((p1 * x2 + p3) * x2 + p5) * x2 + p7) * x2 + p9
        b[_AIR + r] = b[_AIR + r] * (even + x * odd) + b[_PER_MPS + r] * b[speeds_row + r]


@compiled
def _load(buffer: Singles, row: int, values: Singles) -> None:
    part = buffer[row:]
    for r in range(len(values)):
        part[r] = values[r]


@compiled
def _add(b: Singles, to_row: int, share: np.float32, values: Singles, row: int, low: int, high: int) -> None:
    """Unsigned indices need no check for a count from the end, so the loop vectorises."""
    for r in range(high - low):
        b[np.uint64(to_row + r)] += share * values[row, np.uint64(low + r)]


@compiled
def roll(
    steps: Floats,
    bend_loss: Floats,
    stretch_run_m: Floats,
    braked_share: Floats,
    passages: Indices,
    brakes: Floats,
    constants: Floats,
    air_polynomial: Singles,
    draws: Singles,
    departures: Singles,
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
    to_v2 = 2 * constants[GRAVITY_MPS2] / 1000
    raw = np.zeros(_BUFFER + _LINE_BYTES // 4, np.float32)
    b = raw[(-raw.ctypes.data % _LINE_BYTES) // 4 :]

    for low in range(0, draws.shape[1], _BLOCK):
        high = min(low + _BLOCK, draws.shape[1])
        _load(b, _V, speed_mps[first, low:high])
        _load(b, _T, time_s[first, low:high])
        _load(b, _REACH, reach_m[low:high])
        _load(b, _RESISTANCE, draws[RESISTANCE_ROW, low:high])
        _load(b, _WIND, draws[WIND_ROW, low:high])
        if len(departures):
            _load(b, _PER_MPS, departures[PER_MPS_ROW, low:high])
            _load(b, _BASIC, draws[RESISTANCE_ROW, low:high])
            _load(b, _ON_TRACK, departures[ON_TRACK_ROW, low:high])
        for p in range(len(passages)):
            if first < passages[p, 1] and last > passages[p, 0]:
                _load(b, _ERRORS + p * _BLOCK, draws[FIRST_ERROR_ROW + p, low:high])
                _load(b, _POWERS + p * _BLOCK, draws[FIRST_POWER_ROW + p, low:high])
        wind_mean, wind_sigma = _F(constants[WIND_MPS]), _F(constants[WIND_SIGMA_MPS])
        for r in range(_BLOCK):
            b[_WIND + r] = wind_mean + wind_sigma * b[_WIND + r]

        for k in range(first, last):
            place, length = _F(steps[PLACE_M, k]), _F(steps[PLACE_M, k + 1] - steps[PLACE_M, k])
            cos, sin = _F(steps[WIND_COS, k]), _F(steps[WIND_SIN, k])
            if len(departures):
                on_track = _F((stretch_run_m[0, k + 1] - stretch_run_m[0, k]) / length)
                for r in range(_BLOCK):
                    b[_RESISTANCE + r] = b[_BASIC + r] * (_F(1) + on_track * b[_ON_TRACK + r])
                for n in range(1, len(stretch_run_m)):
                    run_m = stretch_run_m[n, k + 1] - stretch_run_m[n, k]
                    if run_m > 0:
                        _add(b, _RESISTANCE, _F(run_m / length), departures, FIRST_LOSS_ROW + n - 1, low, high)

            # The last step's air serves to predict this one's midpoint. It is taken afresh at each entry, so
            # that a roll resumed there gives the same figures as one that ran through.
            afresh = k == first
            for p in range(len(passages)):
                afresh = afresh or k == passages[p, 0]
            if afresh:
                _take_air(b, _V, cos, sin, air_polynomial)

            for n in range(len(bend_loss)):
                loss = _F(to_v2 * (bend_loss[n, k + 1] - bend_loss[n, k]))
                if loss > 0:
                    _add(b, _BEND, loss, draws, FIRST_BEND_ROW + n, low, high)

            for p in range(len(passages)):
                out = passages[p, 1]
                share_left = braked_share[p, out] - braked_share[p, k]
                if k < passages[p, 0] or share_left < 1e-9 or set_mps[p] >= RELEASED_MPS:
                    continue
                now = _F((braked_share[p, k + 1] - braked_share[p, k]) / share_left)
                power_left = _F(1000 * to_v2 * brakes[p, ENERGY_HEIGHT_M] * share_left)
                least = _F(1e9 if set_mps[p] <= FULL_POWER_MPS else 0)
                gain_left = _F(to_v2 * (steps[DROP_MM, out] - steps[DROP_MM, k]))
                drag_left = _F(to_v2 * (steps[PLACE_M, out] - steps[PLACE_M, k]))
                half_bend_left = _F(to_v2 * (steps[BEND_LOSS, out] - steps[BEND_LOSS, k]) / 2)
                aim, sigma, errors = _F(set_mps[p]), _F(brakes[p, EXIT_SIGMA_MPS]), b[_ERRORS + p * _BLOCK :]
                # What is to spare drifts, as other positions act. The last step's drift carries it to the midpoint.
                foreseen, powers = b[_SPARE + p * _BLOCK :], b[_POWERS + p * _BLOCK :]
                onward = _F(0 if afresh else min(0.5 * length / (place - steps[PLACE_M, k - 1] + 1e-9), 1.0))
                for r in range(_BLOCK):
                    v2 = b[_V + r] * b[_V + r]
                    target = max(aim + sigma * errors[r], _F(0))
                    losses = drag_left * (b[_RESISTANCE + r] + b[_AIR + r]) + half_bend_left * (v2 + target * target)
                    spare = v2 + gain_left - losses - b[_PROMISED + r] - target * target
                    taken = min(max(spare + onward * (spare - foreseen[r]), least), power_left * powers[r])
                    foreseen[r] = spare - now * taken
                    b[_PROMISED + r] += taken
                    b[_BRAKE + r] += now * taken

            gain, drag = _F(to_v2 * (steps[DROP_MM, k + 1] - steps[DROP_MM, k])), _F(to_v2) * length
            floor = _F((constants[HUMPING_MPS] if k < constants[PUSHED_UNTIL] else steps[HAULED_MPS, k]) ** 2)
            pistons, held = (
                _F(to_v2 * (steps[PISTONS_MM, k + 1] - steps[PISTONS_MM, k])),
                _F(steps[PISTONS_MPS, k] ** 2),
            )
            if pistons > 0:
                for r in range(_BLOCK):
                    v2 = b[_V + r] * b[_V + r]
                    over = v2 + gain - drag * (b[_RESISTANCE + r] + b[_AIR + r]) - b[_BEND + r] * v2 - held
                    b[_BRAKE + r] += min(max(over - b[_BRAKE + r], _F(_IDLE_SHARE) * pistons), pistons)
            # Several loops, since one would be too long a chain for the processor to overlap.
            for r in range(_BLOCK):
                v2, bend = b[_V + r] * b[_V + r], b[_BEND + r]
                steady = gain - drag * b[_RESISTANCE + r] - b[_BRAKE + r]
                middle_v2 = max(v2 + _F(0.5) * (steady - drag * b[_AIR + r] - bend * v2), floor)
                b[_MIDDLE + r] = np.sqrt(middle_v2)
                b[_BRAKE + r] = steady - bend * middle_v2
            _take_air(b, _MIDDLE, cos, sin, air_polynomial)
            speeds, times = speed_mps[k + 1, low:high], time_s[k + 1, low:high]
            for r in range(len(speeds)):
                v, reach = b[_V + r], b[_REACH + r]
                change = b[_BRAKE + r] - drag * b[_AIR + r]
                end = np.sqrt(max(v * v + change, floor)) if v > _F(0) else _F(0)
                # At constant acceleration, over the whole step or up to the stop.
                half_s = (length if end > _F(0) else length * v) / (v + end if end > _F(0) else abs(change) + _TINY)
                b[_V + r] = speeds[r] = end
                b[_T + r] = times[r] = b[_T + r] + _F(2) * half_s
                b[_REACH + r] = place + half_s * (v + end) if v > _F(0) else reach
                b[_BEND + r] = b[_BRAKE + r] = b[_PROMISED + r] = _F(0)
        reached_m = reach_m[low:high]
        for r in range(len(reached_m)):
            reached_m[r] = b[_REACH + r]
