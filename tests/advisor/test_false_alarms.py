"""Alarms that would be false stay off, and the judge of false alarms knows every kind."""

import math
from dataclasses import replace
from typing import get_args

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.state.alarm_condition import AlarmKind
from humpctl.advisor.state.run import Passage
from humpctl.advisor.tracking.exit_speeds import _timed_inside_mps
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Input, Radar
from humpctl.messages.outputs import Alarm, HoldKind
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from humpctl.studies.evaluation.baselines import run_table
from humpctl.studies.evaluation.fixed_plan import fixed_plan
from humpctl.studies.evaluation.lookup import tune_lookup
from humpsim.scenario import Site, site_named
from humpsim.simulator import Simulator
from humpsim.traffic import jobs
from tests.advisor.scene import Scene
from tests.helpers import FIXED_SPEED, TABLES, Run, at, job_of, loaded, run_train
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


def test_a_radar_reading_of_the_next_cut_is_not_taken_for_a_slip_of_the_one_that_is_leaving(small_yard):
    heard, job = [], job_of(small_yard, loaded("Ash"), loaded("Fir"), speed_mps=1.4)
    Scene(small_yard, FIXED_SPEED).hump(job, site_named("radar"), wire=lambda event: heard.append(event) or [event])
    _, leaving, coming, _ = (event for event in heard if isinstance(event, Radar) and event.position == "descent")
    assert coming.speed_mps > leaving.speed_mps + 0.5
    scene, until = Scene(small_yard, FIXED_SPEED), heard.index(leaving) + 1
    scene.hear(*[event for event in heard[:until] if isinstance(event, Input)])
    leader, follower = scene.advisor._state.runs
    assert follower.approaching
    scene.hear(leaving.model_copy(update={"speed_mps": coming.speed_mps - 0.3, "ts": timestamp(leaving.unix_s + 0.01)}))
    assert leader.radar[0][1] == leaving.speed_mps


def test_a_park_exit_that_is_timed_far_faster_than_unbraked_is_no_measurement():
    def timed(inside_s, lag_sigma_s=0.0):
        passage = Passage(3.0, 1.5, 100.0, 110.0, None, None, lag_sigma_s)
        return _timed_inside_mps(passage, 22.5, inside_s)

    assert timed(7.5) == pytest.approx((3.0, 0.2))
    assert timed(5.0) is None
    assert timed(7.5, lag_sigma_s=1.0)[1] == pytest.approx(math.hypot(0.2, 0.45))


def test_a_cut_that_the_next_one_pushes_through_a_retarder_does_not_make_it_weak(exact_yard):
    """The train ignores the stop before a full track. A cut is braked hard for that, and the next runs into it."""
    scene, job = Scene(exact_yard, FIXED_SPEED), next(jobs(exact_yard, 1, 5001, first=14))
    run = scene.hump(replace(job, cuts=job.cuts[:23], humping_speed_mps=2.2))
    pushed = run.results[15]
    assert pushed.caught_up
    assert pushed.passages[1].exit_mps > run.advices(16)[1].exit_speed_mps + 1
    assert not run.raised("weak_retarder")
    assert not scene.advisor.power_fractions
