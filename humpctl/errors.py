"""The errors that users see."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_MOST_PROBLEMS_SHOWN = 20
_LONGEST_VALUE_SHOWN = 60


class InputError(ValueError):
    """A file, flag or message is wrong. The text names the place and the cause."""


class RunError(RuntimeError):
    """The input was good, but the work could not be done: a broker is away, a process died."""


@contextmanager
def writing(path: Path, what: str = "it") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write {what}: {error.strerror}") from None


def list_problems(source: str, problems: list[str]) -> InputError:
    """One error for all the problems of one file or message."""
    if len(problems) == 1:
        return InputError(f"{source}: {problems[0]}")
    shown = problems[:_MOST_PROBLEMS_SHOWN]
    if len(problems) > len(shown):
        shown.append(f"and {len(problems) - len(shown)} more")
    return InputError(f"{source}: {len(problems)} problems\n" + "\n".join(f"  {line}" for line in shown))


def field_problems(error: ValidationError) -> list[str]:
    """Pydantic's findings as `field: cause`. List items count from 1, as people count them."""
    problems = []
    for found in error.errors(include_url=False):
        field = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in found["loc"])
        cause = found["msg"].removeprefix("Value error, ")
        if found["type"] == "extra_forbidden":
            cause = "unknown field"
        elif found["type"] != "value_error" and isinstance(found["input"], str | int | float):
            cause += f" (got {repr(found['input'])[:_LONGEST_VALUE_SHOWN]})"
        problems.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    return problems
