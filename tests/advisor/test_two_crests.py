"""Two trains at once, on a yard with a scissors crossover."""

from dataclasses import replace

import pytest

from humpctl.advisor.control.humping_speed import _stopping_mps
from humpctl.advisor.core import Advisor
from humpctl.advisor.state.hold import Slot
from humpctl.advisor.supervision.slots import _coming, give_slots
from humpctl.errors import InputError
from humpctl.messages.inputs import Resume, SectionState, Shunting, TrackState, TrainList
from humpctl.messages.outputs import HumpingSpeed
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.yard.loading import load_yard
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.two_trains import TwoTrains
from tests.advisor.scene import Scene
from tests.helpers import TABLES, Run, job_of, loaded

APART = (("1", "9", "5", "12", "3", "16"), ("17", "25", "21", "28", "19", "32"))
CROSSING = (("1", "9", "5", "24", "3", "16"), ("17", "25", "12", "2", "7", "32"))


@pytest.fixture(scope="module")
def two():
    return load_yard("two-crests").stated_exact()


def humped(yard, tracks, obeys=True, wagons=1):
    jobs = tuple(
        replace(job_of(yard, *(loaded(t, wagons) for t in own), train_id=crest, seed=len(crest) + n), crest=crest)
        for n, (crest, own) in enumerate(zip(yard.crests, tracks, strict=True))
    )
    trains = TwoTrains(yard, jobs, START_UNIX_S, Site(follows_speed_advice=obeys))
    return trains, Run(trains.results, hump(trains, Advisor(yard).handle, TABLES.build))


def assert_sound(trains, run):
    summary = Summary.of(run.results)
    assert (trains.conflicts, trains.crowded, summary.misrouted_cuts, summary.held_cuts) == (0, 0, 0, 0)
    assert summary.entry_advices == summary.entries == 36
    assert not run.raised()


def test_two_trains_whose_routes_are_apart_never_wait_for_each_other(two):
    trains, run = humped(two, APART)
    assert_sound(trains, run)
    assert not [advice for advice in run.of(HumpingSpeed) if "slot" in advice.reason]


def test_a_cut_that_must_cross_gets_a_slot(two):
    trains, run = humped(two, CROSSING, wagons=3)
    assert_sound(trains, run)
    assert {advice.crest for advice in run.of(HumpingSpeed) if "slot" in advice.reason} == {"north", "south"}


def test_a_slot_allows_for_a_leader_whose_train_is_stopping_before_a_later_cut(two):
    """The forecast must follow the speed that control advises for that stop, and not the train's usual pace."""
    scene = Scene(two)
    scene.report()
    scene.list(loaded("1", 3), loaded("9"), loaded("5"))
    scene.push(speed_mps=1.4)
    state = scene.advisor._state
    train, (_, leader, held) = state.at_crest(), state.at_crest().cuts
    train.schedule.anchor(place_m := 10.0, state.now_s)
    state.hazards.slots, state.advised_speed_mps = [Slot(held, state.now_s + 200, leader, binds=True)], 1.0
    coming, free_s = _coming(state, train, leader), state.now_s
    while place_m < leader.free_m:
        place_m += 0.1 * min(_stopping_mps(state, held, False, place_m) + 0.05, coming.pace_mps)
        free_s += 0.1
    assert coming.free_s < free_s - 4
    assert coming.free_s + coming.late_s == pytest.approx(free_s, abs=1.5)


def test_the_same_cuts_conflict_if_the_drivers_keep_their_speed(two):
    assert humped(two, CROSSING, obeys=False, wagons=3)[0].conflicts


@pytest.mark.parametrize("tracks", [(("20", "1", "30"), ("2", "3", "18")), (("1", "21", "2"), ("31", "26", "4"))])
def test_trains_that_both_begin_with_crossing_cuts_do_not_wait_for_each_other_for_ever(two, tracks):
    assert_sound(*humped(two, [own * 2 for own in tracks]))


@pytest.fixture
def scene(two):
    scene = Scene(two)
    scene.report()
    return scene


def trains_at(scene):
    return [train and train.train_id for train in scene.advisor.view.trains()]


def test_a_train_names_its_crest_or_goes_to_the_home_of_most_of_its_tracks(scene):
    scene.list(loaded("20"), loaded("1"), loaded("30"))
    assert trains_at(scene) == [None, "T"]
    scene.send(TrainList, train_id="T", cuts=(loaded("20"),), crest="north")
    assert trains_at(scene) == ["T", None]
    with pytest.raises(InputError, match="no crest 'west'; it has north, south"):
        scene.send(TrainList, train_id="U", cuts=(loaded("20"),), crest="west")


def test_a_yard_with_one_crest_refuses_a_name(yard):
    with pytest.raises(InputError, match="no crest 'north'"):
        Scene(yard).send(TrainList, train_id="U", cuts=(loaded("20"),), crest="north")


def holds(scene):
    return [[hold.id for hold in state.holds] for state in scene.advisor.hump_states]


def test_an_engine_at_one_crest_holds_only_the_other_s_crossing_cuts(scene):
    scene.send(TrainList, train_id="S", cuts=(loaded("20"), loaded("30")), crest="south")
    scene.send(Shunting, active=True, crest="north")
    assert holds(scene) == [["shunting"], []]
    scene.send(TrainList, train_id="S", cuts=(loaded("2"), loaded("30")), crest="south")
    assert (holds(scene), scene.advisor.humping_speeds[1].speed_mps) == ([["shunting"], ["crossing:north"]], 0)
    scene.send(Resume, hold="shunting", crest="north")
    assert holds(scene) == [[], []]


def test_wagons_in_the_way_hold_the_cuts_of_both_crests(scene):
    for crest in ("north", "south"):
        scene.send(TrainList, train_id=crest, cuts=(loaded("2"),), crest=crest)
    scene.send(SectionState, section="r3-2", occupied=True)
    scene.wait(1)
    assert [speed.speed_mps for speed in scene.advisor.humping_speeds] == [0, 0]


def test_both_crests_trains_and_learning_outlast_a_restart(two):
    scene = Scene(load_yard("two-crests"))
    scene.hump(replace(job_of(two, loaded("20"), loaded("3")), crest="south"))
    scene.send(TrainList, train_id="S", cuts=(loaded("20"),))
    scene.send(TrackState, track="20", free_length_m=77.0)
    learned = scene.advisor.learned
    scene.hand_over()
    assert (trains_at(scene), scene.advisor.view.tracks()["20"].free_m) == ([None, "S"], 77)
    assert (learned.survey.cuts, scene.advisor.learned.crests["south"].survey.cuts) == (0, 2)


def test_one_crest_s_tree_serves_as_a_yard_by_itself(two):
    south = two.tree("south")
    run = Scene(south).hump(replace(job_of(south, loaded("20"), loaded("3")), crest="south"))
    assert len(run.advices()) == 6


def test_two_cuts_from_different_crests_share_the_room_on_their_track(two):
    """Either would fit alone."""
    jobs = tuple(
        replace(job_of(two, *map(loaded, own), loaded("4", 5), train_id=crest), crest=crest)
        for crest, own in zip(two.crests, (("9", "1"), ("25", "17", "28", "20")), strict=True)
    )
    jobs = tuple(replace(job, free_lengths_m=job.free_lengths_m | {"4": 110.0}) for job in jobs)
    trains = TwoTrains(two, jobs, START_UNIX_S, Site(follows_speed_advice=True))
    run = Run(trains.results, hump(trains, Advisor(two).handle, TABLES.build))
    held = next(advice for advice in run.of(HumpingSpeed) if "no room" in advice.reason)
    assert (held.crest, held.cut) == ("south", 5)
    assert held.ts.timestamp() < START_UNIX_S + trains.trains[0].results[2].passages[-1].entry_s
    assert (trains.conflicts, trains.crowded) == (0, 0)


def test_a_finished_train_s_last_cut_keeps_its_place_until_it_is_seen(scene):
    scene.send(TrainList, train_id="N", cuts=(loaded("20"),), crest="north")
    scene.send(TrainList, train_id="S", cuts=(loaded("21"),), crest="south")
    scene.push(train_id="N", speed_mps=1.4)
    scene.wait(20)
    scene.push("finished", train_id="N", speed_mps=0)
    finished_s = scene.unix_s
    scene.push("paused", train_id="S", speed_mps=0)
    (slot,) = scene.advisor._common.crests[1].hazards.slots
    assert slot.after.train.id == "N"
    assert finished_s + 5 < slot.from_s < finished_s + 30


def test_a_long_cut_that_can_no_longer_stop_keeps_its_slot_behind_one_that_can(scene):
    scene.send(TrainList, train_id="N", cuts=(loaded("6", 10),), crest="north")
    scene.send(TrainList, train_id="S", cuts=(loaded("13"),), crest="south")
    scene.push(train_id="N", speed_mps=1.3)
    scene.push(train_id="S", speed_mps=0.5)
    north, south = crests = scene.advisor._common.crests
    long, single = north.at_crest().cuts[0], south.at_crest().cuts[0]
    south.advised_speed_mps = 1.7
    single.train.schedule.anchor(single.free_m - 3, north.now_s)
    for to_go_m in (17.2, 16.6):  # it needs 16.9 m to stop
        long.train.schedule.lose(long.free_m - to_go_m, north.now_s)
        long.train.schedule.anchored = True
        give_slots(crests)
        assert scene.advisor._common.order == [single, long]
        assert [slot.after for slot in north.hazards.slots] == [single]
