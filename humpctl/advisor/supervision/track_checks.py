"""Checks the cuts still to come against their tracks and their plans.

That takes a pass over the whole train, so it is made only when a plan or a track has changed. Its findings are kept.
"""

from collections.abc import Iterator
from datetime import datetime

from humpctl.advisor.state.alarm_condition import AlarmCondition, AlarmKind
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.fencing import Guard
from humpctl.advisor.state.phase import ON_THE_HUMP, WAITING
from humpctl.advisor.state.track import Track
from humpctl.advisor.state.yard_state import YardState
from humpctl.messages.outputs import TrackStatus

_UNGUARDED = Guard()


class TrackChecks:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._of_cuts: dict[CutState, list[AlarmCondition]] = {}
        self._of_tracks: list[AlarmCondition] = []

    def conditions(self) -> Iterator[AlarmCondition]:
        for cut, conditions in self._of_cuts.items():
            if cut.phase in WAITING or cut.phase in ON_THE_HUMP:
                yield from conditions
        yield from self._of_tracks

    def check(self, most_waiting: int | None) -> None:
        """A track's room matters only for the train at the crest, as it may be trimmed or emptied before the next."""
        state, first, room_m = self._state, self._state.at_crest(), dict[str, float]()
        cuts = list(state.on_the_way(most_waiting))
        further = set(state.waiting()).difference(cuts) if self._of_cuts and most_waiting else set()
        self._of_cuts = {cut: conditions for cut, conditions in self._of_cuts.items() if cut in further}
        state.hazards.without_room &= further
        for cut in [cut for cut in cuts if cut.track_known]:
            name, track, length_m = cut.route.track, state.tracks[cut.route.track], cut.consist.length_m
            conditions = list(_of_plan(cut, track))
            if cut.train is first and track.known:
                if name not in room_m:
                    room_m[name] = track.mean_free_length_m()
                if not (cut.plan.push.procedure.fits if cut.plan.push else room_m[name] >= length_m):
                    state.hazards.without_room.add(cut)
                    what = (
                        f"is {length_m:.0f} m long, and track {name} will have {max(room_m[name], 0):.0f} m free. "
                        "Make room and report it, or correct the list."
                    )
                    conditions.append(AlarmCondition.of_cut("track_full", "critical", cut, what))
                room_m[name] -= length_m
            if conditions:
                self._of_cuts[cut] = conditions
        self._of_tracks = list(_of_tracks(state))


def track_statuses(tracks: dict[str, Track], told: dict[str, Guard], ts: datetime) -> list[TrackStatus]:
    """For the tracks whose guards differ from those in `told`, which takes the new ones."""
    statuses = []
    for name, track in tracks.items():
        if (guard := track.guard) is not told.get(name) and guard != told.get(name, _UNGUARDED):
            fields, fenced = guard.model_dump(exclude={"restricted"}), guard.skate_m is not None
            statuses.append(
                TrackStatus(ts=ts, track=name, fenced=fenced, cover_complete=guard.cover_complete, **fields)
            )
        told[name] = guard
    return statuses


def _of_plan(cut: CutState, track: Track) -> Iterator[AlarmCondition]:
    plan = cut.plan
    if plan.push:
        kind: AlarmKind = "no_hump" if cut.consist.has("no_hump") else "push_down"
        yield AlarmCondition.of_cut(kind, "warning", cut, f"{plan.push.why}. Stop before it and push it down.")
    elif plan.modes and (failures := plan.modes.domain.failures):
        what = f"has no safe braking mode: {'; '.join(failures)}. Consider pushing it down."
        yield AlarmCondition.of_cut("no_domain", "warning", cut, what)
    if track.barred:
        what = f"is for track {cut.route.track}, which is closed. Correct the list or stop before it."
        yield AlarmCondition.of_cut("closed_track", "critical", cut, what)
    if cut.discrepancy:
        yield AlarmCondition.of_cut("list_mismatch", "warning", cut, f"{cut.discrepancy}. Check the list.")


def _of_tracks(state: YardState) -> Iterator[AlarmCondition]:
    for name, track in state.tracks.items():
        if track.guard.cover_complete:
            what = f"Track {name} has its cover. After the humping, couple it up and report the fence lifted."
            yield AlarmCondition("cover_complete", name, "warning", what, track=name)
    stale, train = {name for name, track in state.tracks.items() if track.stale}, state.at_crest()
    if names := sorted(stale.intersection(cut.route.track for cut in train.waiting) if stale and train else ()):
        what = (
            f"The free length of track {', '.join(names)} is over {state.model.fill_stale_s / 60:.0f} min old, so "
            "little room is assumed. Report it afresh."
        )
        yield AlarmCondition("stale_input", "tracks", "warning", what, track=names[0] if len(names) == 1 else None)
