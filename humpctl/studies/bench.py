"""Speed figures, each measured beside its baseline in the same run."""

import asyncio
import gc
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import psutil
from pydantic import BaseModel

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.cuts import Basis
from humpctl.advisor.model import Model
from humpctl.advisor.planning import prior_trial
from humpctl.messages.broker import BrokerAddress
from humpctl.messages.outputs import Advice
from humpctl.modes.options import CutModes
from humpctl.physics.conditions import Conditions
from humpctl.physics.plain import roll_plain
from humpctl.service.warmup import warm_up
from humpctl.studies.closed_loop import START_UNIX_S, deliver, hump_all
from humpctl.studies.echo import echo_latencies_s
from humpctl.studies.processes import LOOPBACK, broker_process, find_mosquitto, free_port
from humpctl.studies.rig import run_rig
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from humpsim.traffic import jobs

_SEED = 1
_ROUNDS = 7
_WIRE_SPEEDUP = 40


class Bench(BaseModel):
    machine: str
    broker: str
    series_ms: float
    series_numpy_ms: float
    series_speedup: float
    train_tables_s: float
    decisions: int
    decision_p50_ms: float
    decision_p99_ms: float
    latency_p50_ms: float | None
    latency_p99_ms: float | None
    echo_p50_ms: float
    echo_p99_ms: float
    latency_over_echo: float | None
    daemon_memory_mb: float


def run_bench(yard_source: str, yard: Yard, trains: int, progress: Callable[[str], None]) -> Bench:
    progress("warming the kernels")
    warm_up(yard, Model())
    gc.collect()
    gc.freeze()  # as the daemon does
    progress("one series, compiled and in NumPy")
    series_s, numpy_s = _series_s(yard)
    progress("tables and plan")
    tables_s = statistics.median(_train_tables_s(yard, trains))
    progress("decisions at entry, in process")
    decisions_ms = 1000 * np.array(_decisions_s(yard, trains))
    broker = "mosquitto" if find_mosquitto() else "amqtt"
    progress(f"entry to advice through {broker}")
    address = BrokerAddress(LOOPBACK, free_port())
    with broker_process(broker, address.port):
        flags = ("--trains", trains, "--seed", _SEED, "--speedup", _WIRE_SPEEDUP)
        rig = asyncio.run(run_rig(str(address), yard_source, f"{LOOPBACK}:0", flags))
        echo_ms, echo_p99_ms = (1000 * np.percentile(asyncio.run(echo_latencies_s(address)), (50, 99))).tolist()
    latency_ms = rig.summary.latency_p50_ms
    return Bench(
        machine=f"{platform.machine()}, {psutil.cpu_count()} cores, Python {platform.python_version()}",
        broker=broker,
        series_ms=round(1000 * series_s, 4),
        series_numpy_ms=round(1000 * numpy_s, 2),
        series_speedup=round(numpy_s / series_s, 1),
        train_tables_s=round(tables_s, 3),
        decisions=len(decisions_ms),
        decision_p50_ms=round(float(np.percentile(decisions_ms, 50)), 3),
        decision_p99_ms=round(float(np.percentile(decisions_ms, 99)), 3),
        latency_p50_ms=latency_ms,
        latency_p99_ms=rig.summary.latency_p99_ms,
        echo_p50_ms=round(echo_ms, 3),
        echo_p99_ms=round(echo_p99_ms, 3),
        latency_over_echo=latency_ms and round(latency_ms / echo_ms, 2),
        daemon_memory_mb=round(rig.daemon_memory_mb, 1),
    )


def _timed_s(work: Callable[[], object], repeats: int = 1) -> float:
    began_s = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - began_s) / repeats


def _series_s(yard: Yard) -> tuple[float, float]:
    """A loaded wagon in a cross wind, braked at every position, from the crest to the track's end."""
    route, model = next(iter(yard.routes.values())), Model()
    cut = Cut(track=route.track, wagons=(Wagon(number="1", type="gondola", gross_t=85),))
    conditions = Conditions(yard.nominal_speed_mps, -10, 8, 160, 1.6)
    trial = prior_trial(cut, Basis(route, conditions, route.track_length_m / 2), yard, model, model.rng("", 0))
    series, mode = trial.series, CutModes(trial).preferred

    def compiled() -> None:
        series.restart(0, conditions.humping_speed_mps, 0.0)
        series.roll(mode)

    rounds = [
        (_timed_s(compiled, 200), _timed_s(lambda: roll_plain(series.forces, series.replicas, mode), 2))
        for _ in range(_ROUNDS)
    ]
    return statistics.median(r[0] for r in rounds), statistics.median(r[1] for r in rounds)


def _train_tables_s(yard: Yard, trains: int) -> list[float]:
    """From the list's arrival to the plan."""
    times_s = []
    for job in jobs(yard, trains, _SEED):
        events = Simulator(yard, job, START_UNIX_S).announce()
        times_s.append(_timed_s(partial(deliver, Advisor(yard).handle, events)))
    return times_s


def _decisions_s(yard: Yard, trains: int) -> list[float]:
    advisor, times_s = Advisor(yard), []

    def timed(event: Event) -> Sequence[Output]:
        began_s = time.perf_counter()
        outputs = advisor.handle(event)
        if any(isinstance(output, Advice) and output.stage == "entry" for output in outputs):
            times_s.append(time.perf_counter() - began_s)
        return outputs

    hump_all(yard, jobs(yard, trains, _SEED), Site(follows_speed_advice=True), timed)
    return times_s
