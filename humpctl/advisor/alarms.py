"""Alarms: each is sent once when it is raised and once when it clears."""

from datetime import datetime

from humpctl.advisor.cuts import ListedCut
from humpctl.messages.outputs import Alarm, Severity


class Alarms:
    def __init__(self) -> None:
        self.active: dict[str, Alarm] = {}
        self._changed: list[Alarm] = []

    def raise_for_cut(
        self,
        ts: datetime,
        kind: str,
        severity: Severity,
        cut: ListedCut,
        what: str,
        section: str | None = None,
    ) -> None:
        self._raise(
            Alarm(
                ts=ts,
                id=_cut_alarm_id(kind, cut),
                kind=kind,
                severity=severity,
                active=True,
                message=f"{cut.name[0].upper()}{cut.name[1:]} {what}",
                train_id=cut.train.id,
                cut=cut.number,
                section=section,
                track=cut.route.track,
            )
        )

    def clear_for_cut(self, ts: datetime, cut: ListedCut, kind: str | None = None) -> None:
        """One kind, or all."""
        for alarm in list(self.active.values()):
            if alarm.id == _cut_alarm_id(kind or alarm.kind, cut):
                self._clear(ts, alarm.id)

    def set_unexplained(self, ts: datetime, section: str, active: bool) -> None:
        name = f"section_fault:{section}"
        if not active:
            self._clear(ts, name)
            return
        text = f"Section {section} is occupied, but no listed cut should be there. Check the section and the list."
        self._raise(
            Alarm(
                ts=ts,
                id=name,
                kind="section_fault",
                severity="warning",
                active=True,
                message=text,
                section=section,
            )
        )

    def take_changes(self) -> list[Alarm]:
        changed, self._changed = self._changed, []
        return changed

    def _raise(self, alarm: Alarm) -> None:
        old = self.active.get(alarm.id)
        if old is None or old.track != alarm.track:
            self.active[alarm.id] = alarm
            self._changed.append(alarm)

    def _clear(self, ts: datetime, name: str) -> None:
        if (alarm := self.active.pop(name, None)) is not None:
            self._changed.append(alarm.model_copy(update={"ts": ts, "active": False}))


def _cut_alarm_id(kind: str, cut: ListedCut) -> str:
    return f"{kind}:{cut.train.id}:{cut.number}"
