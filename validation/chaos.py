"""Humps short trains in real time while a pair of daemons, their clocks, their disks and their broker fail at random.

The seed gives the trains, the faults and their moments. What the processes are doing just then is not repeatable.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from humpctl.errors import RunError
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import CloseTrack, Fence, ResetCalibration, SwitchOut, TrackState, Weather
from humpctl.studies.processes import humpctl_command
from humpctl.yard.wagons import Cut
from humpsim.hil import warm_up
from humpsim.scenario import Job
from humpsim.traffic import jobs
from validation.pair.host import Host
from validation.pair.site import Site, wait_until

_CUTS = 3
_FAULTS_FROM_S, _FAULTS_UNTIL_S = 25.0, 85.0  # from the start of pushing; the entries come from about 40 s on
_STEP_S = -60.0
_YARD, _COMMANDED = "small", ("Elm", "Fir")  # no train goes to the tracks that the commands are for
_BACKLOG_S = 60.0
_LONGEST_TRAIN_S = 200.0  # one that a hold has stopped is not waited for


class Faults:
    """Each takes the host that led when the train began, the other, and a random share from 0 to 1."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def kill_leader(self, leader: Host, _: Host, share: float) -> None:
        _restart([leader], signal.SIGKILL, 5 * share)

    def kill_standby(self, _: Host, standby: Host, share: float) -> None:
        _restart([standby], signal.SIGKILL, 5 * share)

    def kill_both(self, leader: Host, standby: Host, share: float) -> None:
        _restart([leader, standby], signal.SIGKILL, 5 * share)

    def upgrade(self, leader: Host, _: Host, share: float) -> None:
        _restart([leader], signal.SIGTERM, 5 * share)

    def freeze_leader(self, leader: Host, _: Host, share: float) -> None:
        leader.send_signal(signal.SIGSTOP)
        time.sleep(0.5 + 8 * share)
        leader.send_signal(signal.SIGCONT)

    def damage_cache(self, leader: Host, _: Host, share: float) -> None:
        files = sorted(Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nb[ic]"))
        file = files[int(share * len(files))]
        os.truncate(file, file.stat().st_size // 2 * (share > 0.5))
        _restart([leader], signal.SIGKILL, 0)

    def half_open(self, leader: Host, _: Host, share: float) -> None:
        leader.relay.cut_half_open()
        time.sleep(1 + 4 * share)
        leader.relay.end_half_open()

    def restart_broker(self, _: Host, __: Host, share: float) -> None:
        self._site.broker.stop()
        time.sleep(3 * share)
        self._site.broker.start()

    def fill_disks(self, leader: Host, standby: Host, share: float) -> None:
        for full in (True, False):
            leader.fill_disk(full)
            standby.fill_disk(full and share > 0.5)
            time.sleep((5 + 20 * share) * full)

    def step_senders_clocks(self, _: Host, __: Host, ___: float) -> None:
        self._site.senders_ahead_s += _STEP_S

    def step_leaders_clock(self, leader: Host, _: Host, __: float) -> None:
        leader.set_clock(_STEP_S)

    def step_all_clocks(self, leader: Host, standby: Host, _: float) -> None:
        self._site.senders_ahead_s += _STEP_S
        self._site.clients_ahead_s = _STEP_S
        leader.set_clock(_STEP_S)
        standby.set_clock(_STEP_S)

    def deny_advice(self, _: Host, __: Host, share: float) -> None:
        self._site.broker.deny("advice/#")
        time.sleep(2 + 5 * share)
        self._site.broker.deny()

    def stall_log(self, leader: Host, _: Host, share: float) -> None:
        leader.reads_log.clear()
        for _count in range(200):
            self._site.sensors.publish(self._site.topics.filters([Weather])[0], b"each is logged", 1)
        time.sleep(5 + 10 * share)
        leader.reads_log.set()

    def burst(self, _: Host, __: Host, ___: float) -> None:
        report = TrackState(ts=timestamp(time.time()), track=_COMMANDED[0], free_length_m=450.0)
        for _count in range(1500):
            self._site.send(report)


# Two faults of one group would undo each other's work, so a train has two or three of different groups.
_GROUPS = (
    ("kill_leader", "kill_standby", "kill_both", "upgrade", "freeze_leader", "damage_cache"),
    ("restart_broker", "half_open", "deny_advice", "burst"),
    ("step_senders_clocks", "step_leaders_clock", "step_all_clocks"),
    ("fill_disks", "stall_log"),
)


def _restart(hosts: list[Host], number: int, away_s: float) -> None:
    for host in hosts:
        host.end(number)
    time.sleep(away_s)
    for host in hosts:
        host.start()


def _settings(host: Host) -> dict[str, object]:
    """What the operator has set, by the topic of its command, as the host's console shows it."""
    picture, found = host.picture(), dict[str, object]()
    for name in _COMMANDED:
        track, power = picture["tracks"][name], picture["now"]["powers"].get(f"park-{name}")
        found |= {f"close-track/{name}": track["closed"], f"fence/{name}": track["skate_m"]}
        found[f"switch-out/park-{name}"] = power == {"percent": 0, "estimated": False}
    return found


def _command(site: Site, before: dict[str, object], rng: random.Random) -> dict[str, object]:
    """Changes each setting once, by the broker or a console. Returns the new ones, once all are acknowledged."""
    after, numbers = dict[str, object](), set()
    for topic in rng.sample(sorted(before), len(before)):
        time.sleep(rng.uniform(0, 2 * _FAULTS_UNTIL_S / (len(before) + 1)))
        ts, (kind, _, name) = timestamp(time.time()), topic.partition("/")
        flipped, skate_m, host = not before[topic], rng.uniform(100, 400), rng.choice(site.hosts)
        command = {
            "close-track": CloseTrack(ts=ts, track=name, closed=flipped),
            "fence": Fence(ts=ts, track=name, fenced=True, skate_m=skate_m),
            "switch-out": SwitchOut(ts=ts, position=name, out=flipped),
        }[kind]
        after[topic], by_console = skate_m if kind == "fence" else flipped, rng.random() < 0.5
        if not (by_console and host.ask(f"/api/actions/{kind}", command.model_dump(mode="json"))["status"] == 200):
            numbers.add(site.send(command, site.operator).mid)  # one whom a console refuses turns to the broker
    wait_until(lambda: numbers <= site.acknowledged, "the broker to acknowledge the commands")
    return after


def _lost(site: Site, wanted: dict[str, object]) -> list[str]:
    """What either daemon lacks, once it has had time to work off a backlog."""
    deadline_s = time.monotonic() + _BACKLOG_S
    while True:
        shown = [_settings(host) for host in site.pair()]
        lost = [topic for topic, value in wanted.items() if any(one[topic] != value for one in shown)]
        if not lost or time.monotonic() > deadline_s:
            return lost


def _one_train(site: Site, job: Job, rng: random.Random, tally: Counter[str]) -> None:
    leader, standby = site.pair()
    before, heard = _settings(leader), len(site.heard)
    faults, ahead_s = Faults(site), rng.uniform(0.02, 0.2)
    site.senders_ahead_s = ahead_s
    moment_s = rng.uniform(_FAULTS_FROM_S, _FAULTS_UNTIL_S - 10)
    groups = rng.sample(_GROUPS, rng.choice((2, 3)))
    chosen = [(rng.choice(group), moment_s + rng.uniform(0, 10), rng.random()) for group in groups]

    def stage(name: str, after_s: float, share: float) -> None:
        wait_until(lambda: site.simulator, "the train")
        time.sleep(after_s)
        getattr(faults, name)(leader, standby, share)

    with ThreadPoolExecutor(4) as pool:
        staged = [pool.submit(stage, *fault) for fault in chosen]
        commanding = pool.submit(_command, site, before, random.Random(rng.random()))
        tally["trains_given_up"] += not site.hump(job, _LONGEST_TRAIN_S)
        effects = commanding.result()
        for one in staged:
            one.result()
    lost = _lost(site, effects)
    tally.update((name for name, *_ in chosen), trains=1, commands=len(effects), commands_lost=len(lost))
    own_s = (
        delay_s for entry, delay_s in zip(site.entries, site.delays_s(), strict=True) if entry.train_id == job.train_id
    )
    unadvised = list(own_s).count(None)
    stale = sum(one.deposed or one.expired for one in site.heard[heard:])
    faults_text = ", ".join(f"{name} at {after_s:.0f} s" for name, after_s, _ in chosen)
    print(f"{job.train_id}: {faults_text}; {unadvised} unadvised, {len(lost)} lost, {stale} stale", *lost, flush=True)
    site.senders_ahead_s, site.clients_ahead_s = ahead_s, 0.0
    for host in site.hosts:
        host.set_clock(0.0)
    for position, power in site.pair()[0].picture()["now"]["powers"].items():
        if position.removeprefix("park-") not in _COMMANDED and power < 1:  # as its alarm tells the operator to
            tally["retarders_wrongly_found_weak"] += 1
            site.send(ResetCalibration(ts=timestamp(time.time()), position=position), site.operator)


def run_yard(folder: Path, seed: int, numbers: Sequence[int]) -> Counter[str]:
    site, tally = Site(folder, _YARD), Counter[str]()
    with site.running():
        for number in numbers:
            job = next(jobs(site.yard, 1, seed, first=number))
            cuts = (Cut(track=cut.track, wagons=cut.wagons[:1]) for cut in job.cuts if cut.track not in _COMMANDED)
            job = replace(job, cuts=tuple(cuts)[:_CUTS])
            try:
                _one_train(site, job, random.Random(f"{seed}/{number}"), tally)
            except (RunError, OSError) as error:
                print(f"{job.train_id}: stuck: {error!r}", flush=True)
                tally["stuck"] += 1
    delays_s, advices = site.delays_s(), site.advices()
    tally.update(entries=len(delays_s), entries_unadvised=delays_s.count(None), advices=len(advices))
    tally.update(stale_advices=sum(heard.deposed or heard.expired for heard, _ in advices))
    tally.update(shared_terms=len(site.shared_terms()))
    for heard, advice in advices:
        if heard.deposed or heard.expired:
            print(f"stale at {timestamp(heard.unix_s)}: {advice.model_dump_json(exclude={'risks'})}", flush=True)
    for host in site.hosts:
        done = subprocess.run(humpctl_command("replay", host.state_dir, "--json"), capture_output=True)
        replayed = json.loads(done.stdout)
        tally.update(journals=1, replayed_advices=replayed["advices"], replay_differences=replayed["differences"])
        tally.update(internal_errors=len(host.logged("event_failed")), terms=len(host.logged("leading")))
    return tally


def measure(folder: Path, numbers: Sequence[int], yards: int, seed: int) -> bool:
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")  # so that no other cache is damaged
    with Site(folder / "first", _YARD).running(daemons=1) as first:
        wait_until(lambda: first.hosts[0].state == "ready", "the kernels to be compiled", 600)
        warm_up(first.yard, next(jobs(first.yard, 1, seed)))  # or each simulator would fall behind at its first step
    with ProcessPoolExecutor(yards) as pool:
        runs = [pool.submit(run_yard, folder / f"yard-{n}", seed, numbers[n::yards]) for n in range(yards)]
        tally = Counter[str]()
        for run in runs:
            tally.update(run.result())
    for name, count in sorted(tally.items()):
        print(f"{name}: {count}")
    return not any(
        tally[name] for name in ("stuck", "commands_lost", "stale_advices", "replay_differences", "shared_terms")
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, default=100)
    parser.add_argument("--only", type=int, nargs="+", help="just these trains, counted from 1")
    parser.add_argument("--yards", type=int, default=8, help="how many to run side by side")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder for the journals and logs")
    flags = parser.parse_args()
    numbers = [number - 1 for number in flags.only] if flags.only else range(flags.trains)
    with tempfile.TemporaryDirectory() as scratch:
        raise SystemExit(not measure(flags.keep or Path(scratch), numbers, flags.yards, flags.seed))
