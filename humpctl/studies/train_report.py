"""A humped train's record, for a spreadsheet and as a page with its time–distance curves."""

import csv
import io
import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from humpctl.errors import writing
from humpctl.files import DATA_DIR
from humpctl.journal.records import TrainRecord
from humpctl.yard.layout import Yard

_COLUMNS = (
    *("train_id", "cut", "wagons", "gross_t", "listed_track", "track", "misrouted", "stalled", "position"),
    *("advised_mps", "exit_mps", "braking", "quality", "reason", "window_m", "coupling_mps", "to_fetch"),
)
_PLAIN_WORD = re.compile(
    r"(?!(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W*\d)[^\W\d].*|[1-9]\d{0,8}|", re.I | re.S
)


def rows_of(train: TrainRecord) -> list[list[object]]:
    """One for each passage through a position, or for a cut that had none."""
    rows = []
    for cut in train.cuts:
        for passage in [passage.model_dump() for passage in cut.passages] or [{}]:
            fields = cut.model_dump() | passage | {"to_fetch": " ".join(cut.to_fetch)}
            rows.append([fields.get(name) for name in _COLUMNS])
    return rows


def as_text(value: object) -> object:
    """Text that a spreadsheet would take for a formula, a date or another number gets an apostrophe before it."""
    return f"'{value}" if isinstance(value, str) and not _PLAIN_WORD.fullmatch(value) else value


def write_csv(train: TrainRecord, path: Path) -> None:
    text = io.StringIO()
    # Quoted text stays in its cell even where the spreadsheet expects semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_COLUMNS, *(map(as_text, row) for row in rows_of(train))])
    _write(path, "\ufeff" + text.getvalue())


def write_report(train: TrainRecord, yard: Yard, path: Path) -> None:
    pages = Environment(loader=FileSystemLoader(DATA_DIR / "templates"), autoescape=True)
    page = pages.get_template("train.html").render(
        train=train,
        summary=train.summary(),
        header=_COLUMNS[1:],
        rows=[row[1:] for row in rows_of(train)],
        curves=_curves(train, yard),
    )
    _write(path, page)


def _curves(train: TrainRecord, yard: Yard) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    span_s = max(max(cut.times_s, default=train.from_s) for cut in train.cuts) - train.from_s
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots()
    for position in next(iter(yard.routes.values())).positions:
        axes.axhspan(position.from_m, position.to_m, color="#e8eaed", zorder=0)
    for cut in train.cuts:
        if cut.times_s:
            times_s, colour = (
                [at_s - train.from_s for at_s in cut.times_s],
                "#b3261e" if cut.misrouted or cut.stalled else "#1f4e79",
            )
            axes.plot(times_s, cut.places_m, color=colour, linewidth=1.1, linestyle="--" if cut.misrouted else "-")
            axes.annotate(
                str(cut.cut), (times_s[0], cut.places_m[0]), (0, 3), textcoords="offset points", ha="center", fontsize=7
            )
    axes.set(xlabel="seconds from the first cut", ylabel="first axle, metres from the crest", xlim=(-5, span_s + 5))
    axes.set_ylim(axes.get_ylim()[1], 0)
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()[text.getvalue().index("<svg") :]


def _write(path: Path, text: str) -> None:
    with writing(path):
        path.write_text(text, encoding="utf-8", newline="")
