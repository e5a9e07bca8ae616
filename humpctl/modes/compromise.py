"""The speed at a last position that lies before switches.

A slow exit keeps the coupling limits, and a fast one keeps the cut from stalling in the switches and from being caught
up. For most cuts no speed does all that for certain, so they are weighed.
"""

from collections.abc import Callable

from humpctl.modes.bounds import PositionBounds
from humpctl.modes.trial import Trial
from humpctl.physics.series import Mode

# Weights, in misrouted wagons. They are assumed.
_OVERSPEED, _SEVERE_COUPLING, _STALL = 0.3, 1.0, 1.0
_WINDOW_PER_M = 1e-4
_STEPS_MPS = (0.15, 0.35, 0.6, 0.9, 1.3, 1.8, 2.4)  # from the coupling limit, either way


def compromise_mps(
    trial: Trial, bounds: PositionBounds, limit_mps: float, others_cost: Callable[[Mode], float] = lambda _: 0.0
) -> float:
    """`limit_mps` is the highest speed that keeps the coupling limits. It goes from there for as long as that pays."""
    allowed_share = trial.limits.allowed / trial.limits.replicas

    def cost(speed_mps: float) -> float:
        outcome = trial.outcome(mode := bounds.released_after(speed_mps))
        too_fast = _OVERSPEED * max(outcome.coupling_overspeed - allowed_share, 0.0)
        too_fast += _SEVERE_COUPLING * outcome.coupling_severe
        return too_fast + _STALL * outcome.stall + _WINDOW_PER_M * outcome.window_m + others_cost(mode)

    at_limit = best = cost(limit_mps), limit_mps
    for way in (1, -1):
        last = at_limit[0]
        for step_mps in _STEPS_MPS:
            speed_mps = min(max(limit_mps + way * step_mps, bounds.reach.full_mps), bounds.reach.free_mps)
            # Where it is sure to stall, the cost is level until the speed is high enough.
            if (found := cost(speed_mps)) >= last and (way < 0 or found < _STALL):
                break
            last, best = found, min(best, (found, speed_mps))
    return best[1]
