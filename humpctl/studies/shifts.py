"""One advisor over many trains with a driver who obeys, at one crest or at both at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from humpctl.advisor.core import Advisor
from humpctl.messages.outputs import Alarm
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.studies.evaluation.oracle import Oracle
from humpctl.yard.layout import Yard
from humpsim.results import CutResult
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator
from humpsim.two_trains import TwoTrains, at_once, simulator_for

_BETWEEN_S = 60.0


@dataclass(frozen=True)
class Humped:
    """One train, or two at once."""

    results: list[CutResult]
    humping_s: float
    """From the start of pushing until a train's last cut has come free. Of two, the sooner counts."""
    conflicts: int
    crowded: int
    alarms: Counter[str]


def humped(yard: Yard, advisor: Advisor, jobs: Iterable[Job], site: Site, in_parallel: bool = True) -> Iterator[Humped]:
    site, unix_s = replace(site, follows_speed_advice=True), max(advisor.ts.timestamp() + _BETWEEN_S, START_UNIX_S)
    for together in at_once(jobs) if in_parallel else ((job,) for job in jobs):
        simulator = simulator_for(yard, together, unix_s, site)
        if isinstance(advisor, Oracle) and isinstance(simulator, Simulator):
            advisor.simulator = simulator
        raised = {m.id: m.kind for m in hump(simulator, advisor.handle) if isinstance(m, Alarm) and m.active}
        met = (simulator.conflicts, simulator.crowded) if isinstance(simulator, TwoTrains) else (0, 0)
        unix_s = simulator.unix_s + _BETWEEN_S
        trains = simulator.trains if isinstance(simulator, TwoTrains) else [simulator]
        yield Humped(
            simulator.results, min(train.finished_s or 0.0 for train in trains), *met, Counter(raised.values())
        )


def wagons_per_hour(shift: Iterable[Humped]) -> float:
    """Two trains count only while both are humped."""
    rolled = [
        (sum(r.wagons for r in one.results if r.free_s is not None and r.free_s <= one.humping_s), one.humping_s)
        for one in shift
    ]
    return 3600 * sum(wagons for wagons, _ in rolled) / sum(time_s for _, time_s in rolled)
