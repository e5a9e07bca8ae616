"""Turns the conditions that hold into alarms, after ISA-18.2.

- A critical alarm is always shown, and stays until it has been acknowledged, even if its cause ends first. The
  daemon's own faults are the exception: they clear with its status, and leave nothing in the yard to inspect.
- Only a few warnings of one kind show at a time. One more stands for the rest, which show as those clear.
- An alarm that comes back soon after clearing stays on until it has been calm for a while.
- An alarm whose cut has been renumbered takes the new number, and stays acknowledged if it was.
"""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import get_args

from humpctl.advisor.state.alarm_condition import AlarmCondition, AlarmKind
from humpctl.advisor.supervision import tuning
from humpctl.messages.outputs import Alarm

_ABOUT = ("kind", "severity", "message", "train_id", "cut", "section", "track", "position")
_NEWS_IF_REWORDED = ("section_fault", "self_doubt", "poor_grip", "edit_lapsed")
"""Their words name a finding, so new words are a new alarm. Other kinds' words may hold figures that drift."""


class Annunciator:
    def __init__(self, standing: Iterable[Alarm] = (), ends_s: dict[str, float] | None = None) -> None:
        self.standing = {alarm.id: alarm for alarm in standing}
        self.ends_s = dict(ends_s or {})
        """Until when an alarm counts as holding, though its condition is not found."""
        self._summaries: dict[str, Alarm] = {}
        self.shown: dict[str, Alarm] = {}
        self.shown = self._to_show(None)
        self._cleared_s: dict[str, float] = {}
        self._chattering: set[str] = set()
        self._changed = False

    def acknowledge(self, ts: datetime, name: str) -> None:
        if (alarm := self.shown.get(name)) and not alarm.acknowledged:
            alarms = self.standing if name in self.standing else self._summaries
            alarms[name], self._changed = alarm.model_copy(update={"ts": ts, "acknowledged": True}), True

    def update(self, ts: datetime, conditions: Iterable[AlarmCondition]) -> list[Alarm]:
        """`conditions` are all that hold now. Returns the alarms to send."""
        present = {condition.id: condition for condition in conditions}
        for name, condition in present.items():
            self._hold(ts, name, condition)
        for alarm in [alarm for name, alarm in self.standing.items() if name not in present]:
            if alarm.acknowledged or not alarm.returned_to_normal:
                self._release(ts, alarm)
        if not self._changed:
            return []
        latched = [name for name, alarm in self.standing.items() if alarm.returned_to_normal]
        for name in latched[: -tuning.MOST_LATCHED]:
            del self.standing[name]
        was, self.shown, self._changed = self.shown, self._to_show(ts), False
        cleared = [
            a.model_copy(update={"ts": ts, "active": False}) for name, a in was.items() if name not in self.shown
        ]
        changed = [alarm for name, alarm in self.shown.items() if alarm is not was.get(name)]
        # A listener would take one that is sent as active once more for a new one.
        return [*cleared, *(alarm for alarm in changed if not alarm.returned_to_normal)]

    def _hold(self, ts: datetime, name: str, condition: AlarmCondition) -> None:
        self.ends_s.pop(name, None)
        if condition.until_s is not None:
            self.ends_s[name] = condition.until_s
        if _is_news(condition, alarm := self.standing.get(name)):
            if abs(ts.timestamp() - self._cleared_s.get(name, -tuning.CALM_S)) < tuning.CALM_S:
                self._chattering.add(name)
            self._put(Alarm(ts=ts, id=name, active=True, **{key: getattr(condition, key) for key in _ABOUT}))
        elif alarm and alarm.cut != condition.cut and condition.subject != condition.train_id:  # it is of one cut
            self._put(alarm.model_copy(update={"cut": condition.cut, "message": condition.message}))

    def _release(self, ts: datetime, alarm: Alarm) -> None:
        name, now_s = alarm.id, ts.timestamp()
        if name in self._chattering:
            self.ends_s.setdefault(name, now_s + tuning.CALM_S)
        if 0 < self.ends_s.get(name, 0.0) - now_s <= tuning.LONGEST_DELAY_S:
            return
        self.ends_s.pop(name, None)
        self._chattering.discard(name)
        if alarm.severity == "critical" and not alarm.acknowledged and alarm.kind in get_args(AlarmKind):
            self._put(alarm.model_copy(update={"returned_to_normal": True}))
            return
        del self.standing[name]
        self._cleared_s = {n: at_s for n, at_s in self._cleared_s.items() if abs(now_s - at_s) < tuning.CALM_S}
        self._cleared_s[name], self._changed = now_s, True
        if name in self.shown:
            self.shown[name] = alarm  # so that its last message says whether it was acknowledged

    def _put(self, alarm: Alarm) -> None:
        self.standing[alarm.id], self._changed = alarm, True

    def _to_show(self, ts: datetime | None) -> dict[str, Alarm]:
        shown, warnings = {}, Counter[str]()
        for name, alarm in sorted(self.standing.items(), key=lambda item: item[0] not in self.shown):
            warnings[alarm.kind] += alarm.severity == "warning"
            if alarm.severity == "critical" or warnings[alarm.kind] <= tuning.MOST_OF_A_KIND:
                shown[name] = alarm
            elif (more := f"{alarm.kind}:more") not in shown:
                text = f"There are more {alarm.kind} alarms. Deal with those shown first."
                fresh = Alarm(
                    ts=ts or alarm.ts, id=more, kind=alarm.kind, severity="warning", active=True, message=text
                )
                shown[more] = self._summaries.get(more, fresh)
        self._summaries = {name: alarm for name, alarm in shown.items() if name not in self.standing}
        return shown


def _is_news(condition: AlarmCondition, alarm: Alarm | None) -> bool:
    if alarm is None:
        return True
    if alarm.severity != condition.severity:
        return condition.severity == "critical" or alarm.acknowledged
    reworded = condition.kind in _NEWS_IF_REWORDED and condition.message != alarm.message
    return alarm.returned_to_normal or alarm.track != condition.track or reworded
