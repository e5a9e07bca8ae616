"""A comparison in words, as a table, and as one HTML file with its plots inside."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from humpctl.studies.evaluation.compare import Comparison
from humpctl.studies.evaluation.figures import Figures
from humpctl.studies.page import COLOURS, GREY, svg, write_html
from humpctl.studies.page import check_writable as check_writable
from humpctl.wording import counted
from humpctl.yard.units import length_unit, speed_text

THESIS_RATIO = 3.6
_OURS, _OTHERS = COLOURS[0], GREY
_FEWEST_IN_BIN = 10
_FEWEST_TRAINS = 20
_MOST_MISROUTED = _MOST_STALLED = 0.02  # assumed: no yard could work with more
_COMMONEST = 4
_MANY_WITHOUT_ROOM = 0.02
_LEAST_PROBABILITY = 2e-5
_UPKEEP_COLUMNS = [
    ("trimming_min_per_wagon", "trimming, min a wagon", 1.0, 2),
    ("damaged_in_1000", "damaged wagons in 1000", 1.0, 2),
]


def _columns(comparison: Comparison) -> list[tuple[str, str, float, int]]:
    """Each one's figure, heading, scale and decimals."""
    risk = ("misrouted wagons a trio", 1.0, 4) if comparison.scenario == "trio" else ("misrouted wagons, %", 100.0, 2)
    usual, severe = (speed_text(limit_mps, comparison.units) for limit_mps in comparison.limits.couplings_mps)
    unit, per_m = length_unit(comparison.units)
    return [
        ("risk", *risk),
        ("coupling_over_limit", f"over {usual}, %", 100, 1),
        ("coupling_over_severe_limit", f"over {severe}, %", 100, 2),
        ("stalled", "stalled, %", 100, 2),
        ("window_m", f"window, {unit}", per_m, 0),
        ("wagons_per_hour", "wagons an hour of pushing", 1, 0),
    ]


def title_of(comparison: Comparison) -> str:
    first, *others = comparison.policies.values()
    trains = counted(comparison.trains, "standard train")
    if comparison.own_traffic:
        trains = f"{counted(comparison.trains, 'train')} of the yard's own traffic"
    what = counted(comparison.trains, "trio") if comparison.scenario == "trio" else f"{trains} ({first.cuts} cuts)"
    site = f", site {first.site}" if first.site != "standard" and all(one.site == first.site for one in others) else ""
    return f"{what} on yard {comparison.yard}{site}, {comparison.weather} weather, seed {comparison.seed}"


def table_of(comparison: Comparison, separator: str) -> tuple[list[str], list[list[str]]]:
    """`separator` stands between each figure and its 95 % interval."""
    return _table(comparison, separator, _columns(comparison))


def upkeep_table_of(comparison: Comparison, separator: str) -> tuple[list[str], list[list[str]]]:
    return _table(comparison, separator, _UPKEEP_COLUMNS)


def _table(
    comparison: Comparison, separator: str, columns: list[tuple[str, str, float, int]]
) -> tuple[list[str], list[list[str]]]:
    rows, several_sites = [], len({figures.site for figures in comparison.policies.values()}) > 1
    for name, figures in comparison.policies.items():
        policy = re.split("[@/]", name)[0]
        site = f"/{figures.site}" if several_sites and figures.site != "standard" else ""
        row = [f"{policy}{site}{separator}{f'{figures.speed_mps:g} m/s' if figures.speed_mps else 'advised speed'}"]
        for key, _, scale, decimals in columns:
            value, low, high = (f"{scale * x:.{decimals}f}" for x in (getattr(figures, key), *figures.intervals[key]))
            row.append(f"{value}{separator}{low}–{high}")
        rows.append(row)
    return ["policy", *(heading for _, heading, _, _ in columns)], rows


def findings_of(comparison: Comparison) -> list[str]:
    lines, policies, (unit, per_m) = _unusable(comparison), comparison.policies, length_unit(comparison.units)
    for name, ratio in comparison.times_humpctls_risk.items():
        if ratio.value is not None:
            low, high = ("no limit" if end is None else f"{end:.1f}" for end in ratio.interval)
            lines.append(f"{name} misroutes {ratio.value:.1f} times as many wagons as humpctl ({low} to {high}).")
    if comparison.scenario == "trio" and {"static", "thesis"} <= policies.keys() and policies["thesis"].risk:
        ratio_to_thesis = policies["static"].risk / policies["thesis"].risk
        lines.append(
            f"thesis is {ratio_to_thesis:.1f} times below static. On the thesis's own hump it was {THESIS_RATIO}."
        )
    if comparison.scenario == "trio" and "humpctl" in policies:
        lines.append(
            "humpctl sets all three cuts, where static and thesis set the middle one. "
            "For like with like, compare --policy static:free with humpctl, or humpctl:pinned with static."
        )
    for rival, windows_m in (
        ("table", comparison.table_window_at_equal_overspeed_m),
        ("rollability", comparison.rollability_window_at_equal_overspeed_m),
    ):
        for name, window_m in windows_m.items():
            change = _change(policies[name].window_m / max(window_m, 0.1), "longer", "shorter")
            found = f"{rival} leaves {per_m * window_m:.0f} {unit} windows; {name}'s are {change}"
            lines.append(f"At {name}'s overspeed share, {found}.")
    if rate := comparison.static_wagons_per_hour_at_equal_risk:
        lines.append(_equal_risk_finding(comparison, rate))
    return lines + _caveats(comparison)


def _unusable(comparison: Comparison) -> list[str]:
    """Beyond doubt: by the lower end of each interval."""
    lines, limits = [], comparison.limits
    bounds = [
        ("risk", _MOST_MISROUTED if comparison.scenario == "traffic" else 1.0, "of the wagons go to a wrong track"),
        ("stalled", _MOST_STALLED, "of the cuts stall"),
        ("coupling_over_limit", limits.tolerated_probability, "of the cuts couple above the limit"),
        ("coupling_over_severe_limit", limits.rare_probability, "of the cuts couple above the severe limit"),
    ]
    for name, figures in comparison.policies.items():
        faults = [
            f"{getattr(figures, key):.1%} {what}" for key, most, what in bounds if figures.intervals[key][0] > most
        ]
        if faults:
            cause = next(iter(figures.breakdown.by_cause))
            hint = " Try a lower speed, or @advised." if figures.speed_mps and cause.startswith("misrouted") else ""
            lines.append(
                f"The result of {name} is unusable: {'; '.join(faults)}. The commonest mishap is: {cause}.{hint}"
            )
    return lines


def breakdown_of(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The commonest of each, with its count of cuts."""

    def commonest(counts: dict[str, int]) -> str:
        return "\n".join(f"{name} ({count})" for name, count in list(counts.items())[:_COMMONEST]) or "–"

    rows = [
        [name, *map(commonest, (one.breakdown.by_cause, one.breakdown.by_switch, one.breakdown.by_track))]
        for name, one in comparison.policies.items()
    ]
    return ["policy", "by cause", "misroutes by switch", "by track"], rows


def _caveats(comparison: Comparison) -> list[str]:
    lines, policies = [], comparison.policies
    for name, figures in policies.items():
        if figures.unadvised_entries:
            lines.append(f"Entries at which {name} gave no advice: {figures.unadvised_entries}.")
        if figures.held_cuts:
            held = counted(figures.held_cuts, "cut")
            lines.append(
                f"{name} left {held} unhumped, at stops that the crew could not clear. They count as unharmed."
            )
    crowded = {name: one.without_room for name, one in policies.items() if one.speed_mps}
    if crowded := {name: share for name, share in crowded.items() if share > _MANY_WITHOUT_ROOM}:
        lines.append(
            f"Under {', '.join(crowded)}, up to {max(crowded.values()):.0%} of cuts found their track full. "
            "At a fixed speed the train never stops for that, so cuts pile up. With --policy humpctl@advised it does."
        )
    if comparison.trains < _FEWEST_TRAINS:
        lines.append(f"With fewer than {_FEWEST_TRAINS} trains the intervals are too narrow to trust.")
    return lines


def _change(ratio: float, more: str, less: str) -> str:
    return f"{abs(ratio - 1):.0%} {more if ratio >= 1 else less}"


def _equal_risk_finding(comparison: Comparison, static_wagons_per_hour: float) -> str:
    ours = next(one for one in comparison.policies.values() if one.policy == "humpctl" and one.speed_mps is None)
    tried = [one.wagons_per_hour for one in comparison.policies.values() if one.policy == "static" and one.speed_mps]
    inside = min(max(static_wagons_per_hour, min(tried)), max(tried))  # the fit is not trusted beyond its runs
    likeliest, most, least = (
        rate and _change(ours.wagons_per_hour / rate, "more", "fewer")
        for rate in (inside, *comparison.equal_risk_interval)
    )
    if inside != static_wagons_per_hour:
        end, side = ("slowest", "more") if inside > static_wagons_per_hour else ("fastest", "fewer")
        found = (
            f"Even at its {end}, {inside:.0f} wagons an hour of pushing, static misroutes {side} than humpctl, "
            f"which humps {likeliest}."
        )
    else:
        pace = f"{inside:.0f} wagons an hour of pushing"
        found = f"At the same misrouted share, static humps {pace}, and humpctl {likeliest}."
    if least and most:
        return f"{found} With 95 % confidence, at equal risk it humps between {least} and {most}."
    if least or most:
        bound = f"at least {least}" if least else f"at best {most}"
        return f"{found} With 95 % confidence, at equal risk it humps {bound}."
    return f"{found} The misroutes are too few to trust that: run more trains."


def write_report(comparison: Comparison, path: Path) -> None:
    ours = [figures for figures in comparison.policies.values() if figures.policy == "humpctl" and figures.calibration]
    write_html(
        path,
        "evaluation.html",
        title=title_of(comparison),
        figures=table_of(comparison, separator="\n"),
        upkeep=upkeep_table_of(comparison, separator="\n"),
        findings=findings_of(comparison),
        breakdown=breakdown_of(comparison),
        bars=svg(lambda figure: _draw_bars(figure, comparison), 1.2 + 0.32 * len(comparison.policies)),
        calibration=svg(lambda figure: _draw_calibration(figure, comparison), 4.6) if ours else None,
    )


def _draw_bars(figure: Figure, comparison: Comparison) -> None:
    columns = [column for column in _columns(comparison) if column[0] in ("risk", "coupling_over_limit", "window_m")]
    policies = comparison.policies
    colours = [_OURS if figures.policy == "humpctl" else _OTHERS for figures in policies.values()]
    for axes, (key, heading, scale, _) in zip(figure.subplots(1, len(columns), sharey=True), columns, strict=True):
        values = scale * np.array([getattr(figures, key) for figures in policies.values()])
        ends = scale * np.array([figures.intervals[key] for figures in policies.values()]).T
        axes.barh(list(policies), values, xerr=np.abs(ends - values), color=colours, capsize=2)
        axes.set_xlabel(heading)
        axes.yaxis.set_inverted(True)


def _draw_calibration(figure: Figure, comparison: Comparison) -> None:
    ours: dict[str, Figures] = {name: one for name, one in comparison.policies.items() if one.policy == "humpctl"}
    ours = {name: one for name, one in ours.items() if one.site == next(iter(ours.values())).site}
    events = sorted({event for one in ours.values() for event in one.calibration})
    for axes, event in zip(figure.subplots(1, len(events), squeeze=False)[0], events, strict=True):
        axes.plot([_LEAST_PROBABILITY, 1], [_LEAST_PROBABILITY, 1], color=_OTHERS, linewidth=1)
        for name, one in ours.items():
            bins = [
                (b.predicted, b.observed, *b.interval)
                for b in one.calibration.get(event, [])
                if b.cuts >= _FEWEST_IN_BIN
            ]
            predicted, observed, low, high = np.maximum(np.array(bins).reshape(-1, 4).T, _LEAST_PROBABILITY)
            axes.errorbar(
                predicted, observed, np.abs([observed - low, high - observed]), fmt="o", capsize=2, label=name
            )
        axes.set(xscale="log", yscale="log", xlabel="stated probability", ylabel="observed share", title=event)
        axes.legend(frameon=False, loc="upper left")
