"""A survey's findings as tables, plots and sentences."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from humpctl.studies.page import COLOURS, GREY, Page, Part, Plot
from humpctl.studies.survey.findings import Findings, Measure, Stretch
from humpctl.wording import counted
from humpctl.yard.layout import Yard

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 4
_MOST_PLOTTED = 64


def page_of(yard: Yard, found: Findings) -> Page:
    moved = [joint for joint in found.joints if joint.out_of_place]
    moved.sort(key=lambda joint: -abs(joint.place_m.measured - joint.place_m.drawn))
    off_grade = {name: one for name, one in found.hump.items() if one.grade_permille.departs}
    figures = ("drawn", "measured", "95 % interval")
    plotted = min(len(found.tracks), _MOST_PLOTTED)
    parts = [
        Part(
            "Tracks, by the windows that regrading would save",
            ("track", "cuts seen to rest", *(f"{name}, ‰" for name in figures), "window saved, m a cut"),
            [(t.track, t.landings, *_cells(t.mean_grade_permille), f"{t.window_saved_m:+z.0f}") for t in found.tracks],
            [
                "Grades are means over the track, and a positive one falls. "
                "The saving is the model's, for single wagons in calm weather."
            ],
            Plot(partial(_draw_tracks, found), 0.6 + 1.3 * math.ceil(plotted / _COLUMNS)),
        ),
        Part(
            "Joints that are out of place",
            ("section", "joint", *(f"{name}, m" for name in figures)),
            [(joint.section, joint.end, *_cells(joint.place_m)) for joint in moved],
            plot=Plot(partial(_draw_joints, found), 2.8),
        ),
        Part(
            "Stretches of the hump that are off their grade",
            ("before section", "from the crest, m", *(f"{name}, ‰" for name in figures)),
            [(name, f"{s.from_m:.0f}–{s.to_m:.0f}", *_cells(s.grade_permille)) for name, s in off_grade.items()],
            ["A dragging curve or switch cannot be fully told from a lesser grade."],
            Plot(partial(_draw_hump, yard, found), 2.8),
        ),
    ]
    delay = found.clear_less_occupy_delay_s
    lines = [
        *(f"In doubt: {doubt}." for doubt in found.doubts),
        f"{len(moved)} of {counted(len(found.joints), 'joint')} are out of place. Chance marks up to one in twenty.",
        f"Circuits show clear {delay.measured:.2f} s later than they show occupied ({_cells(delay)[2]}).",
        f"Wagons roll with {found.hump_resistance_factor:.0%} of the published resistance on the hump, and "
        f"{found.track_resistance_factor:.0%} on the tracks, where each differs by "
        f"{found.track_resistance_sigma_share:.0%}.",
        f"A report of free length has an error of {found.free_length_sigma_m:.0f} m.",
        *(f"Still unknown: {line[0].lower()}{line[1:]}" for line in found.unknown),
    ]
    lead = f"Yard {found.yard}, from {counted(found.cuts, 'cut')} of its traffic. Grades are about their mean."
    return Page("Survey", lead, parts, lines if found.cuts else ["Nothing has been measured yet."])


def _cells(measure: Measure) -> tuple[str, str, str]:
    low, high = measure.interval
    return f"{measure.drawn:z.2f}", f"{measure.measured:z.2f}", f"{low:z.2f} to {high:z.2f}"


def _draw_profile(axes: "Axes", stretches: list[Stretch], from_m: float) -> None:
    ends_m = np.array([stretches[0].from_m, *(one.to_m for one in stretches)]) - from_m
    grades = [one.grade_permille for one in stretches]
    low, high = np.array([grade.interval for grade in grades]).T
    axes.stairs(high, ends_m, baseline=low, fill=True, color=COLOURS[0], alpha=0.18, label="95 % interval")
    axes.stairs([grade.drawn for grade in grades], ends_m, baseline=None, color=COLOURS[1], label="drawn")
    axes.stairs([grade.measured for grade in grades], ends_m, baseline=None, color=COLOURS[0], label="measured")
    axes.use_sticky_edges = False


def _draw_tracks(found: Findings, figure: "Figure") -> None:
    tracks = found.tracks[:_MOST_PLOTTED]
    grid = figure.subplots(math.ceil(len(tracks) / _COLUMNS), _COLUMNS, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, track in zip(grid, tracks, strict=False):
        _draw_profile(axes, track.stretches, track.stretches[0].from_m)
        axes.set_title(f"track {track.track}", fontsize=9, parse_math=False)
    for axes in grid[len(tracks) :]:
        axes.remove()
    figure.supxlabel("m from the park position", fontsize=9)
    figure.supylabel("grade, ‰", fontsize=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)


def _draw_joints(found: Findings, figure: "Figure") -> None:
    axes = figure.subplots()
    for moved, colour, label in ((False, GREY, "in place, or not known"), (True, COLOURS[3], "out of place")):
        places = [joint.place_m for joint in found.joints if joint.out_of_place == moved]
        errors_m = [(one.interval[1] - one.interval[0]) / 2 for one in places]
        off_m = [one.measured - one.drawn for one in places]
        axes.errorbar([one.drawn for one in places], off_m, errors_m, fmt=".", color=colour, linewidth=0.6, label=label)
    axes.set(xlabel="m from the crest", ylabel="further down than drawn, m")
    figure.legend(loc="outside upper right", ncols=2)


def _draw_hump(yard: Yard, found: Findings, figure: "Figure") -> None:
    axes, route = figure.subplots(), yard.routes[found.tracks[0].track]
    _draw_profile(axes, [found.hump[s.id] for s in route.sections if s.id in found.hump], 0.0)
    axes.set(xlabel="m from the crest", ylabel="mean grade, ‰")
    axes.set_title(f"on the way to track {route.track}", fontsize=9, parse_math=False)
    figure.legend(loc="outside upper right", ncols=3)
