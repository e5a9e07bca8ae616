"""The humping speed to advise now: the plan's pace, or a stop before a cut that must not roll."""

import math
from datetime import datetime

from humpctl.advisor.cuts import ListedCut, Train
from humpctl.advisor.pace import speed_now_mps
from humpctl.advisor.situation import Situation
from humpctl.messages.outputs import HumpingSpeed

STEP_MPS = 0.1
_CUTS_AHEAD = 8
_SHORT_OF_CREST_M = 4.0
_STOPPING_SHARE = 0.7  # of the locomotive's braking, which leaves time to react


def advise_speed(situation: Situation, ts: datetime) -> HumpingSpeed | None:
    """For the train at the crest, if there is one."""
    train = next((train for train in situation.trains if train.finished_s is None and train.waiting), None)
    if train is None:
        return None
    places_m = [train.schedule.pushed_m(ts.timestamp())]
    if not train.schedule.anchored:  # until its first cut is seen, the train may be anywhere up to there
        places_m = [train.cuts[0].route.sections[0].from_m * third / 3 for third in range(4)]
    speed_mps, reason = _pace(situation, train, places_m)
    for listed in train.waiting[:_CUTS_AHEAD]:
        if obstacle := _obstacle(situation, listed):
            room_m = max(listed.place_m - _SHORT_OF_CREST_M - places_m[-1], 0.0)
            stopping_mps = _stepped(math.sqrt(2 * _STOPPING_SHARE * situation.model.acceleration_mps2 * room_m))
            if stopping_mps < speed_mps:
                speed_mps, reason = stopping_mps, f"stop before cut {listed.number}, which {obstacle}"
            break
    return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=speed_mps, reason=reason)


def _pace(situation: Situation, train: Train, places_m: list[float]) -> tuple[float, str]:
    model, highest_mps = situation.model, situation.yard.highest_speed_mps
    speed_mps, reason = train.schedule.speed_mps, "the speed that the plan is made for"
    coming = train.cuts[max(train.started - 1, 0) : train.started + _CUTS_AHEAD]
    if model.advise_humping_speed and all(listed.cap_mps for listed in coming):
        caps = [(listed.free_m, listed.cap_mps or 0.0) for listed in coming]
        speed_mps, index = min(speed_now_mps(place_m, caps, model.acceleration_mps2) for place_m in places_m)
        if speed_mps < highest_mps - 1e-7:
            return _stepped(speed_mps), f"cut {coming[index].number} needs room behind the cuts before it"
        speed_mps = highest_mps
    return (highest_mps, "the yard's highest speed") if speed_mps >= highest_mps else (speed_mps, reason)


def _obstacle(situation: Situation, listed: ListedCut) -> str | None:
    if listed.cut.has("no_hump"):
        return "may not roll free"
    return f"is for the closed track {listed.route.track}" if situation.tracks[listed.route.track].closed else None


def _stepped(speed_mps: float) -> float:
    """Down to a figure that a driver can hold."""
    return round(STEP_MPS * int(speed_mps / STEP_MPS + 1e-6), 2)
