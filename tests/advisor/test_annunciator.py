"""The alarms' own rules."""

from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.supervision.annunciator import Annunciator
from humpctl.advisor.supervision.tuning import MOST_LATCHED, MOST_OF_A_KIND
from tests.helpers import at


def conditions(count, severity="warning", first=0):
    return [AlarmCondition("overspeed", str(number), severity, "m") for number in range(first, first + count)]


def test_an_alarm_that_keeps_coming_back_stays_on_until_it_is_calm():
    box, sent = Annunciator(), []
    for second in range(20):
        sent += box.update(at(second), conditions(1)) + box.update(at(second + 0.5), [])
    assert [alarm.active for alarm in sent] == [True, False, True]
    assert [alarm.active for alarm in box.update(at(55), [])] == [False]


def test_many_warnings_of_a_kind_wait_behind_one_summary_and_none_is_lost():
    box, many = Annunciator(), conditions(30)
    sent = box.update(at(0), many)
    assert len(box.shown) == MOST_OF_A_KIND + 1
    box.acknowledge(at(0), "overspeed:more")
    assert [(alarm.id, alarm.acknowledged) for alarm in box.update(at(0), many)] == [("overspeed:more", True)]
    for gone in range(1, 31):
        sent += box.update(at(1), many[gone:])
    assert {alarm.id for alarm in sent if alarm.active} == {f"overspeed:{name}" for name in [*range(30), "more"]}
    assert not box.shown


def test_no_number_of_alarms_hides_a_critical_one():
    box = Annunciator()
    box.update(at(0), conditions(8))
    sent = box.update(at(1), conditions(7) + conditions(9, "critical", first=7))
    assert [alarm.id for alarm in sent if alarm.severity == "critical"] == [f"overspeed:{n}" for n in range(7, 16)]


def test_a_critical_alarm_clears_only_when_it_is_both_over_and_acknowledged():
    box = Annunciator()
    box.update(at(0), conditions(2, "critical"))
    box.acknowledge(at(1), "overspeed:0")
    assert [alarm.active for alarm in box.update(at(1), conditions(2, "critical"))] == [True]
    assert [(alarm.id, alarm.active) for alarm in box.update(at(9000), [])] == [("overspeed:0", False)]
    assert [alarm.returned_to_normal for alarm in box.shown.values()] == [True]
    box.acknowledge(at(9001), "overspeed:1")
    assert [(alarm.active, alarm.acknowledged) for alarm in box.update(at(9001), [])] == [(False, True)]


def test_a_critical_alarm_whose_cause_comes_back_is_sent_again():
    box = Annunciator()
    for second in (0, 100):
        assert [alarm.active for alarm in box.update(at(second), conditions(1, "critical"))] == [True]
        assert not box.update(at(second + 1), [])


def test_alarms_that_nobody_acknowledges_do_not_pile_up_for_ever():
    box = Annunciator()
    for number in range(MOST_LATCHED + 50):
        box.update(at(number), conditions(1, "critical", first=number))
    assert len(box.standing) == MOST_LATCHED + 1
    assert "overspeed:49" in box.shown
