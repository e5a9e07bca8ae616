"""A whole comparison: which arms it needs, running them, and what they show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel

from humpctl.errors import InputError
from humpctl.modes.limits import Limits
from humpctl.studies.evaluation.equal_risk import EqualRisk, equal_risk
from humpctl.studies.evaluation.figures import Figures, Ratio, figures_of, risk_ratio
from humpctl.studies.evaluation.runs import LIVE_POLICIES, LOOKUP_POLICIES, POLICIES, Arm, Tally
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.studies.evaluation.tasks import Fitting, Shift, Tuning, fit, hump_shift, tune
from humpctl.studies.runner import Runner
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard
from humpctl.yard.units import Units
from humpsim.scenario import site_named
from humpsim.traffic import STANDARD

_TUNING_TRAINS = 12
FITTING_TRAINS = 100  # of about 20 cuts, which is as many cuts as humpctl sees in 60 trains
_OTHER_OVERSPEED_SHARES = (0.025, 0.045)
_HUMPING = "Humping trains"


class Comparison(BaseModel):
    yard: str
    scenario: str
    weather: str
    seed: int
    trains: int
    policies: dict[str, Figures]
    times_humpctls_risk: dict[str, Ratio]
    """For the other policies at the same speed on the same site."""
    table_window_at_equal_overspeed_m: dict[str, float]
    """`table`'s, were it tuned to couple too fast as often as the named arm of humpctl."""
    static_wagons_per_hour_at_equal_risk: float | None
    """At the fixed speed where it misroutes as many as humpctl does at the advised speed."""
    own_traffic: bool = False
    """The trains follow a yard's profile, not the standard traffic."""
    equal_risk_interval: tuple[float | None, float | None] = (None, None)
    """Of static's wagons an hour at equal risk. An end is null if it lies beyond the speeds that were tried."""
    rollability_window_at_equal_overspeed_m: dict[str, float] = {}
    limits: Limits = Limits()
    units: Units = "metric"


@dataclass(frozen=True)
class Request:
    yard_source: str
    scenario: Scenario
    arms: tuple[Arm, ...]
    trains: int
    crest: str | None = None


def parse_arms(names: Sequence[str], speed_mps: float, sites: Sequence[str]) -> tuple[Arm, ...]:
    """A name is POLICY[:pinned|:free][@SPEED|@advised][/SITE]."""
    arms = []
    for name in names:
        rest, _, own_site = name.partition("/")
        policy, _, speed = rest.partition("@")
        policy, _, outer = policy.partition(":")
        if outer not in ("", "pinned", "free"):
            raise InputError(f"{name}: a trio's outer cuts are `pinned` or `free`")
        if outer == ("free" if policy in LIVE_POLICIES else "pinned"):
            outer = ""
        if policy not in POLICIES:
            raise InputError(f"unknown policy {policy!r}; known: {', '.join(POLICIES)}")
        if speed == "advised" and policy not in (*LIVE_POLICIES, "static"):
            raise InputError(f"{name}: {policy} does not advise the humping speed")
        for site in [own_site] if own_site else sites:
            site_named(site)
            own_mps = None if speed == "advised" else _speed_mps(name, speed or speed_mps)
            arms.append(Arm(policy, own_mps, site, outer=outer))
    return tuple(dict.fromkeys(arms))


def _speed_mps(name: str, text: str | float) -> float:
    try:
        speed_mps = float(text)
    except ValueError:
        speed_mps = 0.0
    if not 0.1 <= speed_mps <= 5:
        raise InputError(f"{name}: the speed must be 0.1 to 5 m/s, or `advised`")
    return speed_mps


def compare_on(runner: Runner, request: Request) -> Comparison:
    yard, scenario, arms = load_yard(request.yard_source).tree(request.crest), request.scenario, request.arms
    tables = [arm for arm in arms if arm.policy in LOOKUP_POLICIES]
    paired = [arm for arm in tables if replace(arm, policy="humpctl") in arms and scenario.name == "traffic"]
    all_arms = (*arms, *(replace(arm, overspeed_share=share) for arm in paired for share in _OTHER_OVERSPEED_SHARES))
    sites = sorted({arm.site for arm in arms if arm.fitted})
    speeds_mps = sorted({arm.speed_mps for arm in tables if arm.speed_mps}) or [yard.nominal_speed_mps] * bool(sites)
    tuned = runner.map("Tuning `table`", tune, [Tuning(yard, scenario, (v,), _TUNING_TRAINS) for v in speeds_mps])
    lookups = {speed_mps: lookup for found in tuned for speed_mps, lookup in found.items()}
    fittings = [Fitting(yard, scenario, site, lookups[speeds_mps[0]], FITTING_TRAINS) for site in sites]
    aims = dict(zip(sites, runner.map("Fitting the rivals to each site", fit, fittings), strict=True))
    shifts = [
        Shift(yard, scenario, all_arms, lookups, first, min(scenario.shift_trains, request.trains - first), aims)
        for first in range(0, request.trains, scenario.shift_trains)
    ]
    results = runner.map(_HUMPING, hump_shift, shifts, [shift.trains for shift in shifts])
    return _conclude(yard, request, {arm: [tally for result in results for tally in result[arm]] for arm in all_arms})


def _conclude(yard: Yard, request: Request, tallies: dict[Arm, list[Tally]]) -> Comparison:
    scenario, arms = request.scenario, request.arms
    figures = {arm: figures_of(arm, own, per_train=scenario.name == "trio") for arm, own in tallies.items()}
    names = {arm: _name(arm, arms) for arm in arms}
    ratios = {}
    windows_m: dict[str, dict[str, float]] = {policy: {} for policy in LOOKUP_POLICIES}
    for arm in arms:
        ours = replace(arm, policy="humpctl", outer="")
        if arm != ours and ours in arms:
            ratios[names[arm]] = risk_ratio(tallies[arm], tallies[ours])
        tunings = [one for other, one in figures.items() if replace(other, overspeed_share=None) == arm]
        if len(tunings) > 1:
            windows_m[arm.policy][names[ours]] = window_at_overspeed_m(tunings, figures[ours].coupling_over_limit)
    equal = _static_at_equal_risk(tallies, figures)
    return Comparison(
        yard=yard.id,
        scenario=scenario.name,
        weather=scenario.weather,
        seed=scenario.seed,
        trains=request.trains,
        policies={names[arm]: figures[arm] for arm in arms},
        times_humpctls_risk=ratios,
        table_window_at_equal_overspeed_m=windows_m["table"],
        rollability_window_at_equal_overspeed_m=windows_m["rollability"],
        static_wagons_per_hour_at_equal_risk=equal.wagons_per_hour,
        equal_risk_interval=equal.interval,
        own_traffic=scenario.traffic != STANDARD,
        limits=scenario.model.limits,
        units=yard.units,
    )


def window_at_overspeed_m(tunings: Sequence[Figures], share: float) -> float:
    """Between a rival's tunings. Aiming very low only clogs the tracks, so one that is worse both ways is left out."""
    points = [(one.coupling_over_limit, one.window_m) for one in tunings]
    best = sorted(p for p in points if not any(q[0] < p[0] and q[1] < p[1] for q in points))
    shares, lengths_m = zip(*best, strict=True)
    return round(float(np.interp(share, shares, lengths_m)), 1)


def _name(arm: Arm, arms: Sequence[Arm]) -> str:
    """The policy alone, unless more is needed to tell its arms apart."""
    same = [other for other in arms if other.policy == arm.policy]
    speed = f"@{arm.speed_mps or 'advised'}" if len({other.speed_mps for other in same}) > 1 else ""
    return arm.policy + (arm.outer and f":{arm.outer}") + speed + (f"/{arm.site}" if arm.site != same[0].site else "")


def _static_at_equal_risk(tallies: dict[Arm, list[Tally]], figures: dict[Arm, Figures]) -> EqualRisk:
    ours = next((arm for arm in tallies if arm.policy == "humpctl" and arm.speed_mps is None), None)
    if ours is None:
        return EqualRisk(None, (None, None))
    statics = [arm for arm in tallies if arm.policy == "static" and arm.speed_mps and arm.site == ours.site]
    by_train = np.array([[tally.summary.misrouted_wagons for tally in tallies[arm]] for arm in (*statics, ours)])
    *counts, own = by_train.sum(axis=1).tolist()
    wagons_per_accident = (by_train**2).sum() / max(by_train.sum(), 1)
    return equal_risk([figures[arm].wagons_per_hour for arm in statics], counts, own, wagons_per_accident)
