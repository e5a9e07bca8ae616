"""The floor for a fault: the advisor, told of it as it strikes. No sensor could give it that."""

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.events import UNTIMED, Arrival
from humpctl.messages.inputs import Input, RetarderPower
from humpctl.yard.layout import Yard
from humpsim.faults import Fault
from humpsim.mishaps import GREASY_SHARE
from humpsim.simulator import Simulator

TELLABLE = ("contaminated", "weak", "stall")


class Told(Advisor):
    """It hears of every change in a retarder's power, and has the true resistance of a cut whose brake drags."""

    def __init__(self, yard: Yard, simulator: Simulator) -> None:
        super().__init__(yard)
        self._simulator = simulator
        self._to_strike = list(simulator.faults)
        self._told: dict[str, float] = {}

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        outputs: list[Output] = []
        if isinstance(event, Input):
            mishaps = self._simulator.mishaps
            shares = {name: share for name, share in mishaps.weakened.items() if self._told.get(name) != share}
            self._told = dict(mishaps.weakened)
            for fault in [fault for fault in self._to_strike if mishaps.struck_unix_s(fault)]:
                shares |= self._tell(fault)
            for name, share in shares.items():
                outputs += super().handle(RetarderPower(ts=event.ts, position=name, power_fraction=share), arrival)
        return outputs + super().handle(event, arrival)

    def _tell(self, fault: Fault) -> dict[str, float]:
        """Returns the powers that the cut is about to spoil."""
        run = next((run for run in self._state.runs if run.cut.number == fault.cut), None)
        if run is None:
            return {}
        self._to_strike.remove(fault)
        if fault.name == "stall":
            estimate, resistances = run.estimate, run.estimate.series.replicas.resistance_n_per_kn
            estimate.undragged, run.troubled = resistances.copy(), True
            resistances[:] = self._simulator.truths[run.cut.number - 1].resistance_n_per_kn
            estimate.change_conditions(estimate.series.forces.conditions)
        return {position.id: GREASY_SHARE for position in run.route.positions if fault.name == "contaminated"}
