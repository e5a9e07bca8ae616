"""When advice is due, and its message, with every doubt about it spelled out."""

from datetime import datetime

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.choice import pick
from humpctl.advisor.cuts import Announcement, Passage, RollingCut
from humpctl.advisor.decision import Decision, aim, from_tables, without_tables
from humpctl.advisor.situation import Situation
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Advice, Quality, Stage
from humpctl.modes.domain import slice_after
from humpctl.physics.kernel import FULL_POWER_MPS
from humpctl.physics.readings import greatest, mean

_VALID_MARGIN_S = 5.0
_VALID_BEFORE_FIRST_CUT_S = 120.0  # nothing tells how far the train is from the crest
_SLOWEST_MPS = 0.05  # 0 would mean full power
_LIKELY = 0.95
_SEVERE = 0.5
_SURELY_OVER_MPS = 0.2
_FRESH_S = 1.0


def advise(situation: Situation, alarms: Alarms, cut: RollingCut, stage: Stage, ts: datetime) -> Advice:
    """For the next position on the cut's way. The cut's mode takes the result."""
    listed, index, now_s = cut.listed, cut.advised, ts.timestamp()
    position = listed.route.positions[index]
    decision = _decide(situation, cut, stage, now_s)
    listed.mode = decision.mode
    is_park = position is listed.route.park
    doubts = _doubts(situation, cut, stage)
    quality: Quality = "degraded" if doubts else "normal"
    if listed.unsure:
        why = listed.train.doubt or "it is not as listed"
        quality, doubts = "fallback", [f"braked for the worse case, since {why}", *doubts]
    elif listed.modes is None and not is_park:
        quality, doubts = "fallback", ["its tables are not ready", *doubts]
    if stage == "entry":
        _warn_of_overspeed(alarms, cut, decision, is_park, ts)
        cut.partners = {}
        _note_passage(cut, decision)
    else:
        cut.announced = Announcement(index, cut.approaching, min(decision.mode[index], decision.max_mps))
    bias_mps = 0.0 if decision.braking == "none" else situation.learning.bias_mps(position)

    def corrected(speed_mps: float) -> float:
        return speed_mps and round(max(speed_mps - bias_mps, _SLOWEST_MPS), 2)

    listed.told[position.id] = Advice(
        ts=ts,
        train_id=listed.train.id,
        cut=listed.number,
        position=position.id,
        track=listed.route.track,
        stage=stage,
        exit_speed_mps=corrected(decision.exit_speed_mps),
        min_mps=corrected(decision.min_mps),
        max_mps=corrected(decision.max_mps),
        braking=decision.braking,
        quality=quality,
        reason="; ".join([decision.reason, *doubts]),
        valid_until=timestamp(_valid_until_s(cut, now_s)),
        risks=decision.risks,
    )
    return listed.told[position.id]


def has_left(cut: RollingCut, ts: datetime) -> bool:
    """Whether advice for its next position would come too late, because the news of the cut did."""
    if not cut.started or (cut.estimate.seen and ts.timestamp() - cut.estimate.seen[-1][1] < _FRESH_S):
        return False
    return _leave_s(cut) < ts.timestamp()


def to_announce(cuts: list[RollingCut], only_approaching: bool = False) -> list[RollingCut]:
    """A cut gets planned advice when it becomes a position's next, and again on its approach section."""
    due = []
    taken: set[str] = set()
    for cut in cuts:
        course, index = cut.estimate.course, cut.advised
        positions = course.route.positions
        if index < len(positions) and (cut.started or (cut.listed.train.schedule.moving and not cut.listed.push)):
            approaching = cut.approaching
            is_next = positions[index].id not in taken and (index == 0 or cut.passed(course.exit_node(index - 1)))
            last = cut.announced
            told = last is not None and last.position == index and last.approaching >= approaching
            known = index == 0 or not cut.listed.guessed
            if (approaching or (is_next and known and not only_approaching)) and not told:
                due.append(cut)
        taken.update(p.id for n, p in enumerate(positions) if not cut.passed(course.exit_node(n)))
    return due


def _decide(situation: Situation, cut: RollingCut, stage: Stage, now_s: float) -> Decision:
    listed, index = cut.listed, cut.advised
    before = listed.mode[:index]
    if index == len(listed.route.positions) - 1:
        if cut.approaching:
            cut.estimate.forget_drag()
        switch_to_come = any(section.is_switch for section in listed.route.sections[max(cut.entered_sections - 1, 0) :])
        return aim(cut, situation.trial(cut), situation.neighbours(listed, now_s) if switch_to_come else [])
    if listed.modes is None or situation.to_brake_for(cut):
        trial = situation.trial(cut)
        return without_tables(cut, trial, slice_after(trial, before), situation.neighbours(listed, now_s))
    live, tabled = cut.live if cut.live and cut.live.before == before else None, listed.modes.domain.slice_near(before)
    if stage == "planned" and not cut.approaching:
        live = tabled
    elif live is None or cut.estimate.surprised:
        live = cut.live = slice_after(situation.trial(cut), before, tabled, aimed=False)
    return from_tables(cut, listed.modes, live, pick(situation, cut, listed.modes, live, now_s, stage == "entry"))


def _doubts(situation: Situation, cut: RollingCut, stage: Stage) -> list[str]:
    listed, track = cut.listed, situation.tracks[cut.listed.route.track]
    course = cut.estimate.course
    entry = course.entry_node(cut.advised)
    entry_seen = any(course.edges[edge].node == entry for edge in cut.seen_edges)
    route, circuits, powers = listed.route, situation.tracker.circuits, situation.found_powers
    position = route.positions[cut.advised]
    before = [s.id for n, s in enumerate(route.sections) if s.from_m < position.to_m and n not in cut.entered_s]
    faulty = [name for name in before if circuits[name].fault]
    obstruction = situation.obstructions.ahead_of(cut, situation.tracker.cuts)
    weak = [other.id for other in route.positions if other.id in powers]
    checks = [
        (obstruction is not None, f"its way is barred: {obstruction and obstruction.what}"),
        (bool(faulty), f"section {', '.join(faulty)} is faulty"),
        (bool(weak), f"{' and '.join(weak)} is weak"),
        (situation.power_fractions.get(position.id) == 0, f"{position.id} is switched out"),
        (situation.stream_doubt is not None, situation.stream_doubt or ""),
        (listed.cut.has("no_hump"), "it holds a wagon that may not roll free"),
        (listed.was_to_be_pushed and not listed.cut.has("no_hump"), "it was to be pushed down"),
        (track.closed or track.guard.closing_group, f"track {listed.route.track} is closed"),
        (listed.misrouted, f"misrouted: listed for track {listed.cut.track}"),
        (listed.modes is not None and not listed.modes.domain.exists, "it has no safe braking mode"),
        (stage == "entry" and not entry_seen, "its entry was not seen"),
        (cut.estimate.surprised or cut.estimate.dragging, "it is not rolling as expected"),
        (not track.reported, f"no free length for track {listed.route.track}, so little room is assumed"),
        (track.stale, f"the free length of track {listed.route.track} is stale, so little room is assumed"),
        (situation.weather is None, "no weather report"),
        (situation.weather_stale, "the weather report is stale"),
        (not listed.train.speed_reported, "no humping speed reported"),
    ]
    return [text for applies, text in checks if applies]


def _warn_of_overspeed(alarms: Alarms, cut: RollingCut, decision: Decision, is_park: bool, ts: datetime) -> None:
    listed, estimate = cut.listed, cut.estimate
    position = listed.route.positions[cut.advised]
    entry_mps = estimate.mean_speed_mps(estimate.course.entry_node(cut.advised), listed.mode)
    too_fast = decision.risks.coupling_overspeed if cut.aim == "usual" else decision.risks.coupling_severe
    if is_park and decision.exit_speed_mps == FULL_POWER_MPS:
        what = f"has no room on track {listed.route.track}, and is stopped on the retarder. Make room, then resume."
        alarms.raise_for_cut(ts, "no_room", "critical", listed, what, position.sections[0])
    elif is_park and (too_fast > _LIKELY or (cut.aim == "usual" and decision.risks.coupling_severe > _SEVERE)):
        what = f"is likely to couple too fast on track {listed.route.track}. Keep staff clear, then inspect it."
        alarms.raise_for_cut(ts, "overspeed", "critical", listed, what, position.sections[0])
    elif entry_mps > position.highest_entry_mps + _SURELY_OVER_MPS:
        what = (
            f"entered {position.id} at {entry_mps:.1f} m/s, above its {position.highest_entry_mps:g} m/s. "
            "Check the braking before it."
        )
        alarms.raise_for_cut(ts, "overspeed", "warning", listed, what, position.sections[0])


def _note_passage(cut: RollingCut, decision: Decision) -> None:
    """For judging the position by the exit speed. A cut that lies in two positions at once cannot tell."""
    index, estimate, course, reach = cut.advised, cut.estimate, cut.estimate.course, decision.reach
    entry, out = course.entry_node(index), course.exit_node(index)
    passages = course.ground.passages
    alone = not any(
        other != index and into < out and entry < end for other, (into, end) in enumerate(passages.tolist())
    )
    if reach and alone and estimate.series.start == entry and decision.braking != "none" and not cut.listed.unsure:
        exit_mps = min(max(decision.exit_speed_mps, reach.mean_full_mps), reach.mean_free_mps)
        exit_s = estimate.origin_s + mean(estimate.series.roll(cut.listed.mode, out).time_s[out])
        cut.passages[index] = Passage(reach.mean_free_mps, exit_mps, estimate.seen[-1][1], exit_s)


def _leave_s(cut: RollingCut) -> float:
    """When the cut has surely left the position."""
    estimate = cut.estimate
    node = max(estimate.course.exit_node(cut.advised), estimate.series.start)
    return estimate.origin_s + greatest(estimate.series.roll(cut.listed.mode, node).time_s[node])


def _valid_until_s(cut: RollingCut, now_s: float) -> float:
    timed = cut.listed.train.schedule.anchored or cut.seen_edges
    return max(_leave_s(cut), now_s) + (_VALID_MARGIN_S if timed else _VALID_BEFORE_FIRST_CUT_S)
