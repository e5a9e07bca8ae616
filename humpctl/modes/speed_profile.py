"""A train's humping speeds, cut by cut, within what the locomotive can do.

Each cut has a cap: the most to push at from the moment the cut before it comes free until it does itself. The
locomotive slows in time for a lower cap, and gathers speed after one as fast as it can.
"""

from collections.abc import Sequence

import numpy as np

from humpctl.physics.arrays import Floats

_SAMPLES = (np.arange(8) + 0.5) / 8


def releases(places_m: Floats, caps_mps: Floats, start_mps: float, acceleration_mps2: float) -> tuple[Floats, Floats]:
    """When, after the first, and how fast each cut comes free. `places_m` is how far the train has gone by then."""
    gaps_m = np.maximum(np.diff(places_m), 0)
    gains_v2 = 2 * acceleration_mps2 * gaps_m
    v2 = np.minimum(caps_mps, np.append(caps_mps[1:], np.inf)) ** 2
    v2[0] = min(v2[0], start_mps**2)
    # No speed may be more than can be gained since an earlier cut's, or lost before a later one's.
    gained_v2 = np.append(0.0, gains_v2).cumsum()
    v2 = gained_v2 + np.minimum.accumulate(v2 - gained_v2)
    v2 = np.minimum.accumulate((v2 + gained_v2)[::-1])[::-1] - gained_v2
    rising_v2 = v2[:-1, None] + gains_v2[:, None] * _SAMPLES
    falling_v2 = v2[1:, None] + gains_v2[:, None] * (1 - _SAMPLES)
    along_mps = np.minimum(np.sqrt(np.minimum(rising_v2, falling_v2)), caps_mps[1:, None])
    return np.cumsum(np.append(0.0, gaps_m * (1 / along_mps).mean(axis=1))), np.sqrt(v2)


def speed_now_mps(pushed_m: float, cuts: Sequence[tuple[float, float]], acceleration_mps2: float) -> tuple[float, int]:
    """The speed to push at, and the index of the cut that sets it. `cuts` holds each one's place and cap."""
    speed_mps, binding, from_m = np.inf, 0, -np.inf
    for index, (place_m, cap_mps) in enumerate(cuts):
        if place_m > pushed_m or index == len(cuts) - 1:
            allowed_mps = (cap_mps**2 + 2 * acceleration_mps2 * max(from_m - pushed_m, 0)) ** 0.5
            if allowed_mps < speed_mps:
                speed_mps, binding = allowed_mps, index
        from_m = place_m
    return float(speed_mps), binding
