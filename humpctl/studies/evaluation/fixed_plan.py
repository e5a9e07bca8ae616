"""The best plan that can be made before a train's cuts roll, as the baselines use it."""

from dataclasses import dataclass, replace

import numpy as np

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.planning.tables import CutPlan, TableOrder
from humpctl.advisor.state.basis import prior_trial
from humpctl.advisor.state.site import Adjustment
from humpctl.modes.bounds import PositionBounds
from humpctl.modes.compromise import compromise_mps
from humpctl.modes.options import CutModes
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.series import Mode
from humpctl.studies.closed_loop import START_UNIX_S
from humpctl.studies.evaluation.shared_tables import SharedTables
from humpctl.yard.layout import Yard
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator

_NEAR_SHARE = 0.15


@dataclass(eq=False)
class FixedCut:
    modes: CutModes
    mode: Mode
    trial: Trial
    """At the real humping speed."""
    crest_s: float
    """When its first axle passes the crest, after the train's."""
    risk: float
    free_m: float
    """How far the train has gone when the cut comes free."""
    cap_mps: float
    """The most to push at until then."""
    near_free_m: float
    """Its track's free length, if the cuts before it stop rather short."""


def planned(
    yard: Yard, job: Job, site: Site, tables: SharedTables, model: Model | None = None
) -> tuple[TableOrder, tuple[CutPlan, ...]]:
    """The advisor's own first plan, on the yard as drawn and with no re-advice to count on.

    It is for the job's humping speed, unless the site follows advice.
    """
    beforehand = {"advise_humping_speed": site.follows_speed_advice, "later_risk_share": 1.0}
    advisor = Advisor(yard, (model or Model()).model_copy(update=beforehand))
    simulator = Simulator(yard, job, START_UNIX_S, site)
    outputs = (output for event in simulator.push() + simulator.announce() for output in advisor.handle(event))
    order = next(output for output in outputs if isinstance(output, TableOrder))
    as_drawn = (replace(item, basis=replace(item.basis, adjustment=Adjustment())) for item in order.cuts)
    order = replace(order, cuts=tuple(as_drawn))
    return order, tables.build(order).cuts


def fixed_plan(yard: Yard, job: Job, site: Site, tables: SharedTables, model: Model | None = None) -> list[FixedCut]:
    """Each park speed allows for the chance that the cuts before it on its track stop short."""
    order, plans = planned(yard, job, site, tables, model)
    free_m: dict[str, Floats] = {}
    cuts = []
    for item, plan in zip(order.cuts, plans, strict=True):
        route = item.basis.route
        basis = replace(item.basis, conditions=replace(item.basis.conditions, humping_speed_mps=job.humping_speed_mps))
        prior = prior_trial(item.cut, basis, yard, order.model, order.model.rng(order.train_id, item.number))
        ahead_m = free_m.get(route.track, np.full(prior.series.replicas.count, basis.free_length_m))
        trial = Trial(prior.course, prior.series, prior.limits, ahead_m)
        planned_mode = plan.modes.mode(plan.modes.options, plan.row)
        bounds = PositionBounds(trial, planned_mode[:-1])
        limit_mps = bounds.fastest(planned_mode[-1]).speed_mps
        mode = bounds.released_after(compromise_mps(trial, bounds, limit_mps) if route.shares_park else limit_mps)
        front_m = trial.series.roll(mode).reach_m + item.cut.nose_m - route.park.to_m
        free_m[route.track] = np.minimum(front_m, ahead_m) - item.cut.length_m
        crest_s = item.place_m / job.humping_speed_mps
        pace = item.place_m + plan.modes.release.place_m, plan.message.humping_speed_mps
        near_m = float(np.quantile(ahead_m, _NEAR_SHARE))
        cuts.append(FixedCut(plan.modes, mode, trial, crest_s, plan.message.risks.misrouted_wagons, *pace, near_m))
    return cuts
