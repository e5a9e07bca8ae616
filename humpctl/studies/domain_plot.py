"""A picture of a cut's domain, of the S-curves behind it, and of how it moves."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from humpctl.errors import InputError
from humpctl.modes.bounds import PositionBounds
from humpctl.modes.domain import Domain, Slice, build_domain, complete
from humpctl.modes.trial import Trial
from humpctl.physics.series import Mode
from humpctl.studies.domain_corners import corners, real_speeds_mps, vertices
from humpctl.studies.domain_shifts import Shifts, Variant
from humpctl.studies.page import COLOURS

_SLICES = 40
_CURVE_POINTS = 60
_AIMED, _SHORT, _LINE = "#a9cce3", "#f3dcb1", "#1f4e79"
_MARKS = {"fast": "^", "slow": "v", "slowest_aimed": "o"}


def plot_domain(trial: Trial, domain: Domain, title: str, path: Path, shifts: Shifts | None = None) -> None:
    figure = Figure(figsize=(12, 10.5 if shifts else 6.5), layout="constrained")
    figure.suptitle("\n".join([title, *(f"No domain: {failure}" for failure in domain.failures)]))
    if shifts:
        grid = figure.add_gridspec(2, 1, height_ratios=(6.5, 4))
        draw_domain(trial, domain, figure.add_subfigure(grid[0]))
        draw_shifts(trial, shifts, figure.add_subfigure(grid[1]))
    else:
        draw_domain(trial, domain, figure)
    try:
        figure.savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write the plot: {getattr(error, 'strerror', None) or error}") from None


def draw_domain(trial: Trial, domain: Domain, figure: FigureBase) -> None:
    positions = trial.positions
    grid = figure.add_gridspec(len(positions), 2, width_ratios=(1.25, 1))
    plane = figure.add_subplot(grid[:, 0])
    if len(positions) >= 3:
        _polygon(plane, trial, domain)
    else:
        _interval(plane, trial, domain)
    for name, corner in corners(trial, domain).items():
        point, marker = (*corner.real_mps, 0)[:2], _MARKS[name]
        size, face = (14, "none") if marker == "o" else (9, "black")
        plane.plot(*point, marker, color="black", markersize=size, mfc=face, label=f"{name.replace('_', ' ')} mode")
    plane.set_xlabel(f"mean exit speed at {positions[0].id}, m/s")
    plane.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False, fontsize=9)
    plane.grid(alpha=0.25)
    middle = complete(trial, (float(np.mean(domain.band_mps(()))),))
    for index in range(len(positions)):
        _s_curve(figure.add_subplot(grid[index, 1]), trial, middle[:index])


def draw_shifts(trial: Trial, shifts: Shifts, figure: FigureBase) -> None:
    groups = {"by humping speed": shifts.by_speed, "by weather": shifts.by_weather}
    polygon = len(trial.positions) >= 3
    panels = figure.subplots(1, 2, squeeze=False, sharex=True, sharey=polygon)[0]
    for axes, (title, variants) in zip(panels, groups.items(), strict=True):
        for variant, colour in zip(variants, COLOURS, strict=False):
            _outline(axes, variant, colour)
        axes.set(title=title, xlabel=f"mean exit speed at {trial.positions[0].id}, m/s")
        axes.grid(alpha=0.25)
        if polygon:
            axes.set_ylabel(f"mean exit speed at {trial.positions[1].id}, m/s")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False, fontsize=9)
        else:
            axes.invert_yaxis()
    if not polygon:
        panels[0].set_xlim(left=0)  # this fixes the shared axis, so it comes after all the bars


def _outline(axes: Axes, variant: Variant, colour: str) -> None:
    label, points = variant.name + ("" if variant.exists else ": none"), np.array(variant.outline)
    if points.shape[1] == 1:
        axes.barh(label, np.ptp(points) * variant.exists, 0.5, points.min(), color=colour)
    elif variant.exists:
        axes.fill(*points.T, facecolor=(colour, 0.06), edgecolor=colour, label=label)
    else:
        axes.plot([], [], ":", color=colour, label=label)


def _edges_mps(piece: Slice) -> tuple[float, float, float]:
    return piece.slowest.speed_mps, piece.aimed_from_mps or piece.fastest.speed_mps, piece.fastest.speed_mps


def _polygon(axes: Axes, trial: Trial, domain: Domain) -> None:
    slices = build_domain(trial, _SLICES).slices
    speeds_mps = [
        [real_speeds_mps(trial, (*piece.before, speed_mps)) for speed_mps in _edges_mps(piece)] for piece in slices
    ]
    firsts = [low[0] for low, _, _ in speeds_mps]
    lows, aims, highs = np.array(speeds_mps)[:, :, 1].T
    axes.fill_between(firsts, aims, highs, color=_AIMED, linewidth=0, label="aimed: the park position brakes")
    axes.fill_between(firsts, lows, aims, color=_SHORT, linewidth=0, label="too slow: the window grows")
    axes.plot([*firsts, *firsts[::-1], firsts[0]], [*highs, *lows[::-1], highs[0]], color=_LINE)
    axes.plot(*zip(*vertices(trial, domain), strict=True), ".", color=_LINE, markersize=10, label="vertices")
    axes.set_ylabel(f"mean exit speed at {trial.positions[1].id}, m/s")


def _interval(axes: Axes, trial: Trial, domain: Domain) -> None:
    low, aimed, high = (real_speeds_mps(trial, (speed_mps,))[0] for speed_mps in _edges_mps(domain.first))
    if len(trial.positions) == 1:
        axes.axvspan(low, high, color=_AIMED, label="admissible")
        axes.set_yticks([])
        return
    axes.axvspan(aimed, high, color=_AIMED, label="aimed: the park position brakes")
    axes.axvspan(low, aimed, color=_SHORT, label="too slow: the window grows")
    firsts_mps = np.linspace(*domain.band_mps(()), _SLICES).tolist()
    modes = [real_speeds_mps(trial, complete(trial, (speed_mps,))) for speed_mps in firsts_mps]
    axes.plot(*zip(*modes, strict=True), color=_LINE)
    axes.set_ylim(0, 1.2 * max(mode[1] for mode in modes))
    axes.set_ylabel(f"mean exit speed at {trial.positions[1].id} that follows, m/s")


def _s_curve(axes: Axes, trial: Trial, before: Mode) -> None:
    bounds = PositionBounds(trial, before)
    set_mps = np.linspace(max(bounds.reach.full_mps - 0.5, 0.1), bounds.reach.free_mps + 0.5, _CURVE_POINTS)
    exits = np.array([trial.exit_speeds_mps(bounds.released_after(v), len(before)).copy() for v in set_mps.tolist()])
    mean, sigma = exits.mean(axis=1), exits.std(axis=1)
    axes.fill_between(set_mps, mean - sigma, mean + sigma, color=_AIMED, linewidth=0, label="± σ")
    axes.plot(set_mps, mean, color=_LINE, label="mean")
    after = f", after {' and '.join(f'{speed:.1f}' for speed in before)} m/s" if before else ""
    axes.set_xlabel(f"set speed at {trial.positions[len(before)].id}{after}")
    axes.set_ylabel("real exit, m/s")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", frameon=False, fontsize=9)
