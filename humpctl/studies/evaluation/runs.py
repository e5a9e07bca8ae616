"""Runs every arm of a comparison over one shift of trains, and keeps a tally of each train."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from humpctl.advisor.core import Advisor
from humpctl.messages.outputs import Advice
from humpctl.modes.limits import Limits
from humpctl.shunting.upkeep import Upkeep, upkeep_of
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.studies.evaluation import baselines
from humpctl.studies.evaluation.breakdown import Mishap, mishaps_of
from humpctl.studies.evaluation.fixed_plan import FixedCut, fixed_plan
from humpctl.studies.evaluation.lookup import Lookup
from humpctl.studies.evaluation.oracle import Oracle
from humpctl.studies.evaluation.park_aim import ParkAim
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.yard.layout import Yard
from humpctl.yard.units import speed_text
from humpsim.results import CutResult, Summary
from humpsim.scenario import Job, site_named
from humpsim.simulator import Simulator

POLICIES = ("table", "static", "thesis", "rollability", "humpctl", "oracle")
LIVE_POLICIES = ("humpctl", "oracle")
LOOKUP_POLICIES = ("table", "rollability")
"""They look up the speeds before the park position."""
TRAIN_EVERY_S = 3600.0
_NOTICED_CHANGE_MPS = 0.3


@dataclass(frozen=True)
class Arm:
    policy: str
    speed_mps: float | None
    """None where the policy advises it."""
    site: str = "standard"
    overspeed_share: float | None = None
    """What a rival aims for, if not the usual."""
    outer: str = ""
    """`pinned` or `free`, where a trio's outer cuts are not as the policy usually has them."""

    @property
    def pinned(self) -> bool:
        """The thesis gives the outer cuts one mode. The daemon chooses for every cut."""
        return self.outer == "pinned" if self.outer else self.policy not in LIVE_POLICIES

    @property
    def fitted(self) -> bool:
        """Its park aim is fitted to the site. On a yard that rolls as drawn, the model's aim is exact."""
        rival = self.policy not in LIVE_POLICIES
        return self.policy == "rollability" or (rival and not site_named(self.site).rolls_as_drawn)


@dataclass(frozen=True)
class Landing:
    """How a cut ended on its own track."""

    room_m: float
    """The free length that it found, less its own length."""
    window_m: float
    coupling_mps: float | None


@dataclass
class Tally:
    """One train under one arm."""

    summary: Summary
    windows_m: float
    humping_s: float
    announced: int = 0
    changed: int = 0
    """Entry advices that differ noticeably from the last planned one."""
    forecasts: dict[str, list[tuple[float, bool]]] = field(default_factory=dict)
    """By event: the stated probability, and whether it happened."""
    upkeep: Upkeep = field(default_factory=lambda: Upkeep(0.0, 0.0))
    landings: list[Landing] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)


def run_shift(
    yard: Yard,
    scenario: Scenario,
    arms: Sequence[Arm],
    lookups: dict[float, Lookup],
    first: int,
    count: int,
    tick: Callable[[], None] = lambda: None,
    aims: Mapping[str, dict[str, ParkAim]] | None = None,
) -> dict[Arm, list[Tally]]:
    """`aims` are by site and policy. Where there is none, a rival aims by the model."""
    free_tables = scenario.tables(pinned=False)
    pinned_tables = scenario.tables() if scenario.name == "trio" else free_tables
    advisors, limits = dict[Arm, Advisor](), scenario.model.limits
    for arm in (arm for arm in arms if arm.policy in LIVE_POLICIES):
        told = yard.stated_exact() if scenario.exact or scenario.name == "trio" or arm.policy == "oracle" else yard
        model = scenario.model.model_copy(update={"advise_humping_speed": arm.speed_mps is None, "shadow": False})
        advisors[arm] = (Oracle if arm.policy == "oracle" else Advisor)(told, model)
    tallies: dict[Arm, list[Tally]] = {arm: [] for arm in arms}
    plans: dict[object, list[FixedCut]] = {}
    for number, train in enumerate(scenario.jobs(yard, first, count)):
        if scenario.name != "trio":  # trios differ in their wind alone, so their plans serve again
            plans.clear()
        for arm in arms:
            job = replace(train, humping_speed_mps=arm.speed_mps or train.humping_speed_mps)
            site = replace(scenario.site(site_named(arm.site)), follows_speed_advice=arm.speed_mps is None)
            simulator = Simulator(yard, job, START_UNIX_S + number * TRAIN_EVERY_S, site)
            tables = pinned_tables if arm.pinned else free_tables
            share, aim = arm.overspeed_share or limits.allowed / limits.replicas, None
            if aims and arm.fitted:
                aim = partial(
                    aims[arm.site][arm.policy].speed_mps, overspeed_share=share, limit_mps=limits.coupling_mps
                )
            if advisor := advisors.get(arm):
                if isinstance(advisor, Oracle):
                    advisor.simulator = simulator
                hump(simulator, advisor.handle, tables.build)
            elif arm.policy in LOOKUP_POLICIES:
                baselines.run_table(
                    yard, simulator, replace(lookups[job.humping_speed_mps], overspeed_share=share), aim
                )
            else:
                key = (arm.speed_mps, arm.site, arm.pinned, job.air)
                plans[key] = plans.get(key) or fixed_plan(yard, job, site, tables, scenario.model)
                (baselines.run_static if arm.policy == "static" else baselines.run_thesis)(
                    yard, simulator, plans[key], aim
                )
            tallies[arm].append(tally_of(job, simulator.results, limits, yard))
        tick()
    return tallies


def tally_of(job: Job, results: list[CutResult], limits: Limits | None = None, yard: Yard | None = None) -> Tally:
    """With a `yard`, it also lists what went wrong."""
    limits = limits or Limits()
    first, last = results[0], next((one for one in reversed(results) if one.free_s is not None), results[0])
    speed_mps = job.humping_speed_mps
    if last is not first and first.free_s is not None and last.free_s is not None:
        speed_mps = (last.free_m - first.free_m) / (last.free_s - first.free_s)
    length_m = sum(cut.length_m for cut in job.cuts)
    tally = Tally(
        Summary.of(results, limits.couplings_mps), sum(result.window_m for result in results), length_m / speed_mps
    )
    tally.upkeep = upkeep_of([tally.windows_m], tally.summary.wagons, (result.coupling_mps for result in results))
    tally.landings = _landings(job, results)
    tally.mishaps = [one for result in results for one in mishaps_of(result, yard, limits)] if yard else []
    for result in results:
        for position, advice in result.advices.items():
            if planned := result.planned.get(position):
                tally.announced += 1
                tally.changed += _differs(planned, advice)
        advices = [result.advices[p.position] for p in result.passages if p.position in result.advices]
        if len(advices) > 1:
            last_chance = advices[-1 if yard and yard.routes[result.track].shares_park else -2]
            too_fast = (result.coupling_mps or 0.0) > limits.coupling_mps
            forecasts = {
                "misroute": (last_chance.risks.misroute, last_chance.track != result.track),
                f"coupling over {speed_text(limits.coupling_mps, 'metric')}": (
                    advices[-1].risks.coupling_overspeed,
                    too_fast,
                ),
            }
            if last_chance.track != result.listed_track:
                del forecasts["misroute"]  # it had happened already
            for event, forecast in forecasts.items():
                tally.forecasts.setdefault(event, []).append(forecast)
    return tally


def _landings(job: Job, results: list[CutResult]) -> list[Landing]:
    free_m, landings = dict(job.free_lengths_m), []
    for cut, result in zip(job.cuts, results, strict=True):
        if result.free_s is not None and result.track in free_m:
            room_m = free_m[result.track] - cut.length_m
            free_m[result.track] = room_m - result.window_m
            if not result.misrouted:
                landings.append(Landing(room_m, result.window_m, result.coupling_mps))
    return landings


def _differs(planned: Advice, entry: Advice) -> bool:
    released = planned.braking == entry.braking == "none"
    return not released and abs(planned.exit_speed_mps - entry.exit_speed_mps) > _NOTICED_CHANGE_MPS
