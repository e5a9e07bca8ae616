"""Switches, and the route setting that throws them for each cut."""

import math

from humpctl.yard.layout import Route, Yard


class Switches:
    """Unless they report, nothing shows how they lie until a cut gets there, so they are only thrown then."""

    def __init__(self, yard: Yard) -> None:
        self._yard = yard
        self._lies: dict[str, Route] = {}
        """By section, a route that the switch is set for. Before its first cut it is set as needed."""
        self._clear_since_s: dict[str, float] = {}
        self._failing: tuple[str | None, float] | None = None
        self.failed_s: float | None = None
        self._failed: set[str] = set()
        """For the cut that comes to them next."""
        self._throws: dict[str, tuple[float, Route]] = {}
        """Those under way: when each ends, and for which route."""
        self._told: dict[str, str | None] = {}
        self.undetected: set[str] = set()

    @property
    def due_s(self) -> float:
        return min((end_s for end_s, _ in self._throws.values()), default=math.inf)

    def set_for(self, section: str, route: Route, now_s: float) -> None:
        """Starts to throw a clear switch for the cut that comes to it next."""
        lies = self._lies.setdefault(section, route)
        busy = section in self._throws or section in self._failed
        if not (busy or _same_side(section, lies, route) or self._fails(section, route, now_s)):
            self._throws[section] = now_s + self._yard.switch_throw_s, route

    def reports(self, now_s: float) -> dict[str, str | None]:
        """Those that have changed."""
        for section in [section for section, (end_s, _) in self._throws.items() if end_s <= now_s]:
            self._lies[section] = self._throws.pop(section)[1]
        hidden = self._throws.keys() | self.undetected
        shown = {s: None if s in hidden else lies.toward(lies.section_index[s]) for s, lies in self._lies.items()}
        told, self._told = self._told, shown
        return {section: toward for section, toward in shown.items() if toward != told.get(section, "")}

    def fail_once(self, section: str | None, from_m: float) -> None:
        """That switch, or else any from that place on, will miss its next throw."""
        self._failing = section, from_m

    def note_clear(self, section: str, when_s: float) -> None:
        self._clear_since_s[section] = when_s

    def take(self, section: str, route: Route, listed: Route, when_s: float, occupied: bool) -> Route:
        """The route of a cut whose first axle is entering the switch.

        A cut that is already off its listed route has no route set for it, and takes the switch as it lies.
        """
        lies = self._lies.get(section, route)
        time_to_throw = when_s - self._clear_since_s.get(section, -math.inf) >= self._yard.switch_throw_s
        ends_s, thrown_for = self._throws.pop(section, (-math.inf, lies))
        lies = thrown_for if ends_s <= when_s else lies  # one that is still on its way goes back
        throws = route is listed and not occupied and time_to_throw and ends_s <= when_s and section not in self._failed
        if _same_side(section, lies, route) or (throws and not self._fails(section, route, when_s)):
            lies = route
        self._failed.discard(section)
        self._lies[section] = lies
        return lies

    def _fails(self, section: str, route: Route, now_s: float) -> bool:
        """Whether it misses the throw that it is about to make."""
        name, from_m = self._failing or ("", math.inf)
        if section == name or (name is None and route.sections[route.section_index[section]].from_m >= from_m):
            self._failing, self.failed_s = None, now_s
            self._failed.add(section)
        return section in self._failed


def _same_side(section: str, one: Route, other: Route) -> bool:
    index = other.section_index[section]
    return one.branch_after(index) == other.branch_after(index)
