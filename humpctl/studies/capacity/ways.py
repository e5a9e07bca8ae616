"""The six ways to share the work: what each costs at each flow, and the flows at which it is the cheapest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
from pydantic import BaseModel

from humpctl.physics.arrays import Floats
from humpctl.studies.capacity.curves import Saturated
from humpctl.studies.capacity.days import Days
from humpctl.studies.capacity.interval import Arrangement
from humpctl.studies.tracks import works

_LOADS = (0.15, 0.35, 0.5, 0.65, 0.75, 0.85, 0.92)
_QUEUE_DAYS_EACH = 3  # a queue's mean settles more slowly than a rate does
_DIFFERENT_TRAINS = 1000
_FLOW_STEP = 10.0


class Cost(BaseModel):
    wagons_per_day: float
    waiting_wagon_h: float
    daily_cost: float


class Sharing(BaseModel):
    way: int
    name: str
    arrangement: Arrangement
    engines: int
    engine_cost: float
    maximum_wagons_per_day: float
    technical_wagons_per_day: float | None = None
    """Above it another way is cheaper. Null if one always is; about the maximum if none ever is."""
    costs: list[Cost]

    def cost_at(self, flows: Floats) -> Floats:
        """Waiting grows as load / (1 − load), so it is what remains besides that which is interpolated."""
        maximum = max(self.maximum_wagons_per_day, 1)
        loads, asked = np.array([cost.wagons_per_day for cost in self.costs]) / maximum, flows / maximum
        waiting = np.array([cost.daily_cost for cost in self.costs]) - self.engine_cost
        rest = np.interp(asked, loads, waiting * (1 - loads) / np.maximum(loads, 1e-9))
        return np.where(asked < 1, self.engine_cost + rest * asked / np.maximum(1 - asked, 1e-9), np.inf)


@dataclass(frozen=True)
class Pricing:
    way: int
    days: Saturated


def price(task: Pricing) -> Sharing:
    """Every way and flow meets the same trains, and the same arrival times but for their scale."""
    setting, days = task.days.setting, task.days.days * _QUEUE_DAYS_EACH
    trains = list(islice(works(task.days.yard, task.days.flow, task.days.fates), _DIFFERENT_TRAINS))
    maximum = Days(setting, cycle(trains), days).wagons_per_day
    engines = setting.way.hump_engines + setting.way.tail_engines(setting.station)
    engine_cost, costs = engines * setting.station.engine_day_cost, []
    for load in _LOADS:
        flow = max(load * maximum, 1e-3)
        waiting_h = Days(setting, cycle(trains), days, flow, task.days.flow.seed).waiting_wagon_h_per_day
        cost = engine_cost + setting.station.wagon_hour_cost * waiting_h
        costs.append(Cost(wagons_per_day=round(flow), waiting_wagon_h=round(waiting_h, 1), daily_cost=round(cost, 1)))
    return Sharing(
        way=task.way,
        name=setting.way.name,
        arrangement=setting.arrangement,
        engines=engines,
        engine_cost=engine_cost,
        maximum_wagons_per_day=round(maximum),
        costs=costs,
    )


def with_technical_capacities(ways: Sequence[Sharing]) -> list[Sharing]:
    """For the ways of one arrangement."""
    flows = np.arange(_FLOW_STEP, max(way.maximum_wagons_per_day for way in ways), _FLOW_STEP)
    cheapest = np.array([way.cost_at(flows) for way in ways]).argmin(axis=0)
    return [
        way.model_copy(update={"technical_wagons_per_day": max(flows[cheapest == index].tolist(), default=None)})
        for index, way in enumerate(ways)
    ]
