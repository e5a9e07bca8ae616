"""The advisor's answers to single events."""

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.planning import TableOrder, build_tables
from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.errors import InputError
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Humping, RetarderPower, SectionState, TrackState, TrainList, Weather
from humpctl.messages.outputs import Advice, Alarm, Calibration, HumpingSpeed, HumpState, Plan
from humpctl.modes.separation import meetings
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from humpsim.simulator import Simulator
from tests.helpers import FIXED_SPEED, empty, job_of, loaded, run_train

TS = timestamp(START_UNIX_S)


def only(outputs, kind):
    return [output for output in outputs if isinstance(output, kind)]


def listed(yard, *cuts, **options):
    advisor = Advisor(yard, FIXED_SPEED)
    return advisor, deliver(advisor.handle, Simulator(yard, job_of(yard, *cuts, **options), START_UNIX_S).announce())


@pytest.mark.parametrize(
    ("event", "rebuilt"),
    [
        (Weather(ts=TS, temperature_c=12, wind_mps=0.4, wind_from_deg=10), []),
        (Weather(ts=TS, temperature_c=10, wind_mps=4, wind_from_deg=10), [1, 2]),
        (TrackState(ts=TS, track="20", free_length_m=390), []),
        (TrackState(ts=TS, track="20", free_length_m=200), [2]),
        (RetarderPower(ts=TS, position="r2-1", power_fraction=0.7), [1]),
        (RetarderPower(ts=TS, position="r2-4", power_fraction=0.7), []),
        (Humping(ts=TS, train_id="T", state="pushing", speed_mps=2.1), []),
        (Humping(ts=TS, train_id="T", state="pushing", speed_mps=0.8), [1, 2]),
        (TrainList(ts=TS, train_id="T", cuts=(loaded("1"), loaded("21"))), [2]),
    ],
)
def test_tables_are_rebuilt_only_where_a_change_matters(yard, event, rebuilt):
    advisor, _ = listed(yard, loaded("1"), empty("20"))
    orders = only(advisor.handle(event), TableOrder)
    assert [item.number for order in orders for item in order.cuts if item.modes is None] == rebuilt


def test_a_list_corrected_while_tables_are_built_gets_a_plan_of_its_own(yard):
    advisor = Advisor(yard, FIXED_SPEED)
    (order,) = only(advisor.handle(TrainList(ts=TS, train_id="T", cuts=(loaded("1"),))), TableOrder)
    assert not only(advisor.handle(TrainList(ts=TS, train_id="T", cuts=(loaded("5"), empty("9")))), TableOrder)
    (plan,) = only(deliver(advisor.handle, [build_tables(order)]), Plan)
    assert [cut.track for cut in plan.cuts] == ["5", "9"]


def test_the_plan_spreads_a_hard_group(exact_yard):
    def second_speeds_mps(*tracks):
        advisor, messages = listed(exact_yard, *(loaded(track) for track in tracks))
        pushing = Humping(ts=TS, train_id="T", state="pushing", speed_mps=2.2)
        return [cut.mode[1] for cut in only(messages + deliver(advisor.handle, [pushing]), Plan)[-1].cuts]

    late, early = second_speeds_mps("1", "2", "1"), second_speeds_mps("1", "32", "9")
    assert late[0] > late[1] > late[2]
    assert late[0] - late[2] > 2 * abs(early[0] - early[2])


def test_cuts_that_are_not_neighbours_meet_once_those_between_have_turned_off(yard):
    routes = [yard.route(track) for track in ("1", "32", "2")]
    near, far = meetings(routes, [1, 1, 3], 2, 1.0)
    assert (near.leader, routes[2].sections[near.first + len(near.needed_s) - 1].id) == (1, "sw1")
    assert (far.leader, routes[2].sections[far.first + len(far.needed_s) - 1].id) == (0, "sw5-1")
    assert far.parting_wagons == 3


@pytest.mark.parametrize(
    "event",
    [
        SectionState(ts=TS, section="sw9", occupied=True),
        TrackState(ts=TS, track="33", free_length_m=10),
        RetarderPower(ts=TS, position="r4", power_fraction=0),
        TrainList(ts=TS, train_id="T", cuts=(loaded("5"), loaded("99"))),
    ],
)
def test_an_event_that_does_not_fit_the_yard_changes_nothing(yard, event):
    job, advisor = job_of(yard, loaded("1"), empty("2")), Advisor(yard, FIXED_SPEED)

    def meddle(passed):
        with pytest.raises(InputError, match="yard reference has no"):
            advisor.handle(event)
        return [passed]

    assert run_train(yard, job, wire=meddle, advisor=advisor).messages == run_train(yard, job).messages


def test_humping_may_be_reported_before_the_list(yard):
    advisor = Advisor(yard, FIXED_SPEED)
    pushing = Humping(ts=TS, train_id="T", state="pushing", speed_mps=2.0)
    messages = deliver(advisor.handle, [pushing, TrainList(ts=TS, train_id="T", cuts=(loaded("1"),))])
    assert only(messages, Plan)[0].humping_speed_mps == 2.0


def test_the_train_that_is_pushed_is_advised_and_not_the_first_listed(yard):
    advisor, _ = listed(yard, loaded("1"), train_id="waits")
    run = run_train(yard, job_of(yard, empty("20"), train_id="goes"), advisor=advisor)
    assert {(advice.train_id, advice.track) for advice in run.advices()} == {("goes", "20")}


def test_a_train_id_can_come_round_again(yard):
    advisor = Advisor(yard, FIXED_SPEED)
    runs = [run_train(yard, job_of(yard, loaded(track)), advisor=advisor) for track in ("1", "20")]
    assert [advice.position for advice in runs[1].advices(1)] == ["r1", "r2-3", "r3-20"]


def test_a_closed_track_stops_the_hump_until_it_opens(yard):
    advisor, _ = listed(yard, loaded("1"), loaded("20"))
    closing = advisor.handle(TrackState(ts=TS, track="20", free_length_m=400, closed=True))
    assert [(alarm.kind, alarm.cut, alarm.active) for alarm in only(closing, Alarm)] == [("closed_track", 2, True)]
    assert only(closing, HumpingSpeed)[0].speed_mps == 0
    assert {type(message) for message in advisor.standing_messages()} == {
        Plan,
        HumpingSpeed,
        HumpState,
        Alarm,
        Calibration,
    }
    opening = advisor.handle(TrackState(ts=TS, track="20", free_length_m=400, closed=False))
    assert [(alarm.kind, alarm.returned_to_normal) for alarm in advisor.alarms] == [("closed_track", True)]
    assert only(opening, HumpingSpeed)[0].speed_mps > 0


def test_a_failed_retarder_leaves_no_domain(yard):
    advisor, _ = listed(yard, loaded("1"))
    messages = deliver(advisor.handle, [RetarderPower(ts=TS, position="r1", power_fraction=0)])
    assert "r2-1 too fast" in only(messages, Alarm)[0].message
    assert not only(messages, Plan)[0].cuts[0].domain_exists


def test_an_occupied_section_that_no_cut_explains(yard):
    advisor, _ = listed(yard, loaded("1"))
    outputs = advisor.handle(SectionState(ts=TS, section="clear-7", occupied=True))
    assert [(alarm.kind, alarm.section) for alarm in only(outputs, Alarm)] == [("section_fault", "clear-7")]
    assert not only(outputs, Advice)


def test_the_schedule_follows_pauses_and_speed_changes():
    schedule = Schedule(1.7)
    schedule.set_speed(0, 2.0)
    schedule.anchor(0, crest_s=10)
    schedule.set_speed(20, 0)
    assert schedule.crest_s(30, now_s=50) == pytest.approx(55)
    schedule.set_speed(100, 1.0)
    assert [schedule.crest_s(place_m, now_s=105) for place_m in (10, 22, 30)] == pytest.approx([15, 102, 110])
