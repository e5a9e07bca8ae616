"""A runner's tasks: tuning the look-up tables, fitting the rivals to a site, and humping a shift of trains."""

from dataclasses import dataclass, replace

from humpctl.studies.closed_loop import START_UNIX_S
from humpctl.studies.evaluation.baselines import run_table
from humpctl.studies.evaluation.fixed_plan import fixed_plan
from humpctl.studies.evaluation.lookup import Lookup, tune_lookup
from humpctl.studies.evaluation.park_aim import ParkAim, Sample, fit_park_aims
from humpctl.studies.evaluation.runs import Arm, Tally, run_shift
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.studies.pools import tick
from humpctl.yard.layout import Yard
from humpsim.scenario import Site, site_named
from humpsim.simulator import Simulator


@dataclass(frozen=True)
class Tuning:
    yard: Yard
    scenario: Scenario
    speeds_mps: tuple[float, ...]
    trains: int


@dataclass(frozen=True)
class Fitting:
    yard: Yard
    scenario: Scenario
    site: str
    lookup: Lookup
    trains: int


@dataclass(frozen=True)
class Shift:
    yard: Yard
    scenario: Scenario
    arms: tuple[Arm, ...]
    lookups: dict[float, Lookup]
    first: int
    trains: int
    aims: dict[str, dict[str, ParkAim]] | None = None


def tune(task: Tuning) -> dict[float, Lookup]:
    yard, scenario, tables = task.yard, task.scenario.for_tuning(), task.scenario.tables()
    lookups = {}
    for speed_mps in task.speeds_mps:
        trains = (replace(job, humping_speed_mps=speed_mps) for job in scenario.jobs(yard, 0, task.trains))
        lookups[speed_mps] = tune_lookup(
            yard, (fixed_plan(yard, job, scenario.site(Site()), tables, scenario.model) for job in trains)
        )
    return lookups


def fit(task: Fitting) -> dict[str, ParkAim]:
    """On trains of its own with one cut for each track, so that nothing but the standing wagons ends a run."""
    yard, site, samples = task.yard, task.scenario.site(site_named(task.site)), []
    for train in task.scenario.for_tuning().jobs(yard, 0, task.trains):
        job = replace(train, cuts=tuple({cut.track: cut for cut in train.cuts}.values()))
        simulator = Simulator(yard, job, START_UNIX_S, site)
        for approach, result in zip(run_table(yard, simulator, task.lookup), simulator.results, strict=True):
            alone = sum(other.track == result.track for other in simulator.results) == 1
            if approach and alone and (exit_mps := result.passages[-1].exit_mps) and not result.caught_up:
                run_m = job.free_lengths_m[result.track] - approach.course.cut.length_m - result.window_m
                run_m += approach.course.cut.wagons[-1].overhang_m
                samples.append(Sample(approach, exit_mps, run_m, result.coupling_mps or 0.0))
    return fit_park_aims(samples)


def hump_shift(task: Shift) -> dict[Arm, list[Tally]]:
    return run_shift(task.yard, task.scenario, task.arms, task.lookups, task.first, task.trains, tick, task.aims)
