"""`humpctl roll`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.physics.elements import Element

_MOST_ELEMENTS = 1000


def roll(
    elements: Annotated[Path, typer.Option(metavar="FILE", help="CSV, one row an element of the route.")],
    mass_t: Annotated[float, c.number("Gross mass of the 4-axle gondola.", 8, 140)],
    resistance: Annotated[float, c.number("Its basic resistance, N/kN.", 0, 50)],
    temperature_c: c.TemperatureOption = 10,
    wind_mps: c.WindOption = 0,
    wind_angle_deg: Annotated[float, c.number("Where the wind comes from; 0 is ahead at heading 0.", -360, 360)] = 0,
    speed_mps: Annotated[float, c.number("Speed at the start.", 0.01, 20)] = 1.7,
    scheme: Annotated[Literal["exact", "handbook"], typer.Option(help="How to integrate.")] = "exact",
    as_json: c.JsonOption = False,
) -> None:
    """Roll one design runner over a table of elements."""
    from humpctl.physics.conditions import Conditions
    from humpctl.physics.elements import Runner, roll_exact, roll_handbook
    from humpctl.yard.wagons import Cut, Wagon

    cut = Cut(track="-", wagons=(Wagon(number="runner", type="gondola", gross_t=mass_t),))
    runner = Runner(cut, resistance, Conditions(speed_mps, temperature_c, wind_mps, wind_angle_deg, 0))
    ends = (roll_exact if scheme == "exact" else roll_handbook)(read_elements(elements), runner)
    rows = [
        {"element": number, "speed_mps": round(end.speed_mps, 4), "time_s": round(end.time_s, 3)}
        for number, end in enumerate(ends, start=1)
    ]
    if as_json:
        c.print_json({"scheme": scheme, "elements": rows})
        return
    cells = [(row["element"], f"{row['speed_mps']:.3f}", f"{row['time_s']:.2f}") for row in rows]
    c.print_table(f"At each element's end, by the {scheme} scheme", ("element", "speed, m/s", "time, s"), cells)
    if stopped := next((row["element"] for row in rows if row["speed_mps"] == 0), None):
        c.console().print(f"The runner stops in element {stopped}.")


def read_elements(path: Path) -> list["Element"]:
    from humpctl.errors import InputError, list_problems
    from humpctl.files import parse_rows, read_table
    from humpctl.physics.elements import Element

    rows = read_table(path, ("length_m", "grade_permille"))
    if not 1 <= len(rows) <= _MOST_ELEMENTS:
        raise InputError(f"{path}: a route has 1 to {_MOST_ELEMENTS} elements, not {len(rows)}")
    elements, problems = parse_rows(
        rows,
        lambda row: Element.model_validate({name: row.number(name) for name in Element.model_fields if row.text(name)}),
    )
    if problems:
        raise list_problems(str(path), problems)
    return elements
