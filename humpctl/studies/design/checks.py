"""A check: a value, its limits and a verdict."""

from collections.abc import Iterable

from pydantic import BaseModel, computed_field

_PHYSICS = ("run past", "speed by intervals", "park entry", "power to stop", "rise under the train", "capacity")


class Check(BaseModel):
    name: str
    value: float | None
    """Null where there is none to be had, as when a runner stops on the way. That fails."""
    unit: str
    least: float | None
    most: float | None
    where: str

    @computed_field  # type: ignore[prop-decorator]
    @property
    def limit(self) -> str:
        if self.least is None or self.most is None:
            return f"≥ {self.least:g}" if self.most is None else f"≤ {self.most:g}"
        return f"{self.least:g}" if self.least == self.most else f"{self.least:g}–{self.most:g}"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> str:
        return "pass" if self.margin >= 0 else "fail"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def basis(self) -> str:
        """Physics holds on any railway, though its runners and margins are the guide's. A Ukrainian rule need not."""
        return "physics" if self.name.startswith(_PHYSICS) else "Ukrainian rule"

    @property
    def margin(self) -> float:
        if self.value is None:
            return -float("inf")
        above = [] if self.least is None else [self.value - self.least]
        return min(above + ([] if self.most is None else [self.most - self.value]))


def check(
    name: str,
    value: float | None,
    unit: str,
    *,
    least: float | None = None,
    most: float | None = None,
    where: str = "",
    decimals: int = 2,
) -> Check:
    """The verdict is on the rounded figures, so it always agrees with what is shown."""
    value, least, most = (None if x is None else round(float(x), decimals) + 0.0 for x in (value, least, most))
    return Check(name=name, value=value, unit=unit, least=least, most=most, where=where)


def worst_of_each(checks: Iterable[Check]) -> list[Check]:
    """One check for each name, from the same checks on many tracks. Names alike up to a comma stay together."""
    worst: dict[str, Check] = {}
    for one in checks:
        if one.name not in worst or one.margin < worst[one.name].margin:
            worst[one.name] = one
    topics = [name.partition(",")[0] for name in worst]
    return sorted(worst.values(), key=lambda one: topics.index(one.name.partition(",")[0]))
