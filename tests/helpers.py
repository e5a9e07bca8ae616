"""Short ways to set a scene."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.state.basis import Basis, prior_trial
from humpctl.cli.main import main
from humpctl.files import DATA_DIR
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Advice, Alarm
from humpctl.physics.conditions import Conditions
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.studies.evaluation.shared_tables import SharedTables
from humpctl.yard.loading import load_yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.scenario import Air, Job, Truth
from humpsim.simulator import Simulator
from validation.cases import cut_of

DATA = Path(__file__).parent / "data"
FIXED_SPEED = Model(advise_humping_speed=False)
EXAMPLES = int(os.environ.get("EXAMPLES", "40"))
CALM = Conditions(1.7, 10, 0, 0, 0)
TABLES = SharedTables()
"""Many tests hump the same cuts, and tables are most of their time."""


def at(seconds):
    return timestamp(START_UNIX_S + seconds)


def loaded(track, wagons=1):
    return cut_of(track, (wagons, "gondola", 85))


def empty(track, wagons=1):
    return cut_of(track, (wagons, "gondola", 23.5))


def restricted(track, restriction="no_hump", before=0, behind=0):
    """A loaded tank, with ordinary wagons before and behind it."""
    wagons = loaded(track, before + 1 + behind).wagons
    tank = Wagon(number="1", type="tank", gross_t=70.0, restriction=restriction)
    return Cut(track=track, wagons=(*wagons[:before], tank, *wagons[before + 1 :]))


def trial_for(yard, cut, free_m=400, conditions=CALM, model=None, seed=1):
    basis = Basis(yard.route(cut.track), conditions, free_m)
    return prior_trial(cut, basis, yard, model or Model(), np.random.default_rng(seed))


def job_of(yard, *cuts, free_m=400, speed_mps=None, air=None, seed=1, train_id="T"):
    free_lengths_m = dict.fromkeys(yard.routes, float(free_m))
    return Job(train_id, cuts, air or Air(10, 0, 0), free_lengths_m, speed_mps or yard.nominal_speed_mps, (seed,))


def truth(resistance=1.3, errors=(0, 0, 0), wind_mps=0.0):
    return Truth(resistance, wind_mps, (1.0,) * 20, errors)


@dataclass
class Run:
    results: list
    messages: list

    def of(self, kind):
        return [message for message in self.messages if isinstance(message, kind)]

    def advices(self, cut=None, stage="entry"):
        return [a for a in self.of(Advice) if a.stage == stage and cut in (None, a.cut)]

    def raised(self, kind=None):
        return [alarm for alarm in self.of(Alarm) if alarm.active and kind in (None, alarm.kind)]


def run_train(yard, job, truths=None, site=None, wire=None, advisor=None, build=TABLES.build):
    """`wire` stands between the yard and the advisor: it takes an event and returns those to deliver."""
    advisor = advisor or Advisor(yard, FIXED_SPEED)
    simulator = Simulator(yard, job, START_UNIX_S, site, truths)

    def handle(event):
        return [output for passed in (wire(event) if wire else [event]) for output in advisor.handle(passed)]

    messages = hump(simulator, handle, build)
    return Run(simulator.results, messages)


def run_trains(yard, jobs, site=None, advisor=None):
    """One after another, with one advisor. Returns every cut's result."""
    advisor, results, unix_s = advisor or Advisor(yard, FIXED_SPEED), [], START_UNIX_S
    for job in jobs:
        simulator = Simulator(yard, job, unix_s, site)
        hump(simulator, advisor.handle)
        results, unix_s = results + simulator.results, simulator.unix_s + 60
    return results


def edited_yard(tmp_path, *changes, name="reference"):
    text = (DATA_DIR / "yards" / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    path = tmp_path / "edited.toml"
    path.write_text(text, encoding="utf-8")
    return path


def one_position_yard():
    return load_yard(DATA / "one-position.toml")


def cli(capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["humpctl", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop, mock.patch.dict(os.environ):
        main()
    out, err = capsys.readouterr()
    return subprocess.CompletedProcess(arguments, stop.value.code or 0, out, err)


def json_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def need(found, package):
    """Skips for want of a system package, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{package} is not installed")
    return found


def wait_until(condition, within_s=120):
    deadline_s = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)
    return found
