"""The two kinds of work that a runner hands out: tuning the `table` policy, and humping a shift of trains."""

from dataclasses import dataclass, replace

from humpctl.studies.evaluation.fixed_plan import fixed_plan
from humpctl.studies.evaluation.lookup import Lookup, tune_lookup
from humpctl.studies.evaluation.runs import Arm, Tally, run_shift
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.studies.pools import tick
from humpctl.yard.layout import Yard
from humpsim.scenario import Site


@dataclass(frozen=True)
class Tuning:
    yard: Yard
    scenario: Scenario
    speeds_mps: tuple[float, ...]
    trains: int


@dataclass(frozen=True)
class Shift:
    yard: Yard
    scenario: Scenario
    arms: tuple[Arm, ...]
    lookups: dict[float, Lookup]
    first: int
    trains: int


def tune(task: Tuning) -> dict[float, Lookup]:
    yard, scenario, tables = task.yard, task.scenario.for_tuning(), task.scenario.tables()
    lookups = {}
    for speed_mps in task.speeds_mps:
        trains = (replace(job, humping_speed_mps=speed_mps) for job in scenario.jobs(yard, 0, task.trains))
        lookups[speed_mps] = tune_lookup(yard, (fixed_plan(yard, job, scenario.site(Site()), tables) for job in trains))
    return lookups


def hump_shift(task: Shift) -> dict[Arm, list[Tally]]:
    return run_shift(task.yard, task.scenario, task.arms, task.lookups, task.first, task.trains, tick)
