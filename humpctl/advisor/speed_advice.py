"""The humping speed to advise now: the plan's pace, less while something is amiss, or a stop before a cut that must
not roll."""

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
_CAUTIOUS_SHARE = 0.6  # of the nominal speed


def advise_speed(situation: Situation, ts: datetime) -> HumpingSpeed | None:
    """For the train at the crest, if there is one."""
    train = situation.at_crest()
    if train is None:
        return None
    speed_mps, reason = _unlisted(situation, train) if train.doubt else _listed(situation, train, ts.timestamp())
    cautious_mps = _stepped(_CAUTIOUS_SHARE * situation.yard.nominal_speed_mps)
    if speed_mps > cautious_mps and (caution := _caution(situation, train)):
        speed_mps, reason = cautious_mps, caution
    return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=speed_mps, reason=reason)


def _listed(situation: Situation, train: Train, now_s: float) -> tuple[float, str]:
    places_m = [train.schedule.pushed_m(now_s)]
    if not train.schedule.anchored:  # until its next cut is seen, the train may be anywhere up to there
        coming = train.waiting[0]
        places_m = [coming.place_m + coming.route.sections[0].from_m * third / 3 for third in range(4)]
    speed_mps, reason = _pace(situation, train, places_m)
    for listed in train.waiting[:_CUTS_AHEAD]:
        if obstacle := _obstacle(situation, listed):
            room_m = max(listed.place_m - _SHORT_OF_CREST_M - places_m[-1], 0.0)
            stopping_mps = _stepped(math.sqrt(2 * _STOPPING_SHARE * situation.model.acceleration_mps2 * room_m))
            if stopping_mps < speed_mps:
                speed_mps, reason = stopping_mps, f"stop before cut {listed.number}, which {obstacle}"
            break
    return speed_mps, reason


def _unlisted(situation: Situation, train: Train) -> tuple[float, str]:
    """Any cut may be the one that must not roll."""
    if obstruction := next(iter(situation.obstructions.values()), None):
        return 0.0, f"stop: {obstruction.what}, and the next cut's way is not known"
    cuts = train.as_listed.cuts if train.as_listed else ()
    if any(cut.has("no_hump") or situation.tracks[cut.track].closed for cut in cuts):
        return 0.0, "stop: the list is in doubt, and has a cut that must not roll"
    return situation.yard.highest_speed_mps, ""


def _caution(situation: Situation, train: Train) -> str | None:
    if train.doubt:
        return f"slow, since {train.doubt}"
    if situation.closing:
        return f"slow, since cut {min(listed.number for listed in situation.closing)} is close behind another"
    return None


def _pace(situation: Situation, train: Train, places_m: list[float]) -> tuple[float, str]:
    model, highest_mps = situation.model, situation.yard.highest_speed_mps
    speed_mps, reason = train.schedule.speed_mps, "the speed that the plan is made for"
    coming = [c for c in train.cuts[max(train.started - 1, 0) : train.started + _CUTS_AHEAD] if not c.unsure]
    if model.advise_humping_speed and coming and all(listed.cap_mps for listed in coming):
        caps = [(listed.free_m, listed.cap_mps or 0.0) for listed in coming]
        speed_mps, index = min(speed_now_mps(place_m, caps, model.acceleration_mps2) for place_m in places_m)
        if speed_mps < highest_mps - 1e-7:
            return _stepped(speed_mps), f"cut {coming[index].number} needs room behind the cuts before it"
        speed_mps = highest_mps
    return (highest_mps, "the yard's highest speed") if speed_mps >= highest_mps else (speed_mps, reason)


def _obstacle(situation: Situation, listed: ListedCut) -> str | None:
    if listed.cut.has("no_hump"):
        return "may not roll free"
    if situation.tracks[listed.route.track].closed:
        return f"is for the closed track {listed.route.track}"
    if listed in situation.without_room:
        return f"has no room on track {listed.route.track}"
    if obstruction := situation.obstructions.barring(listed.route):
        return f"has its way barred: {obstruction.what}"
    return "cannot be braked enough" if situation.lacks_braking(listed) and not listed.waived else None


def _stepped(speed_mps: float) -> float:
    """Down to a figure that a driver can hold."""
    return round(STEP_MPS * int(speed_mps / STEP_MPS + 1e-6), 2)
