"""Messages that are old, repeated or wrongly stamped, and the alarms' own rules."""

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.events import Arrival
from humpctl.messages.inputs import Acknowledge, Clock, Humping, Resume, SectionState, TrackState, TrainList
from humpctl.messages.outputs import Advice, Alarm, HumpingSpeed
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from tests.helpers import FIXED_SPEED, at, job_of, loaded, run_train


def edge(section, seconds, occupied=True, **fields):
    return SectionState(ts=at(seconds), section=section, occupied=occupied, **fields)


def hear(advisor, *events, now_s=None, retained=False):
    arrival = Arrival(unix_s=now_s and START_UNIX_S + now_s, retained=retained)
    return deliver(lambda event: advisor.handle(event, arrival), events)


def entries(messages):
    return [message for message in messages if isinstance(message, Advice) and message.stage == "entry"]


def alarms(messages):
    return [(message.id, message.active) for message in messages if isinstance(message, Alarm)]


@pytest.fixture
def pushing(small_yard):
    advisor = Advisor(small_yard, FIXED_SPEED)
    cuts = (loaded("Ash"), loaded("Fir"))
    hear(
        advisor,
        TrainList(ts=at(0), train_id="T", cuts=cuts),
        Humping(ts=at(0), train_id="T", state="pushing", speed_mps=1.2),
    )
    return advisor


@pytest.mark.parametrize("how", [{"now_s": 20}, {}, {"retained": True}])
def test_old_edges_yield_no_advice(pushing, how):
    ago_s = 0 if how.get("retained") else 600
    heard = hear(pushing, edge("top", 1 - ago_s), edge("descent-upper", 4 - ago_s), **how)
    assert not entries(heard)
    assert ("stale_input:old", True) in alarms(heard)


def test_an_edge_that_comes_after_the_cut_has_left_yields_none_for_that_position(pushing):
    hear(pushing, edge("top", 20), now_s=20)
    assert entries(hear(pushing, edge("descent-upper", 23.4), now_s=23.4))
    hear(pushing, edge("top", 26, False), edge("descent-lower", 26.1), now_s=26.1)
    late = hear(pushing, edge("top", 31.6), edge("descent-upper", 33, False), now_s=39)
    assert ("stale_input:late", True) in alarms(late)


def test_a_report_that_a_newer_one_has_replaced_is_dropped(pushing):
    closing = TrackState(ts=at(5), track="Fir", free_length_m=300.0, closed=True)
    heard = hear(pushing, closing, TrackState(ts=at(2), track="Fir", free_length_m=300.0, closed=False), now_s=6)
    assert [message.speed_mps for message in heard if isinstance(message, HumpingSpeed)] == [0]


def test_a_retained_command_is_not_obeyed(pushing):
    assert alarms(hear(pushing, Resume(ts=at(1)), now_s=1, retained=True)) == [("stale_input:old", True)]


def test_counting_by_topic_is_not_taken_for_loss(small_yard):
    advisor = Advisor(small_yard)
    reports = [TrackState(ts=at(n), track=("Ash", "Fir")[n % 3 == 0], free_length_m=300.0 + n) for n in range(12)]
    counts = {"Ash": 0, "Fir": 0}
    for report in reports:
        counts[report.track] += 1
        assert not alarms(hear(advisor, report.model_copy(update={"source": "g", "seq": counts[report.track]})))
    gap = hear(advisor, TrackState(ts=at(20), track="Ash", free_length_m=1.0, source="g", seq=11), Clock(ts=at(30)))
    assert alarms(gap) == [("lost_messages:g", True)]


def test_a_simulation_can_be_run_again_from_an_earlier_time(small_yard):
    advisor = Advisor(small_yard, FIXED_SPEED)
    runs = [
        run_train(small_yard, job_of(small_yard, loaded(name), train_id=name), advisor=advisor)
        for name in ("Ash", "Fir")
    ]
    assert [advice.track for advice in runs[1].advices()] == ["Fir", "Fir"]


def test_cuts_with_no_list_and_no_humping_message_still_get_advice(small_yard):
    run = run_train(
        small_yard,
        job_of(small_yard, loaded("Fir"), loaded("Ash", 3)),
        wire=lambda event: [] if isinstance(event, TrainList | Humping) else [event],
    )
    assert {(a.train_id, a.quality) for a in run.advices()} == {("unlisted", "fallback")}
    assert [(a.cut, a.position) for a in run.advices() if "park" in a.position] == [(1, "park-Fir"), (2, "park-Ash")]


def test_an_alarm_is_acknowledged_once_and_stays_until_its_cause_goes(pushing):
    hear(pushing, edge("Elm.approach", 1))
    (seen,) = hear(pushing, *(Acknowledge(ts=at(n), id="section_fault:Elm.approach") for n in (2, 3)))
    assert (seen.active, seen.acknowledged) == (True, True)
    assert alarms(hear(pushing, edge("Elm.approach", 9, False))) == [("section_fault:Elm.approach", False)]
