"""Goes through the cuts still to come, and foresees for each how it will find its track."""

from dataclasses import dataclass

from humpctl.advisor.cuts import ListedCut, Push
from humpctl.advisor.guards import SKATE_MARGIN_M, Aim, Guard, skate_before_m
from humpctl.advisor.situation import Situation, behind_m
from humpctl.shunting.push_down import FENCE_M, Case, push_down

LEAST_ROOM_M = 50.0
_CLEAR_M = 10.0
_MOST_M = 5000.0


@dataclass(frozen=True)
class Outlook:
    free_length_m: float
    """To the first wagon or skate."""
    aim: Aim
    push: Push | None


def foresee(situation: Situation, most_waiting: int | None = None) -> dict[ListedCut, Outlook]:
    states: dict[str, tuple[float, Guard]] = {}
    outlooks = {}
    for listed in situation.on_the_way(most_waiting):
        name, cut = listed.route.track, listed.cut
        if name not in states:
            states[name] = situation.tracks[name].mean_free_length_m(), situation.tracks[name].guard
        free_m, guard = states[name]
        cramped = guard.skate_m is not None and free_m < max(LEAST_ROOM_M, cut.length_m + _CLEAR_M)
        push = None
        if (cut.has("no_hump") or cramped) and not listed.train.doubt and listed in listed.train.waiting:
            push = plan_push(situation, listed, free_m, guard)
            states[name] = after_push(listed, push, guard, push.procedure.free_length_m - push.procedure.closed_m)
        else:
            states[name] = float(behind_m(listed, free_m)), guard.after_rolling(cut)
        outlooks[listed] = Outlook(situation.room_m(listed, free_m), guard.aim_for(cut), push)
    return outlooks


def plan_push(situation: Situation, listed: ListedCut, free_m: float, guard: Guard) -> Push:
    """`free_m` runs to the first wagon or skate."""
    cut, route, model = listed.cut, listed.route, situation.model
    rest = listed.train.cuts[listed.number - 1 :]
    own_m = [other.cut.length_m for other in rest if other.route is route]
    gathered = guard.skate_m is not None and free_m < guard.skate_m - SKATE_MARGIN_M - 1
    if guard.skate_m is not None and not gathered:
        free_m += FENCE_M * (guard.skate_m > 1) + SKATE_MARGIN_M
    free_m = min(max(free_m, 0.0), route.track_length_m)
    outbound_m, standing_m = model.outbound_length_m or route.track_length_m - FENCE_M, route.track_length_m - free_m
    closes = situation.fill_known(route.track) and standing_m + sum(own_m) >= outbound_m
    case = Case(
        train_wagons=sum(len(other.cut.wagons) for other in rest),
        cut_wagons=len(cut.wagons),
        cut_length_m=cut.length_m,
        approach_m=route.park.to_m,
        free_length_m=free_m,
        fenced=guard.skate_m is not None,
        cover=guard.cover_with(cut),
        closing_group=closes and len(own_m) == 1,
        remaining_m=min(sum(own_m), _MOST_M),
        train_holds_closing_group=closes,
        standing_m=standing_m,
        outbound_m=outbound_m,
        windows_m=(FENCE_M,) * gathered + situation.tracks[route.track].windows_m,
    )
    why = "may not roll free" if cut.has("no_hump") else f"has under {LEAST_ROOM_M:.0f} m of room before the fence"
    return Push(why, push_down(case, model.shunting), case.closing_group)


def after_push(listed: ListedCut, push: Push, guard: Guard, free_m: float) -> tuple[float, Guard]:
    """The room for the next cut and the track's guard, once the cut stands with `free_m` behind it."""
    skate_m = skate_before_m(free_m) if push.procedure.fenced else None
    room_m = free_m if skate_m is None else skate_m - SKATE_MARGIN_M
    return room_m, guard.after_pushing(listed.cut, skate_m, push.closing_group)
