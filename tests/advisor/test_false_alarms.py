"""Alarms that would be false stay off, and the judge of false alarms knows every kind."""

from typing import get_args

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.state.alarm_condition import AlarmKind
from humpctl.messages.outputs import Alarm, HoldKind
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from humpsim.traffic import jobs
from tests.advisor.scene import TABLES
from tests.helpers import at, job_of, loaded, run_train
from validation.fault_trials import is_false


def braked_by_a_rule(yard, simulator, advisor):
    """Operators brake by mass and free length, and the advisor only listens. Returns its alarms."""
    for number, cut in enumerate(simulator.job.cuts):
        heavy, route = cut.gross_t / len(cut.wagons) > 50, yard.route(cut.track)
        park_mps = 1.0 + simulator.job.free_lengths_m[cut.track] / (700 if heavy else 400)
        for position, speed_mps in zip(route.positions, (5.0 - heavy, 4.4 - heavy, park_mps), strict=True):
            simulator.order(number, position.id, speed_mps)
    heard = deliver(advisor.handle, simulator.announce() + simulator.push(), TABLES.build)
    while not simulator.at_rest:
        heard += deliver(advisor.handle, simulator.advance(), TABLES.build)
    heard += deliver(advisor.handle, simulator.clear(), TABLES.build)
    return [message for message in heard if isinstance(message, Alarm) and message.active]


def test_in_shadow_a_cut_that_is_braked_harder_than_advised_has_not_stalled(yard):
    advisor, false = Advisor(yard, Model(shadow=True, advise_humping_speed=False)), []
    for number, job in enumerate(jobs(yard, 6, 1, speed_mps=1.2)):
        simulator = Simulator(yard, job, START_UNIX_S + 3000 * number)
        stalls = [alarm for alarm in braked_by_a_rule(yard, simulator, advisor) if alarm.kind == "stall"]
        false += [alarm.message for alarm in stalls if is_false(alarm, simulator, yard)]
    assert not false


@pytest.mark.parametrize("dead", ["sw1", "r1b"])
def test_a_dead_section_is_not_held_against_the_list(yard, dead):
    for job in jobs(yard, 4, 1):
        job = job_of(yard, *job.cuts[:14], free_m=800)
        run = run_train(yard, job, wire=lambda event: [event] * (getattr(event, "section", "") != dead))
        assert f"section_fault:{dead}" in {alarm.id for alarm in run.raised()}
        assert not run.raised("list_mismatch")


def test_the_judge_has_a_test_for_every_kind_and_refuses_any_other(yard):
    run = Simulator(yard, job_of(yard, loaded("1")), START_UNIX_S, Site())
    alarm = Alarm(ts=at(0), id="x", kind="stall", severity="warning", active=True, message="", train_id="other", cut=1)
    true = {k for k in (*get_args(AlarmKind), *get_args(HoldKind)) if not is_false(alarm.model_copy(update={"kind": k}), run, yard)}
    assert true == {"no_domain", "no_braking", "cover_complete"}
    with pytest.raises(KeyError):
        is_false(alarm.model_copy(update={"kind": "new"}), run, yard)
