"""The capacity study as tables, plots and findings."""

from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from humpctl.studies.capacity.curves import Curve, smooth
from humpctl.studies.capacity.days import WAYS
from humpctl.studies.capacity.interval import ARRANGEMENTS
from humpctl.studies.capacity.study import Capacity
from humpctl.studies.page import COLOURS, GREY, Page, Part, Plot, cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUBLISHED_PEAK_MPS = (1.85, 2.13)


def page_of(found: Capacity) -> Page:
    lead = (
        f"Yard {found.yard}, {found.weather} weather, seed {found.seed}. All figures are simulated: {found.trains} "
        f"trains rolled for each point, and {found.days} days drawn from them, with {found.restricted_cuts:.1%} of the "
        f"cuts restricted and outbound trains of {found.outbound_wagons} wagons."
    )
    parts = [_curves(found), _times(found), _intervals(found), _ways(found), _costs(found), _assumed(found)]
    parts[3:3] = [_parallel(found)] if found.parallel else []
    return Page("Capacity", lead, parts, _findings(found))


def _parallel(found: Capacity) -> Part:
    rows = [
        (
            "one at a time" if one.crests == 1 else "both at once",
            f"{one.crossing_share:.0%}",
            f"{one.wagons_per_hour:.0f}",
            f"{one.wagons_per_hour / found.parallel[0].wagons_per_hour:.2f}",
            one.conflicts,
            f"{one.wagons_per_day:.0f}",
            f"{one.engine_cost_per_1000_wagons:.0f}",
        )
        for one in found.parallel
    ]
    header = (
        "crests",
        "cuts that cross",
        "wagons an hour of humping",
        "times one",
        "conflicts",
        "wagons a day",
        "engines' cost for 1000",
    )
    note = "At the advised speeds, with one engine for each crest in use. The other tables are for one crest alone."
    return Part("Humping at both crests", header, rows, [note])


def _label(curve: Curve) -> str:
    return f"{curve.policy}, σ {curve.sigma_mps:g}"


def _curves(found: Capacity) -> Part:
    rows: list[list[str]] = [
        [f"{points[0].speed_mps:g}", *(f"{p.wagons_per_day:.0f} ({p.misrouted_share:.1%})" for p in points)]
        for points in zip(*(curve.points for curve in found.curves), strict=True)
    ]
    rows.append(["peak, m/s", *(f"{c.best_speed_mps:.2f}{'' if c.peak_inside else ' (end)'}" for c in found.curves)])
    rows.append(["95 %", *("{:.2f}–{:.2f}".format(*curve.best_speed_interval) for curve in found.curves)])
    note = (
        f"Wagons put on their own track, with the misrouted share in brackets: {WAYS[found.way - 1].name}, receiving "
        f"yard {found.arrangement}. σ is the first position's exit error in m/s; the others are in proportion. "
        "Intervals come from resampling the rolled trains."
    )
    header = ("m/s", *map(_label, found.curves))
    return Part("Wagons a day against humping speed", header, rows, [note], Plot(partial(_draw_curves, found), 4.4))


def _times(found: Capacity) -> Part:
    rows = [
        (f"{p.speed_mps:g}", *(f"{x:.1f}" for x in (p.trains_per_day, p.trimming_min, p.stopped_min, p.fetching_min)))
        for p in found.curve
    ]
    header = ("m/s", "trains a day", "trimming, min a train", "restricted cuts, min", "fetching misrouted cuts, min")
    return Part(f"Where the time goes: {_label(found.curves[0])}", header, rows, in_terminal=False)


def _intervals(found: Capacity) -> Part:
    rows = [
        (
            f"{one.arrangement} {one.engines}",
            *(f"{minutes:.1f}" for minutes in (*one.parts_min.values(), one.interval_min)),
            f"{one.wagons_per_day:.0f}",
        )
        for one in found.intervals
    ]
    header = (
        "yard,\nengines",
        "run\nround",
        "transfer",
        "push\nup",
        "humping",
        "trimming",
        "interval",
        "wagons\na day",
    )
    note = "Trimming is simulated. Wagons a day come from the formula, with the stops for restricted cuts."
    return Part(f"Hump interval at {found.usual_speed_mps:g} m/s, minutes", header, rows, [note])


def _ways(found: Capacity) -> Part:
    rows = []
    for number, way in enumerate(WAYS, start=1):
        own = [one for one in found.ways if one.way == number]
        figures = (x for one in own for x in (one.technical_wagons_per_day, one.maximum_wagons_per_day))
        rows.append((f"{number}. {way.name}", own[0].engines, *(cell(figure, ".0f") for figure in figures)))
    header = ("way", "engines", *(f"{place}\n{kind}" for place in ARRANGEMENTS for kind in ("technical", "maximum")))
    note = (
        "Above its technical capacity another way is cheaper; a dash means that one always is. The thesis found 1460 "
        "and 2240 for way 1 at its station, 2680 and 3416 for way 3, and a maximum of 3584 for way 6."
    )
    return Part("Ways to share the work, wagons a day", header, rows, [note], Plot(partial(_draw_costs, found), 4.4))


def _costs(found: Capacity) -> Part:
    ways = [way for way in found.ways if way.arrangement == found.arrangement]
    most = max(way.maximum_wagons_per_day for way in ways)
    flows = np.round(most * np.array([0.2, 0.35, 0.5, 0.65, 0.8]), -1)
    costs = np.array([way.cost_at(flows) for way in ways]).T
    rows = [
        (f"{flow:.0f}", *(f"{cost:.0f}" if np.isfinite(cost) else "–" for cost in row))
        for flow, row in zip(flows, costs, strict=True)
    ]
    header = ("wagons a day", *(f"way {way.way}" for way in ways))
    note = (
        "Wagon-hours of waiting plus engine-days, at their prices. A dash marks a flow beyond the way's maximum. "
        "Within a tenth of the maximum the cost is extrapolated."
    )
    return Part(f"Daily cost, receiving yard {found.arrangement}", header, rows, [note])


def _assumed(found: Capacity) -> Part:
    rows = [(f"--{name.replace('_', '-')}", f"{value:g}") for name, value in vars(found.station).items()]
    return Part("Taken as given about the station", ("flag", "value"), rows, in_terminal=False)


def _findings(found: Capacity) -> list[str]:
    main, (low_mps, high_mps) = found.curves[0], PUBLISHED_PEAK_MPS
    best = f"{main.best_wagons_per_day:.0f} wagons a day at {main.best_speed_mps:.2f} m/s"
    if len(main.points) == 1:
        lines = [f"{_label(main)}: {best}. To look for a peak, give several speeds."]
    elif not main.peak_inside:
        lines = [f"{_label(main)}: the best is {best}, at the end of the speeds tried. A peak would lie beyond them."]
    else:
        side = "above" if main.best_speed_mps > high_mps else "below" if main.best_speed_mps < low_mps else "within"
        lines = [
            f"{_label(main)}: the peak is {best}, {side} the {low_mps}–{high_mps} m/s that the thesis found on its own "
            "hump. A peak lies where misroutes and longer windows start to cost more than speed saves, so it moves "
            "with the hump, the retarders, the braking policy and --fetch-min."
        ]
    speeds_mps, wagons = _smoothed(main)
    if speeds_mps[0] <= found.highest_speed_mps < main.best_speed_mps:
        allowed = np.interp(found.highest_speed_mps, speeds_mps, wagons)
        lines.append(f"The yard allows only {found.highest_speed_mps:g} m/s, which gives {allowed:.0f}.")
    first = found.intervals[0]
    lines.append(f"Trimming takes {first.parts_min['trimming'] / first.interval_min:.0%} of one engine's interval.")
    pairs = zip(found.intervals[::2], found.intervals[1::2], strict=True)
    savings = " and ".join(f"{1 - two.interval_min / one.interval_min:.0%} ({one.arrangement})" for one, two in pairs)
    lines.append(
        f"A second engine shortens the interval by {savings}. The thesis found 12–17 %; here all of the run-round and "
        "the transfer overlaps, and nothing hinders either engine."
    )
    return lines


def _smoothed(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    return smooth(*np.array([(point.speed_mps, point.wagons_per_day) for point in curve.points]).T)


def _draw_curves(found: Capacity, figure: "Figure") -> None:
    wagons, misroutes = figure.subplots(1, 2, width_ratios=(3, 2))
    wagons.axvspan(*PUBLISHED_PEAK_MPS, color=GREY, alpha=0.3, linewidth=0, label="published peak")
    wagons.axvline(found.highest_speed_mps, color="black", linestyle=":", linewidth=1, label="highest speed allowed")
    for curve, colour in zip(found.curves, cycle(COLOURS)):
        speeds_mps = [point.speed_mps for point in curve.points]
        ends = np.array([point.interval for point in curve.points]).T
        wagons.fill_between(speeds_mps, *ends, color=colour, alpha=0.08, linewidth=0)
        wagons.plot(speeds_mps, [point.wagons_per_day for point in curve.points], "o", color=colour, markersize=4)
        wagons.plot(*_smoothed(curve), color=colour, label=_label(curve))
        wagons.plot(curve.best_speed_mps, curve.best_wagons_per_day, "*", color=colour, markersize=12)
        misroutes.plot(speeds_mps, [100 * p.misrouted_share for p in curve.points], "o-", color=colour, markersize=4)
    wagons.set(xlabel="humping speed, m/s", ylabel="wagons a day")
    misroutes.set(xlabel="humping speed, m/s", ylabel="misrouted wagons, %")
    figure.legend(loc="outside lower center", ncols=3)


def _draw_costs(found: Capacity, figure: "Figure") -> None:
    highest = 1.1 * float(np.median([way.costs[-2].daily_cost for way in found.ways]))
    for axes, arrangement in zip(figure.subplots(1, 2, sharex=True, sharey=True), ARRANGEMENTS, strict=True):
        for way, colour in zip((way for way in found.ways if way.arrangement == arrangement), COLOURS, strict=True):
            flows = np.linspace(0, 0.98 * way.maximum_wagons_per_day, 120)
            label = f"{way.way}. {way.name}" if arrangement == ARRANGEMENTS[0] else None
            axes.plot(flows, way.cost_at(flows), color=colour, label=label)
            axes.plot(*np.array([(c.wagons_per_day, c.daily_cost) for c in way.costs]).T, ".", color=colour)
        axes.set(xlabel="wagons a day", title=f"receiving yard {arrangement}", ylim=(0, highest or 1))
    figure.axes[0].set_ylabel("daily cost")
    figure.legend(loc="outside lower center", ncols=2)
