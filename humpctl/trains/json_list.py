"""A sorting list as JSON: the `train` payload, or a plain list of wagon rows."""

import json
import re
from dataclasses import replace

from pydantic import ValidationError

from humpctl.errors import InputError, field_problems
from humpctl.files import MOST_COLUMNS, clean_cell
from humpctl.messages.inputs import MOST_WAGONS_IN_TRAIN
from humpctl.trains.columns import row_of, settled
from humpctl.trains.headings import column_of
from humpctl.trains.layouts import spread_cuts
from humpctl.trains.listing import MOST_IN_A_TEXT, Column, Listing, ListRow, Note, check_count, whole
from humpctl.trains.phrases import split_camel_case
from humpctl.trains.words import Vocabulary
from humpctl.yard.catalogue import WagonType

# A bracket alone is not enough: a table's title may start with one. A comment or a fence above it is let through,
# so that the error is about JSON.
_START = re.compile(r"""\s*+(?:(?://|/\*|```|#).*+\s*+)?(\{\s*["'}]|\[\s*[\[{\]])""")
_OF_THE_MESSAGE = ("train_id", "cuts", "wagons", "ts", "source", "seq", "crest", "warnings", "preview")
_DEEPEST = 20

_Record = tuple[str, dict[str, object] | str]
"""A wagon's place, and its fields or what is wrong with it."""


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json_list(text: str, source: str, words: Vocabulary) -> Listing:
    try:
        # Numbers stay text, so that they pass the same checks as a table's cells.
        content = json.loads(text, object_pairs_hook=_fields, parse_int=str, parse_float=str, parse_constant=str)
        fields = content if isinstance(content, dict) else {"wagons": content}
        records = _records(fields)
        listing = _listing(records, words) if 0 < len(records) <= MOST_WAGONS_IN_TRAIN else Listing([], [])
        listing.train_id = whole(_text(fields.get("train_id")))
        others = {name: _text(value) for name, value in fields.items() if name not in _OF_THE_MESSAGE}
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    check_count(source, len(records))
    listing.notes += [Note(name, f"{name}: {value}", expected=True) for name, value in others.items() if value]
    return listing


def _fields(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(pairs) > MOST_COLUMNS:
        raise InputError(f"an object has more than {MOST_COLUMNS} fields")
    fields: dict[str, object] = {}
    for name, value in pairs:
        if (key := split_camel_case(_text(name), "_").lower()) in fields:
            raise InputError(f"the field {key[:40]!r} stands twice in one object")
        fields[key] = value
    return fields


def _records(fields: dict[str, object]) -> list[_Record]:
    cuts, wagons = fields.get("cuts"), fields.get("wagons")
    if isinstance(cuts, list) and isinstance(wagons, list):
        raise InputError("the train may be its `cuts` or its `wagons`; give one")
    if isinstance(cuts, list):
        return [record for number, cut in enumerate(cuts, start=1) for record in _cut_records(cut, number)]
    if isinstance(wagons, list):
        return [(f"row {number}", _wagon(wagon, {})) for number, wagon in enumerate(wagons, start=1)]
    raise InputError("expected a list of wagons, or an object with a list of `cuts`")


def _cut_records(cut: object, number: int) -> list[_Record]:
    """A cut's other fields hold for each of its wagons."""
    if not isinstance(cut, dict) or not isinstance(wagons := cut.get("wagons"), list) or not wagons:
        return [(f"cut {number}", "expected an object with `track` and a list of `wagons`")]
    if cut.get("restriction") not in (None, "", "none"):
        return [(f"cut {number}", "restriction: give it for the wagons, not for the cut")]
    others = {name: value for name, value in cut.items() if name not in ("wagons", "track", "cut", "restriction")}
    shared = {"cut": str(number), "track": _text(cut.get("track"))} | ({"cut remarks": _text(others)} if others else {})
    return [(f"cut {number}, wagon {index}", _wagon(wagon, shared)) for index, wagon in enumerate(wagons, start=1)]


def _wagon(wagon: object, shared: dict[str, str]) -> dict[str, object] | str:
    if not isinstance(wagon, dict):
        return "expected an object with the wagon's fields"
    if shared and _text(wagon.get("track", shared["track"])) != shared["track"]:
        return "track: differs from its cut's"
    return wagon | shared


def _listing(records: list[_Record], words: Vocabulary) -> Listing:
    wagons = [fields for _, fields in records if isinstance(fields, dict)]
    names = list(dict.fromkeys(name for fields in wagons for name in fields if name != "build"))
    if len(names) > MOST_COLUMNS:
        raise InputError(f"the wagons have more than {MOST_COLUMNS} fields")
    listing = Listing([], [column_of([name], words) for name in names])
    table = [[_text(fields.get(name)) for name in names] for fields in wagons]
    listing.columns = settled(listing.columns, table, listing.warnings, words)
    for column in listing.columns:
        if column.unit != listing.unit(column.role):
            raise InputError(f"{column.role} is given in two units")
    cells = iter(table)
    for place, fields in records:
        is_good = isinstance(fields, dict)
        listing.rows.append(_row(place, fields, listing.columns, next(cells) if is_good else []))
    spread_cuts(listing)
    return listing


def _row(place: str, fields: dict[str, object] | str, columns: list[Column], cells: list[str]) -> ListRow:
    if isinstance(fields, str):
        return ListRow(0, {}, fields, place)
    row = row_of(0, columns, cells, place)
    try:
        return replace(row, build=WagonType.model_validate(fields["build"])) if fields.get("build") else row
    except ValidationError as error:
        return replace(row, fault=f"build: {field_problems(error)[0]}")


def _text(value: object, depth: int = 0) -> str:
    """All the text of a nested value, so that none goes unread."""
    if depth > _DEEPEST:
        raise InputError("the JSON is nested too deeply")
    if isinstance(value, dict):
        value = "; ".join(f"{name}: {text}" for name, each in value.items() if (text := _text(each, depth + 1)))
    elif isinstance(value, list):
        value = "; ".join(text for each in value if (text := _text(each, depth + 1)))
    text = "" if value is None else clean_cell(str(value).encode(errors="replace").decode())
    if len(text) > MOST_IN_A_TEXT:
        raise InputError(f"a text of more than {MOST_IN_A_TEXT} characters: {text[:40]!r}")
    return text
