"""Alarms: each is sent when it is raised, when it is acknowledged and when it clears.

Two rules prevent floods. An alarm that comes back soon after clearing stays on until it has been calm for a while.
Only a few of one kind show at a time; one more stands for the rest, which show as those clear.
"""

from collections.abc import Iterable
from datetime import datetime

from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.supervision import tuning
from humpctl.messages.outputs import Alarm

_MORE = "more"


class Annunciator:
    def __init__(self, standing: Iterable[Alarm] = ()) -> None:
        self.active: dict[str, Alarm] = {}
        self._held_back: dict[str, Alarm] = {}
        self._changed: list[Alarm] = []
        self._cleared_s: dict[str, float] = {}
        self._returned: set[str] = set()
        self.ends_s: dict[str, float] = {}
        """When an alarm clears, unless it is raised again before."""
        for alarm in standing:
            self._raise(alarm)
        self._changed.clear()

    @property
    def standing(self) -> list[Alarm]:
        """Those that hold, shown or not."""
        return [alarm for alarm in (*self.active.values(), *self._held_back.values()) if not _is_summary(alarm)]

    def update(self, ts: datetime, conditions: Iterable[AlarmCondition]) -> None:
        """`conditions` are all that hold now."""
        present = {condition.id: condition for condition in conditions}
        for name, condition in present.items():
            self.ends_s.pop(name, None)
            if condition.until_s is not None:
                self.ends_s[name] = condition.until_s
            if name not in self._held_back and _is_news(condition, self.active.get(name)):
                about = {key: getattr(condition, key) for key in Alarm.model_fields.keys() & vars(condition)}
                self._raise(Alarm(ts=ts, id=name, active=True, **about))
        for alarm in self.standing:
            if alarm.id not in present:
                self._release(ts, alarm.id)

    def acknowledge(self, ts: datetime, name: str) -> None:
        if (alarm := self.active.get(name)) and not alarm.acknowledged:
            self._show(alarm.model_copy(update={"ts": ts, "acknowledged": True}))

    def take_changes(self) -> list[Alarm]:
        changed, self._changed = self._changed, []
        return changed

    def _raise(self, alarm: Alarm) -> None:
        if alarm.id in self.active:
            self._show(alarm)
        elif sum(other.kind == alarm.kind for other in self.active.values()) < tuning.MOST_OF_A_KIND:
            if abs(alarm.unix_s - self._cleared_s.get(alarm.id, -tuning.CALM_S)) < tuning.CALM_S:
                self._returned.add(alarm.id)
            self._show(alarm)
        else:
            self._held_back[alarm.id] = alarm
            name, text = f"{alarm.kind}:{_MORE}", f"There are more {alarm.kind} alarms. Deal with those shown first."
            if name not in self.active:
                self._show(
                    Alarm(ts=alarm.ts, id=name, kind=alarm.kind, severity=alarm.severity, active=True, message=text)
                )

    def _show(self, alarm: Alarm) -> None:
        self.active[alarm.id] = alarm
        self._changed.append(alarm)

    def _release(self, ts: datetime, name: str) -> None:
        if name in self._returned:
            self.ends_s.setdefault(name, ts.timestamp() + tuning.CALM_S)
        if not 0 < self.ends_s.get(name, 0.0) - ts.timestamp() <= tuning.LONGEST_DELAY_S:
            self._clear(ts, name)

    def _clear(self, ts: datetime, name: str) -> None:
        self.ends_s.pop(name, None)
        self._returned.discard(name)
        shown = self.active.pop(name, None)
        if (alarm := shown or self._held_back.pop(name, None)) is None:
            return
        waiting = [other for other in self._held_back.values() if other.kind == alarm.kind]
        if shown:
            now_s = ts.timestamp()
            self._cleared_s = {n: at_s for n, at_s in self._cleared_s.items() if abs(now_s - at_s) < tuning.CALM_S}
            self._cleared_s[name] = now_s
            self._changed.append(alarm.model_copy(update={"ts": ts, "active": False}))
            if waiting:
                self._show(self._held_back.pop(waiting.pop(0).id).model_copy(update={"ts": ts}))
        if not waiting and not _is_summary(alarm):
            self._clear(ts, f"{alarm.kind}:{_MORE}")


def _is_summary(alarm: Alarm) -> bool:
    return alarm.id == f"{alarm.kind}:{_MORE}"


def _is_news(condition: AlarmCondition, shown: Alarm | None) -> bool:
    if (
        shown is None
        or shown.track != condition.track
        or (shown.severity, condition.severity) == ("warning", "critical")
    ):
        return True
    return condition.kind == "section_fault" and condition.message != shown.message
