"""The simulator on the wire: hardware in the loop, speaking MQTT, or through a PLC for whatever its map names.

Faster than real time, a millisecond on the wire would count as many, and messages would crowd as they never do in
a yard. So from just before each entry until its advice comes, simulated time runs at the real rate.
"""

import asyncio
import contextlib
import gc
import time
from collections.abc import Callable, Iterable

import aiomqtt
import numpy as np

from humpctl.errors import InputError, RunError
from humpctl.gateway.tag_map import TagMap
from humpctl.messages.base import Message
from humpctl.messages.broker import BrokerAddress, new_client, publish, subscribe
from humpctl.messages.inputs import SectionState
from humpctl.messages.outputs import OUTPUTS, Advice, Plan, Status
from humpctl.messages.topics import Topics
from humpctl.waiting import is_set_within
from humpctl.yard.layout import Yard
from humpsim.engine import EngineRun
from humpsim.motion import STEP_S
from humpsim.plc import Plc
from humpsim.plc_wire import PlcWire
from humpsim.results import USUAL_LIMITS_MPS, CutResult, Summary
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator
from humpsim.two_trains import TwoTrains, at_once, simulator_for

_READY_S = 120.0  # the daemon's first start compiles its kernels
_PLAN_S = 30.0
_ADVICE_S = 0.5
_BETWEEN_TRAINS_S = 30.0
_LEAD_S = 0.1  # of simulated time run ahead of the clock, during which the retarders hear nothing new


class WireSummary(Summary):
    """Latency runs from publishing an entry to receiving its advice. It is null if no advice came."""

    latency_p50_ms: float | None
    latency_p99_ms: float | None


class PlcSummary(WireSummary):
    """Latency runs from the entry's tag to the advice's. Each figure here but `to_plc` includes the wait for a poll."""

    poll_ms: float
    to_broker_p50_ms: float | None
    to_broker_p99_ms: float | None
    to_plc_p99_ms: float | None
    gateway_p99_ms: float | None
    """An entry's two ways through the gateway together."""
    unadvised_unix_s: list[float]
    """The times of the entries that got no advice."""


class _Wire:
    def __init__(
        self, client: aiomqtt.Client, tasks: asyncio.TaskGroup, yard: Yard, speedup: float, plc: PlcWire | None
    ) -> None:
        self._plc = plc
        if plc:
            plc.plc.on_output = self._take_from_plc
        self._client = client
        self._tasks = tasks
        self._topics = Topics(yard.id)
        self._speedup = speedup
        self._positions = {position.sections[0]: position.id for position in yard.positions.values()}
        self._simulator: Simulator | TwoTrains | None = None
        self._ready, self._planned, self._answered = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._unplanned: set[str] = set()
        self._asked_s: dict[str, float] = {}
        self.latencies_s: list[float] = []
        self.unadvised_unix_s: list[float] = []

    async def listen(self) -> None:
        async for raw in self._client.messages:
            with contextlib.suppress(InputError):  # a yard ignores what it cannot read
                message = self._topics.decode(raw.topic.value, raw.payload)
                if self._plc:
                    self._plc.hear(message)
                if not (self._plc and self._plc.plc.delivers(message)):
                    self._take(message)

    async def wait_for_daemon(self) -> None:
        await subscribe(self._client, self._topics.filters([*OUTPUTS, *(self._plc.kinds if self._plc else ())]))
        if not await is_set_within(self._ready, _READY_S):
            raise RunError(f"no daemon for this yard reported ready within {_READY_S:g} s; start `humpctl run`")

    async def hump(self, simulator: Simulator | TwoTrains, tell: Callable[[str], None]) -> None:
        self._simulator = simulator
        self._planned.clear()
        trains = simulator.trains if isinstance(simulator, TwoTrains) else [simulator]
        self._unplanned = {train.job.train_id for train in trains}
        if self._plc:
            self._plc.plc.trains = {train.job.crest: train.job.train_id for train in trains}
        await self.send_all(simulator.announce())
        await is_set_within(self._planned, _PLAN_S)  # with no plan the hump goes ahead, on fallback advice
        await self.send_all(simulator.push(time.time()))
        names = " and ".join(train.job.train_id for train in trains)
        tell(f"Humping train {names}, at {self._speedup:g} times real time.")
        due_s, told, pushed_unix_s = time.monotonic(), False, simulator.unix_s
        while not simulator.at_rest:
            if simulator.finished_s is not None and not told:
                tell("The train is humped. Waiting for its cuts to stop, which can take 20 simulated minutes.")
                told = True
            before_s, waiting = simulator.unix_s, self._still_waiting()
            messages = simulator.advance(STEP_S if waiting else _LEAD_S * self._speedup)
            due_s += (simulator.unix_s - before_s) / (min(self._speedup, 1) if waiting else self._speedup)
            if self._speedup > 1 and any(self._entered(message) for message in messages):
                due_s = max(due_s, time.monotonic() + min(simulator.unix_s - before_s, STEP_S))
            await asyncio.sleep(due_s - time.monotonic())
            for message in messages:
                await self._send(message)
            if self._speedup > 1:
                if self._asked_s:
                    await is_set_within(self._answered, STEP_S)
                due_s = max(due_s, time.monotonic() - STEP_S)  # time lost is not made up in a burst
        for cut in simulator.results:
            missed = (passage for passage in cut.passages if passage.position not in cut.advices)
            self.unadvised_unix_s += [round(pushed_unix_s + passage.entry_s, 3) for passage in missed]
        await self.send_all(simulator.clear())

    async def shunt(self, run: EngineRun, tell: Callable[[str], None]) -> None:
        tracks = " and ".join(route.track for route in run.trip.routes)
        tell(f"The engine runs down to track {tracks}, and comes back.")
        began_s, start_unix_s = time.monotonic(), run.unix_s
        while not run.done:
            messages = run.advance()
            await asyncio.sleep(began_s + (run.unix_s - start_unix_s) / self._speedup - time.monotonic())
            await self.send_all(messages)

    async def send_all(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if self._plc:
                await self._plc.settle()
            if not (self._plc and await self._plc.carry(message)):
                await publish(self._client, self._topics, message)
        if self._plc:
            await self._plc.settle()

    def _entered(self, message: Message) -> str | None:
        """The braking position whose entry this message reports, if any."""
        return self._positions.get(message.section) if isinstance(message, SectionState) and message.occupied else None

    async def _send(self, message: Message) -> None:
        if self._plc and self._speedup > 1:
            await self._plc.settle()
        if position := self._entered(message):
            self._asked_s[position] = time.perf_counter()
            self._answered.clear()
        if not (self._plc and await self._plc.carry(message)):
            self._tasks.create_task(publish(self._client, self._topics, message))

    def _still_waiting(self) -> bool:
        """A long wagon can occupy a section twice, and the second time no advice is due."""
        now_s = time.perf_counter()
        self._asked_s = {name: at_s for name, at_s in self._asked_s.items() if now_s - at_s < _ADVICE_S}
        return bool(self._asked_s)

    def _take_from_plc(self, message: Message) -> None:
        if self._plc:
            self._plc.note_written(message)
        self._take(message)

    def _take(self, message: Message) -> None:
        simulator = self._simulator
        if isinstance(message, Status) and message.state != "offline":
            self._ready.set()
        if simulator is None:
            return
        simulator.receive(message)
        if isinstance(message, Plan):
            self._unplanned.discard(message.train_id)
            if not self._unplanned:
                self._planned.set()
        if isinstance(message, Advice) and message.stage == "entry" and message.position in self._asked_s:
            self.latencies_s.append(time.perf_counter() - self._asked_s.pop(message.position))
            if not self._asked_s:
                self._answered.set()


async def simulate(
    address: BrokerAddress,
    yard: Yard,
    jobs: Iterable[Job],
    speedup: float,
    site: Site,
    tell: Callable[[str], None] = lambda _: None,
    engine_runs: bool = False,
    limits_mps: tuple[float, float] = USUAL_LIMITS_MPS,
    tag_map: TagMap | None = None,
) -> WireSummary:
    """`tell` gets a line at each stage. With `engine_runs`, one follows each train. `tag_map` is of a PLC to play."""
    results: list[CutResult] = []
    plc = PlcWire(Plc(tag_map)) if tag_map else None
    if plc and speedup != 1 and not plc.plc.keeps_time:
        needs = "a 64-bit clock under [read]" if plc.plc.map.plc.modbus else 'timestamps = "source"'
        raise InputError(f"{plc.plc.map.path}: at any speed but real time, the map needs {needs}")
    try:
        async with contextlib.AsyncExitStack() as stack:
            if plc:
                await stack.enter_async_context(plc.plc)
                gc.freeze()  # the server's nodes too
            client = await stack.enter_async_context(new_client(address))
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            wire = _Wire(client, tasks, yard, speedup, plc)
            listening = tasks.create_task(wire.listen())
            tell(f"Waiting for the daemon of yard {yard.id} at {address}.")
            await wire.wait_for_daemon()
            if plc:
                tell(f"Playing the PLC at {plc.plc.map.plc.url}, and waiting for the gateway.")
                await plc.wait_for_gateway()
            unix_s = 0.0
            for together in at_once(jobs):
                simulator = simulator_for(yard, together, max(unix_s, time.time()), site)
                await wire.hump(simulator, tell)
                results += simulator.results
                unix_s = simulator.unix_s
                if engine_runs:
                    await wire.shunt(run := simulator.engine_run(max(unix_s, time.time())), tell)
                    unix_s = run.unix_s
                unix_s += _BETWEEN_TRAINS_S if speedup > 1 else 0
            listening.cancel()
    except* (RunError, InputError) as errors:
        raise errors.exceptions[0] from None
    except* (aiomqtt.MqttError, TimeoutError) as errors:
        raise RunError(f"broker {address}: {str(errors.exceptions[0]) or 'no answer in time'}") from None
    summary = WireSummary(
        **Summary.of(results, limits_mps).model_dump(),
        latency_p50_ms=_percentile_ms(wire.latencies_s, 50),
        latency_p99_ms=_percentile_ms(wire.latencies_s, 99),
    )
    if plc is None:
        return summary
    return PlcSummary(
        **summary.model_dump(),
        poll_ms=plc.plc.map.plc.poll_ms,
        to_broker_p50_ms=_percentile_ms(plc.to_broker_s, 50),
        to_broker_p99_ms=_percentile_ms(plc.to_broker_s, 99),
        to_plc_p99_ms=_percentile_ms(plc.to_plc_s, 99),
        gateway_p99_ms=_percentile_ms(plc.both_ways_s, 99),
        unadvised_unix_s=wire.unadvised_unix_s,
    )


def _percentile_ms(times_s: list[float], percent: float) -> float | None:
    return round(1000 * float(np.percentile(times_s, percent)), 2) if times_s else None


def warm_up(yard: Yard, job: Job) -> None:
    """Compiles the time step, which would otherwise stall the connection on a first run."""
    Simulator(yard, job, 0.0).advance(STEP_S)
    gc.collect()
    gc.freeze()  # a full collection of numba's objects would show as latency
