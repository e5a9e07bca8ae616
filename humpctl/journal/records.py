"""The trains in a journal, each with what became of its cuts."""

from collections.abc import Iterator
from itertools import islice
from statistics import fmean

from pydantic import BaseModel

from humpctl.errors import InputError
from humpctl.journal.reading import Reader
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Alarm, CutRecord
from humpctl.shunting.upkeep import upkeep_of

_TRAIN_WITHIN_S = 4 * 3600.0  # an id that comes back after this, or repeats a cut's number, is another train's
_INTERLEAVED = 2
_ALARMS_BEFORE_S = 60.0


class TrainRecord(BaseModel):
    key: int
    """Its last cut's place in the journal."""
    train_id: str
    cuts: list[CutRecord]
    alarms: list[Alarm] = []

    @property
    def from_s(self) -> float:
        return min(map(_start_s, self.cuts))

    def summary(self) -> dict[str, object]:
        wagons = sum(cut.wagons for cut in self.cuts)
        upkeep = upkeep_of((cut.window_m or 0.0 for cut in self.cuts), wagons, (cut.coupling_mps for cut in self.cuts))
        passages = [passage for cut in self.cuts for passage in cut.passages]
        overs_mps = [one.exit_mps - one.advised_mps for one in passages if one.exit_mps is not None]
        return {
            "train_id": self.train_id,
            "began": timestamp(self.from_s).isoformat(timespec="seconds"),
            "cuts": len(self.cuts),
            "wagons": wagons,
            "misrouted_wagons": sum(cut.wagons for cut in self.cuts if cut.misrouted),
            "stalled_cuts": sum(cut.stalled for cut in self.cuts),
            "exit_over_advice_mps": round(fmean(overs_mps), 2) if overs_mps else None,
            "trimming_min": round(upkeep.trimming_min, 1),
            "damaged_wagons": round(upkeep.damaged_wagons, 4),
        }


def trains(reader: Reader, until: int | None = None) -> Iterator[TrainRecord]:
    """The newest first, without their alarms."""
    gathering: list[TrainRecord] = []
    for place, payload in reader.cut_records(until):
        cut = CutRecord.model_validate_json(payload)
        train = next((train for train in reversed(gathering) if train.train_id == cut.train_id), None)
        if train is None or not _belongs(cut, train):
            train = TrainRecord(key=place, train_id=cut.train_id, cuts=[])
            gathering.append(train)
        train.cuts.append(cut)
        if len(gathering) > _INTERLEAVED:
            yield _ordered(gathering.pop(0))
    yield from map(_ordered, gathering)


def recent_trains(reader: Reader, count: int) -> list[TrainRecord]:
    return list(islice(trains(reader), count))


def train_record(reader: Reader, train_id: str | None = None, key: int | None = None) -> TrainRecord:
    """The last train of that id, or the one with that key, or else the last of all; with its alarms."""
    found = next((train for train in trains(reader, key) if train_id in (None, train.train_id)), None)
    if found is None:
        raise InputError(f"the journal has no humped train{'' if train_id is None else f' {train_id!r}'}")
    raised: dict[str, Alarm] = {}
    for entry in reader.published("alarm", before=found.key):
        alarm = Alarm.model_validate_json(entry.payload)
        if alarm.unix_s < found.from_s - _ALARMS_BEFORE_S:
            break
        if alarm.active and alarm.train_id in (None, found.train_id):
            raised[alarm.id] = alarm
    found.alarms = sorted(raised.values(), key=lambda alarm: alarm.ts)
    return found


def _start_s(cut: CutRecord) -> float:
    return min(cut.times_s, default=cut.unix_s)


def _belongs(cut: CutRecord, train: TrainRecord) -> bool:
    starts_s = [_start_s(one) for one in (cut, *train.cuts)]
    whole = any(one.cut == 1 and start_s > starts_s[0] for one, start_s in zip(train.cuts, starts_s[1:], strict=True))
    return not whole and abs(starts_s[0] - starts_s[1]) < _TRAIN_WITHIN_S


def _ordered(train: TrainRecord) -> TrainRecord:
    train.cuts.sort(key=lambda cut: (_start_s(cut), cut.cut))
    return train
