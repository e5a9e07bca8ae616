"""Readies a run for the cut that comes over the crest next, listed or not."""

from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.cut_length import doubted_restriction, stand_in
from humpctl.advisor.tracking.runs import new_run
from humpctl.advisor.tracking.train_queue import NO_LIST

UNLISTED = "unlisted"


def ready_next_cut(state: YardState, now_s: float, needed: bool = False) -> None:
    """Makes sure that the one unstarted run is that of the next cut to come, and that its time is current."""
    runs = state.runs
    first = next((train for train in state.trains if train.finished_s is None or train.waiting), None)
    if first and first.doubt and not first.waiting:
        _add_stand_in(state, first)
    cut = next(state.waiting(), None)
    while runs and not runs[-1].started and (runs[-1].cut is not cut or _outdated(runs[-1].cut)):
        if (displaced := runs.pop().cut).phase is Phase.AT_CREST:
            displaced.move_to(Phase.LISTED)
    if cut is None or not (cut.braking.mode or needed or cut.train.schedule.moving):
        return  # its tables will probably come before it does
    if not runs or runs[-1].cut is not cut:
        if _outdated(cut):
            cut.replace_by(stand_in(cut.route.track, restriction=doubted_restriction(cut.train)))
            cut.intend(())
        runs.append(new_run(state, cut))
    if cut.phase is Phase.LISTED:
        cut.move_to(Phase.AT_CREST)
    speed_mps = cut.train.release_speed_mps(cut, now_s)
    free_s = now_s if cut.train.doubt else cut.train.schedule.crest_s(cut.free_m, now_s)
    runs[-1].estimate.origin_s = free_s - (cut.free_m - cut.place_m) / speed_mps


def ready_unlisted_cut(state: YardState, section: str, now_s: float) -> bool:
    """For an edge near the crest when no listed cut is left to have made it. Returns whether that is so."""
    near_crest = state.circuits[section].index < tuning.STARTING_SECTIONS
    if not near_crest or any(not run.started or run.provisional for run in state.runs):
        return False
    train = next((train for train in state.trains if train.started or train.doubt), None)
    if train is None:
        train = Train(UNLISTED, Schedule(state.usual_speed_mps), doubt=NO_LIST, finished_s=now_s)
        state.trains.insert(0, train)
    train.doubt = train.doubt or "it has more cuts than are listed"
    train.schedule.anchored = False
    train.finished_s = train.finished_s and now_s
    _add_stand_in(state, train)
    ready_next_cut(state, now_s, needed=True)
    return True


def _add_stand_in(state: YardState, train: Train) -> None:
    route = next(iter(state.yard.routes.values()))
    place_m = train.cuts[-1].place_m + train.cuts[-1].consist.length_m if train.cuts else 0.0
    train.cuts.append(CutState(train, len(train.cuts) + 1, stand_in(route.track), route, place_m))


def _outdated(cut: CutState) -> bool:
    """It is still as listed, though the list is in doubt."""
    return cut.train.doubt is not None and cut.track_known
