"""The trimming study as tables, plots and findings."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from humpctl.shunting.upkeep import OLD_RULE_MIN_PER_WAGON, engine_run_min
from humpctl.studies.page import COLOURS, GREY, Page, Part, Plot, cell
from humpctl.studies.trimming import published
from humpctl.studies.trimming.published import SIGMA_RANGE_MPS, TERMS, Inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from humpctl.studies.trimming.study import Fit, Sweep

_TITLE = "Trimming and damage"


def _described(inputs: Inputs) -> str:
    return (
        f"Exit error {inputs.sigma_mps:g} m/s, track grade {inputs.grade_permille:g} ‰, {inputs.heavy_pct:g} % heavy "
        f"wagons, {inputs.single_cut_pct:g} % one-wagon cuts, the engine returning at {inputs.engine_kmh:g} km/h."
    )


def published_page(inputs: Inputs) -> Page:
    row, minutes = published.row_for(inputs), published.minutes_per_wagon(inputs)
    rows = [(f"published regression, row {row.number}", f"{minutes:.3f}"), ("old rule", OLD_RULE_MIN_PER_WAGON)]
    parts = [Part("Trimming time", ("by", "min a wagon"), rows), _all_rows(inputs)]
    return Page(_TITLE, _described(inputs), parts, ["Add --simulate to compare it with this yard in the simulator."])


def _all_rows(inputs: Inputs) -> Part:
    rows = [
        (
            row.number,
            *(f"{low:g}–{high:g}" for low, high in row.classes.values()),
            *(f"{value:.3f}" for value in row.values),
            f"{row.minutes_per_wagon(inputs.sigma_mps, inputs.grade_permille):.3f}",
        )
        for row in published.rows()
    ]
    header = ("row", "heavy, %", "one-wagon cuts, %", "engine, km/h", *TERMS, "min a wagon")
    note = "Minutes are b0 + b1 σ + b2 i + b12 σ i + b11 σ² + b22 i², here at the error and grade above."
    return Part("Every row of the published regression", header, rows, [note], in_terminal=False)


def sweep_page(inputs: Inputs, found: "Sweep") -> Page:
    lead = (
        f"Yard {found.yard}, policy {found.policy}, {found.weather} weather, seed {found.seed}, {found.trains} trains "
        f"rolled at each point. {_described(inputs)}"
    )
    rows = [
        (
            f"{p.grade_permille:g}",
            f"{p.sigma_mps:g}",
            f"{p.minutes_per_wagon:.3f}",
            cell(p.published_minutes_per_wagon, ".3f"),
            f"{p.window_per_wagon_m:.1f}",
            f"{p.moves_per_wagon:.3f}",
            f"{p.mean_coupling_kmh:.1f}",
            f"{p.damaged_in_1000:.2f}",
        )
        for p in [found.simulated, *found.sweep]
    ]
    header = ("grade,\n‰", "σ,\nm/s", "simulated,\nmin", "published,\nmin", "window,\nm", "moves")
    note = (
        "The first row is the case above. Minutes, windows and moves are for a wagon. σ is the park retarder's. "
        "The coupling speed is the mean of the cuts that couple, and damage goes with nearly its fourth power, so "
        "few trains give it only roughly."
    )
    plot = Plot(partial(_draw, inputs, found), 4.2)
    parts = [
        Part("Simulated and published", (*header, "coupling,\nkm/h", "damaged\nin 1000"), rows, [note], plot),
        _fits(inputs, found),
    ]
    if not published.outside(inputs):
        parts.append(_all_rows(inputs))
    return Page(_TITLE, lead, parts, _findings(inputs, found))


def _published_row(inputs: Inputs, found: "Sweep") -> published.Row | None:
    """The traffic's row holds on the whole sweep, even where the yard's own error or grade lies outside it."""
    first = found.sweep[0]
    inside = Inputs(first.sigma_mps, first.grade_permille, inputs.heavy_pct, inputs.single_cut_pct, inputs.engine_kmh)
    return None if published.outside(inside) else published.row_for(inside)


def _fits(inputs: Inputs, found: "Sweep") -> Part:
    def column(fit: "Fit") -> list[str]:
        errors = (f"{error:.3f}" for error in (fit.rms_error, fit.left_out_rms_error))
        return [*(f"{fit.coefficients[term]:.3f}" for term in TERMS), cell(fit.r_squared, ".3f"), *errors]

    names = [*(f"{term}{of}" for term, of in zip(TERMS, ("", " x", " y", " x y", " x²", " y²"), strict=True))]
    names += ["R²", "RMS error", "RMS error, point left out"]
    row = _published_row(inputs, found)
    theirs = [f"{value:.3f}" for value in row.values] if row else []
    theirs += ["–"] * (len(names) - len(theirs))
    notes = [
        "For trimming x = σ and y = i; for damage x = e^σ and y = e^i. The signs of the published damage fit are not "
        f"known, so none is shown. This one is for a flow with {'at least' if inputs.heavy_pct >= 65 else 'under'} "
        "65 % heavy wagons; --heavy-pct gives the other."
    ]
    rows = list(zip(names, column(found.trimming_fit), theirs, column(found.damage_fit), strict=True))
    return Part("Fits to the sweep", ("", "trimming", "published trimming", "damage"), rows, notes)


def _findings(inputs: Inputs, found: "Sweep") -> list[str]:
    own = found.simulated
    running_min = own.moves_per_wagon * engine_run_min(inputs.engine_kmh)
    lines = [
        f"Simulated: {own.minutes_per_wagon:.2f} min a wagon, {own.minutes_per_wagon / OLD_RULE_MIN_PER_WAGON:.1f} "
        f"times the old rule's {OLD_RULE_MIN_PER_WAGON}, and {own.damaged_in_1000:.2f} wagons damaged in 1000.",
        f"Of that time {own.minutes_per_wagon - running_min:.2f} min closes {own.window_per_wagon_m:.0f} m of window a "
        f"wagon, and {running_min:.2f} min is the engine's runs. {own.coupled_share:.0%} of the cuts couple.",
    ]
    if own.published_minutes_per_wagon is None:
        lines.append(f"The published regression does not apply: {'; '.join(published.outside(inputs))}.")
    else:
        lines.append(f"The published regression gives {own.published_minutes_per_wagon:.2f} min a wagon.")
    if ratios := [
        p.minutes_per_wagon / p.published_minutes_per_wagon for p in found.sweep if p.published_minutes_per_wagon
    ]:
        lines.append(
            f"Over the sweep the simulation gives {min(ratios):.1f} to {max(ratios):.1f} times the published time. "
            "The paper's hump and aiming are its own. Here cuts are aimed so that few couple above 5 km/h, which "
            "leaves many short. But no advice is so low that the error would stop a cut in the retarder, so a large "
            "error or a steep track shows as damage more than as windows."
        )
    return lines


def _draw(inputs: Inputs, found: "Sweep", figure: "Figure") -> None:
    minutes, damage = figure.subplots(1, 2)
    sigmas, row = np.linspace(*SIGMA_RANGE_MPS, 40), _published_row(inputs, found)
    for grade, colour in zip(sorted({p.grade_permille for p in found.sweep}), COLOURS, strict=False):
        points, grades = [p for p in found.sweep if p.grade_permille == grade], np.full_like(sigmas, grade)
        at = [p.sigma_mps for p in points]
        minutes.plot(at, [p.minutes_per_wagon for p in points], "o", color=colour, label=f"simulated, {grade:g} ‰")
        minutes.plot(sigmas, found.trimming_fit.at(sigmas, grades), color=colour)
        if row:
            minutes.plot(sigmas, [row.minutes_per_wagon(sigma, grade) for sigma in sigmas], "--", color=colour)
        damage.plot(at, [p.damaged_in_1000 for p in points], "o", color=colour)
        damage.plot(sigmas, found.damage_fit.at(np.exp(sigmas), np.exp(grades)), color=colour)
    minutes.plot([], [], color="black", label="our fit")
    if row:
        minutes.plot([], [], "--", color="black", label="published")
    minutes.axhline(OLD_RULE_MIN_PER_WAGON, color=GREY, label="old rule")
    for axes, label in ((minutes, "trimming, min a wagon"), (damage, "damaged wagons in 1000")):
        axes.set(xlabel="park retarder's exit error σ, m/s", ylabel=label, ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=6)
