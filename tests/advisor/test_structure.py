"""Each part of a cut has one writer, and its phase changes only by the table."""

import ast
from pathlib import Path

import pytest

import humpctl.advisor
from humpctl.advisor.state.phase import TRANSITIONS, Phase
from tests.advisor.scene import Scene
from tests.helpers import loaded

ADVISOR = Path(humpctl.advisor.__file__).parent


def writers(part):
    """The packages that assign to `….part` or to one of its fields."""
    found = set()
    for path in ADVISOR.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and part in ast.unparse(node).split(".")[-2:]:
                found.add(path.relative_to(ADVISOR).parts[0])
    return found


@pytest.mark.parametrize(
    ("part", "owner"), [("phase", "state"), ("estimate", "tracking"), ("plan", "planning"), ("control", "control")]
)
def test_a_part_is_written_by_its_owner_or_by_the_record_itself(part, owner):
    assert writers(part) | {"state"} == {owner, "state"}


def test_a_cut_refuses_a_transition_outside_the_table(yard):
    scene = Scene(yard)
    scene.list(loaded("1"), loaded("2"))
    cut = scene.advisor._state.trains[0].cuts[1]
    assert TRANSITIONS.keys() == set(Phase)
    with pytest.raises(RuntimeError, match="listed"):
        cut.move_to(Phase.ON_TRACK)
