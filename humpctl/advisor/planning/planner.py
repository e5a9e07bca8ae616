"""Decides which tables to order, and takes them in when they come."""

import cmath
import math
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

from humpctl.advisor.planning import tuning
from humpctl.advisor.planning.plan_message import plan_of
from humpctl.advisor.planning.tables import CutOrder, TableOrder, TablesReady
from humpctl.advisor.state.basis import Basis
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.track_forecast import TrackForecast, forecast_tracks
from humpctl.advisor.state.yard_state import YardState
from humpctl.messages.outputs import Plan


class _Out(NamedTuple):
    train: Train
    cuts: list[CutState]


class Planner:
    """At most one order is out for each train. What changes meanwhile goes into the next."""

    def __init__(self, state: YardState, serials: Iterator[int]) -> None:
        self._state = state
        self._serials = serials
        self._out: dict[int, _Out] = {}
        self._failures = 0
        self._retry_s: float | None = None
        """After failed builds, nothing is ordered until then."""
        self._put_off = False
        """A whole train is to be looked at again once its order is back."""
        self._replan: set[Train] = set()
        """Trains that need a new plan even if all their tables are good."""
        self._planned_mps: WeakKeyDictionary[Train, float] = WeakKeyDictionary()

    def pass_time(self) -> None:
        if self._retry_s is not None and not 0 < self._retry_s - self._state.now_s <= tuning.RETRY_DELAYS_S[-1]:
            self._retry_s, self._state.changes.to_any_cut = None, True

    def due(self, most_waiting: int | None) -> list[TableOrder]:
        """For the rolling cuts and so many waiting ones, or all."""
        state, forecasts = self._state, forecast_tracks(self._state, most_waiting)
        self._replan |= state.changes.relisted
        state.changes.relisted.clear()
        choosing = [run.cut for run in state.runs if run.started and run.advised < len(run.mode) - 1]
        waiting = list(takewhile(forecasts.__contains__, state.waiting()))
        for cut in waiting:
            if (cut.plan.push is None) != (forecasts[cut].push is None):
                self._replan.add(cut.train)
            cut.plan.push = forecasts[cut].push
        by_train: dict[Train, list[CutState]] = {}
        for cut in [*choosing, *waiting]:
            if not (cut.is_stand_in or cut.train.doubt):
                by_train.setdefault(cut.train, []).append(cut)
        further = [train for train in state.trains if train.waiting and train.cuts[-1] not in forecasts]
        self._replan.intersection_update([*by_train, *further])
        orders: list[TableOrder] = []
        if self._retry_s is not None:
            return orders
        for train, cuts in by_train.items():
            margin = tuning.MARGIN_CUTS if train in further else 0
            if any(train is out.train for out in self._out.values()):
                self._put_off |= not margin
            elif len(cuts) > margin and (order := self._order(train, cuts, len(cuts) - margin, forecasts)):
                orders.append(order)
        return orders

    def _order(
        self, train: Train, cuts: list[CutState], planned: int, forecasts: dict[CutState, TrackForecast]
    ) -> TableOrder | None:
        """The cuts after the first `planned` are there only to be kept clear of."""
        state = self._state
        speed_mps, nominal_mps = train.schedule.speed_mps, state.yard.nominal_speed_mps
        advised = state.model.advise_humping_speed
        near = advised or abs(speed_mps - nominal_mps) <= tuning.TABLE_SPEEDS_MPS
        conditions = state.conditions(nominal_mps if near else speed_mps, gusts=False)
        adjustments = state.site.coarse_adjustments({cut.route for cut in cuts})
        bases = [
            Basis(c.route, conditions, forecasts[c].free_length_m, adjustments[c.route], forecasts[c].aim) for c in cuts
        ]
        if not advised and abs(speed_mps - self._planned_mps.get(train, 0.0)) > tuning.HUMPING_MPS:
            self._replan.add(train)
        stale = [n < planned and _has_moved(cut.plan.ordered, bases[n]) for n, cut in enumerate(cuts)]
        if not any(stale) and train not in self._replan:
            return None
        items = []
        for cut, basis, rebuild in zip(cuts, bases, stale, strict=True):
            if rebuild:
                cut.plan.ordered = basis
            modes = None if rebuild else cut.plan.modes
            items.append(CutOrder(cut.number, cut.consist, cut.place_m, basis, modes, cut.plan.push is not None))
        self._replan.discard(train)
        self._out[serial := next(self._serials)] = _Out(train, cuts[:planned])
        self._planned_mps[train] = speed_mps
        return TableOrder(serial, state.yard, state.model, train.id, speed_mps, tuple(items))

    def awaits(self, ready: TablesReady) -> bool:
        return ready.serial in self._out

    def receive(self, ready: TablesReady) -> Plan | None:
        train, cuts = self._out.pop(ready.serial)
        self._state.changes.to_near_cuts = True
        self._state.changes.to_any_cut |= self._put_off
        self._put_off = False
        if not ready.cuts:
            self._order_again(train, cuts)
            return None
        self._failures = 0
        live, waiting = set(self._state.on_the_way()), set(train.waiting)
        for cut, plan in zip(cuts, ready.cuts, strict=False):
            if cut not in live or cut.is_stand_in or plan.modes.course.route is not cut.route:
                continue
            cut.plan.modes, cut.plan.domain, cut.plan.planned = plan.modes, plan.modes.domain, plan.message
            cut.intend(plan.modes.mode(plan.modes.options, plan.row) if cut in waiting else cut.braking.mode, plan.row)
            # The order knew of no cut before its first.
            if cut in waiting and (cut is not cuts[0] or cut.plan.cap_mps is None):
                cut.plan.cap_mps = plan.message.humping_speed_mps
        return plan_of(train, self._state.ts, self._state.model) if train not in self._replan else None

    def _order_again(self, train: Train, cuts: list[CutState]) -> None:
        for cut in cuts:
            cut.plan.ordered = None
        self._replan.add(train)
        self._retry_s = self._state.now_s + tuning.RETRY_DELAYS_S[min(self._failures, len(tuning.RETRY_DELAYS_S) - 1)]
        self._failures += 1


def _has_moved(old: Basis | None, new: Basis) -> bool:
    if old is None or old.route is not new.route or (old.adjustment, old.aim) != (new.adjustment, new.aim):
        return True
    if abs(old.free_length_m - new.free_length_m) > max(
        tuning.FREE_LENGTH_M, tuning.FREE_LENGTH_SHARE * old.free_length_m
    ):
        return True
    was, now = old.conditions, new.conditions
    if was == now:
        return False
    winds_mps = [cmath.rect(c.wind_mps, math.radians(c.wind_from_deg)) for c in (was, now)]
    return (
        abs(was.humping_speed_mps - now.humping_speed_mps) > tuning.HUMPING_MPS
        or abs(was.temperature_c - now.temperature_c) > tuning.TEMPERATURE_C
        or abs(winds_mps[0] - winds_mps[1]) + abs(was.wind_sigma_mps - now.wind_sigma_mps) > tuning.WIND_MPS
        or any(abs(was.power_fraction(p) - now.power_fraction(p)) > tuning.POWER_FRACTION for p in new.route.positions)
    )
