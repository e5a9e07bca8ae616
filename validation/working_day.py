"""Fault-free trains with an engine's run after each, and what the advisor got wrong about them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from humpctl.messages.base import Message
from humpctl.messages.outputs import Advice, Alarm, CutRecord, HumpState
from humpctl.studies.closed_loop import START_UNIX_S, Handler, deliver, hump, shunt
from humpctl.yard.layout import Yard
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator
from validation.fault_trials import Trial, is_false

_BETWEEN_S = 60.0


@dataclass(frozen=True)
class Round:
    """A train, and the engine's run before it."""

    trial: Trial
    false_alarms: list[Alarm]
    false_stops: list[str]
    engine: Counter[str]


def working_day(yard: Yard, jobs: Iterable[Job], handle: Handler, site: Site | None = None) -> Iterator[Round]:
    """In turn, the engine runs with and without the `shunting` signal, and with and without the next list waiting."""
    unix_s, last = START_UNIX_S, None
    for number, job in enumerate(jobs):
        behaviour = replace(site or Site(), follows_speed_advice=True, signals_shunting=number % 4 > 1)
        early, engine, false_stops = list[Message](), Counter[str](), list[str]()
        if last is not None:
            if number % 2:
                early = deliver(handle, Simulator(yard, job, unix_s, behaviour).announce())
            heard = shunt(run := last.engine_run(unix_s), handle)
            states = [message for message in heard if isinstance(message, HumpState)]
            engine.update(
                runs=1,
                recognised=any(state.state == "shunting" for state in states),
                advices=sum(isinstance(message, Advice | CutRecord) for message in heard),
            )
            if states and any(hold.kind == "shunting" for hold in states[-1].holds):
                false_stops.append("the engine is back, and its hold stays")
            early += [message for message in heard if not isinstance(message, HumpState)]
            early += [s.model_copy(update={"holds": tuple(h for h in s.holds if h.kind != "shunting")}) for s in states]
            unix_s = run.unix_s + _BETWEEN_S
        simulator = Simulator(yard, job, unix_s, behaviour)
        for message in early:
            simulator.receive(message)
        trial = Trial(simulator, early + hump(simulator, handle))
        unix_s = simulator.unix_s + _BETWEEN_S
        for hold in trial.holds():  # one for a cut of the last train may outlast that train
            about = last if last and hold.train_id == last.job.train_id else simulator
            false_stops += [hold.cause] * is_false(hold, about, yard)
        last = simulator
        yield Round(trial, [alarm for alarm in trial.raised() if is_false(alarm, simulator, yard)], false_stops, engine)
