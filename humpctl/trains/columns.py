"""Settles what each column holds from its cells, where its heading leaves doubt, and parts a row by its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from humpctl.errors import InputError
from humpctl.trains.headings import heading_words
from humpctl.trains.listing import TEXT_ROLES, Column, ListRow, Note, Remark, whole
from humpctl.trains.prose import sense_of
from humpctl.trains.quantities import UNITS_OF, is_blank
from humpctl.trains.words import Vocabulary

_MOST_NOTES_SEARCHED = 50
_US_UNITS = {"lb", "short_tons", "ft"}
# A second column of these says the same thing in another way, so it is only shown.
_MAY_REPEAT = ("type", "destination", "position", "mark")


def missing_columns(columns: Sequence[Column]) -> list[str]:
    roles = {column.role for column in columns}
    has_wagon = roles & {"wagon", "wagons", "wagon_or_wagons"} or {"mark", "position"} <= roles
    return [*(() if has_wagon else ["wagon"]), *(() if roles & {"track", "to_track", "destination"} else ["track"])]


def settled(
    columns: Sequence[Column], rows: Sequence[Sequence[str]], warnings: list[str], words: Vocabulary
) -> list[Column]:
    found, roles = [], {column.role for column in columns}
    for index, column in enumerate(columns):
        cells = [row[index] for row in rows if index < len(row) and not is_blank(row[index])]
        role = _role_by_cells(column.role, cells, len(rows))
        if role == "cut" and sense_of(column.heading, words) == "mention" and not re.search(r"\d", "".join(cells)):
            role = "flag"  # German has one word for a cut and for humping
        if role == "wagon_or_wagons":  # and one for a wagon and for several
            is_count = roles & {"cut", "wagon"} and all(len(whole(cell)) <= 2 for cell in cells)
            role = "wagons" if is_count else "wagon"
        found.append(replace(column, heading=column.heading or f"column {index + 1}", role=role))
    roles = {column.role for column in found}
    if "to_track" in roles:
        found = [replace(each, role="standing_track") if each.role == "track" else each for each in found]
    if "mark" in roles and "wagon" not in roles and "position" in roles:
        last = max(index for index, column in enumerate(found) if column.role == "position")
        found[last] = replace(found[last], role="wagon")
    is_american = "mark" in roles or any(column.unit in _US_UNITS for column in found)
    first_row = zip(found, rows[0] if rows else (), strict=False)
    has_units = {column.role for column, cell in first_row if re.search(r"\d\s*[^\d\s.,]", cell)}
    return [column if column.role in has_units else _with_unit(column, is_american, warnings) for column in found]


def with_noted_units(columns: Sequence[Column], notes: Sequence[Note], words: Vocabulary) -> list[Column]:
    """A note such as "weights in pounds" holds for the columns that have no unit of their own."""
    noted: set[str] = set()
    for note in notes[:_MOST_NOTES_SEARCHED]:
        for clause in re.split(r"[,;.]", note.text[:200]):
            meanings = heading_words(clause, words)
            if meanings & {"weight", *UNITS_OF} and not re.search(r"\d", clause):
                noted |= meanings
    fitting = [sorted(noted & UNITS_OF.get(column.role, {}).keys()) for column in columns]
    return [
        replace(column, unit=units[0]) if len(units) == 1 and not column.unit else column
        for column, units in zip(columns, fitting, strict=True)
    ]


def one_of_each(columns: list[Column], source: str, words: Vocabulary) -> list[Column]:
    """A column under its role's own name wins over another word for it."""
    found = list(columns)
    for role in {column.role for column in columns} - set(TEXT_ROLES):
        rivals = [index for index, column in enumerate(columns) if column.role == role]
        named = [index for index in rivals if re.sub(r"\W+", "_", columns[index].heading.lower()) == role]
        best = named or [index for index in rivals if role in heading_words(columns[index].heading, words)] or rivals
        if len(best) > 1 and role not in _MAY_REPEAT:
            first, second = (columns[index].heading for index in best[:2])
            raise InputError(f"{source}: the column {role} stands twice in the header: {first!r} or {second!r}")
        for index in set(rivals) - {best[0]}:
            found[index] = replace(columns[index], role="cargo" if role in _MAY_REPEAT else "")
    return found


def row_of(line: int, columns: Sequence[Column], cells: Sequence[str], label: str = "") -> ListRow:
    data: dict[str, str] = {}
    remarks, fault = [], ""
    for index, (column, cell) in enumerate(zip_longest(columns, cells)):
        column = column or Column(f"column {index + 1}", "")
        if cell and column.role in TEXT_ROLES:
            remarks += [] if is_blank(cell) else [Remark(column.heading, whole(cell), column.role)]
        elif cell:
            fault = "two of its fields mean the same" if column.role in data else fault
            data[column.role] = cell
    return ListRow(line, data, fault, label, tuple(remarks))


def _role_by_cells(role: str, cells: list[str], rows: int) -> str:
    if role in ("load_t", "units") and cells and not any(re.match(r"[-+−.,#]?\d|#", cell) for cell in cells):
        return "cargo"  # L or E, or what it carries
    if role == "mark" and not (len(cells) == rows and all(re.fullmatch(r"[A-Za-z&]{1,4}\W*", c) for c in cells)):
        return "remarks"
    if role == "wagons" and cells and all(re.search(r"\d{4}", cell) for cell in cells):
        return "wagon"
    return role


def _with_unit(column: Column, is_american: bool, warnings: list[str]) -> Column:
    is_mass = column.role in ("gross_t", "load_t", "tare_t")
    if is_mass and (column.unit == "tons" or (is_american and not column.unit)):
        taken, other = ("short tons", "tonnes") if is_american else ("tonnes", "short tons")
        warnings.append(f"the column {column.heading!r} may be in {taken} or {other}; it is read as {taken}")
        return replace(column, unit="short_tons" if is_american else "t")
    if column.role == "length_m" and is_american and not column.unit:
        warnings.append(f"the column {column.heading!r} may be in feet or metres; it is read as feet")
        return replace(column, unit="ft")
    return column
