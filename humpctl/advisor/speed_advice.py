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
_SURELY_FREE_M = 1.5
_UNSEEN_S = 10.0  # from coming free to the first section
_NOT_FREE_S = 30.0  # a cut that has not shown by then is still on the crest
_CREEP_MPS = 0.2
_CAUTIOUS_SHARE = 0.6  # of the nominal speed


def advise_speed(situation: Situation, ts: datetime) -> HumpingSpeed | None:
    """For the train at the crest, if there is one."""
    train = situation.at_crest()
    if train is None:
        return None
    if (pushed := situation.pushed) and pushed.train is train:
        reason = f"stopped while cut {pushed.number} is pushed down"
        return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=0, reason=reason, cut=pushed.number, push_down=True)
    places_m = _places_m(train, ts.timestamp())
    speed_mps, reason = _unlisted(situation, train) if train.doubt else _pace(situation, train, places_m)
    cautious_mps = _stepped(_CAUTIOUS_SHARE * situation.yard.nominal_speed_mps)
    if speed_mps > cautious_mps and (caution := _caution(situation, train)):
        speed_mps, reason = cautious_mps, caution
    for listed in train.waiting[:_CUTS_AHEAD] if not train.doubt else ():
        if obstacle := _obstacle(situation, listed) or (listed.push and listed.push.why):
            if (stopping_mps := _stopping_mps(situation, listed, places_m[-1], ts.timestamp())) < speed_mps:
                reason, push = f"stop before cut {listed.number}, which {obstacle}", not _obstacle(situation, listed)
                return HumpingSpeed(
                    ts=ts, train_id=train.id, speed_mps=stopping_mps, reason=reason, cut=listed.number, push_down=push
                )
            break
    return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=speed_mps, reason=reason)


def _places_m(train: Train, now_s: float) -> list[float]:
    """How far the train has gone. Until its next cut is seen, it may be anywhere up to the first section."""
    coming = train.waiting[0]
    if train.schedule.anchored:
        return [train.schedule.pushed_m(now_s)]
    return [coming.place_m + coming.route.sections[0].from_m * third / 3 for third in range(4)]


def _stopping_mps(situation: Situation, listed: ListedCut, place_m: float, now_s: float) -> float:
    """The most from which the train stops with this cut short of the crest, and every cut before it free."""
    train, slowing_mps2 = listed.train, _STOPPING_SHARE * situation.model.acceleration_mps2
    stop_m, coming = listed.place_m - _SHORT_OF_CREST_M, train.waiting[0]
    if coming is listed or _obstacle(situation, listed):  # then nothing is lost by stopping sooner
        return _stepped(math.sqrt(2 * slowing_mps2 * max(stop_m - place_m, 0.0)))
    last_free_m = train.cuts[listed.number - 2].free_m
    speed_mps = math.sqrt(2 * slowing_mps2 * max(max(stop_m, last_free_m + _SURELY_FREE_M) - place_m, 0.0))
    if not train.schedule.anchored:
        # So slowly that the train can still stop once the coming cut has rolled into sight.
        room_m, unseen_mps = max(listed.place_m - coming.free_m, 0.0), slowing_mps2 * _UNSEEN_S
        speed_mps = max(speed_mps, math.sqrt(unseen_mps**2 + 2 * slowing_mps2 * room_m) - unseen_mps, _CREEP_MPS)
    elif now_s > train.schedule.crest_s(coming.free_m, now_s) + _NOT_FREE_S:
        speed_mps = max(speed_mps, _CREEP_MPS)
    return _stepped(speed_mps)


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
    last = [listed for listed in train.cuts[: train.started][-1:] if listed.cap_mps and not listed.unsure]
    coming = last + train.waiting[:_CUTS_AHEAD]
    if model.advise_humping_speed and all(listed.cap_mps for listed in coming):
        caps = [(listed.free_m, listed.cap_mps or 0.0) for listed in coming]
        speed_mps, index = min(speed_now_mps(place_m, caps, model.acceleration_mps2) for place_m in places_m)
        if speed_mps < highest_mps - 1e-7:
            return _stepped(speed_mps), f"cut {coming[index].number} needs room behind the cuts before it"
        speed_mps = highest_mps
    return (highest_mps, "the yard's highest speed") if speed_mps >= highest_mps else (speed_mps, reason)


def _obstacle(situation: Situation, listed: ListedCut) -> str | None:
    """What keeps a cut from its track, whether it rolls or is pushed."""
    if situation.tracks[listed.route.track].closed or situation.tracks[listed.route.track].guard.closing_group:
        return f"is for the closed track {listed.route.track}"
    if listed in situation.without_room:
        return f"has no room on track {listed.route.track}"
    if obstruction := situation.obstructions.barring(listed.route):
        return f"has its way barred: {obstruction.what}"
    for one in situation.obstructions.values():
        # The cuts that are braked behind it will stand further up, in everyone's way.
        if any(section.is_switch and one.place_m < section.to_m for section in one.route.sections):
            return f"must wait: {one.what} in the switches"
    return "cannot be braked enough" if situation.lacks_braking(listed) and not (listed.waived or listed.push) else None


def _stepped(speed_mps: float) -> float:
    """Down to a figure that a driver can hold."""
    return round(STEP_MPS * int(speed_mps / STEP_MPS + 1e-6), 2)
