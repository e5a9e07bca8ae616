"""The guide's terms for parts of a hump, found in a yard of any shape."""

import numpy as np

from humpctl.yard.layout import Position, Route, Yard


def has_park(route: Route) -> bool:
    """Whether the last position stands on the track itself. A small hump may brake on its descent only."""
    return all(section.to_m <= route.park.from_m for section in route.sections if section.is_switch)


def descent_positions(route: Route) -> tuple[Position, ...]:
    return route.positions[:-1] if has_park(route) else route.positions


def bundles(yard: Yard) -> list[list[Route]]:
    """Tracks behind the same last position on the descent, in the file's order."""
    found: dict[tuple[str, ...], list[Route]] = {}
    for route in yard.routes.values():
        found.setdefault(tuple(position.id for position in descent_positions(route)), []).append(route)
    return list(found.values())


def design_point_m(route: Route, beyond_m: float) -> float:
    return min(route.sections[-1].to_m + beyond_m, route.end_m)


def drop_m(route: Route, from_m: float, to_m: float) -> float:
    total_mm = 0.0
    for grade in route.profile:
        start_m, stop_m = np.clip((from_m, to_m), grade.from_m, grade.to_m)
        ends = (grade.start_permille, grade.end_permille)
        total_mm += (stop_m - start_m) * np.interp((start_m + stop_m) / 2, (grade.from_m, grade.to_m), ends)
    return float(total_mm) / 1000


def mean_permille(route: Route, from_m: float, to_m: float) -> float:
    return 1000 * drop_m(route, from_m, to_m) / (to_m - from_m)
