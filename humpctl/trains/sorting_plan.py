"""Reads a sorting plan: which destination stations go to which track."""

import re
from dataclasses import dataclass
from pathlib import Path

from humpctl.errors import InputError, list_problems
from humpctl.files import DATA_DIR, Row, parse_rows, read_bytes
from humpctl.trains.consist import track_of, whole
from humpctl.trains.tables import table_rows
from humpctl.trains.totals import part_rows
from humpctl.yard.layout import Yard

SAMPLE_PLAN = DATA_DIR / "trains" / "sorting-plan.csv"
# Fewer than five digits when a spreadsheet has dropped leading zeros; it may group them, too.
_STATION = re.compile(r"[0-9]{1,5}|[0-9]{1,2}[\s.,'\u2019][0-9]{3}")
_SCIENTIFIC = re.compile(r"([0-9])[.,]([0-9]{4})0*[eE]\+?0?4")  # only with every digit kept


@dataclass(frozen=True)
class StationRange:
    """Both ends are included."""

    from_station: int
    to_station: int
    track: str


@dataclass(frozen=True)
class SortingPlan:
    ranges: tuple[StationRange, ...]

    def track(self, station: int) -> str | None:
        return next((each.track for each in self.ranges if each.from_station <= station <= each.to_station), None)


def read_sorting_plan(path: Path, yard: Yard) -> SortingPlan:
    """CSV or XLSX. All problems are reported at once."""
    rows, _ = part_rows(table_rows(read_bytes(path), str(path), ("from_station", "to_station", "track")), [])
    if not rows:
        raise InputError(f"{path}: the sorting plan has no rows")
    placed, problems = parse_rows(rows, lambda row: (row.place, _range(row, yard)))
    problems += _overlaps(placed)
    if problems:
        raise list_problems(str(path), problems)
    return SortingPlan(tuple(stations for _, stations in placed))


def _range(row: Row, yard: Yard) -> StationRange:
    first = _station(row, "from_station")
    last = _station(row, "to_station") if row.text("to_station") else first
    if last < first:
        raise InputError(f"to_station {last:05} is below from_station {first:05}")
    return StationRange(first, last, track_of(row, yard))


def _station(row: Row, column: str) -> int:
    # The written form comes first: 41,000 is a grouped code, not 41 with decimals.
    for text in (row.text(column), whole(row.text(column))):
        if _STATION.fullmatch(text):
            return int(re.sub(r"\D", "", text))
    if found := _SCIENTIFIC.fullmatch(row.text(column)):
        return int(found[1] + found[2])
    raise InputError(f"{column}: {row.text(column)[:40]!r} is not a station code of five digits")


def _overlaps(placed: list[tuple[str, StationRange]]) -> list[str]:
    problems = []
    farthest: tuple[str, StationRange] | None = None
    for place, stations in sorted(placed, key=lambda each: each[1].from_station):
        if farthest and stations.from_station <= farthest[1].to_station and stations.track != farthest[1].track:
            problems.append(
                f"{place}: station {stations.from_station:05} goes to track {stations.track}, "
                f"but {farthest[0]} sends it to track {farthest[1].track}"
            )
        if farthest is None or stations.to_station > farthest[1].to_station:
            farthest = (place, stations)
    return problems
