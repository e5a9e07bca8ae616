"""`make soak`: one advisor and its journal over many fault-free trains, for memory, latency and false alarms."""

import argparse
import gc
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil

from humpctl.advisor.core import Event, Output
from humpctl.advisor.model import Model
from humpctl.advisor.state.site import Learned
from humpctl.journal.keeper import Keeper
from humpctl.journal.store import Retention, Store
from humpctl.messages.outputs import Advice
from humpctl.service.warmup import warm_up
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.yard.loading import load_yard, yard_text
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from humpsim.traffic import WEATHERS, jobs
from validation.fault_trials import Trial, is_false

_PARTS = 10
_JOURNAL_MB = 50
_TRAINS_A_WEATHER = 50


def soak(yard_source: str, cuts: int, seed: int, folder: Path) -> None:
    yard, store = load_yard(yard_source), Store(folder, Retention(most_mb=_JOURNAL_MB))
    keeper = Keeper(yard, yard_text(yard_source), Model(), Learned(), store)
    warm_up(yard, Model())
    keeper.resume()
    gc.collect()
    gc.freeze()
    decisions_s: list[float] = []

    def handle(event: Event) -> Sequence[Output]:
        began_s = time.thread_time()  # so that other work on the machine does not count
        outputs = keeper.handle(event)
        if any(isinstance(output, Advice) and output.stage == "entry" for output in outputs):
            decisions_s.append(time.thread_time() - began_s)
        return outputs

    totals, raised, false = Counter[str](), Counter[str](), Counter[str]()
    unix_s, part = START_UNIX_S, 1
    print("cuts, resident MB, journal MB, decision p50 and p99 in ms")
    while totals["cuts"] < cuts:
        weather = WEATHERS[totals["trains"] // _TRAINS_A_WEATHER % len(WEATHERS)]
        job = next(jobs(yard, 1, seed, weather=weather, first=totals["trains"]))
        simulator = Simulator(yard, job, unix_s, Site(follows_speed_advice=True))
        trial = Trial(simulator, hump(simulator, handle))
        unix_s = simulator.unix_s + 120
        store.sync()
        totals.update(Summary.of(trial.results).model_dump(exclude={"window_m"}))
        for alarm in trial.raised():
            raised[alarm.kind] += 1
            if alarm.train_id in (None, job.train_id) and is_false(alarm, trial.results, yard):
                false[alarm.kind] += 1
                print(f"  false, in train {totals['trains']}: {alarm.message}", flush=True)
        if totals["cuts"] >= part * cuts / _PARTS:
            sizes_mb = (psutil.Process().memory_info().rss / 1e6, store.path.stat().st_size / 1e6)
            print(
                totals["cuts"],
                *np.round(sizes_mb),
                *np.round(1000 * np.percentile(decisions_s, (50, 99)), 2),
                flush=True,
            )
            decisions_s.clear()
            part += 1
    print(f"outcome: {dict(totals)}\nalarms: {dict(raised)}\nfalse: {dict(false)}")
    print(f"false alarms in 1,000 cuts: {1000 * false.total() / totals['cuts']:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--yard", default="reference")
    parser.add_argument("--cuts", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=5001)
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        soak(flags.yard, flags.cuts, flags.seed, Path(scratch))
