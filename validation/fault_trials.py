"""One train under one fault, with the advisor hearing it as a daemon on the wall clock would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.events import Arrival
from humpctl.advisor.planning import TablesReady
from humpctl.messages.base import Message
from humpctl.messages.inputs import Input
from humpctl.messages.outputs import Advice, Alarm, HumpingSpeed
from humpctl.studies.closed_loop import START_UNIX_S, Builder, hump
from humpctl.yard.layout import Yard
from humpsim.results import CutResult
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator

_LATE_TABLES_S = 60.0
_FAULT_KINDS = (
    "section_fault",
    "list_mismatch",
    "weak_retarder",
    "roll_back",
    "stale_input",
    "clock_skew",
    "lost_messages",
)


@dataclass(frozen=True)
class Trial:
    simulator: Simulator
    published: list[Message]

    @property
    def results(self) -> list[CutResult]:
        return self.simulator.results

    def raised(self, *kinds: str) -> list[Alarm]:
        """Each alarm once, of the given kinds or of all."""
        alarms = [m for m in self.published if isinstance(m, Alarm) and m.active and (not kinds or m.kind in kinds)]
        return sorted({alarm.id: alarm for alarm in reversed(alarms)}.values(), key=lambda alarm: alarm.ts)

    def entry_advices(self) -> list[Advice]:
        return [message for message in self.published if isinstance(message, Advice) and message.stage == "entry"]

    def stops(self) -> list[HumpingSpeed]:
        return [message for message in self.published if isinstance(message, HumpingSpeed) and not message.speed_mps]


def run_trial(yard: Yard, job: Job, site: Site, build: Builder, advisor: Advisor | None = None) -> Trial:
    """With `late-list` the tables are late too, as they would be on a busy machine."""
    simulator = Simulator(yard, job, START_UNIX_S, replace(site, follows_speed_advice=True))
    advisor = advisor or Advisor(yard)
    ready_s = START_UNIX_S + _LATE_TABLES_S * any(fault.name == "late-list" for fault in simulator.faults)
    held: list[TablesReady] = []

    def handle(event: Event) -> Sequence[Output]:
        if isinstance(event, TablesReady) and simulator.unix_s < ready_s:
            held.append(event)
            return []
        outputs = advisor.handle(event, Arrival(unix_s=simulator.unix_s))
        if held and isinstance(event, Input) and simulator.unix_s >= ready_s:
            outputs += advisor.handle(held.pop())
        return outputs

    return Trial(simulator, hump(simulator, handle, build))


def is_false(alarm: Alarm, results: Sequence[CutResult], yard: Yard) -> bool:
    """For an alarm in fault-free traffic: whether what it says did not happen.

    Those that only state what the inputs or the model imply, such as `no_domain`, cannot be false in this sense.
    """
    if alarm.kind in _FAULT_KINDS or alarm.cut is None or alarm.cut > len(results):
        return alarm.kind in _FAULT_KINDS
    result = results[alarm.cut - 1]
    if alarm.kind == "overspeed" and alarm.severity == "warning":
        return all(p.entry_mps <= yard.positions[p.position].highest_entry_mps for p in result.passages)
    stands_on_hump = result.stalled or len(result.passages) < len(yard.routes[result.track].positions)
    happened = {
        "overspeed": result.over_5_kmh,
        "stall": stands_on_hump or result.passages[-1].exit_s is None,
        "misroute": result.misrouted,
        "catch_up": result.shared_a_section or result.caught_up,
    }
    return not happened.get(alarm.kind, True)
