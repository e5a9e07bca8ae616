"""`make soak`: one advisor and its journal over a long working day, for memory, latency and false alarms."""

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
from humpctl.yard.loading import load_yard, yard_text
from humpsim.results import Summary
from humpsim.traffic import WEATHERS, jobs
from validation.working_day import working_day

_PARTS = 10
_JOURNAL_MB = 50
_TRAINS_A_WEATHER = 50


def soak(yard_source: str, trains: int, seed: int, folder: Path, exact: bool) -> None:
    yard, store = load_yard(yard_source), Store(folder, Retention(most_mb=_JOURNAL_MB))
    keeper = Keeper(yard.stated_exact() if exact else yard, yard_text(yard_source), Model(), Learned(), store)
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

    totals, raised, false, engine = (Counter[str]() for _ in range(4))
    weathers = (WEATHERS[number // _TRAINS_A_WEATHER % len(WEATHERS)] for number in range(trains))
    day = (next(jobs(yard, 1, seed, weather=weather, first=number)) for number, weather in enumerate(weathers))
    print("cuts, resident MB, journal MB, decision p50 and p99 in ms")
    for one in working_day(yard, day, handle):
        store.sync()
        totals.update(Summary.of(one.trial.results).model_dump(exclude={"window_m"}), false_stops=len(one.false_stops))
        raised.update(alarm.kind for alarm in one.trial.raised())
        false.update(alarm.kind for alarm in one.false_alarms)
        engine.update(one.engine)
        for what in [*(alarm.message for alarm in one.false_alarms), *(f"stop: {why}" for why in one.false_stops)]:
            print(f"  false, in train {totals['trains']}: {what}", flush=True)
        if totals["trains"] % max(trains // _PARTS, 1) == 0:
            sizes_mb = (psutil.Process().memory_info().rss / 1e6, store.path.stat().st_size / 1e6)
            print(
                totals["cuts"],
                *np.round(sizes_mb),
                *np.round(1000 * np.percentile(decisions_s, (50, 99)), 2),
                flush=True,
            )
            decisions_s.clear()
    print(f"outcome: {dict(totals)}\nengine: {dict(engine)}\nalarms: {dict(raised)}\nfalse: {dict(false)}")
    print(f"false alarms in 1,000 cuts: {1000 * false.total() / totals['cuts']:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--yard", default="reference")
    parser.add_argument("--trains", type=int, default=200)
    parser.add_argument("--seed", type=int, default=5001)
    parser.add_argument("--exact", action="store_true", help="tell the advisor that the yard is just as drawn")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        soak(flags.yard, flags.trains, flags.seed, Path(scratch), flags.exact)
