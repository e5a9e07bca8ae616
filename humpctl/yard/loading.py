"""Reads a yard file and checks that its routes form a tree."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from humpctl.errors import InputError, field_problems, list_problems
from humpctl.files import DATA_DIR, read_text, read_versioned_toml
from humpctl.yard.layout import Yard
from humpctl.yard.schema import YARD_FORMAT, YardFile
from humpctl.yard.template import TrackTemplate, checked_name

BUILT_IN_YARDS = ("reference", "small")
_SAME_HEIGHT_MM = 10.0


def load_yard(source: Path | str = "reference") -> Yard:
    """The yard in a file, or a built-in one by its name."""
    if isinstance(source, str) and source.isidentifier() and not _path(source).exists():
        raise InputError(
            f"{source}: cannot read it: no such file, and the built-in yards are {' and '.join(BUILT_IN_YARDS)}"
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
        routes = [TrackTemplate(file, index).route() for index in range(len(file.tracks.names))]
        yard = Yard(
            id=checked_name("id", file.id),
            nominal_speed_mps=file.humping.nominal_speed_mps,
            highest_speed_mps=file.humping.highest_speed_mps,
            switch_throw_s=file.switches.throw_s,
            routes={route.track: route for route in routes},
            accuracy=file.accuracy,
            spares=tuple(dict.fromkeys(file.tracks.spares)),
        )
        _check_tree(yard)
        _check_positions(yard)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return yard


def _check_tree(yard: Yard) -> None:
    roots = sorted({route.sections[0].id for route in yard.routes.values()})
    if len(roots) > 1:
        raise InputError(f"route.sections: all routes must start at one section, not at {', '.join(roots)}")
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
    for route in yard.routes.values():
        for position in route.positions:
            if position != yard.positions[position.id]:
                raise InputError(f"positions: the id {position.id!r} names two different positions")
            for other in yard.routes_through[position.sections[0]]:
                if position not in other.positions:
                    raise InputError(
                        f"positions: track {other.track} passes the sections of {position.id!r}, "
                        "but does not have that position"
                    )
