"""A sorting list as JSON: the `train` payload, or a plain list of wagon rows."""

import json
import re
from dataclasses import dataclass

from humpctl.errors import InputError
from humpctl.files import MOST_COLUMNS, Row, clean_cell
from humpctl.messages.inputs import MOST_WAGONS_IN_TRAIN
from humpctl.trains.consist import check_count, whole
from humpctl.trains.words import column_names

# A bracket alone is not enough: a table's title may start with one. A comment or a fence above it is let through,
# so that the error is about JSON.
_START = re.compile(r"""\s*+(?:(?://|/\*|```|#).*+\s*+)?(\{\s*["'}]|\[\s*[\[{\]])""")
_LONGEST_ID = 64


@dataclass(frozen=True)
class JsonList:
    train_id: str
    """Empty where the file gives none."""
    rows: list[Row]


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json_list(text: str, source: str) -> JsonList:
    try:
        # Numbers stay text, so that they pass the same checks as a table's cells.
        content = json.loads(text, object_pairs_hook=_fields, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    fields = content if isinstance(content, dict) else {"wagons": content}
    train_id = whole(_text(fields.get("train_id")))
    if len(train_id) > _LONGEST_ID or not train_id.isprintable():
        raise InputError(f"{source}: train_id: expected at most {_LONGEST_ID} printable characters")
    if isinstance(cuts := fields.get("cuts"), list):
        return JsonList(train_id, _cut_rows(cuts, source))
    if isinstance(wagons := fields.get("wagons"), list):
        check_count(source, len(wagons))
        return JsonList(train_id, [_row(wagon, f"row {number}", {}) for number, wagon in enumerate(wagons, start=1)])
    raise InputError(f"{source}: expected a list of wagons, or an object with a list of `cuts`")


def _fields(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(pairs) > MOST_COLUMNS:
        raise InputError(f"an object has more than {MOST_COLUMNS} fields")
    fields: dict[str, object] = {}
    for name, value in pairs:
        if (key := clean_cell(name).lower()) in fields:
            raise InputError(f"the field {key[:40]!r} stands twice in one object")
        fields[key] = value
    return fields


def _cut_rows(cuts: list[object], source: str) -> list[Row]:
    rows: list[Row] = []
    for number, cut in enumerate(cuts, start=1):
        wagons = cut.get("wagons") if isinstance(cut, dict) else None
        if len(rows) + (len(wagons) if isinstance(wagons, list) else 0) > MOST_WAGONS_IN_TRAIN:
            raise InputError(f"{source}: a train has at most {MOST_WAGONS_IN_TRAIN} wagons")
        if not isinstance(cut, dict) or not isinstance(wagons, list) or not wagons:
            rows.append(Row(0, {}, "expected an object with `track` and a list of `wagons`", f"cut {number}"))
            continue
        if cut.get("restriction") not in (None, "", "none"):
            rows.append(Row(0, {}, "restriction: give it for the wagons, not for the cut", f"cut {number}"))
        shared = {"cut": str(number), "track": _text(cut.get("track"))}
        rows += [_row(wagon, f"cut {number}, wagon {index}", shared) for index, wagon in enumerate(wagons, start=1)]
    return rows


def _row(wagon: object, label: str, shared: dict[str, str]) -> Row:
    if not isinstance(wagon, dict):
        return Row(0, {}, "expected an object with the wagon's fields", label)
    cells = dict(zip(column_names(list(wagon)), map(_text, wagon.values()), strict=True))
    if len(cells) < len(wagon):
        return Row(0, {}, "two of its fields mean the same", label)
    if shared and cells.get("track", shared["track"]) != shared["track"]:
        return Row(0, {}, "track: differs from its cut's", label)
    return Row(0, cells | shared, label=label)


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return "" if value is None else clean_cell(str(value))
