"""`humpctl replay`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c

_LISTED = {
    "train_id": "train",
    "began": "began",
    "cuts": "cuts",
    "wagons": "wagons",
    "outcome": "outcome, the worst first",
}


def replay(
    state_dir: Annotated[Path, typer.Argument(help="The daemon's state folder. It may be running.")],
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Try these settings' advisor table.")] = None,
    yard: Annotated[str | None, typer.Option(metavar="FILE", help="Try this yard file.")] = None,
    list_trains: Annotated[bool, typer.Option("--list", help="List the trains in the journal.")] = False,
    train: Annotated[str | None, typer.Option(metavar="ID", help="The train to export; the last by default.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Export a train's record as CSV.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Export it as an HTML report.")] = None,
    as_json: c.JsonOption = False,
) -> None:
    """Give a journal's events to the advisor again and compare the advice, or export a train's record.

    With the recorded settings, any difference is a failed check.
    """
    from rich.progress import Progress

    from humpctl.journal import records
    from humpctl.journal import replay as replaying
    from humpctl.journal.reading import reading
    from humpctl.settings import load_settings
    from humpctl.studies import train_report
    from humpctl.yard.loading import parse_yard, yard_text

    text = yard_text(yard) if yard else None
    other = replaying.Setting(
        parse_yard(text, yard or "") if text else None, text, load_settings(config).advisor if config else None
    )
    with reading(state_dir) as reader:
        chosen = [records.train_record(reader, train)] if train or csv or report else []
        if csv:
            train_report.write_csv(chosen[0], csv)
        if report and (recorded_yard := reader.yard()):
            train_report.write_report(chosen[0], recorded_yard, report)
        if list_trains or chosen:
            found = list(records.trains(reader))[::-1] if list_trains else chosen
            summaries = [one.listing() for one in found]
            if as_json:
                c.print_json({"trains": summaries})
            else:
                rows = [[one[key] for key in _LISTED] for one in summaries]
                c.print_table("Trains in the journal", list(_LISTED.values()), rows)
                if not rows:
                    c.note("A train is listed once the record of one of its cuts is complete.")
            return
        with Progress(console=c.console(stderr=True), transient=True) as bar:
            task = bar.add_task("Replaying")
            result = replaying.replay(reader, other, lambda done, total: bar.update(task, completed=done, total=total))
    if as_json:
        c.print_json(result.model_dump())
    else:
        title = f"{result.events} events and {result.advices} advices replayed: {result.differences} differ"
        if result.differences:
            title += (
                f", entry advice by {result.mean_change_mps} m/s on average and {result.largest_change_mps} at most"
            )
        rows = [["none" if value is None else value for _, value in change] for change in result.examples]
        c.print_table(title, ("train", "cut", "position", "stage", "recorded, m/s", "now, m/s") * bool(rows), rows)
    if result.differences and not (config or yard):
        raise typer.Exit(1)
