"""Each track circuit's state, and whether it can be believed."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.yard.layout import Yard

Fault = Literal["unexplained", "stuck", "silent", "chatter"]

_LONGEST_BLIP_S = 1.0
_FASTEST_MPS = 10.0
_CALM_CHANGES = 6
_SAYS: dict[Fault, str] = {
    "unexplained": "is occupied, but no listed cut should be there. Check the section and the list.",
    "stuck": "stays occupied behind the cuts. Entries there are predicted. Have it checked.",
    "silent": "did not show a cut that passed. Entries there are predicted. Have it checked.",
    "chatter": "flickers or loses its shunt. It is ignored until it is steady. Have it checked.",
}


@dataclass(eq=False)
class Circuit:
    id: str
    blip_s: float
    """No wagon makes so short an occupation."""
    before: str | None
    """The section before it, seen from the crest."""
    occupied: bool = False
    known: bool = True
    """False after an outage, when `occupied` is only reckoned."""
    since_s: float = -math.inf
    held_s: float = math.inf
    """How long its last state lasted."""
    fault: Fault | None = None
    calm_changes: int = 0
    owner: RollingCut | None = None
    """The cut that occupied it last."""
    cleared_early: bool = False
    unexplained_s: float = -math.inf
    last: ListedCut | None = None
    """The last cut through, seen or reckoned."""

    @property
    def blipped(self) -> bool:
        return self.held_s < self.blip_s

    def change(self, occupied: bool, unix_s: float) -> bool:
        """Notes a reported state, and says whether it is new."""
        if occupied == self.occupied and self.known:
            return False
        self.held_s = abs(unix_s - self.since_s) if self.known else math.inf
        self.occupied, self.since_s, self.known = occupied, unix_s, True
        self.calm_changes = 0 if self.blipped else self.calm_changes + 1
        return True

    @property
    def calm(self) -> bool:
        """Two cuts have passed without a flicker, and a third is entering."""
        return self.calm_changes >= _CALM_CHANGES and self.occupied


class Circuits(dict[str, Circuit]):
    def __init__(self, yard: Yard) -> None:
        for name, (route, *_) in yard.routes_through.items():
            index = route.section_index[name]
            length_m = route.sections[index].to_m - route.sections[index].from_m
            before = route.sections[index - 1].id if index else None
            self[name] = Circuit(name, min(_LONGEST_BLIP_S, length_m / _FASTEST_MPS), before)


def set_fault(alarms: Alarms, ts: datetime, circuit: Circuit, fault: Fault | None) -> None:
    if fault != circuit.fault:
        circuit.fault, circuit.calm_changes = fault, 0
        if fault is None:
            alarms.clear(ts, "section_fault", circuit.id)
        else:
            what = f"Section {circuit.id} {_SAYS[fault]}"
            alarms.raise_for(ts, "section_fault", circuit.id, "warning", what, section=circuit.id)
