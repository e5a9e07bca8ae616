"""Alarms that would be false stay off, and the judge of false alarms knows every kind."""

from typing import get_args

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.state.alarm_condition import AlarmKind
from humpctl.messages.outputs import Alarm, HoldKind
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from humpctl.studies.evaluation.baselines import run_table
from humpctl.studies.evaluation.fixed_plan import fixed_plan
from humpctl.studies.evaluation.lookup import tune_lookup
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from humpsim.traffic import jobs
from tests.advisor.scene import TABLES
from tests.helpers import Run, at, job_of, loaded, run_train
from validation.fault_trials import is_false


class Overheard:
    """A simulator whose messages an advisor hears too, and whose advice nobody follows."""

    def __init__(self, simulator, advisor):
        self._simulator, self._advisor, self.published = simulator, advisor, []

    def __getattr__(self, name):
        def overhear():
            events = getattr(self._simulator, name)()
            self.published += deliver(self._advisor.handle, events, TABLES.build)
            return events

        return overhear if name in ("announce", "push", "advance", "clear") else getattr(self._simulator, name)


def test_in_shadow_a_cut_that_is_braked_harder_than_advised_has_not_stalled(yard):
    lookup = tune_lookup(yard, [fixed_plan(yard, job, Site(), TABLES) for job in jobs(yard, 3, 99)])
    job = next(jobs(yard, 1, 1, first=16))  # the rule brakes two of its cuts far harder than is advised
    simulator = Overheard(Simulator(yard, job, START_UNIX_S), Advisor(yard, Model(shadow=True)))
    run_table(yard, simulator, lookup)
    run = Run(simulator.results, simulator.published)
    assert len(run.advices()) == 3 * len(job.cuts)
    assert not run.raised("stall")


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
    true = {
        k
        for k in (*get_args(AlarmKind), *get_args(HoldKind))
        if not is_false(alarm.model_copy(update={"kind": k}), run, yard)
    }
    assert true == {"no_domain", "no_braking", "cover_complete"}
    with pytest.raises(KeyError):
        is_false(alarm.model_copy(update={"kind": "new"}), run, yard)
