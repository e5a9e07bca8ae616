"""Traffic statistics as tables, plots and findings."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from humpctl.studies.page import COLOURS, GREY, Page, Part, Plot
from humpctl.studies.traffic.counts import Statistics
from humpsim.traffic import STANDARD

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH_CUTS = 1000  # gives each share to within about 3 points

Shares = dict[str, tuple[float, float]]
"""The lists' share, and one to compare it with."""


def page_of(found: Statistics) -> Page:
    goes_on = 1 - 1 / found.wagons_per_cut
    sizes = {
        str(size): (found.cut_wagons.get(str(size), 0.0), (1 - goes_on) * goes_on ** (size - 1))
        for size in range(1, max(map(int, found.cut_wagons)) + 1)
    }
    categories = {name: (share, STANDARD.categories[name]) for name, share in found.categories.items()}
    switches = sorted({*found.parting, *found.parting_if_even}, key=int)
    parting = {_switch(int(n)): (found.parting.get(n, 0.0), found.parting_if_even.get(n, 0.0)) for n in switches}
    parts = [
        _compared("Wagons in a cut, % of cuts", ("wagons", "exponential law"), sizes),
        _compared("Mass categories, % of wagons", ("category", "standard traffic"), categories),
    ]
    if found.pairs:
        parts.append(_compared("Where successive cuts part, % of pairs", ("place", "if tracks were even"), parting))
    if found.single_triples:
        parts.append(_triples(found, [int(n) for n in switches]))
    findings = [
        f"A cut has {found.wagons_per_cut:.2f} wagons on average.",
        f"{found.restricted_share:.1%} of the wagons may not roll free, and they stop the hump at "
        f"{found.profile.restricted_cuts:.1%} of the cuts. Another {found.careful_share:.1%} need care.",
        f"{found.single_triple_share:.1%} of the triples are of single wagons; the thesis found 13–14 %. Hard ones, "
        f"whose pairs both part after the last braking before the park: {found.hard_triples} "
        f"({found.hard_triple_share:.1%}).",
    ]
    if found.cuts < _ENOUGH_CUTS:
        findings.append(f"These shares are rough: {_ENOUGH_CUTS} cuts would give each to within about 3 points.")
    lead = f"{found.trains} train(s) with {found.wagons} wagons in {found.cuts} cuts, on yard {found.yard}."
    return Page("Traffic", lead, parts, findings)


def _switch(number: int) -> str:
    return f"switch {number}" if number else "same track"


def _compared(title: str, names: tuple[str, str], shares: Shares) -> Part:
    rows = [(name, f"{100 * own:.1f}", f"{100 * other:.1f}") for name, (own, other) in shares.items()]
    return Part(title, (names[0], "lists", names[1]), rows, plot=Plot(partial(_draw, shares, names[1]), 2.2))


def _triples(found: Statistics, switches: list[int]) -> Part:
    counts = {(one.first_switch, one.second_switch): one.count for one in found.single_triples}
    rows = [(_switch(first), *(counts.get((first, second), 0) for second in switches)) for first in switches]
    header = ("first pair \\ second", *map(_switch, switches))
    return Part("Triples of single wagons, by where their pairs part", header, rows)


def _draw(shares: Shares, other: str, figure: "Figure") -> None:
    axes, places = figure.subplots(), np.arange(len(shares))
    own, compared = 100 * np.array(list(shares.values())).T
    axes.bar(places - 0.2, own, 0.4, color=COLOURS[0], label="lists")
    axes.bar(places + 0.2, compared, 0.4, color=GREY, label=other)
    axes.set(xticks=places, xticklabels=list(shares), ylabel="%")
    figure.legend(loc="outside right upper")
