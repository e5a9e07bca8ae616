"""Refuses a message about a cut or a train that cannot be carried out, or that may be meant for another cut."""

from pydantic import ValidationError

from humpctl.advisor.inputs import tuning
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.list_edits import named_wagons
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.weighed_masses import as_weighed
from humpctl.advisor.state.yard_state import YardState
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages import inputs as i
from humpctl.wording import counted, some_of
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Cut


def check_against_queue(state: YardState, event: i.AboutCut | i.QueueCommand) -> None:
    """Raises `InputError`."""
    match event:
        case i.Reroute():
            _check_reroute(state, event)
        case i.Split():
            _check_split(state, event)
        case i.Join():
            _check_join(state, event)
        case i.Restrict():
            _check_mark(state, event)
        case i.Reorder():
            _check_reorder(state, event)
        case i.Withdraw():
            _check_withdrawal(state, event)
        case i.AboutCut():
            train = state.train(event.train_id)
            if train is None or train.as_listed is None or event.cut > len(train.as_listed.cuts):
                raise InputError(f"train {event.train_id} with a cut {event.cut} is not listed")
            _check_wagons(train, event)
            if isinstance(event, i.PushDown) and event.cut > train.started + 1:
                raise InputError(f"train {train.id}: cut {train.started + 1} is the next, not cut {event.cut}")
            if isinstance(event, i.Weighbridge) and event.cut > train.started and not train.doubt:
                _check_mass(train.cuts[event.cut - 1].name, train.as_listed.cuts[event.cut - 1], event.gross_t)


def _check_mass(name: str, cut: Cut, gross_t: float) -> None:
    try:
        as_weighed(cut, gross_t)
    except ValidationError as error:
        raise list_problems(f"{name} at {gross_t:g} t", field_problems(error)) from None


def check_room(state: YardState, train_id: str) -> None:
    if state.train(train_id) is None and len(state.trains) >= tuning.MOST_WAITING_TRAINS:
        raise InputError(f"train {train_id}: {tuning.MOST_WAITING_TRAINS} trains are waiting already")


def _check_wagons(train: Train, event: i.AboutCut, cuts: int = 1) -> None:
    """A sender that names no wagons may be counting by the list as it was sent, or as it is now."""
    now, sent = (
        tuple(number for cut in (one.cuts if one else ())[event.cut - 1 :][:cuts] for number in cut.numbers)
        for one in (train.as_listed, train.as_sent)
    )
    name = f"cut {event.cut} of train {train.id}"
    if event.wagons is None and now != sent:
        raise InputError(f"cuts have been split or joined, so name the wagons: {name} now has {some_of(now)}")
    if event.wagons not in (None, now):
        has = "has" if cuts == 1 else "and the next have"
        raise InputError(f"the cuts have changed, so look again: {name} {has} wagons {some_of(now)}")


def _listed_train(state: YardState, train_id: str) -> Train:
    if (train := state.train(train_id)) and train.as_listed:
        return train
    if train is None and train_id in state.expired:
        raise InputError(f"train {train_id} is out of the queue; put it back first")
    raise InputError(f"train {train_id} is not in the queue")


def _check_sure(cut: CutState) -> None:
    if cut.train.doubt or cut.train.as_listed is None or not cut.track_known:
        raise InputError(f"{cut.name}: its list is in doubt, so send the right list or re-sync first")
    if cut.phase is Phase.PUSHED_DOWN:
        raise InputError(f"{cut.name} is being pushed down")


def _check_reroute(state: YardState, event: i.Reroute) -> None:
    if (cut := state.cut(event.train_id, event.cut)) is None:
        raise InputError(f"cut {event.cut} of train {event.train_id} is neither waiting nor on the hump")
    _check_sure(cut)
    _check_wagons(cut.train, event)
    if (track := event.track or state.spare_for(event.train_id, event.cut)) is None:
        raise InputError(f"no spare track is proposed for {cut.name}; name a track")
    route, run = state.yard.route(track), state.run_of(cut)
    if run and route is not cut.route and run.entered_sections >= (shared := cut.route.shared_sections(route)):
        raise InputError(
            f"{cut.name} has reached {route.sections[shared - 1].id}, where the way to track {track} parts"
        )


def _coupled_cut(state: YardState, train: Train, number: int) -> CutState:
    """One whose couplings can still be changed."""
    if number > len(train.cuts):
        raise InputError(f"train {train.id} has no cut {number}")
    cut = train.cuts[number - 1]
    if number <= train.started:
        raise InputError(f"{cut.name} has left the train")
    _check_sure(cut)
    if train.schedule.moving and train.furthest_m(state.now_s) > cut.place_m:
        raise InputError(f"{cut.name} is going over the crest")
    return cut


def _check_split(state: YardState, event: i.Split) -> None:
    cut = _coupled_cut(state, _listed_train(state, event.train_id), event.cut)
    _check_wagons(cut.train, event)
    if event.after >= len(event.wagons):
        raise InputError(f"{cut.name} has {counted(len(event.wagons), 'wagon')}, so none is behind wagon {event.after}")


def _check_join(state: YardState, event: i.Join) -> None:
    train = _listed_train(state, event.train_id)
    cut, behind = (_coupled_cut(state, train, number) for number in (event.cut, event.cut + 1))
    _check_wagons(train, event, cuts=2)
    both = f"cuts {cut.number} and {behind.number} of train {train.id}"
    if cut.consist.track != behind.consist.track:
        raise InputError(f"{both} go to tracks {cut.consist.track} and {behind.consist.track}; reroute one first")
    if len(event.wagons) > MOST_WAGONS_IN_CUT:
        raise InputError(f"{both} have {len(event.wagons)} wagons, and a cut may have {MOST_WAGONS_IN_CUT}")


def _check_mark(state: YardState, event: i.Restrict) -> None:
    """While a list is in doubt, any of its wagons may be still to come."""
    train = _listed_train(state, event.train_id)
    assert train.as_listed is not None
    named = named_wagons(train.as_listed.cuts, event.wagons, event.cut)
    if missing := [number for number in event.wagons if number not in {one.wagon.number for one in named}]:
        where = f"cut {event.cut} of train {train.id}" if event.cut else f"train {train.id}"
        raise InputError(f"{where} has no wagon {some_of(missing)}")
    for one in named if not train.doubt else ():
        if one.cut <= train.started:
            raise InputError(f"wagon {one.wagon.number} has left train {train.id}")
        _check_sure(train.cuts[one.cut - 1])
    edits = state.common.edits.get(train.id)
    marked = edits and any(one.key in edits.marks or one.wagon.number in edits.marks for one in named)
    if event.restriction == "none" and not marked and any(one.wagon.restriction != "none" for one in named):
        raise InputError(f"that restriction is in the list of train {train.id}, so only a corrected list can lift it")


def _waiting_train(state: YardState, train_id: str) -> Train:
    train = _listed_train(state, train_id)
    if train.begun or train.doubt or (state.hump.pushed and state.hump.pushed.train is train):
        raise InputError(f"train {train.id} is being humped")
    return train


def _check_reorder(state: YardState, event: i.Reorder) -> None:
    _waiting_train(state, event.train_id)
    if event.before == event.train_id:
        raise InputError(f"train {event.train_id} cannot go before itself")
    if event.before is not None:
        if elsewhere := next((crest for crest in state.others if crest.train(event.before)), None):
            raise InputError(f"train {event.before} waits at crest {elsewhere.yard.crest}, not {state.yard.crest}")
        _waiting_train(state, event.before)


def _check_withdrawal(state: YardState, event: i.Withdraw) -> None:
    """To ask for what is so already is no fault."""
    if event.train_id in state.expired:
        if not event.withdrawn:
            check_room(state, event.train_id)
    elif event.withdrawn:
        _waiting_train(state, event.train_id)
    else:
        _listed_train(state, event.train_id)
