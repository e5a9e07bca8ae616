"""Reads a sorting plan: which destinations go to which track, by station code or by name."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from humpctl.errors import InputError, list_problems
from humpctl.files import Row, line_fault, parse_rows, read_bytes
from humpctl.trains.codes import Codes
from humpctl.trains.headings import heading_words
from humpctl.trains.listing import Column, whole
from humpctl.trains.phrases import squashed
from humpctl.trains.tables import Table, find_table
from humpctl.trains.totals import is_total
from humpctl.trains.words import Vocabulary, vocabulary
from humpctl.yard.layout import Yard

# Fewer than five digits when a spreadsheet has dropped leading zeros; it may group them, too.
_STATION = re.compile(r"[0-9]{1,6}|[0-9]{1,3}[\s.,'\u2019][0-9]{3}")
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
    names: dict[str, str] = field(default_factory=dict)
    """Tracks by squashed name."""

    def track(self, destination: str) -> str | None:
        if (station := station_code(destination)) is None:
            name = re.split(r"[,(]", destination)[0]  # without any state or siding after it
            return self.names.get(squashed(destination)) or self.names.get(squashed(name))
        return next((each.track for each in self.ranges if each.from_station <= station <= each.to_station), None)


def station_code(text: str) -> int | None:
    """A sixth digit is a check digit."""
    # The written form comes first: 41,000 is a grouped code, not 41 with decimals.
    for form in (text, whole(text)):
        if _STATION.fullmatch(form):
            return int(re.sub(r"\D", "", form)[:5])
    return int(found[1] + found[2]) if (found := _SCIENTIFIC.fullmatch(text)) else None


def fails_station_check(text: str) -> bool:
    """The digits are weighted from 1, or from 3 if that leaves 10, and summed modulo 11."""
    if not re.fullmatch(r"[0-9]{6}", text):
        return False
    rests = (sum(weight * int(digit) for weight, digit in enumerate(text[:5], first)) % 11 for first in (1, 3))
    return next((rest for rest in rests if rest < 10), 0) != int(text[5])


def yard_track(text: str, yard: Yard) -> str | None:
    """The yard's own name for it."""
    if text in yard.routes or (text := whole(text)) in yard.routes:
        return text
    alike = [name for name in yard.routes if name.casefold().lstrip("0") == text.casefold().lstrip("0")]
    return alike[0] if len(alike) == 1 and text else None


def known_track(text: str, yard: Yard) -> str:
    if (track := yard_track(text, yard)) is None:
        raise InputError(f"track: yard {yard.id} has no track {whole(text)[:40]!r}")
    return track


def read_sorting_plan(path: Path, yard: Yard) -> SortingPlan:
    """CSV or XLSX. All problems are reported at once."""
    words = vocabulary(Codes())

    def missing(columns: list[Column]) -> list[str]:
        return [name for name in ("from_station", "track") if name not in _names(columns, words)]

    rows = _rows(find_table(read_bytes(path), str(path), missing, words), words)
    if not rows:
        raise InputError(f"{path}: the sorting plan has no rows")
    named = [row for row in rows if _is_name(row)]
    placed, problems = parse_rows(
        [row for row in rows if not _is_name(row)], lambda row: (row.place, _range(row, yard))
    )
    names: dict[str, str] = {}
    problems += parse_rows(named, lambda row: _add_name(row, yard, names))[1] + _overlaps(placed)
    if problems:
        raise list_problems(str(path), problems)
    return SortingPlan(tuple(stations for _, stations in placed), names)


def _names(columns: list[Column], words: Vocabulary) -> list[str]:
    """Beside a range, a column of destinations only describes it."""
    found = [heading_words(column.heading, words) for column in columns]
    has_range = any("from" in meanings for meanings in found)

    def name(meanings: set[str]) -> str:
        if meanings & {"track", "to_track"}:
            return "track"
        if "from" in meanings or (not has_range and meanings & {"destination", "to"}):
            return "from_station"
        return "to_station" if "to" in meanings else ""

    return ["" if "" in meanings else name(meanings) for meanings in found]


def _rows(table: Table, words: Vocabulary) -> list[Row]:
    names, rows = _names(table.columns, words), []
    for line, written in table.body:
        cells = [table.sheet.merged.get((line, index), (0, cell))[1] for index, cell in enumerate(written)]
        row = Row(line, dict(reversed([*zip(names, cells, strict=False)])), line_fault(cells, len(names)))
        filled = [cell for cell in cells if cell]
        is_note = len(filled) == 1 and any(map(str.isalpha, filled[0])) and line == table.body[-1][0]
        is_heading = [cell.lower() for cell in written] == [cell.lower() for cell in table.header[0][1]]
        if filled and not (is_note or is_heading or is_total(filled[0], words)):
            rows.append(row)
    return rows


def _is_name(row: Row) -> bool:
    text = row.text("from_station")
    return bool(re.search(r"[^\W\d_]{2}", text)) and squashed(row.text("to_station")) in ("", squashed(text))


def _add_name(row: Row, yard: Yard, names: dict[str, str]) -> None:
    name, track = row.text("from_station"), known_track(row.text("track"), yard)
    if (first := names.setdefault(squashed(name), track)) != track:
        raise InputError(f"{name[:40]!r} goes to track {track}, but a row above sends it to track {first}")


def _range(row: Row, yard: Yard) -> StationRange:
    first = _station(row, "from_station")
    last = _station(row, "to_station") if row.text("to_station") else first
    if last < first:
        raise InputError(f"to_station {last:05} is below from_station {first:05}")
    if not row.text("to_station") and fails_station_check(row.text("from_station")):
        raise InputError(f"from_station: {row.text('from_station')} has six digits, but the last is no check digit")
    return StationRange(first, last, known_track(row.text("track"), yard))


def _station(row: Row, column: str) -> int:
    if (station := station_code(row.text(column))) is None:
        raise InputError(f"{column}: {row.text(column)[:40]!r} is not a station code of five or six digits")
    return station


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
