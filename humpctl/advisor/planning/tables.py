"""The slow work: tables for a train's cuts, and the plan that chooses a mode for each.

The advisor hands out a `TableOrder`. Whoever drives it calls `build_tables`, off the event loop, and hands
the result back as an event. Nothing here touches the advisor's state.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np

from humpctl.advisor.model import Model
from humpctl.advisor.planning import tuning
from humpctl.advisor.state.basis import Basis, prior_trial
from humpctl.messages.outputs import PlannedCut, Risks
from humpctl.modes.coordinate_descent import Chooser, descend, tie, trade
from humpctl.modes.domain import judged_by
from humpctl.modes.options import CutModes
from humpctl.modes.separation import LEAVE, Costs, meetings
from humpctl.modes.speed_profile import releases
from humpctl.modes.trial import Trial
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut


@dataclass(frozen=True)
class CutOrder:
    number: int
    cut: Cut
    place_m: float
    basis: Basis
    modes: CutModes | None
    """Tables that are still good."""
    pushed: bool = False


@dataclass(frozen=True)
class TableOrder:
    serial: int
    yard: Yard
    model: Model
    train_id: str
    humping_speed_mps: float
    cuts: tuple[CutOrder, ...]


@dataclass(frozen=True)
class CutPlan:
    modes: CutModes
    row: int
    """Of its options."""
    message: PlannedCut


@dataclass(frozen=True)
class TablesReady:
    serial: int
    cuts: tuple[CutPlan, ...]
    """One for each cut ordered, or none if the work failed."""


def cut_modes(order: TableOrder, item: CutOrder, pause: Callable[[], None] | None = None) -> CutModes:
    """A cut lacks a domain only where the yard's likeliest state leaves it none. Mere doubt is met by braking more."""

    def trial_on(basis: Basis) -> Trial:
        trial = prior_trial(item.cut, basis, order.yard, order.model, order.model.rng(order.train_id, item.number))
        trial.series.before_roll = pause
        return trial

    modes, adjustment = CutModes(trial_on(item.basis)), item.basis.adjustment
    if modes.domain.failures and adjustment.belief:
        likeliest = replace(adjustment, belief=adjustment.belief.as_certain())
        modes.domain = judged_by(modes.domain, trial_on(replace(item.basis, adjustment=likeliest)))
    return modes


def build_tables(order: TableOrder, pause: Callable[[], None] | None = None) -> TablesReady:
    """`pause` is called between series. It may wait, to give way to more urgent work, or raise to give up."""
    prepared = [item.modes or cut_modes(order, item, pause) for item in order.cuts]
    return TablesReady(order.serial, _Optimiser(order, prepared, pause).plan())


class _Optimiser:
    """Modes and humping speeds in turn, each for the least cost given the other."""

    def __init__(self, order: TableOrder, prepared: list[CutModes], pause: Callable[[], None] | None) -> None:
        self._order = order
        self._prepared = prepared
        self._pause = pause
        self._choosers = []
        exposed_cost_per_m = order.model.exposed_cost_per_m(paced=order.model.advise_humping_speed)
        for modes in prepared:
            readings, costs = modes.options.readings, Costs.own(modes.options, modes.allowed_share, exposed_cost_per_m)
            self._choosers.append(
                Chooser(np.array([readings.time_s, readings.time_sigma_s]), costs, int(costs.total.argmin()))
            )
        routes, wagons = [item.basis.route for item in order.cuts], [len(item.cut.wagons) for item in order.cuts]
        for follower, chooser in enumerate(self._choosers):
            for meeting in meetings(
                routes, wagons, follower, order.yard.switch_throw_s, None, order.model.later_risk_share
            ):
                if not any(item.pushed for item in order.cuts[meeting.leader : follower + 1]):
                    tie(self._choosers[meeting.leader], chooser, meeting)
        self._free_m = np.array(
            [item.place_m + m.release.place_m for item, m in zip(order.cuts, prepared, strict=True)]
        )
        advised = order.model.advise_humping_speed
        self._caps_mps = np.full(len(prepared), order.yard.highest_speed_mps if advised else order.humping_speed_mps)

    def plan(self) -> tuple[CutPlan, ...]:
        self._choose_modes()
        for _ in range(tuning.PACE_ROUNDS * self._order.model.advise_humping_speed):
            if not self._choose_caps():
                break
            self._choose_modes()
        traded = False
        for one, other in pairwise(self._choosers):
            if self._pause:
                self._pause()
            traded |= trade(one, other) | trade(other, one)
        if traded:
            descend(self._choosers, self._pause)
        return tuple(self._cut_plan(index) for index in range(len(self._choosers)))

    def _choose_modes(self) -> None:
        self._set_times()
        descend(self._choosers, self._pause)

    def _set_times(self) -> None:
        acceleration_mps2 = self._order.model.acceleration_mps2
        times_s, speeds_mps = releases(self._free_m, self._caps_mps, self._caps_mps[0], acceleration_mps2)
        for chooser, modes, time_s, speed_mps in zip(
            self._choosers, self._prepared, times_s.tolist(), speeds_mps.tolist(), strict=True
        ):
            chooser.shift_s = time_s + modes.release.shift_s(speed_mps)

    def _choose_caps(self) -> bool:
        """Slows before each cut for as long as the risk saved is worth the time. Returns whether any cap changed."""
        yard, cost_s, changed = self._order.yard, self._order.model.misroute_cost_s, False
        shared = any(item.basis.route.shares_park for item in self._order.cuts)
        least_mps = (tuning.SLOWEST_SHARE_BEFORE_SWITCHES if shared else tuning.SLOWEST_SHARE) * yard.nominal_speed_mps
        caps_mps = np.arange(yard.highest_speed_mps, least_mps, -tuning.CAP_STEP_MPS)
        for index in range(1, len(self._choosers)):
            chooser, gap_m, old_mps = (
                self._choosers[index],
                self._free_m[index] - self._free_m[index - 1],
                self._caps_mps[index],
            )
            best_cost = np.inf
            for cap_mps in caps_mps.tolist():
                later_s = gap_m / cap_mps - gap_m / old_mps
                total = chooser.costs(later_s).total
                cost = total.min() + self._passing_cost(index, later_s) + later_s / cost_s
                if cost >= best_cost:
                    break
                best_cost, self._caps_mps[index], chooser.row = cost, cap_mps, int(total.argmin())
            if self._pause:
                self._pause()
            if self._caps_mps[index] != old_mps:
                changed = True
                self._set_times()
        return changed

    def _passing_cost(self, index: int, later_s: float) -> float:
        """Of the meetings between cuts before this one and the few after it."""
        costs = Costs.nothing(1)
        for follower in self._choosers[index + 1 : index + 1 + tuning.PASSING_CUTS]:
            for link in follower.ties:
                if not link.leads and link.meeting.leader < index:
                    costs.add(link.meeting, False, follower.chosen_s()[:, None].copy(), link.other.chosen_s(later_s))
        return float(costs.total[0])

    def _cut_plan(self, index: int) -> CutPlan:
        item, modes, chooser = self._order.cuts[index], self._prepared[index], self._choosers[index]
        route, readings, row = item.basis.route, modes.options.readings, chooser.row
        mode, misroute = modes.mode(modes.options, row), min(float(chooser.costs().misroute[row]), 1.0)
        stated_mps = [
            set_mps if controlled > 0.5 else readings.speed_mps[row, LEAVE, route.section_index[position.sections[-1]]]
            for set_mps, controlled, position in zip(mode, readings.controlled[row], route.positions, strict=True)
        ]
        wagons = len(item.cut.wagons)
        message = PlannedCut(
            cut=item.number,
            track=route.track,
            wagons=wagons,
            positions=tuple(position.id for position in route.positions),
            mode=tuple(round(max(float(speed_mps), 0.0), 2) for speed_mps in stated_mps),
            humping_speed_mps=round(float(self._caps_mps[index]), 2),
            restriction=item.cut.restriction,
            domain_exists=modes.domain.exists,
            risks=Risks(misrouted_wagons=wagons * misroute, misroute=misroute, **asdict(readings.outcome(row))),
        )
        return CutPlan(modes, row, message)
