"""A train with more cuts than a track's change is followed for."""

import pytest

from humpctl.advisor import crest
from humpctl.advisor.core import Advisor
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import TrackState
from humpctl.messages.outputs import Plan
from humpctl.studies.closed_loop import START_UNIX_S, deliver, hump
from humpctl.studies.evaluation.shared_tables import SharedTables
from humpsim.results import Summary
from humpsim.simulator import Simulator
from tests.helpers import FIXED_SPEED, job_of, loaded

NEAR_CUTS = 10
LAST = NEAR_CUTS + 12


@pytest.fixture(autouse=True)
def _few_are_near(monkeypatch):
    monkeypatch.setattr(crest, "NEAR_CUTS", NEAR_CUTS)


def long_job(yard):
    return job_of(yard, *(loaded(str(1 + 7 * number % 31)) for number in range(LAST - 1)), loaded("32"), free_m=600)


def test_a_far_cut_gets_new_tables_once_it_is_near(exact_yard):
    advisor, tables, simulator = (
        Advisor(exact_yard, FIXED_SPEED.model_copy(update={"learn": False})),  # a survey would renew the tables too
        SharedTables(),
        Simulator(exact_yard, long_job(exact_yard), START_UNIX_S),
    )
    orders, reported = [], []

    def build(order):
        orders.append(order)
        return tables.build(order)

    def handle(event):
        outputs = advisor.handle(event)
        if simulator.results[0].passages and not reported:
            reported.append(TrackState(ts=event.ts, track="32", free_length_m=150))
            outputs += advisor.handle(reported[0])
        return outputs

    plans = [message for message in hump(simulator, handle, build) if isinstance(message, Plan)]
    rebuilt = [order for order in orders if any(cut.number == LAST and cut.modes is None for cut in order.cuts)]
    assert [round(order.cuts[-1].basis.free_length_m) for order in rebuilt] == [600, 150]
    assert len(orders[0].cuts) == LAST
    assert max(len(order.cuts) for order in orders[1:]) < LAST - 4
    assert {len(plan.cuts) for plan in plans} == {LAST}
    assert plans[-1].cuts[-1].mode[-1] < plans[0].cuts[-1].mode[-1]
    summary = Summary.of(simulator.results)
    assert summary.entry_advices == summary.entries


def test_while_nothing_rolls_a_full_track_is_told_for_the_furthest_cut(yard):
    advisor = Advisor(yard, FIXED_SPEED)
    for event in Simulator(yard, long_job(yard), START_UNIX_S).announce():
        advisor.handle(event)
    deliver(advisor.handle, [TrackState(ts=timestamp(START_UNIX_S + 5), track="32", free_length_m=5)])
    assert [(alarm.kind, alarm.cut) for alarm in advisor.alarms] == [("track_full", LAST)]
