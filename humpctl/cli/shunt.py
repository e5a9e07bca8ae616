"""`humpctl shunt`."""

from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.shunting.push_down import Procedure


def shunt(
    train_wagons: Annotated[int, typer.Option(min=1, max=1000, help="Wagons on the locomotive, the cut included.")],
    cut_wagons: Annotated[int, typer.Option(min=1, max=100, help="Wagons in the cut.")],
    wagon_length_m: Annotated[float, c.number("The length of one wagon.", 1, 45)],
    approach_m: Annotated[float, c.number("From the cut's front to the park retarder's exit.", 0, 5000)],
    free_length_m: Annotated[float, c.number("From that exit to the first standing wagon.", -5000, 5000)],
    return_m: Annotated[float | None, c.number("The way back to the hump; by default worked out.", 0, 10_000)] = None,
    fenced: Annotated[bool, typer.Option("--fenced", help="The track is fenced already.")] = False,
    cover: Annotated[
        int, typer.Option(min=0, max=1000, help="Ordinary wagons on the hump side of the last restricted one.")
    ] = 0,
    closing_group: Annotated[bool, typer.Option("--closing-group", help="The cut completes its track.")] = False,
    train_holds_closing_group: Annotated[
        bool, typer.Option("--train-holds-closing-group", help="A later cut of this train completes the track.")
    ] = False,
    remaining_m: Annotated[
        float | None, c.number("This train's cuts for the track, this one included.", 1, 50_000)
    ] = None,
    standing_m: Annotated[float, c.number("The length of the wagons on the track.", 0, 5000)] = 0,
    outbound_m: Annotated[float | None, c.number("The outbound train's length.", 1, 5000)] = None,
    window_m: Annotated[
        list[float] | None, typer.Option(help="A gap between standing wagons; repeat it, from the hump side.")
    ] = None,
    chosen_point_m: Annotated[
        float | None, c.number("Stop this far past the exit; 0 is the nearest place allowed.", 0, 5000)
    ] = None,
    close_all_windows: Annotated[bool, typer.Option("--close-all-windows", help="Needed or not.")] = False,
    push_kmh: Annotated[float, c.number("Speed when pushing and fencing.", 0.5, 25)] = 5,
    close_windows_kmh: Annotated[float, c.number("Speed when closing windows.", 0.5, 25)] = 3,
    draw_back_kmh: Annotated[float, c.number("Speed when drawing back.", 0.5, 25)] = 25,
    as_json: c.JsonOption = False,
) -> None:
    """Time the push-down of a cut that may not roll free."""
    from humpctl.errors import InputError
    from humpctl.shunting.push_down import Case, Choices, push_down

    case = Case(
        train_wagons=train_wagons,
        cut_wagons=cut_wagons,
        cut_length_m=cut_wagons * wagon_length_m,
        approach_m=approach_m,
        free_length_m=free_length_m,
        fenced=fenced,
        cover=cover,
        closing_group=closing_group,
        remaining_m=remaining_m,
        train_holds_closing_group=train_holds_closing_group,
        standing_m=standing_m,
        outbound_m=outbound_m,
        windows_m=tuple(window_m or ()),
        return_m=return_m,
    )
    choices = Choices(
        push_kmh=push_kmh,
        close_windows_kmh=close_windows_kmh,
        draw_back_kmh=draw_back_kmh,
        chosen_point_m=chosen_point_m,
        close_all_windows=close_all_windows,
        typical_wagon_m=wagon_length_m,
    )
    procedure = push_down(case, choices)
    if not procedure.fits:
        raise InputError(
            f"the track is {-procedure.free_length_m:.1f} m too short for a cut of {case.cut_length_m:.1f} m; "
            "give any gaps that can be closed as --window-m"
        )
    warnings = []
    if chosen_point_m is not None and not procedure.at_chosen_point:
        warnings.append("the chosen point cannot be used here, so the cut goes up to the standing wagons")
    elif chosen_point_m and procedure.stop_m > chosen_point_m:
        warnings.append(f"the chosen point is too near, so the cut goes to {procedure.stop_m:.1f} m")
    if as_json:
        c.print_json(_fields(procedure) | {"warnings": warnings})
        return
    _print(procedure)
    for warning in warnings:
        c.warn(warning)


def _fields(procedure: "Procedure") -> dict[str, object]:
    def rounded(value: float | None) -> float | None:
        return None if value is None else round(value, 2)

    return {
        "operations": [
            {"name": step.name, "seconds": rounded(step.seconds), "length_m": rounded(step.length_m)}
            for step in procedure.operations
        ],
        "total_s": rounded(procedure.total_s),
        "fenced": procedure.fenced,
        "free_length_m": rounded(procedure.free_length_m),
        "skate_m": rounded(procedure.skate_m),
        "stop_m": rounded(procedure.stop_m),
    }


def _print(procedure: "Procedure") -> None:
    rows = [
        (step.name, "" if step.length_m is None else f"{step.length_m:.2f}", f"{step.seconds:.1f}")
        for step in procedure.operations
    ]
    fence = "not fenced" if procedure.skate_m is None else f"first skate at {procedure.skate_m:.1f} m"
    c.print_table(
        f"The cut stands from {procedure.free_length_m:.1f} to {procedure.stop_m:.1f} m past the park exit; {fence}",
        ("operation", "length, m", "time, s"),
        [*rows, ("total", "", f"{procedure.total_s:.1f}")],
    )
