"""`make worn`: one advisor on each draw of a site, from its first train on, beside the rivals and the truth.

The first trains are humped at a new site. The last ones are also humped by each rival, fitted to that same draw.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from scipy.stats import t as student

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.advisor.state.site import Learned, Site
from humpctl.physics.arrays import Floats
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.studies.evaluation.compare import FITTING_TRAINS, window_at_overspeed_m
from humpctl.studies.evaluation.figures import figures_of
from humpctl.studies.evaluation.lookup import Lookup
from humpctl.studies.evaluation.runs import TRAIN_EVERY_S, Arm, Tally, run_shift, tally_of
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.studies.evaluation.tasks import Fitting, Tuning, fit, tune
from humpctl.studies.page import COLOURS, GREY
from humpctl.studies.pools import tick
from humpctl.studies.runner import running
from humpctl.studies.survey.findings import Measure, findings_of
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard
from humpsim.as_built import AsBuilt
from humpsim.scenario import site_named
from humpsim.simulator import Simulator

_FIRST_TRAINS = 5
_FEWEST_DRAWS = 5
_TUNING_TRAINS = 12
_RIVALS = ("table", "rollability")
_WITH_RIVALS = ("worn", "other-physics", "standard")
_RIVAL_SHARES = (0.04, 0.08, 0.13)
_PLOTTED_TRAINS = 5
_RUNS = (
    "worn,10,60",
    "worn+no-fill-reports,10,60",
    "other-physics,10,10",
    "badly-worn,10,10",
    "standard,10,60",
    "worn,10,200",
)


@dataclass(frozen=True)
class Draw:
    site: str
    seed: int
    learning_trains: int
    counted_trains: int
    lookup: Lookup


@dataclass
class Outcome:
    tallies: list[Tally] = field(default_factory=list)
    warned: list[tuple[int, int]] = field(default_factory=list)
    """By train: the cuts whose park advice told of the self-doubt, and those of them over 5 km/h."""
    rivals: dict[Arm, list[Tally]] = field(default_factory=dict)
    errors: dict[str, list[tuple[float, bool, bool]]] = field(default_factory=dict)
    """By what was surveyed: the error, whether the interval holds the truth, and whether it counts as known."""


def hump_draw(draw: Draw) -> Outcome:
    yard, scenario, outcome = load_yard("reference"), Scenario("traffic", "mild", draw.seed), Outcome()
    advisor, site = Advisor(yard, Model(advise_humping_speed=False)), scenario.site(site_named(draw.site))
    for number, job in enumerate(scenario.jobs(yard, 0, draw.learning_trains + draw.counted_trains)):
        if number == draw.learning_trains:
            outcome.errors = survey_errors(yard, advisor.learned, site.as_built(yard, job))
        simulator = Simulator(yard, job, START_UNIX_S + number * TRAIN_EVERY_S, site)
        hump(simulator, advisor.handle)
        outcome.tallies.append(tally_of(job, simulator.results))
        warned = [
            r for r in simulator.results if "margins are wider" in "".join(a.reason for a in [*r.advices.values()][-1:])
        ]
        outcome.warned.append((len(warned), sum(result.over_5_kmh for result in warned)))
        tick()
    if draw.site not in _WITH_RIVALS:
        return outcome
    arms = [Arm(policy, yard.nominal_speed_mps, draw.site, share) for policy in _RIVALS for share in _RIVAL_SHARES]
    aims = {draw.site: fit(Fitting(yard, scenario, draw.site, draw.lookup, FITTING_TRAINS))}
    lookups = {yard.nominal_speed_mps: draw.lookup}
    outcome.rivals = run_shift(yard, scenario, arms, lookups, draw.learning_trains, draw.counted_trains, aims=aims)
    return outcome


def survey_errors(yard: Yard, learned: Learned, built: AsBuilt) -> dict[str, list[tuple[float, bool, bool]]]:
    found, errors = findings_of(Site(yard, Model(), learned)), defaultdict(list)

    def hold(what: str, measure: Measure, truth: float) -> None:
        errors[what].append(
            (measure.measured - truth, measure.interval[0] <= truth <= measure.interval[1], measure.known)
        )

    def error_permille(track: str, from_m: float, to_m: float) -> float:
        return (built.routes[track].drop_mm(from_m, to_m) - yard.routes[track].drop_mm(from_m, to_m)) / (to_m - from_m)

    for joint in found.joints:
        route = built.routes[yard.routes_through[joint.section][0].track]
        section = route.sections[route.section_index[joint.section]]
        hold("joints, m", joint.place_m, section.from_m if joint.end == "start" else section.to_m)
    for name, one in found.hump.items():
        truth = one.grade_permille.drawn + error_permille(yard.routes_through[name][0].track, one.from_m, one.to_m)
        hold("stretches of the hump, ‰", one.grade_permille, truth)
    means = {name: error_permille(name, route.park.to_m, route.end_m) for name, route in yard.routes.items()}
    common = float(np.mean(list(means.values())))
    for track in found.tracks:
        hold(
            "tracks' mean grades, ‰",
            track.mean_grade_permille,
            track.mean_grade_permille.drawn + means[track.track] - common,
        )
        for one in track.stretches:
            truth = one.grade_permille.drawn + error_permille(track.track, one.from_m, one.to_m) - common
            hold("stretches of the tracks, ‰", one.grade_permille, truth)
    return dict(errors)


def _with_interval(amounts: Floats, units: Floats, scale: float, digits: int) -> str:
    value, count = amounts.sum() / units.sum(), len(units)
    if count < 2:
        return f"{scale * value:.{digits}f}"
    error = student.ppf(0.975, count - 1) * np.std(amounts - value * units, ddof=1) * math.sqrt(count) / units.sum()
    return (
        f"{scale * value:.{digits}f} ({scale * max(value - error, 0):.{digits}f}–{scale * (value + error):.{digits}f})"
    )


def _row(site: str, outcomes: Sequence[Outcome], trains: slice) -> str:
    """Trains of one draw share its errors, so draws are the independent units. With too few of them, trains must do."""
    tallies = [tally for one in outcomes for tally in one.tallies[trains]]
    units = [one.tallies[trains] for one in outcomes] if len(outcomes) >= _FEWEST_DRAWS else [[t] for t in tallies]

    def column(name: str) -> Floats:
        return np.array([sum(getattr(tally.summary, name) for tally in unit) for unit in units], float)

    cuts, over = column("cuts"), column("cuts_over_5_kmh")
    windows_m = np.array([sum(tally.windows_m for tally in unit) for unit in units])
    stated, happened = np.array([pair for t in tallies for pair in t.forecasts["coupling over 5 km/h"]]).sum(axis=0)
    warned, warned_over = np.array([pair for one in outcomes for pair in one.warned[trains]]).sum(axis=0)
    cells = [
        f"`{site}`",
        f"{trains.start + 1}–{trains.stop}",
        len(outcomes),
        int(cuts.sum()),
        _with_interval(over, cuts, 100, 1),
        _with_interval(column("cuts_over_10_kmh"), cuts, 100, 2),
        _with_interval(windows_m, cuts, 1, 0),
        f"{100 * column('stalled_cuts').sum() / cuts.sum():.1f}",
        f"{happened / stated:.2f}",
        f"{100 * warned / cuts.sum():.0f}",
        f"{over.sum() - warned_over:.0f} of {cuts.sum() - warned:.0f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def _rival_rows(site: str, outcomes: Sequence[Outcome], first: int) -> list[str]:
    ours = figures_of(
        Arm("humpctl", None), [tally for one in outcomes for tally in one.tallies[first:]], per_train=False
    )
    rows = []
    for policy in _RIVALS:
        arms = [arm for arm in outcomes[0].rivals if arm.policy == policy]
        tunings = [figures_of(arm, [tally for one in outcomes for tally in one.rivals[arm]], False) for arm in arms]
        points = "; ".join(
            f"{100 * t.coupling_over_5_kmh:.1f} %, {100 * t.coupling_over_10_kmh:.2f} %, {t.window_m:.0f} m"
            for t in tunings
        )
        equal_m = window_at_overspeed_m(tunings, ours.coupling_over_5_kmh)
        rows.append(
            f"| `{site}` | {first} | `{policy}` | {points} | {equal_m:.0f} | {ours.window_m / equal_m - 1:+.0%} |"
        )
    return rows


def _survey_rows(site: str, outcomes: Sequence[Outcome], trains: int) -> list[str]:
    rows = []
    for what in outcomes[0].errors:
        errors, held, known = np.array([item for one in outcomes for item in one.errors[what]]).T
        of_known = f"{math.sqrt(np.mean(errors[known > 0] ** 2)):.2f}" if known.any() else ""
        figures = f"{math.sqrt(np.mean(errors**2)):.2f} | {known.mean():.0%} | {of_known} | {held.mean():.0%}"
        rows.append(f"| `{site}` | {trains} | {len(outcomes)} | {what} | {figures} |")
    return rows


def _plot(curves: dict[str, list[Outcome]], path: Path) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    risk, window = figure.subplots(1, 2)
    for colour, (site, outcomes) in zip(COLOURS, curves.items(), strict=False):
        starts = range(0, len(outcomes[0].tallies) - _PLOTTED_TRAINS + 1, _PLOTTED_TRAINS)
        groups = [[t for one in outcomes for t in one.tallies[first : first + _PLOTTED_TRAINS]] for first in starts]
        found = [figures_of(Arm("humpctl", None), group, per_train=False) for group in groups]
        for axes, name, scale in ((risk, "coupling_over_5_kmh", 100), (window, "window_m", 1)):
            trains = np.array(starts) + _PLOTTED_TRAINS / 2
            axes.plot(trains, [scale * getattr(one, name) for one in found], ".-", color=colour, label=site)
            axes.fill_between(
                trains, *(scale * np.array([one.intervals[name] for one in found]).T), color=colour, alpha=0.1
            )
    risk.axhline(10, color=GREY, linestyle="--")
    for axes, label in ((risk, "couplings above 5 km/h, % of cuts"), (window, "mean window, m")):
        axes.set(xlabel="trains humped", ylabel=label, ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*risk.get_legend_handles_labels(), loc="outside upper center", ncols=len(curves), frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=_RUNS, help="SITE,DRAWS,TRAINS: so many trains to learn from")
    parser.add_argument("--counted", type=int, default=6, help="trains after those")
    parser.add_argument("--seed", type=int, default=8001, help="of the first draw")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--work-dir", type=Path)
    flags, yard = parser.parse_args(), load_yard("reference")
    runs = [(site, int(draws), int(trains)) for site, draws, trains in (run.split(",") for run in flags.runs)]
    coupling, rivals, surveyed, curves = [], [], [], dict[str, list[Outcome]]()
    with running(flags.workers, None, flags.work_dir, Console(stderr=True)) as runner:
        tuning = Tuning(yard, Scenario("traffic", "mild", 0), (yard.nominal_speed_mps,), _TUNING_TRAINS)
        first = Draw("", 0, 0, flags.counted, runner.map("Tuning", tune, [tuning])[0][yard.nominal_speed_mps])
        tasks = [
            replace(first, site=s, seed=flags.seed + n, learning_trains=t) for s, draws, t in runs for n in range(draws)
        ]
        done = iter(runner.map("Humping", hump_draw, tasks, [task.learning_trains + flags.counted for task in tasks]))
    for site, draws, trains in runs:
        outcomes = [next(done) for _ in range(draws)]
        if site not in curves:
            curves[site] = outcomes
            coupling.append(_row(site, outcomes, slice(0, min(_FIRST_TRAINS, trains))))
        coupling.append(_row(site, outcomes, slice(trains, trains + flags.counted)))
        rivals += _rival_rows(site, outcomes, trains) if site in _WITH_RIVALS else []
        surveyed += _survey_rows(site, outcomes, trains) if "worn" in site else []
    print(
        "Site | Trains | Draws | Cuts | >5 km/h, % | >10, % | Window, m | Stalled, % | Observed/stated | "
        "In doubt, % | >5 with no doubt"
    )
    print(
        *coupling,
        "\nSite | After | Rival | >5 km/h, >10, window | Window at equal risk, m | humpctl's",
        *rivals,
        sep="\n",
    )
    print(
        "\nSite | After | Draws | What | Rms error | Known | Rms error of those | In the interval", *surveyed, sep="\n"
    )
    if flags.plot:
        _plot(curves, flags.plot)


if __name__ == "__main__":
    main()
