"""`humpctl report`."""

import gc
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from humpctl.cli import common as c
from humpctl.errors import InputError, writing
from humpctl.report import period as periods

if TYPE_CHECKING:
    from rich.table import Table as Grid

    from humpctl.report.tables import Table, Tables
    from humpctl.report.words import Words

TableName = Literal[
    "summary", "hours", "days", "stops", "inspect", "fetch", "trim", "advice", "alarms", "equipment", "retarders"
]
_OUTPUT = Path("-")


def _when(text: str, *names: str, metavar: str = "WHEN") -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def report(
    state_dir: Annotated[Path, typer.Argument(help="The daemon's state folder. It may be running.")],
    shift: Annotated[str | None, _when("current (the default), previous, or a time such as 2026-01-31T09:00.")] = None,
    day: Annotated[str | None, _when("current, previous, or a date such as 2026-01-31.")] = None,
    month: Annotated[str | None, _when("current, previous, or a month such as 2026-01.")] = None,
    start: Annotated[str | None, _when("Any other period: its first date or time.", "--from")] = None,
    end: Annotated[str | None, _when("Its last date, or the time at which it ends.", "--to")] = None,
    timezone: Annotated[str | None, _when("Such as Europe/Kyiv. By default this computer's.", metavar="ZONE")] = None,
    shift_starts: Annotated[str, _when("When each shift starts.", metavar="TIMES")] = periods.SHIFT_STARTS,
    weeks: Annotated[int, typer.Option(min=1, max=52, help="Of equipment health, up to the period's end.")] = 4,
    language: Annotated[Literal["en", "uk"], typer.Option(help="English or Ukrainian.")] = "en",
    table: Annotated[TableName | None, typer.Option(help="Print this table alone, or export it alone as CSV.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it for a spreadsheet; - prints it.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a page; - prints it.")] = None,
    as_json: c.JsonOption = False,
    console_query: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Report on a shift, a day or a month, and on the health of the equipment.

    The current shift, day or month is that of the journal's last entry.
    """
    from urllib.parse import parse_qsl

    from humpctl.journal.reading import reading
    from humpctl.report import export
    from humpctl.report.report import last_entry_s, report_of
    from humpctl.report.tables import Tables
    from humpctl.report.words import Words

    asked: dict[periods.Kind, str | None] = {"shift": shift, "day": day, "month": month, "span": start}
    (kind, when), *others = [(kind, when) for kind, when in asked.items() if when is not None] or [("shift", "current")]
    if others or (end is not None and start is None):
        raise InputError("give one period: --shift, --day, --month, or --from with or without --to")
    if as_json + [csv, html].count(_OUTPUT) > 1:
        raise InputError("only one of --json, --csv - and --html - can be printed")
    zone = periods.zone_named(timezone)
    with reading(state_dir) as reader:
        if (yard := reader.yard()) is None:
            raise InputError(f"{reader.path}: it is empty")
        now_s = last_entry_s(reader) or time.time()
        if kind == "span":
            period = periods.period_between(when, end, zone, now_s)
        else:
            period = periods.period_of(kind, when, zone, now_s, shift_starts)
        gc.disable()  # it would walk a month's rows again and again, and they hold no cycles
        try:
            found = report_of(reader, yard, period, now_s, weeks)
        finally:
            gc.enable()
    words = Words(language, yard.units)
    tables = Tables(found, words)
    if csv:
        _write(csv, export.as_csv(tables, table))
    if html:
        query = None if console_query is None else {"shift_starts": shift_starts} | dict(parse_qsl(console_query))
        _write(html, export.as_html(tables, words, query))
    if as_json:
        c.print_json(found.model_dump(mode="json"))
    elif not (csv or html):
        _show(tables, words, table)


def _write(path: Path, text: str) -> None:
    if path == _OUTPUT:
        sys.stdout.buffer.write(text.encode())
        return
    with writing(path):
        path.write_text(text, encoding="utf-8", newline="")


def _show(tables: "Tables", words: "Words", only: str | None) -> None:
    console = c.console()
    console.print(tables.title, style="bold")
    console.print("\n".join(tables.lead()), end="\n\n")
    for table in [one for one in tables.whole() if one.name == only] or tables.to_read():
        console.print(table.title, style="bold")
        if table.rows:
            console.print(_grid(table, words), crop=False)
        else:
            console.print(words.say("page", "none"), end="\n\n")
        for note in table.notes:
            console.print(note, style="dim", end="\n\n")


def _grid(table: "Table", words: "Words") -> "Grid":
    """No word is broken, since it may be a wagon's number or a track's name."""
    from rich import box
    from rich.table import Table as Grid

    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    rows = [list(map(words.text, row)) for row in table.rows]
    for heading, numeric, *cells in zip(table.headings, table.numeric, *rows, strict=True):
        longest = max(map(len, " ".join([heading, *cells]).split()))
        grid.add_column(heading, justify="right" if numeric else "left", min_width=longest)
    for row in rows:
        grid.add_row(*row)
    return grid
