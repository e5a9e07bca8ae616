"""Every hold in force, read from the state. Each names its cause and what releases it, and age releases none."""

from collections.abc import Iterator

from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.hold import Stop
from humpctl.advisor.state.hump import Hump
from humpctl.advisor.state.obstruction import Obstruction, may_stand_foul
from humpctl.advisor.state.track import Track
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.supervision.spares import with_spares
from humpctl.messages.outputs import Hold, HoldKind

_RELEASES: dict[HoldKind, str] = {
    "blind": "It ends when a track circuit reports, or with a resume that names it.",
    "shunting": "It ends when the engine is back over the crest and no shunting is signalled, or with a resume.",
    "stall": "Clear the way, then resume. It also ends if the cut rolls on, or an engine runs through.",
    "fouling": "It ends when the cut is seen to roll on. Otherwise it becomes a stall.",
    "wind": "It ends once the wind has been less for 3 minutes, or with a resume that names it.",
    "crossing": "It ends when the other crest's way is clear, or its list is put right.",
    "roll_back": "Secure the wagons, then resume.",
    "section_fault": "It ends when the section clears, or with a resume once it has been seen to be clear.",
    "switch_fault": "It ends when the switch is detected, or with a resume that names it once it has been secured.",
    "closed_track": "Open the track, reroute the cut, or correct the list.",
    "track_full": "Make room and report the free length, reroute the cut, or correct the list.",
    "no_braking": "Restore the retarder's power, push the cut down, or resume to let it roll.",
    "push_down": "Push the cut down to its track.",
    "list_mismatch": "Send the right list, or re-sync the next cut.",
}


def stops_in_force(state: YardState, of_cuts: Iterator[Stop]) -> list[Stop]:
    """The gravest first."""
    train = state.at_crest()
    of_list = _of_doubted_list(train, state.tracks) if train and train.doubt else ()
    in_the_way = _of_obstructions(state.obstructions | may_stand_foul(state.runs))
    at_once = [*_of_hump(state.hump), *_of_switches(state), *_of_weather(state)]
    return with_spares(state, [*at_once, *in_the_way, *of_list, *_of_other_crest(state), *of_cuts])


def cut_stop(kind: HoldKind, subject: str, cut: CutState, which: str, resumable: bool = False) -> Stop:
    about = {"train_id": cut.train.id, "cut": cut.number, "track": cut.route.track}
    return Stop(_hold(kind, subject, f"{cut.name} {which}", resumable, **about), which, cut=cut)


def _of_hump(hump: Hump) -> Iterator[Stop]:
    if hump.blind:
        yield Stop(_hold("blind", "", hump.blind, True))
    movement = hump.movement
    if movement and movement.on_track and movement.bars != "nothing":
        track = movement.on_track.track
        hold = _hold("shunting", "", f"an engine is on track {track}", True, track=track)
        yield Stop(hold) if hump.engine_at_work else Stop(hold, f"has an engine on track {track}", track=track)
    elif hump.engine_at_work and not hump.pushed:
        yield Stop(_hold("shunting", "", "an engine is working on the hump", True))


def _of_switches(state: YardState) -> Iterator[Stop]:
    """A blind hump is held already, and has probably lost them all with its sections."""
    for name, switch in state.circuits.switches.items():
        if switch.lost and not (switch.waived or state.hump.blind):
            yield Stop(_hold("switch_fault", name, f"switch {name} has lost detection", True))


def _of_other_crest(state: YardState) -> Iterator[Stop]:
    """For what has no forecast, and so no slot behind it."""
    if (train := state.at_crest()) is None:
        return
    for other in state.others:
        name = other.yard.crest or ""
        rolling = any(run.started for run in other.runs)
        if train.doubt and (rolling or any(one.schedule.moving and not one.doubt for one in other.trains)):
            yield Stop(_hold("crossing", name, f"the list is in doubt while crest {name} humps", False))
        elif any(run.started and not run.cut.track_known for run in other.runs):
            yield Stop(_hold("crossing", name, f"a cut from crest {name} may be going anywhere", False))
        unsure = other.hump.engine_at_work or other.hump.blind is not None
        barred = {section for one in other.obstructions.values() for section in one.sections}
        barred |= set(other.hump.movement.entered_s) if other.hump.movement and other.hump.movement.confirmed else set()
        for cut in train.waiting if unsure or barred else ():
            crosses = state.yard.homes[cut.route.track] == name
            if (unsure and crosses) or not barred.isdisjoint(cut.route.section_index):
                yield cut_stop("crossing", name, cut, f"has its way barred from crest {name}")


def _of_weather(state: YardState) -> Iterator[Stop]:
    if state.weather.blows_over(highest_mps := state.model.highest_wind_mps):
        yield Stop(_hold("wind", "", f"the wind is over {highest_mps:g} m/s, and may move standing wagons", True))


def _of_obstructions(obstructions: dict[str, Obstruction]) -> Iterator[Stop]:
    for name, one in sorted(obstructions.items(), key=lambda item: item[1].place_m):
        about = {"train_id": one.cut.train.id, "cut": one.cut.number} if one.cut else {}
        hold = _hold(one.kind, name.partition(":")[2], one.what, one.kind != "fouling", track=one.route.track, **about)
        yield Stop(hold, obstruction=one)


def _of_doubted_list(train: Train, tracks: dict[str, Track]) -> Iterator[Stop]:
    """Any cut may be the one that must not roll."""
    if any(cut.has("no_hump") or tracks[cut.track].barred for cut in (train.as_listed.cuts if train.as_listed else ())):
        cause = f"the list of train {train.id} is in doubt, and has a cut that must not roll"
        yield Stop(_hold("list_mismatch", train.id, cause, False, train_id=train.id))


def _hold(kind: HoldKind, subject: str, cause: str, resumable: bool, **about: object) -> Hold:
    named = {"id": f"{kind}:{subject}" if subject else kind, "kind": kind, "cause": cause}
    return Hold.model_validate(named | {"release": _RELEASES[kind], "resumable": resumable} | about)
