"""`make week`: a week on a worn yard whose tracks keep their wagons, with a driver and a crew who obey."""

import argparse
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import psutil

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.messages.base import Message
from humpctl.messages.outputs import Alarm
from humpctl.studies.closed_loop import START_UNIX_S, hump, shunt
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard
from humpsim.bowl import Bowl
from humpsim.engine import Trip
from humpsim.results import Summary
from humpsim.scenario import Job, Site, site_named
from humpsim.simulator import Simulator
from humpsim.traffic import WEATHERS, jobs

TRAINS_A_DAY = 48
SPARES = ("8", "16", "24", "32")
"""One in each bundle. No train is listed for them, whether or not the yard file names them."""
# The times are assumed.
_CREW_JOB_S = 300.0
_APPROACH_S = 180.0  # from one train's last cut to the next one's first
_DAY_S = 86_400.0
_TRIMMING_MPS = 4.0


@dataclass(frozen=True)
class Turn:
    """A train, and the trimming before it."""

    simulator: Simulator
    alarms: list[Alarm]
    trimming_s: float

    def counts(self) -> Counter[str]:
        summary = Summary.of(self.simulator.results)
        counts = Counter(summary.model_dump(exclude={"window_m"}))
        times = {"humping_s": self.simulator.finished_s or 0.0, "trimming_s": self.trimming_s}
        counts.update({name: round(value) for name, value in times.items()}, alarms=len(self.alarms))
        counts.update(windows_m=round(summary.window_m * summary.cuts))
        return counts


def turns(yard: Yard, site: Site, trains: Iterator[Job], advisor: Advisor) -> Iterator[Turn]:
    """Trains arrive evenly. Before each, complete tracks are drawn out, and those short of room are trimmed."""
    bowl, unix_s, last = Bowl(yard), START_UNIX_S, None
    site = replace(site, follows_speed_advice=True, crew_job_s=_CREW_JOB_S)
    for number, job in enumerate(trains):
        unix_s, trimming_s = max(unix_s, START_UNIX_S + number * _DAY_S / TRAINS_A_DAY), 0.0
        published: list[Message] = []
        bowl.draw_out()
        if last is not None and (short := bowl.short_of_room(job)):
            trip = Trip(tuple(last.built.routes[track] for track in short), _TRIMMING_MPS)
            published += shunt(run := last.engine_run(unix_s, trip), advisor.handle)
            trimming_s, unix_s = run.unix_s - unix_s, run.unix_s
            for track in short:
                bowl.trim(track)
        last = Simulator(yard, bowl.met_by(job), unix_s + _APPROACH_S, site)
        for message in published:
            last.receive(message)
        published += hump(last, advisor.handle)
        bowl.take(last.left_standing())
        unix_s = last.unix_s
        raised = {m.id: m for m in published if isinstance(m, Alarm) and m.active and not m.acknowledged}
        yield Turn(last, list(raised.values()), trimming_s)


def traffic(yard: Yard, trains: int, seed: int) -> Iterator[Job]:
    """The weather changes from day to day."""
    listed_for = replace(yard, routes={name: route for name, route in yard.routes.items() if name not in SPARES})
    for number in range(trains):
        weather = WEATHERS[number // TRAINS_A_DAY % len(WEATHERS)]
        yield next(jobs(listed_for, 1, seed, weather=weather, first=number))


def _row(name: str, counts: Counter[str], resident_mb: float) -> str:
    cuts, humped = counts["cuts"] - counts["held_cuts"], counts["wagons"]
    by_the_clock_s = counts["humping_s"] + counts["trimming_s"] + _APPROACH_S * counts["trains"]
    cells = [
        name,
        cuts,
        *(counts[field] for field in ("held_cuts", "run_outs", "side_contacts", "misrouted_cuts", "stalled_cuts")),
        *(f"{100 * counts[field] / cuts:.2f}" for field in ("cuts_over_5_kmh", "cuts_over_10_kmh")),
        round(counts["windows_m"] / cuts),
        counts["rerouted_wagons"],
        *(round(3600 * humped / time_s) for time_s in (counts["humping_s"], by_the_clock_s)),
        f"{600 * counts['alarms'] / counts['humping_s']:.2f}",
        round(resident_mb),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def week(flags: argparse.Namespace, spares: bool) -> None:
    yard, name = replace(load_yard(), spares=SPARES * spares), "with spares" if spares else "without"
    advisor = Advisor(
        yard, Model.model_validate({"reserve_s_per_m": flags.reserve} if flags.reserve is not None else {})
    )
    total, day, kinds = Counter[str](), Counter[str](), Counter[str]()
    resident_mb = 0.0
    for turn in turns(yard, site_named(flags.site), traffic(yard, flags.trains, flags.seed), advisor):
        day.update(turn.counts())
        kinds.update(alarm.kind for alarm in turn.alarms)
        if day["trains"] == TRAINS_A_DAY or total["trains"] + day["trains"] == flags.trains:
            total.update(day)
            resident_mb = psutil.Process().memory_info().rss / 1e6
            print(_row(f"{name}, to train {total['trains']}", day, resident_mb), flush=True)
            day.clear()
    print(_row(name, total, resident_mb), f"alarms {name}: {dict(kinds.most_common())}", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, default=7 * TRAINS_A_DAY)
    parser.add_argument("--site", default="worn")
    parser.add_argument("--seed", type=int, default=9001)
    parser.add_argument("--reserve", type=float, help="the setting `reserve_s_per_m`")
    flags = parser.parse_args()
    print(
        "Run | Cuts | Held | Run-outs | Side contacts | Misrouted | Stalled | >5 km/h, % | >10, % | Window, m | "
        "Wagons rerouted | Wagons an hour of humping | By the clock | Alarms in 10 min | Resident MB"
    )
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(week, flags), (True, False)))


if __name__ == "__main__":
    main()
