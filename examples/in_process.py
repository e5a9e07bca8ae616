"""The advisor inside another program, with no broker: a train is listed and pushed, and its first cut is advised.

python examples/in_process.py humpctl/data/trains/train-2041.csv
"""

import argparse
from datetime import UTC, datetime, timedelta

from humpctl.advisor.core import Advisor, Event
from humpctl.advisor.planning import TableOrder, build_tables
from humpctl.messages.inputs import Humping, SectionState, TrackState, TrainList, Weather
from humpctl.messages.outputs import Advice, Plan
from humpctl.trains.reading import read_train
from humpctl.yard.loading import load_yard


def give(advisor: Advisor, event: Event) -> None:
    for output in advisor.handle(event):
        if isinstance(output, TableOrder):
            give(advisor, build_tables(output))  # this takes about a second, so the daemon does it on a thread
        elif isinstance(output, Plan):
            print(f"plan for {len(output.cuts)} cuts")
        elif isinstance(output, Advice):
            print(f"cut {output.cut} at {output.position}, {output.stage}: {output.exit_speed_mps} m/s")


def main(path: str) -> None:
    yard, now = load_yard("reference"), datetime.now(UTC)
    advisor, train = Advisor(yard), read_train(path, yard)
    give(advisor, Weather(ts=now, temperature_c=10, wind_mps=3, wind_from_deg=90))
    for track in yard.routes:
        give(advisor, TrackState(ts=now, track=track, free_length_m=600))
    give(advisor, TrainList(ts=now, train_id=train.train_id, cuts=train.cuts))
    give(advisor, Humping(ts=now, train_id=train.train_id, state="pushing", speed_mps=1.7))
    for after_s, section in ((26.5, "lead"), (29.2, "r1a")):
        give(advisor, SectionState(ts=now + timedelta(seconds=after_s), section=section, occupied=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Advise the first cut of a train on the reference yard.")
    parser.add_argument("list", help="a sorting list")
    main(parser.parse_args().list)
