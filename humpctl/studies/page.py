"""What a study has to show, once, for both the terminal and a self-contained HTML report."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from humpctl.errors import writing
from humpctl.files import DATA_DIR

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import Console

COLOURS = ("#1f4e79", "#d9822b", "#3f8f5b", "#a23b52", "#7a68a6", "#4aa3c0")
GREY = "#a9b4bf"

PrintTable = Callable[[str, Sequence[str], Sequence[Sequence[object]]], None]


@dataclass(frozen=True)
class Plot:
    draw: Callable[["Figure"], None]
    height_in: float = 3.8


@dataclass(frozen=True)
class Part:
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    notes: Sequence[str] = ()
    plot: Plot | None = None
    in_terminal: bool = True

    def show(self, print_table: PrintTable, console: "Console") -> None:
        print_table(self.title, self.header, self.rows)
        for note in self.notes:
            console.print(f"{note}\n", style="dim")


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    parts: Sequence[Part]
    findings: Sequence[str] = ()

    def show(self, print_table: PrintTable, console: "Console") -> None:
        """Findings come last, where the eye rests in a terminal."""
        console.print(f"{self.title}. {self.lead}\n")
        for part in self.parts:
            if part.in_terminal and part.rows:
                part.show(print_table, console)
        for line in self.findings:
            console.print(line)

    def write(self, path: Path) -> None:
        plots = [part.plot and svg(part.plot.draw, part.plot.height_in) for part in self.parts]
        write_html(path, "study.html", page=self, parts=zip(self.parts, plots, strict=True))


def check_writable(path: Path) -> None:
    """Before long work, so that none is wasted. It leaves no empty file behind."""
    with writing(path, "the report"):
        existed = path.exists()
        path.open("a").close()
        if not existed:
            path.unlink()


def write_html(path: Path, template: str, **values: object) -> None:
    from jinja2 import Environment, FileSystemLoader

    pages = Environment(loader=FileSystemLoader(DATA_DIR / "templates"), autoescape=True)
    with writing(path, "the report"):
        path.write_text(pages.get_template(template).render(values), encoding="utf-8")


def svg(draw: Callable[["Figure"], None], height_in: float) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(
        {
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "svg.hashsalt": "humpctl",
        }
    ):
        figure, text = Figure(figsize=(10, height_in), layout="constrained"), io.StringIO()
        draw(figure)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def cell(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)
