"""The advisor with each rolling cut's true resistances and wind in place of its estimate. It exists only here."""

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.events import UNTIMED, Arrival
from humpctl.advisor.model import Model
from humpctl.advisor.state.run import Run
from humpctl.yard.layout import Yard
from humpsim.simulator import Simulator


class Oracle(Advisor):
    """It still suffers the retarders' errors, and its plan for cuts further up the train is the ordinary one."""

    def __init__(self, yard: Yard, model: Model) -> None:
        super().__init__(yard, model)
        self.simulator: Simulator | None = None
        self._told: Run | None = None

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        runs = self._state.runs
        if runs and runs[-1] is not self._told and not runs[-1].started and self.simulator is not None:
            run = self._told = runs[-1]
            truth, series = self.simulator.truths[run.cut.number - 1], run.estimate.series
            replicas, conditions = series.replicas, series.forces.conditions
            replicas.resistance_n_per_kn[:] = truth.resistance_n_per_kn
            replicas.wind_sigmas[:] = (truth.wind_mps - conditions.wind_mps) / (conditions.wind_sigma_mps or 1)
            replicas.bend_factors.T[:] = truth.bend_factors
            run.estimate.change_conditions(conditions)
            run.troubled = True  # there is nothing left to learn of it
        return super().handle(event, arrival)
