"""Decides which tables to order, and takes them in when they come."""

import cmath
import math
from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import Basis, ListedCut, Train
from humpctl.advisor.outlook import Outlook
from humpctl.advisor.planning import CutOrder, TableOrder, TablesReady
from humpctl.advisor.plans import plan_of
from humpctl.advisor.situation import Situation
from humpctl.messages.outputs import Plan

NEAR_CUTS = 48
"""A track's change is followed for so many waiting cuts, or the work would grow as the square of a train's length."""
_MARGIN_CUTS = 4
# Changes smaller than these are left to the check on the live replicas at entry.
_HUMPING_MPS = 0.05
TABLE_SPEEDS_MPS = 0.6  # tables are built at the nominal speed, and serve for any this near it
_TEMPERATURE_C = 5.0
_WIND_MPS = 1.0
_POWER_FRACTION = 0.03
_FREE_LENGTH_M, _FREE_LENGTH_SHARE = 25.0, 0.2


class _Out(NamedTuple):
    train: Train
    cuts: list[ListedCut]


class Orders:
    """At most one order is out for each train. What changes meanwhile goes into the next."""

    def __init__(self, situation: Situation, alarms: Alarms) -> None:
        self._situation = situation
        self._alarms = alarms
        self._serial = 0
        self._out: dict[int, _Out] = {}
        self._put_off = False
        """A whole train is to be looked at again once its order is back."""
        self._replan: set[Train] = set()

    def replan(self, train: Train) -> None:
        """Asks for a new plan even if all tables are good."""
        self._replan.add(train)

    def due(self, outlooks: dict[ListedCut, Outlook]) -> list[TableOrder]:
        """For the cuts that have an outlook."""
        situation = self._situation
        choosing = [
            cut.listed for cut in situation.tracker.cuts if cut.started and cut.advised < len(cut.listed.mode) - 1
        ]
        waiting = list(takewhile(outlooks.__contains__, situation.waiting()))
        for listed in waiting:
            if (listed.push is None) != (outlooks[listed].push is None):
                self._replan.add(listed.train)
            listed.push = outlooks[listed].push
        by_train: dict[Train, list[ListedCut]] = {}
        for listed in [*choosing, *waiting]:
            if not (listed.unsure or listed.train.doubt):
                by_train.setdefault(listed.train, []).append(listed)
        further = [train for train in situation.trains if train.waiting and train.cuts[-1] not in outlooks]
        self._replan.intersection_update([*by_train, *further])
        orders = []
        for train, cuts in by_train.items():
            margin = _MARGIN_CUTS if train in further else 0
            if any(train is out.train for out in self._out.values()):
                self._put_off |= not margin
            elif len(cuts) > margin and (order := self._order(train, cuts, len(cuts) - margin, outlooks)):
                orders.append(order)
        return orders

    def _order(
        self, train: Train, cuts: list[ListedCut], planned: int, outlooks: dict[ListedCut, Outlook]
    ) -> TableOrder | None:
        """The cuts after the first `planned` are there only to be kept clear of."""
        situation = self._situation
        speed_mps, nominal_mps = train.schedule.speed_mps, situation.yard.nominal_speed_mps
        advised = situation.model.advise_humping_speed
        near = advised or abs(speed_mps - nominal_mps) <= TABLE_SPEEDS_MPS
        conditions = situation.conditions(nominal_mps if near else speed_mps)
        adjustments = situation.learning.coarse_adjustments({listed.route for listed in cuts})
        bases = [
            Basis(c.route, conditions, outlooks[c].free_length_m, adjustments[c.route], outlooks[c].aim) for c in cuts
        ]
        if not advised and abs(speed_mps - train.planned_speed_mps) > _HUMPING_MPS:
            self._replan.add(train)
        stale = [n < planned and _has_moved(listed.ordered, bases[n]) for n, listed in enumerate(cuts)]
        if not any(stale) and train not in self._replan:
            return None
        items = []
        for listed, basis, rebuild in zip(cuts, bases, stale, strict=True):
            if rebuild:
                listed.ordered = basis
            modes = None if rebuild else listed.modes
            items.append(CutOrder(listed.number, listed.cut, listed.place_m, basis, modes, listed.push is not None))
        self._replan.discard(train)
        self._serial += 1
        self._out[self._serial] = _Out(train, cuts[:planned])
        train.planned_speed_mps = speed_mps
        return TableOrder(self._serial, situation.yard, situation.model, train.id, speed_mps, tuple(items))

    def receive(self, ready: TablesReady, ts: datetime) -> Plan | None:
        train, cuts = self._out.pop(ready.serial)
        self._situation.tracks_moved = True
        self._situation.bases_moved |= self._put_off
        self._put_off = False
        live, waiting = set(self._situation.on_the_way()), set(train.waiting)
        for listed, plan in zip(cuts, ready.cuts, strict=False):
            if listed not in live or listed.unsure or plan.modes.course.route is not listed.route:
                continue
            old_modes = listed.modes
            listed.modes, listed.planned, listed.row = plan.modes, plan.message, plan.row
            listed.domain = plan.modes.domain
            for cut in self._situation.tracker.cuts:
                if plan.modes is not old_modes:
                    cut.options = None if cut.listed is listed else cut.options
                    cut.partners.pop(listed, None)
            if listed in waiting:
                listed.mode = plan.modes.mode(plan.modes.options, plan.row)
                if listed is not cuts[0] or listed.cap_mps is None:  # the order knew of no cut before its first
                    listed.cap_mps = plan.message.humping_speed_mps
            if (failures := plan.modes.domain.failures) and listed.push is None:
                what = f"has no safe braking mode: {'; '.join(failures)}. Consider pushing it down."
                self._alarms.raise_for_cut(ts, "no_domain", "warning", listed, what)
            else:
                self._alarms.clear_for_cut(ts, listed, "no_domain")
        return plan_of(train, ts, self._situation.model) if ready.cuts and train not in self._replan else None


def _has_moved(old: Basis | None, new: Basis) -> bool:
    if old is None or old.route is not new.route or (old.adjustment, old.aim) != (new.adjustment, new.aim):
        return True
    if abs(old.free_length_m - new.free_length_m) > max(_FREE_LENGTH_M, _FREE_LENGTH_SHARE * old.free_length_m):
        return True
    was, now = old.conditions, new.conditions
    if was == now:
        return False
    winds_mps = [cmath.rect(c.wind_mps, math.radians(c.wind_from_deg)) for c in (was, now)]
    return (
        abs(was.humping_speed_mps - now.humping_speed_mps) > _HUMPING_MPS
        or abs(was.temperature_c - now.temperature_c) > _TEMPERATURE_C
        or abs(winds_mps[0] - winds_mps[1]) + abs(was.wind_sigma_mps - now.wind_sigma_mps) > _WIND_MPS
        or any(abs(was.power_fraction(p) - now.power_fraction(p)) > _POWER_FRACTION for p in new.route.positions)
    )
