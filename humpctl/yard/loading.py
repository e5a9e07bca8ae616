"""Reads a yard file and checks that the routes from each crest form a tree."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from humpctl.errors import InputError, field_problems, list_problems
from humpctl.files import DATA_DIR, read_text, read_versioned_toml
from humpctl.yard.layout import Route, Yard
from humpctl.yard.schema import YARD_FORMAT, YardFile
from humpctl.yard.template import TrackTemplate, checked_name

BUILT_IN_YARDS = ("reference", "small", "master-group", "continental", "two-crests")
_SAME_HEIGHT_MM = 10.0
_MOST_CRESTS = 2


def load_yard(source: Path | str = "reference") -> Yard:
    """The yard in a file, or a built-in one by its name."""
    if isinstance(source, str) and source.replace("-", "_").isidentifier() and not _path(source).exists():
        raise InputError(
            f"{source}: cannot read it: no such file, and the built-in yards are {', '.join(BUILT_IN_YARDS)}"
        )
    return _built(read_versioned_toml(_path(source), YARD_FORMAT), _path(source))


def yard_text(source: Path | str) -> str:
    """The file's text, once it is known to be a yard."""
    load_yard(source)
    return read_text(_path(source))


def parse_yard(text: str, source: str) -> Yard:
    """From what `yard_text` gave."""
    return _built({name: value for name, value in tomllib.loads(text).items() if name != "format"}, source)


def _path(source: Path | str) -> Path:
    return DATA_DIR / "yards" / f"{source}.toml" if source in BUILT_IN_YARDS else Path(source)


def _built(content: dict[str, Any], path: Path | str) -> Yard:
    try:
        file = YardFile.model_validate(content)
    except ValidationError as error:
        raise list_problems(str(path), field_problems(error)) from None
    try:
        yard = Yard(
            id=checked_name("id", file.id),
            nominal_speed_mps=file.humping.nominal_speed_mps,
            highest_speed_mps=file.humping.highest_speed_mps,
            switch_throw_s=file.switches.throw_s,
            routes={},
            accuracy=file.accuracy,
            spares=tuple(dict.fromkeys(file.tracks.spares)),
            units=file.units,
            wagon_types=file.wagon_types,
        )
        yard = _with_crests(yard, file) or replace(yard, routes=_routes(file))
        for tree in yard.trees:
            _check_tree(tree)
        _check_positions(yard)
        _check_sensors(yard)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return yard


def _routes(file: YardFile, crest: str | None = None) -> dict[str, Route]:
    routes = (TrackTemplate(file, index, crest).route() for index in range(len(file.tracks.names)))
    return {route.track: route for route in routes}


def _with_crests(yard: Yard, file: YardFile) -> Yard | None:
    """A yard has two where the track value `crest` names its first section."""
    values, tracks = file.tracks.values.get("crest", []), file.tracks.names
    names = list(dict.fromkeys(map(str, values)))
    if len(names) < 2 or "{crest}" not in file.route.sections[0].id:
        return None
    if len(names) > _MOST_CRESTS:
        raise InputError(f"tracks.values.crest: a yard has at most {_MOST_CRESTS} crests, not {len(names)}")
    homes = {track: str(values[index * len(values) // len(tracks)]) for index, track in enumerate(tracks)}
    routes = {name: _routes(file, checked_name("tracks.values.crest", name)) for name in names}
    home_routes = {track: routes[home][track] for track, home in homes.items()}
    crests = {}
    for name, own in routes.items():
        reached = {track: one for track, one in own.items() if homes[track] == name or _joins(one, home_routes[track])}
        spares = tuple(track for track in yard.spares if homes[track] == name)
        crests[name] = replace(yard, routes=reached, spares=spares, crest=name, homes=homes)
    return replace(yard, routes=home_routes, crests=crests, homes=homes)


def _joins(route: Route, home: Route) -> bool:
    """Whether a route from the other crest gets onto the home one, which it can only do at a switch."""
    common = tuple(section for section in route.sections if section.id in home.section_index)
    if not (common and common[0].is_switch):
        return False
    if common != home.sections[-len(common) :] or common != route.sections[-len(common) :]:
        raise InputError(
            f"route.sections: the routes to track {route.track} join at {common[0].id!r}, "
            "but their sections from there on differ in name, place or kind"
        )
    return True


def _check_tree(yard: Yard) -> None:
    roots = sorted({route.sections[0].id for route in yard.routes.values()})
    if len(roots) > 1:
        raise InputError(
            f"route.sections: all routes must start at one section, not at {', '.join(roots)}. "
            "For two crests, put {crest} in the first section's id"
        )
    for name, (first, *others) in yard.routes_through.items():
        index = first.section_index[name]
        section = first.sections[index]
        for other in others:
            tracks = f"tracks {first.track} and {other.track}"
            if other.sections[: index + 1] != first.sections[: index + 1]:
                raise InputError(
                    f"route.sections: {tracks} share {name!r}, but their sections up to it differ in name, "
                    "place, kind or fouling point"
                )
            if other.branch_after(index) != first.branch_after(index) and not section.is_switch:
                raise InputError(f"route.sections: {tracks} part after {name!r}, which is not a switch")
            if abs(first.drop_mm(0, section.to_m) - other.drop_mm(0, section.to_m)) > _SAME_HEIGHT_MM:
                raise InputError(f"route.profile: {tracks} share {name!r}, but put it at different heights")


def _check_positions(yard: Yard) -> None:
    for route in (route for tree in yard.trees for route in tree.routes.values()):
        for position in route.positions:
            if position != yard.positions[position.id]:
                raise InputError(f"positions: the id {position.id!r} names two different positions")
            for other in yard.routes_through[position.sections[0]]:
                if position not in other.positions:
                    raise InputError(
                        f"positions: track {other.track} passes the sections of {position.id!r}, "
                        "but does not have that position"
                    )


def _check_sensors(yard: Yard) -> None:
    for tree in yard.trees:
        for name, (first, *others) in tree.routes_past.items():
            if name not in yard.routes_through:
                for other in others:
                    if not first.sensors_m[name] == other.sensors_m[name] <= first.parting_m(other):
                        raise InputError(
                            f"route.wheel_sensors: tracks {first.track} and {other.track} both have {name!r}, "
                            "but not at one place on rails that they share. Put a track value in its id"
                        )
            elif any(name in route.placed_sensors_m for route in (first, *others)):
                raise InputError(
                    f"route.wheel_sensors: {name!r} is a section's id, which names the sensor at its start"
                )
