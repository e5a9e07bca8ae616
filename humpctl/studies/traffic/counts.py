"""Counts over a yard's trains, and the profile from which the simulator makes more like them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise, permutations
from statistics import fmean, median_high

from pydantic import BaseModel

from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Route, Yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.traffic import MOST_TRAIN_WAGONS, Profile, Stock, parting_switch

Train = Sequence[Cut]


class Triples(BaseModel):
    """Three single wagons in a row, by the switches where the first pair and the second part."""

    first_switch: int
    second_switch: int
    count: int


class Statistics(BaseModel):
    """Shares are 0 to 1. Switches count from the crest, and switch 0 stands for two cuts to the same track."""

    yard: str
    trains: int
    cuts: int
    wagons: int
    wagons_per_cut: float
    cut_wagons: dict[str, float]
    categories: dict[str, float]
    restricted_share: float
    """Of the wagons: those that may not roll free."""
    careful_share: float
    pairs: int
    parting: dict[str, float]
    parting_if_even: dict[str, float]
    """The textbook's, where every track is as likely as any other."""
    triples: int
    single_triples: list[Triples]
    single_triple_share: float
    hard_triples: int
    """Of single wagons, where both pairs part only after the last braking before the park."""
    hard_triple_share: float
    profile: Profile


def count(yard: Yard, trains: Sequence[Train]) -> Statistics:
    cuts = [cut for train in trains for cut in train]
    wagons = [wagon for cut in cuts for wagon in cut.wagons]
    routes = yard.routes
    switches = [parting_switch(routes[a.track], routes[b.track]) for train in trains for a, b in pairwise(train)]
    triples = [train[index : index + 3] for train in trains for index in range(len(train) - 2)]
    singles = [
        list(pairwise(routes[cut.track] for cut in triple))
        for triple in triples
        if all(len(cut.wagons) == 1 for cut in triple)
    ]
    by_switches = Counter((parting_switch(*first), parting_switch(*second)) for first, second in singles)
    hard = sum(all(_part_late(*pair) for pair in pairs) for pairs in singles)
    categories = _shares(wagon.category.name for wagon in wagons)
    profile = Profile(
        train_wagons=min(round(len(wagons) / len(trains)), MOST_TRAIN_WAGONS),
        restricted_cuts=round(fmean(cut.has("no_hump") for cut in cuts), 6),
        cut_wagons=_shares(sorted(len(cut.wagons) for cut in cuts)),
        categories={kind.name: categories.get(kind.name, 0.0) for kind in CATALOGUE.categories},
        types=_shares(sorted(wagon.type for wagon in wagons)),
        stock=_stock(wagons),
        tracks=_shares(sorted((cut.track for cut in cuts), key=list(routes).index)),
        parting=_shares(sorted(switch for switch in switches if switch)) or None,
    )
    return Statistics(
        yard=yard.id,
        trains=len(trains),
        cuts=len(cuts),
        wagons=len(wagons),
        wagons_per_cut=round(len(wagons) / len(cuts), 3),
        cut_wagons=profile.cut_wagons,
        categories=profile.categories,
        restricted_share=round(fmean(wagon.restriction == "no_hump" for wagon in wagons), 6),
        careful_share=round(fmean(wagon.restriction == "careful" for wagon in wagons), 6),
        pairs=len(switches),
        parting=_shares(sorted(switches)),
        parting_if_even=_shares(sorted(parting_switch(*pair) for pair in permutations(routes.values(), 2))),
        triples=len(triples),
        single_triples=[Triples(first_switch=a, second_switch=b, count=n) for (a, b), n in sorted(by_switches.items())],
        single_triple_share=round(len(singles) / max(len(triples), 1), 6),
        hard_triples=hard,
        hard_triple_share=round(hard / max(len(triples), 1), 6),
        profile=profile,
    )


def _stock(wagons: Sequence[Wagon]) -> tuple[Stock, ...]:
    """By type, axles, length to the half metre, and mass category."""
    groups: dict[tuple[str, int, int, float], list[Wagon]] = {}
    for wagon in wagons:
        key = wagon.type, wagon.axles, round(2 * wagon.coupled_length_m), wagon.category.up_to_t
        groups.setdefault(key, []).append(wagon)
    return tuple(
        Stock(
            type=kind,
            share=round(len(alike) / len(wagons), 6),
            least_t=min(wagon.gross_t for wagon in alike),
            most_t=max(wagon.gross_t for wagon in alike),
            axles=axles,
            length_m=median_high(wagon.coupled_length_m for wagon in alike),
        )
        for (kind, axles, *_), alike in sorted(groups.items())
    )


def _part_late(one: Route, other: Route) -> bool:
    """After all braking before the park, so that nothing can mend an interval that has gone wrong."""
    return one is not other and one.positions[:-1] == other.positions[:-1]


def _shares(values: Iterable[object]) -> dict[str, float]:
    """In the order in which each value first comes."""
    counts = Counter(map(str, values))
    return {name: round(number / counts.total(), 6) for name, number in counts.items()}
