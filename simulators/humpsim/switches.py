"""Switches, and the route setting that throws them for each cut."""

import math

from humpctl.yard.layout import Route, Yard


class Switches:
    def __init__(self, yard: Yard) -> None:
        self._yard = yard
        self._lies: dict[str, Route] = {}
        """By section, a route that the switch is set for. Before its first cut it is set as needed."""
        self._clear_since_s: dict[str, float] = {}
        self._failing: tuple[str | None, float] | None = None
        self.failed_s: float | None = None

    def fail_once(self, section: str | None, from_m: float) -> None:
        """That switch, or else any from that place on, will miss its next throw."""
        self._failing = section, from_m

    def note_clear(self, section: str, when_s: float) -> None:
        self._clear_since_s[section] = when_s

    def take(self, section: str, route: Route, listed: Route, when_s: float, occupied: bool) -> Route:
        """The route of a cut whose first axle is entering the switch.

        A cut that is already off its listed route has no route set for it, and takes the switch as it lies.
        """
        index = route.section_index[section]
        lies = self._lies.get(section, route)
        time_to_throw = when_s - self._clear_since_s.get(section, -math.inf) >= self._yard.switch_throw_s
        throws = route is listed and not occupied and time_to_throw
        if throws and self._failing and lies.branch_after(index) != route.branch_after(index):
            name, from_m = self._failing
            if section == name or (name is None and route.sections[index].from_m >= from_m):
                throws, self._failing, self.failed_s = False, None, when_s
        if throws or lies.branch_after(index) == route.branch_after(index):
            lies = route
        self._lies[section] = lies
        return lies
