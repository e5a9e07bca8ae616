"""The slow work: tables for a train's cuts, and the plan that chooses a mode for each.

The advisor hands out a `TableOrder`. Whoever drives it calls `build_tables`, off the event loop, and hands
the result back as an event. Nothing here touches the advisor's state.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from humpctl.advisor.cuts import Basis
from humpctl.advisor.model import Model
from humpctl.advisor.separation import LEAVE, Costs, Meeting, meetings
from humpctl.messages.outputs import PlannedCut, Risks
from humpctl.modes.options import CutModes
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.course import build_course
from humpctl.physics.replicas import draw_replicas
from humpctl.physics.series import Forces, Mode, Series
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut

_MOST_SWEEPS = 30


@dataclass(frozen=True)
class CutOrder:
    number: int
    cut: Cut
    place_m: float
    basis: Basis
    modes: CutModes | None
    """Tables that are still good."""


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
    mode: Mode
    times_s: Floats
    message: PlannedCut


@dataclass(frozen=True)
class TablesReady:
    serial: int
    cuts: tuple[CutPlan, ...]
    """One for each cut ordered, or none if the work failed."""


def prior_trial(cut: Cut, basis: Basis, yard: Yard, model: Model, rng: np.random.Generator) -> Trial:
    """For a cut that has not started."""
    course = build_course(cut, basis.route)
    replicas = draw_replicas(cut, yard.most_bends, model.limits.replicas, model.randomness, rng)
    return Trial(course, Series(Forces.on(course, basis.conditions), replicas), model.limits, basis.free_length_m)


def build_tables(order: TableOrder, pause: Callable[[], None] | None = None) -> TablesReady:
    """`pause` is called between series. It may wait, to give way to more urgent work, or raise to give up."""
    prepared = []
    for item in order.cuts:
        modes = item.modes
        if modes is None:
            rng = order.model.rng(order.train_id, item.number)
            trial = prior_trial(item.cut, item.basis, order.yard, order.model, rng)
            trial.series.before_roll = pause
            modes = CutModes(trial)
        prepared.append(modes)
    return TablesReady(order.serial, _Planner(order, prepared, pause).plan())


class _Planner:
    """Coordinate descent: each cut in turn takes its best option, given the others'."""

    def __init__(self, order: TableOrder, prepared: list[CutModes], pause: Callable[[], None] | None) -> None:
        self._pause = pause
        self._order = order
        self._prepared = prepared
        self._own = [Costs.own(modes.options, modes.allowed_share) for modes in prepared]
        self._chosen = [int(costs.total.argmin()) for costs in self._own]
        self._crests_s = [item.place_m / order.humping_speed_mps for item in order.cuts]
        self._times_s = [
            np.array([modes.options.readings.time_s + crest_s, modes.options.readings.time_sigma_s])
            for modes, crest_s in zip(prepared, self._crests_s, strict=True)
        ]
        routes = [item.basis.route for item in order.cuts]
        wagons = [len(item.cut.wagons) for item in order.cuts]
        self._meetings: list[list[Meeting]] = [[] for _ in prepared]
        for follower in range(len(prepared)):
            for meeting in meetings(routes, wagons, follower, order.yard.switch_throw_s):
                self._meetings[meeting.leader].append(meeting)
                self._meetings[follower].append(meeting)

    def plan(self) -> tuple[CutPlan, ...]:
        cuts = list(range(len(self._prepared)))
        for sweep in range(_MOST_SWEEPS):
            before = self._chosen.copy()
            for index in cuts[:: -1 if sweep % 2 else 1]:
                self._chosen[index] = int(self._costs(index, self._meetings[index]).total.argmin())
            if self._chosen == before:
                break
        return tuple(self._cut_plan(index) for index in cuts)

    def _costs(self, index: int, among: list[Meeting]) -> Costs:
        if self._pause:
            self._pause()
        costs = self._own[index].copy()
        for meeting in among:
            leads = meeting.leader == index
            costs.add(
                meeting,
                leads,
                self._times_s[index],
                self._chosen_s(meeting.follower if leads else meeting.leader),
            )
        return costs

    def _chosen_s(self, index: int) -> Floats:
        return self._times_s[index][:, self._chosen[index]].copy()

    def _cut_plan(self, index: int) -> CutPlan:
        item, modes, row = self._order.cuts[index], self._prepared[index], self._chosen[index]
        route, readings, mode = item.basis.route, modes.options.readings, modes.mode(modes.options, row)
        as_follower = [meeting for meeting in self._meetings[index] if meeting.follower == index]
        stated_mps = [
            set_mps if controlled > 0.5 else readings.speed_mps[row, LEAVE, route.section_index[position.sections[-1]]]
            for set_mps, controlled, position in zip(mode, readings.controlled[row], route.positions, strict=True)
        ]
        message = PlannedCut(
            cut=item.number,
            track=route.track,
            wagons=len(item.cut.wagons),
            positions=tuple(position.id for position in route.positions),
            mode=tuple(round(max(float(speed_mps), 0.0), 2) for speed_mps in stated_mps),
            domain_exists=modes.domain.exists,
            risks=Risks(misrouted_wagons=self._costs(index, as_follower).risk[row], **asdict(readings.outcome(row))),
        )
        times_s = self._chosen_s(index)
        times_s[0] -= self._crests_s[index]
        return CutPlan(modes, mode, times_s, message)
