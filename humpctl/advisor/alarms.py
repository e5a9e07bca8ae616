"""Alarms: each is sent when it is raised, when it is acknowledged and when it clears.

Two rules prevent floods. An alarm that comes back soon after clearing stays on until it has been calm for a while.
Only a few of one kind show at a time; one more stands for the rest, which show as those clear.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from humpctl.advisor.cuts import ListedCut
from humpctl.advisor.events import Condition
from humpctl.messages.outputs import Alarm, Severity

MOST_OF_A_KIND = 5
_CALM_S = 30.0
_PASSING_S = 60.0
_MORE = "more"


class Alarms:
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

    def raise_for(self, ts: datetime, kind: str, subject: str, severity: Severity, message: str, **about: Any) -> None:
        name = f"{kind}:{subject}" if subject else kind
        self._raise(Alarm(ts=ts, id=name, kind=kind, severity=severity, active=True, message=message, **about))

    def raise_passing(self, ts: datetime, kind: str, subject: str, message: str) -> None:
        """For something that happened, and has no end of its own."""
        self.raise_for(ts, kind, subject, "warning", message)
        self.ends_s[f"{kind}:{subject}"] = ts.timestamp() + _PASSING_S

    def raise_for_cut(
        self,
        ts: datetime,
        kind: str,
        severity: Severity,
        cut: ListedCut,
        what: str,
        section: str | None = None,
    ) -> None:
        message = f"{cut.name[0].upper()}{cut.name[1:]} {what}"
        about = {"train_id": cut.train.id, "cut": cut.number, "section": section, "track": cut.route.track}
        self.raise_for(ts, kind, f"{cut.train.id}:{cut.number}", severity, message, **about)

    def clear(self, ts: datetime, kind: str, subject: str = "") -> None:
        self._release(ts, f"{kind}:{subject}" if subject else kind)

    def clear_for_cut(self, ts: datetime, cut: ListedCut, kind: str | None = None, but: str | None = None) -> None:
        """One kind, or all but one."""
        for one in [kind] if kind else dict.fromkeys(alarm.kind for alarm in self.standing):
            if one != but:
                self.clear(ts, one, f"{cut.train.id}:{cut.number}")

    def take_condition(self, ts: datetime, condition: Condition) -> None:
        if condition.message is None:
            self._clear(ts, condition.kind)
        else:
            self.raise_for(ts, condition.kind, "", condition.severity, condition.message)

    def acknowledge(self, ts: datetime, name: str) -> None:
        if (alarm := self.active.get(name)) and not alarm.acknowledged:
            self._show(alarm.model_copy(update={"ts": ts, "acknowledged": True}))

    def pass_time(self, ts: datetime) -> None:
        for name, end_s in list(self.ends_s.items()):
            if not 0 < end_s - ts.timestamp() <= _PASSING_S + _CALM_S:
                self._clear(ts, name)

    def take_changes(self) -> list[Alarm]:
        changed, self._changed = self._changed, []
        return changed

    def _raise(self, alarm: Alarm) -> None:
        self.ends_s.pop(alarm.id, None)
        if old := self.active.get(alarm.id):
            renamed = alarm.kind == "section_fault" and alarm.message != old.message
            if renamed or old.track != alarm.track or (old.severity, alarm.severity) == ("warning", "critical"):
                self._show(alarm)
        elif sum(other.kind == alarm.kind for other in self.active.values()) < MOST_OF_A_KIND:
            if abs(alarm.unix_s - self._cleared_s.get(alarm.id, -_CALM_S)) < _CALM_S:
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
            self.ends_s.setdefault(name, ts.timestamp() + _CALM_S)
        elif name in self.active or name in self._held_back:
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
            self._cleared_s = {n: at_s for n, at_s in self._cleared_s.items() if abs(now_s - at_s) < _CALM_S}
            self._cleared_s[name] = now_s
            self._changed.append(alarm.model_copy(update={"ts": ts, "active": False}))
            if waiting:
                self._show(self._held_back.pop(waiting.pop(0).id).model_copy(update={"ts": ts}))
        if not waiting and not _is_summary(alarm):
            self._clear(ts, f"{alarm.kind}:{_MORE}")


def _is_summary(alarm: Alarm) -> bool:
    return alarm.id == f"{alarm.kind}:{_MORE}"
