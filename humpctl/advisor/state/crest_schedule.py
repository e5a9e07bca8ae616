"""When each cut of a pushed train passes the crest."""

import math
from dataclasses import dataclass

from humpctl.advisor.state import tuning


@dataclass(frozen=True)
class _Leg:
    """The train moves at one speed, from this time and place until the next leg."""

    from_s: float
    from_m: float
    speed_mps: float


class Schedule:
    """Integrates the reported humping speed, and corrects the sum by each cut that is seen.

    Places count from the moment the train's first axle is on the crest.
    """

    def __init__(self, usual_speed_mps: float) -> None:
        self.speed_mps = usual_speed_mps
        """The last speed at which the train moved."""
        self.anchored = False
        """A cut has been seen. Before that only the gaps between cuts are known."""
        self._legs: list[_Leg] = []
        self._shift_m = 0.0
        self._before_anchor = (0.0, False)

    @property
    def reported(self) -> bool:
        return bool(self._legs)

    @property
    def moving(self) -> bool:
        return self.reported and self._legs[-1].speed_mps >= tuning.SLOWEST_PUSH_MPS

    @property
    def current_mps(self) -> float:
        return self.speed_mps if self.moving else 0.0

    def standing_s(self, now_s: float) -> float:
        """How long the train has stood quite still; infinite if it has never been reported."""
        if not self._legs:
            return math.inf
        return 0.0 if self._legs[-1].speed_mps else now_s - self._legs[-1].from_s

    def pushed_since_m(self, since_s: float, now_s: float) -> float:
        return self.pushed_m(now_s) - self.pushed_m(max(since_s, self._legs[0].from_s)) if self._legs else 0.0

    def forget(self) -> None:
        """The cut from which its movement was inferred has turned out to be none."""
        self._legs, self._shift_m, self.anchored = [], 0.0, False

    def set_speed(self, unix_s: float, speed_mps: float) -> None:
        if speed_mps >= tuning.SLOWEST_PUSH_MPS:
            self.speed_mps = speed_mps
        if not self._legs or speed_mps != self._legs[-1].speed_mps:
            self._legs = [*self._legs[-200:], _Leg(unix_s, self.pushed_m(unix_s) - self._shift_m, speed_mps)]

    def pushed_m(self, unix_s: float) -> float:
        if not self._legs:
            return self._shift_m
        leg = next((leg for leg in reversed(self._legs) if leg.from_s <= unix_s), self._legs[0])
        return self._shift_m + leg.from_m + leg.speed_mps * (unix_s - leg.from_s)

    def crest_s(self, place_m: float, now_s: float) -> float:
        """When a place in the train gets to the crest. A standing train is taken to move off now."""
        to_go_m = place_m - self.pushed_m(now_s)
        if to_go_m < 0:
            for leg in reversed(self._legs):
                if leg.speed_mps > 0 and leg.from_m + self._shift_m <= place_m:
                    return leg.from_s + (place_m - self._shift_m - leg.from_m) / leg.speed_mps
        return now_s + to_go_m / self.speed_mps

    def speed_at_mps(self, place_m: float, now_s: float) -> float:
        """The speed at which a place in the train got to the crest, or the latest if it has not."""
        if not self.anchored:
            return self.speed_mps
        passed_m = min(place_m, self.pushed_m(now_s)) - self._shift_m
        legs = (
            leg for leg in reversed(self._legs) if leg.speed_mps >= tuning.SLOWEST_PUSH_MPS and leg.from_m <= passed_m
        )
        return next((leg.speed_mps for leg in legs), self.speed_mps)

    def anchor(self, place_m: float, crest_s: float) -> None:
        if not self._legs:
            self.set_speed(crest_s, self.speed_mps)
        self._before_anchor = self._shift_m, self.anchored
        error_m = place_m - self.pushed_m(crest_s)
        self._shift_m += error_m * (tuning.TRUST_IN_ONE_CUT if self.anchored and abs(error_m) < tuning.LOST_M else 1)
        self.anchored = True

    def take_back_anchor(self) -> None:
        self._shift_m, self.anchored = self._before_anchor

    def lose(self, place_m: float, now_s: float) -> None:
        """The train is somewhere near this place, until its next cut is seen."""
        self._shift_m += place_m - self.pushed_m(now_s)
        self.anchored = False
