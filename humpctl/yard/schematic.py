"""Where each track and section lies in a drawing of the yard from above, in rows."""

from humpctl.yard.layout import Yard


def track_rows(yard: Yard) -> dict[str, int]:
    """As listed, but with the tracks behind each switch together, so that no lines cross."""
    order = {name: index for index, name in enumerate(yard.routes_through)}
    tracks = sorted(yard.routes, key=lambda track: [order[section.id] for section in yard.routes[track].sections])
    return {name: row for row, name in enumerate(tracks)}


def section_rows(yard: Yard) -> dict[str, float]:
    """The mean of the rows of the tracks that a section leads to, without crossing over if it can."""
    rows, found = track_rows(yard), {}
    for name, routes in yard.routes_through.items():
        own = [route for route in routes if yard.routes[route.track] is route] or routes
        found[name] = sum(rows[route.track] for route in own) / len(own)
    return found
