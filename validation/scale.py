"""`make scale`: the reference yard beside one of 320 tracks with a train of 570 wagons."""

import multiprocessing
import re
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import psutil

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder, TablesReady, build_tables
from humpctl.messages.inputs import Clock
from humpctl.messages.outputs import Advice
from humpctl.service.warmup import warm_up
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.yard.layout import Yard
from humpctl.yard.loading import parse_yard, yard_text
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from humpsim.traffic import jobs


def wide_yard(times: int) -> Yard:
    """The reference yard with so many times the bundles, which its second switches then part."""
    text = yard_text("reference")
    for name, count in (("names", 32), ("bundle", 4), ("quad", 8), ("pair", 16)):
        text = re.sub(rf"^{name} = \[[^\]]*\]", f"{name} = {list(range(1, count * times + 1))}", text, flags=re.M)
    return parse_yard(text, "the wide yard")


def measure(times: int) -> str:
    """With so many times the tracks, the wagons, and the clock's ticks."""
    yard = wide_yard(times)
    warm_up(yard, Model())
    made = list(jobs(yard, times, 1))
    job = replace(made[0], cuts=tuple(cut for one in made for cut in one.cuts))
    simulator = Simulator(yard, job, START_UNIX_S, Site(follows_speed_advice=True))
    resident_mb = [psutil.Process().memory_info().rss / 1e6]
    advisor, tables_s, events_s, decisions_s = Advisor(yard), [], [], []

    def handle(event: Event) -> Sequence[Output]:
        outputs = []
        for _ in range(times if isinstance(event, Clock) else 1):
            began_s = time.thread_time()
            outputs += advisor.handle(event)
            events_s.append(time.thread_time() - began_s)
        if any(isinstance(output, Advice) and output.stage == "entry" for output in outputs):
            decisions_s.append(events_s[-1])
        return outputs

    def build(order: TableOrder) -> TablesReady:
        began_s = time.thread_time()
        ready = build_tables(order)
        tables_s.append(time.thread_time() - began_s)
        resident_mb.append(psutil.Process().memory_info().rss / 1e6)
        return ready

    hump(simulator, handle, build)
    summary = Summary.of(simulator.results)
    return (
        f"{len(yard.routes)} tracks, {summary.wagons} wagons, {summary.cuts} cuts, {len(events_s)} events, "
        f"{summary.entry_advices} of {summary.entries} entries advised: tables {tables_s[0]:.1f} s, "
        f"{len(tables_s) - 1} rebuilds {sum(tables_s[1:]):.1f} s, an event {1000 * np.mean(events_s):.2f} ms, "
        f"decision p99 {1000 * np.percentile(decisions_s, 99):.1f} ms, "
        f"memory +{max(resident_mb) - resident_mb[0]:.0f} MB"
    )


if __name__ == "__main__":
    for size in (1, 10):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, size).result(), flush=True)
